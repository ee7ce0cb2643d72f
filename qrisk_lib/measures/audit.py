"""The error audit of Cui et al. (2024): what a circuit holds, against what was wanted."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from qrisk_lib.backends import simulator
from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.errors import InputError
from qrisk_lib.laws import (
    Budget,
    DiscreteLaw,
    Distribution,
    Function,
    LawLike,
    Measure,
    MidpointSource,
    Source,
    check_bounds,
    check_loss,
)

MAX_BISECTIONS = 100


def error_budget(
    law: LawLike,
    function: Function,
    qubits: int,
    bounds: tuple[float, float],
    *,
    window: tuple[float, float] = (-math.inf, math.inf),
    loader: QuantumCircuit | None = None,
) -> Budget:
    """The errors in E[g(X); start ≤ X < end] on `midpoint_grid(law, qubits, bounds)`, by cause.

    The result's `stages` are the chain E → E_T → E_D → E_No → E_S of (4.13) in Cui et al. (2024),
    and then the value after thresholding. Until that last step, a cell that the window cuts counts
    in proportion; a comparator moves both ends of the window down to a cell edge.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    function : callable
        The payoff g, which takes an array of losses or one at a time.
    qubits : int
        The loading qubits, from 1 to 18.
    bounds : (float, float)
        The grid's first and last point, in the loss's units.
    window : (float, float), optional
        The start and the end, in the loss's units. By default it is the whole line.
    loader : QuantumCircuit, optional
        A circuit to simulate for the state-preparation error. Without it the loading is exact.

    Returns
    -------
    Budget
        The signed errors, in the function's units.

    Examples
    --------
    >>> from scipy import stats
    >>> import qrisk_lib as qr
    >>> budget = qr.error_budget(stats.norm(), lambda x: x**2, qubits=4, bounds=(-3, 3))
    >>> round(budget.total, 3), round(budget.truncation, 3)
    (-0.015, -0.017)
    """
    grid = MidpointSource.of(law, qubits, bounds)
    start, end = check_bounds(window, "window")
    prepared = grid.probabilities if loader is None else _prepared_by(loader, qubits)
    return Budget.through(*grid.stages(function, prepared, start, end))


def prepared_by(loader: QuantumCircuit, target: Distribution) -> Distribution:
    """What `loader` really puts on the points of `target`, from one simulation.

    Risk measures of the result run this loader, and report its state-preparation error.

    Parameters
    ----------
    loader : QuantumCircuit
        The circuit that loads the distribution.
    target : Distribution
        The distribution that it is meant to load, with 2^qubits values.

    Returns
    -------
    Distribution
        The target's values, with the loader's probabilities.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.circuits import load_probabilities
    >>> from qrisk_lib.measures import prepared_by
    >>> target = qr.Distribution([0, 10], [0.5, 0.5])
    >>> prepared_by(load_probabilities([0.6, 0.4]), target).probabilities.round(2).tolist()
    [0.6, 0.4]
    """
    prepared = _prepared_by(loader, check_loss(target).qubits)
    if len(prepared) != len(target.values):
        raise InputError(f"the target needs {len(prepared)} points, not {len(target.values)}")
    return Distribution(target.values, prepared, PreparedSource(target, loader))


@dataclass(frozen=True, eq=False)
class PreparedSource(Source):
    """The origin of a distribution that an imperfect `loader` prepares in place of `target`."""

    target: Distribution
    loader: QuantumCircuit

    def errors(self, loss: Distribution, measure: Measure) -> Budget:
        """The target's own budget, and the distance that the loader adds."""
        before, loaded = measure.budget(self.target) or Budget(), measure.exact(loss)
        error = before.state_preparation + loaded - measure.exact(self.target)
        return replace(before, state_preparation=error, loaded=loaded)


@dataclass(frozen=True, eq=False)
class TailErrors:
    """The paper's scaled errors, |error| / exact value, with one entry for each threshold γ.

    Attributes:
        cdf_truncation, cdf_grid: of P(X ≤ γ); "grid" is discretisation and thresholding together.
        truncation, grid: of CVaR as E[X; X ≥ γ] / P(X ≥ γ), the paper's (5.28) and (5.30).
        stop_loss: the whole error of CVaR as γ + E[(X − γ)⁺] / P(X ≥ γ), with exact loading.
        shifted: the same with the payoff X − γ behind a comparator, which takes γ's cell whole.
    """

    cdf_truncation: np.ndarray
    cdf_grid: np.ndarray
    truncation: np.ndarray
    grid: np.ndarray
    stop_loss: np.ndarray
    shifted: np.ndarray


