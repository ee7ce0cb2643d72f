"""A risk figure with its error."""

import html
import math
from dataclasses import InitVar, dataclass, field

from qrisk_lib.estimators import shortfall
from qrisk_lib.laws import Budget
from qrisk_lib.measures.job import Job


@dataclass(frozen=True)
class RiskEstimate:
    """A risk measure estimated from shots.

    Attributes:
        name: the measure and its levels.
        value: the estimate, in the loss's units.
        interval: covers the exact measure of the loaded distribution with probability
            `confidence`, across all the estimates behind it, on a back end with no noise.
        confidence: as asked for.
        queries: Grover applications, Σ shots·k.
        shots: runs of any circuit.
        max_power: the largest k that was run.
        converged: whether the interval is as narrow as asked, with no warning.
        budget: the loaded distribution's measure less that of the law or sample behind it, by
            cause; None when there is nothing behind it.
        rounds: requests to the back end; on hardware, jobs.
        warnings: a sentence for each sign that the interval cannot be trusted, such as noise.
    """

    name: str
    value: float
    interval: tuple[float, float]
    confidence: float
    queries: int
    shots: int
    max_power: int
    converged: bool
    budget: Budget | None
    rounds: int = field(default=0, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    # As an InitVar it stays out of the repr, of equality and of `asdict`. `job_of` reads it.
    _job: InitVar[Job | None] = field(default=None, kw_only=True)

    def __post_init__(self, _job: Job | None) -> None:
        object.__setattr__(self, "_job", _job)

    @property
    def total_interval(self) -> tuple[float, float]:
        """`interval`, widened by the systematic error so that it covers the source's own figure.

        It is unbounded where that figure is, as for a law with no mean. It leaves out how far a
        sample or a fitted law is from the truth.
        """
        low, high = self.interval
        error = self.budget.total if self.budget else 0.0
        if error == 0:
            return low, high
        if math.isnan(error):
            return -math.inf, math.inf
        # A VaR's interval can be one point, which the shift must not miss by rounding.
        rounding = 1e-12 * max(abs(low), abs(high), abs(error) if math.isfinite(error) else 0.0)
        return min(low, low - error - rounding), max(high, high - error + rounding)

    def _rows(self) -> list[tuple[str, str]]:
        low, high = self.interval
        # Enough digits to tell the ends of the interval apart.
        spread = max(abs(low), abs(high)) / (high - low) if high > low else 1
        digits = min(15, max(6, math.ceil(math.log10(spread)) + 2))

        def between(low: float, high: float) -> str:
            return f"{low:,.{digits}g} to {high:,.{digits}g}"

        total = f"{100 * self.confidence:.14g}% interval", between(*self.total_interval)
        rows = [(self.name, f"{self.value:,.{digits}g}"), total]
        if self.total_interval != self.interval:
            rows.append(("from shots alone", between(low, high)))
        rows[-1] = rows[-1][0], rows[-1][1] + shortfall(self.converged, self.warnings)
        if self.budget is not None:
            rows.append(("systematic error", str(self.budget)))
        rows.append(("queries", f"{self.queries:,}"))
        return rows + [("warning", warning) for warning in self.warnings]

    def __str__(self) -> str:
        width = max(len(label) for label, _ in self._rows())
        return "\n".join(f"{label:<{width}}  {text}" for label, text in self._rows())

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{html.escape(label)}</th><td>{text}</td></tr>" for label, text in self._rows()
        )
        return f'<table class="dataframe">{"".join(rows)}</table>'


def job_of(result: RiskEstimate) -> Job | None:
    """The amplitude estimates behind a result of the five measures; None for any other result."""
    return vars(result).get("_job")
