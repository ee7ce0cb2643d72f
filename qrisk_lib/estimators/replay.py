"""What an estimate that was cut short had found."""

from dataclasses import dataclass
from typing import Any

from qrisk_lib.circuits import Taper
from qrisk_lib.estimators.experiment import Estimator, Experiment, Goal
from qrisk_lib.estimators.iterative.likelihood import maximum_likelihood


def estimate_so_far(
    estimator: Estimator, experiment: Experiment, goal: Goal
) -> tuple[float, float, float]:
    """The estimate and interval from the finished rounds. Nothing more is run.

    The estimator goes through its counts again, and is told at the last that its goal is met. So
    the interval is its own, with its proof or its model of the noise. One that follows a fixed
    schedule cannot be stopped, and gets the likelihood's interval.
    """
    replay = _Replay(experiment)
    try:
        return estimator.run(
            replay, _UntilSpent(goal.epsilon, goal.confidence, goal.threshold, replay=replay)
        )
    except _Spent:
        if not experiment.tallies:
            return 0.5, 0.0, 1.0
        return maximum_likelihood(experiment.tallies, goal.confidence)


class _Spent(Exception):
    pass


class _Replay(Experiment):
    def __init__(self, past: Experiment):
        super().__init__(past._oracle, past._rng)
        self.left = past.answers[::-1]

    def _next(self, request: tuple[str, int, int]) -> Any:
        # An estimator that chooses at random may ask for something else this time.
        if not self.left or self.left[-1][0] != request:
            raise _Spent
        return self.left.pop()[1]

    def tally(self, power: int, shots: int) -> Any:
        return self._next(("tally", power, shots))

    def measure(self, power: int, shots: int) -> Any:
        return self._next(("measure", power, shots))

    def measure_phase(self, evaluation_qubits: int, shots: int) -> Any:
        return self._next(("phase", evaluation_qubits, shots))

    def measure_angle(self, taper: Taper) -> Any:
        return self._next(("angle", taper.depth, 1))


@dataclass(frozen=True, kw_only=True)
class _UntilSpent(Goal):
    replay: _Replay

    def is_met(self, low: float, high: float) -> bool:
        return not self.replay.left or super().is_met(low, high)
