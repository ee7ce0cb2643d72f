"""The classical way to join samples with a copula: Mori and Miyamoto's Algorithm 1."""

import numpy as np

from qrisk_lib.aggregation.copulas import Copula
from qrisk_lib.errors import InputError


def sort_and_rearrange(samples: np.ndarray, copula: Copula, rng: np.random.Generator) -> np.ndarray:
    """N joint samples from N separate samples of each risk; both have shape (N, d).

    Each draw u of the copula picks the ⌈N·uᵢ⌉-th smallest sample of risk i.
    """
    if samples.ndim != 2 or samples.shape[1] != copula.dimension:
        raise InputError(f"samples must have {copula.dimension} columns, not shape {samples.shape}")
    return pick_by_rank(samples, copula.sample(len(samples), rng))


def pick_by_rank(samples: np.ndarray, points: np.ndarray) -> np.ndarray:
    """One joint sample for each of a copula's `points`, of which there may be any number."""
    ranks = np.ceil(points * len(samples)).astype(int) - 1
    return np.take_along_axis(np.sort(samples, axis=0), ranks, axis=0)
