"""The one-factor Gaussian (Merton, or Vasicek) model of defaults."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri


def default_barrier(pd: ArrayLike, rho: ArrayLike, z: ArrayLike) -> NDArray[np.float64]:
    """(Φ⁻¹(pd) − √ρ z) / √(1 − ρ): an obligor defaults if its own normal shock falls below this.

    `rho` is the asset correlation, in [0, 1), and `z` the common factor. The arguments broadcast.
    """
    rho = np.asarray(rho, dtype=float)
    return (ndtri(pd) - np.sqrt(rho) * np.asarray(z)) / np.sqrt(1 - rho)


def conditional_default(pd: ArrayLike, rho: ArrayLike, z: ArrayLike) -> NDArray[np.float64]:
    """Φ of the `default_barrier`: the default probability when the common factor is z."""
    return ndtr(default_barrier(pd, rho, z))
