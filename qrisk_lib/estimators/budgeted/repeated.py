"""Many runs of `BayesianMLE` at once, for studies of its error on a simulated back end."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.backends import Oracle
from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.budgeted.bayesian_mle import (
    PAPER,
    Array,
    BayesianMLE,
    cell_centres,
    schedule,
)
from qrisk_lib.repetitions import MAX_RUNS, Seed

Counts = NDArray[np.int64]

_FIRST_CELLS = 32
# An angle is dropped once its log-likelihood is this far under the best in every run.
_NEGLIGIBLE = 40.0
_RUNS_AT_ONCE = 500


def repeat_mle(
    budgets: Sequence[tuple[Oracle, int]],
    runs: int,
    seed: Seed = None,
    estimator: BayesianMLE = PAPER,
) -> Array:
    """Return the estimates of p, by run and by (oracle, samples) of `budgets`.

    The counts are those of `repeat` over a function that calls `estimator.spend` on each budget
    in turn. The runs share their tables of likelihoods, which makes this several times as fast.
    """
    streams = np.random.default_rng(seed).spawn(check_count(runs, "runs", 1, MAX_RUNS))
    plans, chances = [], []
    for oracle, samples in budgets:
        if not hasattr(oracle, "good_probability"):
            raise InputError(f"repeat_mle needs a simulated oracle, not {type(oracle).__name__}")
        plans.append(schedule(samples, estimator.shots, oracle.max_power, estimator.growth))
        # Deepest first and to 12 digits, as `spend` draws them from a simulated oracle.
        chances += [float(f"{oracle.good_probability(k):.12g}") for k in plans[-1][0][::-1]]
    every_shot = np.array([count for _, shots in plans for count in shots[::-1]], dtype=np.int64)
    every_chance = np.where(np.array(chances) < 1e-26, 0.0, np.minimum(chances, 1.0))
    counts = np.array([rng.binomial(every_shot, every_chance) for rng in streams])
    angles, start = np.empty((runs, len(plans))), 0
    for column, (powers, shots) in enumerate(plans):
        good, start = counts[:, start : start + len(powers)][:, ::-1], start + len(powers)
        for first in range(0, runs, _RUNS_AT_ONCE):
            rows = slice(first, first + _RUNS_AT_ONCE)
            angles[rows, column] = _mean_angles(np.array(powers), np.array(shots), good[rows])
    return np.sin(angles) ** 2


def _mean_angles(powers: Counts, shots: Counts, good: Counts) -> Array:
    """Return each run's posterior mean of θ, on cells no wider than its standard deviation."""
    turns, bad = 2.0 * powers + 1, shots - good
    widths = 1 / np.sqrt(4 * np.cumsum(shots * turns**2))
    angles, width = cell_centres(_FIRST_CELLS), np.pi / 2 / _FIRST_CELLS
    for rounds, allowed in enumerate(widths, 1):
        while width > allowed:
            width /= 2
            angles = np.add.outer(angles, [-width / 2, width / 2]).ravel()
        waves = np.sin(np.outer(turns[:rounds], angles)) ** 2
        table = np.log(np.maximum(np.vstack([waves, 1 - waves]), 1e-300))
        scores = np.hstack([good[:, :rounds], bad[:, :rounds]]) @ table
        scores -= scores.max(axis=1, keepdims=True)
        likely = scores.max(axis=0) > -_NEGLIGIBLE
        angles = angles[likely]
    weights = np.exp(np.maximum(scores[:, likely], -200.0))
    return weights @ angles / weights.sum(axis=1)
