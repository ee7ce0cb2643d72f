"""Simulated oracles: each works out the law of a circuit's outcomes, then draws shots from it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends.matrix_product import line_probabilities
from qrisk_lib.backends.own_grover import with_grover_phase_removed
from qrisk_lib.backends.simulator import MAX_SIMULATED_QUBITS, check_width, probabilities, run_saved
from qrisk_lib.backends.tapered import ideal_angle, run_angle
from qrisk_lib.circuits import (
    LineProblem,
    Taper,
    flatten,
    good_outcomes,
    grover_operator,
    phase_estimation,
)
from qrisk_lib.errors import InputError

MAX_IDEAL_POWER = 10**8  # beyond it, the rounding of θ would show in (2k + 1)θ
MAX_EVALUATION_QUBITS = 22
MAX_BUILT_POWER = 4096
MAX_BUILT_GATES = 2_000_000
MAX_UPDATES = 2 * 10**10  # gates times entries of the state, in one run
_MAX_KEPT_QUBITS = 14  # 8 MB for all the laws of phase estimation that are kept


@lru_cache(maxsize=4096)
def _settle(probability: float) -> float:
    """Drop a simulation's last digits: NumPy draws quite different shots at ½ and at ½ + 1e-16."""
    return 0.0 if probability < 1e-26 else min(1.0, float(f"{probability:.12g}"))


