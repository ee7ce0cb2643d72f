"""Mori and Miyamoto's Algorithms 2 and 3, with the tolerances of their proofs or with tuned ones.

The proofs' tolerances need a copula whose density has a bounded slope. `aggregate` runs the same
circuits, and gets its intervals without one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qrisk_lib.aggregation import (
    Copula,
    Curve,
    HermiteSeries,
    JointCells,
    Marginal,
    SeriesCircuits,
    joint_problem,
    product_cells,
)
from qrisk_lib.backends import bind
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import Interval, Meter

_TUNED_FAILURE = 0.05


@dataclass(frozen=True)
class JointExpectation:
    """An estimate of E[g(X)], the Grover queries of each step, and the series that it rests on.

    A call is one use of one risk's loader or its inverse, the counterpart of one sample.
    """

    value: float
    marginal_queries: int
    aggregation_queries: int
    marginal_calls: int = 0
    aggregation_calls: int = 0
    series: tuple[HermiteSeries, ...] = ()


@dataclass(frozen=True)
class Tuning:
    """Settings of Algorithm 3 that are chosen by trial, and so guarantee nothing.

    Attributes:
        order: K of every series.
        precision: the half-width of each E[h̄_k], at 95% confidence.
        half_width: that of the last step, at 95% confidence.
        clip: each estimated CDF is kept this far from 0 and 1, which bounds the copula's density.
        qubits: of each risk's register in the last step.
    """

    order: int
    precision: float
    half_width: float
    clip: float
    qubits: int


def theorem_order(marginal: Marginal, constant: float, smoothness: int, epsilon: float) -> int:
    """K = ⌈(8Lγ/ε)^(4/(2r − 1))⌉, the paper's (38), where 2L is the length of the grid."""
    return math.ceil(
        (8 * _half_length(marginal) * constant / epsilon) ** (4 / (2 * smoothness - 1))
    )


def coefficient_tolerance(marginal: Marginal, order: int, epsilon: float) -> float:
    """√π·ε/(16L(K + 1)): the error that Algorithm 2 allows each E[h̄_k]."""
    return math.sqrt(math.pi) * epsilon / (16 * _half_length(marginal) * (order + 1))


def est_marg(
    circuits: SeriesCircuits, order: int, epsilon: float, failure: float, meter: Meter
) -> HermiteSeries:
    """Algorithm 2: a series whose CDF is within ε, if the order is high enough."""
    precision = coefficient_tolerance(circuits.marginal, order, epsilon)
    return circuits.estimate(meter, precision, failure, order)


def est_rm(
    circuits: Sequence[SeriesCircuits],
    order: int | Sequence[int],
    copula: Copula,
    slope: float,
    payoff: Callable[[JointCells], np.ndarray],
    epsilon: float,
    failure: float,
    rng: np.random.Generator,
    qubits: int = 6,
) -> JointExpectation:
    """Algorithm 3: E[g(X)] to within ε, for a density whose slopes are at most `slope`.

    `order` is K, for all the risks or for each. `payoff` gives g in each cell, and each marginal's
    register has `qubits` qubits.
    """
    d, first, second = len(circuits), Meter(rng), Meter(rng)
    series = [
        est_marg(each, k, epsilon / (2 * d * slope), failure / (2 * d), first)
        for each, k in zip(circuits, np.broadcast_to(order, d).tolist(), strict=True)
    ]
    cells = _weighted_cells(circuits, series, copula, qubits, 0.0)
    problem, top = joint_problem(cells, payoff(cells))
    return _result(
        second.interval(bind(problem), epsilon / 2, failure / 2, top), series, first, second
    )


def tuned_rm(
    circuits: Sequence[SeriesCircuits],
    copula: Copula,
    payoff: Callable[[JointCells], np.ndarray],
    tuning: Tuning,
    rng: np.random.Generator,
) -> JointExpectation:
    """The circuits of Algorithm 3, with `tuning` in place of the proof's tolerances."""
    first, second = Meter(rng), Meter(rng)
    failure = _TUNED_FAILURE * (tuning.order + 1)  # which the coefficients share equally
    series = [each.estimate(first, tuning.precision, failure, tuning.order) for each in circuits]
    cells = _weighted_cells(circuits, series, copula, tuning.qubits, tuning.clip)
    problem, top = joint_problem(cells, payoff(cells))
    return _result(
        second.interval(bind(problem), tuning.half_width, _TUNED_FAILURE, top),
        series,
        first,
        second,
    )


def lattice_tail(cells: JointCells, threshold: float) -> np.ndarray:
    """The payoff 1{S > threshold} for risks that share one even grid.

    Their sums lie on a lattice. A step that rises across exactly one of its spacings has an error
    of second order, where `cells.beyond` would leave a ripple of first order.
    """
    sums = (cells.low + cells.high) / 2
    steps = np.concatenate([np.diff(sums, axis=axis).ravel() for axis in range(sums.ndim)])
    if np.ptp(steps) > 1e-9 * steps.max():
        raise InputError(
            f"the risks must share one even grid, but its steps run from {steps.min():.3g} "
            f"to {steps.max():.3g}"
        )
    return np.clip((sums - threshold) / steps[0] + 0.5, 0, 1)


def _weighted_cells(
    circuits: Sequence[SeriesCircuits],
    series: Sequence[HermiteSeries],
    copula: Copula,
    qubits: int,
    clip: float,
) -> JointCells:
    def clipped(each: HermiteSeries) -> Curve:
        return lambda t, side: np.clip(each.cdf(t, side), clip, 1 - clip)

    marginals = [replace(each.marginal, qubits=qubits) for each in circuits]
    return product_cells(marginals, copula, [clipped(each) for each in series])


def _result(
    interval: Interval, series: Sequence[HermiteSeries], first: Meter, second: Meter
) -> JointExpectation:
    return JointExpectation(
        value=sum(interval) / 2,
        marginal_queries=first.queries,
        aggregation_queries=second.queries,
        marginal_calls=2 * first.queries + first.shots,
        aggregation_calls=len(series) * (2 * second.queries + second.shots),
        series=tuple(series),
    )


def _half_length(marginal: Marginal) -> float:
    return (marginal.bounds[1] - marginal.bounds[0]) / 2
