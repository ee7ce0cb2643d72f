"""One risk, with the variable in which it is loaded and expanded."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.aggregation.hermite import (
    MESH_POINTS,
    HermiteSeries,
    hermite_functions,
    hermite_integrals,
)
from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.laws import DiscreteLaw, as_law

SCALES = ("linear", "log", "asinh")
ORDERS = (0, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 160, 200)  # tried in turn for a series
MARGINAL_QUBITS = 9
MAX_MARGINAL_QUBITS = 16
WIDE_REACH = 12.0  # a series of order 128 resolves fine detail all across this much of t
CUT_TAIL = 1e-7  # the probability left off each end of a marginal's grid


@dataclass(frozen=True)
class Scale:
    """t = (g((x − origin)/unit) − centre)/spread, where g is the identity, log or asinh.

    asinh is a logarithm that passes through zero, for losses that can be zero or negative.
    """

    kind: str = "linear"
    origin: float = 0.0
    unit: float = 1.0
    centre: float = 0.0
    spread: float = 1.0

    def __post_init__(self) -> None:
        if self.kind not in SCALES:
            raise InputError(f"scale must be one of {', '.join(SCALES)}, not {self.kind!r}")

    def standardise(self, x: ArrayLike) -> np.ndarray:
        """t at the loss x."""
        y = (np.asarray(x, dtype=float) - self.origin) / self.unit
        if self.kind != "linear":
            y = np.log(y) if self.kind == "log" else np.arcsinh(y)
        return (y - self.centre) / self.spread

    def restore(self, t: ArrayLike) -> np.ndarray:
        """The loss x at t."""
        y = self.centre + self.spread * np.asarray(t, dtype=float)
        if self.kind != "linear":
            y = np.exp(y) if self.kind == "log" else np.sinh(y)
        return self.origin + self.unit * y

    def slope(self, t: ArrayLike) -> np.ndarray:
        """dx/dt."""
        y = self.centre + self.spread * np.asarray(t, dtype=float)
        growth = {"linear": np.ones_like, "log": np.exp, "asinh": np.cosh}[self.kind]
        return self.unit * self.spread * growth(y)  # type: ignore[operator]


@dataclass(frozen=True, eq=False)
class Marginal:
    """A continuous law (`pdf`, `cdf`, `ppf`) on 2ⁿ equal cells of t between `bounds`."""

    law: Any
    scale: Scale
    bounds: tuple[float, float]
    qubits: int = MARGINAL_QUBITS

    def __post_init__(self) -> None:
        check_count(self.qubits, "a marginal's qubits", 1, MAX_MARGINAL_QUBITS)
        object.__setattr__(self, "law", _with_ppf(self.law))

    @property
    def edges(self) -> np.ndarray:
        """The cells' edges in t."""
        return np.linspace(*self.bounds, 2**self.qubits + 1)

    @property
    def nodes(self) -> np.ndarray:
        """The cells' midpoints in t."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def probabilities(self) -> np.ndarray:
        """What the loader prepares: the density at the nodes, normalised."""
        heights = self.density(self.nodes)
        return heights / heights.sum()

    def density(self, t: ArrayLike) -> np.ndarray:
        """The law's density in t."""
        return self.law.pdf(self.scale.restore(t)) * self.scale.slope(t)

    def cdf(self, t: ArrayLike) -> np.ndarray:
        """The law's CDF at t."""
        return self.law.cdf(self.scale.restore(t))

    def series(self, order: int) -> HermiteSeries:
        """The series whose coefficients a_k = E[h_k(t)] are exact for the loaded law."""
        coefficients = hermite_functions(order, self.nodes) @ self.probabilities
        return HermiteSeries(coefficients, np.zeros(order + 1), self.bounds)

    def density_errors(self, order: int) -> np.ndarray:
        """For K = 0…order, max |f_K − f| between the bounds."""
        mesh = np.linspace(*self.bounds, MESH_POINTS)
        terms = self.series(order).coefficients[:, None] * hermite_functions(order, mesh)
        return np.abs(np.cumsum(terms, axis=0) - self.density(mesh)).max(axis=1)

    def truncation_errors(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """For K = 0…order, max |F_K − F|, and ∫|F_K − F|dx in the loss's units.

        The second is the Wasserstein distance: CVaR moves by at most that over 1 − α.
        """
        integrals, lengths = self._integrals(order)
        partial_sums = np.cumsum(self.series(order).coefficients[:, None] * integrals, axis=0)
        errors = np.abs(partial_sums - self._mesh_cdf)
        return errors.max(axis=1), errors @ lengths

    def sensitivity(self, order: int) -> float:
        """The most that ∫|F_K − F|dx can move when each coefficient moves by 1."""
        integrals, lengths = self._integrals(order)
        return float(np.abs(integrals).sum(axis=0) @ lengths)

    @cached_property
    def distances(self) -> np.ndarray:
        """∫|F_K − F|dx at each of `ORDERS`."""
        return self.truncation_errors(ORDERS[-1])[1][list(ORDERS)]

    def enough_order(self, distance: float) -> int:
        """The first of `ORDERS` within `distance` of the law, or else the nearest of them."""
        distances = self.distances
        # The slack stops a series that has reached its floor from growing for nothing.
        return ORDERS[int(np.argmax(distances <= max(distance, 1.1 * distances.min())))]

    @cached_property
    def _mesh_cdf(self) -> np.ndarray:
        """Kept because some of SciPy's laws integrate numerically at every point."""
        return self.cdf(np.linspace(*self.bounds, MESH_POINTS))

    def _integrals(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        mesh, step = np.linspace(*self.bounds, MESH_POINTS, retstep=True)
        integrals = hermite_integrals(order, mesh)
        return integrals - integrals[:, :1], self.scale.slope(mesh) * step


class _NewerDistribution:
    """One of SciPy's newer distributions, such as `stats.Normal()`, under the older names."""

    def __init__(self, original: Any):
        self.pdf, self.cdf, self.ppf = original.pdf, original.cdf, original.icdf
        self.mean = original.mean


def _with_ppf(law: Any) -> Any:
    is_newer = not hasattr(law, "ppf") and all(hasattr(law, n) for n in ("pdf", "icdf", "mean"))
    # A newer discrete distribution has a `pdf` too.
    if is_newer and not isinstance(law, type) and not isinstance(as_law(law), DiscreteLaw):
        return _NewerDistribution(law)
    return law


def check_law(law: Any) -> Any:
    """Return a continuous distribution that has a mean, without which there is no CVaR."""
    law = _with_ppf(law)
    if not all(hasattr(law, name) for name in ("pdf", "cdf", "ppf")):
        raise InputError(
            "a marginal must be a continuous distribution, such as scipy.stats.gamma(2) or "
            f"scipy.stats.Normal(), not {type(law).__name__}"
        )
    low, high = law.ppf([CUT_TAIL, 1 - CUT_TAIL])
    if not -math.inf < low < high < math.inf:
        raise InputError(f"a marginal needs finite, distinct quantiles, not {low} to {high}")
    if hasattr(law, "mean") and not math.isfinite(law.mean()):
        raise InputError(f"a marginal needs a finite mean for its CVaR, not {law.mean()}")
    return law


def standardised(
    law: Any, scale: str = "linear", qubits: int = MARGINAL_QUBITS, tail: float = CUT_TAIL
) -> Marginal:
    """The marginal in which the loss, its logarithm or its asinh has mean 0 and variance 1.

    The logarithm is that of the distance from the law's least value, which removes an edge there.
    """
    law = check_law(law)
    low, quarter, median, three_quarters, high = law.ppf([tail, 0.25, 0.5, 0.75, 1 - tail])
    origin = _least_value(law) if scale == "log" else median
    if scale == "log" and low <= origin:
        raise InputError(f"the log scale needs a loss above {origin:g}, but it reaches {low:.4g}")
    raw = Scale(scale, origin, three_quarters - quarter)
    # Any rough centre and spread would do: they only fix a change of variable.
    sample = raw.standardise(law.ppf((np.arange(1024) + 0.5) / 1024))
    final = replace(raw, centre=float(sample.mean()), spread=float(sample.std()))
    start, end = final.standardise([low, high])
    return Marginal(law, final, (float(start), float(end)), qubits)


def best_marginal(law: Any, distance: float) -> Marginal:
    """The law on the scale whose series first comes within `distance`, or else comes nearest."""
    linear = standardised(law := _with_ppf(law))
    candidates = [linear, standardised(law, "asinh"), _stretched(linear)]
    if law.ppf(CUT_TAIL) > _least_value(law):
        candidates.insert(1, standardised(law, "log"))

    def shortfall_then_order(marginal: Marginal) -> tuple[float, int]:
        if not marginal.density(marginal.nodes).sum() > 0:  # all the mass lies between two nodes
            return math.inf, 0
        order = marginal.enough_order(distance)
        return max(marginal.distances[ORDERS.index(order)], distance), order

    return min(candidates, key=shortfall_then_order)


def _stretched(marginal: Marginal) -> Marginal:
    """The marginal with its grid on ±WIDE_REACH, where a long series resolves an edge best."""
    (low, high), scale = marginal.bounds, marginal.scale
    centre = scale.centre + scale.spread * (low + high) / 2
    scale = replace(scale, centre=centre, spread=scale.spread * (high - low) / (2 * WIDE_REACH))
    return replace(marginal, scale=scale, bounds=(-WIDE_REACH, WIDE_REACH))


def _least_value(law: Any) -> float:
    """The lower end of the law's support, or 0 if it has none."""
    least = float(law.ppf(0.0))
    return least if math.isfinite(least) else 0.0
