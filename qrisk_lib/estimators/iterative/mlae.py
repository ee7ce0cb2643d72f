"""Maximum-likelihood amplitude estimation (Suzuki et al.)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qrisk_lib.checks import check_count
from qrisk_lib.estimators.experiment import Experiment, Goal
from qrisk_lib.estimators.iterative.likelihood import maximum_likelihood

MAX_ROUNDS = 48
MAX_SHOTS = 10**12  # in one round; only a cap on the power leads to many


@dataclass(frozen=True)
class MLAE:
    """Maximum-likelihood amplitude estimation, from the counts at the powers 0, 1, 2, 4, …

    Powers are added until the interval is narrow enough; at the back end's greatest power the shots
    double instead. If two peaks of the likelihood remain, the schedule starts again with twice the
    shots. The likelihood-ratio interval has measured, not proven, coverage.

    Parameters
    ----------
    shots : int, default 100
        Runs at each power.
    powers : sequence of int, optional
        A fixed schedule, run whatever the goal.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.cvar(loss, 0.95, epsilon=0.1, method=qr.MLAE(shots=50), seed=1).value)
    46
    """

    shots: int = 100
    powers: Sequence[int] | None = None

    def __post_init__(self) -> None:
        check_count(self.shots, "shots", 1, 10**9)
        if self.powers is not None:
            check_count(len(self.powers), "the number of powers", 1, 1000)
            for power in self.powers:
                check_count(power, "a power", 0, 10**8)

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        if self.powers is not None:
            rounds = [(k, self.shots, experiment.measure(k, self.shots)) for k in self.powers]
            return maximum_likelihood(rounds, goal.confidence)
        # A sign test can stop at any round, and each look is a chance to be wrong.
        looks = 1 if goal.threshold is None else max(1, int(1 / goal.epsilon).bit_length())
        rounds, power, shots = [], 0, self.shots
        for _ in range(MAX_ROUNDS):
            rounds.append((power, shots, experiment.measure(power, shots)))
            value, low, high = maximum_likelihood(rounds, 1 - (1 - goal.confidence) / looks)
            if goal.is_met(low, high):
                break
            if power * goal.epsilon * math.sqrt(shots) >= 1:
                # Deep enough, so a second peak keeps the interval wide. Doubling the power may
                # never tell the two apart; the low powers will.
                power, shots = 0, min(2 * shots, MAX_SHOTS)
            elif power == experiment.max_power:
                shots = min(2 * shots, MAX_SHOTS)
            else:
                power = min(max(1, 2 * power), experiment.max_power)
        return value, low, high
