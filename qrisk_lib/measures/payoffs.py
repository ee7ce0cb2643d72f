"""The two ways to make the circuit of a payoff: a table of angles, or arithmetic.

Either way, E[payoff] = bottom + span · p for the circuit's good probability p.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.circuits import (
    expectation_problem,
    kink_problem,
    layer_problem,
    layer_size,
    load_probabilities,
    load_train,
    tail_problem,
)
from qrisk_lib.laws import (
    CompactLoss,
    Core,
    Distribution,
    Exceedance,
    Identity,
    Kink,
    Layer,
    Payoff,
)


class Circuits(ABC):
    """The circuits of one loss. Any payoff can be a table, with an angle for each value."""

    @property
    @abstractmethod
    def values(self) -> NDArray[np.float64]:
        """The losses that the register's states stand for."""

    @abstractmethod
    def loader(self) -> QuantumCircuit:
        """The circuit that loads the loss."""

    def scale(self, payoff: Payoff) -> tuple[float, float]:
        """The bottom and the span."""
        table = payoff.table(self.values)
        return float(table.min()), float(np.ptp(table))

    def problem(self, loader: QuantumCircuit, payoff: Payoff) -> EstimationProblem:
        table = payoff.table(self.values)
        return expectation_problem(loader, (table - table.min()) / np.ptp(table))


@dataclass(frozen=True, eq=False)
class TableCircuits(Circuits):
    """Circuits with an angle for each value. `own_loader` stands in for the exact loader."""

    losses: NDArray[np.float64]
    probabilities: NDArray[np.float64]
    own_loader: QuantumCircuit | None

    @property
    def values(self) -> NDArray[np.float64]:
        return self.losses

    def loader(self) -> QuantumCircuit:
        return self.own_loader or load_probabilities(self.probabilities)


@dataclass(frozen=True, eq=False)
class CompactCircuits(Circuits):
    """A tensor train and arithmetic, for the values first + i · step."""

    cores: tuple[Core, ...]
    first: float
    step: float

    @property
    def values(self) -> NDArray[np.float64]:
        return self.first + self.step * np.arange(2 ** len(self.cores))

    def loader(self) -> QuantumCircuit:
        return load_train(self.cores)

    def scale(self, payoff: Payoff) -> tuple[float, float]:
        """The bottom and the span."""
        whole = self.step * 2 ** len(self.cores)
        match payoff:
            case Exceedance():
                return 0.0, 1.0
            case Layer(start, stop):
                span = self.step * layer_size(*sorted((start, stop))) if start != stop else 0.0
                return -span if stop < start else 0.0, span
            case Kink(level, x):
                return (1 - level) * (self.first - x), max(level, 1 - level) * whole
            case Identity():
                return self.first, whole
        return super().scale(payoff)

    def problem(self, loader: QuantumCircuit, payoff: Payoff) -> EstimationProblem:
        top = 2 ** len(self.cores) - 1
        match payoff:
            case Exceedance(index):
                return tail_problem(loader, index)
            case Layer(start, stop):
                problem = layer_problem(loader, *sorted((start, stop)))
                if stop < start:  # two rough quantiles can cross, and the layer is then negative
                    problem.state_preparation.x(problem.objective_qubits)
                return problem
            case Kink(level, x):
                return kink_problem(loader, (x - self.first) / self.step, 1 - level, level)
            case Identity():
                return layer_problem(loader, 0, top)
        return super().problem(loader, payoff)


def circuits_of(loss: Distribution) -> Circuits:
    """All that the circuits of a loss need. It holds neither the loss nor the data behind it."""
    values = loss.values
    if isinstance(loss, CompactLoss):
        step = float(values[-1] - values[0]) / (len(values) - 1)
        return CompactCircuits(loss.cores, float(values[0]), step)
    return TableCircuits(values, loss.probabilities, getattr(loss.source, "loader", None))
