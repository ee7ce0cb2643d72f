"""Risk measures by amplitude estimation, each with an interval on the final figure.

All five take these keywords:

- `epsilon`: the half-width asked of the interval, in the loss's units. The default is 1% of the
  loss's mean absolute deviation.
- `confidence`, `method`, `backend`, `seed`: as in `estimate_amplitude`.

If a sampler keeps failing, the `SamplerError` carries the figure so far. If the counts show noise
that the estimator does not allow for, the result has a warning and is not `converged`.
"""

import math
from collections.abc import Callable

import numpy as np

from qrisk_lib.backends import BackendLike, as_backend
from qrisk_lib.checks import check_level, check_positive, check_window
from qrisk_lib.estimators import Method, SalvagingMeter, as_estimator, backend_for
from qrisk_lib.laws import Distribution, check_loss
from qrisk_lib.measures.expectations import Bounded, Expectations, remember
from qrisk_lib.measures.payoffs import Kink, Layer, Mean
from qrisk_lib.measures.quantile import QuantileSearch
from qrisk_lib.measures.result import RiskEstimate
from qrisk_lib.repetitions import Seed

MAX_CONFIDENCE = 1 - 1e-9
_MOST_HALVINGS = 50
_SEARCH_SHARE = 0.25  # of the error and of the failure probability, spent on finding thresholds


