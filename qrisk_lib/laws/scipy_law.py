"""One interface over SciPy's laws: frozen or `stats.Normal`-style, continuous or discrete."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from qrisk_lib.errors import InputError
from qrisk_lib.laws.quadrature import lobatto, refine

MAX_ATOMS = 2**20
# A discrete law is listed until less than this is left on either side.
NEGLECTED_MASS = 1e-13

_KNOT_TAILS = np.array([1e-6, 1e-4, 1e-2, 0.1, 0.25])
_PART_TAILS = np.array([1e-15, 1e-6, 0.01, 0.25])
# A tail is followed to e^80 interquartile ranges, and extrapolated as a power from there.
_LADDER = np.sinh(np.arange(1.0, 81.0))
_SLOWEST_DECAY = 1 - 1e-4
_NODES = 9
_MANY_PANELS = 4096  # they are then so narrow that Simpson's rule will do

Function = Callable[[np.ndarray], ArrayLike]


class Law(Protocol):
    """The one interface through which grids and measures see a distribution."""

    @property
    def name(self) -> str:
        """How messages refer to it."""

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest loss, which may be infinite."""

    def within(self, low: float, high: float) -> Law:
        """The distribution given low ≤ X ≤ high."""

    def quantile(self, levels: ArrayLike) -> np.ndarray:
        """The smallest x with P(X ≤ x) ≥ level, for each level."""

    def masses(self, edges: ArrayLike) -> np.ndarray:
        """P(edges[i] < X ≤ edges[i+1]), for rising edges that may be infinite."""

    def expectations(self, function: Function, edges: ArrayLike) -> np.ndarray:
        """E[function(X); edges[i] < X ≤ edges[i+1]], for the same edges."""


class SciPyLaw(Protocol):
    """A distribution of SciPy's, frozen or `stats.Normal`-style. `as_law` makes a `Law` of it."""

    def cdf(self, x: Any, /) -> Any: ...

    def support(self) -> Any: ...


LawLike = SciPyLaw | Law


@contextmanager
def _quietly() -> Iterator[None]:
    """SciPy warns of overflow far out in a tail; callers check the values instead."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def evaluate(function: Function, x: np.ndarray) -> np.ndarray:
    """g(x) as floats of x's shape, also for a constant g or one that takes only scalars."""
    if not callable(function):
        raise InputError(f"function must be callable, such as np.square, not {function!r}")
    with np.errstate(all="ignore"):
        try:
            values = function(x.copy())  # it may work in place
        except (TypeError, ValueError):
            values = np.vectorize(partial(_at_one_point, function), otypes=[float])(x)
    if np.iscomplexobj(values) or np.shape(values) not in ((), x.shape):
        raise InputError("the function must return one real number for each x")
    return np.broadcast_to(np.asarray(values, dtype=float), x.shape)


def _at_one_point(function: Function, x: np.ndarray) -> ArrayLike:
    """`math.exp` and `math.log` raise where NumPy's return infinity or NaN."""
    try:
        return function(x)
    except OverflowError:
        return math.inf
    except (ValueError, ZeroDivisionError):
        return math.nan


