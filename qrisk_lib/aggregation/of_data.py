"""Aggregation from observations: fit the model, run it, and hold it against the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qrisk_lib.aggregation import fit_checks
from qrisk_lib.aggregation.copulas import Copula
from qrisk_lib.aggregation.copulas.fit import fit_copula
from qrisk_lib.aggregation.empirical import empirical_aggregate
from qrisk_lib.aggregation.estimate import MAX_RISKS, aggregate, check_risk_count, check_settings
from qrisk_lib.aggregation.marginal import Marginal
from qrisk_lib.aggregation.result import Aggregation
from qrisk_lib.aggregation.smoothing import smoothed
from qrisk_lib.backends import BackendLike
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import Method
from qrisk_lib.laws import Sample, sample_measures, sampling_interval
from qrisk_lib.repetitions import Seed

MIN_ROWS = 10
MIN_RANGE, MAX_MAGNITUDE = 1e-100, 1e100  # squares of the values must stay within floats
LARGE_BUDGET = 0.02  # of the size of the total's tail


@dataclass(frozen=True)
class DataAggregation(Aggregation):
    """An aggregation of columns of data.

    Attributes
    ----------
    copula : Copula or None
        As fitted; None for the empirical one.
    empirical : tuple of (float, float)
        The data's own VaR and CVaR, for each of `rows` in turn.
    warnings : tuple of str
        One sentence for each sign that the figures should not be trusted.
    sampling_intervals : tuple
        For each figure of `empirical`, a 95% interval for that of the distribution behind the rows.
        None for the benefit, or with under five rows in the tail.
    """

    copula: Copula | None
    empirical: tuple[tuple[float, float], ...]
    warnings: tuple[str, ...]
    sampling_intervals: tuple[tuple[tuple[float, float] | None, ...], ...] = ()

    def __str__(self) -> str:
        var, cvar = self.empirical[-2]
        own = f"the data's own total: VaR {var:,.6g}, CVaR {cvar:,.6g}"
        unsaid = (warning for warning in self.warnings if warning not in self.cvar.warnings)
        return "\n".join([super().__str__(), own, *(f"warning: {w}" for w in unsaid)])


def aggregate_data(
    columns: Mapping[str, ArrayLike],
    copula: str = "gaussian",
    level: float = 0.99,
    *,
    dof: float | None = None,
    correlation: ArrayLike | None = None,
    epsilon: float | None = None,
    confidence: float = 0.95,
    route: str = "copula",
    qubits: int | None = None,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> DataAggregation:
    """Fit marginals and a copula to columns of losses, and estimate their total.

    This is what `qrisk aggregate` does. Each marginal is a kernel estimate, and the copula comes
    from Kendall's τ. The intervals are those of the fitted model: the sampling error of the data
    is in `sampling_intervals`.

    Parameters
    ----------
    columns : mapping of str to array_like, or DataFrame
        Equally long columns of losses, in one unit. A row is one joint observation.
    copula : {"gaussian", "t", "clayton", "gumbel", "empirical"}, default "gaussian"
        The family to fit. "empirical" fits nothing and follows the rows, zeros and ties included.
    level : float, default 0.99
        The probability α of the VaR and CVaR, from 0.5 to 0.9999.
    dof : float, optional
        The t copula's degrees of freedom, in place of the fitted ones.
    correlation : array_like, optional
        The Gaussian or t copula's matrix, in place of the fitted one.
    epsilon : float, optional
        The half-width asked of the total's intervals, in the losses' unit. By default 0.5% of the
        risks' summed distances from the lower quartile to the VaR.
    confidence : float, default 0.95
        The probability that all the intervals hold at once.
    route : {"copula", "product"}, default "copula"
        "copula" loads the copula and applies the estimated quantile functions. "product" is Mori
        and Miyamoto's: it loads independent marginals and rotates by the copula's density.
    qubits : int, optional
        The size of each risk's register. By default 6 for two risks, 5 for three, and 9 if
        empirical.
    method : str or Estimator, default "iqae"
        The amplitude estimator, as for `estimate_amplitude`.
    backend : str or back end, default "ideal"
        Where the circuits run, as for `estimate_amplitude`.
    seed : int or numpy.random.Generator, optional
        The seed of all the randomness.

    Returns
    -------
    DataAggregation
        As from `aggregate`, with the fitted `copula`, the data's own figures and `warnings`.

    Examples
    --------
    >>> import numpy as np
    >>> import qrisk_lib as qr
    >>> motor, fire = np.random.default_rng(0).gamma(2, size=(2, 250))
    >>> result = qr.aggregate_data({"motor": motor, "fire": fire}, "empirical", 0.95, seed=1)
    >>> round(result.var.value, 1)  # of motor + fire
    7.4
    """
    level, _ = check_settings(level, confidence, route)
    names, observations = _observations(columns)
    losses = [*observations.T, observations.sum(axis=1)]
    warnings = fit_checks.few_rows_warnings(len(observations), level)
    if copula == "empirical":
        if dof is not None or correlation is not None or route != "copula":
            raise InputError(
                "the empirical copula fits nothing: leave out dof, correlation and route"
            )
        fitted = None
        result = empirical_aggregate(
            names, observations, level, epsilon, confidence, qubits, method, backend, seed
        )
    else:
        marginals = {name: _fit(name, x) for name, x in zip(names, observations.T, strict=True)}
        fitted, repairs = fit_copula(observations, copula, dof, correlation)
        result = aggregate(
            marginals,
            fitted,
            level,
            epsilon=epsilon,
            confidence=confidence,
            route=route,
            qubits=qubits,
            method=method,
            backend=backend,
            seed=seed,
        )
        warnings = repairs + warnings + _fit_warnings(result, losses, fitted, level)
    empirical = [sample_measures(x, level) for x in losses]
    var_benefit, cvar_benefit = (np.sum(empirical[:-1], axis=0) - empirical[-1]).tolist()
    sampling = [
        tuple(sampling_interval(x, name, (level,)) for name in ("var", "cvar")) for x in losses
    ]
    return DataAggregation(
        **vars(result),
        copula=fitted,
        sampling_intervals=(*sampling, (None, None)),
        empirical=(*empirical, (var_benefit, cvar_benefit)),
        warnings=(*warnings, *_numerical_warnings(result, fit_checks.tail_size(losses[-1], level))),
    )


def _observations(columns: Mapping[str, ArrayLike]) -> tuple[list[str], np.ndarray]:
    if not hasattr(columns, "items"):
        raise InputError(f"columns must be a dict or a DataFrame, not {type(columns).__name__}")
    items = [(str(name), column) for name, column in columns.items()]
    check_risk_count(len(items))
    names = [name for name, _ in items]
    if len(set(names)) < len(names):
        raise InputError(f"each column needs a name of its own, not {names}")
    arrays = [_numbers(name, column) for name, column in items]
    lengths = [len(array) for array in arrays]
    if len(set(lengths)) > 1:
        raise InputError(f"the columns must be equally long, not {lengths}")
    if lengths[0] < MIN_ROWS:
        raise InputError(f"a fit needs at least {MIN_ROWS} rows, not {lengths[0]}")
    return names, np.column_stack(arrays)


def _numbers(name: str, column: ArrayLike) -> np.ndarray:
    try:
        largest = max(Sample.of(column).losses[[0, -1]], key=abs)
    except ValueError as error:
        raise InputError(f"column {name!r}: {error}") from None
    if abs(largest) > MAX_MAGNITUDE:
        raise InputError(f"column {name!r} must stay within ±{MAX_MAGNITUDE:g}, not {largest:g}")
    return np.asarray(column, dtype=float)


def _fit(name: str, column: np.ndarray) -> Marginal:
    span = float(np.ptp(column))
    if span < max(MIN_RANGE, 1e-9 * np.abs(column).max()):
        raise InputError(
            f"column {name!r} is constant{', or too nearly so,' if span else ''} at "
            f"{column[0]:g}: leave it out, and add it to the total"
        )
    try:
        return smoothed(column)
    except ValueError as error:
        raise InputError(f"column {name!r}: {error}") from None


def _fit_warnings(
    result: Aggregation, losses: list[np.ndarray], copula: Copula, level: float
) -> list[str]:
    labels, warnings = [repr(name) for name in result.names], []
    for label, column in zip(labels, losses, strict=False):
        warnings += fit_checks.tie_warnings(label, column)
    for label, x, (_, model) in zip([*labels, "the total"], losses, result.rows, strict=False):
        figures = model.var.quadrature, model.cvar.quadrature
        warnings += fit_checks.measure_warnings(label, x, level, figures)
    return warnings + fit_checks.corner_warnings(labels, np.column_stack(losses[:-1]), copula)


def _numerical_warnings(result: Aggregation, size: float) -> list[str]:
    warnings = list(result.cvar.warnings)
    if result.method == "classical":
        warnings.append(
            f"no circuit was run, as {len(result.names)} risks are past the simulator's "
            f"{MAX_RISKS}: the figures are from classical Monte Carlo"
        )
    for estimate in (result.var, result.cvar):
        if not (estimate.converged or estimate.warnings):
            warnings.append(f"the interval of the total's {estimate.name} is wider than asked")
        if abs(estimate.budget.total) > LARGE_BUDGET * size:
            warnings.append(
                f"the circuits hold the total's {estimate.name} with a systematic error of "
                f"{estimate.budget}, which widens its interval; more qubits lessen discretisation"
            )
    return warnings
