"""What was run for one risk figure, kept so that it can be priced on another machine."""

from collections.abc import Iterator
from dataclasses import dataclass

from qiskit import QuantumCircuit, transpile
from qiskit_algorithms import EstimationProblem

from qrisk_lib.circuits import flatten
from qrisk_lib.estimators import AmplitudeEstimate
from qrisk_lib.laws import Payoff
from qrisk_lib.measures.payoffs import Circuits


@dataclass(frozen=True, eq=False)
class Job:
    """The amplitude estimates of a figure, in order. It keeps recipes for circuits, to be small."""

    circuits: Circuits
    runs: tuple[tuple[Payoff, AmplitudeEstimate], ...]
    estimator: type

    def problems(self) -> Iterator[tuple[EstimationProblem, AmplitudeEstimate]]:
        """Each estimate after its problem, whose circuit A is built again but not simulated."""
        loader = self.circuits.loader()
        for payoff, estimate in self.runs:
            yield self.circuits.problem(loader, payoff), estimate

    def by_purpose(self) -> dict[str, QuantumCircuit]:
        """Each A in gates that OpenQASM 3 can hold, as `RiskEstimate.circuits` describes."""
        found: dict[str, QuantumCircuit] = {}
        values = self.circuits.values
        for (payoff, _), (problem, estimate) in zip(self.runs, self.problems(), strict=True):
            circuit = flatten(problem.state_preparation)
            if {"unitary", "diagonal"} & set(circuit.count_ops()):  # from a user's own loader
                circuit = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
            offset, scale = self.circuits.scale(payoff)
            circuit.metadata = {"offset": offset, "scale": scale, "interval": estimate.interval}
            found[f"{len(found) + 1}. {payoff.describe(values)}"] = circuit
        return found
