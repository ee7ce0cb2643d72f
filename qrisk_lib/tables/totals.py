"""Rows that sum up other rows. Read as data, a total would be the largest loss of all."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.errors import InputError
from qrisk_lib.tables.cells import has_digit, is_number
from qrisk_lib.tables.numbers import last_place, mostly_numbers, shapes
from qrisk_lib.tables.table import Table
from qrisk_lib.tables.wording import name_rows, quote

_TOTAL = (
    "(?:grand |sub-?)?totals?|sum|(?:gesamt|zwischen)?summe|(?:ins)?gesamt|(?:gesamt)?ergebnis"
    "|(?:eind)?totaal|totale|totalt|totalsum|somme|summa|suma|i alt|razem|celkem|yhteensä|итого?"
    "|合計|合计|総計|总计"
)
_MEAN = "average|mean|avg|mittelwert|moyenne"
_STATISTIC = "count|median|min|max|minimum|maximum|std|stdev"
_LABEL = re.compile(rf"\W*(?:{_TOTAL}|{_MEAN})\b|.* (?:{_TOTAL})\W*$|(?:{_STATISTIC}):?$")
_BARE_TOTAL = re.compile(rf"\W*(?:{_TOTAL})\W*|=sum\(.*")
_LONGEST_LABEL = 80
_LETTERS_TO_A = b" " * 65 + b"a" * 191  # and all bytes beyond ASCII
# With fewer terms, a row may equal their sum by chance: 1, 1, 2, 4.
_CONVINCING_TERMS = 8

Values = NDArray[np.float64]


def drop_totals(table: Table, used: Sequence[int], drop_all: bool) -> None:
    """Take out the rows that are shown to be totals, and speak up about those that may be.

    `used` are the columns that matter, if they are known.
    """
    everywhere = range(len(table.columns))
    labels = _labels(table)
    if labels and (
        drop_all or any(_all_add_up(labels, values) for values in _readings(table, everywhere))
    ):
        table.warn(_left_out([table.row_numbers[row] for row in labels]))
        table.drop(labels)
        labels = {}
    suspects = set(labels)
    proven: set[int] = set()
    for values in _readings(table, used or everywhere):
        for rows, is_proven in _sums(table, values, labels):
            suspects.update(rows)
            proven.update(rows if is_proven or drop_all else ())
        _refuse_rows_after_total(table, values, labels)
    if unproven := sorted(suspects - proven):
        _report_unproven(table, unproven, labels)
    if proven:
        table.warn(_left_out([table.row_numbers[row] for row in sorted(proven)]))
        table.drop(proven)


def _left_out(numbers: list[int]) -> str:
    return f"left out the totals in {name_rows(numbers)}; --totals keep reads them as data"


def _sums(table: Table, values: Values, labels: dict[int, str]) -> Iterator[tuple[list[int], bool]]:
    """Rows that show by their values alone to be totals, and whether chance is ruled out."""
    for row in {0, len(values) - 1}:
        others = np.delete(values, row)
        if (terms := _terms(values[row], others)) < 3 - (row in labels):
            continue
        if row in labels or _stand_apart(table, [row]):
            yield [row], True
        elif terms < _CONVINCING_TERMS:
            yield [row], False
        elif not _doubles(others, values[row]):
            stands_out = abs(values[row]) > np.nanmax(np.abs(others))
            yield [row], stands_out and not _has_own_key(table, row)
    if rows := _subtotals(values):
        # Values alone never settle this: exposures of 1, 2, 3, 1, 2, 3 are no subtotals.
        yield rows, _stand_apart(table, rows)


def _doubles(others: Values, last: float) -> bool:
    """Whether `last` ends a series like 1, 2, 4, in which each is about the sum of those before."""
    largest = np.sort(np.abs(others[np.isfinite(others)]))[-2:]
    return np.allclose(largest / abs(last), [0.25, 0.5], rtol=0.02)


def _has_own_key(table: Table, row: int) -> bool:
    """Whether the row starts with a date or an identifier like its neighbour's. No total does."""
    own, beside = (table.rows[i][0].strip() for i in (row, row - 1 if row else 1))
    if own.isdecimal() and beside.isdecimal():
        return abs(int(own[:20]) - int(beside[:20])) == 1
    alike = re.sub(r"\d+", "1", own) == re.sub(r"\d+", "1", beside)
    return alike and has_digit(own) and not is_number(own)


def _subtotals(values: Values) -> list[int]:
    """Rows that each sum up those since the one before, if they run to the end of the table."""
    values = np.where(np.abs(values) < 1e150, values, 0)
    if not (np.abs(2 * values - values.cumsum()) < 2e-9 * np.abs(values))[2:].any():
        return []  # there is no first one, which spares most tables the loop
    rows: list[int] = []
    running, start = 0.0, 0
    for row, value in enumerate(values.tolist()):
        if row - start > 1 and abs(value - running) < 1e-9 * abs(value):
            rows.append(row)
            running, start = 0.0, row + 1
        else:
            running += value
    if len(rows) < 2:
        return []
    if start == len(values) - 1 and _terms(values[-1], values[rows]):
        return [*rows, start]
    return rows if start == len(values) else []


