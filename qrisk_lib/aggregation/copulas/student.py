"""The t copula."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, stdtr, stdtrit

from qrisk_lib.aggregation.copulas.elliptical import EllipticalCopula, correlation_from_tau
from qrisk_lib.errors import InputError

MIN_DOF, MAX_DOF = 1.0, 1e6


class StudentCopula(EllipticalCopula):
    """The copula of a multivariate t distribution.

    Parameters
    ----------
    correlation : float or array_like
        The distribution's shape matrix, or one number for two variables.
    dof : float
        Its degrees of freedom. The fewer, the more both tails cluster.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> copula = qr.StudentCopula(0.5, dof=4)
    >>> copula.density([[0.99, 0.99], [0.99, 0.01]]).round(2).tolist()
    [13.31, 0.72]
    """

    def __init__(self, correlation: ArrayLike, dof: float) -> None:
        super().__init__(correlation)
        if not MIN_DOF <= dof <= MAX_DOF:
            raise InputError(f"dof must be from {MIN_DOF:g} to {MAX_DOF:g}, not {dof}")
        self.dof = float(dof)

    @classmethod
    def from_tau(cls, tau: ArrayLike, dof: float) -> StudentCopula:
        """The copula with this Kendall's τ, which says nothing about `dof`."""
        return cls(correlation_from_tau(tau), dof)

    def log_density(self, u: Sequence[np.ndarray]) -> np.ndarray:
        scores = [stdtrit(self.dof, coordinate) for coordinate in u]
        joint = self._log_t(self._distance(scores), self.dimension) - self._log_root_determinant
        return joint - sum(self._log_t(z**2, 1) for z in scores)

    @property
    def parameters(self) -> dict[str, object]:
        return {"family": "t", "correlation": self.correlation.tolist(), "dof": self.dof}

    def _log_t(self, distance: np.ndarray, dimension: int) -> np.ndarray:
        """The log density of a spherical t law, without the powers of νπ, which cancel."""
        power = (self.dof + dimension) / 2
        return gammaln(power) - gammaln(self.dof / 2) - power * np.log1p(distance / self.dof)

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        mixing = np.sqrt(rng.chisquare(self.dof, (size, 1)) / self.dof)
        return stdtr(self.dof, self._normals(size, rng) / mixing)

    def __repr__(self) -> str:
        return f"StudentCopula({self.correlation.round(4).tolist()}, dof={self.dof:g})"
