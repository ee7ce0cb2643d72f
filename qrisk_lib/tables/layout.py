"""Rows of cells to a header and the data under it. Whatever is set aside gets a warning."""

import re
from collections.abc import Sequence

import numpy as np

from qrisk_lib.errors import InputError
from qrisk_lib.tables import limits
from qrisk_lib.tables.cells import Row, has_digit, is_missing, is_number
from qrisk_lib.tables.formats.grid import Grid
from qrisk_lib.tables.header import extent_of, find_header, is_rule, matching_columns, top_rows
from qrisk_lib.tables.levels import column_names, header_span
from qrisk_lib.tables.wording import name_rows, quote

_NOTE_MARK = re.compile(
    r"# |[*†©]|```|[^\W\d][\w ]*: |\(\d+ rows?\b|(\(?\w\)|\[\w\]) \w|(end|notes?|sources?)\b"
    r"|generated |exported ",
    re.IGNORECASE,
)
_LONGEST_TITLE = 4  # rows


def locate_header(
    rows: Grid, given: int | None, wanted: Sequence[str], warnings: list[str]
) -> tuple[list[int], Row]:
    """The header's row numbers, counted from 1, and its names. A table may have neither."""
    if not (top := top_rows(rows)):
        raise InputError("the input is empty")
    if given is None:
        place = _header_place(top, wanted, warnings)
    elif 0 <= given <= len(rows) and (not given or "".join(rows[given - 1]).strip()):
        top = [
            (index + given - 1, row)
            for index, row in top_rows(rows.take(slice(max(given - 1, 0), None)))
        ]
        place = 0 if given else None
    else:
        raise InputError(f"--header-row {given} is not a filled row of the input")
    if place is None:
        return [], ()
    span = header_span(top, place, wanted)
    numbers = [index + 1 for index, _ in top]
    if span.start:
        warnings.append(
            f"skipped {name_rows(numbers[: span.start])} above the header "
            f"({quote(_joined(top[0][1]))}); --header-row names another header"
        )
    first, *others = levels = [row for _, row in top[span]]
    if others:
        what = "a line under the header" if is_rule(others[0]) else "units or part of the header"
        verb = "is" if len(others) == 1 else "are"
        below = f"{name_rows(numbers[span][1:])} ({quote(_joined(others[0]))})"
        warnings.append(f"{below} {verb} read as {what}")
    return numbers[span], column_names(levels, wanted) if others else first


def _header_place(
    top: list[tuple[int, Row]], wanted: Sequence[str], warnings: list[str]
) -> int | None:
    filled = [row for _, row in top]
    place = find_header(filled, wanted)
    if place is None:
        if not any(map(is_number, filled[0])):
            return 0
        if not (_only_numbers(filled[0]) or _is_like_next(*filled[:2])):
            raise InputError(_no_header(top[0][0] + 1, filled[0]))
        warnings.append(
            "the first row holds numbers, so it is read as data and the columns are called "
            "1, 2, ...; if it is the header, give --header-row"
        )
    elif not any(matching_columns(filled[place], name) for name in wanted):
        # A title or two may hold a year; more than that, or numbers alone, may be data.
        suspects = [(index, row) for index, row in top[:place] if any(map(is_number, row))]
        if len(suspects) > 2 or any(_only_numbers(row) for _, row in suspects):
            raise InputError(_no_header(suspects[0][0] + 1, suspects[0][1]))
    return place


def _is_like_next(row: Row, below: Row = ()) -> bool:
    """Whether a row has digits where the next has, and more than the years that head columns."""
    alike = list(map(has_digit, row)) == list(map(has_digit, below))
    return alike and any(has_digit(cell) and not cell.strip().isdecimal() for cell in row)


def data_rows(
    rows: Grid, header_rows: list[int], names: Row, warnings: list[str]
) -> tuple[Row, Grid, list[int]]:
    """The column names, the rows of data at the same width, and their row numbers."""
    start = max(header_rows, default=0)
    filled = rows.filled()
    found = filled[filled >= start] + 1
    if not (numbers := found.tolist()):
        raise InputError(f"there are no rows under the header {quote(_joined(names))}")
    if header_rows:
        header = rows[header_rows[0] - 1]
        repeats = [row + 1 for row in rows.copies(header_rows[0] - 1) if row >= start]
        after_gap = set((np.flatnonzero(np.diff(found) > 1) + 1).tolist())
        repeated = np.searchsorted(found, repeats).tolist()
        _drop_later_tables(rows, header_rows[0], numbers, after_gap, repeated, warnings)
        repeats = [number for number in repeats if number <= numbers[-1]]
        if 0 < len(repeats) < len(numbers) and not _only_numbers(header):
            numbers = np.setdiff1d(numbers, repeats).tolist()
            warnings.append(
                f"skipped the header where it is repeated, in {name_rows(repeats)}; "
                "the rows under it are read as more of the same table"
            )
    else:
        names = tuple(str(i + 1) for i in range(len(rows[numbers[0] - 1])))
    width = len(names)
    limits.check_size(width, limits.MAX_COLUMNS, "columns")
    limits.check_size(width * len(numbers), limits.MAX_CELLS, "cells")
    _drop_footer(rows, numbers, warnings)
    if (gaps := numbers[-1] - numbers[0] + 1 - len(numbers)) and width == 1:
        warnings.append(f"skipped empty rows between the values: {gaps:,}")
    places = np.array(numbers) - 1 if gaps else slice(numbers[0] - 1, numbers[-1])
    _check_lengths(rows.take(places), numbers, names, warnings)
    return tuple(name.strip() for name in names), rows.take(places, width), numbers


