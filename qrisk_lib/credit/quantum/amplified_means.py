"""Miyamoto's algorithm: amplify the tail of a credit loss, then estimate each group's mean."""

import math
from dataclasses import dataclass

import numpy as np

from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.circuits import expectation_problem, fixed_point_phases, load_probabilities
from qrisk_lib.credit.quantum.read_out import ReadOut
from qrisk_lib.credit.quantum.simultaneous import Simultaneous
from qrisk_lib.credit.quantum.tail_states import GatesTail, SubspaceTail, TailState
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import clopper_pearson, estimate_amplitude
from qrisk_lib.repetitions import Seed

# Of ε, for the states outside the tail that amplification leaves. The paper gives them half, but
# their cost is only logarithmic.
BIAS_SHARE = 0.05
# Of the failure probability, for the lower bound on P(L ≥ v).
BOUND_SHARE = 0.1
BOUND_SHOTS = 200
MAX_BOUND_ROUNDS = 17

TailSimulator = GatesTail | SubspaceTail


@dataclass(frozen=True)
class TailMeans:
    """Estimates of E[L_K | L ≥ v] for the loaded factor: all within ε, at the stated confidence.

    `calls` counts every use of A or its inverse, pilot runs included. `queries` counts the
    reflections about A|0⟩ among them. `phases` and `read_outs` describe the circuits that ran.
    """

    values: np.ndarray
    calls: int
    queries: int
    phases: np.ndarray
    read_outs: tuple[ReadOut, ...]


def tail_means(
    tail: TailSimulator,
    epsilon: float,
    confidence: float = 0.95,
    seed: Seed = None,
    estimator: Simultaneous | None = None,
) -> TailMeans:
    """All groups at once, as in the paper's Theorem 3."""
    run = _Run(tail, epsilon, confidence, seed)
    means, preparations, read_outs = (estimator or Simultaneous()).run(
        run.state, run.limits, run.epsilon, run.failure, run.rng
    )
    return run.result(means, preparations, tuple(read_outs))


def tail_means_one_by_one(
    tail: TailSimulator, epsilon: float, confidence: float = 0.95, seed: Seed = None
) -> TailMeans:
    """The baseline that the paper rejects: IQAE on the same tail state, once for each group.

    Rotating a payoff qubit by ξ_K depends on ξ_K's law alone, so that law is what Aer loads.
    """
    run = _Run(tail, epsilon, confidence, seed)
    values, chances = run.state.law
    means, preparations = np.zeros(len(run.limits)), 0
    for group in np.flatnonzero(run.limits):
        limit = run.limits[group]
        losses, position = np.unique(values[:, group], return_inverse=True)
        loader = load_probabilities(np.bincount(position, chances))
        estimate = estimate_amplitude(
            expectation_problem(loader, np.minimum(losses / limit, 1)),
            epsilon=min(run.epsilon / limit, 0.25),
            confidence=1 - run.failure / len(means),
            method="iqae",
            seed=run.rng,
        )
        means[group] = limit * estimate.value
        preparations += estimate.calls
    return run.result(means, preparations)


def leftover(limits: np.ndarray, epsilon: float) -> float:
    """The paper's ε′, with the largest possible group loss standing in for its C_max."""
    return BIAS_SHARE * epsilon / max(limits.max(), epsilon)


def bound_tail_probability(
    tail: TailSimulator, failure: float, rng: np.random.Generator
) -> tuple[float, int, int]:
    """A lower bound on p = sin²θ, with the calls and the queries that it took.

    The power k doubles until a quarter of the shots are good. If sin²((2k + 1)θ) ≥ q, then
    (2k + 1)θ ≥ arcsin √q however far the state has turned, so no overshoot can spoil the bound.
    """
    calls = queries = 0
    for round_ in range(MAX_BOUND_ROUNDS):
        power = 2**round_ - 1
        chance = tail.amplified(np.full((power, 2), np.pi)).flag_probability
        good = int(np.sum(rng.random(BOUND_SHOTS) < chance))
        calls, queries = calls + BOUND_SHOTS * (2 * power + 1), queries + BOUND_SHOTS * power
        if 4 * good >= BOUND_SHOTS:
            low, _ = clopper_pearson(good, BOUND_SHOTS, 2 * failure / MAX_BOUND_ROUNDS)
            return math.sin(math.asin(math.sqrt(low)) / (2 * power + 1)) ** 2, calls, queries
    raise InputError(f"the tail is too rare: {power:,} rounds of amplification did not bring it up")


class _Run:
    """What both estimators start with: the amplified state, and what is left of ε and δ."""

    def __init__(self, tail: TailSimulator, epsilon: float, confidence: float, seed: Seed):
        failure = 1 - check_level(confidence, "confidence")
        self.epsilon = check_positive(epsilon, "epsilon") * (1 - BIAS_SHARE)
        self.failure = failure * (1 - BOUND_SHARE)
        self.rng = np.random.default_rng(seed)
        self.limits = tail.circuits.portfolio.group_limits
        bound, self._calls, self._queries = bound_tail_probability(
            tail, failure * BOUND_SHARE, self.rng
        )
        self._phases = fixed_point_phases(bound, leftover(self.limits, epsilon))
        self.state: TailState = tail.amplified(self._phases)

    def result(
        self, means: np.ndarray, preparations: int, read_outs: tuple[ReadOut, ...] = ()
    ) -> TailMeans:
        rounds = len(self._phases)
        return TailMeans(
            np.clip(means, 0, self.limits),
            self._calls + preparations * (2 * rounds + 1),
            self._queries + preparations * rounds,
            self._phases,
            read_outs,
        )
