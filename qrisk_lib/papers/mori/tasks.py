"""The tail probability on which the theorems are tested, and the true marginals' part in a test."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from qrisk_lib.aggregation import (
    Copula,
    JointCells,
    Marginal,
    SeriesCircuits,
    hermite,
    joint_cells,
    sort_and_rearrange,
)
from qrisk_lib.papers.mori.algorithms import (
    coefficient_tolerance,
    est_rm,
    lattice_tail,
    theorem_order,
)
from qrisk_lib.papers.mori.fgm import FGMCopula

_FAILURE = 0.05
_QUBITS = 7  # of each risk's register in the last step
_SMOOTHNESSES = range(5, 31)
_NEGLIGIBLE = 1e-10  # an error of the density this small comes from rounding and the grid's ends
_SAMPLES, _REPEATS = 2048, 400  # of Algorithm 1, to measure its constant


def true_cells(marginal: Marginal, copula: Copula, qubits: int) -> JointCells:
    """The paper's grid for two like risks, with their true CDF in the copula's density."""
    grid = replace(marginal, qubits=qubits)
    return joint_cells.product_cells([grid] * 2, copula, [joint_cells.law_cdf(grid)] * 2)


def tail_task(marginal: Marginal, copula: Copula) -> tuple[float, float]:
    """A threshold that the sum of two like risks exceeds about one time in ten, and how often."""
    threshold = round(true_cells(marginal, copula, 6).measures(0.9)[0], 2)
    fine = true_cells(marginal, copula, 10)
    return threshold, fine.expectation(lattice_tail(fine, threshold))


def theorem_constant(marginal: Marginal, smoothness: int) -> float:
    """The least γ with which the density's error is within γ·K^(−r/2 + 1/4), up to K = 512.

    Errors under 1e-10 are left out. They no longer fall with K, so at a high r they would set γ.
    """
    orders, errors = np.arange(1, hermite.MAX_ORDER + 1), _density_errors(marginal)
    constants = errors / orders ** (1 / 4 - smoothness / 2)
    return float(constants[errors > _NEGLIGIBLE].max(initial=_NEGLIGIBLE))


@lru_cache(maxsize=8)
def _density_errors(marginal: Marginal) -> np.ndarray:
    return marginal.density_errors(hermite.MAX_ORDER)[1:]


def least_theorem_order(marginal: Marginal, epsilon: float) -> int:
    """The paper's (38) for a density that has every smoothness: its least K, for r from 5 to 30."""
    return min(
        theorem_order(marginal, theorem_constant(marginal, r), r, epsilon) for r in _SMOOTHNESSES
    )


def enough_order(cdf_errors: np.ndarray, epsilon: float) -> int:
    """The order after the last whose CDF misses ε/4, the truncation's share in Theorem 5's proof.

    `cdf_errors` holds the error at each order from 0. If none will do, the answer is past its end.
    """
    return int(np.flatnonzero(cdf_errors > epsilon / 4).max(initial=-1)) + 1


def proof_run(
    circuits: SeriesCircuits,
    copula: FGMCopula,
    task: tuple[float, float],
    order: int,
    epsilon: float,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Algorithm 3 on a `tail_task`, with its proof's tolerances at δ = 0.05: errors and costs.

    The "shortfall" is the largest factor by which the answer, a CDF or a coefficient's interval
    misses its tolerance, or 1. The "charged" calls are the calls times its square, which is what
    averaging repeats would cost, so a run that falls short cannot pass as cheap.
    """
    (threshold, truth), marginal = task, circuits.marginal
    payoff, slope = partial(lattice_tail, threshold=threshold), 2 * abs(copula.theta)
    found = est_rm([circuits] * 2, order, copula, slope, payoff, epsilon, _FAILURE, rng, _QUBITS)
    mesh = np.linspace(marginal.bounds[0] - 1, marginal.bounds[1] + 1, 801)
    true_cdf = marginal.cdf(mesh)
    first, second = (np.abs(series.cdf(mesh) - true_cdf).max() for series in found.series)
    error, allowed = abs(found.value - truth), epsilon / (4 * slope)
    widest = max(series.errors.max() for series in found.series) / (2 * hermite.HERMITE_BOUND)
    looseness = widest / coefficient_tolerance(marginal, order, allowed)
    shortfall = max(1, error / epsilon, first / allowed, second / allowed, looseness)
    calls = found.marginal_calls + found.aggregation_calls
    return {
        "error": error,
        "first CDF": first,
        "second CDF": second,
        "queries": found.marginal_queries + found.aggregation_queries,
        "last step": found.aggregation_queries,
        "calls": calls,
        "last step's calls": found.aggregation_calls,
        "shortfall": shortfall,
        "charged": calls * shortfall**2,
    }


def sampling_constant(
    law: Any, copula: Copula, task: tuple[float, float], rng: np.random.Generator
) -> float:
    """The C for which Algorithm 1 needs C/ε² calls to be within ε in 95% of runs, on two risks.

    It is measured at one size, to about 7%, and rests on the error falling as N^(−1/2).
    """
    threshold, truth = task
    errors = [
        np.mean(sort_and_rearrange(samples, copula, rng).sum(axis=1) > threshold) - truth
        for samples in law.rvs((_REPEATS, _SAMPLES, 2), random_state=rng)
    ]
    return float(2 * _SAMPLES * ndtri(0.975) ** 2 * np.mean(np.square(errors)))
