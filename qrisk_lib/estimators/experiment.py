"""What every estimator works with: an experiment that gives counts, a goal, and a result."""

import copy
from dataclasses import dataclass, field
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.backends import Oracle, SamplerError, WindowOracle, rescaled
from qrisk_lib.circuits import Taper

MAX_JOBS = 10  # for one request, of a sampler that returns fewer shots than it is asked for


class Experiment:
    """An estimator's access to an oracle. It counts what one estimate runs.

    `tallies` holds each (power, shots, good) so far, and `answers` each request with its answer.
    """

    def __init__(self, oracle: Oracle, rng: np.random.Generator):
        self._oracle, self._rng = oracle, rng
        self._tally = getattr(oracle, "tally", None)
        self.may_be_noisy = getattr(oracle, "may_be_noisy", True)
        self.max_power = oracle.max_power
        self.max_evaluation_qubits = oracle.max_evaluation_qubits
        self.queries = self.shots = self.rounds = self.deepest = 0
        self.tallies: list[tuple[int, int, int]] = []
        self.answers: list[tuple[tuple[str, int, int], Any]] = []

    def tally(self, power: int, shots: int) -> tuple[int, int]:
        """The good count of at least `shots` runs of Q^power A, and the number of those runs."""
        answer = self._run(int(power), int(shots))
        self.answers.append((("tally", power, shots), answer))
        return answer

    def measure(self, power: int, shots: int) -> int:
        """The good count of `shots` runs of Q^power A. That of more runs is scaled down."""
        good, taken = self._run(int(power), int(shots))
        if taken != shots:
            good = rescaled(good, taken, int(shots), self._rng)
        self.answers.append((("measure", power, shots), good))
        return good

    def measure_phase(self, evaluation_qubits: int, shots: int) -> NDArray[np.int64]:
        """The counts of about `shots` runs of phase estimation."""
        if evaluation_qubits > self.max_evaluation_qubits:
            raise ValueError(
                f"this back end has room for {self.max_evaluation_qubits} evaluation qubits "
                f"beside this circuit, not {evaluation_qubits}"
            )
        self._check_power(power := 2**evaluation_qubits - 1)
        counts = self._oracle.phase_counts(evaluation_qubits, shots, self._rng)
        self._charge(power, int(counts.sum()))
        self.answers.append((("phase", evaluation_qubits, shots), counts))
        return counts

    def window_depth(self) -> int:
        """The most queries that one run of phase estimation with a window may take."""
        if not hasattr(self._oracle, "window_angle"):
            raise ValueError(
                f"the window estimator needs an oracle with `window_angle`, which "
                f"{type(self._oracle).__name__} lacks; choose another method"
            )
        room = getattr(self._oracle, "max_window_depth", 2**self.max_evaluation_qubits // 2)
        if (depth := min(room, self.max_power)) < 1:
            raise ValueError(
                "this back end has no room for an evaluation qubit beside this circuit; choose a "
                "method that needs none, such as 'iqae'"
            )
        return depth

    def measure_angle(self, taper: Taper) -> float:
        """The angle, near θ or π − θ, that one run of phase estimation with a window reads."""
        if taper.depth > (deepest := self.window_depth()):
            raise ValueError(f"this back end runs a window of depth {deepest}, not {taper.depth}")
        angle, shots = cast(WindowOracle, self._oracle).window_angle(taper, self._rng)
        self._charge(taper.depth, shots)
        self.answers.append((("angle", taper.depth, 1), angle))
        return angle

    def branch_off(self) -> None:
        """Draw further shots from a stream of their own, so that they move no later estimate."""
        self._rng = np.random.default_rng(copy.deepcopy(self._rng).integers(2**63, size=2))

    def _run(self, power: int, shots: int) -> tuple[int, int]:
        self._check_power(power)
        good = taken = 0
        for _ in range(MAX_JOBS):
            if self._tally is None:
                hits, runs = self._oracle.good_counts(power, shots, self._rng), shots
            else:
                hits, runs = self._tally(power, shots - taken, self._rng)
            self._charge(power, runs)
            self.tallies.append((power, runs, hits))
            good, taken = good + hits, taken + runs
            if taken >= shots:
                return good, taken
        raise SamplerError(
            f"the sampler returned {taken:,} shots of {shots:,} in {MAX_JOBS} jobs; let it run "
            "more shots a job"
        )

    def _check_power(self, power: int) -> None:
        if power > self.max_power:
            raise ValueError(f"this back end runs Q up to the power {self.max_power}, not {power}")

    def _charge(self, power: int, shots: int) -> None:
        self.queries += power * shots
        self.shots += shots
        self.rounds += 1
        self.deepest = max(self.deepest, power)


@dataclass(frozen=True)
class Goal:
    """When an estimate may stop: at a half-width of `epsilon`, or once clear of `threshold`."""

    epsilon: float
    confidence: float
    threshold: float | None = None

    def is_met(self, low: float, high: float) -> bool:
        if self.threshold is not None and not low <= self.threshold <= high:
            return True
        return high - low <= 2 * self.epsilon


@runtime_checkable
class Estimator(Protocol):
    """A rule that turns counts into a probability."""

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        """The estimate, and the two ends of its interval."""


@dataclass(frozen=True)
class AmplitudeEstimate:
    """An estimate of the good probability p = sin²θ, with its cost.

    Attributes:
        value: the estimate of p.
        interval: covers p with probability `confidence`, on a back end with no noise.
        confidence: as asked for.
        queries: Grover applications, Σ shots·k.
        shots: runs of any circuit.
        rounds: requests to the back end; on a sampler, finished jobs.
        max_power: the largest k that was run.
        converged: whether the interval is as narrow as asked, with no warning.
        warnings: a sentence for each sign that the interval cannot be trusted, such as noise.
    """

    value: float
    interval: tuple[float, float]
    confidence: float
    queries: int
    shots: int
    rounds: int
    max_power: int
    converged: bool
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def calls(self) -> int:
        """Calls of A or its inverse, Σ shots·(2k + 1)."""
        return 2 * self.queries + self.shots

    def __str__(self) -> str:
        low, high = self.interval
        note = shortfall(self.converged, self.warnings)
        line = (
            f"p = {self.value:.8g}, {100 * self.confidence:.14g}% interval "
            f"[{low:.8g}, {high:.8g}], {self.queries:,} queries{note}"
        )
        return "\n".join([line, *(f"warning: {warning}" for warning in self.warnings)])


def shortfall(converged: bool, warnings: tuple[str, ...]) -> str:
    """What is printed after an interval, if it is not all that was asked for."""
    return "" if converged else " (not to be trusted)" if warnings else " (wider than asked)"
