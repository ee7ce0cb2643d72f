"""A risk figure with its error."""

from __future__ import annotations

import html
import math
from dataclasses import InitVar, dataclass, field

from qiskit import QuantumCircuit

from qrisk_lib.errors import InputError
from qrisk_lib.estimators import shortfall
from qrisk_lib.laws import Budget
from qrisk_lib.measures.job import Job


@dataclass(frozen=True)
class RiskEstimate:
    """A risk measure estimated from shots.

    Attributes
    ----------
    name : str
        The measure and its levels.
    value : float
        The estimate, in the units of the loss or the payoff, as are the intervals and the budget.
    interval : (float, float)
        Covers the exact measure of the loaded distribution with probability `confidence`, across
        all the estimates behind it, on a back end with no noise.
    confidence : float
        The probability that was asked for.
    queries : int
        The query count: applications of the Grover operator Q, Σ shots·k.
    shots : int
        Runs of any circuit.
    max_power : int
        The largest k that was run.
    converged : bool
        Whether the interval is as narrow as asked, with no warning.
    budget : Budget
        The loaded distribution's measure less that of the distribution or sample behind it, by
        cause; None when there is nothing behind it.
    rounds : int
        Requests to the back end; on hardware, jobs.
    warnings : tuple of str
        A sentence for each sign that the interval cannot be trusted, such as noise.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> result = qr.cvar(loss, 0.95, epsilon=0.1, seed=1)
    >>> isinstance(result, qr.RiskEstimate), result.name, round(result.total_interval[1])
    (True, 'CVaR at 0.95', 46)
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

    def circuits(self) -> dict[str, QuantumCircuit]:
        """The circuit A of each amplitude estimate behind this figure, in the order of running.

        Each is in plain gates with no measurement, so `qiskit.qasm3.dumps` takes it. Its good
        outcome is a 1 on the last qubit. If that has probability p, the payoff's expectation is
        offset + scale · p. The circuit's `metadata` holds "offset", "scale" and the "interval" that
        was found for p.

        Returns
        -------
        dict of str to QuantumCircuit
            By purpose, which is a number and the expectation sought. A figure that needed no shots
            has none.

        Examples
        --------
        >>> import qrisk_lib as qr
        >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
        >>> list(qr.cvar(loss, 0.95, seed=1).circuits())
        ['1. P(X > 0)', '2. P(X > 10)', '3. E[layer of X from 10 to 100]']
        """
        if (job := job_of(self)) is None:
            raise InputError(
                f"this figure, {self.name}, keeps no circuits: only the result of a measure of one "
                "loss does, such as that of qr.cvar"
            )
        return job.by_purpose()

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
    """The amplitude estimates behind the measure of one loss; None for any other result."""
    return vars(result).get("_job")
