"""The Clayton copula."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.aggregation.copulas.base import MAX_DIMENSION, Copula, pairs, tau_matrix
from qrisk_lib.checks import check_count, check_positive
from qrisk_lib.errors import InputError


@dataclass(frozen=True)
class ClaytonCopula(Copula):
    """C(u) = (Σ uᵢ^−θ − d + 1)^(−1/θ) with θ > 0. Small values cluster; large losses do not.

    Parameters
    ----------
    theta : float
        The strength θ of the dependence, above 0. Kendall's τ is θ/(θ + 2).
    dimension : int, default 2
        The number d of variables, from 2 to 100.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> copula = qr.ClaytonCopula.from_tau(0.5)
    >>> copula.theta, copula.density([[0.01, 0.01], [0.99, 0.99]]).round(1).tolist()
    (2.0, [53.0, 2.9])
    """

    theta: float
    dimension: int = 2

    def __post_init__(self) -> None:
        check_positive(self.theta, "the Clayton copula's theta")
        check_count(self.dimension, "a copula's dimension", 2, MAX_DIMENSION)

    @classmethod
    def from_tau(cls, tau: ArrayLike) -> "ClaytonCopula":
        """θ = 2τ/(1 − τ), at the mean of Kendall's τ over the pairs."""
        matrix = tau_matrix(tau)
        mean = float(pairs(matrix).mean())
        if mean <= 0:
            raise InputError(
                f"the Clayton copula has no zero or negative dependence, but Kendall's tau is "
                f"{mean:.3g}: use the gaussian or t copula"
            )
        return cls(2 * mean / (1 - mean), len(matrix))

    def log_density(self, u: Sequence[np.ndarray]) -> np.ndarray:
        theta, d = self.theta, self.dimension
        logs = [np.log(coordinate) for coordinate in u]
        log_sum = reduce(np.logaddexp, [-theta * log for log in logs])  # u^−θ itself overflows
        log_sum = log_sum + np.log1p((1 - d) * np.exp(-log_sum))
        constant = np.log1p(theta * np.arange(d)).sum()
        return constant - (1 + theta) * sum(logs) - (d + 1 / theta) * log_sum

    @property
    def parameters(self) -> dict[str, object]:
        return {"family": "clayton", "theta": self.theta}

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        # Marshall and Olkin's gamma frailty, drawn as Gamma(1 + 1/θ)·U^θ so as not to underflow.
        log_frailty = np.log(rng.gamma(1 + 1 / self.theta, size=(size, 1)))
        log_frailty -= self.theta * rng.exponential(size=(size, 1))
        log_ratio = np.log(rng.exponential(size=(size, self.dimension))) - log_frailty
        return np.exp(-np.logaddexp(0, log_ratio) / self.theta)
