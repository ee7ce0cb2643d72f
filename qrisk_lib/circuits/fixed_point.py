"""Fixed-point amplitude amplification (Yoder, Low and Chuang, 2014)."""

from __future__ import annotations

import math

import numpy as np
from qiskit import QuantumCircuit

from qrisk_lib.checks import check_level
from qrisk_lib.errors import InputError

MAX_LENGTH = 1_000_001


def sequence_length(bound: float, failure: float) -> int:
    """The least odd L with tanh²(arccosh(1/√δ)/L) ≤ `bound`: about log(2/√δ)/√bound calls of A."""
    check_level(bound, "the bound on the good probability")
    check_level(failure, "failure")
    return math.ceil(math.acosh(failure**-0.5) / math.atanh(math.sqrt(bound))) | 1


def fixed_point_phases(bound: float, failure: float) -> np.ndarray:
    """Phases after which the good probability is 1 − δ or more, for every p ≥ `bound`.

    δ is `failure`, the square of Yoder, Low and Chuang's δ. Each row is one round: the phase of the
    good states, then that of A|0⟩. Ordinary amplification has π throughout.

    Parameters
    ----------
    bound : float
        A lower bound on the good probability p.
    failure : float
        δ, a probability.

    Returns
    -------
    ndarray
        The phases in radians, shape (rounds, 2).

    Examples
    --------
    >>> from qrisk_lib.circuits import fixed_point_phases
    >>> fixed_point_phases(0.1, 0.01).shape
    (5, 2)
    """
    length = sequence_length(bound, failure)
    if length > MAX_LENGTH:
        raise InputError(f"a bound of {bound} needs {length:,} calls; the limit is {MAX_LENGTH:,}")
    width = math.tanh(math.acosh(failure**-0.5) / length)
    turns = 2 * np.pi * np.arange(1, length // 2 + 1) / length
    angles = 2 * np.arctan2(1, width * np.tan(turns))
    return -np.column_stack([angles[::-1], angles])


def amplify(
    preparation: QuantumCircuit, flag: int, phases: np.ndarray, qubits: int | None = None
) -> QuantumCircuit:
    """A, then a generalised Grover step for each row of `phases`.

    Parameters
    ----------
    preparation : QuantumCircuit
        The circuit A.
    flag : int
        The qubit that is 1 in the good states.
    phases : ndarray
        In radians, as from `fixed_point_phases`.
    qubits : int, optional
        The number of first qubits that are reflected, by default all. The others are ancillas that
        A returns to 0.

    Returns
    -------
    QuantumCircuit
        The amplified circuit.

    Examples
    --------
    >>> from qrisk_lib.backends import probabilities
    >>> from qrisk_lib.circuits import amplify, fixed_point_phases, load_probabilities
    >>> circuit = amplify(load_probabilities([0.8, 0.2]), 0, fixed_point_phases(0.1, 0.01))
    >>> bool(probabilities(circuit)[1] >= 0.99)
    True
    """
    circuit = preparation.copy("amplified")
    for good, start in phases:
        circuit.p(good, flag)
        circuit.compose(phase_about(preparation, start, qubits), inplace=True)
    return circuit


def phase_about(
    preparation: QuantumCircuit, phase: float, qubits: int | None = None
) -> QuantumCircuit:
    """I − (1 − e^(i·phase))|ψ⟩⟨ψ| for |ψ⟩ = A|0⟩; a phase of π makes it a reflection."""
    register = list(range(qubits or preparation.num_qubits))
    circuit = preparation.inverse()
    circuit.x(register)
    if len(register) > 1:
        circuit.mcp(phase, register[:-1], register[-1])
    else:
        circuit.p(phase, 0)
    circuit.x(register)
    return circuit.compose(preparation)
