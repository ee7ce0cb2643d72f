"""A column of cells to days and seconds, under each reading of its dates."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.tables.dates.months import month_numbers, tokens

Times = NDArray[np.float64]

DAY = 86_400
CLOCK = re.compile(
    r"(?:(?<=\d)t)?(?<!\d)([012]?\d):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?\s?m\b\.?)?"
    r"\s*(?:z\b|utc|gmt)?\s*(?:([-+−])(\d\d?):?(\d\d)?(?=\s*\(?[a-z]|$))?",
    re.IGNORECASE,
)
_ORDERS = ("ymd", "dmy", "mdy", "ym", "my")
_WEEK = {"w", "wk", "kw", "cw", "week"}
_PERIODS = {"qtr", "quarter", "trim", "month", "thg", "week"}


def read_dates(cells: Sequence[str], named: bool) -> tuple[list[Times], Times, bool]:
    """The days under each order of day, month and year, with NaN for a cell that does not fit.

    Also the seconds from each day's start in UTC, and whether the dates are sure to state a year.
    `named` says that the header calls them dates.
    """
    texts, seconds = zip(*map(_without_clock, cells), strict=True)
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    rows = np.array([places[text] for text in texts])
    split = [tokens(text) if _may_be_date(text, named) else [] for text in places]
    worded = (parts for parts in split if 0 < sum(map(str.isdecimal, parts)) < 3)
    months = month_numbers({part for parts in worded for part in parts if part.isalpha()})
    readings = [_days([_fields(p, order, months, named) for p in split])[rows] for order in _ORDERS]
    readings.append(np.array([0 if CLOCK.fullmatch(cell.strip()) else np.nan for cell in cells]))
    # 15-Jan may be a day with no year, or a month of 2015.
    has_year = any(np.isfinite(days).all() for days in readings[:3]) or all(
        re.search(r"\d{4}", text) for text in places
    )
    return readings, np.array(seconds), has_year


def _without_clock(cell: str) -> tuple[str, float]:
    if ":" not in cell or not (clock := CLOCK.search(cell := cell.strip())):
        return cell.strip(), 0.0
    hour, minute, second, half, sign, zone, zone_minutes = clock.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half in "pP")
    offset = (60 * int(zone) + int(zone_minutes)) * (1 if sign == "+" else -1)
    seconds = 60 * (60 * hours + int(minute) - offset) + float(second.replace(",", "."))
    return CLOCK.sub(" ", cell).strip(), seconds


def _may_be_date(text: str, named: bool) -> bool:
    # 10.25 is a price. 2024.1 may be one too, or October with its zero lost.
    if re.fullmatch(r"-?\d+[.,]\d+|-\d+|\d+(,\d{3}\.|\.\d{3},)\d+", text):
        return named and bool(re.fullmatch(r"\d\d?[.,]\d{4}", text))
    return len(text) < 80


def _fields(
    parts: list[str], order: str, months: dict[str, int], named: bool
) -> tuple[int, int, int] | None:
    """The year as written, the month and the day. Month 0 says that the last is a week."""
    month = next((part for part in reversed(parts) if months.get(part)), None)
    place = max((i for i, part in enumerate(parts) if part == month), default=None)
    kept = [part for i, part in enumerate(parts) if i == place or part.isdecimal()]
    if len(parts) == len(kept) == 1 and not month:
        kept = _unpacked(kept[0], order, named)
    if len(kept) != len(order):
        return None
    fields = dict(zip(order, kept, strict=True))
    year, number, day = fields["y"], fields["m"], fields.get("d", "1")
    if month not in (None, number) or len(day) > 2 or len(year) not in (2, 4):
        return None
    if len(year) == 4 and not 1000 <= int(year) < 2300:
        return None
    if month:
        return int(year), months[month], int(day)
    if len(number) > 2 or not int(number) or (len(year) == 2 and order == "ym"):
        return None
    if len(order) == 2 and any(
        len(w) > 2 and w not in _PERIODS for w in filter(str.isalpha, parts)
    ):
        return None  # in "5 foo 2024" the 5 is no month
    is_week = len(order) == 2 and _WEEK.intersection(parts)
    return (int(year), 0, int(number)) if is_week else (int(year), int(number), int(day))


def _unpacked(digits: str, order: str, named: bool) -> list[str]:
    """The parts of 20240131, 31012024, 202401 or 240131."""
    if len(digits) == 2 * len(order) + 2 and order[0] == "y" and "18" <= digits[:2] <= "21":
        return [digits[:4], *re.findall("..", digits[4:])]
    if named and len(digits) in (7, 8) and order[0] != "y":
        return [digits[:-6], digits[-6:-4], digits[-4:]]
    return re.findall("..", digits) if named and len(digits) == 6 else []


def _days(dates: list[tuple[int, int, int] | None]) -> Times:
    days = np.full(len(dates), np.nan)
    found = {place: fields for place, fields in enumerate(dates) if fields}
    years = _with_centuries(np.array([fields[0] for fields in found.values()], int))
    for (place, (_, month, day)), year in zip(found.items(), years.tolist(), strict=True):
        try:
            when = date(year, month, day) if month else date.fromisocalendar(year, day, 1)
        except ValueError:
            continue
        days[place] = when.toordinal()
    return days


def _with_centuries(years: NDArray[np.int_]) -> NDArray[np.int_]:
    """Two-digit years in the centuries that keep the series together. No fixed year can do so."""
    short = years < 100
    if not short.any():
        return years
    if not short.all():
        return years + short * 100 * np.round((np.median(years[~short]) - years) / 100).astype(int)
    running = np.unwrap(years, period=100)
    if not runs_one_way(running):  # then the series starts after the longest gap
        seen = np.unique(years)
        first = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
        running = (years - first) % 100 + first
    return running + (2068 - running.max()) // 100 * 100


def runs_one_way(times: Times | NDArray[np.int_]) -> bool:
    steps = np.diff(times)
    return bool((steps >= 0).all() or (steps <= 0).all())
