r"""Iterative amplitude estimation (IQAE) with a proven interval.

The scheme is that of Grinko et al. (2021): keep an interval for θ, pick an odd K = 2k + 1 for
which sin²(Kθ) is monotone on it, measure, and map a binomial interval back to θ.

The guarantee. A round fixes its power, its shots and its failure share δᵢ before it measures, and
uses only its own shots. Given the past, its count is therefore binomial, and its Clopper-Pearson
interval misses with probability at most δᵢ. Each share is a fraction of what is still unspent, so
Σδᵢ ≤ δ on every path. With probability at least 1 − δ no round misses, and then every interval
holds θ, whenever the run stops. The constants below change the cost, never this argument.

Angles are in quarter turns here: t = θ/(π/2) lies in [0, 1], and sin²(Kθ) turns at whole K·t.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betaincinv, ndtri

from qrisk_lib.checks import check_count
from qrisk_lib.estimators.experiment import Experiment, Goal

MAX_ROUNDS = 200
MAX_SHOTS = 10**12  # in one round; only a cap on the power leads to many

_QUARTER = math.pi / 2
_SHRINK = 2.5  # of the interval in one round; the cost is flat from 2 to 3
_LAST_SHARE = 0.95  # of the unspent failure probability, for a round that is meant to be the last
# Trial values of K as fractions of the largest: dense at the top, and bounded in number.
_TRIALS = (0.2 ** (np.linspace(0, 1, 160) ** 1.6))[:-1].tolist()


@dataclass(frozen=True)
class IQAE:
    """Iterative amplitude estimation, whose interval holds with at least the stated confidence.

    Parameters
    ----------
    shots : int, optional
        The batch size. A round takes the fewest batches with which it can narrow the interval as
        planned. By default it takes as few shots as it needs, some tens.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.cvar(loss, 0.95, epsilon=0.1, method=qr.IQAE(shots=100), seed=1).value)
    46
    """

    shots: int | None = None

    def __post_init__(self) -> None:
        if self.shots is not None:
            check_count(self.shots, "shots", 1, MAX_SHOTS)

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        """Return the estimate of the good probability and the ends of its interval."""
        batch = self.shots or 1
        shrink = max(_SHRINK, math.sqrt(batch) / 2.4)
        largest = 2 * experiment.max_power + 1
        unspent = 1 - goal.confidence
        lower, upper, guess, scale, branch = 0.0, 1.0, 0.5, 1, 0

        for _ in range(MAX_ROUNDS):
            width, fraction = _plan(lower, upper, goal, shrink)
            share = fraction * unspent
            unspent -= share
            scale, branch, shots = _cheapest_round(
                lower, upper, width, share, batch, largest, (scale, branch)
            )
            good, shots = experiment.tally(scale // 2, shots)

            guess = _angle(good / shots, scale, branch)
            ends = sorted(_angle(p, scale, branch) for p in clopper_pearson(good, shots, share))
            if ends[0] < upper and lower < ends[1]:
                lower, upper = max(lower, ends[0]), min(upper, ends[1])
            else:  # some round has missed, or the device is noisy: go on from the newest
                lower, upper = ends
            low, high = _probability(lower), _probability(upper)
            if goal.is_met(low, high) or shots >= MAX_SHOTS or upper - lower < 1e-14 * upper:
                break

        value = min(max(_probability(guess), low), high)
        if high - low <= 2 * goal.epsilon:  # stay within ε of every point of the interval
            value = min(max(value, high - goal.epsilon), low + goal.epsilon)
        return value, low, high


def clopper_pearson(good: int, shots: int, failure: float) -> tuple[float, float]:
    """The exact binomial interval: each end misses with probability at most `failure`/2."""
    low = betaincinv(good, shots - good + 1, failure / 2) if good > 0 else 0.0
    high = 1 - betaincinv(shots - good, good + 1, failure / 2) if good < shots else 1.0
    return float(low), float(high)


def _probability(angle: float) -> float:
    return math.sin(_QUARTER * angle) ** 2


def _angle(probability: float, scale: int, branch: int) -> float:
    """The t with sin²(K·t·π/2) = `probability` for which K·t lies in [branch, branch + 1]."""
    phase = math.asin(math.sqrt(probability)) / _QUARTER
    return (branch + (1 - phase if branch % 2 else phase)) / scale


def _plan(lower: float, upper: float, goal: Goal, shrink: float) -> tuple[float, float]:
    """The width that the next round aims at, and its fraction of the unspent failure probability.

    An interval of angles a < b spans sin(a + b)·sin(b − a) in probability, so near p = 0 or 1 a
    wider one will do. The way to that width is cut into equal ratios: no last round overshoots.
    """
    steepest = 2 * _QUARTER * min(upper, 1 - lower, 0.5)
    enough = 2 * goal.epsilon / math.sin(steepest)
    if steepest < _QUARTER:
        enough = 2 * goal.epsilon / math.sin(max(steepest - enough, steepest / 2))
    ratio = max((upper - lower) * _QUARTER / enough, 1.01)
    rounds = max(1, math.ceil(math.log(ratio) / math.log(shrink) - 0.27))
    step = ratio ** (1 / rounds)
    if rounds == 1:
        fraction = _LAST_SHARE
    elif goal.threshold is None:  # shares in proportion to the cost
        fraction = 0.5 * step / ratio
    else:  # any round of a sign test may be its last
        fraction = 1 / (rounds + 1)
    return (upper - lower) / step, fraction


@lru_cache(maxsize=4096)  # repeated runs meet the same early rounds
def _cheapest_round(
    lower: float,
    upper: float,
    width: float,
    share: float,
    batch: int,
    largest: float,
    previous: tuple[int, int],
) -> tuple[int, int, int]:
    """The K, its branch and the shots that reach `width` with the fewest calls of A.

    The previous K and branch are always allowed, since the interval came from them.
    """
    z, stretch = -float(ndtri(share / 2)), 2 * width * _QUARTER

    def batches(scale: float) -> float:
        # In angle, a Clopper-Pearson interval from n shots is about z/√n + 1/n wide at any count.
        span = scale * stretch
        root = (z + math.sqrt(z * z + 2 * span)) / span
        return root * root / batch

    best, least, tried = previous, math.inf, 0.0
    half = float(min(1 / (upper - lower), largest)) / 2
    for trial in _TRIALS:
        scale = (half * trial - 0.5) // 1 * 2 + 1
        if scale == tried or scale * upper > scale * lower // 1 + 1:
            continue
        # Before rounding up, the cost only rises as K falls, so no later trial can do better.
        if scale < 1 or (needed := batches(scale)) * scale > least:
            break
        tried = scale
        if (cost := math.ceil(needed) * scale) < least:
            best, least = (int(scale), int(scale * lower)), cost
    if math.ceil(batches(previous[0])) * previous[0] < least:
        best = previous
    return *best, min(math.ceil(batches(best[0])) * batch, MAX_SHOTS)
