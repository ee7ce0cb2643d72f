"""The five standard measures, and the expectation of any payoff."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.checks import check_level, check_window
from qrisk_lib.errors import InputError
from qrisk_lib.laws import exact, reference
from qrisk_lib.laws.definitions.measure import Bounded, Expectations, Measure
from qrisk_lib.laws.definitions.payoffs import Identity, Kink, Layer, Tabulated
from qrisk_lib.laws.definitions.quantile import QuantileSearch
from qrisk_lib.laws.distribution import Distribution
from qrisk_lib.laws.scipy_law import Function, Law

if TYPE_CHECKING:
    from qrisk_lib.laws.samples import Sample

_MOST_HALVINGS = 50
_SEARCH_SHARE = 0.25  # of the error and of the failure probability, spent on finding thresholds
_KNOT_LEVELS = (1e-5, 1e-3, 0.02, 0.2, 0.5, 0.8, 0.98, 1 - 1e-3, 1 - 1e-5)
_PANELS = 128  # between two knots


@dataclass(frozen=True)
class Standard(Measure):
    """A measure whose fields are its levels. Its twins in `exact` and `reference` bear its name."""

    label: ClassVar[str]
    is_within_outcomes = True

    def __post_init__(self) -> None:
        vars(self).update({name: check_level(level) for name, level in vars(self).items()})

    @property
    def levels(self) -> tuple[float, ...]:
        return astuple(self)

    @property
    def name(self) -> str:
        return self.label + ("", " at {}", " from {} to {}")[len(self.levels)].format(*self.levels)

    def of_grid(self, loss: Distribution) -> float:
        return getattr(exact, self.label.lower())(loss, *self.levels)

    def of_distribution(self, distribution: Law) -> float:
        return getattr(reference, self.label.lower())(distribution, *self.levels)

    def thresholds(self, law: Law, value: float) -> ArrayLike:
        return law.quantile(self.levels)


@dataclass(frozen=True)
class Mean(Standard):
    """E[X]."""

    label = "mean"

    def estimate(self, expectations: Expectations, epsilon: float, failure: float) -> Bounded:
        return expectations.estimate(Identity(), epsilon, failure)

    def of_sample(self, sample: Sample) -> float:
        return float(np.average(sample.losses, weights=sample.weights))

    def as_expectation(self, law: Law, value: float) -> tuple[float, Function]:
        return 0.0, np.asarray


@dataclass(frozen=True)
class VaR(Standard):
    """The smallest x with P(X ≤ x) ≥ level."""

    level: float
    label = "VaR"

    def estimate(self, expectations: Expectations, epsilon: float, failure: float) -> Bounded:
        search = QuantileSearch(expectations, self.level, failure)
        value = search.locate(epsilon)
        return Bounded(value, *expectations.loss.values[[search.first, search.last]])

    def of_sample(self, sample: Sample) -> float:
        return float(sample.losses[sample.rank(self.level) - 1])


@dataclass(frozen=True)
class CVaR(Standard):
    """Expected shortfall as a `Measure`, to build others from. `qr.cvar` estimates it.

    Parameters
    ----------
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.measures import CVaR
    >>> round(CVaR(0.95).exact(qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])), 2)
    46.0
    """

    level: float
    label = "CVaR"

    def estimate(self, expectations: Expectations, epsilon: float, failure: float) -> Bounded:
        return _mean_quantile(expectations, epsilon, failure, self.level, 1.0)

    def of_sample(self, sample: Sample) -> float:
        return sample.mean_quantile(self.level, 1.0)

    def as_expectation(self, law: Law, value: float) -> tuple[float, Function]:
        start = reference.var(law, self.level)
        return start, lambda x: np.maximum(x - start, 0) / (1 - self.level)


@dataclass(frozen=True)
class RVaR(Standard):
    """The mean of the quantiles between two levels."""

    lower: float
    upper: float
    label = "RVaR"

    def __post_init__(self) -> None:
        check_window(self.lower, self.upper)
        super().__post_init__()

    def estimate(self, expectations: Expectations, epsilon: float, failure: float) -> Bounded:
        return _mean_quantile(expectations, epsilon, failure, self.lower, self.upper)

    def of_sample(self, sample: Sample) -> float:
        return sample.mean_quantile(self.lower, self.upper)

    def as_expectation(self, law: Law, value: float) -> tuple[float, Function]:
        start, end = reference.var(law, self.lower), reference.var(law, self.upper)
        width = self.upper - self.lower
        constant = start - (1 - self.upper) * (end - start) / width
        return constant, lambda x: (np.clip(x, start, end) - start) / width


@dataclass(frozen=True)
class Expectile(Standard):
    """The root of g(x) = E[level·(X − x)⁺ − (1 − level)·(x − X)⁺]."""

    level: float
    label = "expectile"

    def estimate(self, expectations: Expectations, epsilon: float, failure: float) -> Bounded:
        """Bisect g, which falls at a rate between `level` and 1 − `level`.

        So an interval on g(x) bounds the root even when it leaves the sign of g(x) open.
        """
        values, level = expectations.loss.values, self.level
        low, high = left, right = float(values[0]), float(values[-1])
        halvings = min(math.ceil(math.log2(max((high - low) / epsilon, 2))), _MOST_HALVINGS)
        rates, share = (level, 1 - level), failure / halvings
        for _ in range(halvings):
            if high - low <= 2 * epsilon:
                break
            x = (left + right) / 2
            if low < x < high:
                g = expectations.estimate(Kink(level, x), epsilon * min(rates), share, 0.0)
                ends = x + min(g.low / r for r in rates), x + max(g.high / r for r in rates)
                low, high = (min(max(end, low), high) for end in ends)
            left, right = (x, right) if low + high > 2 * x else (left, x)
        return Bounded((low + high) / 2, low, high)

    def of_sample(self, sample: Sample) -> float:
        return sample.expectile(self.level)

    def thresholds(self, law: Law, value: float) -> ArrayLike:
        return value

    def as_expectation(self, law: Law, value: float) -> tuple[float, Function]:
        tilt = (2 * self.level - 1) / (1 - self.level)
        return 0.0, lambda x: x + tilt * np.maximum(x - value, 0)


@dataclass(frozen=True, eq=False)
class Expectation(Measure):
    """E[payoff(X)]."""

    payoff: Function
    name = "expectation"
    is_within_outcomes = True

    def estimate(self, expectations: Expectations, epsilon: float, failure: float) -> Bounded:
        return expectations.estimate(self.payoff, epsilon, failure)

    def of_distribution(self, distribution: Law) -> float:
        # Many panels, or the integration would step over a payoff on a narrow band of losses.
        knots = distribution.quantile(_KNOT_LEVELS)
        edges = np.unique(np.linspace(knots[:-1], knots[1:], _PANELS + 1))
        value = sum(distribution.expectations(self.payoff, [-np.inf, *edges, np.inf]).tolist())
        if math.isfinite(value):
            return value
        error = reference.NoFiniteMeanError(
            f"the payoff has no finite expectation under {distribution.name}: define it for every "
            "loss, cap it, or truncate on purpose with discretise(law, bounds=(low, high))"
        )
        error.value = value
        raise error

    def of_grid(self, loss: Distribution) -> float:
        return exact.expectation(loss, self.payoff)

    def outcomes(self, loss: Distribution) -> np.ndarray:
        return Tabulated(loss, self.payoff).table(loss.values)

    def as_expectation(self, law: Law, value: float) -> tuple[float, Function]:
        return 0.0, self.payoff


STANDARD = (Mean, VaR, CVaR, Expectile, RVaR)


def named(name: str, levels: Sequence[float] = ()) -> Standard:
    """The measure that `qr.<name>` estimates, for the calls that take a measure by its name."""
    for kind in STANDARD:
        if name == kind.label.lower():
            if len(levels) == len(fields(kind)):
                return kind(*levels)
            wanted = ("no level", "a level", "level=(lower, upper)")[len(fields(kind))]
            given = tuple(levels) if len(levels) > 1 else next(iter(levels), None)
            raise InputError(f"{name} takes {wanted}, not {given!r}")
    names = ", ".join(kind.label.lower() for kind in STANDARD)
    raise InputError(f"measure must be one of {names}, not {name!r}")


def _mean_quantile(
    expectations: Expectations, epsilon: float, failure: float, lower: float, upper: float
) -> Bounded:
    """The mean of the quantiles from `lower` to `upper`: RVaR, or CVaR when `upper` is 1.

    The integral of the quantiles above a level u is the minimum over γ of (1 − u)γ + E[(X − γ)⁺].
    The difference of two of them needs one expectation, and no estimate is a divisor.
    """
    values, width = expectations.loss.values, upper - lower
    searches = 1 if upper == 1 else 2

    def anchor(level: float) -> tuple[int, float]:
        search = QuantileSearch(expectations, level, failure * _SEARCH_SHARE / searches)
        index, excess = search.anchor(epsilon * _SEARCH_SHARE * width)
        return index, excess / width

    start, too_high = anchor(lower)
    stop, too_low = (len(values) - 1, 0.0) if upper == 1 else anchor(upper)
    layer = expectations.estimate(
        Layer(start, stop),
        max(epsilon - max(too_high, too_low), epsilon * (1 - _SEARCH_SHARE)) * width,
        failure * (1 - _SEARCH_SHARE),
    )
    base = values[start] - (1 - upper) * (values[stop] - values[start]) / width
    return Bounded(
        base + layer.value / width,
        base + layer.low / width - too_high,
        base + layer.high / width + too_low,
    )
