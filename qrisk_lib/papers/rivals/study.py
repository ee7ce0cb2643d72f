"""Many runs of one estimator, and the prices by which Chapter 6 compares them."""

import math
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends import FairCoin, Oracle, WindowOracle, bind
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import Method, estimate_amplitude
from qrisk_lib.repetitions import Seed, repeat

_RESAMPLES = 200


def coin(p: float) -> Oracle:
    """A simulated one-qubit circuit whose good probability is `p`."""
    if not 0 <= p <= 1:
        raise InputError(f"p must be from 0 to 1, not {p!r}")
    circuit = QuantumCircuit(1)
    circuit.ry(2 * np.arcsin(np.sqrt(p)), 0)
    return bind(EstimationProblem(circuit, 0))


class RandomReadout(FairCoin):
    """A control: a device whose good probability is drawn afresh in each round."""

    def good_counts(self, power: int, shots: int, rng: np.random.Generator) -> int:
        return int(rng.binomial(shots, rng.uniform()))


class Logbook:
    """A simulated oracle that notes the power and the shots of each round, in `rounds`."""

    may_be_noisy = False  # a study prices the estimator's own rounds, with no check for noise

    def __init__(self, oracle: Oracle):
        self._oracle = oracle
        self.rounds: list[tuple[int, int]] = []
        self.max_power, self.max_evaluation_qubits = oracle.max_power, oracle.max_evaluation_qubits
        self.phase_counts = oracle.phase_counts
        self.window_angle = cast(WindowOracle, oracle).window_angle

    def good_counts(self, power: int, shots: int, rng: np.random.Generator) -> int:
        self.rounds.append((power, shots))
        return self._oracle.good_counts(power, shots, rng)


def run_study(
    method: Method,
    p: float | Callable[[np.random.Generator], float],
    runs: int,
    seed: Seed = None,
    *,
    epsilon: float = 1e-3,
    confidence: float = 0.95,
    oracle: Oracle | None = None,
) -> dict[str, NDArray[Any]]:
    """Run an estimator many times, and return its errors, coverage and costs as named columns.

    Args:
        method: the estimator.
        p: the true probability, or a function that draws a new one for each run.
        runs: the length of each column.
        seed: an integer or a NumPy `Generator`.
        epsilon: the half-width asked of each interval.
        confidence: as asked of each interval.
        oracle: a simulated device to run on, in place of `coin(p)`.
    """
    if oracle is None and not callable(p):
        oracle = coin(p)

    def run(rng: np.random.Generator) -> dict[str, float]:
        truth = p(rng) if callable(p) else p
        logbook = Logbook(oracle or coin(truth))
        found = estimate_amplitude(cast(Oracle, logbook), epsilon, confidence, method, seed=rng)
        low, high = found.interval
        return {
            "p": truth,
            "value": found.value,
            "error": abs(found.value - truth),
            "half-width": (high - low) / 2,
            "coverage": low <= truth <= high,
            "converged": found.converged,
            "met ε": found.converged and abs(found.value - truth) <= epsilon,
            "queries": found.queries,
            "queries × ε": found.queries * epsilon,
            "calls × ε": found.calls * epsilon,
            "shots at k = 0": sum(shots for power, shots in logbook.rounds if power == 0),
            "greatest power": found.max_power,
            "rounds": found.rounds,
        }

    rows = repeat(run, runs, seed)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def price(study: Mapping[str, NDArray[Any]]) -> float:
    """The mean queries × ε of the runs that met ε, as papers quote it; NaN if none did."""
    costs = study["queries × ε"][study["met ε"]]
    return float(costs.mean()) if len(costs) else math.nan


def full_price(study: Mapping[str, NDArray[Any]]) -> float:
    """The queries × ε of all the runs, for each one that met ε: the misses are paid for too."""
    return float(study["queries × ε"].sum() / max(study["met ε"].sum(), 1))


def achieved(queries: ArrayLike, errors: ArrayLike, rng: np.random.Generator) -> dict[str, float]:
    """Mean queries times the error that 95% of runs stayed within, and its bootstrap error."""
    queries, errors = np.asarray(queries), np.asarray(errors)
    picks = rng.integers(len(errors), size=(_RESAMPLES, len(errors)))
    again = queries[picks].mean(axis=1) * np.quantile(errors[picks], 0.95, axis=1)
    return {"queries × ε₉₅": queries.mean() * np.quantile(errors, 0.95), "± s.e.": again.std()}


def allowance(runs: int, confidence: float) -> float:
    """Two binomial standard errors of a coverage that is measured on so many runs."""
    return 2 * math.sqrt(confidence * (1 - confidence) / runs)
