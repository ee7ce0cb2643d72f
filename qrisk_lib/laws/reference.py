"""Exact risk measures of a SciPy law, by numerical integration: the reference for every grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qrisk_lib.checks import check_level, check_window
from qrisk_lib.errors import InputError
from qrisk_lib.laws.scipy_law import Function, Law, LawLike, as_law

_MAX_NEWTON_STEPS = 100


class NoFiniteMeanError(InputError):
    """The measure needs a tail's mean, and the tail is too heavy to have one."""

    # What the integral came to: ±inf, or nan when both tails diverge.
    value = math.nan


def expectation(law: LawLike, function: Function) -> float:
    """E[g(X)]; ±inf or nan where the integral diverges.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    function : callable
        The payoff g.

    Returns
    -------
    float
        In the function's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import reference
    >>> round(reference.expectation(stats.expon(), lambda x: x**2), 3)
    2.0
    """
    return float(as_law(law).expectations(function, [-np.inf, np.inf])[0])


def mean(law: LawLike) -> float:
    """E[X].

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import reference
    >>> round(reference.mean(stats.expon()), 3)
    1.0
    """
    law = as_law(law)
    median = var(law, 0.5)
    return median + _finite(law, expectation(law, lambda x: x - median))


def var(law: LawLike, level: float) -> float:
    """VaR_α = inf{x : P(X ≤ x) ≥ α}.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import reference
    >>> round(reference.var(stats.expon(), 0.99), 3)
    4.605
    """
    check_level(level, "level")
    return float(as_law(law).quantile(level))


def stop_loss(law: LawLike, x: float) -> float:
    """E[(X − x)⁺].

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    x : float
        The retention, in the loss's units.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import reference
    >>> round(reference.stop_loss(stats.expon(), 1), 3)
    0.368
    """
    law = as_law(law)
    return _finite(law, law.expectations(lambda loss: loss - x, [x, np.inf])[0])


def cvar(law: LawLike, level: float) -> float:
    """CVaR_α = γ + E[(X − γ)⁺] / (1 − α) at γ = VaR_α.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import reference
    >>> round(reference.cvar(stats.expon(), 0.99), 3)
    5.605
    """
    law = as_law(law)
    threshold = var(law, level)
    return threshold + stop_loss(law, threshold) / (1 - level)


def rvar(law: LawLike, lower: float, upper: float) -> float:
    """RVaR_{α,β}: the mean of VaR_u over α ≤ u ≤ β. Every distribution has one.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    lower : float
        The lower level, a probability strictly between 0 and 1.
    upper : float
        The upper level, above `lower` and below 1.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import reference
    >>> round(reference.rvar(stats.expon(), 0.9, 0.99), 3)
    3.047
    """
    check_window(lower, upper)
    law = as_law(law)
    start, end = var(law, lower), var(law, upper)
    inside = law.expectations(lambda x: x - start, [start, end])[0]
    # An atom at the upper quantile may reach past the upper level; that share does not count.
    overshoot = 1 - upper - law.masses([end, np.inf])[0]
    return float(start + (inside - overshoot * (end - start)) / (upper - lower))


def expectile(law: LawLike, level: float) -> float:
    """The e that solves α·E[(X − e)⁺] = (1 − α)·E[(e − X)⁺].

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import reference
    >>> round(reference.expectile(stats.expon(), 0.5), 3)
    1.0
    """
    check_level(level, "level")
    law = as_law(law)
    centre = value = mean(law)
    # The balance is monotone and convex or concave, so Newton's method cannot overshoot.
    for _ in range(_MAX_NEWTON_STEPS):
        balance = (2 * level - 1) * stop_loss(law, value) - (1 - level) * (value - centre)
        slope = (2 * level - 1) * law.masses([value, np.inf])[0] + 1 - level
        value += float(balance / slope)
        if abs(balance / slope) <= 1e-10 * abs(value - centre):
            break
    return value


# Release 0.1.0 offered these by name.
MEASURES: dict[str, Any] = {twin.__name__: twin for twin in (mean, var, cvar, expectile, rvar)}


def _finite(law: Law, integral: float) -> float:
    if not math.isfinite(integral):
        error = NoFiniteMeanError(
            f"{law.name} has no finite mean: use var or rvar, "
            "or truncate it on purpose with discretise(law, bounds=(low, high))"
        )
        error.value = float(integral)
        raise error
    return float(integral)
