"""Risk measures by amplitude estimation, each with an interval on the final figure."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from qrisk_lib.backends import BackendLike, as_backend
from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.errors import InputError, InputTypeError
from qrisk_lib.estimators import Method, SalvagingMeter, as_estimator, backend_for, check_estimate
from qrisk_lib.laws import (
    STANDARD,
    CVaR,
    Distribution,
    Expectation,
    Expectile,
    Function,
    Mean,
    Measure,
    RVaR,
    VaR,
    check_loss,
)
from qrisk_lib.measures.expectations import CircuitExpectations, remember
from qrisk_lib.measures.result import RiskEstimate
from qrisk_lib.repetitions import Seed

MAX_CONFIDENCE = 1 - 1e-9


def mean(
    loss: Distribution,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> RiskEstimate:
    """The expected loss, E[X], from one amplitude estimate.

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    epsilon : float, optional
        The half-width asked of `interval`, in the loss's units. The default is 1% of the loss's
        mean absolute deviation.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    RiskEstimate
        The figure in the loss's units, with its intervals, error budget and query count.

    Raises
    ------
    SamplerError
        If a sampler keeps failing. The error carries the figure so far.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.mean(loss, epsilon=0.01, seed=1).value, 1)
    2.8
    """
    return _estimate(loss, Mean(), epsilon, confidence, method, backend, seed)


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

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.
    epsilon : float, optional
        The half-width asked of `interval`, in the loss's units. The default is 1% of the loss's
        mean absolute deviation.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    RiskEstimate
        The figure in the loss's units, with its intervals, error budget and query count.

    Raises
    ------
    SamplerError
        If a sampler keeps failing. The error carries the figure so far.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.var(loss, level=0.95, seed=1).value)
    10
    """
    return _estimate(loss, VaR(level), epsilon, confidence, method, backend, seed)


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
    """Conditional value at risk, or expected shortfall: VaR + E[(X − VaR)⁺] / (1 − level).

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.
    epsilon : float, optional
        The half-width asked of `interval`, in the loss's units. The default is 1% of the loss's
        mean absolute deviation.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    RiskEstimate
        The figure in the loss's units, with its intervals, error budget and query count.

    Raises
    ------
    SamplerError
        If a sampler keeps failing. The error carries the figure so far.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> result = qr.cvar(loss, level=0.95, epsilon=0.1, seed=1)
    >>> round(result.value), result.converged
    (46, True)
    """
    return _estimate(loss, CVaR(level), epsilon, confidence, method, backend, seed)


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
    """The expectile: the e with level · E[(X − e)⁺] = (1 − level) · E[(e − X)⁺], by bisection.

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.
    epsilon : float, optional
        The half-width asked of `interval`, in the loss's units. The default is 1% of the loss's
        mean absolute deviation.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    RiskEstimate
        The figure in the loss's units, with its intervals, error budget and query count.

    Raises
    ------
    SamplerError
        If a sampler keeps failing. The error carries the figure so far.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.expectile(loss, level=0.9, epsilon=0.1, seed=1).value)
    16
    """
    return _estimate(loss, Expectile(level), epsilon, confidence, method, backend, seed)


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
    """Range value at risk: the mean of the quantiles between two levels.

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    lower : float
        The lower level, a probability strictly between 0 and 1.
    upper : float
        The upper level, above `lower` and below 1.
    epsilon : float, optional
        The half-width asked of `interval`, in the loss's units. The default is 1% of the loss's
        mean absolute deviation.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    RiskEstimate
        The figure in the loss's units, with its intervals, error budget and query count.

    Raises
    ------
    SamplerError
        If a sampler keeps failing. The error carries the figure so far.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.rvar(loss, lower=0.95, upper=0.99, epsilon=0.01, seed=1).value, 1)
    32.5
    """
    return _estimate(loss, RVaR(lower, upper), epsilon, confidence, method, backend, seed)


