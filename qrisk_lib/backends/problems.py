"""What a problem must be, whatever runs it."""

import warnings
from collections.abc import Iterable
from numbers import Integral

from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends.own_grover import check_own_grover
from qrisk_lib.circuits import (
    MAX_OBJECTIVE_QUBITS,
    MultiplexedRY,
    good_outcomes,
    has_own_grover,
    unfold,
)
from qrisk_lib.errors import InputError, InputTypeError


def check_problem(problem: EstimationProblem) -> None:
    """Refuse a problem whose parts are of the wrong kind, or disagree."""
    if not isinstance(problem, EstimationProblem):
        raise InputTypeError(f"problem must be an EstimationProblem, not {type(problem).__name__}")
    circuit, objective = problem.state_preparation, problem.objective_qubits
    if not isinstance(circuit, QuantumCircuit):
        raise InputTypeError(
            f"state_preparation must be a QuantumCircuit, not {type(circuit).__name__}"
        )
    width = circuit.num_qubits
    qubits = list(objective) if isinstance(objective, Iterable) else []
    inside = {qubit for qubit in qubits if isinstance(qubit, Integral) and 0 <= int(qubit) < width}
    if not 0 < len(inside) == len(qubits) <= MAX_OBJECTIVE_QUBITS:
        raise InputError(
            f"objective_qubits must be 1 to {MAX_OBJECTIVE_QUBITS} different qubits of the "
            f"circuit's {width}, as a list of indices, not {objective!r}"
        )
    if problem.has_good_state and not good_outcomes(problem).any():
        warnings.warn(
            "is_good_state accepts no outcome, so p is 0; it is given strings such as "
            f"{'1' * len(qubits)!r}, with a bit for each objective qubit",
            stacklevel=3,
        )
    if has_own_grover(problem):
        check_own_grover(problem)


def check_gates(circuit: QuantumCircuit) -> None:
    """Refuse a circuit that is no unitary."""
    unfold(circuit, range(circuit.num_qubits), lambda *_: None, whole=(MultiplexedRY,))
