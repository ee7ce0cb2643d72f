"""Mean-CVaR: Algorithm 2 of Cui et al. (2024), for jointly normal returns."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from qrisk_lib.backends import BackendLike, as_backend
from qrisk_lib.checks import check_count, check_positive
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import MAX_SAMPLES, PAPER, STEADY, Meter, split_samples
from qrisk_lib.laws import Budget
from qrisk_lib.optimisation.inputs import (
    MAX_DRAWS,
    MIN_SAMPLES,
    Array,
    WeightBounds,
    check_choice,
    check_market,
    check_tail_level,
    check_weight_bounds,
    default_samples,
)
from qrisk_lib.optimisation.normal_qmci import QUBITS, NormalQMCI, qubits_for
from qrisk_lib.optimisation.readings import CONFIDENCE, Reading
from qrisk_lib.optimisation.result import Allocation
from qrisk_lib.optimisation.search import Feasible, Found, descend
from qrisk_lib.repetitions import Seed

_DEFAULT_SAMPLES = {"exact": MIN_SAMPLES, "classical": 10**5, "hybrid": 10**5, "quantum": 10**7}
_SIGNS = {"loss": -1.0, "return": 1.0}


def mean_cvar(
    means: ArrayLike,
    covariance: ArrayLike,
    *,
    level: float = 0.95,
    risk_aversion: float = 1.0,
    bounds: WeightBounds = (0.0, 1.0),
    tail: str = "loss",
    objective: str = "quantum",
    samples: int | None = None,
    backend: BackendLike = "ideal",
    seed: Seed = None,
) -> Allocation:
    """Minimise −E[R] + λ CVaR_α(−R) over the return R = w·r, with r ~ N(means, covariance).

    Parameters
    ----------
    means : array_like of shape (n,)
        Each asset's expected return over one period, as a fraction: 0.07 for 7%.
    covariance : array_like of shape (n, n)
        The covariance of those returns.
    level : float, default 0.95
        The probability α of the CVaR.
    risk_aversion : float, default 1
        The weight λ of the CVaR, above 0.
    bounds : (lowest, highest) or scipy.optimize.Bounds, default (0, 1)
        The limits of the weights, as shares of wealth: numbers, or one for each asset. The weights
        sum to 1.
    tail : {"loss", "return"}, default "loss"
        "loss" penalises CVaR(−R). "return" penalises CVaR(R), as Cui et al. do.
    objective : {"quantum", "exact", "classical", "hybrid"}, default "quantum"
        "exact" is the closed form, and "classical" Monte Carlo on one set of scenarios. "hybrid"
        takes each asset's mean from quantum Monte Carlo integration instead, and "quantum" both
        terms, with fresh shots at every w.
    samples : int, optional
        The scenarios, and the calls of A for one asset's mean or one evaluation of the quantum
        objective. By default 10⁷ for "quantum" and 10⁵ otherwise, but 5,000 for circuits on any
        back end but "ideal".
    backend : str or back end, default "ideal"
        Where the circuits run, as for `estimate_amplitude`.
    seed : int or numpy.random.Generator, optional
        The seed of all the randomness.

    Returns
    -------
    Allocation
        The `weights`, as shares of wealth, the objective there in the returns' unit, the exact
        optimum and the cost.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> means, covariance = [0.03, 0.07], [[0.004, 0.001], [0.001, 0.020]]
    >>> result = qr.mean_cvar(means, covariance, level=0.95, seed=1)
    >>> result.optimal_weights.round(2).tolist(), bool(result.regret < 1e-3)
    ([0.75, 0.25], True)
    """
    problem = MeanCVaR(means, covariance, level, risk_aversion, bounds, tail, backend)
    return problem.solve(objective, samples, seed)


class MeanCVaR:
    """The problem of `mean_cvar`. It keeps its bound circuits, so solving it again is cheap."""

    def __init__(
        self,
        means: ArrayLike,
        covariance: ArrayLike,
        level: float = 0.95,
        risk_aversion: float = 1.0,
        bounds: WeightBounds = (0.0, 1.0),
        tail: str = "loss",
        backend: BackendLike = "ideal",
    ) -> None:
        self._means, self._covariance = check_market(means, covariance)
        self._level = check_tail_level(level)
        self._aversion = check_positive(risk_aversion, "risk_aversion")
        self._feasible = Feasible(*check_weight_bounds(bounds, self._means.size))
        self._sign = _SIGNS[check_choice(tail, "tail", _SIGNS)]
        self._backend = as_backend(backend)
        self._circuits: dict[int, NormalQMCI] = {}
        self._normal_cvar = float(stats.norm.pdf(stats.norm.ppf(level)) / (1 - level))
        self._price_of_risk = self._aversion * self._normal_cvar
        self._drift = (self._aversion * self._sign - 1) * self._means
        self._scale = self._price_of_risk * math.sqrt(self._covariance.max()) + np.ptp(self._drift)

    def exact(self, weights: ArrayLike) -> float:
        """The objective in closed form: a normal law's CVaR is its mean + σ φ(z_α)/(1 − α)."""
        return self._closed_form(np.asarray(weights, dtype=float))[0]

    def solve(
        self,
        objective: str = "quantum",
        samples: int | None = None,
        seed: Seed = None,
        *,
        slsqp_step: float | None = None,
    ) -> Allocation:
        """Search from equal weights: by SLSQP, or by `search.descend` for "quantum".

        With `slsqp_step`, "hybrid" and "quantum" take fresh shots at every evaluation and go to
        SLSQP with finite differences of that step, which is the paper's text read literally.
        """
        check_choice(objective, "objective", _DEFAULT_SAMPLES)
        draws = objective in ("classical", "hybrid")
        if samples is None:
            samples = default_samples(objective, _DEFAULT_SAMPLES, self._backend)
        samples = check_count(
            samples,
            "samples",
            MIN_SAMPLES,
            MAX_DRAWS // self._means.size if draws else MAX_SAMPLES,
        )
        if slsqp_step is not None:
            check_positive(slsqp_step, "slsqp_step")
        meter = Meter(np.random.default_rng(seed))
        scenarios = self._scenarios(samples, meter.rng) if draws else None
        if objective == "quantum" or (objective == "hybrid" and slsqp_step is not None):
            found, evaluations, value, errors = self._on_fresh_shots(
                scenarios, samples, meter, slsqp_step
            )
            interval = value.interval()
        else:
            found, evaluations, value = self._on_fixed_estimates(
                scenarios, samples if objective == "hybrid" else 0, meter
            )
            # The search chose w to suit these estimates, so the interval is Scheffé's, which
            # holds at every w at once.
            width = math.sqrt(special.chdtri(self._means.size, 1 - CONFIDENCE))
            interval, errors = value.interval(width), np.zeros(6)
        mean, exact = float(self._means @ found.weights), self.exact(found.weights)
        return Allocation(
            weights=found.weights,
            value=value.value,
            exact=exact,
            optimum=self._best.value,
            optimal_weights=self._best.weights,
            converged=found.converged,
            evaluations=evaluations,
            scenarios=samples if draws else 0,
            calls=meter.calls,
            queries=meter.queries,
            max_power=meter.max_power,
            history=found.history,
            mean=mean,
            cvar=self._sign * mean + self._normal_cvar * self._volatility(found.weights),
            interval=interval,
            budget=Budget.through(*(exact + errors)),
        )

    @cached_property
    def _best(self) -> Found:
        return self._feasible.minimise(self._closed_form, self._scale)

    def _qmci(self, qubits: int = QUBITS) -> NormalQMCI:
        if qubits not in self._circuits:
            self._circuits[qubits] = NormalQMCI(self._level, self._backend, qubits)
        return self._circuits[qubits]

    def _volatility(self, weights: Array) -> float:
        return math.sqrt(max(float(weights @ self._covariance @ weights), 0.0))

    def _closed_form(self, weights: Array) -> tuple[float, Array]:
        sigma = self._volatility(weights)
        marginal_risk = self._covariance @ weights / sigma if sigma else 0.0
        value = float(self._drift @ weights + self._price_of_risk * sigma)
        return value, self._drift + self._price_of_risk * marginal_risk

    def _scenarios(self, samples: int, rng: np.random.Generator) -> Array:
        """Draws of the assets' returns, shape (samples, n)."""
        if samples * (1 - self._level) < 1:
            raise InputError(f"{samples:,} samples leave none beyond the level {self._level}")
        # The ridge lets a singular covariance have a Cholesky factor, which is machine-independent.
        ridge = 1e-9 * self._covariance.max() * np.eye(self._means.size)
        return rng.multivariate_normal(
            self._means, self._covariance + ridge, samples, method="cholesky"
        )

    def _tail_means(self, scenarios: Array, weights: Array) -> Array:
        """Each asset's signed mean over the tail's scenarios; times w, it is the paper's (5.5)."""
        inside = min(math.floor(self._level * len(scenarios) + 1e-9), len(scenarios) - 1)
        tail = np.argpartition(scenarios @ (self._sign * weights), inside)[inside:]
        return self._sign * scenarios[tail].mean(axis=0)

    def _excesses(self, scenarios: Array, weights: Array) -> Array:
        """What each scenario adds to the sampled CVaR, up to a constant; it sets the error."""
        signed = scenarios @ (self._sign * weights)
        return np.maximum(signed - np.quantile(signed, self._level), 0) / (1 - self._level)

    def _on_fixed_estimates(
        self, scenarios: Array | None, calls: int, meter: Meter
    ) -> tuple[Found, int, Reading]:
        """SLSQP on the closed form or on `scenarios`; with `calls`, the means come from QMCI.

        Returns where it ended, how many evaluations it took, and its value there.
        """
        evaluations, means, errors = 0, self._means, np.zeros(self._means.size)
        if calls:
            sigmas = np.sqrt(np.diag(self._covariance).clip(0))
            standard = [self._qmci().mean(calls, meter, PAPER) for _ in self._means]
            means = means + sigmas * [each.value for each in standard]
            errors = sigmas * [each.error for each in standard]
        elif scenarios is not None:
            means = scenarios.mean(axis=0)

        def function(weights: Array) -> tuple[float, Array]:
            nonlocal evaluations
            evaluations += 1
            if scenarios is None:
                return self._closed_form(weights)
            gradient = self._aversion * self._tail_means(scenarios, weights) - means
            return float(gradient @ weights), gradient

        if scenarios is None:
            found = self._feasible.minimise(function, self._scale)
            return found, evaluations, Reading(self.exact(found.weights))
        found = self._feasible.minimise(function, self._scale, 1e-10)
        terms = self._aversion * self._excesses(scenarios, found.weights)
        if not calls:
            terms -= scenarios @ found.weights
        error = math.hypot(terms.std() / math.sqrt(terms.size), *(errors * found.weights))
        return found, evaluations, Reading(found.value, error)

    def _on_fresh_shots(
        self, scenarios: Array | None, samples: int, meter: Meter, slsqp_step: float | None
    ) -> tuple[Found, int, Reading, Array]:
        """Search with new shots at every w; the CVaR comes from `scenarios` if there are any.

        Returns where it ended, how many evaluations it took, its value there, and that value's
        systematic error at each stage of a `Budget`.
        """
        # Elsewhere each qubit doubles the gates that must be run.
        is_fine = scenarios is None and self._backend is as_backend("ideal")
        qmci = self._qmci(qubits_for(samples) if is_fine else QUBITS)
        error_weights = np.multiply(qmci.difficulties, [1, self._aversion])
        evaluations, threshold = 0, 0.0

        def estimate(weights: Array, calls: int = samples) -> Reading:
            nonlocal evaluations, threshold
            evaluations += 1
            centre, sigma = float(self._means @ weights), self._volatility(weights)
            if scenarios is None:
                calls, for_cvar = split_samples(error_weights, calls)
                standard, threshold = qmci.cvar(for_cvar, meter)
                cvar = standard.scaled(sigma, self._sign * centre)
            else:
                cvar = Reading(float(self._tail_means(scenarios, weights) @ weights))
            mean = qmci.mean(calls, meter, STEADY if scenarios is None else PAPER)
            return cvar.scaled(self._aversion) + mean.scaled(-sigma, -centre)

        if slsqp_step is None:
            found = descend(
                lambda weights, calls: estimate(weights, calls).value,
                self._feasible,
                self._covariance,
                self._price_of_risk,
                samples,
            )
        else:
            found = self._feasible.minimise_by_differences(lambda w: estimate(w).value, slsqp_step)
        # A search stops where its estimate happens to be low, so the value is estimated afresh.
        value, errors = estimate(found.weights), np.zeros(6)
        if scenarios is None:
            stages = qmci.cvar_stages(threshold)
            errors = self._aversion * self._volatility(found.weights) * (stages - stages[0])
        else:
            spread = self._aversion * self._excesses(scenarios, found.weights).std()
            value += Reading(0.0, spread / math.sqrt(len(scenarios)))
        if slsqp_step is None:
            found = replace(found, history=(*found.history, value.value))
        return found, evaluations, value, errors
