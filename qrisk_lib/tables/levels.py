"""Headers of several rows: tickers under fields, merged cells, units, a drawn line."""

from collections.abc import Sequence
from itertools import accumulate, zip_longest

from qrisk_lib.tables.cells import Row, has_digit, is_missing, is_number, names_a_unit
from qrisk_lib.tables.header import (
    extent_of,
    header_shift,
    is_labelled_value,
    is_rule,
    matching_columns,
)

_MOST_ROWS = 4  # on either side of the row that was found
_TICKERS = ("Ticker", "Symbol", "Symbols")  # what pandas calls that level of yfinance's frames


def header_span(top: list[tuple[int, Row]], place: int, wanted: Sequence[str]) -> slice:
    """The header's places among the first filled rows, given one of them."""
    rows = [row for _, row in top]
    data = [row for row in rows[place + 1 :] if _has_number(row)]
    columns = list(zip_longest(*data, fillvalue=""))
    numeric = [j for j, cells in enumerate(columns) if any(map(is_number, cells))]
    start, stop = place, place + 1
    while stop < min(place + _MOST_ROWS, len(rows) - 1) and data:
        if not _is_lower_level(rows[stop], numeric, [row[0] for row in data[:3]]):
            break
        stop += 1
    while start > max(0, place - _MOST_ROWS) and top[start - 1][0] == top[start][0] - 1:
        above, row = rows[start - 1 : start + 1]
        names = column_names(rows[start:stop], wanted)
        if wanted and _found(names, wanted) == len(wanted):
            break
        if _has_number(above) or is_labelled_value(above) or sum(map(bool, above)) < 2:
            break
        under_names = is_missing(row[0]) or row[0] in _TICKERS or above[0] in _TICKERS
        under_names |= any(names_a_unit(row[j]) for j in numeric if j < len(row))
        if _are_distinct(names) and not (under_names and extent_of(above) >= extent_of(row)):
            break
        start -= 1
    return slice(start, stop)


def column_names(rows: Sequence[Row], wanted: Sequence[str]) -> Row:
    """One name a column: from one row if that tells them apart, or else from all."""
    width = len(rows[0])
    levels = [(*row, *[""] * width)[:width] for row in rows if not is_rule(row)] or [rows[0]]
    # pandas names its index in a last row that is otherwise empty.
    index = levels.pop()[0] if len(levels) > 2 and extent_of(levels[-1]) == 1 else None
    levels.sort(key=lambda row: row[0] in _TICKERS)
    spread = [(row[0], *accumulate(row[1:], _merged)) for row in levels[:-1]]
    stacks = zip(*spread, levels[-1], strict=True)
    parts = [
        [cell.strip() for cell in cells if not is_missing(cell)] if any(own[1:]) else own[:1]
        for cells, own in zip(stacks, zip(*levels, strict=True), strict=True)
    ]
    joined, backwards = (tuple(" ".join(cells[::step]) for cells in parts) for step in (1, -1))
    fills_all = extent_of(levels[0]) >= extent_of(levels[-1]) and all(
        a.strip() or is_missing(b) for a, b in zip(levels[0][1:], levels[-1][1:], strict=True)
    )
    choices = [levels[0], joined] if fills_all and _are_distinct(levels[0]) else [joined]
    names = list(max([*choices, backwards, *levels], key=lambda names: _found(names, wanted)))
    for j, cells in enumerate(zip(*levels[1:], strict=True)):
        shift = max((header_shift(cell) for cell in cells if names_a_unit(cell)), default=0)
        if shift and not header_shift(names[j]):
            names[j] = f"{names[j].strip()} ({'%' if shift == 2 else 'bps'})"
    return index or names[0], *names[1:]


def _is_lower_level(row: Row, numeric: list[int], keys: list[str]) -> bool:
    """Whether a row under the header is more of it. `keys` are the data's first cells."""
    if is_rule(row) or _has_number(row):
        return is_rule(row)
    words = [row[j] for j in numeric if j < len(row) and not is_missing(row[j])]
    if any(map(names_a_unit, words)):
        return True
    # A row of data would start with a date or a name, like the others.
    if is_missing(row[0]):
        all_dashes = len(numeric) < len(row) and not "".join(row).strip("-–— ")
        return all_dashes or (bool(words) and not any(map(is_missing, keys)))
    lacks_key = all(map(has_digit, keys)) and not has_digit(row[0])
    return lacks_key and (0 not in numeric or len(words) > 1)


def _merged(left: str, cell: str) -> str:
    """A merged cell holds its text at its left end."""
    return cell.strip() or left


def _has_number(row: Row) -> bool:
    return any(is_number(cell) and cell.strip("()' ") != "000" for cell in row)


def _found(names: Row, wanted: Sequence[str]) -> int:
    return sum(len(matching_columns(names, name)) == 1 for name in wanted)


def _are_distinct(names: Row) -> bool:
    filled = [name.strip() for name in names if name.strip()]
    return len(set(filled)) == len(filled)
