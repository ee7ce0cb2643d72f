r"""Rall and Fuller's Chebyshev estimators (arXiv:2207.08628): ChebPE, and ChebAE at odd degrees.

They keep an interval as IQAE does, and move to the highest K = 2k + 1 that is monotone on it once
that multiplies the power by `growth`. Shots come in batches while they are cheap, and one at a time
near the end, so the last round does not overshoot. The binomial interval is looked at after every
shot at the same risk, so the coverage is measured, not proven.

Angles are in quarter turns, as in `iqae`: sin²(Kθ) turns at whole K·t.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qrisk_lib.checks import check_count, check_positive
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import Experiment, Goal, clopper_pearson

MAX_ROUNDS = 10_000
MAX_POWER = 10**6  # every K up to it may be tried


@dataclass(frozen=True)
class Chebyshev:
    """ChebPE, by default with the settings of its authors' benchmark.

    Attributes:
        shots: a batch of the early rounds.
        growth: the least factor by which the power rises; the authors' r.
        caution: single shots begin once a batch could bring the half-width within this many ε;
            the authors' ν.
        amplitude: stop on the amplitude √p, as ChebAE does. The results are still probabilities.
            ChebAE also uses even degrees, which no circuit QᵏA gives, and this does not.
    """

    shots: int = 100
    growth: float = 1.6
    caution: float = 8.0
    amplitude: bool = False

    def __post_init__(self) -> None:
        check_count(self.shots, "shots", 1, 10**6)
        check_positive(self.caution, "caution")
        if check_positive(self.growth, "growth") <= 1:
            raise InputError(f"growth must be above 1, not {self.growth!r}")

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        exponent = 1 if self.amplitude else 2
        stages = max(1, math.ceil(math.log(0.5 / goal.epsilon, self.growth)))
        risk = (1 - goal.confidence) / stages
        least, most = clopper_pearson(self.shots // 2, self.shots, risk)
        batch_error = (most - least) / 2
        deepest = min(experiment.max_power, MAX_POWER)
        lower, upper, low, high = 0.0, 1.0, 0.0, 1.0
        power = branch = good = taken = 0
        is_narrower = True

        for _ in range(MAX_ROUNDS):
            if is_narrower:  # most single shots leave the interval, and so the plan, as it was
                if deeper := _deepest_monotone(lower, upper, self.growth * power, deepest):
                    power, good, taken = deeper, 0, 0
                    branch = math.floor((2 * power + 1) * lower)
                scale = 2 * power + 1
                swing = abs(_sine(scale * upper) ** 2 - _sine(scale * lower) ** 2)
                is_late = batch_error * (high - low) < self.caution * goal.epsilon * swing
                shots = 1 if is_late else self.shots
            good += experiment.measure(power, shots)
            taken += shots

            first, last = _phases(good, taken, risk)
            if branch % 2:
                first, last = 1 - last, 1 - first
            first, last = (branch + first) / scale, (branch + last) / scale
            if is_narrower := first > lower or last < upper:
                lower, upper = min(max(first, lower), upper), min(max(last, lower), upper)
                low, high = _sine(lower) ** exponent, _sine(upper) ** exponent
            if high - low <= 2 * goal.epsilon:
                break
        value, low, high = (end ** (2 / exponent) for end in ((low + high) / 2, low, high))
        return value, low, high


def _deepest_monotone(lower: float, upper: float, above: float, deepest: int) -> int:
    """The largest power over `above` with no turn between the angles, or 0 if there is none."""
    top = min(int((1 / (upper - lower) - 1) / 2), deepest)
    if top <= above:
        return 0
    powers = np.arange(top, math.floor(above), -1)
    scales = 2 * powers + 1
    monotone = powers[scales * upper <= np.floor(scales * lower) + 1]
    return int(monotone[0]) if len(monotone) else 0


def _sine(angle: float) -> float:
    return math.sin(math.pi / 2 * angle)


@lru_cache(maxsize=2**16)
def _phases(good: int, shots: int, risk: float) -> tuple[float, float]:
    """The ends of the binomial interval, as angles within one rising branch."""
    low, high = clopper_pearson(good, shots, risk)
    return math.asin(math.sqrt(low)) / (math.pi / 2), math.asin(math.sqrt(high)) / (math.pi / 2)
