"""Comparing and adding with constants. No ancillas: simulation cost doubles with each qubit."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit

from qrisk_lib.checks import check_count
from qrisk_lib.laws import register_width

MAX_WEIGHT = 2**24


def at_least(qubits: int, threshold: int) -> QuantumCircuit:
    """|i⟩|f⟩ → |i⟩|f ⊕ [i ≥ threshold]⟩, on [*register, flag], in at most n controlled X gates.

    Parameters
    ----------
    qubits : int
        The width n of the register.
    threshold : int
        The least index that sets the flag.

    Returns
    -------
    QuantumCircuit
        The comparator, on n + 1 qubits.

    Examples
    --------
    >>> from qrisk_lib.backends import probabilities
    >>> from qrisk_lib.circuits import at_least, load_probabilities
    >>> circuit = at_least(2, 2).compose(load_probabilities([0.4, 0.3, 0.2, 0.1]), front=True)
    >>> probabilities(circuit, [2]).round(2).tolist()
    [0.7, 0.3]
    """
    circuit = QuantumCircuit(qubits + 1, name=f"i ≥ {threshold}")
    if threshold <= 0:
        circuit.x(qubits)
    elif threshold < 2**qubits:
        # i > bound when the highest bit in which they differ is a 0 of the bound.
        bound = int(threshold) - 1
        for bit in range(qubits):
            if not bound >> bit & 1:
                circuit.mcx(list(range(bit, qubits)), qubits, ctrl_state=bound >> bit | 1)
    return circuit


def weighted_sum(weights: Sequence[int]) -> QuantumCircuit:
    """|x⟩|s⟩ → |x⟩|s + Σ w_k x_k⟩, on [*bits, *total]. The total just holds Σ w_k.

    Parameters
    ----------
    weights : sequence of int
        A whole number for each bit.

    Returns
    -------
    QuantumCircuit
        The adder.

    Examples
    --------
    >>> from qrisk_lib.circuits import weighted_sum
    >>> weighted_sum([3, 1, 2]).num_qubits  # three bits, and three for a total of up to 6
    6
    """
    weights = [check_count(weight, "a weight", 0, MAX_WEIGHT) for weight in weights]
    circuit = QuantumCircuit(len(weights) + register_width(sum(weights) + 1), name="sum")
    total = list(range(len(weights), circuit.num_qubits))
    for control, weight in enumerate(weights):
        for low in range(weight.bit_length()):
            if weight >> low & 1:
                # Adding 2**low flips each bit whose lower ones, down to `low`, are all 1.
                for high in reversed(range(low, len(total))):
                    circuit.mcx([control, *total[low:high]], total[high])
    return circuit
