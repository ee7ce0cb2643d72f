"""Mean-CVaR and Mean-Variance against closed forms, a linear programme and brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qrisk_lib.estimators.noise_aware import NoiseAwareQAE
from scipy import optimize, sparse, stats

from qrisk_lib.backends.noisy import NoisyBackend
from qrisk_lib.backends.simulated import FairCoin
from qrisk_lib.estimators.meter import Meter
from qrisk_lib.optimisation import MeanCVaR, MeanVariance, mean_cvar, mean_variance
from qrisk_lib.optimisation.normal_qmci import NormalQMCI
from qrisk_lib.repetitions import repeat

TABLE_5 = {
    "means": [0.1, 0.1],
    "covariance": np.diag([0.05**2, 0.1**2]),
    "risk_aversion": 0.1,
    "bounds": (0.1, 0.9),
    "tail": "return",
}
TABLE_6 = {"means": 0.12, "covariance": 0.04, "risk_aversion": 0.5, "rate": 0.06, "wealth": 100}
MEANS = np.array([0.03, 0.07, 0.10])
COVARIANCE = np.array([[0.004, 0.001, 0.0], [0.001, 0.02, 0.012], [0.0, 0.012, 0.05]])


def market(assets, seed):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(assets, assets + 1)) * rng.uniform(0.01, 0.15, (assets, 1))
    return rng.uniform(-0.02, 0.15, assets), loadings @ loadings.T / np.sqrt(assets)


@pytest.mark.parametrize(("tail", "value"), [("return", -0.080775), ("loss", -0.100775)])
def test_the_papers_mean_cvar_example_has_a_closed_form(tail, value):
    result = mean_cvar(**TABLE_5 | {"tail": tail}, objective="exact")
    assert result.weights == pytest.approx([0.8, 0.2], abs=1e-6)
    assert result.value == pytest.approx(value, abs=1e-6)


def test_the_classical_objective_solves_the_linear_programme_of_its_scenarios():
    count, level, aversion = 2_000, 0.9, 0.5
    draws = np.random.default_rng(3).multivariate_normal(
        MEANS, COVARIANCE, count, method="cholesky"
    )
    # Rockafellar and Uryasev's variables: the weights, the VaR, and each scenario's excess loss.
    excess_cost = np.full(count, aversion / (count * (1 - level)))
    programme = optimize.linprog(
        np.concatenate([-draws.mean(axis=0), [aversion], excess_cost]),
        A_ub=sparse.hstack([-draws, -np.ones((count, 1)), -sparse.eye(count)]),
        b_ub=np.zeros(count),
        A_eq=[[1, 1, 1] + [0] * (count + 1)],
        b_eq=[1],
        bounds=[(0, 1)] * 3 + [(None, None)] + [(0, None)] * count,
    )
    problem = MeanCVaR(MEANS, COVARIANCE, level, aversion)
    result = problem.solve("classical", count, seed=3)
    assert result.value == pytest.approx(programme.fun, abs=1e-7)
    assert result.weights == pytest.approx(programme.x[:3], abs=2e-3)


@pytest.mark.parametrize("objective", ["classical", "hybrid", "quantum"])
def test_every_objective_finds_the_closed_form(objective):
    result = mean_cvar(MEANS, COVARIANCE, risk_aversion=0.5, objective=objective, seed=1)
    assert result.converged
    assert result.weights == pytest.approx(result.optimal_weights, abs=0.02)
    assert result.value == pytest.approx(result.exact, abs=1e-3)
    assert (result.calls > 0) == (objective != "classical")
    assert (result.scenarios > 0) == (objective != "quantum")


@settings(max_examples=8, deadline=None)
@given(st.integers(2, 6), st.integers(0, 999), st.sampled_from([0.1, 1, 10]), st.booleans())
def test_the_quantum_search_is_feasible_and_near_the_optimum(assets, seed, aversion, shorting):
    means, covariance = market(assets, seed)
    bounds = (-0.5, 1.5) if shorting else (0.05, 0.7)
    problem = MeanCVaR(means, covariance, risk_aversion=aversion, bounds=bounds)
    result = problem.solve("quantum", 10**6, seed)
    assert result.weights.sum() == pytest.approx(1)
    assert bounds[0] - 1e-9 <= result.weights.min() <= result.weights.max() <= bounds[1] + 1e-9
    assert result.optimum <= result.exact + 1e-9
    volatility = np.sqrt(result.weights @ covariance @ result.weights)
    assert result.regret < 1e-3 * (1 + aversion) * volatility


def test_both_terms_by_qmci_reach_the_weights_within_two_hundredths():
    problem = MeanCVaR(**TABLE_5)
    results = repeat(lambda rng: problem.solve("quantum", 300_000, rng), 40, 0)
    assert np.mean([abs(result.weights[0] - 0.8) <= 0.02 for result in results]) >= 0.95


def test_the_quantum_answers_depend_on_the_device():
    coin = {"backend": FairCoin(), "samples": 20_000, "seed": 0}
    result = mean_cvar(**TABLE_5, **coin)
    assert abs(result.value - result.exact) > 0.01
    assert abs(mean_variance(**TABLE_6, **coin).weights[0] - 0.0164) > 0.005


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_the_standard_cvar_matches_the_normal_law(level):
    meter = Meter(np.random.default_rng(0))
    value = NormalQMCI(level, "ideal").cvar(10**6, meter)[0].value
    assert value == pytest.approx(stats.norm.pdf(stats.norm.ppf(level)) / (1 - level), rel=3e-3)
    assert meter.calls == 10**6


@pytest.mark.parametrize("objective", ["exact", "classical", "quantum"])
@pytest.mark.parametrize(
    ("means", "covariance", "bounds", "weights"),
    [
        (0.1, 0.04, (0, 1), [1]),
        ([0.1, 0.2], np.eye(2) / 25, (0.5, 0.5), [0.5, 0.5]),
        ([0.02, 0.05], np.diag([0, 0.04]), (0, 1), [1, 0]),
        ([0.05, 0.08], np.full((2, 2), 0.04), (0, 1), [0, 1]),
        ([0.05] * 3, np.eye(3) / 25, ([0.6, 0, 0], [0.6, 1, 1]), [0.6, 0.2, 0.2]),
    ],
    ids=["one asset", "no room", "riskless asset", "twins", "one weight fixed"],
)
def test_degenerate_markets(means, covariance, bounds, weights, objective):
    result = mean_cvar(means, covariance, bounds=bounds, objective=objective, seed=0)
    assert result.weights == pytest.approx(weights, abs=0.01)
    assert result.converged


def test_slsqp_with_its_default_step_stalls_on_fresh_shots():
    result = MeanCVaR(**TABLE_5).solve("hybrid", 10_000, 0, slsqp_step=1.5e-8)
    assert abs(result.weights[0] - 0.8) > 0.05


@pytest.mark.parametrize(
    ("objective", "tolerance"), [("exact", 1e-6), ("classical", 2e-4), ("quantum", 2e-5)]
)
def test_the_papers_mean_variance_example(objective, tolerance):
    result = mean_variance(**TABLE_6, objective=objective, seed=1)
    assert result.weights == pytest.approx([0.016378], abs=tolerance)
    assert result.converged


@pytest.mark.parametrize("aversion", [0.2, 5.0, 500.0])
def test_several_assets_match_a_direct_search_on_simulated_wealth(aversion):
    normal = stats.qmc.MultivariateNormalQMC(MEANS, COVARIANCE, rng=0).random(2**15)
    excess = np.exp(normal) - np.exp(0.02)
    direct = optimize.minimize(
        lambda x: aversion * (aversion * np.var(excess @ x) - np.mean(excess @ x)),
        np.zeros(3),
        bounds=[(0, 1)] * 3,
        constraints=optimize.LinearConstraint(np.ones(3), ub=1),
        tol=1e-13,
    )
    result = mean_variance(MEANS, COVARIANCE, risk_aversion=aversion, rate=0.02, seed=0)
    assert result.weights == pytest.approx(direct.x, abs=0.01 * direct.x.sum())


@pytest.mark.parametrize(("mean", "share"), [(-0.1, 0.0), (0.9, 1.0)])
def test_the_share_can_sit_on_a_bound(mean, share):
    assert mean_variance(mean, 0.04, seed=0).weights == [share]


@pytest.mark.parametrize("volatility", [0.001, 0.05, 0.6, 1.0])
def test_the_grid_follows_the_volatility(volatility):
    result = mean_variance(0.05, volatility**2, risk_aversion=1 / volatility**2, seed=0)
    assert result.weights == pytest.approx(result.optimal_weights, rel=0.02)


def test_refreshing_spends_the_budget_at_every_point():
    problem = MeanVariance(**TABLE_6)
    result = problem.solve("quantum", 10**6, 0, refresh=True)
    assert result.calls == result.evaluations * 10**6
    assert result.weights == pytest.approx([0.016378], abs=2e-3)
    assert problem.solve("quantum", 10**6, 0).calls == 10**6


def test_a_noisy_back_end_with_the_noise_aware_estimator():
    problem = MeanVariance(**TABLE_6, backend=NoisyBackend.depolarising(1.766e-5))
    aware = NoiseAwareQAE((0, 0.006))
    results = repeat(lambda rng: problem.solve("quantum", 2_000, rng, estimator=aware), 50, 0)
    assert np.median([result.weights[0] for result in results]) == pytest.approx(0.0164, abs=4e-3)


def test_the_default_budget_is_small_where_depth_takes_time():
    assert mean_variance(**TABLE_6, backend="gates", seed=0).calls == 5_000


def test_a_seed_fixes_the_result_and_it_prints_its_cost():
    first, second = (mean_cvar(**TABLE_5, samples=10_000, seed=5) for _ in range(2))
    assert str(first) == str(second)
    assert f"{first.calls:,} calls of A" in str(first)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"means": [0.1, np.nan]}, "means must be finite"),
        ({"means": ["a", "b"]}, "array of numbers"),
        ({"means": []}, "number of assets"),
        ({"covariance": [0.01, 0.02]}, r"shape \(2, 2\), not \(2,\)"),
        ({"covariance": [[0.01, 0.0], [0.005, 0.01]]}, "symmetric"),
        ({"covariance": [[0.01, 0.02], [0.02, 0.01]]}, "eigenvalue -0.01"),
        ({"covariance": np.zeros((2, 2))}, "no risk"),
        ({"bounds": (0.6, 1)}, "allow 1.2 to 2"),
        ({"bounds": (0, np.inf)}, "finite"),
        ({"bounds": 3}, "lowest, highest"),
        ({"level": 95}, "level"),
        ({"level": 0.99999}, "0.9999"),
        ({"level": 0.9999, "objective": "classical", "samples": 1000}, "none beyond"),
        ({"risk_aversion": -1}, "risk_aversion"),
        ({"tail": "left"}, "'loss', 'return'"),
        ({"objective": "qmci"}, "'quantum'"),
        ({"objective": "classical", "samples": 10**9}, "10,000,000"),
        ({"backend": "aer"}, "backend"),
        (
            {
                "means": pd.Series([0.1, 0.2], ["b", "a"]),
                "covariance": pd.DataFrame(np.eye(2), ["a", "b"], ["a", "b"]),
            },
            "order",
        ),
    ],
)
def test_bad_mean_cvar_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        mean_cvar(**TABLE_5 | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"means": 12}, "6%"),
        ({"rate": 6}, "rate"),
        ({"covariance": 400}, "volatility"),
        ({"wealth": 0}, "wealth"),
        ({"samples": 5}, "samples"),
        ({"objective": "hybrid"}, "objective"),
    ],
)
def test_bad_mean_variance_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        mean_variance(**TABLE_6 | change)


def test_the_history_holds_accepted_steps_and_no_rejected_trials():
    problem = MeanCVaR(**TABLE_5)
    for seed in range(5):
        assert np.diff(problem.solve("classical", 10_000, seed).history).max() < 1e-12


def test_a_search_on_fresh_shots_does_not_turn_on_the_last_digits(monkeypatch):
    problem, jitter = MeanVariance(0.12, 0.04, 0.5, 0.06, 100.0), np.random.default_rng(1)

    def shares():
        return [problem.solve("quantum", 2000, seed, refresh=True).weights[0] for seed in range(20)]

    before, estimate = shares(), problem.utility
    monkeypatch.setattr(
        problem, "utility", lambda *given: estimate(*given) + jitter.normal(0, 1e-12)
    )
    assert shares() == before