def expectation(
    loss: Distribution,
    payoff: Function,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> RiskEstimate:
    """E[payoff(X)] for a function of your own, from one amplitude estimate.

    The payoff becomes a table with an angle for each value of the loss, also for a compact loss.
    The budget integrates it numerically, and can miss a spike that is much narrower than the
    distribution's spread.

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    payoff : callable
        A real function of the loss, which takes an array of losses or one at a time.
    epsilon : float, optional
        The half-width asked of `interval`, in the payoff's units. The default is 1% of the payoff's
        mean absolute deviation.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    RiskEstimate
        The figure in the payoff's units, with its intervals, error budget and query count.

    Raises
    ------
    ValueError
        If the payoff is not finite at a possible loss, or has no finite expectation.
    SamplerError
        If a sampler keeps failing. The error carries the figure so far.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.expectation(loss, lambda x: x**2, epsilon=0.1, seed=1).value)
    208
    """
    return _estimate(loss, Expectation(payoff), epsilon, confidence, method, backend, seed)


def estimate_measure(
    loss: Distribution,
    measure: Measure,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> RiskEstimate:
    """Any `Measure`, such as one of your own, by amplitude estimation.

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    measure : Measure
        What to estimate, with its levels.
    epsilon : float, optional
        The half-width asked of `interval`, in the loss's units. The default is 1% of the loss's
        mean absolute deviation.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    RiskEstimate
        The figure in the measure's units, with its intervals, error budget and query count.

    Raises
    ------
    SamplerError
        If a sampler keeps failing. The error carries the figure so far.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.measures import CVaR
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.estimate_measure(loss, CVaR(0.95), epsilon=0.1, seed=1).value)
    46
    """
    if not isinstance(measure, Measure):
        raise InputTypeError(
            f"measure must be an instance of a subclass of qr.Measure, not {measure!r}"
        )
    return _estimate(loss, measure, epsilon, confidence, method, backend, seed)


def _default_epsilon(outcomes: np.ndarray, probabilities: np.ndarray) -> float:
    """1% of the mean absolute deviation: a scale that one far value does not inflate."""
    deviation = np.abs(outcomes - probabilities @ outcomes) @ probabilities
    return 0.01 * float(deviation or np.ptp(outcomes) or 1)


def _estimate(
    loss: Distribution,
    measure: Measure,
    epsilon: float | None,
    confidence: float,
    method: Method,
    backend: BackendLike,
    seed: Seed,
) -> RiskEstimate:
    outcomes = measure.outcomes(check_loss(loss))
    if epsilon is None:
        epsilon = _default_epsilon(outcomes, loss.probabilities)
    epsilon = check_positive(epsilon, "epsilon")
    if check_level(confidence, "confidence") > MAX_CONFIDENCE:
        raise InputError(f"confidence must be at most {MAX_CONFIDENCE}, not {confidence!r}")
    meter = SalvagingMeter(np.random.default_rng(seed), as_estimator(method))
    expectations = CircuitExpectations(loss, as_backend(backend_for(method, backend)), meter)
    # The budget comes first: it refuses a measure that the source does not have. That of a user's
    # measure or payoff is not kept, as they may change between calls.
    find = partial(measure.budget, loss)
    budget = remember(loss, measure, find) if type(measure) in STANDARD else find()
    found = measure.estimate(expectations, epsilon, 1 - confidence)
    value, low, high = check_estimate(found, f"{type(measure).__name__}.estimate")
    if measure.is_within_outcomes:
        value, low, high = np.clip([value, low, high], outcomes.min(), outcomes.max()).tolist()
    if not isinstance(measure, VaR):
        # Rounding must not cost an interval whose end is the exact value its cover.
        rounding = 4 * math.ulp(max(abs(low), abs(high))) if low < high else 0.0
        low, high = low - rounding, high + rounding
    result = RiskEstimate(
        name=measure.name,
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