def tail_errors(
    law: LawLike, qubits: int, bounds: tuple[float, float], thresholds: ArrayLike
) -> TailErrors:
    """`error_budget` for P(X ≤ γ) and three forms of CVaR, at many rising thresholds at once.

    Parameters
    ----------
    law : SciPy distribution
        The distribution of the loss, such as `scipy.stats.gamma(2)`.
    qubits : int
        The loading qubits, from 1 to 18.
    bounds : (float, float)
        The grid's first and last point, in the loss's units.
    thresholds : array_like
        Rising values of γ within the grid, in the loss's units.

    Returns
    -------
    TailErrors
        Relative errors by cause, each with an entry for every threshold.

    Examples
    --------
    >>> from scipy import stats
    >>> from qrisk_lib.measures import tail_errors
    >>> tail_errors(stats.norm(), 5, (-5, 5), [1, 2]).stop_loss.shape
    (2,)
    """
    grid = MidpointSource.of(law, qubits, bounds)
    if isinstance(grid.law, DiscreteLaw):
        raise InputError(f"{grid.law.name} is discrete: audit it with error_budget")
    gamma, edges = np.atleast_1d(np.asarray(thresholds, dtype=float)), grid.edges
    cuts = np.concatenate([[-np.inf, edges[0]], gamma, [edges[-1], np.inf]])
    if not np.all(cuts[1:] >= cuts[:-1]):
        raise InputError(f"thresholds must rise, from {edges[0]:g} to {edges[-1]:g} at the most")
    masses = grid.law.masses(cuts)
    below, above = np.cumsum(masses)[1:-2], _sums_from(masses)[2:-2]
    moments = np.append(0.0, grid.law.expectations(np.asarray, cuts[1:]))
    moment = _sums_from(moments)[2:-2]
    if not np.isfinite(moment).all():
        raise InputError(f"{grid.law.name} has no finite mean, so its CVaR has no scaled error")

    grid_mass, grid_moment = _sums_from(grid.weights), _sums_from(grid.weights * grid.points)
    counted, past = grid.first_index(gamma), np.searchsorted(grid.points, gamma)
    grid_below = np.append(0.0, np.cumsum(grid.weights))[counted]
    excess = moment - gamma * above
    positive_part, behind_comparator = (
        (grid_moment[first] - gamma * grid_mass[first]) / grid_mass[0] for first in (past, counted)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return TailErrors(
            cdf_truncation=masses[0] / below,
            cdf_grid=np.abs(grid_below - (below - masses[0])) / below,
            truncation=np.abs(moments[-1] / moment),
            grid=np.abs((grid_moment[counted] - (moment - moments[-1])) / moment),
            stop_loss=np.abs((positive_part - excess) / moment),
            shifted=np.abs((behind_comparator - excess) / moment),
        )


def bisect_var(
    cdf: Callable[[float], float], level: float, bracket: tuple[float, float], tolerance: float
) -> tuple[float, list[tuple[float, float]]]:
    """Algorithm 1 of Cui et al. (2024): VaR, by bisection on estimates of the CDF.

    It trusts every estimate, so it comes with no interval. `qrisk_lib.var` has one.

    Parameters
    ----------
    cdf : callable
        Gives an estimate of P(X ≤ c) for a loss c.
    level : float
        A probability strictly between 0 and 1, such as 0.99.
    bracket : (float, float)
        Two losses that enclose the VaR.
    tolerance : float
        The bracket's width at which to stop, in the loss's units.

    Returns
    -------
    (float, list)
        The VaR, and each step's point c with its estimate.

    Examples
    --------
    >>> from qrisk_lib.measures import bisect_var
    >>> round(bisect_var(lambda c: c / 10, 0.9, (0, 10), 1e-3)[0], 2)
    9.0
    """
    check_level(level)
    check_positive(tolerance, "tolerance")
    low, high = check_bounds(bracket, "bracket")
    if not math.isfinite(high - low):
        raise InputError(f"bracket must be finite, not {bracket!r}")
    steps: list[tuple[float, float]] = []
    while high - low >= tolerance and len(steps) < MAX_BISECTIONS:
        middle = (low + high) / 2
        estimate = cdf(middle)
        steps.append((middle, estimate))
        if estimate == level:
            break
        low, high = (middle, high) if estimate < level else (low, middle)
    return (low + high) / 2, steps


def _prepared_by(loader: QuantumCircuit, qubits: int) -> np.ndarray:
    if not isinstance(loader, QuantumCircuit):
        raise InputError(f"loader must be a QuantumCircuit, not {type(loader).__name__}")
    if loader.num_qubits != qubits:
        raise InputError(f"the loader has {loader.num_qubits} qubits, but the grid has {qubits}")
    return simulator.probabilities(loader, range(qubits))


def _sums_from(terms: np.ndarray) -> np.ndarray:
    """Σ_{j ≥ i} terms[j] for each i, and a last 0."""
    return np.append(np.cumsum(terms[::-1])[::-1], 0.0)
