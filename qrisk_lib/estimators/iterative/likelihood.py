"""The maximum of the likelihood of counts at several powers, and an interval around it."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

_WHOLE_GRID = 4096
_MOST_NODES = 4096  # kept from one grid to the next
_MOST_FACTOR = 64
_NEGLIGIBLE = 30.0  # a log-likelihood this far under the best will not recover


def maximum_likelihood(
    rounds: Sequence[tuple[int, int, int]], confidence: float
) -> tuple[float, float, float]:
    """The likeliest p for rounds of (power, shots, good), and the ends of its interval.

    The interval spans every p whose likelihood is at least 1 − confidence of the best. That is
    wider than Wilks's χ² rule, which fails at p = 0 and 1; there it is the exact binomial bound.
    The grid on θ is refined power by power, and only where the likelihood is not negligible.
    """
    rounds = sorted(rounds)
    information = np.cumsum([4.0 * shots * (2 * power + 1) ** 2 for power, shots, _ in rounds])
    wanted = [math.ceil(2 * math.pi * math.sqrt(total)) for total in information]  # 4 nodes to σ
    # The first grid is whole, and takes in as many rounds as it can resolve.
    first = max(0, bisect_right(wanted, _WHOLE_GRID) - 1)
    cells = min(wanted[first], _WHOLE_GRID)
    nodes = np.arange(cells + 1)
    scores = _log_likelihood(nodes * (np.pi / 2 / cells), rounds[: first + 1])
    for last in range(first, len(rounds)):
        for _ in range(max(1, math.ceil(math.log(wanted[last] / cells, _MOST_FACTOR)))):
            factor = min(_MOST_FACTOR, math.ceil(wanted[last] / cells))
            best = np.argsort(-scores, kind="stable")[:_MOST_NODES]
            kept = nodes[best[scores[best] > scores.max() - _NEGLIGIBLE]]
            cells *= factor
            around = np.arange(-factor, factor + 1)
            nodes = np.unique(np.clip(kept[:, None] * factor + around, 0, cells))
            scores = _log_likelihood(nodes * (np.pi / 2 / cells), rounds[: last + 1])
    return likelihood_interval(nodes, cells, scores, confidence)


def likelihood_interval(
    nodes: NDArray[np.int64], cells: int, scores: NDArray[np.float64], confidence: float
) -> tuple[float, float, float]:
    """p at the best of the sorted angles θ = nodes·π/(2·cells), and a node past the likely ones."""
    likely = nodes[scores >= scores.max() + math.log(1 - confidence)]
    best = nodes[np.argmax(np.round(scores - scores.max(), 8))]
    ends = np.clip([best, likely[0] - 1, likely[-1] + 1], 0, cells)
    value, low, high = np.sin(ends * (np.pi / 2 / cells)) ** 2
    return float(value), float(low), float(high)


def _log_likelihood(
    theta: NDArray[np.floating], rounds: Sequence[tuple[int, int, int]]
) -> NDArray[np.float64]:
    tallies: dict[int, tuple[int, int]] = {}  # a stalled run has hundreds of rounds at one power
    for power, shots, good in rounds:
        earlier_shots, earlier_good = tallies.get(power, (0, 0))
        tallies[power] = (earlier_shots + shots, earlier_good + good)
    total = np.zeros(len(theta))
    for power, (shots, good) in tallies.items():
        p = np.clip(np.sin((2 * power + 1) * theta) ** 2, 1e-300, 1 - 1e-16)
        total += xlogy(good, p) + xlogy(shots - good, 1 - p)
    return total
