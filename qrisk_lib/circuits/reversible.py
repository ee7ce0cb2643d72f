"""Arithmetic in X, CX and Toffoli gates, and its counts.

A gate is the tuple of its qubits, target last, so a list of gates is undone by reversing it.
Registers begin with their lowest bit. Every piece starts and ends on the clean qubit `carry`,
so all Toffolis lie on one path and their depth is their number.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.circuit.library import CCXGate, CXGate, XGate

from qrisk_lib.circuits.cost import LogicalCounts
from qrisk_lib.errors import InputError

Gates = list[tuple[int, ...]]
Register = Sequence[int]


def registers(start: int, *widths: int) -> list[range]:
    """Adjacent registers, from the qubit `start` on."""
    ends = (start + np.cumsum(widths)).tolist()
    return [range(end - width, end) for end, width in zip(ends, widths, strict=True)]


def write(value: int, register: Register, *controls: int) -> Gates:
    """Flip the qubits at which `value` has a 1."""
    return [(*controls, qubit) for bit, qubit in enumerate(register) if value >> bit & 1]


def add(addend: Register, total: Register, carry: int) -> Gates:
    """Add n qubits to n + 1, modulo 2^(n+1), by Cuccaro et al.'s ripple-carry adder."""
    columns = list(zip([carry, *addend[:-1]], total[:-1], addend, strict=True))
    sums: Gates = [gate for c, t, a in columns[::-1] for gate in ((c, t, a), (a, c), (c, t))]
    return [*_carries(addend, total[:-1], carry), (addend[-1], total[-1]), *sums]


def add_or_subtract(addend: Register, total: Register, carry: int, minus: int) -> Gates:
    """Subtract where the qubit `minus` is 1: that is adding to the complement."""
    complement = write(-1, total, minus)
    return complement + add(addend, total, carry) + complement


def compare(value: Register, threshold: int, flag: int, scratch: Register, carry: int) -> Gates:
    """Flip `flag` if value ≥ threshold, which is when value + ~threshold + 1 overflows."""
    carries = [(carry,), *write(~threshold, scratch), *_carries(scratch, value, carry)]
    return [*carries, (scratch[-1], flag), *carries[::-1]]


def look_up(
    table: np.ndarray, address: Register, words: Sequence[Register], nodes: Register, carry: int
) -> Gates:
    """XOR table[address, j] into words[j], by one walk over the binary tree of the addresses.

    The Toffolis do not depend on how many words there are. `nodes` has a clean qubit a level.
    """
    qubits = np.array(words)
    ones = (table[:, :, None] >> np.arange(qubits.shape[1]) & 1).astype(bool)

    def walk(control: int, level: int, first: int) -> Gates:
        if level < 0:
            return [(control, qubit) for qubit in qubits[ones[first]].tolist()]
        bit, node = address[level], nodes[level]
        low, high = (walk(node, level - 1, first + half * 2**level) for half in (0, 1))
        branch = (control, bit, node)
        return [(bit,), branch, (bit,), *low, (control, node), *high, branch]

    return [(carry,), *walk(carry, len(address) - 1, 0), (carry,)]


class WeightedSums:
    """Σ w_k·y_k for each group, by adding one constant after another.

    Small weights go first, and an addition spans only the bits that it can change.
    """

    def __init__(self, weights: np.ndarray, group: np.ndarray) -> None:
        order = np.lexsort((weights, group))
        self._terms = order[weights[order] > 0]
        sizes, self._group = weights[self._terms], group[self._terms]
        sums = np.cumsum(sizes)
        sums -= (sums - sizes)[np.searchsorted(self._group, self._group)]
        self._low = _bit_lengths(sizes & -sizes) - 1
        self._top = np.maximum(_bit_lengths(sums) - 1, _bit_lengths(sizes))
        self._odd = sizes >> self._low
        widths = np.ones(group.max() + 1, dtype=int)
        np.maximum.at(widths, self._group, self._top + 1)
        self.widths: list[int] = widths.tolist()

    def gates(
        self,
        bits: Register,
        totals: Sequence[Register],
        scratch: Register,
        carry: int,
        *control: int,
    ) -> Gates:
        """Add each group's sum to its total; with a `control`, only where that is 1."""
        gates: Gates = []
        plan = np.column_stack([self._terms, self._group, self._low, self._top, self._odd])
        for term, group, low, top, odd in plan.tolist():
            load = [(*control, bits[term], scratch[0]), *write(odd - 1, scratch, scratch[0])]
            gates += load + add(scratch[: top - low], totals[group][low : top + 1], carry)
            gates += load[::-1]
        return gates

    def counts(self, controlled: bool = False) -> LogicalCounts:
        ends = 2 * len(self._terms)
        loads = serial(ends * controlled, 2 * one_bits(self._odd) - ends * controlled)
        return loads + adder_counts(self._top - self._low)


def adder_counts(widths: ArrayLike, signed: bool = False) -> LogicalCounts:
    """Of one `add` or `compare`, or one `add_or_subtract`, for each width of the addend."""
    bits, adders = int(np.sum(widths)), np.size(widths)
    return serial(2 * bits, 4 * bits + adders + 2 * (bits + adders) * signed)


def walk_counts(address_bits: int) -> LogicalCounts:
    """Of `look_up`, apart from one CX for each 1 in the table."""
    return serial(2 * (2**address_bits - 1), 2**address_bits - 1)


def serial(toffolis: int, cx: int) -> LogicalCounts:
    return LogicalCounts(toffolis=toffolis, cx=cx, toffoli_depth=toffolis)


def one_bits(values: np.ndarray) -> int:
    return int(np.bitwise_count(values).sum())


def extend(circuit: QuantumCircuit, gates: Gates) -> QuantumCircuit:
    """Append the gates, without the checks that make Qiskit's own methods slow."""
    kinds, qubits = (XGate(), CXGate(), CCXGate()), list(circuit.qubits)

    @cache
    def instruction(gate: tuple[int, ...]) -> CircuitInstruction:
        return CircuitInstruction(kinds[len(gate) - 1], [qubits[wire] for wire in gate])

    circuit._data.extend(map(instruction, gates))
    return circuit


def evaluate(circuit: QuantumCircuit, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a circuit of X, CX, Toffoli and phase gates takes basis states, and their phases.

    The bits have a row for each qubit and a column for each state.
    """
    bits, phases = np.array(inputs, dtype=bool), np.full(inputs.shape[1], circuit.global_phase)
    row = dict(zip(circuit.qubits, bits, strict=True))
    for step in circuit.data:
        name, qubits = step.name, step.qubits
        if name == "cx":
            row[qubits[1]] ^= row[qubits[0]]
        elif name == "ccx":
            row[qubits[2]] ^= row[qubits[0]] & row[qubits[1]]
        elif name == "x":
            row[qubits[0]] ^= True
        elif name == "p":
            phases += step.params[0] * row[qubits[0]]
        else:
            raise InputError(f"only x, cx, ccx and p can be followed bit by bit, not {name}")
    return bits, phases


def _carries(addend: Register, total: Register, carry: int) -> Gates:
    """Leave the carry out of each column in its qubit of the addend."""
    columns = zip([carry, *addend[:-1]], total, addend, strict=True)
    return [gate for c, t, a in columns for gate in ((a, t), (a, c), (c, t, a))]


def _bit_lengths(values: np.ndarray) -> np.ndarray:
    return np.frexp(values)[1].astype(np.int64)
