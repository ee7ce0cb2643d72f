"""What every estimator works with: an experiment that gives counts, a goal, and a result."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.backends import Oracle, SamplerError, WindowOracle, rescaled
from qrisk_lib.circuits import Taper
from qrisk_lib.errors import InputError

MAX_JOBS = 10  # for one request, of a sampler that returns fewer shots than it is asked for


class Experiment:
    """An estimator's access to an oracle. It counts what one estimate runs.

    Parameters
    ----------
    oracle : Oracle
        One problem on one back end, from `bind`.
    rng : Generator
        The source of all randomness.

    Attributes
    ----------
    max_power : int
        The largest k for which the back end runs Q^k A.
    queries, shots, rounds : int
        The cost so far.
    tallies : list
        The (power, shots, good) of each round so far.

    Examples
    --------
    >>> import numpy as np, qrisk_lib as qr
    >>> from qrisk_lib.circuits import expectation_problem, load_probabilities
    >>> from qrisk_lib.estimators import Experiment
    >>> oracle = qr.bind(expectation_problem(load_probabilities([0.75, 0.25]), [0, 1]))
    >>> Experiment(oracle, np.random.default_rng(1)).measure(power=1, shots=100)  # sin²(3π/6) = 1
    100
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
            raise InputError(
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
            raise InputError(
                f"the window estimator needs an oracle with `window_angle`, which "
                f"{type(self._oracle).__name__} lacks; choose another method"
            )
        room = getattr(self._oracle, "max_window_depth", 2**self.max_evaluation_qubits // 2)
        if (depth := min(room, self.max_power)) < 1:
            raise InputError(
                "this back end has no room for an evaluation qubit beside this circuit; choose a "
                "method that needs none, such as 'iqae'"
            )
        return depth

    def measure_angle(self, taper: Taper) -> float:
        """The angle, near θ or π − θ, that one run of phase estimation with a window reads."""
        if taper.depth > (deepest := self.window_depth()):
            raise InputError(f"this back end runs a window of depth {deepest}, not {taper.depth}")
        angle, shots = cast(WindowOracle, self._oracle).window_angle(taper, self._rng)
        self._charge(taper.depth, shots)
        self.answers.append((("angle", taper.depth, 1), angle))
        return angle

    def branch_off(self) -> None:
        """Draw further shots from a stream of their own, so that they move no later estimate."""
        self._rng = np.random.default_rng(copy.deepcopy(self._rng).integers(2**63, size=2))

    def _run(self, power: int, shots: int) -> tuple[int, int]:
        if power < 0 or shots < 0:
            raise InputError(f"an estimator cannot ask for {shots} shots at the power {power}")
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
            raise InputError(f"this back end runs Q up to the power {self.max_power}, not {power}")

    def _charge(self, power: int, shots: int) -> None:
        self.queries += power * shots
        self.shots += shots
        self.rounds += 1
        self.deepest = max(self.deepest, power)


@dataclass(frozen=True)
class Goal:
    """When an estimate may stop: at a half-width of `epsilon`, or once clear of `threshold`.

    Parameters
    ----------
    epsilon : float
        The half-width asked of the interval, as a probability.
    confidence : float
        The probability that the interval covers the exact value.
    threshold : float, optional
        A probability. An interval that leaves it out is good enough, however wide.

    Examples
    --------
    >>> from qrisk_lib.estimators import Goal
    >>> Goal(0.01, 0.95).is_met(0.2, 0.3), Goal(0.01, 0.95, threshold=0.5).is_met(0.2, 0.3)
    (False, True)
    """

    epsilon: float
    confidence: float
    threshold: float | None = None

    def is_met(self, low: float, high: float) -> bool:
        """Whether the estimate may stop with this interval for p."""
        if self.threshold is not None and not low <= self.threshold <= high:
            return True
        return high - low <= 2 * self.epsilon


@runtime_checkable
class Estimator(Protocol):
    """The protocol of an estimator: a rule that turns counts into a probability.

    Any object with this `run` method can be a `method`. It sees counts and never the amplitude, so
    it works on every back end and in every measure. Its answer is refused unless it is three finite
    numbers in order, whose value is a probability, and it ran shots or claims nothing. Whether the
    interval covers is for you to prove or measure.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> class Plain(qr.Estimator):  # Hoeffding's bound, from shots of A alone
    ...     def run(self, e, goal): return (p := e.measure(0, 10**6) / 1e6), p - 0.002, p + 0.002
    >>> round(qr.mean(qr.Distribution([0, 1], [0.7, 0.3]), method=Plain(), seed=1).value, 2)
    0.3
    """

    def run(self, experiment: Experiment, goal: Goal) -> tuple[float, float, float]:
        """Estimate the good probability p = sin²θ.

        Parameters
        ----------
        experiment : Experiment
            Runs shots, and counts their cost.
        goal : Goal
            The half-width and the confidence that are asked for.

        Returns
        -------
        value, low, high : float
            The estimate of p, and the two ends of its interval.
        """


def check_estimate(found: Any, origin: str) -> tuple[float, float, float]:
    """Accept three finite numbers, of which the first lies between the other two."""
    try:
        value, low, high = found
        is_sound = all(math.isfinite(number) for number in (value, low, high))
    except (TypeError, ValueError):
        is_sound = False
    if is_sound:
        value, low, high = float(value), float(low), float(high)
        rounding = 1e-9 * max(abs(low), abs(high))
        if low - rounding <= value <= high + rounding:
            return value, low, high
    raise InputError(
        f"{origin} must return three finite numbers (value, low, high) with low ≤ value ≤ high, "
        f"not {found!r}"
    )


@dataclass(frozen=True)
class AmplitudeEstimate:
    """An estimate of the good probability p = sin²θ, with its cost.

    Attributes
    ----------
    value : float
        The estimate of p.
    interval : (float, float)
        Covers p with probability `confidence`, on a back end with no noise.
    confidence : float
        The probability that was asked for.
    queries : int
        The query count: applications of the Grover operator Q, Σ shots·k.
    shots : int
        Runs of any circuit.
    rounds : int
        Requests to the back end; on a sampler, finished jobs.
    max_power : int
        The largest k that was run.
    converged : bool
        Whether the interval is as narrow as asked, with no warning.
    warnings : tuple of str
        A sentence for each sign that the interval cannot be trusted, such as noise.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> qr.AmplitudeEstimate(0.3, (0.29, 0.31), 0.95, 400, 100, 5, 8, converged=True).calls
    900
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