@dataclass(frozen=True, eq=False)
class DiscreteLaw:
    """A law with probability `weights[i]` at `atoms[i]`, in rising order."""

    name: str
    atoms: np.ndarray
    weights: np.ndarray

    @property
    def support(self) -> tuple[float, float]:
        return float(self.atoms[0]), float(self.atoms[-1])

    def within(self, low: float, high: float) -> DiscreteLaw:
        """The law given low ≤ X ≤ high."""
        kept = (low <= self.atoms) & (self.atoms <= high)
        _check_mass(self.name, self.weights[kept].sum(), low, high)
        return DiscreteLaw(
            self.name, self.atoms[kept], self.weights[kept] / self.weights[kept].sum()
        )

    def quantile(self, levels: ArrayLike) -> np.ndarray:
        # The margin keeps a level that sits exactly on a step from slipping to the next atom.
        index = np.searchsorted(np.cumsum(self.weights), np.asarray(levels) - 1e-12)
        return self.atoms[np.minimum(index, len(self.atoms) - 1)]

    def masses(self, edges: ArrayLike) -> np.ndarray:
        """P(edges[i] < X ≤ edges[i+1])."""
        return self.expectations(np.ones_like, edges)

    def expectations(self, function: Function, edges: ArrayLike) -> np.ndarray:
        """E[g(X); edges[i] < X ≤ edges[i+1]]."""
        edges = np.asarray(edges, dtype=float)
        terms = self.weights * evaluate(function, self.atoms)
        return np.bincount(np.searchsorted(edges, self.atoms), terms, len(edges) + 1)[1:-1]


