"""The order in time of a table's rows, from whichever column holds its dates."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.errors import InputError
from qrisk_lib.tables.dates.parsing import CLOCK, DAY, Times, read_dates, runs_one_way
from qrisk_lib.tables.header import words_of
from qrisk_lib.tables.numbers import NumberColumn
from qrisk_lib.tables.table import Table
from qrisk_lib.tables.wording import name_rows, quote

# "Day" holds dates, but "Day high" and "Days to maturity" do not.
_NAME = re.compile(
    r"(?<!man)(?<!candi)date\b|datum\b|\b(fecha|dato|tarih|дата|datetime|timestamp)\b|日期|日付"
    r"|^(\w+ )?(time|day|week|month|quarter|year|period)( (no|number|end\w*|utc|gmt))?$"
    r"|^(epoch|unix|zeit)$"
)
_PARTS = {
    "y": "year|yr|jahr|année|año|anno|ano|jaar|år",
    "m": "month|mo|mon|monat|mois|mes|mese|mês|maand|quarter|qtr|quartal|trimestre",
    "d": "day|tag|jour|día|dia|giorno|dag",
    "w": "week|wk|woche|kw|semaine|semana",
}
_LIKE_A_DATE = re.compile(
    r"\d+([-/.])\w+\1\d\d|[^\W\d]{3}\W+(\d\d?\W+)?(19|20)\d\d\b"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b",
    re.IGNORECASE,
)
_LONG_GAP = 12  # usual steps; markets close for up to ten days
_REMEDY = "write the dates as 2024-01-31"


def time_order(table: Table, used: Sequence[int] = ()) -> tuple[NDArray[np.intp], Times | None]:
    """The rows' places, oldest first, and their days. `used` are columns of something else.

    Only a table with no sign of dates is taken as it stands, with a warning.
    """
    refusal = None
    for column, cells, named in _candidates(table, used):
        rows = _dated_rows(table, column, cells)
        cells = [cells[row] for row in rows]
        readings, seconds, has_year = _readings(cells, named, first=column == 0)
        unread = min(map(np.isnan, readings), key=np.count_nonzero)
        if unread.any():
            row = int(unread.argmax())
            remedy = _REMEDY if unread.sum() > 1 else "write it like the others, or delete the row"
            message = (
                f"{table.place(rows[row], str(column + 1))} is not a date "
                f"({quote(cells[row].strip())}), so the order of the prices is unknown: {remedy}"
            )
            if _hold_dates(cells, readings) or words_of(table.columns[column]) == "date":
                raise InputError(message)
            refusal = refusal or (message if named else None)
            continue
        if refusal and len(readings) == 1 and readings[0].max() < 1000:
            continue  # the day or the month of dates that are spread over several columns
        whole = [days for days in readings if not np.isnan(days).any()]
        if distinct := [d for d in whole if np.unique(d * DAY + seconds).size == d.size]:
            order, days = _order(table, cells, distinct, seconds, has_year)
            return rows[order], days[order]
        refusal = refusal or _repeat(table, rows, cells, whole[0] * DAY + seconds)
    if refusal:
        raise InputError(refusal)
    table.warn(
        "no column holds dates, so the first row is taken as the oldest; if it is the "
        "newest, gains and losses change places: add dates such as 2024-01-31"
    )
    return np.arange(len(table)), None


def _candidates(table: Table, used: Sequence[int]) -> Iterator[tuple[int, list[str], bool]]:
    """Dates spread over several columns, then single columns, those named as dates first."""
    others = [index for index in range(len(table.columns)) if index not in used]
    clocks = [i for i in others if all(CLOCK.fullmatch(c.strip()) for c in table.sample(i))][:1]
    names = [words_of(name) for name in table.columns]
    parts = {key: i for i in others for key in _PARTS if re.fullmatch(_PARTS[key], names[i])}
    named = [bool(_NAME.search(name)) or i in parts.values() for i, name in enumerate(names)]
    groups = [[parts[k] for k in keys] for keys in ("ymd", "ym", "yw") if parts.keys() >= set(keys)]
    samples = {index: table.sample(index) for index in others}
    dated = {i for i, cells in samples.items() if _hold_dates(cells, read_dates(cells, False)[0])}
    others.sort(key=lambda i: (i in clocks, names[i] != "date", i not in dated, not named[i]))
    groups += [[i] for i in others if named[i] or i in dated or i == 0]
    for group in groups:
        rows = zip(*map(table.cells, dict.fromkeys(group + clocks)), strict=True)
        between = " W" if group[1:] == [parts.get("w")] else " "
        yield group[0], list(map(between.join, rows)), named[group[0]]


def _hold_dates(cells: list[str], readings: list[Times]) -> bool:
    """Whether most cells were read as dates, or have their look."""
    alike = sum(bool(_LIKE_A_DATE.search(cell[:80])) for cell in cells)
    return 2 * max(alike, *(np.isfinite(days).sum() for days in readings)) >= len(cells)


def _dated_rows(table: Table, column: int, cells: list[str]) -> NDArray[np.intp]:
    """All rows but a live quote, which exchanges put beside the closes with a time for a date."""
    rows = np.arange(len(cells))
    live = [row for row, cell in enumerate(cells) if ":" in cell and CLOCK.fullmatch(cell.strip())]
    if len(cells) < 3 or live not in ([0], [len(cells) - 1]):
        return rows
    table.warn(
        f"skipped {table.place(live[0], str(column + 1))}, which has a time and no date "
        f"({quote(cells[live[0]].strip())}); if its price is a close, give it its date"
    )
    return np.delete(rows, live)


def _readings(cells: list[str], named: bool, first: bool) -> tuple[list[Times], Times, bool]:
    """As dates, or else as years, a spreadsheet's day numbers, or seconds since 1970."""
    readings, seconds, has_year = read_dates(cells, named)
    if _hold_dates(cells, readings):
        return readings, seconds, has_year
    column = NumberColumn([cell.removeprefix("FY") for cell in cells])
    numbers = column.values(column.proven_decimal() or ".")
    low, high, steps = numbers.min(), numbers.max(), np.diff(numbers)
    # With no name, only a first column of whole numbers that count the time can be told.
    in_range = 1800 <= low <= high <= 2200 or 15_000 <= low <= high <= 80_000 or low > 1e8
    if named or (
        first and in_range and steps.all() and runs_one_way(numbers) and not (numbers % 1).any()
    ):
        readings = [numbers / (DAY * 1000 if low > 1e11 else DAY if low > 1e8 else 1)]
    return readings, seconds, True


