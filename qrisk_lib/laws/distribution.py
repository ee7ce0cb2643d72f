"""A finite law: what a loader puts in a register."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qrisk_lib.errors import InputError, InputTypeError

if TYPE_CHECKING:
    from qrisk_lib.laws.source import Source

MAX_QUBITS = 18
MAX_VALUE = 1e150  # squares and differences of losses stay finite
_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, init=False)
class Distribution:
    """A loss X with P(X = values[i]) = probabilities[i].

    The values may come in any order and at any spacing. They are stored sorted, with equal ones
    merged, in read-only arrays. The limit is 2**18 values.

    Parameters
    ----------
    values : array_like
        Finite losses, in any one unit, shape (points,).
    probabilities : array_like
        Not negative and adding up to 1 within 1e-6, shape (points,).
    source : Source, optional
        What the distribution approximates. `discretise` and `from_samples` set it.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([100, 0, 10], [0.02, 0.9, 0.08])
    >>> loss.values.tolist(), loss.qubits
    ([0.0, 10.0, 100.0], 2)
    """

    values: NDArray[np.float64]
    probabilities: NDArray[np.float64]
    source: Source | None = field(repr=False)

    def __init__(self, values: ArrayLike, probabilities: ArrayLike, source: Source | None = None):
        values = _finite_vector(values, "values")
        probabilities = probability_vector(probabilities)
        if len(values) != len(probabilities):
            raise InputError(
                f"there are {len(values)} values but {len(probabilities)} probabilities"
            )
        if (largest := np.abs(values).max()) > MAX_VALUE:
            raise InputError(f"values must be within ±{MAX_VALUE:g}, but one is {largest:g}")
        distinct, position = np.unique(values, return_inverse=True)
        merged = np.bincount(position, weights=probabilities)
        distinct.flags.writeable = merged.flags.writeable = False
        object.__setattr__(self, "values", distinct)
        object.__setattr__(self, "probabilities", merged)
        object.__setattr__(self, "source", source)

    @property
    def qubits(self) -> int:
        """The width of the register that holds the law."""
        return register_width(len(self.values))

    def __repr__(self) -> str:
        return (
            f"Distribution({len(self.values)} values from {self.values[0]:g} "
            f"to {self.values[-1]:g}, qubits={self.qubits})"
        )


def register_width(points: int) -> int:
    """The qubits needed to number `points` outcomes."""
    return max(1, (points - 1).bit_length())


def probability_vector(probabilities: ArrayLike) -> NDArray[np.float64]:
    """Check a vector of probabilities, and remove the rounding error from its sum."""
    vector = _finite_vector(probabilities, "probabilities")
    if (vector < 0).any():
        index = int(np.argmax(vector < 0))
        raise InputError(f"probabilities cannot be negative, but entry {index} is {vector[index]}")
    if abs(vector.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"probabilities must add up to 1, not {vector.sum():.9g}")
    return vector / vector.sum()


def _finite_vector(numbers: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        if np.iscomplexobj(numbers):
            raise InputTypeError("they are complex")
        vector = np.asarray(numbers, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be real numbers: {error}") from None
    if vector.ndim != 1 or vector.size == 0:
        raise InputError(f"{name} must be a flat, non-empty list, not of shape {vector.shape}")
    if vector.size > 2**MAX_QUBITS:
        raise InputError(
            f"{vector.size:,} {name} are past the limit of {2**MAX_QUBITS:,} ({MAX_QUBITS} qubits)"
        )
    if not np.isfinite(vector).all():
        index = int(np.argmin(np.isfinite(vector)))
        shown = "NaN" if np.isnan(vector[index]) else vector[index]
        raise InputError(f"{name} must be finite, but entry {index} is {shown}")
    return vector


def check_loss(loss: Distribution) -> Distribution:
    """Accept a `Distribution`, and tell the owner of anything else how to make one."""
    if not isinstance(loss, Distribution):
        raise InputTypeError(
            f"loss must be a Distribution, not {type(loss).__name__}: "
            "make one with discretise(law) or from_samples(array)"
        )
    return loss
