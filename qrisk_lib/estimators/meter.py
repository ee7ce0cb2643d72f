"""Many amplitude estimates, with one query count and one list of warnings."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from qrisk_lib.backends import Oracle, SamplerError, ShotLimitError
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.experiment import (
    AmplitudeEstimate,
    Estimator,
    Experiment,
    Goal,
    check_estimate,
)
from qrisk_lib.estimators.iterative.likelihood import maximum_likelihood
from qrisk_lib.estimators.methods import Method, as_estimator
from qrisk_lib.estimators.noise_check import (
    NOISE_WARNING,
    allows_for_noise,
    deepest_check,
    explains_counts,
)
from qrisk_lib.estimators.replay import estimate_so_far

Interval = tuple[float, float]

UNCHECKED_WARNING = "the sampler failed before the interval could be checked for noise"

_ALARM_SHARE = 0.1  # of the failure probability: how often a sound interval may get a warning
_BUDGETED_ALARM = 1e-6  # a search makes thousands of estimates to a budget


def _checked_run(
    estimator: Estimator, experiment: Experiment, goal: Goal
) -> tuple[float, float, float]:
    """An interval may reach past 0 or 1, as a normal approximation does. The value may not."""
    origin = f"{type(estimator).__name__}.run"
    value, low, high = check_estimate(estimator.run(experiment, goal), origin)
    if not -1e-9 <= value <= 1 + 1e-9:
        raise InputError(f"{origin} must estimate a probability, from 0 to 1, not {value!r}")
    if not experiment.shots and (low > 0 or high < 1):
        raise InputError(f"{origin} claims the interval {low:g} to {high:g}, but ran no shots")
    return value, low, high


@dataclass
class Meter:
    """Runs an estimator on oracles, and adds up the cost of all the runs.

    Parameters
    ----------
    rng : Generator
        The source of all randomness.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    checks_budgeted : bool, optional
        Whether experiments that ran to a budget are checked for noise too, beyond that budget.

    Attributes
    ----------
    queries, shots, rounds, max_power, warnings
        As in `AmplitudeEstimate`, over all the runs.

    Examples
    --------
    >>> import numpy as np
    >>> from qrisk_lib.estimators import Meter
    >>> meter = Meter(np.random.default_rng(1))
    >>> meter.add(queries=400, shots=100, max_power=4)
    >>> meter.calls
    900
    """

    rng: np.random.Generator
    method: Method = "iqae"
    checks_budgeted: bool = field(default=False, kw_only=True)
    queries: int = field(default=0, init=False)
    shots: int = field(default=0, init=False)
    rounds: int = field(default=0, init=False)
    max_power: int = field(default=0, init=False)
    warnings: tuple[str, ...] = field(default=(), init=False)

    @property
    def calls(self) -> int:
        """Calls of A or its inverse, Σ shots·(2k + 1)."""
        return 2 * self.queries + self.shots

    def estimate(self, oracle: Oracle, goal: Goal) -> AmplitudeEstimate:
        """The oracle's good probability, as far as the goal asks and the shots allow."""
        return self.run(Experiment(oracle, self.rng), goal)

    def run(self, experiment: Experiment, goal: Goal) -> AmplitudeEstimate:
        """The same, in an experiment that the caller has set up."""
        estimator = as_estimator(self.method)
        try:
            found = _checked_run(estimator, experiment, goal)
        except ShotLimitError:
            if not self.rounds + experiment.rounds:  # nothing is paid for, and nothing known
                raise
            found = estimate_so_far(estimator, experiment, goal)
        except SamplerError as error:
            found = estimate_so_far(estimator, experiment, goal)
            error.estimate = self._close(experiment, goal, *found)
            raise
        if not experiment.may_be_noisy or allows_for_noise(estimator):
            return self._close(experiment, goal, *found)

        alarm = _ALARM_SHARE * (1 - goal.confidence)
        try:
            is_sound = explains_counts(
                experiment, *found[1:], alarm, deepest_check(estimator, experiment)
            )
        except ShotLimitError:
            is_sound = explains_counts(experiment, *found[1:], alarm)
        except SamplerError as error:
            error.estimate = self._close(experiment, goal, *found, (UNCHECKED_WARNING,))
            raise
        return self._close(experiment, goal, *found, () if is_sound else (NOISE_WARNING,))

    def _close(
        self,
        experiment: Experiment,
        goal: Goal,
        value: float,
        low: float,
        high: float,
        warnings: tuple[str, ...] = (),
    ) -> AmplitudeEstimate:
        self._count(experiment, warnings)
        return AmplitudeEstimate(
            value=float(value),
            interval=(float(low), float(high)),
            confidence=goal.confidence,
            queries=experiment.queries,
            shots=experiment.shots,
            rounds=experiment.rounds,
            max_power=experiment.deepest,
            converged=bool(goal.is_met(low, high)) and not warnings,
            warnings=warnings,
        )

    def charge(self, experiment: Experiment) -> None:
        """Count a finished experiment that ran to a budget."""
        is_sound = True
        if self.checks_budgeted and experiment.may_be_noisy and not self.warnings:
            _, low, high = maximum_likelihood(experiment.tallies, 1 - _BUDGETED_ALARM)
            is_sound = explains_counts(experiment, low, high, _BUDGETED_ALARM, experiment.max_power)
        self._count(experiment, () if is_sound else (NOISE_WARNING,))

    def _count(self, experiment: Experiment, warnings: tuple[str, ...]) -> None:
        self.warnings += tuple(warning for warning in warnings if warning not in self.warnings)
        self.add(experiment.queries, experiment.shots, experiment.deepest, experiment.rounds)

    def add(self, queries: int, shots: int, max_power: int, rounds: int = 0) -> None:
        """Add work that was counted elsewhere."""
        self.queries += queries
        self.shots += shots
        self.rounds += rounds
        self.max_power = max(self.max_power, max_power)

    def interval(
        self,
        oracle: Oracle,
        epsilon: float,
        failure: float,
        top: float = 1.0,
        threshold: float | None = None,
    ) -> Interval:
        """`top` times the good probability, to within `epsilon` or until clear of `threshold`.

        ε/top has no floor here: a large `top` comes with a probability that is as small, and an
        estimator works on its angle.
        """
        if threshold is not None and threshold > top:
            return 0.0, top
        cut = None if threshold is None else threshold / top
        low, high = self.estimate(oracle, Goal(min(epsilon / top, 0.25), 1 - failure, cut)).interval
        return top * low, top * high


@dataclass
class SalvagingMeter(Meter):
    """A meter that outlives its sampler: it keeps the error, and runs nothing more.

    From then on each probability is somewhere from 0 to 1. A calculation that is right for any
    intervals can so run to its end, and give what the finished jobs showed.
    """

    error: SamplerError | None = field(default=None, init=False)

    def estimate(self, oracle: Oracle, goal: Goal) -> AmplitudeEstimate:
        if self.error is not None:
            return self._close(Experiment(oracle, self.rng), goal, 0.5, 0.0, 1.0)
        try:
            return super().estimate(oracle, goal)
        except SamplerError as error:
            self.error = error
            return error.estimate
