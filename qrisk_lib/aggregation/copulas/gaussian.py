"""The Gaussian copula."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from qrisk_lib.aggregation.copulas.elliptical import EllipticalCopula, correlation_from_tau


class GaussianCopula(EllipticalCopula):
    """The Gaussian copula, whose extremes do not cluster.

    Its density is c(u) = exp(−zᵀ(R⁻¹ − I)z/2)/√det R at z = Φ⁻¹(u).

    Parameters
    ----------
    correlation : float or array_like
        The positive definite correlation matrix R, or one number for two variables.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> copula = qr.GaussianCopula(0.5)
    >>> copula.density([[0.99, 0.99], [0.99, 0.01]]).round(2).tolist()
    [7.01, 0.01]
    """

    @classmethod
    def from_tau(cls, tau: ArrayLike) -> GaussianCopula:
        """The copula with this Kendall's τ: a number, or the matrix of all pairs."""
        return cls(correlation_from_tau(tau))

    def log_density(self, u: Sequence[np.ndarray]) -> np.ndarray:
        scores = [ndtri(coordinate) for coordinate in u]
        return (sum(z**2 for z in scores) - self._distance(scores)) / 2 - self._log_root_determinant

    @property
    def parameters(self) -> dict[str, object]:
        return {"family": "gaussian", "correlation": self.correlation.tolist()}

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return ndtr(self._normals(size, rng))

    def __repr__(self) -> str:
        return f"GaussianCopula({self.correlation.round(4).tolist()})"
