"""Time and memory of classical risk contributions for large books."""

import numpy as np

from benchmarks.harness import Row, duration, timed
from qrisk_lib.credit.classical.exact import exact_tail
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.papers.miyamoto.default_rates import pooled_rates
from qrisk_lib.papers.miyamoto.loan_book import made_up_book

GROUPS = 20
LEVEL = 0.99


def measure(sizes: tuple[int, ...] = (1_000, 10_000)) -> list[Row]:
    books = [made_up_book(pooled_rates(), obligors, GROUPS, seed=1) for obligors in sizes]
    return [row(book) for book in (*books, *map(with_giant, books))]


def with_giant(book: Portfolio) -> Portfolio:
    """The first loan becomes a million times the typical one, and rarely defaults."""
    exposure, pd = book.exposure.copy(), book.pd.copy()
    exposure[0], pd[0] = 1e6 * np.median(exposure), (1 - LEVEL) / 10
    return Portfolio(exposure, pd, book.rho, book.group)


def row(book: Portfolio) -> Row:
    timing = timed(exact_tail, book, LEVEL, warm_up=warm_up)
    tail = timing.result
    return {
        "obligors": len(book),
        "groups": GROUPS,
        "largest / median loan": f"{book.exposure.max() / np.median(book.exposure):,.0f}",
        "time": duration(timing.seconds),
        "peak MB": round(timing.peak_megabytes),
        "lattice error / VaR": f"{tail.lattice_error / tail.threshold:.1e}",
        "bound / VaR": f"{tail.var_bound / tail.threshold:.1e}",
    }


def warm_up() -> None:
    exact_tail(Portfolio([1, 2], [0.1, 0.1], [0.1, 0.1]), LEVEL)
