"""Risk measures of a finite law, computed classically: the twins of the quantum estimates."""

from __future__ import annotations

import numpy as np

from qrisk_lib.checks import check_level, check_window
from qrisk_lib.laws.definitions.payoffs import Tabulated
from qrisk_lib.laws.distribution import Distribution, check_loss
from qrisk_lib.laws.scipy_law import Function

__all__ = [
    "cvar",
    "expectation",
    "expectile",
    "mean",
    "rvar",
    "stop_loss",
    "tail_expectation",
    "var",
]

# 0.7 + 0.1 falls short of 0.8 in binary, and must still reach that level.
_STEP_TOLERANCE = 1e-12


def mean(loss: Distribution) -> float:
    """The expected loss, E[X].

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.exact.mean(loss), 2)
    2.8
    """
    return float(check_loss(loss).probabilities @ loss.values)


def expectation(loss: Distribution, payoff: Function) -> float:
    """E[payoff(X)].

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    payoff : callable
        A real function of the loss, which takes an array of losses or one at a time.

    Returns
    -------
    float
        In the payoff's units.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.exact.expectation(loss, lambda x: x**2), 2)
    208.0
    """
    return float(check_loss(loss).probabilities @ Tabulated(loss, payoff).table(loss.values))


def stop_loss(loss: Distribution, threshold: float) -> float:
    """The stop-loss premium, E[(X − threshold)⁺].

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    threshold : float
        The retention, in the loss's units.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.exact.stop_loss(loss, threshold=10), 2)
    1.8
    """
    return float(loss.probabilities @ np.maximum(loss.values - threshold, 0))


def var(loss: Distribution, level: float) -> float:
    """Value at risk: the smallest x with P(X ≤ x) ≥ level.

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> qr.exact.var(loss, level=0.95)
    10.0
    """
    reached = np.cumsum(check_loss(loss).probabilities)
    index = np.searchsorted(reached / reached[-1], check_level(level) * (1 - _STEP_TOLERANCE))
    return float(loss.values[index])


def cvar(loss: Distribution, level: float) -> float:
    """Expected shortfall: VaR + E[(X − VaR)⁺] / (1 − level).

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.exact.cvar(loss, level=0.95), 2)
    46.0
    """
    threshold = var(loss, level)
    return threshold + stop_loss(loss, threshold) / (1 - level)


def tail_expectation(loss: Distribution, level: float) -> float:
    """E[X | X ≥ VaR], which the papers call CVaR. An atom at the VaR puts it below `cvar`.

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.exact.tail_expectation(loss, 0.95), 2), round(qr.exact.cvar(loss, 0.95), 2)
    (28.0, 46.0)
    """
    threshold = var(loss, level)
    tail = loss.values >= threshold
    return float(np.average(loss.values[tail], weights=loss.probabilities[tail]))


def rvar(loss: Distribution, lower: float, upper: float) -> float:
    """Range VaR: the mean of the quantiles between two levels.

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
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
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.exact.rvar(loss, lower=0.95, upper=0.99), 2)
    32.5
    """
    lower, upper = check_window(lower, upper)
    reached = np.clip(np.cumsum(check_loss(loss).probabilities), lower, upper)
    return float(np.average(loss.values, weights=np.diff(reached, prepend=lower)))


def expectile(loss: Distribution, level: float) -> float:
    """The root e of level · E[(X − e)⁺] = (1 − level) · E[(e − X)⁺].

    Parameters
    ----------
    loss : Distribution
        The loss, from `discretise`, `compact`, `from_samples` or `Distribution`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.exact.expectile(loss, level=0.9), 2)
    16.21
    """
    level = check_level(level)
    values, probabilities = check_loss(loss).values, loss.probabilities
    gaps = np.diff(values)
    below = np.cumsum(probabilities)[:-1] * gaps
    above = np.cumsum(probabilities[::-1])[::-1][1:] * gaps
    shortfall = np.concatenate([[0.0], np.cumsum(below)])
    excess = np.concatenate([np.cumsum(above[::-1])[::-1], [0.0]])
    # Between two values both sides are linear in e, so the root is a weighted mean.
    is_above = level * excess <= (1 - level) * shortfall
    weights = probabilities * np.where(is_above, level, 1 - level)
    return float(np.average(values, weights=weights))
