"""Fourier quantum Monte Carlo integration (Herbert, arXiv:2105.09100)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends import BackendLike, Oracle, as_backend, bind
from qrisk_lib.checks import check_count, check_level
from qrisk_lib.circuits import harmonic_problem, window_problem
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.budgeted.bayesian_mle import MAX_SAMPLES, PAPER, BayesianMLE
from qrisk_lib.estimators.budgeted.fourier_series import Function, fourier_series
from qrisk_lib.estimators.budgeted.noise_aware import NoiseAwareQAE
from qrisk_lib.estimators.budgeted.repeated import repeat_mle
from qrisk_lib.estimators.experiment import Experiment
from qrisk_lib.repetitions import Seed

BudgetedEstimator = BayesianMLE | NoiseAwareQAE

MAX_TERMS = 256
# A term whose share of the budget is under this is left out, and bounded instead.
MIN_TERM_SAMPLES = 64


@dataclass(frozen=True)
class IntegralEstimate:
    """An estimate of E g(X) under the loaded law.

    The interval adds the largest effect of the terms left out to a normal approximation of the
    posterior. `calls` counts calls of A, `queries` Grover applications, and `terms` circuits.
    """

    value: float
    interval: tuple[float, float]
    calls: int
    queries: int
    max_power: int
    terms: int


def split_samples(weights: ArrayLike, samples: int) -> list[int]:
    """Share out `samples` as q_j ∝ |w_j|^(2/3), which minimises Σ (w_j/q_j)²; none gets 0."""
    merits = [abs(weight) ** (2 / 3) for weight in np.asarray(weights, dtype=float).tolist()]
    spare = check_count(samples, "samples", len(merits), MAX_SAMPLES) - len(merits)
    if not 0 < (total := sum(merits)) < math.inf:
        raise InputError(f"weights must be finite and not all 0, not {weights!r}")
    # Rounding first keeps a share that is whole in exact arithmetic from falling by one.
    shares = [1 + int(round(spare * merit / total, 4)) for merit in merits]
    shares[0] += samples - sum(shares)
    return shares


class FourierQMCI:
    """E[g(X) 1{I ≥ start}] = Σ_m c_m E[cos(mωX + φ_m) 1{I ≥ start}], one amplitude a term.

    The terms share the budget by `split_samples`. For a smooth g the error falls as 1/samples. A
    circuit is bound to the back end when a budget first reaches it, so keep the object and call
    `estimate` as often as needed.

    Parameters
    ----------
    loader : QuantumCircuit
        Prepares the distribution of the index I.
    values : array_like
        The value of X at each index; evenly spaced and rising.
    function : callable, optional
        The payoff g, smooth and vectorised. The default is g(x) = x.
    start : int, default 0
        The first index that counts, which thresholds the integral.
    backend : str, sampler or Backend, default "ideal"
        Where the circuits run.

    Examples
    --------
    >>> from qrisk_lib.circuits import load_probabilities
    >>> from qrisk_lib.estimators import FourierQMCI
    >>> integral = FourierQMCI(load_probabilities([0.4, 0.3, 0.2, 0.1]), values=[0, 1, 2, 3])
    >>> round(integral.estimate(10_000, seed=1).value, 1)
    1.0
    """

    def __init__(
        self,
        loader: QuantumCircuit,
        values: ArrayLike,
        function: Function = np.asarray,
        *,
        start: int = 0,
        backend: BackendLike = "ideal",
    ) -> None:
        grid, size = np.asarray(values, dtype=float), 2**loader.num_qubits
        if grid.shape != (size,):
            raise InputError(f"the loader needs {size} values, not an array of shape {grid.shape}")
        steps = np.diff(grid)
        if not (np.all(steps > 0) and np.allclose(steps, steps[0], rtol=1e-6, atol=0)):
            raise InputError(
                f"values must rise evenly, not in steps from {steps.min():g} to {steps.max():g}"
            )
        check_count(start, "start", 0, size - 1)
        self._loader, self._start, self._backend = loader, start, as_backend(backend)
        self._series = fourier_series(function, grid[0], grid[-1])
        # The integral is offset + Σ weight (p - ½). Term 0 is the constant, which under a
        # threshold multiplies the probability of the tail.
        constant = self._series.constant
        self._offset = constant / 2 if start else constant
        weights = np.concatenate([[constant if start else 0.0], -2 * self._series.amplitudes])
        # Rounding error in a vanishing harmonic must not decide the order of the terms.
        weights[np.abs(weights) < 1e-11 * max(np.abs(weights).max(), abs(constant))] = 0
        self._harmonics = np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(weights)]
        self._weights = weights[self._harmonics]
        self._oracles: list[Oracle] = []
        self._plans: dict[int, tuple[list[int], float]] = {}

    @cached_property
    def difficulty(self) -> float:
        """(Σ |weight|^(2/3))^(3/2): the error is about this times that of one amplitude."""
        return float(np.sum(np.abs(self._weights) ** (2 / 3)) ** 1.5)

    def problem(self, harmonic: int) -> EstimationProblem:
        """Return the circuit of one harmonic; harmonic 0 is the probability of the tail."""
        check_count(harmonic, "harmonic", 0, self._series.phases.size)
        if harmonic == 0:
            return window_problem(self._loader, self._loader.num_qubits, self._start)
        step = harmonic * np.pi / (2**self._loader.num_qubits - 1)
        return harmonic_problem(self._loader, step, self._series.phases[harmonic - 1], self._start)

    def estimate(
        self,
        samples: int,
        seed: Seed = None,
        *,
        estimator: BudgetedEstimator | None = None,
        confidence: float = 0.95,
    ) -> IntegralEstimate:
        """Spend `samples` calls of A, shared among the terms, with `BayesianMLE` by default."""
        check_count(samples, "samples", 1, MAX_SAMPLES)
        check_level(confidence, "confidence")
        rng, estimator = np.random.default_rng(seed), estimator or PAPER
        shares, left_out = self._plan(samples)
        value, variance, queries, max_power = self._offset, 0.0, 0, 0
        for share, weight, oracle in zip(shares, self._weights, self._oracles, strict=False):
            experiment = Experiment(oracle, rng)
            probability, spread = estimator.spend(experiment, share).estimate()
            value += weight * (probability - 0.5)
            variance += weight**2 * spread
            queries += experiment.queries
            max_power = max(max_power, experiment.deepest)
        radius = NormalDist().inv_cdf((1 + confidence) / 2) * math.sqrt(variance) + left_out
        interval = (float(value - radius), float(value + radius))
        return IntegralEstimate(
            float(value), interval, sum(shares), queries, max_power, len(shares)
        )

    def repeat(self, budgets: Sequence[int], runs: int, seed: Seed = None) -> np.ndarray:
        """Return the values of `estimate`, by run and budget, from a simulated back end.

        They are those of `qrisk_lib.repeat` over the budgets in turn, found faster.
        """
        plans = [self._plan(check_count(size, "samples", 1, MAX_SAMPLES))[0] for size in budgets]
        terms = [term for shares in plans for term in zip(self._oracles, shares, strict=False)]
        ends = np.cumsum([len(shares) for shares in plans])
        parts = np.split(repeat_mle(terms, runs, seed) - 0.5, ends[:-1], axis=1)
        return self._offset + np.transpose([p @ self._weights[: p.shape[1]] for p in parts])

    def _plan(self, samples: int) -> tuple[list[int], float]:
        """Return the samples of each term kept, and the most that the others can add."""
        if samples not in self._plans:
            merit = np.abs(self._weights[:MAX_TERMS]) ** (2 / 3)
            affordable = samples * merit / np.cumsum(merit) >= MIN_TERM_SAMPLES
            terms = max(int(affordable.sum()), min(1, merit.size))
            shares = split_samples(self._weights[:terms], samples) if terms else []
            for harmonic in self._harmonics[len(self._oracles) : terms]:
                self._oracles.append(bind(self.problem(int(harmonic)), self._backend))
            self._plans[samples] = shares, float(np.abs(self._weights[terms:]).sum() / 2)
        return self._plans[samples]
