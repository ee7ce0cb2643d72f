"""Mean-CVaR by cutting planes, each of them estimated from circuits.

F(w, γ) = E[w·L] + λγ + λ E(w·L − γ)⁺/(1 − α) is convex, and its least value over γ is the
objective (Rockafellar and Uryasev, 2000). Each evaluation gives a plane that lies under F and
touches it. The lowest point above all the planes bounds the optimum from below, the best
evaluation bounds it from above, and the next trial lies between their two points. No two noisy
values are ever subtracted to make a slope.
"""

import math

import numpy as np
from scipy import optimize

from qrisk_lib.errors import SolverError
from qrisk_lib.optimisation.inputs import MIN_SAMPLES, Array
from qrisk_lib.optimisation.scenario_qmci import ScenarioQMCI, plane_error
from qrisk_lib.optimisation.search import MAX_ITERATIONS, Feasible, Found

# Every bound is loosened by this many standard errors, and the budget grows to hold that margin
# under this share of the distance between the bounds.
_MARGIN = 2.5
_MARGIN_SHARE = 1 / 4
# Of the way from the best point to the lowest one; it grows after a gain and shrinks otherwise.
_FIRST_STEP, _LEAST_STEP = 0.2, 0.1
# An objective near 0 is resolved to this share of the widest span of losses, times the tolerance.
_FLOOR = 3e-5


def cut_planes(
    qmci: ScenarioQMCI,
    feasible: Feasible,
    level: float,
    aversion: float,
    tolerance: float,
    max_samples: int,
) -> tuple[Found, int]:
    """Return where the search ends, and the calls of A for one amplitude that it had come to.

    The losses' widest span must be about 1. The search has converged once its bounds are within
    `tolerance` of |F|. A shift of the losses can make |F| as large as one likes, so
    λ(CVaR − E[w·L]) takes its place where that is smaller, down to |F|/100.
    """
    samples, step = min(MIN_SAMPLES, max_samples), _FIRST_STEP
    start = feasible.centre()
    best = point = np.append(start, qmci.var(start, level, samples))
    means, mean_errors = qmci.means(samples)
    planes: list[Array] = []
    margins: list[float] = []
    history: list[float] = []
    least, upper, goal = math.inf, math.inf, 0.0
    for _ in range(MAX_ITERATIONS):
        weights, threshold = point[:-1], point[-1]
        gradient, error = qmci.tail(weights, threshold, samples)
        planes.append(aversion / (1 - level) * gradient)
        margins.append(_MARGIN * aversion / (1 - level) * error)
        mean_margin = _MARGIN * plane_error(weights, mean_errors)
        mean, risk = means @ weights, aversion * threshold + planes[-1] @ point
        history.append(float(mean + risk))
        margin = margins[-1] + mean_margin
        step = min(1.0, 1.5 * step) if history[-1] < least else max(_LEAST_STEP, step / 1.5)
        if history[-1] + margin < upper:
            best, least, upper = point, history[-1], history[-1] + margin
            size = np.clip(risk - aversion * mean, abs(least) / 100, abs(least))
            goal = tolerance * max(size, _FLOOR * (1 + aversion))
        lowest, lower = _lowest_point(qmci, feasible, np.append(means, aversion), planes, margins)
        gap = upper - lower + mean_margin
        if gap <= goal or (samples == max_samples and gap <= 3 * margin):
            break
        # A plane at a poor point does its work even when it is rough.
        allowed = _MARGIN_SHARE * max(gap, history[-1] - lower)
        if margin > allowed and samples < max_samples:
            growth = 2 ** math.ceil(math.log2(margin / allowed))
            samples = min(max_samples, samples * growth)
            if mean_margin > margin / 4:
                means, mean_errors = qmci.means(samples)
        point = best + step * (lowest - best)
    weights = np.clip(best[:-1], feasible.low, feasible.high)
    # Bounds that cross show estimates that are wrong by more than their errors.
    return Found(weights, least, tuple(history), bool(-goal <= gap <= goal)), samples


def _lowest_point(
    qmci: ScenarioQMCI, feasible: Feasible, slope: Array, planes: list[Array], margins: list[float]
) -> tuple[Array, float]:
    """Minimise slope·x + max(0, plane·x − margin, …) over x = (w, γ)."""
    largest = np.maximum(np.abs(qmci.lowest), np.abs(qmci.lowest + qmci.spans))
    reach = np.maximum(-feasible.low, feasible.high) @ largest
    found = optimize.linprog(
        np.append(slope, 1.0),
        A_ub=np.column_stack([planes, np.full(len(planes), -1.0)]),
        b_ub=margins,
        A_eq=[np.append(np.ones(feasible.low.size), [0, 0])],
        b_eq=[1],
        bounds=[*zip(feasible.low, feasible.high, strict=True), (-reach, reach), (0, None)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not found.success:
        raise SolverError(f"HiGHS found no lowest point of {len(planes)} planes: {found.message}")
    return found.x[:-1], float(found.fun)
