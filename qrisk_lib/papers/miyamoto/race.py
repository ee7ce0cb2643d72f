"""Made-up books of 100 to a million obligors, with the quantum job and its rival for each."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import brentq

from qrisk_lib.credit import (
    BankJob,
    ExactTail,
    Portfolio,
    achieved_error,
    bank_job,
    exact_tail,
    importance_contributions,
    normal_tail,
    scenarios_needed,
)
from qrisk_lib.errors import InputError
from qrisk_lib.papers.miyamoto.default_rates import pooled_rates
from qrisk_lib.papers.miyamoto.loan_book import made_up_book
from qrisk_lib.repetitions import Seed

LEVEL, GROUPS, BOOK_SEED = 0.99, 20, 1
LARGEST_DRAWN = 1000
PILOT_SCENARIOS = 4000


@dataclass(frozen=True)
class Race:
    """One book. Past 1,000 obligors it is copies of that book, and its tail is a normal model's.

    Each `error` is a share of the largest contribution, which all groups keep to at 95%.
    """

    obligors: int

    def __post_init__(self) -> None:
        if self.obligors > LARGEST_DRAWN and self.obligors % LARGEST_DRAWN:
            raise InputError(f"a large book has whole thousands of obligors, not {self.obligors:,}")

    @property
    def copies(self) -> int:
        return max(self.obligors // LARGEST_DRAWN, 1)

    @cached_property
    def book(self) -> Portfolio:
        """One copy."""
        return made_up_book(pooled_rates(), min(self.obligors, LARGEST_DRAWN), GROUPS, BOOK_SEED)

    @property
    def whole(self) -> Portfolio:
        """All the copies, within the size limit of a `Portfolio`."""
        columns = self.book.exposure, self.book.pd, self.book.rho, self.book.group
        exposure, pd, rho, group = (np.tile(column, self.copies) for column in columns)
        return Portfolio(exposure, pd, rho, group)

    @property
    def tail(self) -> ExactTail:
        """The tail beyond the 99% VaR, which equal races share."""
        return _tail(self)

    def job(self, error: float, *, achieved: bool = True, share: bool = True) -> BankJob:
        """The job that achieves `error`, or else the dearer one that promises it."""
        epsilon = error * float(self.tail.contributions.max())
        if achieved:
            # The model reads only the groups' limits from a portfolio.
            book = self.book
            limits = Portfolio(self.copies * book.exposure, book.pd, book.rho, book.group)
            epsilon *= epsilon / achieved_error(limits, self.tail, epsilon)
        return bank_job(
            self.book, self.tail.threshold, epsilon, tail=self.tail, copies=self.copies, share=share
        )

    def scenarios(self, error: float, seed: Seed = None) -> int:
        """What importance sampling needs, by a pilot run on the whole book."""
        run = importance_contributions(self.whole, self.tail.threshold, PILOT_SCENARIOS, seed)
        return scenarios_needed(run.deviations, error * float(self.tail.contributions.max()))

    def plain_scenarios(self, error: float) -> int:
        """What plain Monte Carlo needs."""
        spread = self.tail.deviations / np.sqrt(self.tail.probability)
        return scenarios_needed(spread, error * float(self.tail.contributions.max()))


@lru_cache(maxsize=8)
def _tail(race: Race) -> ExactTail:
    book, copies = race.book, race.copies
    if copies == 1:
        return exact_tail(book, LEVEL)

    def excess(threshold: float) -> float:
        return np.log(normal_tail(book, threshold, copies).probability / (1 - LEVEL))

    expected = copies * float(book.exposure @ book.pd)
    return normal_tail(book, brentq(excess, 2 * expected, 8 * expected, rtol=1e-6), copies)
