"""Classical Monte Carlo: the baseline, at one sample for each call of A."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.stats import qmc

from qrisk_lib.checks import check_count, check_level
from qrisk_lib.errors import InputError
from qrisk_lib.laws.distribution import Distribution
from qrisk_lib.laws.scipy_law import Function, LawLike, SciPyLaw, as_law, evaluate
from qrisk_lib.repetitions import Seed

MAX_SAMPLES = 10**7
_SOBOL_BITS = 30


@dataclass(frozen=True)
class MonteCarloEstimate:
    """A sample mean, with its interval from the central limit theorem."""

    value: float
    interval: tuple[float, float]
    samples: int


def draw(law: Distribution | SciPyLaw, samples: int, seed: Seed = None) -> np.ndarray:
    """Independent draws from a SciPy distribution or a `Distribution`.

    Parameters
    ----------
    law : Distribution or SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    samples : int
        The number of draws, at most 10^7.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    ndarray
        The losses, shape (samples,).

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import monte_carlo
    >>> monte_carlo.draw(stats.expon(), 5, seed=1).shape
    (5,)
    """
    check_count(samples, "samples", 1, MAX_SAMPLES)
    rng = np.random.default_rng(seed)
    if isinstance(law, Distribution):
        return rng.choice(law.values, samples, p=law.probabilities)
    if hasattr(law, "rvs"):
        return law.rvs(size=samples, random_state=rng)
    if hasattr(law, "cdf") and hasattr(law, "sample"):
        return law.sample(samples, rng=rng)
    raise InputError(f"law must be a SciPy law or a Distribution, not {type(law).__name__}")


def draw_sobol(law: LawLike, samples: int, seed: Seed = None) -> np.ndarray:
    """Quasi-Monte Carlo (scrambled Sobol) points: one in each of S slices of equal probability.

    A mean over them is unbiased, and its error falls about as 1/S or faster, not as 1/√S. The first
    2^m points are such a set too.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    samples : int
        S, a power of two, at most 10^7.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    ndarray
        The losses, shape (samples,).

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import draw_sobol
    >>> round(float(draw_sobol(stats.expon(), 1024, seed=1).mean()), 1)
    1.0
    """
    samples = check_count(samples, "samples", 1, MAX_SAMPLES)
    if samples.bit_count() != 1:
        raise InputError(f"samples must be a power of two for Sobol points, not {samples}")
    engine = qmc.Sobol(1, bits=_SOBOL_BITS, rng=np.random.default_rng(seed))
    # Half of the last bit keeps a point off 0, whose quantile may be infinite.
    return as_law(law).quantile(engine.random(samples)[:, 0] + 0.5 ** (_SOBOL_BITS + 1))


def expectation(
    law: Distribution | SciPyLaw,
    function: Function,
    samples: int,
    seed: Seed = None,
    confidence: float = 0.95,
) -> MonteCarloEstimate:
    """E[g(X)] ≈ Σ g(X_j) / S, whose error falls as 1/√S when g(X) has a finite variance.

    Parameters
    ----------
    law : Distribution or SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    function : callable
        The payoff g.
    samples : int
        The number S of draws, at most 10^7.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.

    Returns
    -------
    MonteCarloEstimate
        The `value` and its `interval`, in the function's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import monte_carlo
    >>> round(monte_carlo.expectation(stats.norm(), abs, 10_000, seed=1).value, 1)
    0.8
    """
    check_count(samples, "samples", 2, MAX_SAMPLES)
    z = NormalDist().inv_cdf((1 + check_level(confidence, "confidence")) / 2)
    outcomes = evaluate(function, draw(law, samples, seed))
    if not np.isfinite(outcomes).all():
        raise InputError("the function is not finite at every draw")
    value, radius = float(outcomes.mean()), z * float(outcomes.std(ddof=1)) / math.sqrt(samples)
    return MonteCarloEstimate(value, (value - radius, value + radius), samples)


def tail_average(
    law: Distribution | SciPyLaw, level: float, samples: int, seed: Seed = None
) -> float:
    """CVaR_α ≈ the mean of the draws above the ⌊αS⌋ smallest: Cui et al. (2024), (5.5).

    Parameters
    ----------
    law : Distribution or SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    level : float
        A probability strictly between 0 and 1, such as 0.99.
    samples : int
        The number S of draws, at most 10^7.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.

    Returns
    -------
    float
        In the loss's units.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.laws import monte_carlo
    >>> round(monte_carlo.tail_average(stats.expon(), 0.9, 100_000, seed=1), 1)
    3.3
    """
    check_level(level)
    draws = draw(law, samples, seed)
    # 0.29 × 100 is a hair under 29 in floating point.
    dropped = min(math.floor(level * samples + 1e-8), samples - 1)
    return float(np.partition(draws, dropped)[dropped:].mean())
