"""Columns of prices to simple returns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.tables.dates.order import time_order
from qrisk_lib.tables.numbers import last_place
from qrisk_lib.tables.table import Table
from qrisk_lib.tables.wording import name_rows, quote

# A split of 3 for 2 or more, in a series whose usual move is this many times smaller.
_SPLIT, _USUAL_MOVES = np.log(1.45), 15


def simple_returns(table: Table, columns: Sequence[str]) -> NDArray[np.float64]:
    """Each price over the one before it, less 1: shape (rows − 1, columns), oldest first."""
    if len(table) < 2:
        raise ValueError("a return needs two prices, and there is one row")
    prices = np.column_stack([table.numbers(column) for column in columns])
    for row, place in np.argwhere(prices <= 0)[:1]:
        price = f"{prices[row, place]:.15g}"
        remedy = (
            "for returns or changes in value, give --profits in place of --prices"
            if np.unique(prices[prices[:, place] <= 0, place]).size > 1 or -1 < float(price) < 0
            else f"if it stands for no price, give --missing-code {price} --missing skip"
        )
        raise ValueError(
            f"{table.place(row, columns[place])} is {price}, but a price must be above 0; {remedy}"
        )
    order, days = time_order(table, [table.index(column) for column in columns])
    prices = prices[order]
    moves = np.abs(np.diff(np.log(prices), axis=0))
    for column, series, sizes in zip(columns, prices.T, moves.T, strict=True):
        name = table.name(column)
        if (jumps := order[1:][sizes > max(_SPLIT, _USUAL_MOVES * np.median(sizes))]).size:
            table.warn(
                f"column {quote(name)} jumps in {name_rows([table.row_numbers[j] for j in jumps])}"
                ": that counts as a return, so if it is a split, use adjusted prices"
            )
        _warn_of_filled_days(table, name, series, days)
        for adjusted in filter(table.has, (f"adj {name}", f"adjusted {name}")):
            if table.cells(table.index(adjusted)) != table.cells(table.index(column)):
                table.warn(
                    f"a dividend or a split counts as a loss in column {quote(name)}, "
                    f"but not in {quote(table.name(adjusted))}"
                )
    return prices[1:] / prices[:-1] - 1


def _warn_of_filled_days(
    table: Table, name: str, prices: NDArray[np.float64], days: NDArray[np.float64] | None
) -> None:
    """Days without trading that were given the last price, the next, or one in between."""
    steps = np.diff(prices)
    still = steps == 0
    found = still.size >= 20 and still.mean() >= 0.2
    if days is not None and steps.size >= 14 and np.median(np.diff(days)) <= 1:
        filled = still[:-1] | (
            np.abs(np.diff(steps)) < 1.5 * last_place(prices) + 1e-12 * prices[2:]
        )
        weekdays = days[1:-1].astype(int) % 7
        shares = [filled[weekdays == day].mean() for day in range(7) if (weekdays == day).sum() > 1]
        found |= len(shares) == 7 and max(shares) > 0.95 and np.median(shares) < 0.3
    if found:
        table.warn(
            f"column {quote(name)} stands still, or moves in a straight line, on many days: if "
            "weekends or holidays were filled in, the risk of a trading day is understated, so "
            "delete those rows"
        )
