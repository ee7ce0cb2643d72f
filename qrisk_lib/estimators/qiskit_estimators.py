"""qiskit-algorithms' own estimators as a `method`.

Their code runs unchanged, but on a stand-in problem whose sampler relays each request to our back
end. That keeps the bill, bounds the rounds, and gives every request fresh shots.
"""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit_algorithms import (
    AlgorithmError,
    AmplitudeEstimation,
    EstimationProblem,
    IterativeAmplitudeEstimation,
    MaximumLikelihoodAmplitudeEstimation,
)

from qrisk_lib.errors import InputError
from qrisk_lib.estimators.experiment import Experiment, Goal
from qrisk_lib.estimators.iterative.likelihood import maximum_likelihood
from qrisk_lib.estimators.phase.canonical import read_phase

QiskitEstimator: TypeAlias = (
    AmplitudeEstimation | IterativeAmplitudeEstimation | MaximumLikelihoodAmplitudeEstimation
)

MAX_ROUNDS = 500  # its IQAE can loop for ever when a round has few shots
MAX_POWER = 2**15  # it builds Q^k one gate at a time, even of the stand-in
_DEFAULT_SHOTS = 1024


@dataclass(frozen=True)
class Borrowed:
    """One of qiskit-algorithms' three estimators, with the shots of its sampler.

    Its IQAE starts at its own target and is run again, finer, until the goal is met. Its MLAE and
    canonical QAE run once, as configured, and get our intervals: theirs have no width at p = 0.
    """

    estimator: QiskitEstimator

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        estimator = copy.copy(self.estimator)
        shots = _default_shots(estimator.sampler)
        if isinstance(estimator, AmplitudeEstimation):
            return _canonical(estimator, experiment, goal, shots)
        estimator.sampler = relay = _Relay(experiment, shots)
        estimator._transpiler = None
        if isinstance(estimator, IterativeAmplitudeEstimation):
            return _iterative(estimator, relay, goal)
        with np.errstate(divide="ignore"):  # its Fisher information, at p = 0 or 1
            value = float(_estimate(estimator).estimation)
        _, low, high = maximum_likelihood(relay.rounds, goal.confidence)
        return value, min(low, value), max(high, value)


def _default_shots(sampler: object) -> int:
    """Aer's sampler has them as an attribute; IBM's and `BackendSamplerV2` among their options."""
    for holder in (sampler, getattr(sampler, "options", None)):
        if isinstance(shots := getattr(holder, "default_shots", None), Integral):
            return int(shots)
    return _DEFAULT_SHOTS


def _canonical(
    estimator: AmplitudeEstimation, experiment: Experiment, goal: Goal, shots: int
) -> tuple[float, float, float]:
    size = estimator._m
    counts = experiment.measure_phase(size, shots)
    # Its circuit reports y with the bits reversed.
    seen = {f"{y:0{size}b}"[::-1]: int(count) for y, count in enumerate(counts) if count}
    samples, _ = estimator.evaluate_measurements(seen)
    value = float(max(samples, key=samples.get))
    _, _, low, high = read_phase(counts, 1 - goal.confidence)
    return value, min(low, value), max(high, value)


def _iterative(
    estimator: IterativeAmplitudeEstimation, relay: "_Relay", goal: Goal
) -> tuple[float, float, float]:
    targets = [estimator.epsilon_target / 4**step for step in range(20)]
    targets = [target for target in targets if target > goal.epsilon]
    targets.append(min(goal.epsilon, estimator.epsilon_target))
    estimator._alpha = min(estimator._alpha, (1 - goal.confidence) / len(targets))
    for target in targets:
        estimator.epsilon_target = target
        try:
            low, high = _estimate(estimator).confidence_interval
        except _OutOfBounds:
            return maximum_likelihood(relay.rounds, goal.confidence)
        low, high = sorted((float(low), float(high)))
        if goal.is_met(low, high):
            break
    return (low + high) / 2, low, high


def _estimate(estimator: QiskitEstimator) -> Any:
    """Its result on the stand-in problem. An error of the relay comes out as it went in."""
    step = QuantumCircuit(1)
    step.x(0)
    try:
        return estimator.estimate(EstimationProblem(QuantumCircuit(1), 0, grover_operator=step))
    except AlgorithmError as error:
        cause = error.__cause__ or error
    raise cause


class _OutOfBounds(InputError):
    pass


class _Relay:
    """A sampler for circuits of the stand-in problem: it counts their Q and asks the experiment."""

    def __init__(self, experiment: Experiment, shots: int):
        self._experiment, self.default_shots = experiment, shots
        self.rounds: list[tuple[int, int, int]] = []

    def run(self, pubs: Iterable[tuple[QuantumCircuit, ...]]) -> Any:
        results = [self._answer(pub[0]) for pub in pubs]
        return SimpleNamespace(result=lambda: results)

    def _answer(self, circuit: QuantumCircuit) -> SamplerPubResult:
        power = sum(item.name not in ("measure", "barrier") for item in circuit.data)
        shots, deepest = self.default_shots, min(MAX_POWER, self._experiment.max_power)
        if len(self.rounds) >= MAX_ROUNDS or power > deepest:
            raise _OutOfBounds(f"the limits are {MAX_ROUNDS} rounds and the power {deepest}")
        good, shots = self._experiment.tally(power, shots)
        self.rounds.append((power, shots, good))
        bits = BitArray((np.arange(shots) < good).astype(np.uint8)[:, None], 1)
        data = DataBin(**{circuit.cregs[0].name: bits})
        return SamplerPubResult(data, metadata={"shots": shots})
