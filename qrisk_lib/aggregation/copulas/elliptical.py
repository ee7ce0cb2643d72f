"""What the Gaussian and t copulas share: a correlation matrix."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.aggregation.copulas.base import Copula, symmetric_matrix, tau_matrix
from qrisk_lib.errors import InputError

MIN_EIGENVALUE = 1e-8


class EllipticalCopula(Copula):
    """A copula of scores whose density depends on zᵀR⁻¹z alone."""

    def __init__(self, correlation: ArrayLike) -> None:
        self.correlation = symmetric_matrix(correlation, "the correlation matrix")
        self.correlation.setflags(write=False)
        least = np.linalg.eigvalsh(self.correlation)[0]
        if least < MIN_EIGENVALUE:
            raise InputError(
                "the correlation matrix must be positive definite, "
                f"but its least eigenvalue is {round(least, 12) + 0:.3g}"
            )
        self.dimension = len(self.correlation)
        self._root = np.linalg.cholesky(self.correlation)
        self._log_root_determinant = float(np.log(np.diag(self._root)).sum())

    def _distance(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """zᵀR⁻¹z."""
        whitened = (
            sum(weight * z for weight, z in zip(row[: i + 1], scores, strict=False))
            for i, row in enumerate(np.linalg.inv(self._root))
        )
        return np.asarray(sum(z**2 for z in whitened))

    def _normals(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((size, self.dimension)) @ self._root.T


def correlation_from_tau(tau: ArrayLike) -> np.ndarray:
    """ρ = sin(πτ/2), pair by pair. With three or more variables it need not be definite."""
    return np.sin(np.pi / 2 * tau_matrix(tau))
