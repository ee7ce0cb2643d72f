"""From a SciPy law to the 2^n points that a register holds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.laws.budget import Budget
from qrisk_lib.laws.definitions.measure import Measure
from qrisk_lib.laws.definitions.standard import VaR
from qrisk_lib.laws.distribution import MAX_QUBITS, Distribution
from qrisk_lib.laws.scipy_law import DiscreteLaw, Law, LawLike, as_law
from qrisk_lib.laws.source import Source

SMALLEST_TAIL = 1e-10


def discretise(
    law: LawLike, qubits: int = 7, bounds: tuple[float, float] | None = None
) -> Distribution:
    """Cut a distribution into 2^qubits cells, each with its exact probability at its own mean.

    That keeps E[X], and E[(X − x)⁺] at every cell edge. Cells widen with their distance from the
    median, so heavy tails need no more qubits than light ones; the points are therefore not evenly
    spaced (`midpoint_grid` has even ones).

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    qubits : int, default 7
        The loading qubits, from 1 to 18.
    bounds : (float, float), optional
        Truncate on purpose, to X given low ≤ X ≤ high, in the loss's units. Either bound may be
        infinite. By default the cells span the quantiles at 4^−(qubits+1) from either end, and the
        two end cells take in all that lies beyond.

    Returns
    -------
    Distribution
        The grid. It remembers its source, so every result has an error budget.

    Examples
    --------
    >>> from scipy import stats
    >>> import qrisk_lib as qr
    >>> loss = qr.discretise(stats.gamma(2), qubits=7)
    >>> len(loss.values), round(qr.exact.cvar(loss, 0.95), 2)
    (128, 5.92)
    """
    check_count(qubits, "qubits", 1, MAX_QUBITS)
    law = as_law(law)
    low, high = (-math.inf, math.inf) if bounds is None else check_bounds(bounds)
    kept = law if bounds is None else law.within(low, high)
    if isinstance(kept, DiscreteLaw) and len(kept.atoms) <= 2**qubits:
        return _atom_by_atom(law, kept, 2**qubits)
    edges = _edges(kept, qubits, low, high)
    cells = np.concatenate([[-np.inf], edges[1:-1], [np.inf]])
    masses = kept.masses(cells)
    if not abs(masses.sum() - 1) < 1e-6:
        raise InputError(f"SciPy's probabilities for {law.name} add up to {masses.sum():g}, not 1")
    values = _cell_means(kept, edges, cells, masses)
    if not np.all(np.diff(values) > 0):
        raise InputError(f"{law.name} is too narrow for {2**qubits} distinct floating-point values")
    return Distribution(values, masses / masses.sum(), CellSource(law, kept, edges))


def check_bounds(bounds: Any, name: str = "bounds") -> tuple[float, float]:
    """`bounds` as two floats in rising order."""
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be two numbers (low, high), not {bounds!r}") from None
    if not low < high:
        raise InputError(f"{name} must have low < high, not {bounds!r}")
    return low, high


@dataclass(frozen=True, eq=False)
class CellSource(Source):
    """The origin of a `discretise` grid: `law`, the part of it `kept`, and the cells' `edges`."""

    law: Law
    kept: Law
    edges: np.ndarray

    def errors(self, loss: Distribution, measure: Measure) -> Budget:
        """The distance from the law's value to the grid's. Cells need no normalising."""
        truncated = true = measure.exact(self.kept)
        if self.kept is not self.law:
            true = measure.untruncated(self.law)
        discretised = loaded = measure.exact(loss)
        points = np.asarray(measure.thresholds(self.kept, truncated))
        if np.any((points < self.edges[0]) | (points > self.edges[-1])):
            truncated = loaded  # an end cell has swallowed the part of the tail that is asked about
        elif isinstance(measure, VaR) and not isinstance(self.kept, DiscreteLaw):
            # The histogram's quantile lies within a cell; the grid moves it to the cell's point.
            cumulative = np.concatenate([[0.0], np.cumsum(loss.probabilities)])
            discretised = float(np.interp(measure.level, cumulative, self.edges))
        return Budget.through(true, truncated, discretised, discretised, discretised, loaded)


def _edges(law: Law, qubits: int, low: float, high: float) -> np.ndarray:
    """Edges evenly spaced in asinh((x − median) / scale): even in the body, geometric outside."""
    tail = max(4.0 ** -(qubits + 1), SMALLEST_TAIL)
    quantiles = law.quantile([tail, 0.01, 0.25, 0.5, 0.75, 0.99, 1 - tail])
    first, bottom, lower, median, upper, top, last = quantiles
    if math.isfinite(low) or first == last:
        first = law.support[0]
    if math.isfinite(high) or quantiles[0] == last:
        last = law.support[1]
    if not 0 < last - first < math.inf:
        raise InputError(f"{law.name} has no usable range: it runs from {first:g} to {last:g}")
    # The interquartile range alone would spend every cell on a spike at the median.
    scale = max(upper - lower, (top - bottom) / 1000) or (last - first) / 1000
    start, stop = np.arcsinh((np.array([first, last]) - median) / scale)
    edges = median + scale * np.sinh(np.linspace(start, stop, 2**qubits + 1))
    edges[[0, -1]] = first, last
    return edges


def _cell_means(law: Law, edges: np.ndarray, cells: np.ndarray, masses: np.ndarray) -> np.ndarray:
    centre = float(law.quantile(0.5))
    offsets = law.expectations(lambda x: x - centre, cells)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = centre + offsets / masses
    # An empty cell has no mean, nor has the end of a very heavy tail: they take their middle.
    usable = (cells[:-1] < means) & (means <= cells[1:]) & np.isfinite(means)
    if isinstance(law, DiscreteLaw):
        usable = masses > 0
    return np.where(usable, means, (edges[:-1] + edges[1:]) / 2)


def _atom_by_atom(law: Law, kept: DiscreteLaw, points: int) -> Distribution:
    """Every atom as it is. Spare points, of no probability, go between the first two."""
    atoms = kept.atoms
    gap = atoms[1] - atoms[0] if len(atoms) > 1 else max(1.0, abs(atoms[0]))
    spare = atoms[0] + gap * np.linspace(0, 1, points - len(atoms) + 2)[1:-1]
    values = np.insert(atoms, 1, spare)
    masses = np.insert(kept.weights, 1, np.zeros(len(spare)))
    return Distribution(values, masses, CellSource(law, kept, atoms[[0, -1]]))
