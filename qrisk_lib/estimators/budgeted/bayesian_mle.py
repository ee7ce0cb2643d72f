"""Bayesian maximum-likelihood amplitude estimation on the exponential schedule (Cui et al.)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.experiment import Experiment, Goal

Array = NDArray[np.float64]

MAX_SAMPLES = 10**10
MAX_SHOTS = 10**6
# The rounds that this many angles resolve share stored tables; deeper rounds zoom in.
_TABLE_ANGLES = 2048
# A posterior forgets the angles whose log-likelihood is this far under the best.
_NEGLIGIBLE = 40.0
_MAX_ZOOM_ANGLES = 2**16
_DOUBLINGS = 12


@dataclass(frozen=True, eq=False)
class Posterior:
    """A law of θ: cells of one `width` around rising `angles`, with `weights` that add up to 1."""

    angles: Array
    weights: Array
    width: float

    def estimate(self) -> tuple[float, float]:
        """Return sin²(E θ) and its posterior variance, to first order in the spread of θ."""
        mean = float(self.weights.dot(self.angles))
        offsets = self.angles - mean
        variance = float(self.weights.dot(offsets * offsets)) + self.width**2 / 12
        return math.sin(mean) ** 2, variance * (math.sin(2 * mean) ** 2 + 2 * variance)

    def summary(self, confidence: float) -> tuple[float, float, float]:
        """Return the estimate of p and the ends of an equal-tailed credible interval around it."""
        mass = np.cumsum(self.weights)
        tails = np.array([1 - confidence, 1 + confidence]) / 2 * mass[-1]
        cells = np.searchsorted(mass, tails)
        ends = self.angles[cells] + self.width * (0.5 - (mass[cells] - tails) / self.weights[cells])
        # An equal-tailed interval could never hold p = 0 or p = 1.
        low = 0.0 if self.angles[cells[0]] < self.width else math.sin(ends[0]) ** 2
        high = 1.0 if self.angles[cells[1]] > np.pi / 2 - self.width else math.sin(ends[1]) ** 2
        value, _ = self.estimate()
        return value, min(low, value), max(high, value)


@dataclass(frozen=True)
class BayesianMLE:
    """θ̂ = E[θ | counts] under a uniform prior, from the powers 0, 1, 2, 4, …; p̂ = sin²θ̂.

    Parameters
    ----------
    samples : int, optional
        The budget in calls of A, Σ shots·(2k+1), which is spent in full. With `None` the schedule
        grows until the goal is met.
    shots : int, default 32
        The least number of shots a power. Fewer reach deeper powers, but under about 24 a run now
        and then settles on the wrong peak of the likelihood.
    growth : float, default 2.0
        The ratio of one power to the last, from 1.2 to 2. The paper's 2 is a poor choice for p
        under about 0.02 (or over 0.98): all of its deep powers then confuse the same two angles.
        `STEADY` avoids that.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.estimators import BayesianMLE
    >>> coin = qr.Distribution([0, 1], [0.7, 0.3])
    >>> round(qr.mean(coin, method=BayesianMLE(samples=10_000), seed=1).value, 1)
    0.3
    """

    samples: int | None = None
    shots: int = 32
    growth: float = 2.0

    def __post_init__(self) -> None:
        if self.samples is not None:
            check_count(self.samples, "samples", 1, MAX_SAMPLES)
        check_count(self.shots, "shots", 1, MAX_SHOTS)
        if not 1.2 <= self.growth <= 2:
            raise InputError(f"growth must be from 1.2 to 2, not {self.growth!r}")

    def spend(self, experiment: Experiment, samples: int) -> Posterior:
        """Make exactly `samples` calls of A and return the posterior."""
        powers, shots = schedule(samples, self.shots, experiment.max_power, self.growth)
        # Deepest first: a gate-level simulation of that power yields all the others on its way.
        batches = list(zip(powers, shots, strict=True))
        good = [experiment.measure(*batch) for batch in reversed(batches)]
        return posterior(powers, shots, good[::-1])

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        """Return the estimate of p and the ends of its credible interval."""
        if self.samples is not None:
            return self.spend(experiment, self.samples).summary(goal.confidence)
        powers, _ = schedule(MAX_SAMPLES, self.shots, experiment.max_power, self.growth)
        # Past a back end's cap the shots double. One power alone would leave twin peaks standing.
        deepest, shots = powers[-2:], (self.shots,) * len(powers)
        shots += tuple(self.shots << n for n in range(_DOUBLINGS) for _ in deepest)
        powers += deepest * _DOUBLINGS
        good: list[int] = []
        for rounds, batch in enumerate(zip(powers, shots, strict=True), 1):
            good.append(experiment.measure(*batch))
            belief = posterior(powers[:rounds], shots[:rounds], good)
            value, low, high = belief.summary(goal.confidence)
            if goal.is_met(low, high):
                break
        return value, low, high


PAPER = BayesianMLE()
STEADY = BayesianMLE(shots=20, growth=1.6)


@lru_cache(maxsize=4096)
def schedule(
    samples: int, shots: int, max_power: int = MAX_SAMPLES, growth: float = 2.0
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the powers (0, 1, 2, 4, … by default) and shots, with Σ shots·(2k+1) = `samples`.

    The schedule is the deepest at which every power gets `shots` shots. They all get the same
    number, and what is left over goes to the deepest powers that it can pay for.
    """
    check_count(samples, "samples", 1, MAX_SAMPLES)
    powers, calls = [0], 1
    while calls < samples:
        power = max(powers[-1] + 1, round(growth * powers[-1]))
        if power > max_power or shots * (calls + 2 * power + 1) > samples:
            break
        powers.append(power)
        calls += 2 * power + 1
    even, left = divmod(samples, calls)
    counts = []
    for power in reversed(powers):
        extra, left = divmod(left, 2 * power + 1)
        counts.append(even + extra)
    return tuple(powers), tuple(reversed(counts))


