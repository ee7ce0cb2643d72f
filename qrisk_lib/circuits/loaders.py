"""Exact loading of a finite law."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, QuantumRegister

from qrisk_lib.circuits.multiplexer import MultiplexedRY
from qrisk_lib.laws import probability_vector, register_width


def load_probabilities(probabilities: ArrayLike) -> QuantumCircuit:
    """|0⟩ → Σ √p_i |i⟩, in 2**n − 2 CX gates. The distribution is padded with zeros to 2**n points.

    Each qubit, from the highest down, is turned by its probability of being 1 given the qubits
    above it (Laudagé and Turkalj, Appendix B).

    Parameters
    ----------
    probabilities : array_like
        Not negative and adding up to 1; at most 2^18 of them.

    Returns
    -------
    QuantumCircuit
        The loader, on n qubits.

    Examples
    --------
    >>> from qrisk_lib.circuits import load_probabilities
    >>> load_probabilities([0.5, 0.3, 0.2]).num_qubits
    2
    """
    masses = probability_vector(probabilities)
    qubits = register_width(len(masses))
    masses = np.pad(masses, (0, 2**qubits - len(masses)))
    circuit = QuantumCircuit(QuantumRegister(qubits, "i"), name="load")
    for target in reversed(range(qubits)):
        zero, one = masses.reshape(-1, 2, 2**target).sum(axis=2).T
        angles = 2 * np.arctan2(np.sqrt(one), np.sqrt(zero))
        circuit.append(MultiplexedRY(angles), range(target, qubits))
    return circuit
