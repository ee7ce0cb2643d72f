"""Risk contributions by importance sampling: the classical rival that draws mostly tail losses."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from qrisk_lib.checks import check_count, check_level, check_positive
from qrisk_lib.credit.classical.exact import check_threshold
from qrisk_lib.credit.classical.monte_carlo import MAX_DRAWS, MIN_TAIL_SCENARIOS
from qrisk_lib.credit.classical.proposal import Obligors, Proposal, tail_proposal
from qrisk_lib.credit.portfolio import Portfolio, reaches
from qrisk_lib.errors import InputError
from qrisk_lib.repetitions import Seed

DRAWS_PER_BATCH = 2**16  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class WeightedContributions:
    """Weighted means of the groups' losses over the tail, and P(L ≥ v), with standard errors.

    A group that lost nothing in any scenario has a value and a standard error of 0, so small
    groups need enough scenarios to see their defaults. `shift` is the mean of the factor as drawn.
    """

    values: np.ndarray
    standard_errors: np.ndarray
    probability: float
    probability_error: float
    scenarios: int
    shift: float

    @property
    def deviations(self) -> np.ndarray:
        """The standard errors that one scenario would give, for `scenarios_needed`."""
        return self.standard_errors * math.sqrt(self.scenarios)


def importance_contributions(
    portfolio: Portfolio,
    threshold: float,
    scenarios: int,
    seed: Seed = None,
    *,
    proposal: Proposal | None = None,
) -> WeightedContributions:
    """E[L_K | L ≥ `threshold`] for each group, from so many weighted scenarios.

    The factor is shifted towards the tail, and defaults are twisted where the factor alone does not
    reach it. `proposal` saves finding that law again, or replaces it. Memory grows with the
    obligors alone. A run takes at most 2·10⁹ draws, one for each obligor in each scenario.
    """
    check_threshold(portfolio, threshold)
    check_count(scenarios, "scenarios", MIN_TAIL_SCENARIOS, MAX_DRAWS // len(portfolio))
    rng = np.random.default_rng(seed)
    proposal = proposal or tail_proposal(portfolio, threshold)
    obligors = Obligors(portfolio)

    hits, total, total_square = 0, 0.0, 0.0
    sums, crossed, squares = np.zeros((3, len(portfolio.names)))
    batch = max(1, DRAWS_PER_BATCH // len(portfolio))
    for done in range(0, scenarios, batch):
        losses, weights = _scenarios(obligors, proposal, min(batch, scenarios - done), rng)
        tail = reaches(losses.sum(axis=1), threshold / obligors.unit)
        losses, weights = (obligors.shares @ losses[tail].T).T, weights[tail]
        hits += weights.size
        total, total_square = total + weights.sum(), total_square + weights @ weights
        sums += np.dot(weights, losses)
        crossed += np.dot(weights**2, losses)
        squares += np.dot(weights**2, losses**2)
    if hits < MIN_TAIL_SCENARIOS:
        raise InputError(
            f"only {hits} of {scenarios:,} scenarios reached the threshold {threshold:.12g}, and "
            f"a standard error needs {MIN_TAIL_SCENARIOS}: draw more"
        )

    means = sums / total
    # The delta method for a ratio: Σ w²(L_K − mean)² over (Σ w)².
    scatter = np.maximum(squares - 2 * means * crossed + means**2 * total_square, 0)
    return WeightedContributions(
        obligors.unit * means,
        obligors.unit * np.sqrt(scatter) / total,
        float(total / scenarios),
        math.sqrt(max(total_square - total**2 / scenarios, 0)) / scenarios,
        scenarios,
        proposal.shift,
    )


def scenarios_needed(deviations: ArrayLike, error: float, confidence: float = 0.95) -> int:
    """The scenarios after which every group is within `error`, with probability `confidence`.

    `deviations` are the groups' standard errors for one scenario: those of a pilot run, or σ_K/√p
    for plain Monte Carlo. Errors are taken as normal and independent. Correlated ones need fewer.
    """
    check_positive(error, "error")
    check_level(confidence, "confidence")
    spread = np.asarray(deviations, dtype=float).ravel()
    if not (np.isfinite(spread) & (spread >= 0)).all():
        raise InputError(f"deviations must be finite and 0 or more, got {spread}")
    if not spread.any():
        return 1
    ratios, counts = np.unique(spread.max() / spread[spread > 0], return_counts=True)

    def gap(z: float) -> float:
        return float(counts @ np.log1p(-2 * ndtr(-z * ratios))) - math.log(confidence)

    # Between the widest group's own quantile and Bonferroni's.
    alone, shared = -ndtri((1 - confidence) / (2 * np.array([1, spread.size])))
    return math.ceil((brentq(gap, alone / 2, 2 * shared) * spread.max() / error) ** 2)


def _scenarios(
    obligors: Obligors, proposal: Proposal, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each obligor's loss, with a row for each scenario, and the scenarios' likelihood ratios."""
    factor, twist, weights = proposal.draw(count, rng)
    twist, cumulant = twist * obligors.unit, np.zeros(count)
    chances = ndtr(obligors.scores(factor)).take(obligors.kind, axis=1)
    if (rows := np.flatnonzero(twist)).size:
        chances[rows], cumulant[rows] = obligors.twisted(factor[rows], twist[rows])
    losses = (rng.random(chances.shape) < chances) * obligors.exposure
    # Only scenarios outside the tail can overflow, and they count for nothing.
    return losses, weights * np.exp(np.minimum(cumulant - twist * losses.sum(axis=1), 700))