def posterior(powers: tuple[int, ...], shots: tuple[int, ...], good: list[int]) -> Posterior:
    """Return the law ∝ Π_k sin²((2k+1)θ)^good_k cos²((2k+1)θ)^(shots_k - good_k).

    Shallow rounds must come first. The cells are never wider than the standard deviation of θ.
    """
    counts = np.array(
        [count for hits, n in zip(good, shots, strict=True) for count in (hits, n - hits)], float
    )
    needed, rounds, size = _resolution(powers, shots)
    angles, table = _table(powers[:rounds], size)
    width = np.pi / 2 / size
    log_likelihood = counts[: 2 * rounds].dot(table)
    # Each pass halves the cells or takes in a round, so it ends within these bounds.
    for _ in range(len(powers) + 64):
        if rounds == len(powers) and size >= needed[-1]:
            break
        angles = angles[log_likelihood > log_likelihood.max() - _NEGLIGIBLE]
        if angles.size > _MAX_ZOOM_ANGLES:
            raise InputError(f"the counts {good} at powers {list(powers)} single out no angle")
        if size < needed[min(rounds, len(powers) - 1)]:
            size, width = 2 * size, width / 2
            angles = np.add.outer(angles, [-width / 2, width / 2]).ravel()
        if rounds < len(powers) and size >= needed[rounds]:
            rounds += 1
        log_likelihood = counts[: 2 * rounds] @ _log_probabilities(powers[:rounds], angles)
    cells, weights = likely_cells(log_likelihood)
    return Posterior(angles[cells], weights, width)


def likely_cells(log_weights: Array) -> tuple[NDArray[np.intp], Array]:
    """Return the few cells whose weights are not lost in rounding, and those, adding up to 1."""
    best = log_weights[log_weights.argmax()]
    (cells,) = (log_weights > best - _NEGLIGIBLE).nonzero()
    weights = np.exp(log_weights[cells] - best)
    return cells, weights / np.add.reduce(weights)


def cell_centres(size: int) -> Array:
    """Return the centres of `size` equal cells of (0, π/2)."""
    return (np.arange(size) + 0.5) * (np.pi / 2 / size)


@lru_cache(maxsize=4096)
def _resolution(powers: tuple[int, ...], shots: tuple[int, ...]) -> tuple[list[float], int, int]:
    """Return the cells needed after each round, the rounds that a table covers, and its size."""
    information = 4 * np.cumsum(np.array(shots) * (2.0 * np.array(powers) + 1) ** 2)
    needed = np.pi / 2 * np.sqrt(information)
    rounds = max(1, int(np.searchsorted(needed, _TABLE_ANGLES)))
    size = min(_TABLE_ANGLES, 2 ** math.ceil(math.log2(max(needed[rounds - 1], 32))))
    return needed.tolist(), rounds, size


@lru_cache(maxsize=256)
def _table(powers: tuple[int, ...], size: int) -> tuple[Array, Array]:
    angles = cell_centres(size)
    return angles, _log_probabilities(powers, angles)


def _log_probabilities(powers: tuple[int, ...], angles: Array) -> Array:
    """Return two rows a power: the log-probabilities of a good and of a bad shot."""
    good = np.sin(np.multiply.outer(2.0 * np.array(powers) + 1, angles)) ** 2
    both = np.stack([good, 1 - good], axis=1).reshape(-1, angles.size)
    return np.log(np.maximum(both, 1e-300))
