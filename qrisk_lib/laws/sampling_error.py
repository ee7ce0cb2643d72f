"""How far a sample's own figure may lie from that of the law it was drawn from."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from qrisk_lib.laws.definitions.standard import Expectile, VaR, named
from qrisk_lib.laws.samples import Sample

CONFIDENCE = 0.95
FEWEST_IN_TAIL = 5


def sampling_interval(
    losses: ArrayLike, measure: str, levels: tuple[float, ...]
) -> tuple[float, float] | None:
    """A 95% interval for a measure of the distribution that independent losses were drawn from.

    The VaR's lies between two of the losses, and holds for any distribution. The others are
    approximate, and too short for a tail with no variance.

    Parameters
    ----------
    losses : array_like
        The observations, shape (observations,).
    measure : str
        "var", "cvar", "expectile" or "rvar".
    levels : tuple of float
        The measure's one level, or two for "rvar".

    Returns
    -------
    (float, float) or None
        The ends, in the losses' units; None if under five losses lie in the tail.

    Examples
    --------
    >>> from qrisk_lib.laws import sampling_interval
    >>> sampling_interval(range(1, 101), "var", (0.5,))
    (40.0, 61.0)
    """
    sample, figure = Sample.of(losses), named(measure, levels)
    ordered, level = sample.losses, levels[0]
    rank = sample.rank(level)
    if min(rank, ordered.size - rank) < FEWEST_IN_TAIL:
        return None
    if isinstance(figure, VaR):
        low, high = stats.binom.interval(CONFIDENCE, ordered.size, level)
        return float(ordered[max(int(low) - 1, 0)]), float(
            ordered[min(int(high), ordered.size - 1)]
        )
    value = figure.of_sample(sample)
    if isinstance(figure, Expectile):
        slopes = np.where(ordered > value, level, 1 - level)
        influence = slopes * (ordered - value) / slopes.mean()
    else:
        upper, cap = (levels[1], VaR(levels[1]).of_sample(sample)) if levels[1:] else (1, None)
        influence = np.clip(ordered, ordered[rank - 1], cap) / (upper - level)
    low, high = _error_of_mean(influence)
    return value + low, value + high


def _error_of_mean(terms: NDArray[np.float64]) -> tuple[float, float]:
    """The interval for the law's mean less the terms' mean, allowing for their skewness.

    A sample that lacks the rare large losses has both a low mean and a small spread, so the
    interval must reach further up than down. Hall's cubic transformation of t does that.
    """
    if not (scale := float(np.ptp(terms))):
        return 0.0, 0.0
    centred = (terms - terms.mean()) / scale
    spread, root = float(centred.std()), math.sqrt(terms.size)
    bend = float(np.mean((centred / spread) ** 3)) / (3 * root)
    shifted = stats.norm.ppf([(1 + CONFIDENCE) / 2, (1 - CONFIDENCE) / 2]) - bend / 2
    cube_root = np.cbrt(1 + 3 * bend * shifted)
    low, high = -3 * shifted / (cube_root**2 + cube_root + 1) * scale * spread / root
    return float(low), float(high)