@dataclass(frozen=True, eq=False)
class ContinuousLaw:
    """The SciPy law `original`, given that X lies in `support`."""

    name: str
    original: Any
    support: tuple[float, float]

    def within(self, low: float, high: float) -> ContinuousLaw:
        """The law given low ≤ X ≤ high."""
        support = max(low, self.support[0]), min(high, self.support[1])
        kept = ContinuousLaw(self.name, self.original, support)
        _check_mass(self.name, kept._mass if support[0] < support[1] else 0.0, low, high)
        return kept

    def density(self, x: np.ndarray) -> np.ndarray:
        inside = (self.support[0] <= x) & (x <= self.support[1])
        return np.where(inside, self._call("pdf", x), 0.0) / self._mass

    def quantile(self, levels: ArrayLike) -> np.ndarray:
        levels = np.asarray(levels, dtype=float)
        below = self._outside[0] + levels * self._mass
        above = self._outside[1] + (1 - levels) * self._mass
        lower_half = below < 0.5
        quantiles = np.empty(levels.shape)
        quantiles[lower_half] = self._call("ppf", below[lower_half])
        quantiles[~lower_half] = self._call("isf", above[~lower_half])
        return np.clip(quantiles, *self.support)

    def masses(self, edges: ArrayLike) -> np.ndarray:
        """P(edges[i] < X ≤ edges[i+1])."""
        edges = np.clip(np.asarray(edges, dtype=float), *self.support)
        finite = edges[np.isfinite(edges)]
        if np.any((finite < self._body[0]) | (finite > self._body[1])):
            return self.expectations(np.ones_like, edges)
        return self._original_masses(np.stack([edges[:-1], edges[1:]])) / self._mass

    def expectations(self, function: Function, edges: ArrayLike) -> np.ndarray:
        """E[g(X); edges[i] < X ≤ edges[i+1]]; ±inf where a tail makes the integral diverge."""
        edges = np.clip(np.asarray(edges, dtype=float), *self.support)
        knots = self._knots
        cuts = np.union1d(
            edges[np.isfinite(edges)], knots[(edges[0] < knots) & (knots < edges[-1])]
        )
        totals = np.zeros(len(edges) - 1)
        if len(cuts) < 2:
            return totals
        nodes = _NODES if len(cuts) <= _MANY_PANELS else 3
        with _quietly():
            panels = refine(lambda left, right: self._rule(function, left, right, nodes), cuts)
            np.add.at(totals, np.searchsorted(edges, cuts[1:]) - 1, panels)
            if edges[0] == -np.inf:
                totals[0] += self._beyond(function, knots[:3], outermost=0)
            if edges[-1] == np.inf:
                totals[-1] += self._beyond(function, knots[-3:], outermost=1)
        return totals

    def _call(self, method: str, x: ArrayLike) -> np.ndarray:
        if not np.size(x):
            return np.empty(np.shape(x))
        if hasattr(self.original, "icdf"):
            method = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}.get(method, method)
        with _quietly():
            return np.reshape(getattr(self.original, method)(np.ravel(x)), np.shape(x))

    def _original_masses(self, ends: np.ndarray) -> np.ndarray:
        # Differences of numbers near 1 lose a tail's digits, so the upper half uses 1 − F.
        upper_half = ends[0] > self._original_median
        below = np.where(upper_half, 0.0, ends == np.inf)
        # SciPy's norminvgauss returns wrong values for a whole array if one entry is infinite.
        for method, sign, half in (("cdf", 1, ~upper_half), ("sf", -1, upper_half)):
            asked = half & np.isfinite(ends)
            below[asked] = sign * self._call(method, ends[asked])
        return np.maximum(below[1] - below[0], 0.0)

    @cached_property
    def _original_median(self) -> float:
        return float(self._call("ppf", 0.5))

    @cached_property
    def _mass(self) -> float:
        return float(self._original_masses(np.array(self.support)[:, None])[0])

    @cached_property
    def _outside(self) -> tuple[float, float]:
        return float(self._call("cdf", self.support[0])), float(self._call("sf", self.support[1]))

    @property
    def _is_stable(self) -> bool:
        """SciPy's stable law drops to 0 early in its tails: F at about 100 scales, f at 10,000."""
        return self.name.startswith("levy_stable")

    @cached_property
    def _quantile_knots(self) -> np.ndarray:
        tails = _KNOT_TAILS[2:] if self._is_stable else _KNOT_TAILS
        return self.quantile(np.concatenate([tails, [0.5], 1 - tails[::-1]]))

    @cached_property
    def _knots(self) -> np.ndarray:
        """Points that cut the support into panels on which the density varies moderately."""
        quantiles = self._quantile_knots
        lower, median, upper = quantiles[len(quantiles) // 2 + np.array([-1, 0, 1])]
        # A spike can make the interquartile range so small that the ladder never leaves the body.
        scale = max(upper - lower, 1e-15 * (quantiles[-1] - quantiles[0]))
        knots = [quantiles, np.array(self.support)]
        # A mixture's rare part can lie between the rungs, or past the last one with any density.
        for part in getattr(self.original, "components", ()):
            knots += [part.icdf(_PART_TAILS), part.iccdf(_PART_TAILS)]
        for side, last in ((-1, quantiles[0]), (1, quantiles[-1])):
            rungs = median + side * scale * (_LADDER[:8] if self._is_stable else _LADDER)
            dead = (side * rungs > side * last) & ~(self.density(rungs) > 0)
            knots.append(rungs[: np.argmax(dead) + 1] if dead.any() else rungs)
        points = np.unique(np.clip(np.concatenate(knots), *self.support))
        return points[np.isfinite(points)]

    @cached_property
    def _body(self) -> tuple[float, float]:
        """Where the distribution function can be trusted; infinite tails rely on the density."""
        low, high = self.original.support()
        quantiles = self._quantile_knots
        return quantiles[0] if low == -np.inf else low, quantiles[-1] if high == np.inf else high

    def _rule(
        self, function: Function, left: np.ndarray, right: np.ndarray, points: int
    ) -> np.ndarray:
        """A panel's mass times the average of g on it, which stays sound at a density's poles."""
        nodes, weights = lobatto(points)
        x = left[:, None] + (right - left)[:, None] * nodes
        shares = np.nan_to_num(self.density(x), posinf=0.0) * weights
        masses = shares.sum(axis=1) * (right - left)
        body = (self._body[0] <= left) & (right <= self._body[1])
        masses[body] = self._original_masses(np.stack([left, right])[:, body]) / self._mass
        # Density at the ends alone, as beside a gap, says nothing of where the mass lies. Halving
        # would find the same average again, and stop.
        shares[shares[:, 1:-1].sum(axis=1) == 0] = weights
        shares /= shares.sum(axis=1, keepdims=True)
        values = evaluate(function, x).copy()
        # g may be singular at an end of the support, as log is at 0, and still be integrable.
        values[(shares == 0) | (np.isin(x, self.support) & ~np.isfinite(values))] = 0.0
        return np.where(masses > 0, masses * (values * shares).sum(axis=1), 0.0)

    def _beyond(self, function: Function, rungs: np.ndarray, outermost: int) -> float:
        """The tail past the ladder: its rungs are geometric, so a power's integrals are too."""
        panels = self._rule(function, rungs[:-1], rungs[1:], _NODES)
        last, previous = panels[outermost], panels[1 - outermost]
        if not self.density(rungs[-outermost]) > 0 or last == 0 or previous == 0:
            return 0.0
        ratio = abs(last / previous)
        return last * ratio / (1 - ratio) if ratio < _SLOWEST_DECAY else last * math.inf


def as_law(law: LawLike) -> ContinuousLaw | DiscreteLaw:
    """Put a SciPy distribution behind the `Law` interface, or say what is wrong with it.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.

    Returns
    -------
    Law
        The same distribution, with `quantile`, `masses`, `expectations` and `within`.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import as_law
    >>> as_law(stats.norm()).masses([0, float("inf")]).round(2).tolist()
    [0.5]
    """
    return law if isinstance(law, ContinuousLaw | DiscreteLaw) else _wrap(law)


def _wrap(law: Any) -> ContinuousLaw | DiscreteLaw:
    if not all(hasattr(law, method) for method in ("cdf", "support")):
        raise InputError(
            f"law must be a univariate SciPy law such as stats.norm(0, 1), not {type(law).__name__}"
        )
    if getattr(law, "numargs", 0):
        raise InputError(f"law needs its parameters: write stats.{law.name}({law.shapes})")
    name = _describe(law)
    with _quietly():
        support = np.asarray(law.support(), dtype=float)
    if support.shape != (2,):
        raise InputError(f"law must have scalar parameters, not {name}")
    if np.isnan(support).any():
        raise InputError(f"law has invalid parameters: {name}")
    if _is_discrete(law):
        return _list_atoms(name, law, support[0])
    return ContinuousLaw(name, law, (float(support[0]), float(support[1])))


def _describe(law: Any) -> str:
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        return type(law).__name__.removesuffix("_gen")
    if not hasattr(law, "dist"):
        return " ".join(str(law).split())
    arguments = [*map(str, law.args), *(f"{key}={value}" for key, value in law.kwds.items())]
    return " ".join(f"{law.dist.name}({', '.join(arguments)})".split())


def _is_discrete(law: Any) -> bool:
    # SciPy does not export the base class of its newer discrete laws.
    bases = {base.__name__ for base in type(getattr(law, "dist", law)).__mro__}
    return bool(bases & {stats.rv_discrete.__name__, "DiscreteDistribution"})


def _list_atoms(name: str, law: Any, lowest: float) -> DiscreteLaw:
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):
        atoms, weights = family.xk + (lowest - family.xk[0]), family.pk
    else:
        with _quietly():
            first = float((law.icdf if hasattr(law, "icdf") else law.ppf)(NEGLECTED_MASS))
            for count in 4 ** np.arange(3, int(math.log(MAX_ATOMS, 4)) + 1):
                atoms = first + np.arange(count)
                if (law.ccdf if hasattr(law, "ccdf") else law.sf)(atoms[-1]) < NEGLECTED_MASS:
                    break
            else:
                raise InputError(
                    f"{name} spreads over more than {MAX_ATOMS} values; "
                    "list the ones that matter in a Distribution"
                )
            weights = law.pmf(atoms)
    kept = (weights > 0) & (np.cumsum(weights[::-1])[::-1] >= NEGLECTED_MASS)
    return DiscreteLaw(name, atoms[kept].astype(float), weights[kept] / weights[kept].sum())


def _check_mass(name: str, mass: float, low: float, high: float) -> None:
    if not mass > 0:
        raise InputError(f"{name} has no probability within bounds ({low:g}, {high:g})")
