"""qiskit-algorithms' IQAE at any number of shots a round, quick enough to tune."""

from dataclasses import dataclass
from functools import lru_cache
from types import FunctionType
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_algorithms import EstimationProblem, IterativeAmplitudeEstimation

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import Borrowed, Experiment, Goal

MAX_ROUNDS = 150  # at 10 shots a run takes about 25, or stalls at one power


@dataclass(frozen=True)
class QiskitIQAE:
    """Qiskit's class, set to the goal's ε and confidence. Every choice and interval is its own.

    A run that has not ended after 150 rounds is given up, with the interval [0, 1].

    Attributes:
        shots: runs in each round.
        min_ratio: Qiskit's least factor by which 2k + 1 rises.
    """

    shots: int
    min_ratio: float = 2.0

    def __post_init__(self) -> None:
        check_count(self.shots, "shots", 1, 10**6)
        if not self.min_ratio > 1:
            raise InputError(f"min_ratio must be above 1, not {self.min_ratio!r}")

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        estimator = _WithoutCopies(
            goal.epsilon,
            1 - goal.confidence,
            min_ratio=self.min_ratio,
            sampler=StatevectorSampler(default_shots=self.shots),
        )
        try:
            return Borrowed(estimator).run(experiment, goal)
        except _Stalled:
            return 0.5, 0.0, 1.0


class _Stalled(Exception):
    pass


def _remembering(function: Any, helper: str) -> Any:
    """A copy of `function` that keeps the answers of a pure helper. Its module is left alone."""
    names = dict(function.__globals__)
    if helper in names:
        names[helper] = lru_cache(maxsize=2**16)(names[helper])
    return FunctionType(function.__code__, names, argdefs=function.__defaults__)


class _WithoutCopies(IterativeAmplitudeEstimation):
    """`Borrowed` reads only a circuit's length, and Qiskit would build it by k deep copies."""

    _rounds = 0
    # Two thirds of a run would go on binomial intervals that other runs have met already.
    estimate = _remembering(IterativeAmplitudeEstimation.estimate, "_clopper_pearson_confint")

    def construct_circuit(
        self, estimation_problem: EstimationProblem, k: int = 0, measurement: bool = False
    ) -> QuantumCircuit:
        self._rounds += 1
        if self._rounds > MAX_ROUNDS:
            raise _Stalled
        return _of_length(k)


@lru_cache(maxsize=1024)
def _of_length(power: int) -> QuantumCircuit:
    circuit = QuantumCircuit(1, 1)
    for _ in range(power):
        circuit.x(0)
    return circuit
