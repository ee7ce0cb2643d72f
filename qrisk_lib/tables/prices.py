"""Prices, and positions in them, as losses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qrisk_lib.errors import InputError
from qrisk_lib.tables.dates.order import time_order
from qrisk_lib.tables.numbers import last_place
from qrisk_lib.tables.table import Table
from qrisk_lib.tables.wording import name_rows, quote

# A split of 3 for 2 or more, in a series whose usual move is this many times smaller.
_SPLIT, _USUAL_MOVES = np.log(1.45), 15


def losses_from_prices(
    prices: Table | ArrayLike, positions: ArrayLike = 1.0, *, columns: Sequence[str] | None = None
) -> NDArray[np.float64]:
    """The loss on each position from one date to the next: −position·(later/earlier − 1).

    Parameters
    ----------
    prices : Table, DataFrame, Series or array_like
        One row for each date and one column for each asset, above 0. A table from `read_table` is
        put in the order of its dates, and its `warnings` note a split or filled-in days. A pandas
        object is sorted by its index of dates. Any other rows run oldest first.
    positions : float or array_like, default 1
        The money held in each asset, negative for a short position; not a number of shares. A
        Series is matched to the columns by name. With 1, a loss of 0.01 is a fall of 1%.
    columns : sequence of str, optional
        The assets' columns in a table or a DataFrame. By default all of a DataFrame's, and a
        table's only column of numbers.

    Returns
    -------
    ndarray
        One row fewer than the prices, oldest first, in the positions' currency. Sum a row for the
        portfolio's loss. Prices of one dimension give losses of one dimension.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> prices = [[100, 50], [98, 51], [99, 51]]
    >>> qr.losses_from_prices(prices, positions=[1000, -500]).round(1).tolist()
    [[20.0, 10.0], [-10.2, 0.0]]
    """
    if isinstance(prices, Table):
        columns = columns or [prices.only_column([])]
        returns = simple_returns(prices, columns)
    else:
        frame: Any = prices
        if columns is not None and not set(columns) <= set(getattr(frame, "columns", ())):
            raise InputError(f"the prices do not have all of the columns {list(columns)}")
        returns = _returns_in_memory(frame if columns is None else frame[list(columns)])
        columns = getattr(frame, "columns", None) if columns is None else columns
    held: Any = positions
    if hasattr(held, "keys") and columns is not None:
        if set(held.keys()) != set(columns):
            raise InputError(f"the positions name {list(held.keys())}, not {list(columns)}")
        held = [held[column] for column in columns]
    held = np.asarray(held, dtype=float)
    assets = returns[0].size
    if held.shape not in ((), (assets,)) or not np.isfinite(held).all():
        raise InputError(f"positions must be one finite number, or one for each of {assets} assets")
    return 0.0 - returns * held


def _returns_in_memory(prices: Any) -> NDArray[np.float64]:
    dates: Any = getattr(prices, "index", None)
    kinds = [kind.kind for kind in np.atleast_1d(getattr(prices, "dtypes", []))]
    if "M" in kinds:  # NumPy would take dates for numbers
        raise InputError("the prices hold a column of dates; make it the index")
    if hasattr(dates, "inferred_type") and dates.dtype.kind not in "iu":
        if dates.inferred_type not in ("date", "datetime", "datetime64", "period"):
            raise InputError(
                "the index of the prices holds no dates, so their order is unknown: convert it "
                "with pandas.to_datetime, or pass .to_numpy() if the rows run oldest first"
            )
        if dates.hasnans or dates.has_duplicates:
            raise InputError("the index of the prices lacks a date, or has one twice")
        prices = prices.sort_index()
    try:
        values = np.asarray(prices, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the prices must all be numbers; make any dates the index") from None
    if values.ndim not in (1, 2) or len(values) < 2 or not values.size:
        raise InputError(f"prices need two or more rows, not the shape {values.shape}")
    for place in np.argwhere(~(np.isfinite(values) & (values > 0)))[:1]:
        raise InputError(
            f"the price at {place.tolist()} is {values[tuple(place)]:g}, but must be above 0"
        )
    return values[1:] / values[:-1] - 1


def simple_returns(table: Table, columns: Sequence[str]) -> NDArray[np.float64]:
    """Each price over the one before it, less 1: shape (rows − 1, columns), oldest first."""
    if len(table) < 2:
        raise InputError("a return needs two prices, and there is one row")
    prices = np.column_stack([table.numbers(column) for column in columns])
    for row, place in np.argwhere(prices <= 0)[:1]:
        price = f"{prices[row, place]:.15g}"
        remedy = (
            "for returns or changes in value, give --profits in place of --prices"
            if np.unique(prices[prices[:, place] <= 0, place]).size > 1 or -1 < float(price) < 0
            else f"if it stands for no price, give --missing-code {price} --missing skip"
        )
        raise InputError(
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