def _drop_later_tables(
    rows: Grid,
    header_row: int,
    numbers: list[int],
    after_gap: set[int],
    repeats: list[int],
    warnings: list[str],
) -> None:
    """End the table where a title and a header start another, as yearly rows follow monthly.

    `after_gap` and `repeats` are places in `numbers`: after an empty row, and of the header.
    """
    header = rows[header_row - 1]
    first_rows = [rows[number - 1] for number in numbers[:3]]
    numeric = {j for row in first_rows for j, cell in enumerate(row) if is_number(cell)}
    page_titles = {_words(row) for row in rows.take(slice(min(header_row - 1, limits.TOP_ROWS)))}
    near_gap = {i + step for i in after_gap for step in range(_LONGEST_TITLE + 1)}
    for place in sorted(i for i in near_gap.union(repeats) if i < len(numbers) - 1):
        row = rows[(number := numbers[place]) - 1]
        if row != header and any(map(is_number, row)):
            continue
        start = place
        while start > max(0, place - _LONGEST_TITLE) and _is_title(rows[numbers[start - 1] - 1]):
            start -= 1
        titles = {_words(rows[n - 1]) for n in numbers[start:place]} - page_titles
        if row == header:  # with no new title, it is the same table on another page
            is_new = bool(titles)
        else:
            names = sum(not is_missing(cell) for j, cell in enumerate(row) if j in numeric)
            is_new = start in after_gap and len(row) > 1 and names > (not titles)
            is_new &= not _is_title(row) and any(map(is_number, rows[numbers[place + 1] - 1]))
        if is_new and start:
            warnings.append(
                f"a second table starts in row {numbers[start]} "
                f"({quote(_joined(rows[numbers[start] - 1]))}): only the first is read, to row "
                f"{numbers[start - 1]}; --header-row {number} reads the second"
            )
            del numbers[start:]
            return


def _drop_footer(rows: Grid, numbers: list[int], warnings: list[str]) -> None:
    """Set aside notes under the table: rows of words."""
    start = len(numbers)
    while start > max(1, len(numbers) - limits.TOP_ROWS) and _is_words(
        rows[numbers[start - 1] - 1]
    ):
        start -= 1
    last = rows[numbers[start - 1] - 1]
    # It takes an empty row, a mark or a sentence to tell a note from a row that lacks its values.
    for place in range(start, len(numbers)):
        row = rows[numbers[place] - 1]
        out_of_place = any(
            has_digit(above) and len(re.findall(r"[^\W\d]{2,}", cell)) > 2 - (not row[0].strip())
            for above, cell in zip(last, row, strict=False)
        )
        has_key = 0 < len(row[0].split()) < 4 and has_digit(row[0]) == has_digit(last[0])
        out_of_place |= not row[0].strip() and has_digit(last[0]) and not is_number(last[0])
        apart = numbers[place] > numbers[place - 1] + 1 and _is_note(row)
        if apart or _NOTE_MARK.match(_joined(row)) or (out_of_place and not has_key):
            note = quote(_joined(row))
            warnings.append(f"skipped {name_rows(numbers[place:])} under the table ({note})")
            del numbers[place:]
            return


def _check_lengths(body: Grid, numbers: list[int], header: Row, warnings: list[str]) -> None:
    width = len(header)
    for index in np.flatnonzero(body.lengths > width).tolist():
        if "".join((row := body[index])[width:]).strip():
            raise InputError(
                f"row {numbers[index]} has {len(row)} cells but the header has {width} "
                f"({quote(_joined(row))}): put quotation marks round cells that hold the "
                "delimiter, or give --delimiter or --header-row"
            )
    # An unquoted 1,234 pushes its row's cells along. If the last was empty, only the count shows.
    long = [numbers[i] for i in np.flatnonzero(body.lengths > max(width, body.lengths.min()))]
    short = [numbers[i] for i in np.flatnonzero(body.lengths < extent_of(header))]
    if long:
        warnings.append(
            f"more cells than the header in {name_rows(long)}: if a number there holds the "
            "delimiter, it is misread; put quotation marks round it"
        )
    if short:
        warnings.append(
            f"fewer cells than the header in {name_rows(short)}: the rest count as empty"
        )


def _is_words(row: Row) -> bool:
    said = "".join(cell for cell in row if not is_missing(cell))
    return (any(map(str.isalpha, said)) or said == "```") and not any(map(is_number, row))


def _is_note(row: Row) -> bool:
    return sum(bool(cell.strip()) for cell in row) == 1 and _is_words(row)


def _is_title(row: Row) -> bool:
    return bool(row[0].strip()) and _is_note(row)


def _words(row: Row) -> str:
    return "".join(filter(str.isalpha, "".join(row)))


def _only_numbers(row: Row) -> bool:
    return any(map(is_number, row)) and all(is_number(cell) or is_missing(cell) for cell in row)


def _joined(row: Row) -> str:
    return " | ".join(cell.strip() for cell in row if cell.strip())


def _no_header(number: int, row: Row) -> str:
    return (
        f"row {number} ({quote(_joined(row))}) looks like data, with no header above it: "
        "give --header-row N, or --header-row 0 if there is none"
    )
