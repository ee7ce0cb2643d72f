"""What an aggregation reports."""

import html
from dataclasses import dataclass, field
from itertools import accumulate

from qrisk_lib.estimators import shortfall
from qrisk_lib.laws import Budget
from qrisk_lib.measures import RiskEstimate
from qrisk_lib.messages import printable


@dataclass(frozen=True)
class AggregationBudget(Budget):
    """loaded − exact = discretisation + truncation + capping.

    `exact` is the model's value by quadrature. `discretisation` comes from the grid of cells,
    `truncation` from ending each Hermite series at order K, and `capping` from any cap on the
    copula's density. `doubt` is no part of the sum: it estimates the quadrature's own error.
    """

    capping: float = 0.0
    doubt: float = 0.0

    @property
    def parts(self) -> dict[str, float]:
        return {
            "discretisation": self.discretisation,
            "truncation": self.truncation,
            "capping": self.capping,
        }

    @property
    def stages(self) -> dict[str, float]:
        if self.loaded is None:
            return super().stages
        values = accumulate(self.parts.values(), initial=self.loaded - self.total)
        return dict(zip(("exact", "discretised", "truncated", "loaded"), values, strict=True))


@dataclass(frozen=True)
class AggregateEstimate(RiskEstimate):
    """A risk estimate whose budget is always known."""

    budget: AggregationBudget

    @property
    def loaded(self) -> float:
        """The value that `interval` covers: that of the circuits, with exact coefficients."""
        return self.budget.stages["loaded"]

    @property
    def quadrature(self) -> float:
        """The model's value, with no series, cap or coarse grid."""
        return self.budget.stages["exact"]

    @property
    def total_interval(self) -> tuple[float, float]:
        """`interval`, widened by the systematic error and its doubt to cover the model's figure."""
        low, high = super().total_interval
        return low - self.budget.doubt, high + self.budget.doubt


@dataclass(frozen=True)
class Measures:
    """VaR and CVaR of one loss."""

    var: AggregateEstimate
    cvar: AggregateEstimate


@dataclass(frozen=True)
class Aggregation:
    """The risk of a sum, and of its parts. All the intervals hold together at one confidence.

    Attributes
    ----------
    var, cvar : AggregateEstimate
        The total's, in the losses' unit. Their `queries` count all that each rests on, the
        marginals included.
    stand_alone : tuple of Measures
        Each risk's own VaR and CVaR, read from its estimated series.
    benefit : Measures
        The diversification benefit: the stand-alone sum less the total.
    names : tuple of str
        The risks' names.
    orders : tuple of int
        The highest order K of each series.
    epsilon : float
        The half-width that was asked for, in the losses' unit.
    marginal_queries, aggregation_queries : int
        The Grover operators that estimated the marginals, and those that then estimated the total.
    c_max : float
        The greatest weight in a rotation, which is 1 on the copula route.
    method : str
        "quantum" for simulated circuits; "classical" for Monte Carlo, with no circuit.
    """

    var: AggregateEstimate
    cvar: AggregateEstimate
    stand_alone: tuple[Measures, ...]
    benefit: Measures
    names: tuple[str, ...]
    orders: tuple[int, ...]
    epsilon: float
    marginal_queries: int
    aggregation_queries: int
    c_max: float
    method: str = field(default="quantum", kw_only=True)

    @property
    def queries(self) -> int:
        """Grover applications in all."""
        return self.marginal_queries + self.aggregation_queries

    @property
    def rows(self) -> list[tuple[str, Measures]]:
        """Each risk, the total and the benefit, with its label."""
        ours = {"total": Measures(self.var, self.cvar), "diversification benefit": self.benefit}
        labels = [f"risk {name!r}" if name.lower() in ours else name for name in self.names]
        return [*zip(labels, self.stand_alone, strict=True), *ours.items()]

    def __str__(self) -> str:
        rows = [(printable(label), measures) for label, measures in self.rows]
        width = max(len(label) for label, _ in rows)
        lines = [
            f"{label:<{width}}  {estimate.name} = {estimate.value:,.6g} "
            f"({estimate.total_interval[0]:,.6g} to {estimate.total_interval[1]:,.6g})"
            + shortfall(estimate.converged, estimate.warnings)
            for label, measures in rows
            for estimate in (measures.var, measures.cvar)
        ]
        cost = f"{self.queries:,}" if self.method == "quantum" else "none: classical Monte Carlo"
        lines.append(f"{'queries':<{width}}  {cost}")
        return "\n".join(lines + [f"warning: {warning}" for warning in self.cvar.warnings])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
