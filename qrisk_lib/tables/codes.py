"""Numbers that stand for no value, such as -99.99. Read as data, one would be the worst loss."""

import re
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.tables.cells import Row

_NINES = re.compile(r"(?<![\d.,])(?:-99+|999+)(?:[.,](?:9+|0+))?(?![.,]?\d|\s*%)")
_WHOLE = [10**digits - 1 for digits in range(2, 10)]
_NEGATIVE = [-0.9999, *(-float(f"{n}{end}") for n in _WHOLE for end in ("", ".9", ".99", ".999"))]
_USUAL_CODES = [*_NEGATIVE, *(-code for code in _NEGATIVE if code <= -999)]


def declared_codes(titles: Iterable[Row]) -> set[float]:
    """The codes that a line above the table names, as in "Missing data are -99.99 or -999"."""
    lines = (line for line in map(" ".join, titles) if "missing" in line.lower())
    return {float(code.replace(",", ".")) for line in lines for code in _NINES.findall(line)}


def is_code(cell: str, codes: Collection[float]) -> bool:
    try:
        return bool(codes) and float(cell.replace(",", ".").replace("−", "-")) in codes
    except ValueError:
        return False


def suspected_codes(values: NDArray[np.float64]) -> list[float]:
    """The values that are all nines and lie apart from the rest."""
    usual = np.isin(values, _USUAL_CODES)
    if usual.all() or not usual.any():
        return []
    low, high = float(values[~usual].min()), float(values[~usual].max())
    codes, counts = np.unique(values[usual], return_counts=True)
    # A policy's limit of 99,999 is also repeated, but other claims come near it.
    return [
        float(code)
        for code, count in zip(codes, counts, strict=True)
        if code < min(0, low * (1 if count > 1 else 2)) or code > max(0, 5 * high)
    ]
