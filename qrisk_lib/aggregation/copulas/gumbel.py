"""The Gumbel copula."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from qrisk_lib.aggregation.copulas.base import MAX_DIMENSION, Copula, pairs, tau_matrix
from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError


@dataclass(frozen=True)
class GumbelCopula(Copula):
    """C(u) = exp(−(Σ (−log uᵢ)^θ)^(1/θ)) with θ ≥ 1. Large losses cluster.

    Parameters
    ----------
    theta : float
        The strength θ of the dependence, from 1. Kendall's τ is 1 − 1/θ.
    dimension : int, default 2
        The number d of variables, from 2 to 100.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> copula = qr.GumbelCopula.from_tau(0.5)
    >>> copula.theta, copula.density([[0.01, 0.01], [0.99, 0.99]]).round(1).tolist()
    (2.0, [8.6, 35.9])
    """

    theta: float
    dimension: int = 2

    def __post_init__(self) -> None:
        if not 1 <= self.theta < math.inf:
            raise InputError(f"the Gumbel copula's theta must be 1 or more, not {self.theta}")
        check_count(self.dimension, "a copula's dimension", 2, MAX_DIMENSION)

    @classmethod
    def from_tau(cls, tau: ArrayLike) -> "GumbelCopula":
        """θ = 1/(1 − τ), at the mean of Kendall's τ over the pairs."""
        matrix = tau_matrix(tau)
        mean = float(pairs(matrix).mean())
        if mean < 0:
            raise InputError(
                f"the Gumbel copula has no negative dependence, but Kendall's tau is {mean:.3g}: "
                "use the gaussian or t copula"
            )
        return cls(1 / (1 - mean), len(matrix))

    def log_density(self, u: Sequence[np.ndarray]) -> np.ndarray:
        theta, d = self.theta, self.dimension
        depths = [-np.log(coordinate) for coordinate in u]
        log_sum = reduce(np.logaddexp, [theta * np.log(depth) for depth in depths])
        root = np.exp(log_sum / theta)
        slopes = sum(math.log(theta) + (theta - 1) * np.log(depth) + depth for depth in depths)
        return np.log(self._derivative_polynomial()(root)) - root - d * log_sum + slopes

    @property
    def parameters(self) -> dict[str, object]:
        return {"family": "gumbel", "theta": self.theta}

    def _derivative_polynomial(self) -> Polynomial:
        """P with (−d/ds)ᵈ exp(−r) = exp(−r)·P(r)/sᵈ at r = s^(1/θ)."""
        polynomial, r = Polynomial([1.0]), Polynomial([0.0, 1.0])
        for k in range(self.dimension):
            polynomial = k * polynomial + r * (polynomial - polynomial.deriv()) / self.theta
        return polynomial

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        if self.theta == 1:
            return rng.random((size, self.dimension))
        # Marshall and Olkin's frailty V is positive stable; this is Kanter's form of V^(1/θ).
        index = 1 / self.theta
        angle = rng.uniform(0, np.pi, (size, 1))
        rest = np.sin((1 - index) * angle) / rng.exponential(size=(size, 1))
        frailty = np.sin(index * angle) ** index * rest ** (1 - index) / np.sin(angle)
        return np.exp(-(rng.exponential(size=(size, self.dimension)) ** index) / frailty)
