"""A table that has been read: named columns, to be taken as numbers or as text."""

import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.errors import InputError
from qrisk_lib.tables.cells import Row, is_missing, is_unit
from qrisk_lib.tables.codes import is_code, suspected_codes
from qrisk_lib.tables.formats.decoding import GUESSED_ENCODING
from qrisk_lib.tables.formats.grid import Grid
from qrisk_lib.tables.header import header_shift, matching_columns
from qrisk_lib.tables.limits import TOP_ROWS
from qrisk_lib.tables.numbers import NumberColumn, mostly_numbers
from qrisk_lib.tables.wording import listing, name_rows, quote

_MARK_NAMES = {".": "point", ",": "comma"}
_SHIFT_NAMES = {2: "per cent", 4: "basis points"}


@dataclass(repr=False)
class Table:
    """Rows of cells under a header.

    Attributes
    ----------
    columns : sequence of str
        The names in the header.
    row_numbers : list of int
        Each row's number, as a spreadsheet shows it.
    warnings : list of str
        All that was skipped or assumed. `numbers` may add to it, so read it last.
    """

    columns: Row
    rows: Grid
    row_numbers: list[int]
    warnings: list[str] = field(default_factory=list)
    delimiter: str | None = None
    decimal: str | None = None
    missing_is_zero: bool = False
    missing_codes: frozenset[float] = frozenset()
    _parsed: dict[int, NumberColumn] = field(default_factory=dict, init=False, compare=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"Table({len(self):,} rows; columns {listing(self.columns)})"

    def has(self, column: str) -> bool:
        return bool(matching_columns(self.columns, column))

    def index(self, column: str) -> int:
        """The place of a column, given its name (in any case or spacing) or its number from 1."""
        found = matching_columns(self.columns, column)
        if len(found) > 1:
            places = " and ".join(str(index + 1) for index in found[:5])
            raise InputError(
                f"columns {places} are all called {quote(column)}: rename one, or give its number"
            )
        if found:
            return found[0]
        if column in map(str, range(1, len(self.columns) + 1)):
            return int(column) - 1
        names = listing(self.columns)
        cause = self._if_garbled(names) + self.if_spaced()
        raise InputError(f"no column {quote(column)}; the columns are {names}{cause}")

    def name(self, column: str) -> str:
        """The column's name as the file spells it."""
        return self.columns[self.index(column)] or column

    def numeric_columns(self) -> list[str]:
        """The columns that hold mostly numbers; one with no name goes by its number."""
        found = [
            index
            for index in range(len(self.columns))
            # A formula with no result is to be refused, not passed over.
            if mostly_numbers(["0" if cell[:1] == "=" else cell for cell in self.sample(index)])
        ]
        if len(found) > 1 and found[0] == 0 and not self.columns[0] and self._counts_rows(0):
            del found[0]  # the index that pandas and R write
        return [self.columns[index] or str(index + 1) for index in found]

    def only_column(self, besides: Collection[str] = ()) -> str:
        """The column to take when none is named: the only one that holds numbers."""
        taken = {self.name(column) for column in besides}
        numeric = [column for column in self.numeric_columns() if column not in taken]
        if len(numeric) == 1 or len(self.columns) == 1:
            return (numeric or ["1"])[0]
        if numeric:
            raise InputError(
                f"choose a column with --column; these hold numbers: {listing(numeric)}"
            )
        raise InputError(f"no column holds numbers; the columns are {listing(self.columns)}")

    def texts(self, column: str) -> list[str]:
        """The column's labels. An empty cell is an error.

        Labels that differ only in case, spacing or a last full stop get their commonest spelling.

        Parameters
        ----------
        column : str
            The column's name, or its position counted from 1.

        Returns
        -------
        list of str
            One label a row.
        """
        texts = [cell.strip() for cell in self.cells(self.index(column))]
        if "" in texts:
            raise InputError(
                f"{self.place(texts.index(''), column)} is empty: fill it, or give --missing skip"
            )
        usual: dict[str, str] = {}
        spellings = {
            text: usual.setdefault(_label_key(text), text)
            for text, _ in Counter(texts).most_common()
        }
        if changed := [text for text, spelling in spellings.items() if text != spelling]:
            self.warn(
                f"column {quote(self.name(column))} spells a label in several ways: "
                f"{listing(changed, 5)} read as {listing([spellings[c] for c in changed], 5)}"
            )
        return [spellings[text] for text in texts]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """A column of numbers.

        Parameters
        ----------
        column : str
            The column's name, or its position counted from 1.

        Returns
        -------
        ndarray
            One finite number a row; 5% is 0.05 and (5) is -5.
        """
        parsed = self.parsed(self.index(column))
        decimal = self.decimal or parsed.proven_decimal() or self._unproven_decimal(parsed, column)
        has_signs = any(form.percent or form.currency for form in parsed.distinct)
        shift = 0 if has_signs else header_shift(self.name(column))
        values = parsed.values(decimal, shift)
        if self.missing_codes:
            values[[is_code(cell, self.missing_codes) for cell in parsed.cells]] = np.nan
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if not (self.missing_is_zero and self.lacks_value(parsed.cells[row])):
                raise InputError(self._why_unread(parsed, row, column, decimal))
        if (missing := np.flatnonzero(np.isnan(values))).size:
            rows = name_rows([self.row_numbers[row] for row in missing])
            self.warn(f"column {quote(self.name(column))} has no value in {rows}: counted as 0")
            values[missing] = 0.0
        if shift:
            self.warn(
                f"column {quote(self.name(column))} is headed in {_SHIFT_NAMES[shift]}, "
                f"so 1 is read as {10**-shift:g}"
            )
        self._check_units(parsed, values, column)
        self._check_codes((values * 10**shift).round(6) if shift else values, column)
        if len(self.columns[0].split()) == len(self.rows[0][0].split()) and self.if_spaced():
            self.warn(f"{quote(self.rows[0][0].strip())} is read as one number{self.if_spaced()}")
        return values + 0.0  # no negative zero

    def lacks_value(self, cell: str) -> bool:
        return is_missing(cell) or is_code(cell, self.missing_codes)

    def if_spaced(self) -> str:
        """The remedy, for a message about one column that may be several with spaces between."""
        if len(self.columns) > 1 or self.delimiter is None:
            return ""
        parts = [len(cell.split()) for cell in self.sample(0)]
        units = any(map(is_unit, self.rows[0][0].split()))
        spaced = min(parts) > 1 and not units
        return " (if spaces separate the columns, give --delimiter space)" if spaced else ""

    def cells(self, index: int) -> list[str]:
        return self.rows.column(index)

    def parsed(self, index: int) -> NumberColumn:
        if index not in self._parsed:
            self._parsed[index] = NumberColumn(self.cells(index))
        return self._parsed[index]

    def sample(self, index: int) -> list[str]:
        """Cells from all the way down a column, enough to tell what it holds."""
        step = max(1, len(self) // (10 * TOP_ROWS))
        return self.rows.take(slice(None, None, step)).column(index)

    def drop(self, rows: Collection[int]) -> None:
        kept = np.delete(np.arange(len(self)), list(rows))
        if not kept.size:
            raise InputError(f"no rows are left: {self.warnings[-1]}")
        self._parsed.clear()
        self.rows = self.rows.take(kept)
        self.row_numbers = np.take(self.row_numbers, kept).tolist()

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def place(self, row: int, column: str) -> str:
        return f"row {self.row_numbers[row]} of column {quote(self.name(column))}"

    def _counts_rows(self, index: int) -> bool:
        return all(cell.strip().isdecimal() for cell in self.sample(index))

    def _if_garbled(self, text: str) -> str:
        """The likely cause, for a message about text that a wrong code page would have changed."""
        guessed = GUESSED_ENCODING in self.warnings and not text.isascii()
        return f" ({GUESSED_ENCODING})" if guessed else ""

    def _unproven_decimal(self, parsed: NumberColumn, column: str) -> str:
        """The decimal mark of a column in which no cell shows it: 1,234 throughout, say."""
        row = parsed.first(".,")
        if row is None:
            return "."
        cell = parsed.cells[row].strip()
        where = f"{quote(cell)} in {self.place(row, column)}"
        samples = filter(mostly_numbers, map(self.sample, range(len(self.columns))))
        elsewhere = {NumberColumn(cells).proven_decimal() for cells in samples} - {None}
        if len(elsewhere) == 1 and (mark := elsewhere.pop()):
            # The other column may hold months, as 01.2024, in a file that has decimal commas.
            if mark == "," or "," in cell or self.delimiter != ",":
                self.warn(
                    f"{where} is read with a decimal {_MARK_NAMES[mark]}, like the other "
                    "columns; --decimal overrules that"
                )
            return mark
        # Programs write 1.234 for a number near one. A comma, a currency or a semicolon
        # between cells points to a person's regional settings, which could be either.
        written_by_hand = any(form.currency for form in parsed.distinct) or any(
            "," in text for text in parsed.cells
        )
        if written_by_hand or self.delimiter == ";":
            raise InputError(
                f"{where} is ambiguous, as no cell shows whether that mark separates thousands "
                "or decimals: name the decimal mark with --decimal point or --decimal comma"
            )
        if self.delimiter != "," or not all(form.marked for form in parsed.distinct):
            self.warn(
                f"{where} is read with a decimal point; if the point separates thousands, "
                "give --decimal comma"
            )
        return "."

    def _why_unread(self, parsed: NumberColumn, row: int, column: str, decimal: str) -> str:
        cell, place = parsed.cells[row].strip(), self.place(row, column)
        form = list(parsed.forms())[row]
        if self.lacks_value(cell):
            what = "has no value" if is_missing(cell) else "holds the code for a missing value"
            is_title = 0 < row < len(self) - 1 and self._is_title(row)
            return (
                f"{place} {what} ({quote(cell)}): "
                f"{'if that row starts another table, delete it and the rest; if not, ' * is_title}"
                "give --missing skip to leave such rows out, or --missing zero to count them as 0"
            )
        if form is None and cell.startswith("="):
            rows = [n for n, c in zip(self.row_numbers, parsed.cells, strict=True) if c[:1] == "="]
            return (
                f"{place} is a formula with no saved result ({quote(cell)}; {name_rows(rows)} in "
                "all): open the file in a spreadsheet, recalculate it and save it"
            )
        if form is None:
            remedy = self._if_garbled(cell) + self.if_spaced() or "; put a number in its place"
            return f"{place} is not a number: {quote(cell)}{remedy}"
        if np.isinf(NumberColumn([parsed.cells[row]]).values(decimal)[0]):
            return f"{place} is too large a number: {quote(cell)}"
        proof = None if self.decimal else parsed.first(decimal)
        source = (
            "that --decimal names"
            if proof is None
            else f"of row {self.row_numbers[proof]} ({quote(parsed.cells[proof].strip())})"
        )
        return f"{place} ({quote(cell)}) does not fit the decimal {_MARK_NAMES[decimal]} {source}"

    def _is_title(self, row: int) -> bool:
        after_gap = self.row_numbers[row] - self.row_numbers[row - 1] > 1
        return after_gap and not "".join(self.rows[row][1:]).strip()

    def _check_codes(self, values: NDArray[np.float64], column: str) -> None:
        for code in suspected_codes(values):
            rows = name_rows([self.row_numbers[row] for row in np.flatnonzero(values == code)])
            self.warn(
                f"{code:.15g} is read as a number in {rows} of column {quote(self.name(column))}; "
                f"if it is a code for a missing value, give --missing-code {code:.15g} "
                "--missing skip"
            )

    def _check_units(self, parsed: NumberColumn, values: NDArray[np.float64], column: str) -> None:
        name = quote(self.name(column))
        currencies = sorted({form.currency for form in parsed.distinct} - {""})
        if len(currencies) > 1:
            raise InputError(
                f"column {name} mixes the currencies {listing(currencies)}: convert them to one"
            )
        for index in (
            i for word in ("currency", "ccy") for i in matching_columns(self.columns, word)
        ):
            if len(codes := {cell.strip().upper() for cell in set(self.cells(index))} - {""}) > 1:
                self.warn(
                    f"column {quote(self.columns[index])} holds {listing(sorted(codes), 5)}, "
                    "but no amount is converted"
                )
        if len({form.percent for form in parsed.distinct}) > 1:
            bare = [
                number
                for number, form, value in zip(
                    self.row_numbers, parsed.forms(), values, strict=True
                )
                if form and not form.percent and value != 0
            ]
            if bare:
                self.warn(
                    f"column {name} has per-cent signs, but not in {name_rows(bare)}: "
                    "there 1 is read as 100%"
                )


def _label_key(text: str) -> str:
    # Other punctuation stays: A+ and A- are two ratings.
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".")