def mean(
    loss: Distribution,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> RiskEstimate:
    """E[X], from one amplitude estimate.

    Example:
        >>> import qrisk_lib as qr
        >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
        >>> round(qr.mean(loss, epsilon=0.01, seed=1).value, 1)
        2.8
    """
    return _estimate("mean", loss, (), epsilon, confidence, method, backend, seed)


def var(
    loss: Distribution,
    level: float,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> RiskEstimate:
    """Value at risk: the smallest x with P(X ≤ x) ≥ level, by bisection.

    Where the level equals a step of the CDF, shots cannot tell that value from the next. The
    interval then holds both, and `converged` is False if they are far apart.

    Example:
        >>> import qrisk_lib as qr
        >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
        >>> round(qr.var(loss, level=0.95, seed=1).value)
        10
    """
    levels = (check_level(level),)
    return _estimate("var", loss, levels, epsilon, confidence, method, backend, seed)


def cvar(
    loss: Distribution,
    level: float,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> RiskEstimate:
    """Expected shortfall: γ + E[(X − γ)⁺] / (1 − level) at γ = VaR.

    Example:
        >>> import qrisk_lib as qr
        >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
        >>> result = qr.cvar(loss, level=0.95, epsilon=0.1, seed=1)
        >>> round(result.value), result.converged
        (46, True)
    """
    levels = (check_level(level),)
    return _estimate("cvar", loss, levels, epsilon, confidence, method, backend, seed)


def expectile(
    loss: Distribution,
    level: float,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> RiskEstimate:
    """The root e of level · E[(X − e)⁺] = (1 − level) · E[(e − X)⁺], by bisection.

    Example:
        >>> import qrisk_lib as qr
        >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
        >>> round(qr.expectile(loss, level=0.9, epsilon=0.1, seed=1).value)
        16
    """
    levels = (check_level(level),)
    return _estimate("expectile", loss, levels, epsilon, confidence, method, backend, seed)


def rvar(
    loss: Distribution,
    lower: float,
    upper: float,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> RiskEstimate:
    """Range VaR: the mean of the quantiles between two levels, from the layer between them.

    Example:
        >>> import qrisk_lib as qr
        >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
        >>> round(qr.rvar(loss, lower=0.95, upper=0.99, epsilon=0.01, seed=1).value, 1)
        32.5
    """
    levels = check_window(lower, upper)
    return _estimate("rvar", loss, levels, epsilon, confidence, method, backend, seed)


def default_epsilon(loss: Distribution) -> float:
    """1% of the mean absolute deviation: a scale that one far value does not inflate."""
    deviation = np.abs(loss.values - loss.probabilities @ loss.values) @ loss.probabilities
    return 0.01 * float(deviation or np.ptp(loss.values) or 1)


def _mean(expectations: Expectations, epsilon: float, failure: float) -> Bounded:
    return expectations.estimate(Mean(), epsilon, failure)


def _var(expectations: Expectations, epsilon: float, failure: float, level: float) -> Bounded:
    search = QuantileSearch(expectations, level, failure)
    value = search.locate(epsilon)
    return Bounded(value, *expectations.loss.values[[search.first, search.last]])


def _layer(
    expectations: Expectations, epsilon: float, failure: float, lower: float, upper: float = 1.0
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


def _expectile(expectations: Expectations, epsilon: float, failure: float, level: float) -> Bounded:
    """Bisect g(x) = E[level·(X − x)⁺ − (1 − level)·(x − X)⁺], whose root is the expectile.

    g falls at a rate between `level` and 1 − `level`, so an interval on g(x) bounds the root even
    when it leaves the sign of g(x) open.
    """
    values = expectations.loss.values
    low, high = left, right = float(values[0]), float(values[-1])
    halvings = min(math.ceil(math.log2(max((high - low) / epsilon, 2))), _MOST_HALVINGS)
    rates = (level, 1 - level)
    for _ in range(halvings):
        if high - low <= 2 * epsilon:
            break
        x = (left + right) / 2
        if low < x < high:
            g = expectations.estimate(Kink(level, x), epsilon * min(rates), failure / halvings, 0.0)
            ends = x + min(g.low / rate for rate in rates), x + max(g.high / rate for rate in rates)
            low, high = (min(max(end, low), high) for end in ends)
        left, right = (x, right) if low + high > 2 * x else (left, x)
    return Bounded((low + high) / 2, low, high)


_ALGORITHMS: dict[str, tuple[str, Callable[..., Bounded]]] = {
    "mean": ("mean", _mean),
    "var": ("VaR at {}", _var),
    "cvar": ("CVaR at {}", _layer),
    "expectile": ("expectile at {}", _expectile),
    "rvar": ("RVaR from {} to {}", _layer),
}


def _estimate(
    measure: str,
    loss: Distribution,
    levels: tuple[float, ...],
    epsilon: float | None,
    confidence: float,
    method: Method,
    backend: BackendLike,
    seed: Seed,
) -> RiskEstimate:
    source = check_loss(loss).source
    epsilon = default_epsilon(loss) if epsilon is None else check_positive(epsilon, "epsilon")
    if check_level(confidence, "confidence") > MAX_CONFIDENCE:
        raise ValueError(f"confidence must be at most {MAX_CONFIDENCE}, not {confidence!r}")
    meter = SalvagingMeter(np.random.default_rng(seed), as_estimator(method))
    expectations = Expectations(loss, as_backend(backend_for(method, backend)), meter)
    # The budget comes first: it refuses a measure that the source law does not have.
    budget = None
    if source is not None:
        budget = remember(loss, (measure, levels), lambda: source.budget(loss, measure, levels))
    name, algorithm = _ALGORITHMS[measure]
    found = algorithm(expectations, epsilon, 1 - confidence, *levels)
    value, low, high = np.clip(found, loss.values[0], loss.values[-1]).tolist()
    if measure != "var":
        # Rounding must not cost an interval whose end is the exact value its cover.
        rounding = 4 * math.ulp(max(abs(low), abs(high))) if low < high else 0.0
        low, high = low - rounding, high + rounding
    result = RiskEstimate(
        name=name.format(*levels),
        value=value if meter.error is None else (low + high) / 2,
        interval=(low, high),
        confidence=float(confidence),
        queries=meter.queries,
        shots=meter.shots,
        rounds=meter.rounds,
        max_power=meter.max_power,
        converged=high - low <= 2 * epsilon * (1 + 1e-9) and not meter.warnings,
        warnings=meter.warnings,
        budget=budget,
        _job=expectations.job,
    )
    if meter.error is not None:
        meter.error.estimate = result
        raise meter.error
    return result


MEASURES: dict[str, Callable[..., RiskEstimate]] = {
    "mean": mean,
    "var": var,
    "cvar": cvar,
    "expectile": expectile,
    "rvar": rvar,
}
