"""Amplitude estimation by phase estimation with an optimal window.

Slepian's window is the best one for an interval: see Imai and Hayashi (arXiv:0810.5602), and
Patel, Tan, Subaşı and Sornborger (arXiv:2403.18927).

The guarantee. A run fixes its window and its share of the failure probability before it measures.
The distribution of its error is known exactly and is the same for every θ, so it misses with at
most that probability. The shares add up to no more than the whole, and if no run misses, the
interval holds θ whenever the estimate stops.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.circuits import MIN_FAILURE, Taper, depth_for, slepian
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.experiment import Experiment, Goal

MAX_CONFIDENCE = 1 - 1e-13
MAX_RUNS = 40

_PILOT_SHARE = 0.1  # of the failure probability
_PILOT_BELOW = 0.02  # at a larger ε a pilot costs about as much as it can save
_SHRINK = 3  # of the interval in one run of a sign test; the cost goes as r/ln r


@dataclass(frozen=True)
class Knowledge:
    """The interval and the guess for θ after some runs, and the failure probability left."""

    unspent: float
    lower: float = 0.0
    upper: float = math.pi / 2
    guess: float = math.pi / 4
    runs: int = 0

    @property
    def interval(self) -> tuple[float, float]:
        """The interval for p."""
        return math.sin(self.lower) ** 2, math.sin(self.upper) ** 2

    def after(self, angle: float, taper: Taper, share: float) -> Knowledge:
        """The interval only shrinks: a reading outside it counts as its nearest end."""
        guess = min(max(min(angle, math.pi - angle), self.lower), self.upper)
        lower = max(self.lower, guess - taper.half_width)
        upper = min(self.upper, guess + taper.half_width)
        return Knowledge(self.unspent - share, lower, upper, guess, self.runs + 1)

    def is_final(self, goal: Goal) -> bool:
        return self.unspent == 0 or goal.is_met(*self.interval)


@dataclass(frozen=True)
class Window:
    """Phase estimation with a Slepian window: the fewest queries, nearly all in one deep run.

    Its interval holds with at least the stated confidence, which may be up to 1 − 1e-13 for one
    amplitude. A risk measure shares its own among many, and takes up to 1 − 1e-9. With a threshold
    the runs deepen threefold, and stop once the sign is known.

    Parameters
    ----------
    pilot : bool, default True
        Begin with a short run. That costs a few per cent at p = 0.5, and elsewhere cuts the deep
        run by the factor 2√(p(1 − p)).

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.cvar(loss, 0.95, epsilon=0.1, method=qr.Window(), seed=1).value)
    46
    """

    pilot: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.pilot, bool):
            raise InputError(f"pilot must be True or False, not {self.pilot!r}")

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        """Return the estimate of the good probability and the ends of its interval."""
        known = self._follow(experiment.measure_angle, goal, experiment.window_depth())
        value, (low, high) = math.sin(known.guess) ** 2, known.interval
        if high - low <= 2 * goal.epsilon:  # stay within ε of every point of the interval
            value = min(max(value, high - goal.epsilon), low + goal.epsilon)
        return value, low, high

    def schedule(self, p: float, epsilon: float, confidence: float = 0.95) -> list[Taper]:
        """The runs of a typical estimate, on a machine with no limit on depth. Nothing is run.

        Each has a `depth` and `evaluation_qubits`, and the queries are the sum of the depths.
        """
        if not 0 <= p <= 1:
            raise InputError(f"p must be from 0 to 1, not {p!r}")
        goal = Goal(check_positive(epsilon, "epsilon"), check_level(confidence, "confidence"))
        runs = []

        def read_exactly(taper: Taper) -> float:
            runs.append(taper)
            return math.asin(math.sqrt(p))

        self._follow(read_exactly, goal, math.inf)
        return runs

    def next_run(
        self, known: Knowledge, goal: Goal, deepest: float = math.inf
    ) -> tuple[Taper, float]:
        """The next window, and its share of the failure probability: for the last, all the rest."""
        # An interval of ±δ about θ spans sin 2θ · sin 2δ in probability.
        slope = math.sin(2 * min(known.upper, math.pi / 2 - known.lower, math.pi / 4))
        enough = (1 - 1e-6) * math.asin(2 * goal.epsilon / max(slope, 2 * goal.epsilon)) / 2
        half_width, share = enough, known.unspent
        if goal.threshold is not None:
            ratio = (known.upper - known.lower) / (2 * enough)
            room = min(MAX_RUNS - known.runs, int(share / MIN_FAILURE) - 2)
            left = min(round(math.log(ratio, _SHRINK)), room)
            if left > 1:
                half_width, share = enough * ratio ** (1 - 1 / left), share / (left + 1)
        elif self.pilot and not known.runs and goal.epsilon < _PILOT_BELOW:
            # This balances the pilot's cost against what its width adds to the deep run.
            half_width, share = math.sqrt(goal.epsilon), max(_PILOT_SHARE * share, MIN_FAILURE)
        if depth_for(half_width, share) >= deepest:
            half_width, share = enough, known.unspent
        return slepian(int(min(depth_for(half_width, share), deepest)), share), share

    def _follow(self, measure: Callable[[Taper], float], goal: Goal, deepest: float) -> Knowledge:
        if goal.confidence > MAX_CONFIDENCE:
            raise InputError(
                f"the window estimator takes a confidence of at most {MAX_CONFIDENCE}, not "
                f"{goal.confidence!r}"
            )
        known = Knowledge(1 - goal.confidence)
        for _ in range(MAX_RUNS):
            taper, share = self.next_run(known, goal, deepest)
            known = known.after(measure(taper), taper, share)
            if known.is_final(goal):
                break
        return known
