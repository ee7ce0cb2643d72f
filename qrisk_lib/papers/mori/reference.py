"""The tail of a sum of two risks from SciPy alone, as a reference for the circuits.

It integrates each copula's conditional CDF, so it uses none of the library's densities or grids.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, optimize, stats

from qrisk_lib.errors import InputError

Conditional = Callable[[np.ndarray, np.ndarray], np.ndarray]  # P(V ≤ v | U = u), as f(u, v)

_SCORES, _STEP = np.linspace(-7, 7, 701, retstep=True)  # normal scores of the first risk
_EDGE = 1e-15  # keeps a rank off 0 and 1, where the formulas divide by zero


def conditional_cdf(family: str, parameter: float, dof: float = 4) -> Conditional:
    """∂C/∂u of an "FGM", "Gaussian", "t", "Clayton" or "Gumbel" copula with this θ or ρ."""
    a = parameter

    def fgm(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return v + a * v * (1 - v) * (1 - 2 * u)

    def gaussian(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return stats.norm.cdf(stats.norm.ppf(v), a * stats.norm.ppf(u), np.sqrt(1 - a**2))

    def student(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        x, y = stats.t.ppf(u, dof), stats.t.ppf(v, dof)
        return stats.t.cdf(y, dof + 1, a * x, np.sqrt((dof + x**2) * (1 - a**2) / (dof + 1)))

    def clayton(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return (1 + u**a * (v**-a - 1)) ** (-1 - 1 / a)

    def gumbel(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        x, y = -np.log(u), -np.log(v)
        norm = (x**a + y**a) ** (1 / a)
        return np.exp(x - norm) * (x / norm) ** (a - 1)

    known = {"FGM": fgm, "Gaussian": gaussian, "t": student, "Clayton": clayton, "Gumbel": gumbel}
    if family not in known:
        raise InputError(f"family must be one of {', '.join(known)}, not {family!r}")
    return known[family]


def reference_tail(laws: Sequence[Any], given: Conditional, threshold: ArrayLike) -> np.ndarray:
    """P(X₁ + X₂ > threshold). The first distribution needs a `ppf`, and the second a `cdf`."""
    u = stats.norm.cdf(_SCORES)
    v = laws[1].cdf(np.subtract.outer(np.asarray(threshold, dtype=float), laws[0].ppf(u)))
    return (1 - given(u, np.clip(v, _EDGE, 1 - _EDGE))) @ stats.norm.pdf(_SCORES) * _STEP


def reference_var_cvar(laws: Sequence[Any], given: Conditional, level: float) -> np.ndarray:
    """VaR and CVaR of X₁ + X₂, for risks whose tails are no heavier than a lognormal's."""
    low, high = np.sum([law.ppf([1e-9, 1 - 1e-10]) for law in laws], axis=0)
    var = optimize.brentq(lambda s: reference_tail(laws, given, s) - (1 - level), low, high)
    excess, _ = integrate.fixed_quad(lambda s: reference_tail(laws, given, s), var, high, n=48)
    return np.array([var, var + excess / (1 - level)])
