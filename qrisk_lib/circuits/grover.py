"""The Grover operator Q of a problem, and the circuits that the estimators make of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.synthesis import synth_qft_full
from qiskit_algorithms import EstimationProblem

from qrisk_lib.circuits.flatten import flatten
from qrisk_lib.errors import InputError, InputTypeError

MAX_OBJECTIVE_QUBITS = 16


def has_own_grover(problem: EstimationProblem) -> bool:
    """Whether the problem was given a Grover operator. The public getter would build one."""
    return problem._grover_operator is not None


def good_outcomes(problem: EstimationProblem) -> NDArray[np.bool_]:
    """Whether each outcome of the objective qubits is good, the first of them the lowest bit."""
    bits = len(problem.objective_qubits)
    if not problem.has_good_state:
        return np.arange(2**bits) == 2**bits - 1
    is_good = problem.is_good_state
    if not callable(is_good):
        raise InputTypeError(
            f"is_good_state must be a function of a string of bits, not {is_good!r}"
        )
    answers = [is_good(f"{value:0{bits}b}") for value in range(2**bits)]
    # Any string would count as good, "0" too, and a function with no `return` as never good.
    if any(isinstance(answer, str) for answer in answers) or all(a is None for a in answers):
        raise InputError(f"is_good_state must return True or False, not {answers[-1]!r}")
    return np.array(answers, bool)


def grover_operator(problem: EstimationProblem) -> QuantumCircuit:
    """Q = −A S₀ A† S_good, which turns A|0⟩ by 2θ, or else the problem's own operator.

    Parameters
    ----------
    problem : EstimationProblem
        The circuit A, and the qubits that mark its good outcomes.

    Returns
    -------
    QuantumCircuit
        One query.

    Examples
    --------
    >>> from qrisk_lib.circuits import expectation_problem, grover_operator, load_probabilities
    >>> problem = expectation_problem(load_probabilities([0.7, 0.3]), [0, 1])
    >>> grover_operator(problem).num_qubits
    2
    """
    if has_own_grover(problem):
        return problem.grover_operator
    circuit = _reflections(problem, controls=0)
    circuit.global_phase += np.pi
    return circuit


def controlled_grover(problem: EstimationProblem) -> QuantumCircuit:
    """Q under the control of one more qubit, the last."""
    if has_own_grover(problem):
        operator = flatten(problem.grover_operator)
        width = operator.num_qubits
        circuit = QuantumCircuit(width + 1)
        circuit.append(operator.to_gate().control(annotated=False), [width, *range(width)])
        return circuit
    # A and A† cancel when the reflections are off, so they need no control.
    circuit = _reflections(problem, controls=1)
    circuit.z(circuit.num_qubits - 1)
    return circuit


def amplified(problem: EstimationProblem, power: int) -> QuantumCircuit:
    """Q^power A, in plain gates.

    Parameters
    ----------
    problem : EstimationProblem
        The circuit A, and the qubits that mark its good outcomes.
    power : int
        The number of queries.

    Returns
    -------
    QuantumCircuit
        Its good probability is sin²((2 · power + 1)θ).

    Examples
    --------
    >>> from qrisk_lib.backends import probabilities
    >>> from qrisk_lib.circuits import amplified, expectation_problem, load_probabilities
    >>> problem = expectation_problem(load_probabilities([0.75, 0.25]), [0, 1])
    >>> probabilities(amplified(problem, 1), [1]).round(2).tolist()
    [0.0, 1.0]
    """
    step = flatten(grover_operator(problem))
    circuit = QuantumCircuit(step.num_qubits).compose(flatten(problem.state_preparation))
    for _ in range(power):
        circuit.compose(step, inplace=True)
    return circuit


def phase_estimation(problem: EstimationProblem, evaluation_qubits: int) -> QuantumCircuit:
    """Canonical amplitude estimation: the last m qubits read y, with sin²(πy/2**m) near p.

    Parameters
    ----------
    problem : EstimationProblem
        The circuit A, and the qubits that mark its good outcomes.
    evaluation_qubits : int
        The number m.

    Returns
    -------
    QuantumCircuit
        A circuit of 2^m − 1 queries, with no measurement.

    Examples
    --------
    >>> from qrisk_lib.circuits import expectation_problem, load_probabilities, phase_estimation
    >>> problem = expectation_problem(load_probabilities([0.7, 0.3]), [0, 1])
    >>> phase_estimation(problem, 3).num_qubits
    5
    """
    step = controlled_grover(problem)
    state = QuantumRegister(step.num_qubits - 1, "state")
    readout = QuantumRegister(evaluation_qubits, "y")
    circuit = QuantumCircuit(state, readout)
    preparation = flatten(problem.state_preparation).to_gate(label="$A$")
    circuit.append(preparation, state[: preparation.num_qubits])
    circuit.h(readout)
    gate = flatten(step).to_gate(label="controlled $Q$")
    # Taking the controls from the top down spares the swaps of the Fourier transform.
    for exponent, control in enumerate(reversed(readout)):
        for _ in range(2**exponent):
            circuit.append(gate, [*state, control])
    transform = synth_qft_full(evaluation_qubits, do_swaps=False, inverse=True)
    circuit.append(transform.to_gate(label="QFT$^{-1}$"), readout)
    return circuit


def flip_sign(circuit: QuantumCircuit, qubits: Sequence[int], outcome: int) -> None:
    """Multiply by −1 the states in which `qubits` read `outcome`."""
    zeros = [qubit for bit, qubit in enumerate(qubits) if not outcome >> bit & 1]
    *controls, target = qubits
    for qubit in zeros:
        circuit.x(qubit)
    if controls:
        circuit.h(target)
        circuit.mcx(controls, target)
        circuit.h(target)
    else:
        circuit.z(target)
    for qubit in zeros:
        circuit.x(qubit)


def _reflections(problem: EstimationProblem, controls: int) -> QuantumCircuit:
    preparation = flatten(problem.state_preparation)
    width, objective = preparation.num_qubits, problem.objective_qubits
    circuit = QuantumCircuit(width + controls, name="Q")
    control = [width] * controls
    for outcome in np.flatnonzero(good_outcomes(problem)):
        flip_sign(circuit, [*objective, *control], int(outcome) | controls << len(objective))
    circuit.compose(preparation.inverse(), range(width), inplace=True)
    flip_sign(circuit, [*range(width), *control], controls << width)
    circuit.compose(preparation, range(width), inplace=True)
    return circuit
