"""What was run for one risk figure, kept so that it can be priced on another machine."""

from collections.abc import Iterator
from dataclasses import dataclass

from qiskit_algorithms import EstimationProblem

from qrisk_lib.estimators import AmplitudeEstimate
from qrisk_lib.measures.payoffs import Circuits, Payoff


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
