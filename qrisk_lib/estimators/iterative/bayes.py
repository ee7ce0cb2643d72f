r"""Adaptive Bayesian amplitude estimation.

Keep a posterior over θ. Before each round, among powers with 2k + 1 up to a fraction of 1/σ_θ,
choose the one expected to remove most variance per call of A. Stop when a credible interval
meets the goal. Every shot informs the answer, which is why this needs fewer queries than IQAE.

A credible interval is right on average over the prior, not at every p. It is made wider than the
confidence asks, and its coverage at fixed p is measured (Chapter 6), not proven.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

from qrisk_lib.checks import check_count, check_positive
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.experiment import Experiment, Goal
from qrisk_lib.estimators.iterative.angle_posterior import AnglePosterior
from qrisk_lib.estimators.iterative.decay_posterior import DecayPosterior

MAX_ROUNDS = 1000
MAX_BATCH = 100_000
MAX_SHOTS = 10**12  # in one round; only noise or a cap on the power leads to many
MAX_DECAY = 5.0  # at which A alone keeps under 1% of its signal
SINGLE_BATCH_ROUNDS = 200

_REACH = 0.3  # the largest (2k + 1)·σ_θ; deeper circuits breed aliases
_MARGIN = 0.4  # the credible interval leaves out this fraction of the failure probability
_EDGE_MARGIN = 0.125  # and this fraction of that, if it ends within its own width of 0 or 1


@dataclass(frozen=True)
class Bayes:
    """The adaptive Bayesian estimator: few queries and no extra qubits, with measured coverage.

    Parameters
    ----------
    shots : int, optional
        The batch size. A round takes one batch, or several once 200 rounds have passed. By default
        it takes a few shots, down to one near the end.
    max_power : int, optional
        A cap on the Grover power, besides the back end's own.
    learn_decay : bool, default False
        Fit depolarising noise on one objective qubit along with the answer.
    max_decay : float, default 1.0
        With `learn_decay`, the largest decay rate, per call of A, that is thought possible.
    misfit : float, default 0.04
        With `learn_decay`, how far the noise may be from depolarising the whole register, from 0 to
        0.5. It puts a floor under the interval, at which the estimate stops unconverged.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> round(qr.cvar(loss, 0.95, epsilon=0.1, method=qr.Bayes(shots=20), seed=1).value)
    46
    """

    shots: int | None = None
    max_power: int | None = None
    learn_decay: bool = False
    max_decay: float = 1.0
    misfit: float = 0.04

    def __post_init__(self) -> None:
        if self.shots is not None:
            check_count(self.shots, "shots", 1, MAX_BATCH)
        if self.max_power is not None:
            check_count(self.max_power, "max_power", 0, 10**15)
        if not isinstance(self.learn_decay, bool):
            raise InputError(f"learn_decay must be True or False, not {self.learn_decay!r}")
        if check_positive(self.max_decay, "max_decay") > MAX_DECAY:
            raise InputError(f"max_decay must be at most {MAX_DECAY}, not {self.max_decay!r}")
        if not isinstance(self.misfit, Real) or not 0 <= self.misfit <= 0.5:
            raise InputError(f"misfit must be a number from 0 to 0.5, not {self.misfit!r}")

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        """Return the estimate of the good probability and the ends of its interval."""
        posterior, low, high = self.infer(experiment, goal)
        value = min(max(posterior.median(), low), high)
        if high - low <= 2 * goal.epsilon:  # stay within ε of every point of the interval
            value = min(max(value, high - goal.epsilon), low + goal.epsilon)
        return value, low, high

    def infer(self, experiment: Experiment, goal: Goal) -> tuple[AnglePosterior, float, float]:
        """Return the last posterior, whose `decay` is the learnt rate, and the interval."""
        miss = _MARGIN * (1 - goal.confidence)
        # A sign test may stop at any width, and each halving is a new chance to stop wrongly.
        sign_miss = miss / max(1, math.log2(1 / goal.epsilon))
        posterior = self._prior(miss, goal.epsilon)
        cap = experiment.max_power if self.max_power is None else self.max_power
        largest = 2 * min(cap, experiment.max_power) + 1
        batch = self.shots or 1
        patience = SINGLE_BATCH_ROUNDS if self.shots else 60
        low, high, calls = 0.0, 1.0, 0

        for rounds in range(MAX_ROUNDS):
            excess = (high - low) / (2 * goal.epsilon)
            # n shots at K add 4nK² to 1/σ², so a large batch near the end needs no great depth.
            needed = 0.6 * math.sqrt(max(min(excess, 1e6) ** 2 - 1, 0.4) / batch)
            scale, gain, useful = posterior.propose(min(_REACH, needed) / posterior.spread, largest)
            if not useful:
                break

            # Raise 1/σ² by a factor that falls as the end nears and shots grow dear.
            wanted = 0 if self.shots else min(0.08 * excess, 3.0) / gain
            if rounds >= patience:  # add 4% to the cost, so that slow progress takes few rounds
                wanted = max(wanted, 0.04 * calls / scale)
            shots = batch * max(1, int(min(wanted, useful, MAX_SHOTS) / batch))
            posterior.refine(math.sqrt(1 + min(shots, useful) * gain))
            posterior.update(scale, experiment.measure(scale // 2, shots), shots)
            calls += shots * scale

            low, high = posterior.interval(miss)
            if min(low, 1 - high) < high - low <= 2 * goal.epsilon:
                # A few counts decide here, and the prior piles up at the edge. With the usual
                # margin, a p just under 2ε is missed one time in eight.
                low, high = posterior.interval(_EDGE_MARGIN * miss)
            if high - low <= 2 * goal.epsilon:
                break
            if goal.is_met(low, high):
                low, high = posterior.interval(sign_miss)
                if goal.is_met(low, high):
                    break
            if shots > MAX_SHOTS / 2 or high - low < 1e-13 * high:
                break
        return posterior, low, high

    def _prior(self, miss: float, epsilon: float) -> AnglePosterior:
        if not self.learn_decay:
            return AnglePosterior(miss)
        # A rate far below ε does nothing to the deepest circuit of the run.
        least = min(epsilon, self.max_decay) / 100
        return DecayPosterior(miss, (least, self.max_decay), self.misfit)
