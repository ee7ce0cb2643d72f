"""VaR and CVaR of a sum of risks that a copula joins, after Mori and Miyamoto (2024)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qrisk_lib.aggregation.assembly import Figures, assemble, half_width
from qrisk_lib.aggregation.copulas.base import MAX_DIMENSION, Copula
from qrisk_lib.aggregation.hermite import MAX_ORDER, HermiteSeries
from qrisk_lib.aggregation.joint_cells import (
    Curve,
    JointCells,
    copula_table,
    law_cdf,
    law_quantile,
    product_cells,
    quantile_cells,
    reference_measures,
    series_quantile,
    tail_edges,
)
from qrisk_lib.aggregation.joint_tail import JointTail
from qrisk_lib.aggregation.marginal import Marginal, best_marginal, check_law
from qrisk_lib.aggregation.marginal_series import SeriesCircuits, precision_for_distance
from qrisk_lib.aggregation.monte_carlo import sample_aggregate
from qrisk_lib.aggregation.result import AggregateEstimate, Aggregation, Measures
from qrisk_lib.backends import BackendLike, as_backend
from qrisk_lib.checks import check_count, check_level, check_positive
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import Meter, Method, as_estimator, backend_for
from qrisk_lib.repetitions import Seed

ROUTES = ("copula", "product")
DEFAULT_QUBITS = {2: 6, 3: 5}  # of each risk's register, by the number of risks
MAX_RISKS = max(DEFAULT_QUBITS)
MAX_JOINT_QUBITS = 18
MIN_LEVEL, MAX_LEVEL = 0.5, 0.9999
MAX_CONFIDENCE = 1 - 1e-9
_MARGINAL_SHARE = 0.25  # of epsilon, for the coefficients' errors and again for truncation
_DENSITY_GAIN = 100  # a copula's density is steep in its corners, and magnifies a CDF's error


def aggregate(
    marginals: Sequence[Any] | Mapping[str, Any],
    copula: Copula,
    level: float = 0.99,
    *,
    epsilon: float | None = None,
    confidence: float = 0.95,
    route: str = "copula",
    qubits: int | None = None,
    order: int | None = None,
    cap: float | None = None,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> Aggregation:
    """VaR and CVaR of S = X₁ + … + X_d, whose joint CDF is C(F₁, …, F_d).

    Each Fᵢ is first estimated as a Hermite series from its loader. A search then finds VaR on a
    circuit for the joint law, and a stop-loss payoff gives CVaR. The circuits hold two or three
    risks. From 4 to 100 the result is classical Monte Carlo, and its `method` says so.

    Parameters
    ----------
    marginals : sequence or mapping of distributions
        Each risk's loss, as a continuous SciPy distribution, in a list or by name.
    copula : Copula
        Their dependence, with one dimension for each risk.
    level : float, default 0.99
        The probability α of the VaR and CVaR, from 0.5 to 0.9999.
    epsilon : float, optional
        The half-width asked of the total's intervals, in the losses' unit. By default 0.5% of the
        risks' summed distances from the lower quartile to the VaR.
    confidence : float, default 0.95
        The probability that all the intervals hold at once.
    route : {"copula", "product"}, default "copula"
        "copula" loads the copula and applies the estimated quantile functions. "product" is Mori
        and Miyamoto's: it loads independent marginals and rotates by the copula's density.
    qubits : int, optional
        The size of each risk's register in the joint circuit. By default 6 for two risks and 5 for
        three.
    order : int, optional
        The highest order K of every series, at most 512. By default the least that is enough for
        `epsilon`.
    cap : float, optional
        A ceiling on the copula's density, on the product route. It saves queries, at a bias.
    method : str or Estimator, default "iqae"
        The amplitude estimator, as for `estimate_amplitude`.
    backend : str or back end, default "ideal"
        Where the circuits run, as for `estimate_amplitude`.
    seed : int or numpy.random.Generator, optional
        The seed of all the randomness.

    Returns
    -------
    Aggregation
        The total's `var` and `cvar`, each risk's own, and the diversification benefit, in the
        losses' unit. Each figure has a `value` and a `total_interval`.

    Examples
    --------
    >>> from scipy import stats
    >>> import qrisk_lib as qr
    >>> risks, copula = [stats.norm(), stats.norm()], qr.GaussianCopula(0.5)
    >>> result = qr.aggregate(risks, copula, level=0.99, seed=1)
    >>> round(result.var.value)  # the sum is normal, with a VaR of 4.03
    4
    """
    named = _named(marginals, copula)
    level, failure = check_settings(level, confidence, route)
    d = len(named)
    laws = [check_law(m.law if isinstance(m, Marginal) else m) for m in named.values()]
    spread = sum(float(law.ppf(max(level, 0.9)) - law.ppf(0.25)) for law in laws)
    epsilon, rng = half_width(epsilon, spread), np.random.default_rng(seed)
    if d > MAX_RISKS:
        if (route, qubits, order, cap, method, backend) != ("copula", *[None] * 3, "iqae", "ideal"):
            raise InputError(
                f"the circuits hold {MAX_RISKS} risks, not {d}: for the classical result, leave "
                "out route, qubits, order, cap, method and backend"
            )
        by_name = dict(zip(named, laws, strict=True))
        return sample_aggregate(by_name, copula, level, epsilon, confidence, rng)
    qubits = DEFAULT_QUBITS[d] if qubits is None else qubits
    check_count(qubits, f"qubits for each of {d} risks", 2, MAX_JOINT_QUBITS // d)
    if order is not None:
        check_count(order, "order", 0, MAX_ORDER)
    if cap is not None and (route != "product" or check_positive(cap, "cap") < 1):
        raise InputError(f"cap must be 1 or more, on the product route, not {cap} on {route!r}")
    estimator, backend = as_estimator(method), as_backend(backend_for(method, backend))

    # Moving a marginal by this Wasserstein distance moves CVaR by its share of epsilon at most.
    distance = _MARGINAL_SHARE * epsilon * (1 - level) / d
    if route == "product":
        distance /= _DENSITY_GAIN
    risks = [
        given if isinstance(given, Marginal) else best_marginal(law, distance)
        for given, law in zip(named.values(), laws, strict=True)
    ]
    orders = [risk.enough_order(distance) if order is None else order for risk in risks]
    layout = _Layout(risks, copula, level, route, qubits, cap or np.inf)

    meters = [Meter(rng, estimator) for _ in risks]
    # Half the distance, since a band stretches each cell as well as moving it.
    series = [
        SeriesCircuits(risk, k, backend).estimate(
            meter, precision_for_distance(risk, k, distance / 2), failure / (2 * d)
        )
        for risk, k, meter in zip(risks, orders, meters, strict=True)
    ]
    under, over = (layout.cells(series, side).capped(layout.cap) for side in (-1, 1))
    search, stop_loss = Meter(rng, estimator), Meter(rng, estimator)
    var = JointTail(under, over, level, search, backend).var(
        epsilon / 2, (1 - level) * min(epsilon / spread, 0.1) / 16, failure / 4
    )
    cvar, cvar_interval = JointTail(under, over, level, stop_loss, backend).cvar(
        var, epsilon / 5, failure / 4
    )

    exact = [risk.series(k) for risk, k in zip(risks, orders, strict=True)]
    low, high = np.transpose([var, cvar_interval])
    bills = [*meters, search], [*meters, search, stop_loss]
    total = Figures(np.array([sum(var) / 2, cvar]), low, high, *layout.stages(exact), bills)
    alone = dict(zip(named, map(layout.alone, risks, series, exact, meters), strict=True))
    c_max = float(np.max(over.weight))
    result = assemble(alone, total, level, confidence, epsilon, orders=orders, c_max=c_max)
    return _warned(result, [*meters, search, stop_loss])


def _warned(result: Aggregation, meters: Sequence[Meter]) -> Aggregation:
    """One back end ran every circuit, so a warning from any of them holds for every figure."""
    warnings = tuple(dict.fromkeys(warning for meter in meters for warning in meter.warnings))
    if not warnings:
        return result

    def figure(estimate: AggregateEstimate) -> AggregateEstimate:
        return replace(estimate, converged=False, warnings=warnings)

    def both(measures: Measures) -> Measures:
        return Measures(figure(measures.var), figure(measures.cvar))

    return replace(
        result,
        var=figure(result.var),
        cvar=figure(result.cvar),
        stand_alone=tuple(map(both, result.stand_alone)),
        benefit=both(result.benefit),
    )


def check_risk_count(count: int) -> None:
    """Refuse fewer than two risks, or more than a copula can join."""
    if count < 2:
        raise InputError(f"aggregation needs at least 2 columns or risks, not {count}")
    if count > MAX_DIMENSION:
        raise InputError(
            f"too many columns or risks: {count}, where the limit is {MAX_DIMENSION}; "
            "add some of them together first"
        )


def check_settings(level: float, confidence: float, route: str) -> tuple[float, float]:
    """Return the level and the failure probability, if the settings are in range."""
    if not MIN_LEVEL <= check_level(level) <= MAX_LEVEL:
        hint = f"; for the worst {level:.4g} of outcomes, give {1 - level:.12g}" * (
            level < MIN_LEVEL
        )
        raise InputError(f"level must be from {MIN_LEVEL} to {MAX_LEVEL}, not {level!r}{hint}")
    if check_level(confidence, "confidence") > MAX_CONFIDENCE:
        raise InputError(f"confidence must be at most {MAX_CONFIDENCE}, not {confidence!r}")
    if route not in ROUTES:
        raise InputError(f"route must be {' or '.join(map(repr, ROUTES))}, not {route!r}")
    return float(level), 1 - confidence


@dataclass(frozen=True)
class _Layout:
    """The grid of one route. Its figures are arrays with a column for VaR and one for CVaR."""

    risks: Sequence[Marginal]
    copula: Copula
    level: float
    route: str
    qubits: int
    cap: float

    @cached_property
    def edges(self) -> np.ndarray:
        return tail_edges(2**self.qubits, self.level)

    @cached_property
    def table(self) -> np.ndarray:
        return copula_table(self.copula, self.edges)

    def cells(self, series: Sequence[HermiteSeries] | None, side: int = 0) -> JointCells:
        """The joint cells from these series, or else from the true marginals."""
        if self.route == "product":
            coarse = [replace(risk, qubits=self.qubits) for risk in self.risks]
            cdfs = [law_cdf(risk) for risk in coarse] if series is None else [s.cdf for s in series]
            return product_cells(coarse, self.copula, cdfs, side)
        if series is None:
            quantiles = [law_quantile(risk.law) for risk in self.risks]
        else:
            quantiles = list(map(series_quantile, self.risks, series))
        return quantile_cells(self.table, self.edges, quantiles, side)

    def stages(self, exact: Sequence[HermiteSeries]) -> tuple[np.ndarray, np.ndarray]:
        """The total by quadrature, on the grid, with the series and with the cap; and its doubt."""
        laws = [risk.law for risk in self.risks]
        reference, doubt = reference_measures(laws, self.copula, self.level)
        truncated = self.cells(exact)
        steps = self.cells(None), truncated, truncated.capped(self.cap)
        return np.array([reference, *(cells.measures(self.level) for cells in steps)]), doubt

    def alone(
        self, risk: Marginal, series: HermiteSeries, exact: HermiteSeries, meter: Meter
    ) -> Figures:
        """One risk's figures, read from its series."""

        def read(quantile: Curve, side: int = 0) -> np.ndarray:
            cells = quantile_cells(np.diff(self.edges), self.edges, [quantile], side)
            return cells.measures(self.level)

        value, low, high = (read(series_quantile(risk, series), side) for side in (0, -1, 1))
        reference, doubt = reference_measures([risk.law], None, self.level)
        truncated = read(series_quantile(risk, exact))
        stages = np.array([reference, read(law_quantile(risk.law)), truncated, truncated])
        return Figures(value, low, high, stages, doubt, ([meter], [meter]))


def _named(marginals: Sequence[Any] | Mapping[str, Any], copula: Copula) -> dict[str, Any]:
    if not isinstance(marginals, Mapping | Sequence):
        raise InputError(f"marginals must be a list or a dict, not {type(marginals).__name__}")
    check_risk_count(len(marginals))
    if not isinstance(copula, Copula):
        raise InputError(f"copula must be a copula, such as GaussianCopula(0.5), not {copula!r}")
    if copula.dimension != len(marginals):
        raise InputError(f"the copula joins {copula.dimension} risks, not {len(marginals)}")
    if isinstance(marginals, Mapping):
        return {str(name): law for name, law in marginals.items()}
    return {f"X{number}": law for number, law in enumerate(marginals, start=1)}
