"""From a tolerance to a grid, a circuit and a number of queries."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.circuits import grover_operator, two_qubit_gates
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import Method
from qrisk_lib.laws import (
    MAX_QUBITS,
    Budget,
    Distribution,
    Law,
    LawLike,
    Measure,
    as_law,
    check_bounds,
    discretise,
    named,
)
from qrisk_lib.measures.estimate import estimate_measure
from qrisk_lib.repetitions import Seed, repeat

PILOT_RUNS = 15
# Shares of the tolerance: for truncation alone, and for all the systematic errors together.
TRUNCATION_SHARE = 0.25
SYSTEMATIC_SHARE = 0.5

_TAILS = 10.0 ** -np.arange(3, 9)
# A grid counts only if the next finer ones pass too: a sweet spot is luck, not accuracy.
_CONFIRMATIONS = 2


@dataclass(frozen=True, eq=False)
class Plan:
    """What it takes to come within `tolerance` of a measure, at the stated confidence.

    Attributes
    ----------
    tolerance : float
        The whole error, `abs(budget.total) + epsilon`, in the loss's units.
    bounds : (float, float)
        The range for `discretise`, in the loss's units.
    qubits : int
        The loading qubits for `discretise`.
    loss : Distribution
        The grid that they give.
    budget : Budget
        Its systematic error.
    epsilon : float
        What is left for the estimate, in the loss's units. Pass it to the measure.
    queries : int
        The query count: the mean of the pilot runs.
    most_queries : int
        The most that any pilot run needed.
    max_power : int
        The deepest Q^k of any pilot run.
    width : int
        The qubits of the circuit A.
    two_qubit_gates : int
        CX gates in A, with all qubits connected.
    grover_two_qubit_gates : int
        CX gates in one Q.

    Examples
    --------
    >>> from scipy import stats
    >>> import qrisk_lib as qr
    >>> plan = qr.plan(stats.gamma(2), "cvar", tolerance=0.05, level=0.95)
    >>> round(qr.cvar(plan.loss, 0.95, epsilon=plan.epsilon, seed=1).value)
    6
    """

    tolerance: float
    bounds: tuple[float, float]
    qubits: int
    loss: Distribution
    budget: Budget
    epsilon: float
    queries: int
    most_queries: int
    max_power: int
    width: int
    two_qubit_gates: int
    grover_two_qubit_gates: int

    @property
    def deepest_two_qubit_gates(self) -> int:
        """CX gates in the longest circuit, Q^max_power A."""
        return self.two_qubit_gates + self.max_power * self.grover_two_qubit_gates

    def __str__(self) -> str:
        rows = {
            "bounds": f"{self.bounds[0]:,.6g} to {self.bounds[1]:,.6g}",
            "qubits": f"{self.qubits} to load, {self.width} in all",
            "systematic error": str(self.budget),
            "epsilon": f"{self.epsilon:.4g}",
            "queries": f"about {self.queries:,} (up to {self.most_queries:,} in pilot runs)",
            "two-qubit gates": f"{self.two_qubit_gates:,} in A, {self.grover_two_qubit_gates:,} "
            f"in Q, {self.deepest_two_qubit_gates:,} in the longest circuit",
        }
        return "\n".join(f"{label:<16}  {text}" for label, text in rows.items())


def plan(
    law: LawLike,
    measure: str | Measure,
    tolerance: float,
    *,
    level: float | tuple[float, float] | None = None,
    bounds: tuple[float, float] | None = None,
    confidence: float = 0.95,
    method: Method = "iqae",
    seed: Seed = 0,
) -> Plan:
    """Share a tolerance between the systematic error of a grid and ε, and price the estimate.

    The grid is chosen from exact errors, the queries come from pilot runs on the ideal back end,
    and the gates are those of the exact loader and a payoff table.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    measure : str or Measure
        "mean", "var", "cvar", "expectile" or "rvar", or an object, which has its own levels.
    tolerance : float
        The whole error allowed, in the loss's units.
    level : float or (float, float), optional
        A probability; none for the mean, and (lower, upper) for "rvar".
    bounds : (float, float), optional
        Truncate on purpose, in the loss's units. The tolerance then applies to the truncated
        distribution.
    confidence : float, default 0.95
        The probability that the interval covers the exact value.
    method : str or Estimator, default "iqae"
        The estimator: "iqae", "bayes", "mlae", "canonical", "window", or an object.
    seed : int or Generator, default 0
        The source of the pilot runs' randomness.

    Returns
    -------
    Plan
        The grid, the `epsilon` to ask for, and the queries and gates that they take.

    Examples
    --------
    >>> from scipy import stats
    >>> import qrisk_lib as qr
    >>> plan = qr.plan(stats.gamma(2), "cvar", tolerance=0.05, level=0.95)
    >>> plan.qubits, round(plan.epsilon, 2)
    (4, 0.03)
    """
    measure = _as_measure(measure, level)
    tolerance = check_positive(tolerance, "tolerance")
    check_level(confidence, "confidence")
    law = as_law(law)
    if bounds is not None:
        bounds = check_bounds(bounds)
        law = law.within(*bounds)
    true = measure.exact(law)
    bounds = bounds or _bounds(law, measure, true, TRUNCATION_SHARE * tolerance)
    loss = _coarsest_grid(law, bounds, measure, true, tolerance)
    budget = measure.budget(loss)
    assert budget is not None
    epsilon = tolerance - abs(budget.total)

    pilots = repeat(
        lambda rng: estimate_measure(
            loss, measure, epsilon=epsilon, confidence=confidence, method=method, seed=rng
        ),
        PILOT_RUNS,
        seed,
        progress=False,
    )
    if 2 * sum(pilot.converged for pilot in pilots) < PILOT_RUNS:
        raise InputError(
            f"the {measure.name} of {law.name} did not reach a tolerance of {tolerance:g} "
            "in most pilot runs; loosen it, or move the level off a step of the distribution"
        )
    queries = [pilot.queries for pilot in pilots]
    in_a, in_q = _gate_counts(loss.qubits)
    return Plan(
        tolerance=tolerance,
        bounds=bounds,
        qubits=loss.qubits,
        loss=loss,
        budget=budget,
        epsilon=epsilon,
        queries=round(np.mean(queries)),
        most_queries=max(queries),
        max_power=max(pilot.max_power for pilot in pilots),
        width=loss.qubits + 1,
        two_qubit_gates=in_a,
        grover_two_qubit_gates=in_q,
    )


def _as_measure(measure: str | Measure, level: Any) -> Measure:
    if not isinstance(measure, Measure):
        return named(measure, () if level is None else tuple(level) if np.ndim(level) else (level,))
    if level is not None:
        raise InputError(f"{measure.name} has its levels already, so level must be None")
    return measure


def _bounds(law: Law, measure: Measure, true: float, allowance: float) -> tuple[float, float]:
    """Cut each infinite tail at the largest power of ten in probability that is affordable.

    A tail that is too heavy to cut stays unbounded: the grid's end cell then takes it in.
    """

    def affordable(bounds: tuple[float, float]) -> bool:
        return abs(measure.exact(law.within(*bounds)) - true) <= allowance / 2

    low, high = law.support
    if low == -math.inf:
        low = next((x for x in law.quantile(_TAILS) if affordable((x, math.inf))), low)
    if high == math.inf:
        high = next((x for x in law.quantile(1 - _TAILS) if affordable((-math.inf, x))), high)
    return (float(low), float(high)) if low < high else (-math.inf, math.inf)


def _coarsest_grid(
    law: Law, bounds: tuple[float, float], measure: Measure, true: float, tolerance: float
) -> Distribution:
    passed: list[Distribution] = []
    for qubits in range(1, MAX_QUBITS + 1):
        loss = discretise(law, qubits, bounds)
        error = abs(measure.exact(loss) - true)
        passed = [*passed, loss] if error <= SYSTEMATIC_SHARE * tolerance else []
        if len(passed) > _CONFIRMATIONS:
            break
    if not passed:
        raise InputError(
            f"a tolerance of {tolerance:g} needs more than {MAX_QUBITS} qubits: "
            f"the {measure.name} of {law.name} is still {error:.2g} out"
        )
    return passed[0]


def _gate_counts(qubits: int) -> tuple[int, int]:
    """CX gates in A and in Q. Tables cost the same whatever they hold, so none is built."""
    in_a = (2**qubits - 2) + 2**qubits  # the loader, then the payoff
    reflections = grover_operator(EstimationProblem(QuantumCircuit(qubits + 1), qubits))
    return in_a, 2 * in_a + two_qubit_gates(reflections)
