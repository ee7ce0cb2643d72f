"""Prices to returns, however they are dated, and warnings about what a column holds."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from qrisk_lib.messages import level_warnings
from qrisk_lib.tables import read_table
from qrisk_lib.tables.doubts import column_doubts, weight_doubts
from qrisk_lib.tables.prices import simple_returns

PRICES, RETURNS = [100, 110, 99, 79.2], [0.1, -0.1, -0.2]
DAYS = [datetime(1999, 12, 30) + timedelta(days) for days in (0, 1, 4, 5)]
MONTHS = [datetime(1999, 11, 1) + timedelta(31 * months) for months in range(4)]
DAY_FORMS = [
    "%F",
    "%Y%m%d",
    "%d%m%Y",
    "%y%m%d",
    "%d%b%Y",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d.%m.%y",
    "%d-%b-%y",
    "%Y年%m月%d日",
    "%FT%T-05:00",
]
DATES = [
    *([day.strftime(form) for day in DAYS] for form in [*DAY_FORMS, '"%a, %B %d, %Y"']),
    *([day.strftime(form) for day in MONTHS] for form in ["%Y%m", "%Y-%m", "%b-%y", "%m.%Y"]),
    ["1999Q3", "1999Q4", "2000Q1", "2000Q2"],
    ["1998", "1999", "2000", "2001"],
    ["45290", "45291", "45292", "45293"],
    [f"1/2/2024 {time}" for time in ("11:00 AM", "12:00 PM", "1:00 PM", "2:00 PM")],
    ["FY2021", "FY2022", "FY2023", "FY2024"],
    [f"Fri Jan 05 2024 0{hour}:00:00 GMT+0100 (CET)" for hour in range(4)],
    ["09:30", "09:45", "10:00", "10:15"],
    ["2020-W52", "2020-W53", "2021-W01", "2021-W02"],
    ["1704067200", "1704153600", "1704240000", "1704326400"],
    ["30 déc. 2023", "31 janv. 2024", "29 févr. 2024", "1er avr. 2024"],
    ["mar. 28 mai 2024", "mar. 25 juin 2024", "mar. 30 juil. 2024", "mar. 27 août 2024"],
    ["Okt 23", "Dez 23", "Mrz 24", "Mai 24"],
    ["1. Dezember 2023", "1. Jänner 2024", "1. Februar 2024", "1. März 2024"],
    ["1 de dic. de 2023", "1 de ene. de 2024", "1 de abr. de 2024", "1 de ago. de 2024"],
    ["2-set-2023", "2-ott-2023", "2-gen-2024", "2-mag-2024"],
    ["5 października 2023", "5 listopada 2023", "5 grudnia 2023", "5 stycznia 2024"],
    ["5 ноября 2023 г.", "5 декабря 2023 г.", "5 января 2024 г.", "5 мая 2024 г."],
    ["5 Aralık 2023", "5 Ocak 2024", "5 Şubat 2024", "5 Mayıs 2024"],
    ["marraskuu 2023", "joulukuu 2023", "tammikuu 2024", "maaliskuu 2024"],
    ["11/30/68", "12/31/68", "01/31/69", "02/28/69"],
    ["Dec-29", "Dec-49", "Dec-69", "Dec-89"],
    ["Dec-20", "Dec-60", "Dec-00", "Dec-40"],
    ["12/30/1968", "12/31/68", "01/02/69", "01/13/1969"],
    ["01/11/2023", "01/12/2023", "01/01/2024", "01/02/2024"],
]


@pytest.fixture
def returns(tmp_path):
    def returns(header, rows, columns=("p",)):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (path := tmp_path / "prices.csv").write_text("\n".join(lines), encoding="utf-8")
        table = read_table(path, columns)
        return simple_returns(table, columns), table.warnings

    return returns


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("dates", DATES, ids=lambda dates: dates[0])
def test_either_order_of_dates_gives_the_same_returns(returns, dates, step):
    found, warnings = returns("p,Date", list(zip(PRICES, dates, strict=True))[::step])
    assert found[:, 0] == pytest.approx(RETURNS)
    assert warnings == []


def test_dates_are_found_with_no_name_or_in_several_columns(returns):
    rows = [(day.date(), 10 * p, p) for day, p in zip(DAYS, PRICES, strict=True)]
    found, warnings = returns(",q,p", rows[::-1], ["p", "q"])
    assert (found.T, warnings) == (pytest.approx(np.array([RETURNS, RETURNS])), [])
    rows = [(day.year, day.month, p) for day, p in zip(MONTHS, PRICES, strict=True)]
    assert returns("Year,Month,p", rows[::-1])[0][:, 0] == pytest.approx(RETURNS)


def test_shuffled_rows_are_sorted(returns):
    found, warnings = returns("day,p", [(DAYS[i].date(), PRICES[i]) for i in (2, 0, 3, 1)])
    assert found[:, 0] == pytest.approx(RETURNS)
    assert "were sorted" in warnings[0]


def test_other_prices_are_not_taken_for_dates(returns):
    found, warnings = returns("q,p", zip([2024.4, 2024.3, 2024.2, 2024.1], PRICES, strict=True))
    assert found[:, 0] == pytest.approx(RETURNS)
    assert "the first row is taken as the oldest" in warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("01/02/2024", 5), ("02/01/2024", 6)], "which part of a date like '01/02/2024'"),
        ([("2024-01-02", 5), ("2024-01-03", 6), ("2024-01-02", 70)], "is in rows 2, 4"),
        ([("2024-01-02", 5), ("2024-01-03", -0.01)], "row 3 of column 'p' is -0.01.*--profits"),
        ([("2024-01-04", 5), ("latest", 6), ("2024-01-02", 7)], "row 3 of column 'date'.*'latest'"),
        ([("2024-01-04", 5), ("", 6), ("2024-01-02", 7)], "row 3 of column 'date' is not a date"),
        ([("20240301", 5), ("20240230", 6), ("20240228", 7)], "row 3 .*'20240230'"),
        ([("3 Foo 2024", 5), ("2 Foo 2024", 6)], "row 2 .*'3 Foo 2024'.*2024-01-31"),
        ([("Tuesday", 5), ("Monday", 6)], "row 2 .*'Tuesday'"),
        ([("23:00", 5), ("00:00", 6), ("01:00", 7)], "do not give the order"),
        ([("02-Feb", 5), ("01-Feb", 6), ("31-Jan", 7), ("02-Jan", 8)], "do not give the order"),
        ([(d, 5) for d in ("01/02/24", "01/03/24", "15/01/24", "28/02/24")], "which part"),
        ([("2024-01-02", 5), ("2024-01-03", 0)], "row 3 .* is 0.*--missing-code 0 --missing skip"),
        ([("2024-01-02", 5)], "two prices"),
    ],
)
def test_what_gives_no_returns_is_refused(returns, rows, message):
    with pytest.raises(ValueError, match=message):
        returns("date,p", rows)


@pytest.mark.parametrize("header", ["when,Year,p", ",Year,p", "Date,Year,p"])
@pytest.mark.parametrize("dates", [["2024-01-04", "?", "2024-01-02"], ["4 Foo 2024"] * 3])
def test_unreadable_dates_are_not_passed_over_for_another_column(returns, header, dates):
    with pytest.raises(ValueError, match=r"row [23] of column .* is not a date"):
        returns(header, zip(dates, [2001, 2002, 2003], PRICES, strict=False))


@pytest.mark.parametrize("step", [1, -1])
def test_a_live_quote_is_left_out_by_name(returns, step):
    rows = [*zip((day.date() for day in DAYS), PRICES, strict=True), ("16:00", 79)]
    found, (warning,) = returns("date,p", rows[::step])
    assert found[:, 0] == pytest.approx(RETURNS)
    assert "'16:00'" in warning


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("offsets", [[5.5] * 4, [1] * 4, [-8] * 4, [2, 2, 1, 1], [0, 9, -5, 1]])
def test_hours_with_offsets_are_in_the_order_of_their_instants(returns, offsets, step):
    first = datetime(2024, 10, 26, 23, tzinfo=UTC) - timedelta(hours=offsets[0])
    zones = (timezone(timedelta(hours=hours)) for hours in offsets)
    times = [(first + timedelta(hours=i)).astimezone(zone) for i, zone in enumerate(zones)]
    found, warnings = returns("time,p", list(zip(times, PRICES, strict=True))[::step])
    assert (found[:, 0], warnings) == (pytest.approx(RETURNS), [])


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("Datum,Uhrzeit", ["2.1.2024,23:00", "2.1.2024,23:30", "3.1.2024,00:00", "3.1.2024,00:30"]),
        ("Jahr,Monat", ["2023,11", "2023,12", "2024,1", "2024,2"]),
        ("Year,Week", ["2023,51", "2023,52", "2024,1", "2024,2"]),
        ("Year,Quarter", ["2023,Q3", "2023,Q4", "2024,Q1", "2024,Q2"]),
        ("Day,As of", [f"{day:%a,%F}" for day in DAYS]),
        ("t,1 day change", ["45290,3", "45291,1", "45292,4", "45293,2"]),
    ],
)
def test_the_dates_are_told_from_the_other_columns(returns, header, keys):
    found, warnings = returns(f"{header},p", list(zip(keys, PRICES, strict=True))[::-1])
    assert (found[:, 0], warnings) == (pytest.approx(RETURNS), [])


def test_a_part_of_the_date_does_not_order_the_rows(returns):
    with pytest.raises(ValueError, match="'2023' is in rows 2, 3"):
        returns("Year,Period,p", zip([2023, 2023, 2024, 2024], [12, 13, 1, 2], PRICES, strict=True))


def test_shuffled_two_digit_years_stay_together(returns):
    dates = ["12/31/50", "12/31/65", "12/31/80", "12/31/05"]
    found, _ = returns("date,p", [(dates[i], PRICES[i]) for i in (3, 0, 2, 1)])
    assert found[:, 0] == pytest.approx(RETURNS)


@pytest.mark.parametrize("fill", ["last", "next", "line", "last, undated", "none", "traded"])
def test_filled_weekends_are_noticed(returns, fill):
    days = np.arange("2024-01-01", "2024-03-30", dtype="datetime64[D]")
    prices = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, days.size)))
    every, traded = np.arange(days.size), np.flatnonzero(np.is_busday(days))
    if fill == "none":
        days, prices = days[traded], prices[traded]
    elif fill == "line":
        prices = np.interp(every, traded, prices[traded])
    elif fill == "next":
        prices = prices[traded[np.searchsorted(traded, every)]]
    elif fill != "traded":
        prices = prices[traded[np.searchsorted(traded, every, "right") - 1]]
    keys = ["x"] * days.size if "undated" in fill else days
    warnings = returns("key,p", zip(keys, prices.round(2), strict=True))[1]
    assert any("filled in" in text for text in warnings) == (fill not in ("none", "traded"))


@pytest.mark.parametrize(
    ("name", "values", "advice"),
    [
        *(
            (name, [0.01, 0.002], "rates of events are not probabilities")
            for name in ("EventRate", "RATE", "annual_freq", "Lambda", "Rate (per year)")
        ),
        *((name, [0.1, 0.01], "exceedance") for name in ("Exceedance probability", "ReturnPeriod")),
        *((name, [3, 8], "give --probabilities") for name in ("ScenarioWeight", "Frequency", "p")),
        ("x", [0.333, 0.666], "give --probabilities"),
        ("share", [25, 75], "give --probabilities"),
        *((name, [0.03, 0.04], None) for name in ("Interest rate", "FX rate", "Corporate", "x")),
    ],
)
def test_an_unused_column_of_weights_or_rates_is_named(tmp_path, name, values, advice):
    (path := tmp_path / "events.csv").write_text(f"{name},loss\n{values[0]},5\n{values[1]},70\n")
    warnings = weight_doubts(read_table(path), ["loss"])
    assert [name in text and advice in text for text in warnings] == [True] * bool(advice)
    # As weights, rates and exceedance probabilities would give another wrong answer.
    assert ("--probabilities" in "".join(warnings)) == (advice == "give --probabilities")


def test_a_split_a_gap_and_an_adjusted_column_are_named(returns):
    days = ["2024-01-15", "2024-01-16", "2024-01-17", "2024-01-18", "2024-06-03"]
    rows = zip(days, [100, 101, 50, 51, 50], [50, 50.5, 50, 51, 50], strict=True)
    gap, split, adjusted = returns("Date,Close,Adj Close", rows, ["close"])[1]
    assert "from '2024-01-18' to '2024-06-03'" in gap
    assert "jumps in row 4" in split
    assert "not in 'Adj Close'" in adjusted


@pytest.mark.parametrize("size", [60, 250, 5000])
def test_prices_are_told_from_losses_by_their_values(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        prices = 50 * np.exp(np.cumsum(0.02 * rng.standard_t(4, size)))
        assert "give --prices" in column_doubts("SP500", prices, profits=False)[0]
        losses = rng.lognormal(size=size)
        by_line = np.concatenate([np.sort(losses), 100 * np.sort(losses)])
        for ordinary in losses, np.sort(losses), by_line, 1000 + losses, np.append(losses, 0):
            assert column_doubts("amount", ordinary, profits=False) == []


def test_names_and_signs_raise_warnings():
    mixed = np.array([-1.0, 2.0, -3.0, 1.0])
    assert "give --prices" in column_doubts("Adj Close", abs(mixed), profits=True)[0]
    assert "give --profits" in column_doubts("Mkt-RF", mixed, profits=False)[0]
    assert "give --profits" in column_doubts("Profit/loss", abs(mixed), profits=False)[0]
    assert "no row is a loss" in column_doubts("x", abs(mixed), profits=True)[0]
    assert column_doubts("net loss", mixed, profits=False) == []


def test_a_low_level_names_its_complement():
    assert level_warnings(0.05)[0].endswith("the level 0.95")
    assert level_warnings(0.5) == level_warnings(None) == []
