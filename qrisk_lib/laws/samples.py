"""From observed losses to a law that fits a register."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qrisk_lib.checks import check_count, check_level
from qrisk_lib.errors import InputError, InputTypeError
from qrisk_lib.laws.budget import Budget
from qrisk_lib.laws.definitions.measure import Measure
from qrisk_lib.laws.definitions.standard import CVaR, VaR, named
from qrisk_lib.laws.distribution import MAX_QUBITS, MAX_VALUE, Distribution
from qrisk_lib.laws.source import Source


def from_samples(
    samples: ArrayLike, qubits: int = 7, *, weights: ArrayLike | None = None
) -> Distribution:
    """The empirical distribution of `samples`, gathered into at most 2**qubits cells.

    A cell is a run of neighbouring samples. Its value is their mean and its probability is their
    share, so nothing is cut off and the mean is kept. Cells narrow towards the upper tail, where
    the largest losses get one each. With few enough distinct samples the distribution is exact.

    The grid serves all levels alike. A result's `budget` gives its distance from the measure of the
    samples themselves, and says nothing of the distribution that they were drawn from.

    Parameters
    ----------
    samples : array_like
        Finite losses in any one unit, shape (observations,), or a table of one column.
    qubits : int, default 7
        The most loading qubits, from 1 to 18.
    weights : array_like, optional
        The samples' probabilities, or numbers in proportion to them, in the same order.

    Returns
    -------
    Distribution
        The grid. It remembers the samples, so every result has an error budget.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.from_samples([0, 10, 500], weights=[90, 9, 1])
    >>> loss.probabilities.round(2).tolist()
    [0.9, 0.09, 0.01]
    """
    return Sample.of(samples, weights).gathered(qubits)


@dataclass(frozen=True, eq=False)
class Sample(Source):
    """Observed losses in rising order, equally likely unless they have `weights` above 0."""

    losses: NDArray[np.float64]
    weights: NDArray[np.float64] | None = None

    @classmethod
    def of(cls, samples: ArrayLike, weights: ArrayLike | None = None) -> Sample:
        losses = _real_column(samples, "samples")
        if weights is None:
            return cls(np.sort(losses))
        masses = _real_column(weights, "weights")
        if masses.size != losses.size:
            raise InputError(f"there are {losses.size:,} samples but {masses.size:,} weights")
        if masses[least := int(masses.argmin())] < 0:
            raise InputError(f"weights cannot be negative, but entry {least} is {masses[least]}")
        if not masses.any():
            raise InputError("every weight is 0")
        masses = masses / masses.max()
        order = np.argsort(losses, kind="stable")
        order = order[masses[order] > 0]
        return cls(losses[order], masses[order])

    @cached_property
    def _masses(self) -> NDArray[np.float64]:
        return np.ones(self.losses.size) if self.weights is None else self.weights

    @cached_property
    def steps(self) -> NDArray[np.float64]:
        """The probability of the k lowest losses, for k from 0 to N."""
        below = np.append(0.0, np.cumsum(self._masses))
        return below / below[-1]

    def gathered(self, qubits: int) -> Distribution:
        """The law of `from_samples`."""
        cells = 2 ** check_count(qubits, "qubits", 1, MAX_QUBITS)
        distinct, firsts = np.unique(self.losses, return_index=True)
        edges, masses = np.append(firsts, self.losses.size), self._masses
        if distinct.size > cells:
            # Counted in units of the largest loss's weight, so that it can have a cell.
            above = np.append(np.cumsum(masses[::-1])[::-1], 0.0) / max(masses[-1], 1e-12)
            edges = edges[_cuts(self._stretched(distinct), above[edges], cells)]
        starts = edges[:-1]
        shares, lowest = np.add.reduceat(masses, starts), self.losses[starts]
        # Summing the excess over a cell's lowest loss leaves a repeated loss unrounded.
        excess = np.add.reduceat(masses * (self.losses - np.repeat(lowest, np.diff(edges))), starts)
        return Distribution(lowest + excess / shares, shares / masses.sum(), source=self)

    def measure(self, measure: str, levels: tuple[float, ...] = ()) -> float:
        """The samples' own "mean", "var", "cvar", "expectile" or "rvar"."""
        return named(measure, levels).of_sample(self)

    def errors(self, loss: Distribution, measure: Measure) -> Budget:
        """Gathering is the one cause of error: no sample is cut off, and no weight rescaled."""
        loaded = measure.exact(loss)
        return Budget(discretisation=loaded - measure.of_sample(self), loaded=loaded)

    def rank(self, level: float) -> int:
        """The place of the VaR among the losses, counted from 1: ⌈level · N⌉ with no weights."""
        # 0.7 + 0.1 falls short of 0.8 in binary, and must still reach that level.
        return int(np.searchsorted(self.steps, check_level(level) * (1 - 1e-12)))

    def mean_quantile(self, lower: float, upper: float) -> float:
        """The mean of the quantiles between two levels."""
        weights = np.diff(np.clip(self.steps, lower, upper))
        return float(np.average(self.losses, weights=weights))

    def expectile(self, level: float) -> float:
        """The samples' own expectile."""
        # Weighting the k lowest losses by 1 − level and the rest by level gives a mean for each
        # k. The expectile is the largest of these above level 1/2, and the smallest below it.
        centre = self._centre
        lowest = np.append(0.0, np.cumsum(self._masses * (self.losses - centre)))
        counts = np.append(0.0, np.cumsum(self._masses))
        means = ((1 - level) * lowest + level * (lowest[-1] - lowest)) / (
            (1 - level) * counts + level * (counts[-1] - counts)
        )
        return float(centre + (means.max() if level >= 0.5 else means.min()))

    @property
    def _centre(self) -> float:
        return float(self.losses[np.searchsorted(self.steps, 0.5, side="right") - 1])

    def _stretched(self, distinct: NDArray[np.float64]) -> NDArray[np.float64]:
        """The losses on a scale that is linear in the bulk and logarithmic in the tails."""
        deviations = distinct - self._centre
        return np.arcsinh(deviations / max(float(np.median(np.abs(deviations))), 1 / MAX_VALUE))


