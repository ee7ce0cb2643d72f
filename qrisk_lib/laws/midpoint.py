"""The textbook grid: evenly spaced points with weights f(x)Δ, and its audit for any function."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.laws.budget import Budget
from qrisk_lib.laws.definitions.measure import Measure
from qrisk_lib.laws.definitions.standard import VaR
from qrisk_lib.laws.distribution import MAX_QUBITS, Distribution
from qrisk_lib.laws.grids import check_bounds
from qrisk_lib.laws.scipy_law import DiscreteLaw, Function, Law, LawLike, as_law, evaluate
from qrisk_lib.laws.source import Source


def midpoint_grid(law: LawLike, qubits: int, bounds: tuple[float, float]) -> Distribution:
    """p_i ∝ f(x_i)Δ on 2^qubits evenly spaced points, the first and last of them at `bounds`.

    This is the grid of Cui et al. (2024), section 4. Its cells reach Δ/2 past each bound. A
    discrete distribution has no density f, so each point takes the probability of its cell.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    qubits : int
        The loading qubits, from 1 to 18.
    bounds : (float, float)
        The first and the last point, in the loss's units.

    Returns
    -------
    Distribution
        The grid, whose `source` is a `MidpointSource`.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import midpoint_grid
    >>> midpoint_grid(stats.norm(), 2, (-3, 3)).values.tolist()
    [-3.0, -1.0, 1.0, 3.0]
    """
    source = MidpointSource.of(law, qubits, bounds)
    return Distribution(source.points, source.probabilities, source)


@dataclass(frozen=True, eq=False)
class MidpointSource(Source):
    """The origin of a `midpoint_grid`.

    Attributes
    ----------
    law : Law
        The distribution, with density f.
    points : ndarray
        The x_i at which the density is read, in the loss's units.
    weights : ndarray
        The raw f(x_i)Δ, before they are normalised.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import MidpointSource
    >>> MidpointSource.of(stats.norm(), 2, (-3, 3)).edges.tolist()
    [-4.0, -2.0, 0.0, 2.0, 4.0]
    """

    law: Law
    points: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, law: LawLike, qubits: int, bounds: tuple[float, float]) -> MidpointSource:
        check_count(qubits, "qubits", 1, MAX_QUBITS)
        low, high = check_bounds(bounds)
        law = as_law(law)
        if not math.isfinite(high - low):
            raise InputError(f"an evenly spaced grid needs finite bounds, not {bounds!r}")
        points, step = np.linspace(low, high, 2**qubits, retstep=True)
        if isinstance(law, DiscreteLaw):
            weights = _between(law, np.ones_like, _cell_edges(points))
        else:
            weights = law.density(points) * step
        if not 0 < weights.sum() < math.inf:
            raise InputError(
                f"the density of {law.name} sums to {weights.sum():g} on the grid over {bounds!r}: "
                "move the bounds, or use discretise"
            )
        return cls(law, points, weights)

    @property
    def probabilities(self) -> np.ndarray:
        return self.weights / self.weights.sum()

    @property
    def edges(self) -> np.ndarray:
        return _cell_edges(self.points)

    def first_index(self, threshold: ArrayLike) -> np.ndarray:
        """The first point that a comparator counts as X ≥ threshold.

        The threshold moves down to a cell edge, so the cell that holds it counts in full.
        """
        edges = self.edges
        # The margin keeps a threshold that is meant as an edge from rounding into the cell below.
        margin = 1e-9 * (edges[1] - edges[0])
        return np.searchsorted(edges[1:], np.asarray(threshold) + margin, side="right")

    def stages(
        self,
        function: Function,
        prepared: np.ndarray,
        start: float = -math.inf,
        end: float = math.inf,
    ) -> list[float]:
        """E[g(X); start ≤ X < end] at each of `STAGES`, for a loader that gives `prepared`.

        Until the last stage, a cell that the window cuts counts in proportion.
        """
        edges, index = self.edges, np.arange(len(self.points))
        counted = (self.first_index(start) <= index) & (index < self.first_index(end))
        share = self._share(np.clip(edges, start, end))
        # g need not be defined where nothing is loaded.
        used = (self.weights + prepared > 0) & ((share > 0) | counted)
        payoff = np.zeros(len(index))
        payoff[used] = evaluate(function, self.points[used])
        if not np.isfinite(payoff).all():
            point = self.points[~np.isfinite(payoff)][0]
            raise InputError(f"the function is not finite at {point:g}")
        cuts = np.clip([start, edges[0], edges[-1], end], start, end)
        pieces = _between(self.law, function, cuts).tolist()
        if np.isnan(pieces).any():
            raise InputError(
                f"the function is undefined for some values of {self.law.name}: "
                "give a window that leaves them out"
            )
        sums = [payoff * share @ each for each in (self.weights, self.probabilities, prepared)]
        return [sum(pieces), pieces[1], *sums, payoff * counted @ prepared]

    def errors(self, loss: Distribution, measure: Measure) -> Budget:
        """Write the measure as c + E[g(X)] at the law's own thresholds, and audit that g.

        What remains is thresholding: on the grid, the thresholds move. A threshold that lies
        outside the grid makes the whole error one of truncation.
        """
        true, loaded = measure.untruncated(self.law), measure.exact(loss)
        value, edges = true if math.isfinite(true) else loaded, self.edges
        thresholds = np.asarray(measure.thresholds(self.law, value))
        if np.any((thresholds < edges[0]) | (thresholds > edges[-1])):
            return Budget.through(true, *[loaded] * 5)
        if isinstance(measure, VaR):
            return Budget.through(true, *self._quantile_stages(measure.level), loaded)
        if (form := measure.as_expectation(self.law, value)) is None:
            truncated = measure.exact(self.law.within(edges[0], edges[-1]))
            return Budget.through(true, truncated, *[loaded] * 4)
        stages = form[0] + np.array(self.stages(form[1], self.probabilities))
        return Budget.through(true, *stages[1:-1], loaded)

    def _quantile_stages(self, level: float) -> list[float]:
        """Where the tail's weight is 1 − level, from the truncated law to the prepared one."""
        edges = self.edges
        lost = self.law.masses([edges[-1], np.inf])[0]
        truncated = max(float(self.law.quantile(max(level - lost, 0.0))), edges[0])
        if isinstance(self.law, DiscreteLaw):
            return [truncated] * 4
        raw, normalised = (
            float(np.interp(1 - level, np.append(0.0, np.cumsum(each[::-1])), edges[::-1]))
            for each in (self.weights, self.probabilities)
        )
        return [truncated, raw, normalised, normalised]

    def _share(self, cuts: np.ndarray) -> np.ndarray:
        """How much of each cell's weight lies between its two `cuts`."""
        if isinstance(self.law, DiscreteLaw):
            inside = _between(self.law, np.ones_like, cuts)
            return np.divide(
                inside, self.weights, out=np.sign(np.diff(cuts)), where=self.weights > 0
            )
        return np.diff(cuts) / np.diff(self.edges)


def _cell_edges(points: np.ndarray) -> np.ndarray:
    half_step = (points[1] - points[0]) / 2
    return np.append(points - half_step, points[-1] + half_step)


def _between(law: Law, function: Function, cuts: np.ndarray) -> np.ndarray:
    """E[g(X); cuts[i] ≤ X < cuts[i+1]]: as for a comparator, an atom on a cut counts above it."""
    if isinstance(law, DiscreteLaw):
        cuts = np.nextafter(cuts, -np.inf)
    return law.expectations(function, cuts)
