"""Noise-aware amplitude estimation (Herbert et al., arXiv:2109.04840), as Cui et al. use it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.budgeted.bayesian_mle import (
    MAX_SHOTS,
    Array,
    Posterior,
    cell_centres,
    likely_cells,
    schedule,
)
from qrisk_lib.estimators.experiment import Experiment, Goal

# The joint posterior is held whole, and its size grows with the budget.
MAX_NOISE_AWARE_SAMPLES = 100_000
DECAY_POINTS = 8


def damped_probability(
    angle: ArrayLike, power: ArrayLike, decay: ArrayLike, drift: ArrayLike = 0.0
) -> Array:
    """The good probability of Q^k A under noise: ½ − ½ exp(−2 k_σ k) cos(2 (2k+1) θ + 2 k_μ k).

    It is the mean of sin²((2k+1) θ + e) over a normal error e of mean k_μ k and variance k_σ k.

    Parameters
    ----------
    angle : array_like
        θ, in radians.
    power : array_like
        The Grover power k.
    decay : array_like
        k_σ, per application of Q.
    drift : array_like, default 0.0
        k_μ, in radians per application of Q.

    Returns
    -------
    ndarray
        The probability, in the shape to which the arguments broadcast.

    Examples
    --------
    >>> from qrisk_lib.estimators import damped_probability
    >>> round(float(damped_probability(0.3, power=100, decay=0.1)), 3)
    0.5
    """
    k = np.asarray(power)
    contrast = np.exp(-2 * np.asarray(decay) * k)
    return 0.5 - 0.5 * contrast * np.cos(2 * ((2 * k + 1) * np.asarray(angle) + k * drift))


def coherence(two_qubit_infidelity: float, gates: int) -> float:
    """The probability that one Q leaves no error: (1 − 2r)^gates, (3.16) of Cui et al. (2024).

    Parameters
    ----------
    two_qubit_infidelity : float
        The average infidelity of a two-qubit gate, a probability.
    gates : int
        The number of two-qubit gates in Q.

    Returns
    -------
    float
        A probability.

    Examples
    --------
    >>> from qrisk_lib.estimators import coherence
    >>> round(coherence(0.005, 100), 3)
    0.366
    """
    if not 0 <= two_qubit_infidelity < 0.5:
        raise InputError(f"two_qubit_infidelity must lie in [0, 0.5), not {two_qubit_infidelity!r}")
    return (1 - 2 * two_qubit_infidelity) ** gates


def decay_rate(two_qubit_infidelity: float, gates: int) -> float:
    """The decay rate of the signal, k_σ = −ln(coherence)/2.

    Parameters
    ----------
    two_qubit_infidelity : float
        The average infidelity of a two-qubit gate, a probability.
    gates : int
        The number of two-qubit gates in Q.

    Returns
    -------
    float
        The rate, per application of Q.

    Examples
    --------
    >>> from qrisk_lib.estimators import decay_rate
    >>> round(decay_rate(0.005, 100), 3)
    0.503
    """
    return -gates * math.log(coherence(two_qubit_infidelity, 1)) / 2


def shot_factor(decay: Any, power: Any) -> Any:
    """Return 4 k_σ k + 1, by which the paper's (3.15) multiplies the shots at power k.

    It takes numbers, or arrays that broadcast.
    """
    return 4 * decay * power + 1


@dataclass(frozen=True, eq=False)
class JointPosterior(Posterior):
    """The marginal law of θ, with the posterior mean of k_σ as `decay`."""

    decay: float


@dataclass(frozen=True)
class NoiseAwareQAE:
    """Bayesian MLE with a joint posterior on θ and the decay rate k_σ of `damped_probability`.

    Before each power the rest of the budget is planned again, with the shots in proportion to
    `shot_factor` at the posterior mean of k_σ. Noisier devices so get shallower schedules.

    Parameters
    ----------
    decay : (float, float)
        The ends of the uniform prior on k_σ. Start it at 0: `decay_rate` overstates depolarising
        noise, and a prior that is too high wastes depth.
    samples : int, default 10000
        The budget in calls of A, which is spent in full. `FourierQMCI` sets its own.
    shots : int, default 32
        The least number of shots a power, before the shot factor.
    ramp : int, default 0
        Each power gets this many more shots than the next deeper one. The shallow powers are cheap
        and rule out wrong peaks, so with a ramp `shots` can be small.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.estimators import NoiseAwareQAE
    >>> coin = qr.Distribution([0, 1], [0.7, 0.3])
    >>> round(qr.mean(coin, method=NoiseAwareQAE(decay=(0, 0.01)), seed=1).value, 1)
    0.3
    """

    decay: tuple[float, float]
    samples: int = 10_000
    shots: int = 32
    ramp: int = 0

    def __post_init__(self) -> None:
        if np.shape(self.decay) != (2,) or not 0 <= self.decay[0] <= self.decay[1] < math.inf:
            raise InputError(f"decay must be a pair with 0 <= low <= high, not {self.decay!r}")
        check_count(self.samples, "samples", 1, MAX_NOISE_AWARE_SAMPLES)
        check_count(self.shots, "shots", 1, MAX_SHOTS)
        check_count(self.ramp, "ramp", 0, MAX_SHOTS)

    def spend(self, experiment: Experiment, samples: int) -> JointPosterior:
        """Make exactly `samples` calls of A and return the posterior."""
        low, high = self.decay
        powers, size = _extent(samples, self.shots, experiment.max_power, low)
        angles, decays = _axes(size, low, high)
        log_weights = np.zeros(decays.size)
        decay, left = (low + high) / 2, samples

        def observe(power: int, shots: int) -> None:
            nonlocal left, log_weights
            good = experiment.measure(power, shots)
            log_weights += np.array((good, shots - good), float).dot(_table(power, size, low, high))
            left -= shots * (2 * power + 1)

        for done, power in enumerate(powers):
            shots, is_last = self._plan(powers[done:], left, decay)
            if shots:
                observe(power, shots)
            if is_last:
                break
            if power:  # the model has no noise in A alone
                cells, weights = likely_cells(log_weights)
                decay = float(weights.dot(decays[cells]))
        if left:
            observe(0, left)
        cells, weights = likely_cells(log_weights)
        marginal = np.asarray(np.bincount(cells % size, weights, size), float)
        return JointPosterior(angles, marginal, np.pi / 2 / size, float(weights.dot(decays[cells])))

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        """Return the estimate of p and the ends of its credible interval."""
        return self.spend(experiment, self.samples).summary(goal.confidence)

    def _plan(self, powers: tuple[int, ...], left: int, decay: float) -> tuple[int, bool]:
        """Return the shots of the next power, and whether `left` calls pay for none after it."""
        calls, ramp_calls, depth = 0.0, 0.0, 0
        for power in powers:
            more = shot_factor(decay, power) * (2 * power + 1)
            if depth and self.shots * (calls + more) + self.ramp * (ramp_calls + calls) > left:
                break
            calls, ramp_calls, depth = calls + more, ramp_calls + calls, depth + 1
        slope = self.ramp / self.shots
        deepest_shots = left / (calls + slope * ramp_calls)
        shots = deepest_shots * (1 + slope * (depth - 1)) * shot_factor(decay, powers[0])
        return int(shots + 1e-9), depth == 1


@lru_cache(maxsize=4096)
def _extent(samples: int, shots: int, max_power: int, decay: float) -> tuple[tuple[int, ...], int]:
    """Return the powers that the least noise would allow, and the cells that resolve them."""
    check_count(samples, "samples of one noise-aware estimate", 1, MAX_NOISE_AWARE_SAMPLES)
    powers, counts = schedule(samples, shots, max_power)
    k = np.array(powers)
    information = 4 * np.sum(np.array(counts) * (2 * k + 1) ** 2 * np.exp(-4 * decay * k))
    needed = max(np.pi / 2 * math.sqrt(information), 8 * powers[-1], 32)
    return powers, 2 ** math.ceil(math.log2(needed))


@lru_cache(maxsize=64)
def _axes(size: int, low: float, high: float) -> tuple[Array, Array]:
    """Return the angles, and the k_σ of each cell of the flat grid of (k_σ, θ)."""
    points = DECAY_POINTS if high > low else 1
    decays = low + (np.arange(points) + 0.5) * (high - low) / points
    return cell_centres(size), np.repeat(decays, size)


@lru_cache(maxsize=64)
def _table(power: int, size: int, low: float, high: float) -> Array:
    """Return the log-probabilities of a good and of a bad shot over the grid of (k_σ, θ)."""
    angles, decays = _axes(size, low, high)
    good = damped_probability(angles, power, decays[::size, None]).ravel()
    return np.log(np.maximum([good, 1 - good], 1e-300))