def _real_column(numbers: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        array: Any = np.ma.asarray(numbers)
        # NumPy would turn a date into its count of nanoseconds.
        kinds = {array.dtype.kind}
        if array.dtype == object:
            kinds = {np.dtype(kind).kind for kind in set(map(type, array.data.flat))}
        if kinds & set("mMc"):
            raise InputTypeError("they are complex" if "c" in kinds else "they are dates or times")
        # A masked entry becomes NaN, and is refused below.
        column: NDArray[np.float64] = array.astype(float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be real numbers: {error}") from None
    if column.shape[1:] == (1,):
        column = column[:, 0]
    if column.ndim != 1 or column.size == 0:
        raise InputError(f"{name} must be a flat, non-empty list, not of shape {column.shape}")
    if (bad := np.flatnonzero(~(np.abs(column) <= MAX_VALUE))).size:
        raise InputError(
            f"{name} must be finite and within ±{MAX_VALUE:g}, "
            f"but entry {bad[0]} is {column[bad[0]]}"
        )
    return column


def _cuts(places: NDArray[np.float64], above: NDArray[np.float64], cells: int) -> list[int]:
    """Where cells begin and end, as indices of distinct losses.

    A cell's cost is its width in `places` times its width in log(1 − level). That bounds its
    part of the VaR's relative error, summed over levels so that 0.9 to 0.99 counts as much as
    0.99 to 0.999. The dearest cell is split in two, at its best point, until there are enough.
    """
    depths = -np.log1p(above)

    def entry(start: int, stop: int) -> tuple[float, int, int]:
        cost = (places[stop - 1] - places[start]) * (depths[stop] - depths[start])
        # Single precision keeps a tie a tie on every machine.
        return (-float(np.float32(cost)) if stop - start > 1 else math.inf), start, stop

    heap = [entry(0, places.size)]
    for _ in range(cells - 1):
        _, start, stop = heapq.heappop(heap)
        inner = depths[start + 1 : stop]
        costs = (places[start : stop - 1] - places[start]) * (inner - depths[start])
        costs += (places[stop - 1] - places[start + 1 : stop]) * (depths[stop] - inner)
        cut = start + 1 + int(np.argmin(costs.astype(np.float32)))
        heapq.heappush(heap, entry(start, cut))
        heapq.heappush(heap, entry(cut, stop))
    return [*sorted(start for _, start, _ in heap), places.size]


def sample_measures(losses: np.ndarray, level: float) -> tuple[float, float]:
    """The samples' own VaR (the lower quantile) and CVaR, VaR + mean (x − VaR)⁺/(1 − α).

    Parameters
    ----------
    losses : ndarray
        The observations, shape (observations,).
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    (float, float)
        The VaR and the CVaR, in the losses' units.

    Examples
    --------
    >>> from qrisk_lib.laws import sample_measures
    >>> sample_measures([1, 2, 3, 4], 0.5)
    (2.0, 3.5)
    """
    sample = Sample.of(losses)
    return VaR(level).of_sample(sample), CVaR(level).of_sample(sample)
