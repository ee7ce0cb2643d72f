"""Payoffs at exact angles: an expectation as the probability of one qubit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, QuantumRegister
from qiskit_algorithms import EstimationProblem

from qrisk_lib.circuits.arithmetic import at_least
from qrisk_lib.circuits.multiplexer import MultiplexedRY
from qrisk_lib.errors import InputError


def expectation_problem(
    loader: QuantumCircuit, payoff: ArrayLike, register: Sequence[int] | None = None
) -> EstimationProblem:
    """A circuit whose good probability is Σ p_i payoff[i].

    The angles 2 arcsin √payoff are a table, so they cost 2**n CX gates.

    Parameters
    ----------
    loader : QuantumCircuit
        The circuit that loads the distribution.
    payoff : array_like
        A number from 0 to 1 for each index i. A short list is padded with zeros.
    register : sequence of int, optional
        The qubits that hold i. By default all of the loader's.

    Returns
    -------
    EstimationProblem
        The loader and one more qubit, which is the objective.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.circuits import expectation_problem, load_probabilities
    >>> problem = expectation_problem(load_probabilities([0.7, 0.3]), [0, 0.5])
    >>> round(qr.bind(problem).good_probability(0), 2)
    0.15
    """
    register = range(loader.num_qubits) if register is None else register
    table = np.asarray(payoff, dtype=float)
    if table.ndim != 1 or len(table) > 2 ** len(register):
        raise InputError(f"a payoff of shape {table.shape} does not fit {len(register)} qubits")
    if not ((table >= 0) & (table <= 1)).all():
        raise InputError(f"a payoff must lie in [0, 1], not in [{table.min()}, {table.max()}]")
    angles = 2 * np.arcsin(np.sqrt(np.pad(table, (0, 2 ** len(register) - len(table)))))
    circuit = loader.copy("A")
    circuit.add_register(QuantumRegister(1, "payoff"))
    circuit.append(MultiplexedRY(angles), [loader.num_qubits, *register])
    return EstimationProblem(circuit, loader.num_qubits)


def window_problem(
    loader: QuantumCircuit, qubits: int, first: int, last: int | None = None
) -> EstimationProblem:
    """Good when first ≤ i ≤ last, by one comparator for each end.

    Parameters
    ----------
    loader : QuantumCircuit
        The circuit that loads the distribution.
    qubits : int
        The number of the loader's last qubits that hold i.
    first : int
        The least index that is good.
    last : int, optional
        The greatest. By default there is no upper end.

    Returns
    -------
    EstimationProblem
        The loader and a flag for each comparator.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.circuits import load_probabilities, window_problem
    >>> problem = window_problem(load_probabilities([0.4, 0.3, 0.2, 0.1]), 2, first=1, last=2)
    >>> round(qr.bind(problem).good_probability(0), 2)
    0.5
    """
    circuit, _, flags = flag_window(loader, qubits, first, last)
    return EstimationProblem(circuit, flags)


def flag_window(
    loader: QuantumCircuit, qubits: int, first: int, last: int | None
) -> tuple[QuantumCircuit, list[int], list[int]]:
    """The loader with a flag for i ≥ first, and one for i ≤ last unless that always holds."""
    comparators = [at_least(qubits, first)]
    if last is not None and last < 2**qubits - 1:
        comparators.append(at_least(qubits, last + 1))
        comparators[1].x(qubits)
        comparators[1].name = f"i ≤ {last}"
    circuit = loader.copy("A")
    circuit.add_register(QuantumRegister(len(comparators), "flag"))
    register = list(range(loader.num_qubits - qubits, loader.num_qubits))
    flags = list(range(loader.num_qubits, circuit.num_qubits))
    for comparator, flag in zip(comparators, flags, strict=True):
        circuit.append(comparator.to_gate(label=comparator.name), [*register, flag])
    return circuit, register, flags
