"""A copula from observations, by inverting Kendall's τ."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import kendalltau, rankdata

from qrisk_lib.aggregation.copulas.base import Copula, pairs
from qrisk_lib.aggregation.copulas.clayton import ClaytonCopula
from qrisk_lib.aggregation.copulas.elliptical import correlation_from_tau
from qrisk_lib.aggregation.copulas.gaussian import GaussianCopula
from qrisk_lib.aggregation.copulas.gumbel import GumbelCopula
from qrisk_lib.aggregation.copulas.student import StudentCopula
from qrisk_lib.errors import InputError

FAMILIES = ("gaussian", "t", "clayton", "gumbel")
DOFS = (2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50)  # the t copula takes the likeliest
MAX_TAU = 0.98
_REPAIRED_EIGENVALUE = 4e-4  # just under that of a pair at MAX_TAU
_LIKELIHOOD_ROWS = 5000


def kendall_matrix(observations: np.ndarray) -> np.ndarray:
    """Kendall's τ-b, which allows for ties, for each pair of columns of shape (rows, d)."""
    tau = np.eye(observations.shape[1])
    for i, j in combinations(range(len(tau)), 2):
        tau[i, j] = tau[j, i] = kendalltau(observations[:, i], observations[:, j]).statistic
    return tau


def fit_copula(
    observations: np.ndarray,
    family: str,
    dof: float | None = None,
    correlation: ArrayLike | None = None,
) -> tuple[Copula, list[str]]:
    """The copula of `family` with the observations' τ, and a warning for each repair made.

    A `dof` or `correlation` that is given is kept, and not fitted.
    """
    if family not in FAMILIES:
        raise InputError(
            f"copula must be one of {', '.join(FAMILIES)} or empirical, not {family!r}"
        )
    if dof is not None and family != "t":
        raise InputError(f"dof belongs to the t copula, not to {family!r}")
    if correlation is not None and family not in ("gaussian", "t"):
        raise InputError(f"correlation belongs to the gaussian and t copulas, not to {family!r}")

    warnings: list[str] = []
    if correlation is None:
        tau = _limited(kendall_matrix(observations), warnings)
        if family == "clayton":
            return ClaytonCopula.from_tau(tau), warnings
        if family == "gumbel":
            return GumbelCopula.from_tau(tau), warnings
        correlation = _definite(correlation_from_tau(tau), warnings)

    gaussian = GaussianCopula(correlation)
    if gaussian.dimension != observations.shape[1]:
        raise InputError(
            f"the correlation matrix is for {gaussian.dimension} columns, "
            f"but there are {observations.shape[1]}"
        )
    if family == "gaussian":
        return gaussian, warnings
    if dof is not None:
        return StudentCopula(correlation, dof), warnings
    ranks = rankdata(observations, axis=0) / (len(observations) + 1)
    columns = list(ranks[:: -(-len(ranks) // _LIKELIHOOD_ROWS)].T)
    candidates = [StudentCopula(correlation, dof) for dof in DOFS]
    return max(candidates, key=lambda copula: copula.log_density(columns).sum()), warnings


def pair_copula(copula: Copula, i: int, j: int) -> Copula:
    """The copula of two of the variables of one that `fit_copula` gave."""
    if isinstance(copula, StudentCopula):
        return StudentCopula(copula.correlation[i, j], copula.dof)
    if isinstance(copula, GaussianCopula):
        return GaussianCopula(copula.correlation[i, j])
    if isinstance(copula, ClaytonCopula | GumbelCopula):
        return replace(copula, dimension=2)
    raise InputError(f"copula must be one of {', '.join(FAMILIES)}, not {copula!r}")


def _limited(tau: np.ndarray, warnings: list[str]) -> np.ndarray:
    largest = max(pairs(tau), key=abs)
    if abs(largest) > MAX_TAU:
        warnings.append(
            f"two columns are almost perfectly dependent (Kendall's tau {largest:.3f}); "
            f"the copula is fitted at {np.sign(largest) * MAX_TAU:g}, where it still has a density"
        )
    limited = np.clip(tau, -MAX_TAU, MAX_TAU)
    np.fill_diagonal(limited, 1)
    return limited


def _definite(correlation: np.ndarray, warnings: list[str]) -> np.ndarray:
    """The matrix, moved towards the identity just far enough to be positive definite."""
    least = np.linalg.eigvalsh(correlation)[0]
    if least >= _REPAIRED_EIGENVALUE:
        return correlation
    shrink = (_REPAIRED_EIGENVALUE - least) / (1 - least)
    warnings.append(
        f"the pairs' Kendall's taus give no valid correlation matrix (least eigenvalue "
        f"{least:.3g}); every correlation is shrunk by {shrink:.2%}"
    )
    return (1 - shrink) * correlation + shrink * np.eye(len(correlation))
