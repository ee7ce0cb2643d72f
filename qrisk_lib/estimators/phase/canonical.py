"""Canonical amplitude estimation, by phase estimation (Brassard et al.)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from qrisk_lib.checks import check_count
from qrisk_lib.estimators.experiment import Experiment, Goal

_ONE_SHOT = 8 / math.pi**2  # the chance, at least, that one shot is within π/M of θ


@dataclass(frozen=True)
class Canonical:
    """Canonical amplitude estimation: read y from m evaluation qubits, and report sin²(πy/M).

    Here M = 2^m. One shot is within π/M of θ with probability 8/π², so the median of a few is a
    proven interval.

    Parameters
    ----------
    evaluation_qubits : int, optional
        The number m, at most 22. By default the least that meets the goal, as far as there is room.
    shots : int, optional
        With a number, the estimate is the most frequent outcome of that many shots, as in most
        papers. By default it is the median of as few as the confidence allows.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.cvar(loss, 0.95, epsilon=0.1, method=qr.Canonical(), seed=1).value)
    46
    """

    evaluation_qubits: int | None = None
    shots: int | None = None

    def __post_init__(self) -> None:
        if self.evaluation_qubits is not None:
            check_count(self.evaluation_qubits, "evaluation_qubits", 1, 22)
        if self.shots is not None:
            check_count(self.shots, "shots", 1, 10**7)

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        sizes = self._sizes(experiment, goal)
        failure = (1 - goal.confidence) / len(sizes)
        for size in sizes:
            counts = experiment.measure_phase(size, self.shots or _shots_for(failure))
            median, mode, low, high = read_phase(counts, failure)
            if goal.is_met(low, high):
                break
        value = mode if self.shots else median
        return value, min(low, value), max(high, value)

    def _sizes(self, experiment: Experiment, goal: Goal) -> list[int]:
        if self.evaluation_qubits:
            return [self.evaluation_qubits]
        needed = math.ceil(math.log2(math.pi / goal.epsilon))
        largest = max(1, min(needed, experiment.max_evaluation_qubits))
        if goal.threshold is None:
            return [largest]
        return [*range(4, largest, 2), largest]


def read_phase(counts: NDArray[np.int64], failure: float) -> tuple[float, float, float, float]:
    """The median and the most frequent estimate of p, and an interval that misses w.p. `failure`.

    θ can be more than a cell below the (r + 1)th smallest of n shots, or above the (r + 1)th
    largest, only if at most r shots are within a cell of it. The largest r that makes this unlikely
    enough gives the interval. With too few shots for any r, it is [0, 1].
    """
    half, shots = len(counts) // 2, int(counts.sum())
    folded = counts[: half + 1].copy()
    folded[1:half] += counts[:half:-1]  # y and M − y mean the same p
    reached = np.cumsum(folded)
    median = np.searchsorted(reached, (shots + 1) // 2)
    low, high = 0, half
    if (rank := _safe_rank(shots, failure)) is not None:
        low = max(0, int(np.searchsorted(reached, rank + 1)) - 1)
        high = min(half, int(np.searchsorted(reached, shots - rank)) + 1)
    cells = np.array([median, np.argmax(folded), low, high])
    return tuple((np.sin(np.pi * cells / len(counts)) ** 2).tolist())


@lru_cache(maxsize=256)
def _safe_rank(shots: int, failure: float) -> int | None:
    """The largest r of `read_phase`, if there is one."""
    safe = np.flatnonzero(bdtr(np.arange((shots + 1) // 2), shots, _ONE_SHOT) <= failure)
    return int(safe[-1]) if len(safe) else None


@lru_cache(maxsize=256)
def _shots_for(failure: float) -> int:
    """The least odd number of shots whose median is wrong with probability at most `failure`."""
    odd = np.arange(1, 400, 2)
    return int(odd[np.argmax(bdtr(odd // 2, odd, _ONE_SHOT) <= failure)])