def _refuse_rows_after_total(table: Table, values: Values, labels: dict[int, str]) -> None:
    """What follows a true total may be more data, or a count and other statistics."""
    row = next((row for row in labels if _BARE_TOTAL.fullmatch(labels[row].lower())), None)
    if row is not None and row < len(values) - 1 and _terms(values[row], values[:row]) > 1:
        raise InputError(
            f"row {table.row_numbers[row]} ({quote(labels[row])}) is the sum of the rows above, "
            f"but more follow ({name_rows(table.row_numbers[row + 1 :])}): delete those that are "
            "not data and give --totals drop, or give --totals keep to read all as data"
        )


def _labels(table: Table) -> dict[int, str]:
    """The rows that call themselves a total or another statistic, with their words."""
    labels: dict[int, str] = {}
    # Cells to the right of the last header are notes beside the table.
    for index in range(max((i + 1 for i, name in enumerate(table.columns) if name), default=0)):
        # A million amounts or claim numbers have a few different shapes.
        worded = (b for b in table.rows.batches(index) if b"aaa" in b.translate(_LETTERS_TO_A))
        distinct = set(shapes(worded))
        if found := {shape for shape in distinct if _is_label(shape.decode())}:
            rows = (
                i for i, shape in enumerate(shapes(table.rows.batches(index))) if shape in found
            )
            labels |= {row: table.rows[row][index].strip() for row in rows}
    return dict(sorted(labels.items()))


def _is_label(cell: str) -> bool:
    return len(cell) <= _LONGEST_LABEL and bool(_LABEL.match(cell.strip().lower()))


def _readings(table: Table, columns: Sequence[int]) -> Iterator[Values]:
    """The numbers of each numeric column; of an ambiguous one, under both decimal marks."""
    for index in columns:
        if mostly_numbers(table.sample(index)):
            column = table.parsed(index)
            for mark in column.proven_decimal() or ("." if column.first(".,") is None else ".,"):
                yield column.values(mark)


def _all_add_up(labels: dict[int, str], values: Values) -> bool:
    """Whether each labelled row sums up its own section, or all the rows with no label.

    One such row among many would prove little: "Total loss" is also a kind of claim.
    """
    rows = list(labels)
    rest = np.delete(values, rows)
    rest = rest[np.abs(rest) < 1e150]  # no NaN, and squares that stay finite
    if rest.size < 2:
        return False
    # Subtotals run to the end of a table, and statistics stand there.
    closes_table = rows[-1] == len(values) - 1
    for previous, row in pairwise([-1, *rows]):
        label, value = labels[row].lower(), values[row]
        if np.isnan(value):
            adds_up = bool(_BARE_TOTAL.fullmatch(label))
        elif re.search(_TOTAL, label):
            section = values[previous + 1 : row]
            adds_up = (closes_table and _terms(value, section) > 0) or _terms(value, rest) > 1
        else:
            # A lone "Max" may be someone's name.
            among_others = len(rows) > 1 or bool(re.search(_MEAN, label))
            adds_up = among_others and row >= len(values) - len(rows) and _describes(value, rest)
        if not adds_up:
            return False
    return True


def _terms(total: float, parts: Values) -> int:
    """How many non-zero parts add up to `total`; 0 if they do not."""
    parts = parts[(np.abs(parts) < 1e150) & (parts != 0)]
    if not 0 < abs(total) < 1e150:
        return 0
    # Cells are shown rounded, but a spreadsheet adds them up unrounded.
    rounding = min(last_place(np.append(parts[:100], total)) * parts.size**0.5, 1e-3 * abs(total))
    return parts.size if abs(total - parts.sum()) <= rounding + 1e-9 * abs(total) else 0


def _describes(value: float, rest: Values) -> bool:
    """Whether `value` is the count, mean, spread, median or an extreme of the rest, rounded."""
    statistics = [rest.size, rest.mean(), rest.std(ddof=1), *np.quantile(rest, [0, 0.5, 1])]
    return bool(np.isclose(statistics, value, 1e-9, last_place(np.array([value])) / 2).any())


def _stand_apart(table: Table, rows: list[int]) -> bool:
    """Whether these rows alone follow an empty row, or alone leave some column empty."""
    after_empty = np.flatnonzero(np.diff(table.row_numbers) > 1) + 1
    return after_empty.tolist() == rows or any(
        [row for row, cell in enumerate(table.cells(index)) if not cell.strip()] == rows
        for index, first in enumerate(table.rows[rows[0]])
        if not first.strip()
    )


def _report_unproven(table: Table, rows: list[int], labels: dict[int, str]) -> None:
    where = name_rows([table.row_numbers[row] for row in rows])
    if rows[0] not in labels:
        table.warn(f"a sum of other rows is read as data, in {where}; --totals drop leaves it out")
    elif rows == [len(table) - 1] and _BARE_TOTAL.fullmatch(labels[rows[0]].lower()):
        raise InputError(
            f"{where} is called {quote(labels[rows[0]])} but is not the sum of the other rows: "
            "give --totals drop to leave it out, or --totals keep to read it as data"
        )
    else:
        table.warn(
            f"{quote(labels[rows[0]])} sounds like a total but does not add up, so it is read "
            f"as data ({where}); give --totals drop or --totals keep"
        )
