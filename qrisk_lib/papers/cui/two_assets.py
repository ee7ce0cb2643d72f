"""Algorithm 2 of Cui et al. for two assets, from estimates made by any method."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, stats

from qrisk_lib.checks import check_count
from qrisk_lib.circuits import load_probabilities
from qrisk_lib.estimators import FourierQMCI
from qrisk_lib.laws import midpoint_grid

MAX_STEPS = 1_000


def mean_integrals(
    means: Sequence[float], volatilities: Sequence[float], shift: float = 0.0
) -> list[FourierQMCI]:
    """Each normal asset's mean on the grid of the paper's section 5: 32 points over μ ± 5σ.

    There every good probability is ½ by symmetry. `shift` moves the grid by so many σ.
    """
    grids = (
        midpoint_grid(
            stats.norm(mean, sigma), 5, (mean + (shift - 5) * sigma, mean + (shift + 5) * sigma)
        )
        for mean, sigma in zip(means, volatilities, strict=True)
    )
    return [FourierQMCI(load_probabilities(grid.probabilities), grid.values) for grid in grids]


def outer_loop(
    estimate_means: Callable[[], ArrayLike],
    scenarios: NDArray[np.float64],
    steps: int,
    level: float,
    risk_aversion: float,
    bounds: tuple[float, float],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return w₁ and the estimated objective there, at equal weights and after each of `steps`.

    Every step takes new means from `estimate_means`, and minimises the objective that they give.
    The CVaR keeps to the same `scenarios`, as the paper's section 6.1 says that Monte Carlo does.
    """
    firsts, values = [0.5], []
    for step in range(check_count(steps, "steps", 1, MAX_STEPS) + 1):
        means = estimate_means()
        values.append(_objective(firsts[-1], means, scenarios, level, risk_aversion))
        if step < steps:
            firsts.append(best_first_weight(means, scenarios, level, risk_aversion, bounds)[0])
    return np.array(firsts), np.array(values)


def best_first_weight(
    means: ArrayLike,
    scenarios: NDArray[np.float64],
    level: float,
    risk_aversion: float,
    bounds: tuple[float, float],
) -> tuple[float, float]:
    """Return the w₁ that minimises the paper's (6.13), and that minimum.

    The mean term comes from `means`. The CVaR of the return is the paper's (5.5) on `scenarios`,
    of shape (draws, 2).
    """
    low, high = max(bounds[0], 1 - bounds[1]), min(bounds[1], 1 - bounds[0])
    found = optimize.minimize_scalar(
        _objective,
        bounds=(low, high),
        args=(means, scenarios, level, risk_aversion),
        options={"xatol": 1e-4},
    )
    return float(found.x), float(found.fun)


def _objective(
    first: float, means: ArrayLike, scenarios: NDArray[np.float64], level: float, aversion: float
) -> float:
    inside = min(math.floor(level * len(scenarios) + 1e-9), len(scenarios) - 1)
    weights = np.array([first, 1 - first])
    tail = np.partition(scenarios @ weights, inside)[inside:]
    return float(aversion * tail.mean() - weights @ np.asarray(means))
