"""The tempered phase step of `credit.read_out` from arithmetic, for any number of groups."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from qrisk_lib.circuits import LogicalCounts, logical_counts
from qrisk_lib.circuits import reversible as rev
from qrisk_lib.credit.quantum.simultaneous import BITS

ADDRESS_BITS = (10, 22)


@dataclass(frozen=True)
class PhaseStep:
    """The phase 2·arctan(θ/2) for θ = 2π⟨u, ξ − η⟩/(W·T), on [*ξ registers, *u registers, *work].

    Adders form ⟨u, ξ − η⟩, and one rotation for each of its bits gives the phase θ. The small rest
    is looked up by its leading bits, at steps in θ of at most 1/√T, as far as 22 bits allow.
    `widths` are those of the ξ registers, which count in `unit`; `cell` and `steps` are a stage's.
    """

    widths: list[int]
    unit: float
    cell: float
    steps: int

    @property
    def resolution(self) -> float:
        """The centre η is rounded to a multiple of this, an eighth of a cell or less."""
        return self.unit / 2**self._fraction_bits

    def circuit(self, centre: np.ndarray) -> QuantumCircuit:
        *losses, u, (carry,), total, scratch, nodes, word = self._layout
        gates: rev.Gates = []
        for group, loss in enumerate(losses):
            eta = round(centre[group] / self.resolution)
            # 2u = Σ ±2^j over its bits j, with a plus for a 1.
            for bit, sign in enumerate(u[BITS * group : BITS * (group + 1)]):
                copy = list(zip(loss, scratch[self._fraction_bits + bit :], strict=False))
                adding = rev.add_or_subtract(scratch, total, carry, sign)
                constant = rev.write(eta << bit, scratch)
                gates += [*constant, *adding, *constant, (sign,), *copy, *adding, *copy, (sign,)]
        # With its top bit flipped, a two's complement number counts up from its least value.
        gates += [(total[-1],)]
        gates += rev.look_up(self._table[:, None], total[-len(nodes) :], [word], nodes, carry)
        circuit = rev.extend(QuantumCircuit(word.stop), gates)
        circuit.compose(self._rotations, [*total, *word], inplace=True)
        return rev.extend(circuit, gates[::-1])

    def counts(self) -> LogicalCounts:
        """Those of `circuit`, whatever the centre."""
        adders = 2 * BITS * len(self.widths) * rev.adder_counts(self._sum_bits - 1, signed=True)
        copies = rev.serial(0, 2 * BITS * sum(self.widths) + rev.one_bits(self._table))
        both_ways = 2 * (adders + copies + rev.walk_counts(self._address_bits))
        return replace(both_ways + logical_counts(self._rotations), qubits=self._layout[-1].stop)

    @property
    def _layout(self) -> list[range]:
        work = 1, self._sum_bits, self._sum_bits - 1, self._address_bits, self._word_bits
        return rev.registers(0, *self.widths, BITS * len(self.widths), *work)

    @property
    def _fraction_bits(self) -> int:
        return max(0, math.ceil(math.log2(8 * self.unit / self.cell)))

    @cached_property
    def _sum_bits(self) -> int:
        largest = (2**BITS - 1) * sum(2**width for width in self.widths)
        return largest.bit_length() + self._fraction_bits + 1

    @property
    def _angle(self) -> float:
        """θ for a sum of 1."""
        return np.pi * self.resolution / (2**BITS * self.cell * self.steps)

    @property
    def _address_bits(self) -> int:
        wanted = self._sum_bits + math.ceil(math.log2(self._angle * math.sqrt(self.steps)))
        return min(int(np.clip(wanted, *ADDRESS_BITS)), self._sum_bits)

    @property
    def _word_bits(self) -> int:
        """The rounding of all T steps adds up to π/64 at most."""
        return self.steps.bit_length() + 6

    @cached_property
    def _table(self) -> np.ndarray:
        entries, span = 2**self._address_bits, 2.0 ** (self._sum_bits - self._address_bits)
        theta = self._angle * ((np.arange(entries) - entries / 2) * span + (span - 1) / 2)
        rest = (2 * np.arctan(theta / 2) - theta) / (2 * np.pi)
        return np.rint(rest % 1 * 2**self._word_bits).astype(np.int64) % 2**self._word_bits

    @property
    def _rotations(self) -> QuantumCircuit:
        linear = self._angle * 2.0 ** np.arange(self._sum_bits)
        angles = [*linear, *(2 * np.pi * 2.0 ** np.arange(-self._word_bits, 0))]
        circuit = QuantumCircuit(len(angles), global_phase=-linear[-1])
        for qubit, angle in enumerate(angles):
            circuit.p(angle, qubit)
        return circuit