def _order(
    table: Table, cells: list[str], readings: list[Times], seconds: Times, has_year: bool
) -> tuple[NDArray[np.intp], Times]:
    example = quote(cells[0].strip())
    # A reading under which the file runs one way is no accident...
    steady = [days for days in readings if runs_one_way(days * DAY + seconds)]
    if not (steady or has_year):
        raise InputError(f"dates like {example} do not give the order of the rows: {_REMEDY}")
    # ...unless dates like 31/01/24 were sorted as text, which spreads them unevenly over decades.
    if steady and np.ptp(gaps := np.abs(np.diff(steady[0]))) > gaps.min() / 2:
        steady += [days for days in readings if 5 * np.ptp(days) < np.ptp(steady[0]) > 3650]
    times = [days * DAY + seconds for days in steady or readings]
    order = np.argsort(times[0])
    if not all((np.diff(other[order]) > 0).all() for other in times):
        raise InputError(
            f"the order of the rows depends on which part of a date like {example} is the day: "
            + _REMEDY
        )
    if not steady:
        table.warn("the rows are not in the order of their dates, and were sorted")
    steps = [np.diff(other[order]) for other in times]
    if order.size > 2 and all(step.max() > _LONG_GAP * np.median(step) for step in steps):
        before, after = (quote(cells[row].strip()) for row in order[steps[0].argmax() :][:2])
        table.warn(f"the dates jump from {before} to {after}, which counts as one period")
    return order, (steady or readings)[0]


def _repeat(table: Table, rows: NDArray[np.intp], cells: list[str], times: Times) -> str:
    values, counts = np.unique(times, return_counts=True)
    same = np.flatnonzero(times == values[np.argmax(counts > 1)])
    return (
        f"the date {quote(cells[same[0]].strip())} is in "
        f"{name_rows([table.row_numbers[row] for row in rows[same]])}: prices need one row for "
        "each date, and one column for each asset"
    )
