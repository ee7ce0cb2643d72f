"""Mean-Variance: section 7 of Cui et al. (2024), for jointly normal log-returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from scipy import optimize, special, stats

from qrisk_lib.backends import BackendLike, as_backend
from qrisk_lib.checks import check_count, check_positive
from qrisk_lib.circuits import load_probabilities
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import (
    MAX_SAMPLES,
    STEADY,
    BudgetedEstimator,
    FourierQMCI,
    Meter,
    split_samples,
)
from qrisk_lib.laws import Budget, Distribution, MidpointSource, midpoint_grid
from qrisk_lib.optimisation.inputs import (
    MAX_DRAWS,
    Array,
    check_choice,
    check_market,
    check_tail_level,
    default_samples,
)
from qrisk_lib.optimisation.readings import CONFIDENCE, WIDTH, Reading, read_integral
from qrisk_lib.optimisation.result import Allocation
from qrisk_lib.optimisation.search import MAX_ITERATIONS
from qrisk_lib.repetitions import Seed

MIN_SAMPLES = 100
MAX_LOG_RETURN = 5.0  # in size, of a mean or of the rate
MAX_VOLATILITY = 1.5  # of a log-return; an even grid would need over 15 qubits beyond it
REACH = 5.0  # of the grid, in standard deviations of the log-return
_DEFAULT_SAMPLES = {"exact": MIN_SAMPLES, "classical": 10**6, "quantum": 10**7}
# Scheffé's width for two estimated moments, at which an interval holds for every ω at once.
_JOINT_WIDTH = math.sqrt(special.chdtri(2, 1 - CONFIDENCE))
_SOBOL_POINTS = 2**17


def mean_variance(
    means: ArrayLike,
    covariance: ArrayLike,
    *,
    risk_aversion: float = 1.0,
    rate: float = 0.0,
    wealth: float = 1.0,
    objective: str = "quantum",
    samples: int | None = None,
    backend: BackendLike = "ideal",
    seed: Seed = None,
    level: float = 0.95,
) -> Allocation:
    """Maximise E[V] − λ Var[V] for the wealth V after one period, with no borrowing or shorting.

    A share ω of the wealth goes into risky assets, whose log-returns are N(means, covariance), and
    the rest earns `rate`. Brent's method finds ω. Among several risky assets the mix comes from
    the closed form, and the chosen objective decides how much of that mix to hold.

    Parameters
    ----------
    means : float or array_like of shape (n,)
        Each risky asset's expected log-return over the period.
    covariance : float or array_like of shape (n, n)
        The covariance of those log-returns.
    risk_aversion : float, default 1
        The weight λ of the variance, per unit of wealth.
    rate : float, default 0
        The riskless log-return.
    wealth : float, default 1
        The wealth at the start, in any currency.
    objective : {"quantum", "exact", "classical"}, default "quantum"
        The source of the moments: Fourier quantum Monte Carlo integration, the closed form, or
        Monte Carlo. They do not depend on ω, so they are estimated once.
    samples : int, optional
        The scenarios (10⁶ by default), or the calls of A (10⁷, but 5,000 on any back end but
        "ideal").
    backend : str or back end, default "ideal"
        Where the circuits run, as for `estimate_amplitude`.
    seed : int or numpy.random.Generator, optional
        The seed of all the randomness.
    level : float, default 0.95
        The probability of the CVaR that the result reports. It has no part in the choice.

    Returns
    -------
    Allocation
        Its weights are those of the risky assets, and sum to ω. Its values are in the unit of
        `wealth`.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> result = qr.mean_variance(0.08, 0.2**2, risk_aversion=2, rate=0.02, seed=1)
    >>> result.optimal_weights.round(2).tolist(), bool(result.regret < 1e-4)
    ([0.43], True)
    """
    problem = MeanVariance(means, covariance, risk_aversion, rate, wealth, backend, level)
    return problem.solve(objective, samples, seed)


class MeanVariance:
    """The problem of `mean_variance`. It keeps its bound circuits, so solving it again is cheap.

    With ϱ the risky mix's growth over that of the riskless asset, and W = wealth·exp(rate),
    U(ω) = W (1 + ω (E ϱ − 1)) − λ W² ω² Var ϱ. Only two moments of ϱ count, so a mix of assets is
    loaded as the lognormal distribution that has them. `load` builds the circuit that prepares the
    probabilities of its `grid`.
    """

    def __init__(
        self,
        means: ArrayLike,
        covariance: ArrayLike,
        risk_aversion: float = 1.0,
        rate: float = 0.0,
        wealth: float = 1.0,
        backend: BackendLike = "ideal",
        level: float = 0.95,
        *,
        load: Callable[[Array], QuantumCircuit] = load_probabilities,
    ) -> None:
        mean, matrix = check_market(means, covariance)
        _check_sizes(mean, matrix, rate)
        self._riskless = check_positive(wealth, "wealth") * math.exp(rate)
        self._penalty = check_positive(risk_aversion, "risk_aversion") * self._riskless
        self._backend, self._level = as_backend(backend), check_tail_level(level)
        self._rate, self._log_returns, self._load = rate, (mean, matrix), load
        growth = np.exp(mean - rate + np.diag(matrix) / 2)
        spread = np.outer(growth, growth) * np.expm1(matrix)
        self._mix = _best_mix(growth - 1, self._penalty * spread)
        self._mean = float(self._mix @ growth)
        self._variance = max(float(self._mix @ spread @ self._mix), 0.0)
        # The floor gives a riskless mix a grid.
        self._sigma = max(math.sqrt(math.log1p(self._variance / self._mean**2)), 1e-7)
        self.median = self._mean * math.exp(-(self._sigma**2) / 2)

    def utility(self, share: float, mean: float, variance: float) -> float:
        """U at ω = `share`, for a given mean and variance of ϱ."""
        return self._riskless * (1 + self._gain(share, mean, variance))

    def best_share(self, mean: float, variance: float) -> float:
        """ω = (E ϱ − 1)/(2 λ W Var ϱ), kept within [0, 1]: the paper's (A.8) and (A.11)."""
        if variance <= 0:
            return float(self._gain(1.0, mean, variance) > 0)
        return min(max((mean - 1) / (2 * self._penalty * variance), 0.0), 1.0)

    @cached_property
    def grid(self) -> Distribution:
        """The loaded law of ϱ, on the fewest qubits that resolve its peak (at least 5)."""
        sigma, median = self._sigma, self.median
        bounds = median * math.exp(-REACH * sigma), median * math.exp(REACH * sigma)
        step = sigma * median * math.exp(-sigma) / 2
        qubits = max(5, math.ceil(math.log2(1 + (bounds[1] - bounds[0]) / step)))
        return midpoint_grid(stats.lognorm(sigma, scale=median), qubits, bounds)

    @cached_property
    def first_moment(self) -> FourierQMCI:
        """E[ϱ]."""
        return self._integral(np.asarray)

    @cached_property
    def second_moment(self) -> FourierQMCI:
        """E[ϱ²]."""
        return self._integral(np.square)

    @cached_property
    def centred_moment(self) -> FourierQMCI:
        """E[(ϱ − `median`)²]."""
        return self._integral(lambda x: (x - self.median) ** 2)

    def split(self, share: float, samples: int) -> list[int]:
        """The samples for E ϱ in the mean term, E ϱ² and E ϱ in the variance, at ω = `share`.

        They minimise the error of U, if that of each integral is its difficulty over its samples.
        """
        first, second = self.first_moment.difficulty, self.second_moment.difficulty
        risk = self._penalty * share
        return split_samples([first, risk * second, risk * 2 * self.median * first], samples)

    def estimate_utility(
        self,
        share: float,
        samples: int,
        seed: Seed = None,
        estimator: BudgetedEstimator | None = None,
        bill: Meter | None = None,
    ) -> float:
        """U at ω = `share` as the paper estimates it, from three integrals with fresh shots."""
        meter = Meter(np.random.default_rng(seed))
        value = self._read_utility(share, samples, meter, estimator).value
        if bill is not None:
            bill.add(meter.queries, meter.shots, meter.max_power)
        return value

    def solve(
        self,
        objective: str = "quantum",
        samples: int | None = None,
        seed: Seed = None,
        *,
        estimator: BudgetedEstimator | None = None,
        refresh: bool = False,
    ) -> Allocation:
        """Find ω by Brent's bounded method.

        With `refresh`, a quantum objective spends `samples` anew at every ω, as in the paper,
        and `estimator` defaults to the paper's `BayesianMLE()`. Otherwise it defaults to `STEADY`.
        """
        check_choice(objective, "objective", _DEFAULT_SAMPLES)
        if samples is None:
            samples = default_samples(objective, _DEFAULT_SAMPLES, self._backend)
        samples = check_count(
            samples,
            "samples",
            MIN_SAMPLES,
            MAX_DRAWS if objective == "classical" else MAX_SAMPLES,
        )
        meter, again = Meter(np.random.default_rng(seed)), refresh and objective == "quantum"
        if again:

            def utility(share: float) -> float:
                # On a noisy objective Brent's steps turn on last digits, which vary by processor.
                return float(f"{self._read_utility(share, samples, meter, estimator).value:.8g}")

            share, history, converged = _brent(utility, 1e-4)
            # Brent's method keeps its luckiest estimate, so the value is estimated afresh.
            value = self._read_utility(share, samples, meter, estimator)
        else:
            mean, square = self._moments(objective, samples, meter, estimator or STEADY)
            moments = mean.value, square.value - (mean.value - self.median) ** 2
            # The gain alone keeps the digits that adding the riskless wealth would lose.
            share, gains, converged = _brent(lambda w: self._gain(w, *moments), 1e-12)
            # Brent's method never tries the ends themselves.
            share = max(share, 0.0, 1.0, key=lambda w: self._gain(w, *moments))
            risk = self._penalty * share**2
            errors = (
                (share + 2 * risk * (mean.value - self.median)) * mean.error,
                risk * square.error,
            )
            # Draws serve both moments, so their errors need not be independent.
            error = sum(map(abs, errors)) if objective == "classical" else math.hypot(*errors)
            value = Reading(self.utility(share, *moments), self._riskless * error)
            history = tuple(self._riskless * (1 + gain) for gain in gains)
            converged = converged and moments[1] >= 0
        best = self.best_share(self._mean, self._variance)
        exact = self.utility(share, self._mean, self._variance)
        stages = [exact] * 6
        if objective == "quantum":
            stages[1:] = [self.utility(share, *moments) for moments in self._grid_moments]
        return Allocation(
            weights=share * self._mix,
            value=value.value,
            exact=exact,
            optimum=self.utility(best, self._mean, self._variance),
            optimal_weights=best * self._mix,
            converged=converged,
            evaluations=len(history) + again,
            scenarios=samples if objective == "classical" else 0,
            calls=meter.calls,
            queries=meter.queries,
            max_power=meter.max_power,
            history=history,
            mean=math.exp(self._rate) * (1 + share * (self._mean - 1)) - 1,
            cvar=1 - math.exp(self._rate) * (1 + share * (self._tail_growth - 1)),
            interval=value.interval(WIDTH if again else _JOINT_WIDTH),
            budget=Budget.through(*stages),
        )

    @cached_property
    def _grid_moments(self) -> list[tuple[float, float]]:
        """The mean and the variance of ϱ at each stage of a `Budget` after the exact one."""
        grid, law = self.grid, stats.lognorm(self._sigma, scale=self.median)
        source = MidpointSource.of(law, grid.qubits, (grid.values[0], grid.values[-1]))
        shifts, squares = (
            source.stages(function, grid.probabilities)[1:]
            for function in (lambda x: x - self.median, lambda x: (x - self.median) ** 2)
        )
        return [(self.median + a, b - a**2) for a, b in zip(shifts, squares, strict=True)]

    @cached_property
    def _tail_growth(self) -> float:
        """The mean of ϱ over its worst outcomes, of probability 1 − `level`."""
        held, tail = self._mix > 0, 1 - self._level
        if held.sum() == 1:
            return self._mean * float(special.ndtr(special.ndtri(tail) - self._sigma)) / tail
        # A sum of lognormals has no closed form, so fixed Sobol points integrate it.
        mean, matrix = self._log_returns
        normal = stats.qmc.MultivariateNormalQMC(mean[held], matrix[np.ix_(held, held)], rng=0)
        growth = np.exp(normal.random(_SOBOL_POINTS) - self._rate) @ self._mix[held]
        threshold = np.quantile(growth, tail)
        return float(threshold - np.maximum(threshold - growth, 0).mean() / tail)

    def _read_utility(
        self, share: float, samples: int, meter: Meter, estimator: BudgetedEstimator | None
    ) -> Reading:
        integrals = self.first_moment, self.second_moment, self.first_moment
        mean, square, mean_again = (
            read_integral(integral, calls, meter, estimator)
            for integral, calls in zip(integrals, self.split(share, samples), strict=True)
        )
        variance_error = math.hypot(square.error, 2 * mean_again.value * mean_again.error)
        error = math.hypot(share * mean.error, self._penalty * share**2 * variance_error)
        value = self.utility(share, mean.value, square.value - mean_again.value**2)
        return Reading(value, self._riskless * error)

    def _gain(self, share: float, mean: float, variance: float) -> float:
        return share * (mean - 1) - self._penalty * share**2 * variance

    def _integral(self, function: Callable[[Array], Array]) -> FourierQMCI:
        loader = self._load(self.grid.probabilities)
        return FourierQMCI(loader, self.grid.values, function, backend=self._backend)

    def _moments(
        self, objective: str, samples: int, meter: Meter, estimator: BudgetedEstimator
    ) -> tuple[Reading, Reading]:
        """E[ϱ] and E[(ϱ − median)²], by the chosen objective."""
        if objective == "exact":
            return Reading(self._mean), Reading(self._variance + (self._mean - self.median) ** 2)
        if objective == "classical":
            draws = meter.rng.lognormal(math.log(self.median), self._sigma, samples)
            mean, variance = float(draws.mean()), float(draws.var(ddof=1))
            spread = float(np.std((draws - self.median) ** 2))
            return (
                Reading(mean, math.sqrt(variance / samples)),
                Reading(variance + (mean - self.median) ** 2, spread / math.sqrt(samples)),
            )
        # The relative error of ω is that of E ϱ − 1 less that of Var ϱ. Their true sizes serve
        # only to plan the split; neither share may vanish.
        integrals = self.first_moment, self.centred_moment
        sizes = max(abs(self._mean - 1), self._sigma / 100), (self._sigma * self._mean) ** 2
        weights = np.divide([integral.difficulty for integral in integrals], sizes)
        first, second = (
            read_integral(integral, calls, meter, estimator)
            for integral, calls in zip(integrals, split_samples(weights, samples), strict=True)
        )
        return first, second


