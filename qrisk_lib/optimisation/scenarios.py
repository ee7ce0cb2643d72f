"""Mean-CVaR on a table of scenarios: Algorithm 2 of Cui et al. (2024), for returns of any kind."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from qrisk_lib.backends import BackendLike, as_backend
from qrisk_lib.checks import check_count, check_level, check_positive
from qrisk_lib.errors import InputError, SolverError
from qrisk_lib.estimators import MAX_SAMPLES, Meter
from qrisk_lib.laws import Budget
from qrisk_lib.optimisation.cutting_planes import cut_planes
from qrisk_lib.optimisation.inputs import (
    MIN_SAMPLES,
    Array,
    WeightBounds,
    check_choice,
    check_probabilities,
    check_returns,
    check_tail_level,
    check_weight_bounds,
    default_samples,
)
from qrisk_lib.optimisation.readings import Reading
from qrisk_lib.optimisation.result import Allocation
from qrisk_lib.optimisation.scenario_qmci import ScenarioQMCI
from qrisk_lib.optimisation.search import Feasible, Found
from qrisk_lib.repetitions import Seed

_DEFAULT_SAMPLES = {"exact": MIN_SAMPLES, "quantum": MAX_SAMPLES}
_NOISE_WARNING = (
    "the counts fit no amplitude, so the back end seems noisy and the search cannot be trusted; it "
    "has no estimator that allows for noise, as Bayes(learn_decay=True) does for a risk measure"
)


def mean_cvar_scenarios(
    returns: ArrayLike,
    *,
    probabilities: ArrayLike | None = None,
    level: float = 0.95,
    risk_aversion: float = 1.0,
    bounds: WeightBounds = (0, 1),
    objective: str = "quantum",
    seed: Seed = None,
    tolerance: float = 0.01,
    samples: int | None = None,
    backend: BackendLike = "ideal",
) -> Allocation:
    """Minimise −E[R] + λ CVaR_α(−R) over the return R = w·r, with r a random row of `returns`.

    Parameters
    ----------
    returns : array_like or DataFrame
        One row for each scenario and one column for each asset. Gains are positive, in any unit.
    probabilities : array_like, optional
        One for each row, summing to 1. By default the rows are equally likely.
    level : float, default 0.95
        The probability α of the CVaR.
    risk_aversion : float, default 1
        The weight λ of the CVaR, above 0.
    bounds : (lowest, highest) or scipy.optimize.Bounds, default (0, 1)
        The limits of the weights, as shares of wealth: numbers, or one for each asset. The weights
        sum to 1.
    objective : {"quantum", "exact"}, default "quantum"
        "exact" solves the linear programme. With "quantum", every value and gradient that the
        search uses is estimated from circuits.
    seed : int or numpy.random.Generator, optional
        The seed of all the randomness.
    tolerance : float, default 0.01
        The quantum search stops once its estimates put it within this share of the optimum.
    samples : int, optional
        The most calls of A for one amplitude. The search starts at 1,000 and takes more as it needs
        them. By default 10¹⁰, but 5,000 on any back end but "ideal".
    backend : str or back end, default "ideal"
        Where the circuits run, as for `estimate_amplitude`.

    Returns
    -------
    Allocation
        The `weights`, as shares of wealth, the objective there in the returns' unit, the exact
        optimum and the cost.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> returns = [[0.04, -0.01], [-0.02, 0.02], [0.01, 0.01]]
    >>> result = qr.mean_cvar_scenarios(returns, level=0.8, objective="exact")
    >>> result.weights.round(3).tolist()
    [0.333, 0.667]
    """
    table, chances = check_returns(returns), None
    if probabilities is not None:
        chances = check_probabilities(probabilities, returns, len(table))
        table, chances = table[chances > 0], chances[chances > 0]
        if not np.ptp(table, axis=0).any():
            raise InputError("every row that can occur is the same, so there is no risk to weigh")
    level, aversion = check_tail_level(level), check_positive(risk_aversion, "risk_aversion")
    feasible = Feasible(*check_weight_bounds(bounds, table.shape[1]))
    check_choice(objective, "objective", _DEFAULT_SAMPLES)
    check_level(tolerance, "tolerance")
    backend, meter = as_backend(backend), Meter(np.random.default_rng(seed), checks_budgeted=True)
    if samples is None:
        samples = default_samples(objective, _DEFAULT_SAMPLES, backend)
    samples = check_count(samples, "samples", MIN_SAMPLES, MAX_SAMPLES)

    # The solvers' tolerances are absolute, so they work in units of the widest span.
    unit = float(np.ptp(table, axis=0).max())
    losses = -table / unit
    if objective == "quantum":
        qmci = ScenarioQMCI(losses, backend, meter, chances)
        found, needed = cut_planes(qmci, feasible, level, aversion, tolerance, samples)
        # The search kept the point whose estimate was lowest, so its value is estimated afresh.
        threshold = qmci.var(found.weights, level, needed)
        excess = qmci.stop_loss(found.weights, threshold, needed)
        risk = excess.scaled(aversion / (1 - level), aversion * threshold)
        value = (qmci.mean_loss(found.weights, needed) + risk).scaled(unit)

    # Nothing below steers the search: it is the audit of where the search ended.
    optimal = _linear_programme(losses, feasible, level, aversion, chances)
    if objective == "exact":
        found = Found(optimal, 0.0, (), True)
    own = -table @ found.weights
    mean, cvar = float(np.average(own, weights=chances)), _cvar(own, level, chances)
    exact = loaded = mean + aversion * cvar
    if objective == "exact":
        value = Reading(exact)
    else:
        loaded = mean + aversion * _cvar(own, level, chances, unit * threshold)
    best = -table @ optimal
    return Allocation(
        weights=found.weights,
        value=value.value,
        exact=exact,
        optimum=float(np.average(best, weights=chances) + aversion * _cvar(best, level, chances)),
        optimal_weights=optimal,
        converged=found.converged and not meter.warnings,
        evaluations=len(found.history) + 1,
        scenarios=0,
        calls=meter.calls,
        queries=meter.queries,
        max_power=meter.max_power,
        history=(*(unit * each for each in found.history), value.value),
        mean=-mean,
        cvar=cvar,
        interval=value.interval(),
        budget=Budget.through(*[exact] * 5, loaded),
        warnings=(_NOISE_WARNING,) if meter.warnings else (),
    )


def _cvar(
    losses: Array, level: float, chances: Array | None, threshold: float | None = None
) -> float:
    """γ + E(L − γ)⁺/(1 − α), which is the CVaR at the default γ, the VaR, and more elsewhere."""
    if threshold is None:
        threshold = float(np.quantile(losses, level, method="inverted_cdf", weights=chances))
    excess = np.average(np.maximum(losses - threshold, 0), weights=chances)
    return float(threshold + excess / (1 - level))


def _linear_programme(
    losses: Array, feasible: Feasible, level: float, aversion: float, chances: Array | None = None
) -> Array:
    """The optimal weights, as the multipliers of the dual of Rockafellar and Uryasev's programme.

    The dual chooses the worst probabilities q ≤ p/(1 − α) for scenarios of probabilities p. It has
    one constraint an asset where the primal has one a scenario, so it is far quicker.
    """
    count, assets = losses.shape
    # After q come the prices of Σw = 1, of the lowest weights and of the highest.
    prices = np.column_stack([np.ones(assets), np.eye(assets), -np.eye(assets)])
    limits = np.tile([0.0, np.inf], (count + prices.shape[1], 1))
    limits[:count, 1] = 1 / ((1 - level) * count) if chances is None else chances / (1 - level)
    limits[count, 0] = -np.inf
    found = optimize.linprog(
        np.concatenate([np.zeros(count), [-1], -feasible.low, feasible.high]),
        A_eq=np.block([[-aversion * losses.T, prices], [np.ones(count), 0 * prices[0]]]),
        b_eq=np.append(np.average(losses, axis=0, weights=chances), 1),
        bounds=limits,
        options={"presolve": False},
    )
    if not found.success:
        raise SolverError(f"HiGHS could not solve the linear programme: {found.message}")
    return np.clip(-found.eqlin.marginals[:assets], feasible.low, feasible.high) + 0.0
