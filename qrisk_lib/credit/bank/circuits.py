"""Miyamoto's oracles for a book of any size, from adders and a look-up, and their gate counts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from qrisk_lib.circuits import LogicalCounts, load_probabilities, logical_counts
from qrisk_lib.circuits import reversible as rev
from qrisk_lib.credit.classical.exact import MAX_ENUMERATED, ExactTail, exact_tail
from qrisk_lib.credit.factor import Factor
from qrisk_lib.credit.merton import conditional_default
from qrisk_lib.credit.portfolio import TIE, Portfolio
from qrisk_lib.errors import InputError

MAX_BUILT_GATES = 20_000_000


@dataclass(frozen=True)
class BankCircuits:
    """The circuits for L ≥ v, on [*factor, *defaults, flag, *gradient, *work].

    A default qubit is turned by an angle that is looked up by the factor's value. Adding that
    angle to a register in the state `gradient_state` turns the qubit and leaves the register as it
    was, so the turn takes no rotation gate and leaves no garbage. Reflections need only the qubits
    up to the flag. The `*_counts` are formulas that equal the counts of the built circuits.

    Attributes:
        angle_bits: angles are whole multiples of 2π/2^angle_bits.
        unit: exposures are rounded to whole multiples of it.
        copies: the book is `portfolio` so many times over, in the same groups.
        share: whether obligors of one pd and rho share their look-up.
    """

    portfolio: Portfolio
    threshold: float
    factor: Factor
    angle_bits: int
    unit: float
    copies: int = 1
    share: bool = True

    @property
    def obligors(self) -> int:
        return len(self.portfolio) * self.copies

    @property
    def defaults(self) -> range:
        return range(self.factor.qubits, self.flag)

    @property
    def flag(self) -> int:
        return self.factor.qubits + self.obligors

    @property
    def gradient(self) -> range:
        return range(self.flag + 1, self.flag + 1 + self.angle_bits)

    @property
    def group_registers(self) -> list[range]:
        """Where `group_losses` writes each group's loss, in units."""
        return rev.registers(self.gradient.stop, *self._groups.widths)

    @cached_property
    def weights(self) -> np.ndarray:
        return np.tile(np.rint(self.portfolio.at_risk / self.unit).astype(np.int64), self.copies)

    @property
    def start(self) -> int:
        """The least loss in the tail, in units."""
        return min(math.ceil(self.threshold * (1 - TIE) / self.unit), int(self.weights.sum()))

    @property
    def look_ups(self) -> int:
        """The columns of angles: one a distinct pd and rho, or one an obligor."""
        return int(self._column.max()) + 1

    @property
    def batch(self) -> int:
        """The angles that one walk looks up. Their words take about a qubit for four obligors."""
        room = max(1, self.obligors // (4 * self.angle_bits))
        return min(room, self.look_ups, self.factor.points.size)

    def gradient_state(self) -> QuantumCircuit:
        """Σ exp(−2πi·g/2^b)|g⟩, for the qubits `gradient`. A run prepares it once, ahead of A."""
        circuit = QuantumCircuit(self.angle_bits)
        circuit.h(circuit.qubits)
        for bit in range(self.angle_bits):
            circuit.p(-2 * np.pi * 2.0 ** (bit - self.angle_bits), bit)
        return circuit

    def tail(self) -> QuantumCircuit:
        """A, the paper's (30)."""
        circuit = _blank(self.tail_counts())
        circuit.compose(self._loader, range(self.factor.qubits), inplace=True)
        circuit.h(self.defaults)
        circuit.compose(self.turns(), inplace=True, copy=False)
        circuit.h(self.defaults)
        circuit.sdg(self.defaults)
        circuit.compose(self.flagging(), inplace=True, copy=False)
        return circuit

    def turns(self) -> QuantumCircuit:
        """A's first arithmetic: add each obligor's angle to the gradient, or subtract it at a 1."""
        circuit, carry = _blank(self.tail_counts()), self.gradient.stop
        nodes, *words = rev.registers(
            carry + 1, self.factor.qubits, *[self.angle_bits - 1] * self.batch
        )
        address = range(self.factor.qubits)
        for first in range(0, self.look_ups, self.batch):
            columns = np.arange(first, min(first + self.batch, self.look_ups))
            table = self._table[:, columns % self._table.shape[1]]
            read = rev.look_up(table, address, words[: len(columns)], nodes, carry)
            gates = list(read)
            for word, column in zip(words, columns, strict=False):
                for obligor in np.flatnonzero(self._column == column).tolist():
                    gates += rev.add_or_subtract(word, self.gradient, carry, self.defaults[obligor])
            rev.extend(circuit, gates + read)
        return circuit

    def flagging(self) -> QuantumCircuit:
        """A's second arithmetic: add up the loss, flag L ≥ v, and undo the sum."""
        circuit, carry = _blank(self.tail_counts()), self.gradient.stop
        total, scratch = rev.registers(carry + 1, *self._total.widths * 2)
        adding = self._total.gates(self.defaults, [total], scratch, carry)
        comparing = rev.compare(total, self.start, self.flag, scratch, carry)
        return rev.extend(circuit, adding + comparing + adding[::-1])

    def group_losses(self) -> QuantumCircuit:
        """The paper's (34): write ξ_K = flag·L_K into each group's register."""
        circuit, totals = _blank(self.group_counts()), self.group_registers
        carry, *scratch = range(totals[-1].stop, circuit.num_qubits)
        return rev.extend(
            circuit, self._groups.gates(self.defaults, totals, scratch, carry, self.flag)
        )

    @cached_property
    def tail_parts(self) -> dict[str, LogicalCounts]:
        """The gates of A by purpose, with those that undo them."""
        walks = -(-self.look_ups // self.batch) * rev.walk_counts(self.factor.qubits)
        ones = rev.one_bits(self._table) * self.look_ups // self._table.shape[1]
        return {
            "factor": logical_counts(self._loader),
            "look-ups": 2 * (walks + rev.serial(0, ones)),
            "turns": self.obligors * rev.adder_counts(self.angle_bits - 1, signed=True),
            "sum": 2 * self._total.counts(),
            "comparison": rev.adder_counts(self._total.widths),
        }

    def tail_counts(self) -> LogicalCounts:
        looking = self.factor.qubits + self.batch * (self.angle_bits - 1)
        qubits = self.gradient.stop + 1 + max(looking, 2 * self._total.widths[0])
        return sum(self.tail_parts.values(), LogicalCounts(qubits))

    def group_counts(self) -> LogicalCounts:
        widths = self._groups.widths
        qubits = self.gradient.stop + sum(widths) + max(widths)
        return replace(self._groups.counts(controlled=True), qubits=qubits)

    def arithmetic_floor(self) -> int:
        """A lower bound on the Toffolis of the paper's arithmetic, in place of the look-ups.

        It is not built. Its formula for Φ takes five products and four squares, which are done and
        undone. In long multiplication a product cut to b bits has b(b + 1)/2 terms and a square
        half as many, and each is charged one Toffoli. The division, root and arccos go free.
        """
        return self.look_ups * 7 * self.angle_bits * (self.angle_bits + 1)

    def as_loaded(self) -> Portfolio:
        """The portfolio that A holds: exposures in whole units, and probabilities as turned."""
        return _Loaded(self)

    def loaded_tail(self) -> ExactTail:
        """The exact method on `as_loaded` and the circuit's factor, for measuring the bias."""
        if self.copies > 1:
            raise InputError(f"the exact method takes one copy of a book, not {self.copies:,}")
        enumerated = self.obligors <= MAX_ENUMERATED
        points = None if enumerated else max(int(self.weights.sum()) + 1, self.obligors)
        return exact_tail(
            self.as_loaded(), threshold=self.start * self.unit, factor=self.factor, points=points
        )

    def angles(self, chances: np.ndarray) -> np.ndarray:
        """The whole a for which sin²(2πa/2^angle_bits) is nearest each probability."""
        turns = np.arcsin(np.sqrt(chances)) / (2 * np.pi)
        return np.rint(turns * 2**self.angle_bits).astype(np.int64)

    @cached_property
    def _loader(self) -> QuantumCircuit:
        return load_probabilities(self.factor.weights)

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, np.ndarray]:
        pairs = np.column_stack([self.portfolio.pd, self.portfolio.rho])
        if not self.share:
            return pairs, np.arange(self.obligors)
        distinct, kind = np.unique(pairs, axis=0, return_inverse=True)
        return distinct, np.tile(kind.ravel(), self.copies)

    @property
    def _column(self) -> np.ndarray:
        return self._kinds[1]

    @cached_property
    def _table(self) -> np.ndarray:
        pd, rho = self._kinds[0].T
        return np.array([self.angles(conditional_default(pd, rho, z)) for z in self.factor.points])

    @cached_property
    def _total(self) -> rev.WeightedSums:
        return rev.WeightedSums(self.weights, np.zeros_like(self.weights))

    @cached_property
    def _groups(self) -> rev.WeightedSums:
        return rev.WeightedSums(self.weights, np.tile(self.portfolio.group, self.copies))


class _Loaded(Portfolio):
    def __init__(self, circuits: BankCircuits) -> None:
        vars(self).update(vars(circuits.portfolio))
        self.exposure = circuits.unit * circuits.weights[: len(self)]
        self._circuits = circuits

    def default_probabilities(self, factor: ArrayLike) -> np.ndarray:
        angles = self._circuits.angles(super().default_probabilities(factor))
        return np.sin(2 * np.pi * angles / 2**self._circuits.angle_bits) ** 2


def _blank(counts: LogicalCounts) -> QuantumCircuit:
    if (gates := counts.toffolis + counts.cx) > MAX_BUILT_GATES:
        raise InputError(
            f"{gates:,} gates are too many to build, and the limit is {MAX_BUILT_GATES:,}: "
            "the counts need no circuit"
        )
    return QuantumCircuit(counts.qubits)
