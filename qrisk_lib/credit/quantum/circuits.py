"""Miyamoto's oracles: the tail of a credit portfolio, and each group's loss in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister

from qrisk_lib.circuits import MAX_WEIGHT, MultiplexedRY, at_least, load_probabilities, weighted_sum
from qrisk_lib.credit.factor import Factor
from qrisk_lib.credit.portfolio import Lattice, Portfolio
from qrisk_lib.errors import InputError
from qrisk_lib.laws import register_width


def load_scenarios(
    factor: Factor, chances: np.ndarray, names: tuple[str, str, str] = ("z", "y", "normal")
) -> QuantumCircuit:
    """The factor, then one qubit an obligor, which is 1 on default.

    The angles are exact: `chances` has a row for each point of the factor, and a column for each
    obligor. `names` label the two registers and the factor's loader in a drawing.
    """
    points = QuantumRegister(factor.qubits, names[0])
    defaults = QuantumRegister(chances.shape[1], names[1])
    circuit = QuantumCircuit(points, defaults)
    circuit.append(load_probabilities(factor.weights).to_gate(label=names[2]), points)
    for qubit, column in zip(defaults, chances.T, strict=True):
        circuit.append(MultiplexedRY(2 * np.arcsin(np.sqrt(column))), [qubit, *points])
    return circuit


@dataclass(frozen=True)
class TailCircuits:
    """The circuits for the event L ≥ v, on [*factor, *defaults, flag, *work].

    The work qubits hold the total loss inside `tail`, and the groups' losses after `group_losses`.
    """

    portfolio: Portfolio
    factor: Factor
    threshold: float

    @property
    def defaults(self) -> range:
        return range(self.factor.qubits, self.flag)

    @property
    def flag(self) -> int:
        return self.factor.qubits + len(self.portfolio)

    @cached_property
    def lattice(self) -> Lattice:
        lattice = Lattice.fit(self.portfolio.exposure, MAX_WEIGHT)
        if lattice.worst_error:
            raise InputError(
                "an adder needs exposures that are whole multiples of one unit, "
                f"and {MAX_WEIGHT:,} units at most in all"
            )
        return lattice

    @cached_property
    def group_registers(self) -> list[range]:
        """Where `group_losses` writes each group's loss, in lattice units."""
        widths = group_widths(self.portfolio, self.lattice)
        ends = self.flag + 1 + np.cumsum(widths)
        return [range(end - width, end) for end, width in zip(ends, widths, strict=True)]

    def scenarios(self) -> QuantumCircuit:
        """The normal state, then each default qubit turned to the probability (4) given Z."""
        return load_scenarios(self.factor, self.portfolio.default_probabilities(self.factor.points))

    def tail(self) -> QuantumCircuit:
        """A, the paper's (30): draw a scenario, add up its loss, flag L ≥ v, and undo the sum."""
        adder = weighted_sum(self.lattice.weights.tolist())
        width = adder.num_qubits - len(self.portfolio)
        total = range(self.flag + 1, self.flag + 1 + width)
        comparator = at_least(width, self.lattice.index(self.threshold))
        circuit = self._blank().compose(self.scenarios(), range(self.flag))
        circuit.append(adder.to_gate(label="add"), [*self.defaults, *total])
        circuit.append(comparator.to_gate(label="L ≥ v"), [*total, self.flag])
        circuit.append(adder.inverse().to_gate(label="undo"), [*self.defaults, *total])
        return circuit

    def group_losses(self) -> QuantumCircuit:
        """The paper's (34): write ξ_K = flag·L_K into each group's register."""
        circuit = self._blank()
        for group, register in enumerate(self.group_registers):
            members = np.flatnonzero(self.portfolio.group == group)
            adder = weighted_sum(self.lattice.weights[members].tolist())
            wires = [*(self.factor.qubits + members).tolist(), *register]
            for step in adder.data:
                qubits = [wires[adder.find_bit(qubit).index] for qubit in step.qubits]
                circuit.append(step.operation.control(), [self.flag, *qubits])
        return circuit

    def _blank(self) -> QuantumCircuit:
        # The groups' registers together are never narrower than the total's.
        return QuantumCircuit(
            QuantumRegister(self.factor.qubits, "z"),
            QuantumRegister(len(self.portfolio), "y"),
            QuantumRegister(1, "flag"),
            QuantumRegister(sum(map(len, self.group_registers)), "work"),
        )


def group_widths(portfolio: Portfolio, lattice: Lattice) -> list[int]:
    """The qubits that hold each group's loss."""
    return [register_width(int(total) + 1) for total in portfolio.by_group(lattice.weights)]