def affordable_power(gates: int, state_size: int) -> int:
    """How many copies of a step of `gates` gates may be built and simulated."""
    gates = max(gates, 1)
    return min(MAX_BUILT_POWER, MAX_BUILT_GATES // gates, MAX_UPDATES // (gates * state_size))


class SimulatedOracle(ABC):
    """Shots drawn from outcome probabilities."""

    may_be_noisy = False
    max_power = MAX_IDEAL_POWER
    max_evaluation_qubits = MAX_EVALUATION_QUBITS

    @abstractmethod
    def good_probability(self, power: int) -> float:
        """The probability that Q^power A is good."""

    @abstractmethod
    def phase_probabilities(self, evaluation_qubits: int) -> NDArray[np.float64]:
        """The law of the outcome y of phase estimation."""

    def good_counts(self, power: int, shots: int, rng: np.random.Generator) -> int:
        return int(rng.binomial(shots, _settle(self.good_probability(power))))

    def phase_counts(
        self, evaluation_qubits: int, shots: int, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        # By inversion, which the last digits of a law cannot upset.
        reached = np.cumsum(self.phase_probabilities(evaluation_qubits))
        outcomes = np.searchsorted(reached[:-1], rng.random(shots) * reached[-1], side="right")
        return np.bincount(outcomes, minlength=len(reached))


class IdealOracle(SimulatedOracle):
    """Aer runs A once, for sin²θ. As Q turns the state by 2θ in a plane, every power follows."""

    max_window_depth = MAX_IDEAL_POWER

    def __init__(self, problem: EstimationProblem):
        circuit, read = problem.state_preparation, problem.objective_qubits
        if isinstance(problem, LineProblem):
            law = line_probabilities(circuit, problem.line, read)
        else:
            law = probabilities(circuit, read)
        is_good = good_outcomes(problem)
        good, bad = _settle(law[is_good].sum()), _settle(law[~is_good].sum())
        self._theta = math.atan2(math.sqrt(good), math.sqrt(bad))

    def good_probability(self, power: int) -> float:
        return math.sin((2 * power + 1) * self._theta) ** 2

    def phase_probabilities(self, evaluation_qubits: int) -> NDArray[np.float64]:
        law = _kept_phase_law if evaluation_qubits <= _MAX_KEPT_QUBITS else _phase_law
        return law(self._theta, evaluation_qubits).copy()

    def window_angle(self, taper: Taper, rng: np.random.Generator) -> tuple[float, int]:
        return ideal_angle(self._theta, taper, rng), 1


def _phase_law(theta: float, evaluation_qubits: int) -> NDArray[np.float64]:
    size = 2**evaluation_qubits
    offset = (np.arange(size) / size - theta / np.pi + 0.5) % 1 - 0.5
    peak = (np.sinc(size * offset) / np.sinc(offset)) ** 2
    # A|0⟩ is an even mixture of the eigenvectors with phases 2θ and −2θ.
    return (peak + np.roll(peak[::-1], 1)) / 2


_kept_phase_law = lru_cache(maxsize=64)(_phase_law)  # repeated runs meet the same circuits


class FairCoin(SimulatedOracle):
    """A control: a device whose every bit is a coin toss, whatever the circuit.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.backends import FairCoin
    >>> coin = qr.Distribution([0, 1], [0.9, 0.1])
    >>> round(qr.mean(coin, backend=FairCoin(), seed=1).value, 1)
    0.5
    """

    def bind(self, problem: EstimationProblem) -> FairCoin:
        return self

    def good_probability(self, power: int) -> float:
        return 0.5

    def phase_probabilities(self, evaluation_qubits: int) -> NDArray[np.float64]:
        return np.full(2**evaluation_qubits, 0.5**evaluation_qubits)

    def window_angle(self, taper: Taper, rng: np.random.Generator) -> tuple[float, int]:
        return math.pi * rng.random(), 1


class SteppedOracle(SimulatedOracle):
    """One run that saves the probabilities after each Q gives every power up to its last."""

    def __init__(self, problem: EstimationProblem):
        self._problem = problem
        self._is_good = good_outcomes(problem)
        self._by_power: list[float] = []
        self._by_evaluation_qubits: dict[int, NDArray[np.float64]] = {}

    @abstractmethod
    def _run_powers(self, last: int) -> list[NDArray[np.float64]]:
        """The law of the objective qubits after each power from 0 to `last`."""

    @abstractmethod
    def _run_phase(self, circuit: QuantumCircuit, readout: range) -> NDArray[np.float64]:
        """The law of the qubits `readout` after a flat circuit."""

    def good_probability(self, power: int) -> float:
        if power >= len(self._by_power):
            last = max(power, min(2 * len(self._by_power), self.max_power))
            self._by_power = [float(law[self._is_good].sum()) for law in self._run_powers(last)]
        return self._by_power[power]

    def phase_probabilities(self, evaluation_qubits: int) -> NDArray[np.float64]:
        if evaluation_qubits not in self._by_evaluation_qubits:
            problem = with_grover_phase_removed(self._problem)
            circuit = flatten(phase_estimation(problem, evaluation_qubits))
            readout = range(circuit.num_qubits - evaluation_qubits, circuit.num_qubits)
            self._by_evaluation_qubits[evaluation_qubits] = self._run_phase(circuit, readout)
        return self._by_evaluation_qubits[evaluation_qubits]

    def window_angle(self, taper: Taper, rng: np.random.Generator) -> tuple[float, int]:
        return run_angle(self._problem, taper, self._run_phase, rng), 1


class GatesOracle(SteppedOracle):
    """Q^k A built gate by gate, tables of angles included, and run on Aer."""

    def __init__(self, problem: EstimationProblem):
        super().__init__(problem)
        width = problem.state_preparation.num_qubits
        check_width(width)
        self._step = flatten(grover_operator(problem))
        gates, width = len(self._step), self._step.num_qubits
        self.max_power = affordable_power(gates, 2**width)
        if self.max_power < 1:
            raise InputError(
                f"Q has {gates:,} gates on {width} qubits, past this back end's limit of "
                f"{MAX_UPDATES:.0e} for gates × 2**qubits; use backend='ideal'"
            )
        self.max_evaluation_qubits = sum(
            2**count - 1 <= affordable_power(gates, 2 ** (width + count))
            for count in range(1, MAX_SIMULATED_QUBITS - width + 1)
        )

    def _run_powers(self, last: int) -> list[NDArray[np.float64]]:
        circuit = QuantumCircuit(self._step.num_qubits)
        for power, part in enumerate(
            [flatten(self._problem.state_preparation)] + [self._step] * last
        ):
            circuit.compose(part, range(part.num_qubits), inplace=True)
            circuit.save_probabilities(self._problem.objective_qubits, label=str(power))
        saved = run_saved(circuit)
        return [saved[str(power)] for power in range(last + 1)]

    def _run_phase(self, circuit: QuantumCircuit, readout: range) -> NDArray[np.float64]:
        return probabilities(circuit, readout)
