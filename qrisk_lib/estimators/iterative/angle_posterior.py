r"""A posterior over the angle θ, on a grid that zooms in.

With K = 2k + 1, a shot of QᵏA is good with probability sin²(Kθ). The prior is uniform in θ. Cells
of negligible mass are dropped and the rest are split, so the grid stays at about a hundred cells
however narrow the posterior is, and distant aliases stay in view.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_CELLS = 4096

_RESOLUTION = 9  # effective cells that a peak must keep: about 2.5 to a standard deviation
_WEIGHTLESS = 1e-30  # a cell this light is lost in the rounding of any sum
_TAIL_SPLITS = np.linspace(0, 1, 9)
_TRIALS = np.geomspace(1, 0.3, 12)  # values of K, as fractions of the largest


class Axis:
    """Cells of one width, in order but not necessarily adjacent."""

    def __init__(self, start: float, stop: float, cells: int, limit: int) -> None:
        self.width = (stop - start) / cells
        self.centres = start + self.width * (np.arange(cells) + 0.5)
        self._limit = limit

    def zoom(self, mass: Floats, shrink: float, negligible: float) -> bool:
        """Split the cells that matter, if too few would hold a peak `shrink` times narrower."""
        shortfall = _RESOLUTION * shrink * float(mass @ mass)
        if shortfall <= 1 or self.width < 1e-14 * abs(self.centres[-1]):
            return False
        keep = mass > negligible
        keep[1:] |= mass[:-1] > negligible
        keep[:-1] |= mass[1:] > negligible
        centres = self.centres[keep]
        parts = min(max(4, math.ceil(shortfall)), self._limit // len(centres))
        if parts < 2:
            return False
        self.width /= parts
        offsets = self.width * (np.arange(parts) - (parts - 1) / 2)
        self.centres = (centres[:, None] + offsets).ravel()
        return True


class AnglePosterior:
    """What the counts of an ideal device say about θ, and which circuit would say most next.

    Parameters
    ----------
    miss : float
        The probability that its intervals will leave out: the smaller, the fainter the aliases that
        must be kept and ruled out.

    Examples
    --------
    >>> from qrisk_lib.estimators import AnglePosterior
    >>> posterior = AnglePosterior(miss=0.05)
    >>> posterior.update(1, 30, 100)  # 30 good shots of 100, of A alone
    >>> round(posterior.median(), 1)
    0.3
    """

    decay = 0.0

    def __init__(self, miss: float) -> None:
        self._negligible = 1e-5 * miss
        # Rounds are designed on the posterior to this power, which lifts those aliases into view.
        self._temper = min(1.0, math.log(0.02) / math.log(miss)) ** 0.7
        self._angles = Axis(0, math.pi / 2, 96, MAX_CELLS)
        self._tallies: dict[int, tuple[int, int]] = {}  # K: good and bad shots
        self._rebuild()

    def propose(self, top: float, largest: int) -> tuple[int, float, float]:
        """The best K up to about `top`, the gain of a shot, and how many shots are of any use.

        The gain of an outcome Y of 0 or 1 is the fraction of Var θ that it is expected to remove,
        Cov(θ, Y)²/(Var Y · Var θ). The best K has the most gain per call of A.
        """
        scales = odd_numbers(_TRIALS * min(top, largest))
        live = (self._design > _WEIGHTLESS).nonzero()[0]
        # K along the rows: the cosine is quickest where its neighbouring arguments are close.
        signal = np.cos((2 * scales)[:, None] * self._angles.centres[live])
        gains = self._gains(signal.dot(self._design[live]), signal.dot(self._moment[live]))
        best = first_best(gains / scales)
        # A faint, distant alias inflates the variance, yet a few shots rule it out: so credit a
        # shot with at least half of what it would gain on a single peak.
        gain = max(gains[best], 2 * (scales[best] * self.spread) ** 2)
        return int(scales[best]), float(gain), math.inf

    def refine(self, shrink: float) -> None:
        """Make the grid fine enough for a posterior that is `shrink` times narrower."""
        if self._angles.zoom(self._marginal, shrink, self._negligible):
            self._rebuild()

    def update(self, scale: int, good: int, shots: int) -> None:
        """Take in `good` of `shots` at K = `scale`."""
        self._tally(scale, good, shots)
        chance = self._ideal_chance(scale)
        if good:
            self._log_mass += good * np.log(chance)
        if good < shots:
            self._log_mass += (shots - good) * np.log1p(-chance)
        self._normalise()

    def interval(self, miss: float) -> tuple[float, float]:
        """The shortest interval of probabilities, of those tried, that leaves out `miss`."""
        ends = self._quantiles(_end_levels(miss))
        lows, highs = ends[: len(_TAIL_SPLITS)], ends[len(_TAIL_SPLITS) :]
        best = first_best(1 / (highs - lows + 1e-30))
        return float(lows[best]), float(highs[best])

    def median(self) -> float:
        """The posterior median of the good probability."""
        return float(self._quantiles(np.array([0.5]))[0])

    def _quantiles(self, levels: Floats) -> Floats:
        cumulative = self._marginal.cumsum()
        # Searching just short of each level keeps level 1 from hinging on the last bit of the sum.
        cells = cumulative[:-1].searchsorted(levels - self._negligible * 1e-3)
        inside = (levels - cumulative[cells]) / self._marginal[cells] + 0.5
        inside = np.minimum(np.maximum(inside, -0.5), 0.5)
        angles = self._angles.centres[cells] + self._angles.width * inside
        # Rounding must not lift the grid's first edge off p = 0.
        return np.sin(angles * (angles > 1e-4 * self._angles.width)) ** 2

    def _gains(self, mean: Floats, covariance: Floats) -> Floats:
        """From the mean of 1 − 2Y and its covariance with θ."""
        return (covariance / self.spread) ** 2 / (1 + 1e-12 - mean * mean)

    def _tally(self, scale: int, good: int, shots: int) -> None:
        was_good, was_bad = self._tallies.get(scale, (0, 0))
        self._tallies[scale] = (was_good + good, was_bad + shots - good)

    def _ideal_chance(self, scales: int | Floats) -> Floats:
        # Held off 0 and 1, so that no count is impossible.
        return np.sin(scales * self._angles.centres) ** 2 * (1 - 2e-15) + 1e-15

    def _rebuild(self) -> None:
        chance = self._ideal_chance(np.array(list(self._tallies), dtype=float)[:, None])
        good, bad = np.array(list(self._tallies.values()), dtype=float).reshape(-1, 2).T
        self._log_mass: Floats = good @ np.log(chance) + bad @ np.log1p(-chance)
        self._normalise()

    def _normalise(self) -> None:
        """θ is the last axis of the mass; a subclass may put another before it."""
        self._log_mass -= self._log_mass.flat[self._log_mass.argmax()]
        self._mass = self._design = _weights(self._log_mass)
        if self._temper < 0.999:
            self._design = _weights(self._temper * self._log_mass)
        self._marginal = self._mass if self._mass.ndim == 1 else self._mass.sum(axis=0)
        design = self._design if self._design.ndim == 1 else self._design.sum(axis=0)
        offsets = self._angles.centres - design.dot(self._angles.centres)
        self._moment = self._design * offsets
        variance = float((design * offsets).dot(offsets))
        self.spread = math.sqrt(variance + self._angles.width**2 / 12)  # of θ, for the design


def odd_numbers(targets: Floats) -> Floats:
    """An odd number for each target, at least 1, and the target itself where that is odd."""
    return np.floor(targets / 2 + 0.26) * 2 + 1


def first_best(merits: Floats) -> int:
    """The first near-tie for the largest, so that a symmetric case is the same on every CPU."""
    return int((merits >= 0.9999 * merits[merits.argmax()]).argmax())


@lru_cache(maxsize=256)
def _end_levels(miss: float) -> Floats:
    """The levels of the lower ends of the intervals that are tried, then of their upper ends."""
    below = miss * _TAIL_SPLITS
    return np.concatenate((below, below + (1 - miss)))


def _weights(logarithms: Floats) -> Floats:
    weights = np.exp(np.maximum(logarithms, -200))  # subnormal numbers are slow
    return weights / weights.sum()
