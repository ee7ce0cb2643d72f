"""A column of cells to floats, under one decimal mark for the whole column."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.tables.cells import (
    FULL_WIDTH,
    NumberForm,
    Stored,
    bare_digits,
    is_accounting_zero,
    is_missing,
    number_form,
)

_DIGITS_TO_ONES = bytes.maketrans(b"023456789", b"1" * 9)
_WIDE = re.compile("[\uff01-\uff5e]")


def shapes(batches: Iterable[bytes]) -> Iterator[bytes]:
    """Each cell with 1 for every digit, from batches of cells that each end with a zero."""
    return chain.from_iterable(b.translate(_DIGITS_TO_ONES).split(b"\0")[:-1] for b in batches)


def _shapes(cells: Sequence[str]) -> Iterator[bytes]:
    starts = range(0, len(cells), 5000)
    return shapes("\0".join([*cells[start : start + 5000], ""]).encode() for start in starts)


class NumberColumn:
    """The cells of a column, each matched to its form.

    A million cells have a few dozen shapes (``1,111.11``), so each shape is parsed once.
    """

    def __init__(self, cells: Sequence[str]) -> None:
        found = set(_shapes(cells))
        if any(_WIDE.search(shape.decode()) for shape in found if not shape.isascii()):
            cells = [cell if cell.isascii() else cell.translate(FULL_WIDTH) for cell in cells]
            found = set(_shapes(cells))
        self.cells = cells
        self._known = {shape: number_form(shape.decode()) for shape in found}
        self.distinct = {form for form in self._known.values() if form is not None}
        self._values: dict[tuple[str, int], NDArray[np.float64]] = {}

    def forms(self) -> Iterator[NumberForm | None]:
        return map(self._known.get, _shapes(self.cells))

    def first(self, decimals: str) -> int | None:
        """The first cell whose point or comma makes sense under just these decimal marks."""
        if not any(form.marked and decimals in form.decimals for form in self.distinct):
            return None
        for index, (cell, form) in enumerate(zip(self.cells, self.forms(), strict=True)):
            if type(cell) is str and form and form.marked and _decimals(cell, form) == decimals:
                return index
        return None

    def proven_decimal(self) -> str | None:
        """The decimal mark that the earliest unambiguous cell shows, if there is one."""
        proofs = {index: mark for mark in ".," if (index := self.first(mark)) is not None}
        return proofs[min(proofs)] if proofs else None

    def values(self, decimal: str, shift: int = 0) -> NDArray[np.float64]:
        """The numbers over 10**shift, with NaN for a cell that is none."""
        if (decimal, shift) not in self._values:
            self._values[decimal, shift] = self._parse(decimal, shift)
        return self._values[decimal, shift].copy()

    def _parse(self, decimal: str, shift: int) -> NDArray[np.float64]:
        if None not in self._known.values() and decimal == "." and not shift:
            try:
                # Such cells are known to be numbers, so `float` accepts no "nan" or "1_000".
                return np.fromiter(map(float, self.cells), float, len(self.cells))
            except ValueError:
                pass
        tables = {mark: bare_digits(mark) for mark in ".,"}

        def value(cell: str, form: NumberForm | None) -> float:
            if form is None:
                return 0.0 if is_accounting_zero(cell) else np.nan
            mark = "." if isinstance(cell, Stored) else decimal
            if mark not in _decimals(cell, form):
                return np.nan
            digits = cell[form.start : form.end].translate(tables[mark])
            if places := 2 if form.percent else shift:
                # Shifting the exponent gives the float of 0.011; 1.1 / 100 is one bit off.
                mantissa, _, exponent = digits.lower().partition("e")
                digits = f"{mantissa}e{int(exponent or 0) - places}"
            return form.sign * float(digits)

        return np.fromiter(map(value, self.cells, self.forms()), float, len(self.cells))


def mostly_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(form is not None for form in NumberColumn(filled).forms()) > len(filled)


def last_place(values: NDArray[np.float64]) -> float:
    """0.01 for values that have two decimals."""
    places = (digits for digits in range(10) if np.array_equal(values, values.round(digits)))
    return 10.0 ** -next(places, 16)


def _decimals(cell: str, form: NumberForm) -> str:
    # Shapes hide a leading zero, which rules out grouping: 0,125 is an eighth.
    if cell[form.start] == "0":
        if form.grouped:
            return ""
        if form.marked and len(form.decimals) == 2:
            return "," if "," in cell[form.start : form.end] else "."
    return form.decimals
