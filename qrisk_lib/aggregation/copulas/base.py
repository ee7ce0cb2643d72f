"""What every copula offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError

MAX_DIMENSION = 100
MAX_DRAWS = 10**7
_EDGE = 2.0**-53  # the least distance from 1 that a float can keep


class Copula(ABC):
    """The joint distribution of `dimension` variables, each of them uniform on (0, 1)."""

    dimension: int

    def density(self, u: ArrayLike) -> np.ndarray:
        """The copula's density c(u).

        Parameters
        ----------
        u : array_like
            Points inside the unit cube, of shape (..., dimension).

        Returns
        -------
        ndarray
            The density at each, of shape (...).
        """
        u = np.asarray(u, dtype=float)
        if u.shape[-1:] != (self.dimension,):
            raise InputError(f"points must have {self.dimension} coordinates, not shape {u.shape}")
        outside = u[~((u > 0) & (u < 1))]
        if outside.size:
            raise InputError(f"a copula's density needs 0 < u < 1, not {outside[0]:g}")
        return np.exp(self.log_density(list(np.moveaxis(u, -1, 0))))

    def sample(self, size: int, seed: int | np.random.Generator | None = None) -> np.ndarray:
        """Independent draws.

        Parameters
        ----------
        size : int
            How many, at most 10⁷.
        seed : int or numpy.random.Generator, optional
            The seed of all the randomness.

        Returns
        -------
        ndarray
            Points in the unit cube, of shape (size, dimension).
        """
        check_count(size, "size", 1, MAX_DRAWS)
        return np.clip(self._draw(size, np.random.default_rng(seed)), _EDGE, 1 - _EDGE)

    @abstractmethod
    def log_density(self, u: Sequence[np.ndarray]) -> np.ndarray:
        """log c, from one array a coordinate. They broadcast, so a grid costs little."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, object]:
        """The family's name and its parameters, in plain types."""

    @abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray: ...


def tau_matrix(tau: ArrayLike) -> np.ndarray:
    """Kendall's τ of every pair, from their matrix or from the one number of two variables."""
    matrix = symmetric_matrix(tau, "Kendall's tau")
    largest = max(pairs(matrix), key=abs)
    if abs(largest) == 1:
        raise InputError(f"Kendall's tau is {largest:g}: perfect dependence has no density")
    return matrix


def symmetric_matrix(entries: ArrayLike, name: str) -> np.ndarray:
    """A symmetric matrix with ones on its diagonal and entries in [−1, 1]; a number gives 2×2."""
    try:
        matrix = np.array(entries, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a square matrix, not {entries!r}") from None
    if matrix.ndim == 0:
        matrix = np.array([[1, matrix], [matrix, 1]])
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a number or a square matrix, not shape {matrix.shape}")
    check_count(len(matrix), "a copula's dimension", 2, MAX_DIMENSION)
    diagonal = max(np.diag(matrix), key=lambda entry: abs(entry - 1))
    if abs(diagonal - 1) > 1e-9:
        raise InputError(f"{name} must have ones on its diagonal, not {diagonal:g}")
    outside = matrix[~(np.abs(matrix) <= 1 + 1e-9)]
    if outside.size:
        raise InputError(f"{name} must lie between -1 and 1, not {outside[0]:g}")
    i, j = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
    if abs(matrix[i, j] - matrix[j, i]) > 1e-9:
        raise InputError(f"{name} must be symmetric, but has {matrix[i, j]:g} and {matrix[j, i]:g}")
    return np.clip((matrix + matrix.T) / 2, -1, 1)


def pairs(matrix: np.ndarray) -> np.ndarray:
    """The entries above the diagonal, row by row."""
    return matrix[np.triu_indices(len(matrix), 1)]
