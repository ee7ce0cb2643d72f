"""Argument checks, made before any heavy work. Each returns the value that it accepted."""

import math
from numbers import Integral, Real

from qrisk_lib.errors import InputError


def check_level(value: float, name: str = "level") -> float:
    """Accept a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} must be a number strictly between 0 and 1, not {value!r}")
    return float(value)


def check_window(lower: float, upper: float) -> tuple[float, float]:
    """Accept two levels in rising order."""
    lower, upper = check_level(lower, "the lower level"), check_level(upper, "the upper level")
    if lower >= upper:
        raise InputError(f"the lower level, {lower}, must be below the upper level, {upper}")
    return lower, upper


def check_positive(value: float, name: str) -> float:
    """Accept a finite number above 0."""
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}")
    return float(value)


def check_count(value: int, name: str, low: int, high: int) -> int:
    """Accept a whole number from `low` to `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(value)