def _brent(
    function: Callable[[float], float], tolerance: float
) -> tuple[float, tuple[float, ...], bool]:
    """Return the maximiser on [0, 1], every value tried, and whether it converged."""
    history: list[float] = []

    def negated(share: float) -> float:
        history.append(function(float(share)))
        return -history[-1]

    options = {"xatol": tolerance, "maxiter": MAX_ITERATIONS}
    found = optimize.minimize_scalar(negated, bounds=(0, 1), method="bounded", options=options)
    return float(found.x), tuple(history), bool(found.success)


def _best_mix(premium: Array, risk: Array) -> Array:
    """Return x/Σx for the x ≥ 0 with Σx ≤ 1 that maximises premium·x − xᵀ risk x."""
    if premium.size == 1 or premium.max() <= 0:
        return np.eye(premium.size)[np.argmax(premium)]
    # Measuring x in units of the largest holding of a single asset keeps SLSQP well scaled.
    unit = float(np.max(np.minimum(1, premium / np.maximum(2 * np.diag(risk), 1e-300))))

    def loss(holdings: Array) -> tuple[float, Array]:
        pull = unit * risk @ holdings
        return holdings @ (pull - premium) / premium.max(), (2 * pull - premium) / premium.max()

    holdings = optimize.minimize(
        loss,
        np.zeros(premium.size),
        method="SLSQP",
        jac=True,
        bounds=optimize.Bounds(0, np.inf),
        constraints=optimize.LinearConstraint(np.ones(premium.size), ub=1 / unit),
        options={"ftol": 1e-15, "maxiter": MAX_ITERATIONS},
    ).x.clip(0)
    return holdings / holdings.sum()


def _check_sizes(means: Array, covariance: Array, rate: float) -> None:
    if not isinstance(rate, Real) or not abs(rate) <= MAX_LOG_RETURN:
        raise InputError(f"rate must be a log-return, such as 0.06 for 6%, not {rate!r}")
    if (largest := np.abs(means).max()) > MAX_LOG_RETURN:
        raise InputError(f"means must be log-returns, such as 0.06 for 6%, not {largest:g}")
    if (volatility := math.sqrt(covariance.max())) > MAX_VOLATILITY:
        raise InputError(
            f"a volatility must be at most {MAX_VOLATILITY}, where 0.2 is 20%, not {volatility:g}"
        )
