"""Thousands of runs of `NoiseAwareQAE` at once, as a few stray runs decide an RMSE."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.backends import Oracle
from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.budgeted.bayesian_mle import Array, cell_centres, schedule
from qrisk_lib.estimators.budgeted.fourier import FourierQMCI
from qrisk_lib.estimators.budgeted.noise_aware import (
    DECAY_POINTS,
    MAX_NOISE_AWARE_SAMPLES,
    NoiseAwareQAE,
    damped_probability,
    shot_factor,
)
from qrisk_lib.estimators.experiment import Experiment
from qrisk_lib.repetitions import MAX_RUNS

Counts = NDArray[np.int64]

# 3 shots at the deepest power, 6 at the next, and so on: this gives Table 7 of Cui et al.
# It expects no noise, so it is the plain estimator.
RAMPED = NoiseAwareQAE(decay=(0, 0), shots=3, ramp=3)


_RUNS_AT_ONCE = 250
# An angle is dropped once its log-likelihood is this far under the best in every run.
_NEGLIGIBLE = 16.0


def repeat_integral(
    integral: FourierQMCI,
    samples: int,
    runs: int,
    rng: np.random.Generator,
    estimator: NoiseAwareQAE = RAMPED,
) -> Array:
    """Return `runs` values, distributed as those of `integral.estimate` on a simulated back end."""
    shares, _ = integral._plan(samples)
    terms = zip(shares, integral._weights, integral._oracles, strict=False)
    values = np.full(runs, float(integral._offset))
    for share, weight, oracle in terms:
        values += weight * (repeat_amplitude(oracle, share, runs, rng, estimator) - 0.5)
    return values


def repeat_amplitude(
    oracle: Oracle, samples: int, runs: int, rng: np.random.Generator, estimator: NoiseAwareQAE
) -> Array:
    """Return `runs` estimates of p. Each plans its own shots, as `estimator.spend` does."""
    check_count(samples, "samples", 1, MAX_NOISE_AWARE_SAMPLES)
    check_count(runs, "runs", 1, MAX_RUNS)
    if not hasattr(oracle, "good_probability"):
        raise InputError(f"many runs need a simulated oracle, not {type(oracle).__name__}")
    powers = np.array(schedule(samples, estimator.shots, Experiment(oracle, rng).max_power)[0])
    # A gate-level simulation of the deepest power yields all the others on its way.
    _, depth = _plan(estimator, powers, np.array([samples]), np.array(estimator.decay[:1]))
    oracle.good_probability(int(powers[depth[0] - 1]))

    def draw(power: int, shots: Counts) -> Counts:
        # To 12 digits, so that the last bits of a simulation do not move the random stream.
        return rng.binomial(shots, round(oracle.good_probability(power), 12))

    sizes = np.diff([*range(0, runs, _RUNS_AT_ONCE), runs])
    tables: dict[tuple[int, int], Array] = {}
    found = [_mean_angles(draw, estimator, powers, samples, size, tables) for size in sizes]
    return np.sin(np.concatenate(found)) ** 2


def _plan(
    estimator: NoiseAwareQAE, powers: Counts, left: Counts, decay: Array
) -> tuple[Counts, Counts]:
    """Return each run's shots at the first of `powers`, and how many powers it can pay for."""
    factors = shot_factor(decay[:, None], powers)
    calls = np.cumsum(factors * (2 * powers + 1), axis=1)
    costs = estimator.shots * calls + estimator.ramp * (np.cumsum(calls, axis=1) - calls)
    depth = np.maximum(np.sum(costs <= left[:, None], axis=1), 1)
    least = (estimator.shots + estimator.ramp * (depth - 1)) * (4 * decay * powers[0] + 1)
    return (least * left / costs[np.arange(len(left)), depth - 1] + 1e-9).astype(np.int64), depth


def _mean_angles(
    draw: Callable[[int, Counts], Counts],
    estimator: NoiseAwareQAE,
    powers: Counts,
    samples: int,
    runs: int,
    tables: dict[tuple[int, int], Array],
) -> Array:
    """Return each run's posterior mean of θ, on cells that narrow as the powers rise."""
    low, high = estimator.decay
    decays = low + (high - low) * (np.arange(DECAY_POINTS) + 0.5) / DECAY_POINTS
    decays = decays if high > low else decays[:1]
    decay, left = np.full(runs, (low + high) / 2), np.full(runs, samples)
    counts, information = np.zeros((runs, len(powers), 2)), np.zeros(runs)
    cells, size, is_running = np.arange(16), 16, np.ones(runs, bool)

    def observe(index: int, shots: Counts) -> None:
        good, turns = draw(int(powers[index]), shots), 2 * powers[index] + 1
        counts[:, index, 0] += good
        counts[:, index, 1] += shots - good
        left[:] -= shots * turns
        information[:] += 4 * shots * turns**2 * np.exp(-4 * low * powers[index])

    for index in range(len(powers)):
        shots, depth = _plan(estimator, powers[index:], left, decay)
        observe(index, shots * is_running)
        is_running &= depth > 1
        if is_last := not is_running.any():
            observe(0, left.copy())
        # A cell may span 1.5 standard deviations: the sum of a bell curve is then good to 0.03%.
        while size < max(np.pi / 3 * np.sqrt(information.max()), 8 * powers[index]):
            cells, size = np.add.outer(2 * cells, [0, 1]).ravel(), 2 * size
        if (index, size) not in tables:
            k = powers[: index + 1, None, None]
            good = damped_probability(cell_centres(size)[:, None], k, decays)
            both = np.stack([good, 1 - good], axis=1).reshape(-1, size, len(decays))
            tables[index, size] = np.log(np.maximum(both, 1e-300))
        table = tables[index, size][:, cells].reshape(2 * index + 2, -1)
        scores = table.T @ counts[:, : index + 1].reshape(runs, -1).T
        scores -= scores.max(axis=0)
        scores = scores.reshape(len(cells), len(decays), runs)
        likely = scores.max(axis=(1, 2)) > -_NEGLIGIBLE
        cells = cells[likely]
        if is_last or high > low:
            weights = np.exp(np.maximum(scores[likely], -100.0))
        if is_last:
            break
        if high > low:
            by_decay = weights.sum(axis=0)
            decay = decays @ by_decay / by_decay.sum(axis=0)
    by_angle = weights.sum(axis=1)
    return cell_centres(size)[cells] @ by_angle / by_angle.sum(axis=0)
