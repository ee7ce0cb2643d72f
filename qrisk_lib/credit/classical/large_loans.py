"""Keep a book's largest loans off the lattice, whose unit they would make too coarse for the rest.

The loss is split as L = B + unit·S. The sums B of the largest loans are enumerated, unrounded.
Only a range of losses matters, so a sum that is sure to end above it or below it becomes ±∞.
That leaves few sums, even of many loans.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from qrisk_lib.credit.portfolio import TIE, Lattice, Portfolio

MAX_SUMS = 2**17
# Counted in sums updated at each node of the factor. However few they are, a step has a cost.
MAX_WORK = 2**21
STEP_WORK = 2000
# Enumerating more loans must divide the unit, or the largest loan left on the lattice, by this.
GAIN = 8
# An exact lattice whose largest weight is below this is quick already.
SMALL_WEIGHT = 4096
# The table of the loss's distribution may have this many entries for each lattice point allowed.
TABLE_SIZE = 8
# Sums this close differ by the order of their terms alone.
SAME_SUM = 1e-14


@dataclass(frozen=True)
class Step:
    """Adds obligors who are alike. If k of them default, sum i becomes sum `targets[k, i]`."""

    members: np.ndarray
    targets: np.ndarray

    def counts(self, p: np.ndarray) -> np.ndarray:
        """The binomial distribution of their defaults."""
        size, chance = self.members.size, p[self.members[0]]
        if size == 1:
            return np.array([1 - chance, chance])
        k = np.arange(size + 1)
        ways = gammaln(size + 1) - gammaln(k + 1) - gammaln(size - k + 1)
        counts = np.exp(ways + xlogy(k, chance) + xlog1py(size - k, -chance))
        return counts / counts.sum()

    def spread(self, table: np.ndarray) -> np.ndarray:
        """Gather a table shaped like `targets` into one number for each new sum."""
        return np.bincount(self.targets.ravel(), table.ravel())


@dataclass(frozen=True)
class Split:
    """`steps` lead to the ascending `sums`, from −∞ to ∞. Their loans weigh 0 on the `lattice`."""

    lattice: Lattice
    steps: tuple[Step, ...] = ()
    sums: np.ndarray = field(default_factory=lambda: np.array([-np.inf, 0, np.inf]))

    def first(self, loss: float) -> np.ndarray:
        """For each finite sum B, the least S with which B + unit·S reaches `loss`."""
        return self._points(np.ceil, loss - self._tie(loss))

    def past(self, loss: float) -> np.ndarray:
        """The least S with which it exceeds `loss`."""
        return self._points(np.floor, loss + self._tie(loss)) + 1

    def _tie(self, loss: float) -> float:
        """However large the loss, neighbours on the lattice stay apart while floats allow it."""
        return max(min(TIE * abs(loss), self.lattice.unit / 4), SAME_SUM * abs(loss))

    def _points(self, rounded: np.ufunc, loss: float) -> np.ndarray:
        points = rounded((loss - self.sums[1:-1]) / self.lattice.unit)
        return np.clip(points, -(2**40), 2**40).astype(np.int64)


class LargeLoss:
    """B, given each obligor's default probability `p`. `others` is `p` for the lattice's loans."""

    def __init__(self, split: Split, p: np.ndarray) -> None:
        self.probabilities, self.others = np.array([0.0, 1.0, 0.0]), p.copy()
        self._history = []
        for step in split.steps:
            counts = step.counts(p)
            self._history.append((step, counts, self.probabilities))
            self.probabilities = step.spread(counts[:, None] * self.probabilities)
            self.others[step.members] = 0

    def joint(self, payoff: np.ndarray) -> np.ndarray:
        """E[Y_k·g(B)] for each large loan, and 0 for the others. `payoff` is g on the sums."""
        joint = np.zeros(self.others.size)
        for step, counts, before in reversed(self._history):
            after = payoff[step.targets]
            defaults = (np.arange(counts.size) * counts) @ (after @ before)
            joint[step.members] = defaults / step.members.size
            payoff = counts @ after
        return joint

    def moments(self, part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E[A; B = b] and E[A²; B = b] for each sum b, where A = Σ part_k Y_k over large loans."""
        first, second = np.zeros((2, 3))
        for step, counts, before in self._history:
            own, k = part[step.members], np.arange(counts.size)[:, None]
            pair = (own.sum() ** 2 - own @ own) / max(own.size * (own.size - 1), 1)
            mean, square = k * own.mean(), k * (own @ own) / own.size + k * (k - 1) * pair
            second = step.spread(counts[:, None] * (second + 2 * mean * first + square * before))
            first = step.spread(counts[:, None] * (first + mean * before))
        return first, second


def split_book(portfolio: Portfolio, points: int, low: float, high: float) -> Split:
    """The split that best resolves losses from `low` to `high`, on a lattice of at most `points`.

    A book of like loans gains too little from any, and stays whole on the lattice.
    """
    rest = portfolio.at_risk
    best = Split(Lattice.fit(rest, points))
    steps: list[Step] = []
    sums, work, largest = best.sums, 0, rest.max()
    for members in _alike(portfolio):
        exact = not best.lattice.worst_error
        work += sums.size * (members.size + 1) + STEP_WORK
        if work > MAX_WORK or sums.size > MAX_SUMS:
            break
        if exact and best.lattice.weights.max() <= SMALL_WEIGHT:
            break
        size, rest[members] = rest[members[0]], 0
        sums, targets = _add(sums, size * np.arange(members.size + 1), low, high, rest.sum())
        steps.append(Step(members, targets))
        if sums.size == 2:  # These loans settle every scenario, so the rest need no lattice.
            return Split(Lattice.fit(0 * rest, points), tuple(steps), sums)
        if rest.max() == size:
            continue

        finite = sums[1:-1]
        span = (np.minimum(high - finite, rest.sum()) - np.maximum(low - finite, 0)).sum()
        affordable = TABLE_SIZE * points * rest.sum() / span if span > 0 else math.inf
        lattice = Lattice.fit(rest, int(np.clip(affordable, 1, points)))
        finer = best.lattice.unit / lattice.unit
        quicker = largest >= GAIN * rest.max()
        if lattice.worst_error:
            better = not exact and (finer >= GAIN or (quicker and finer >= 1))
        else:
            better = not exact or quicker
        if better:
            best, largest = Split(lattice, tuple(steps), sums), rest.max()
    return best


def _alike(portfolio: Portfolio) -> Iterator[np.ndarray]:
    """The obligors who share an exposure, a pd and a rho, from the largest exposure down."""
    terms = np.array([portfolio.rho, portfolio.pd, -portfolio.at_risk])
    order = np.lexsort(terms)[: np.count_nonzero(portfolio.at_risk)]
    edges = np.flatnonzero(np.diff(terms[:, order], prepend=np.inf, append=np.inf).any(axis=0))
    return (order[start:stop] for start, stop in pairwise(edges))


def _add(
    sums: np.ndarray, losses: np.ndarray, low: float, high: float, left: float
) -> tuple[np.ndarray, np.ndarray]:
    """The new sums, and the place among them of each loss added to each old sum."""
    table = losses[:, None] + sums
    table[table > high * (1 + TIE)] = np.inf
    table[table + left < low * (1 - TIE)] = -np.inf
    values, places = np.unique(table.ravel(), return_inverse=True)
    distinct = np.append(True, values[1:] * (1 - SAME_SUM) > values[:-1])
    return values[distinct], (np.cumsum(distinct) - 1)[places].reshape(table.shape)
