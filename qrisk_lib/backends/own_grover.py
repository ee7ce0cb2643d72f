"""A Grover operator that a user supplied: whether it is one, and its global phase."""

import math
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends.simulator import MAX_SIMULATED_QUBITS, statevector
from qrisk_lib.circuits import amplified, good_outcomes, has_own_grover
from qrisk_lib.errors import InputError, InputTypeError


def check_own_grover(problem: EstimationProblem) -> None:
    """Refuse a Q that does not amplify the good states: every estimator would misread it."""
    operator, width = problem.grover_operator, problem.state_preparation.num_qubits
    if not isinstance(operator, QuantumCircuit):
        raise InputTypeError(
            f"grover_operator must be a QuantumCircuit, not {type(operator).__name__}"
        )
    if operator.num_qubits < width:
        raise InputError(
            f"grover_operator must act on all {width} qubits of state_preparation, not on "
            f"{operator.num_qubits}"
        )
    if operator.num_qubits <= MAX_SIMULATED_QUBITS:
        _grover_phase(problem)
    else:
        warnings.warn(
            f"a grover_operator on {operator.num_qubits} qubits is too wide to check, and the "
            "estimate is wrong unless it marks the states of is_good_state; leave it out to have "
            "it built",
            stacklevel=4,
        )


def with_grover_phase_removed(problem: EstimationProblem) -> EstimationProblem:
    """The problem with its own Q brought to the phase that turns A|0⟩ by exactly 2θ.

    A global phase is invisible to every estimator but the canonical one, which controls Q: with a
    phase of π it would return 1 − p.
    """
    if not has_own_grover(problem):
        return problem
    operator = problem.grover_operator.copy()
    operator.global_phase -= _grover_phase(problem)
    return EstimationProblem(
        problem.state_preparation,
        problem.objective_qubits,
        grover_operator=operator,
        is_good_state=problem.is_good_state,
    )


def _grover_phase(problem: EstimationProblem) -> float:
    """The φ for which Q is exp(iφ) times the turn by 2θ.

    A|0⟩ and Q A|0⟩ span the plane, so a Q that is right on both is right at every power.
    """
    start = statevector(amplified(problem, 0))
    states = np.arange(len(start), dtype=np.uint32)
    outcome = sum(
        (states >> int(qubit) & 1) << bit for bit, qubit in enumerate(problem.objective_qubits)
    )
    is_good = good_outcomes(problem)[outcome]
    p = float(np.sum(np.abs(start[is_good]) ** 2))
    # In proportion to the turn, since at a tiny p even a Q that does nothing is nearly right.
    tolerance = 1e-7 + 2e-4 * math.sqrt(abs(p * (1 - p)))
    # sin Kθ / sin θ and cos Kθ / cos θ, at K = 3 and 5.
    factors = [(3 - 4 * p, 1 - 4 * p), (5 - 20 * p + 16 * p**2, 1 - 12 * p + 16 * p**2)]
    for power, (good, bad) in enumerate(factors, 1):
        turned, found = start * np.where(is_good, good, bad), statevector(amplified(problem, power))
        if power == 1:
            phase = float(np.angle(np.vdot(turned, found)))
        distance = np.linalg.norm(found - np.exp(1j * power * phase) * turned)
        if distance > power * tolerance:
            raise InputError(
                "the problem's grover_operator does not turn its state by 2θ towards the good "
                f"states, whose probability is {p:.4g} (Q^{power} A is off by {distance:.2g}); "
                "make objective_qubits and is_good_state name the states that it marks, or leave "
                "grover_operator out"
            )
    return phase
