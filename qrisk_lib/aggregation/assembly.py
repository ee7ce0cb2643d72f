"""From the figures of each risk and of the total to an `Aggregation`, whatever found them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qrisk_lib.aggregation.result import AggregateEstimate, Aggregation, AggregationBudget, Measures
from qrisk_lib.checks import check_positive
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import Meter
from qrisk_lib.measures import RiskEstimate

DEFAULT_EPSILON, MIN_EPSILON = 0.005, 1e-6  # as shares of the risks' summed spread

Bill: TypeAlias = Sequence[Meter | RiskEstimate]


class Figures(NamedTuple):
    """What is known of one loss. The last axis of each array is (VaR, CVaR).

    `stages` holds the exact figure, then that on the grid, with the series and with the cap.
    """

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray
    stages: np.ndarray
    doubt: np.ndarray
    bills: tuple[Bill, Bill] = ((), ())


def half_width(epsilon: float | None, spread: float) -> float:
    """The half-width to ask of the total, for risks whose spreads add up to `spread`."""
    if epsilon is None:
        return float(f"{DEFAULT_EPSILON * spread:.2g}")
    if check_positive(epsilon, "epsilon") < MIN_EPSILON * spread:
        raise InputError(
            f"epsilon is in the loss's units and must be at least {MIN_EPSILON * spread:.2g} "
            f"for these risks, not {epsilon:g}"
        )
    return float(epsilon)


def assemble(
    alone: Mapping[str, Figures],
    total: Figures,
    level: float,
    confidence: float,
    epsilon: float,
    *,
    orders: Sequence[int] = (),
    c_max: float = 1.0,
    method: str = "quantum",
) -> Aggregation:
    """The result, with the diversification benefit worked out from the other figures."""
    risks = list(alone.values())
    var_bill, cvar_bill = (_once(part.bills[i] for part in [*risks, total]) for i in range(2))
    benefit = Figures(
        sum(risk.value for risk in risks) - total.value,
        sum(risk.low for risk in risks) - total.high,
        sum(risk.high for risk in risks) - total.low,
        sum(risk.stages for risk in risks) - total.stages,
        sum(risk.doubt for risk in risks) + total.doubt,
        (var_bill, cvar_bill),
    )

    def measures(figures: Figures, reach: float) -> Measures:
        return Measures(*(_estimate(figures, i, level, confidence, reach) for i in range(2)))

    whole = measures(total, epsilon)
    marginal = sum(item.queries for item in _once(bill for risk in risks for bill in risk.bills))
    return Aggregation(
        var=whole.var,
        cvar=whole.cvar,
        stand_alone=tuple(measures(risk, epsilon) for risk in risks),
        benefit=measures(benefit, 2 * epsilon),
        names=tuple(alone),
        orders=tuple(orders),
        epsilon=epsilon,
        marginal_queries=marginal,
        aggregation_queries=sum(item.queries for item in _once(benefit.bills)) - marginal,
        c_max=c_max,
        method=method,
    )


def _once(bills: Iterable[Bill]) -> Bill:
    """Each item of the bills once: a marginal's cost stands behind several figures."""
    return list({id(item): item for bill in bills for item in bill}.values())


def _estimate(
    figures: Figures, column: int, level: float, confidence: float, epsilon: float
) -> AggregateEstimate:
    value, low, high = (float(row[column]) for row in (figures.value, figures.low, figures.high))
    rounding = 1e-13 * abs(value)  # of the root finder, which must not cost an interval its cover
    low, high = min(low, value) - rounding, max(high, value) + rounding
    stages, bill = figures.stages[:, column], figures.bills[column]
    discretisation, truncation, capping = np.diff(stages).tolist()
    return AggregateEstimate(
        name=f"{('VaR', 'CVaR')[column]} at {level}",
        value=value,
        interval=(low, high),
        confidence=float(confidence),
        queries=sum(item.queries for item in bill),
        shots=sum(item.shots for item in bill),
        rounds=sum(item.rounds for item in bill),
        max_power=max((item.max_power for item in bill), default=0),
        converged=high - low <= 2 * epsilon,
        budget=AggregationBudget(
            discretisation=discretisation,
            truncation=truncation,
            capping=capping,
            loaded=float(stages[-1]),
            doubt=float(figures.doubt[column]),
        ),
    )
