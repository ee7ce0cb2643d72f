"""A bisection for a quantile that keeps track of what it knows."""

import numpy as np

from qrisk_lib.laws.definitions.measure import Expectations
from qrisk_lib.laws.definitions.payoffs import Exceedance


class QuantileSearch:
    """Bounds on the tail S(k) = P(X > x_k) at every k, narrowed by one sign test a step.

    The quantile's index is the first k with S(k) ≤ 1 − level. A test stops once its sign is known,
    or at a given resolution: where the level equals a step of the CDF no number of shots settles
    it. The search then goes on to both sides of that point. All the tests together are wrong with
    probability at most `failure`.
    """

    def __init__(self, expectations: Expectations, level: float, failure: float):
        self._expectations, self._values = expectations, expectations.loss.values
        self._tail = 1 - level
        self._max_tests = 2 * expectations.loss.qubits
        self._failure = failure / self._max_tests
        self._least, self._most = np.zeros(len(self._values)), np.ones(len(self._values))
        self._estimates: dict[int, float] = {}
        self.first, self.last = 0, len(self._values) - 1

    def locate(self, epsilon: float) -> float:
        """Narrow `first` and `last` to within epsilon of one value, and return that value."""
        values = self._values
        share = epsilon / max(values[-1] - values[0], epsilon)
        resolution = min(self._tail, 1 - self._tail) * min(share, 0.01) / 4
        for _ in range(self._max_tests + 1):
            bracket = values[self.first : self.last + 1]
            reach = np.maximum(bracket - bracket[0], bracket[-1] - bracket)
            if reach.min() <= epsilon:
                return float(bracket[np.argmin(reach)])
            if not self._test_next(resolution):
                break
        # A tail that cannot be told from 1 − level counts as reaching it.
        reached = [
            k for k in self._unsettled() if self._estimates[k] <= self._tail + 2 * resolution
        ]
        return float(values[min(reached, default=self.last)])

    def anchor(self, allowance: float) -> tuple[int, float]:
        """An index k at which (1 − level)·x_k + E[(X − x_k)⁺] is near its minimum, and how near.

        The minimum is at the quantile, and the slope is 1 − level − S. So a rough quantile will do:
        the search ends once the excess is known to be at most `allowance`.
        """
        for _ in range(self._max_tests + 1):
            cells = slice(self.first, self.last)
            gaps = np.diff(self._values[self.first : self.last + 1])
            rises = np.cumsum(gaps * np.maximum(self._tail - self._least[cells], 0))
            falls = np.cumsum((gaps * np.maximum(self._most[cells] - self._tail, 0))[::-1])[::-1]
            excess = np.maximum(np.append(0, rises), np.append(falls, 0))
            if excess.min() <= allowance or not self._test_next(allowance / (2 * gaps.sum())):
                break
        return self.first + int(np.argmin(excess)), float(excess.min())

    def _unsettled(self) -> list[int]:
        return [k for k in self._estimates if self.first <= k < self.last]

    def _next_index(self) -> int | None:
        unsettled = self._unsettled()
        if not unsettled:
            return (self.first + self.last - 1) // 2 if self.first < self.last else None
        sides = [(self.first, min(unsettled)), (max(unsettled) + 1, self.last)]
        start, stop = max(sides, key=lambda side: self._values[side[1]] - self._values[side[0]])
        return (start + stop - 1) // 2 if start < stop else None

    def _test_next(self, resolution: float) -> bool:
        index = self._next_index()
        if index is None or len(self._estimates) == self._max_tests:
            return False
        tail = self._expectations.estimate(Exceedance(index), resolution, self._failure, self._tail)
        self._estimates[index] = tail.value
        self._least[: index + 1] = np.maximum(self._least[: index + 1], tail.low)
        self._most[index:] = np.minimum(self._most[index:], tail.high)
        if tail.low > self._tail:
            self.first = index + 1
        elif tail.high < self._tail:
            self.last = index
        return True
