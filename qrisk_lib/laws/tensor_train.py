"""A vector of 2^n entries as a product of n small matrices, one chosen by each bit of the index."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.errors import InputError

Core = NDArray[np.float64]

# What a cut between two bits may drop, as a length. A risk figure moves far less, since the part
# that is dropped oscillates where a payoff is smooth.
NEGLIGIBLE = 1e-5
_TIE = 1e-8


def decompose(vector: NDArray[np.float64], rank: int) -> tuple[Core, ...]:
    """The cores of a unit vector, from the lowest bit up, by one truncated SVD a bit.

    A core has shape (bond above, 2, bond below), and its slices along the first axis are
    orthonormal. Each bond is the least power of two that drops a negligible part, `rank` at most.
    """
    cores, rest = [], vector.reshape(-1, 1)
    while len(rest) > 1:
        below = rest.shape[1]
        rest = rest.reshape(-1, 2 * below)
        _, weights, rows = np.linalg.svd(np.linalg.qr(rest, mode="r"), full_matrices=False)
        above = max(below // 2, 1)
        while above < min(rank, len(weights)) and np.linalg.norm(weights[above:]) > NEGLIGIBLE:
            above *= 2
        last, dropped = np.append(weights, 0.0)[above - 1 : above + 1]
        if dropped > NEGLIGIBLE and last - dropped < _TIE * last:
            # Rounding would choose between them, and differently on another processor.
            raise InputError(
                f"rank {rank} must drop one of two equal parts of the law; change rank or bounds"
            )
        cores.append(rows[:above].reshape(above, 2, below))
        rest = rest @ rows[:above].T
    cores[-1] = cores[-1] * np.sign(rest.item())
    return tuple(cores)


def contract(cores: Sequence[Core]) -> NDArray[np.float64]:
    """The unit vector that the cores stand for."""
    vector = np.ones((1, 1))
    for core in reversed(cores):
        vector = (vector @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
    return vector.ravel()
