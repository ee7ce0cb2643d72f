"""Plain Monte Carlo for risk contributions: the baseline of Miyamoto's (39)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.credit.classical.exact import check_threshold
from qrisk_lib.credit.merton import default_barrier
from qrisk_lib.credit.portfolio import Portfolio, reaches
from qrisk_lib.errors import InputError
from qrisk_lib.repetitions import Seed

MAX_DRAWS = 2_000_000_000
DRAWS_PER_BATCH = 2**20
# Fewer tail scenarios than this make the normal interval a poor guide.
MIN_TAIL_SCENARIOS = 50


@dataclass(frozen=True)
class SampledContributions:
    """Means over the tail scenarios, with intervals that hold for all groups at once."""

    values: np.ndarray
    half_widths: np.ndarray
    scenarios: int


def sample_contributions(
    portfolio: Portfolio,
    threshold: float,
    epsilon: float,
    confidence: float = 0.95,
    seed: Seed = None,
) -> SampledContributions:
    """Draw scenarios until z·σ_K/√n ≤ ε for every group, n being those with L ≥ v.

    z is the normal quantile at which the groups share the failure probability equally.
    """
    check_threshold(portfolio, threshold)
    check_positive(epsilon, "epsilon")
    check_level(confidence, "confidence")
    rng = np.random.default_rng(seed)
    obligors, groups = len(portfolio), len(portfolio.names)
    z = -ndtri((1 - confidence) / (2 * groups))

    scenarios = hits = 0
    sums, squares = np.zeros((2, groups))
    while scenarios * obligors < MAX_DRAWS:
        # Batches grow with the run, so it overshoots by a twentieth at most.
        batch = min(max(100, scenarios // 20), DRAWS_PER_BATCH // obligors)
        shocks, factor = rng.standard_normal((batch, obligors)), rng.standard_normal((batch, 1))
        defaults = shocks < default_barrier(portfolio.pd, portfolio.rho, factor)
        tail = defaults[reaches(defaults @ portfolio.exposure, threshold)]
        losses = portfolio.by_group(tail * portfolio.exposure)
        scenarios, hits = scenarios + batch, hits + len(tail)
        sums += losses.sum(axis=0)
        squares += (losses**2).sum(axis=0)
        if hits >= MIN_TAIL_SCENARIOS:
            variances = np.maximum(squares - sums**2 / hits, 0) / (hits - 1)
            half_widths = z * np.sqrt(variances / hits)
            if half_widths.max() <= epsilon:
                return SampledContributions(sums / hits, half_widths, scenarios)
    raise InputError(f"epsilon {epsilon} was not reached in {scenarios:,} scenarios, the limit")
