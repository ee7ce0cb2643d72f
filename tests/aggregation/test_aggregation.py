"""Risk aggregation on circuits, against closed forms and SciPy's quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from qrisk_lib.aggregation import estimate as aggregation
from qrisk_lib.aggregation.circuits import coefficient_problems
from qrisk_lib.aggregation.copulas import ClaytonCopula, GaussianCopula, GumbelCopula, StudentCopula
from qrisk_lib.aggregation.estimate import ROUTES, aggregate
from qrisk_lib.aggregation.joint_cells import (
    copula_table,
    law_cdf,
    law_quantile,
    product_cells,
    quadrature,
    quantile_cells,
    series_quantile,
    tail_edges,
)
from qrisk_lib.aggregation.joint_tail import joint_problem
from qrisk_lib.aggregation.marginal import standardised
from qrisk_lib.aggregation.marginal_series import SeriesCircuits
from qrisk_lib.aggregation.rearrangement import sort_and_rearrange
from qrisk_lib.backends.binding import bind
from qrisk_lib.backends.simulated import FairCoin
from qrisk_lib.estimators.meter import Meter
from qrisk_lib.laws.samples import sample_measures
from qrisk_lib.papers.mori.algorithms import est_marg, est_rm, theorem_order
from qrisk_lib.papers.mori.fgm import FGMCopula

NORMAL, SKEWED, LOGNORMAL = stats.norm(), stats.gumbel_r(), stats.lognorm(0.5)
R3 = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
NORMAL_MEASURES = np.array([NORMAL.ppf(0.99), NORMAL.pdf(NORMAL.ppf(0.99)) / 0.01])


def estimates(result):
    return [each for _, measures in result.rows for each in (measures.var, measures.cvar)]


def covers(estimate):
    return estimate.interval[0] <= estimate.loaded <= estimate.interval[1]


def test_quadrature_matches_an_integral_over_the_conditional_t_law():
    dof, rho, first, second = 4, 0.5, stats.lognorm(0.8), stats.gamma(2)
    s = np.sinh(np.linspace(-7, 7, 4001))
    x = first.isf(stats.t.sf(s, dof))
    spread = np.sqrt((dof + s**2) * (1 - rho**2) / (dof + 1))

    def tail(total):
        needed = stats.t.isf(np.clip(second.sf(total - x), 1e-30, 1 - 1e-16), dof)
        given = stats.t.sf((needed - rho * s) / spread, dof + 1)
        return integrate.simpson(given * stats.t.pdf(s, dof), x=s)

    var = optimize.brentq(lambda total: tail(total) - 0.01, 1, 100)
    excess = integrate.fixed_quad(
        lambda logs: [tail(np.exp(y)) * np.exp(y) for y in logs], np.log(var), 6, n=16
    )[0]
    found = quadrature([first, second], StudentCopula(rho, dof), 0.99).measures(0.99)
    assert found == pytest.approx([var, var + excess / 0.01], rel=5e-4)


def test_algorithm_1_converges_to_quadrature_and_only_reorders_its_samples():
    rng, laws, copula = np.random.default_rng(0), [SKEWED, LOGNORMAL], GumbelCopula(2.0)
    samples = np.column_stack([law.rvs(200_000, random_state=rng) for law in laws])
    joint = sort_and_rearrange(samples, copula, rng)
    assert np.isin(joint[:, 0], samples[:, 0]).all()
    exact = quadrature(laws, copula, 0.99).measures(0.99)
    assert sample_measures(joint.sum(axis=1), 0.99) == pytest.approx(exact, rel=0.02)


def test_est_marg_gives_the_cdf_and_pays_for_precision():
    marginal = standardised(SKEWED)
    circuits, t = SeriesCircuits(marginal, 24), np.linspace(-4, 8, 300)
    meters = [Meter(np.random.default_rng(1)) for _ in range(2)]
    for meter, epsilon in zip(meters, (1e-1, 1e-3), strict=True):
        series = est_marg(circuits, 24, epsilon, 0.05, meter)
        assert np.abs(series.cdf(t) - marginal.cdf(t)).max() < epsilon
        assert (
            np.abs(series.coefficients - marginal.series(24).coefficients) < series.errors
        ).all()
    assert 50 < meters[1].queries / meters[0].queries < 200


def test_the_theorems_order_is_enough_for_its_share_of_the_error():
    marginal, orders = standardised(stats.gamma(6), tail=1e-9), np.arange(1, 65)
    constant = (marginal.density_errors(64)[1:] * orders**2.25).max()
    coarse, fine = (theorem_order(marginal, constant, 5, epsilon) for epsilon in (0.1, 0.01))
    assert fine / coarse == pytest.approx(10 ** (4 / 9), rel=0.06)
    assert marginal.truncation_errors(fine)[0][-1] < 0.01 / 4


def test_est_rm_gives_a_closed_form_covariance():
    # Under FGM, standard normals have E[XY] = θ/π, so E[(X + Y)²] = 2 + 2θ/π.
    circuits = [SeriesCircuits(standardised(NORMAL), 4)] * 2

    def square(cells):
        return ((cells.low + cells.high) / 2) ** 2 / 120

    rng = np.random.default_rng(2)
    found = est_rm(circuits, 4, FGMCopula(1.0), 2.0, square, 1e-4, 0.05, rng)
    assert found.value == pytest.approx((2 + 2 / np.pi) / 120, abs=1e-4)


def test_every_circuit_runs_gate_by_gate_as_on_the_ideal_back_end():
    marginals = [standardised(SKEWED, qubits=2, tail=0.01), standardised(LOGNORMAL, "log", 2, 0.01)]
    copula, edges = GumbelCopula(1.5), np.array([0, 0.3, 0.6, 0.9, 1])
    product = product_cells(marginals, copula, [law_cdf(m) for m in marginals])
    loaded = quantile_cells(
        copula_table(copula, edges), edges, [law_quantile(SKEWED), law_quantile(LOGNORMAL)]
    )
    problems = [coefficient_problems(marginals[0], 3)[3]]
    for cells in (product, loaded):
        problem, top = joint_problem(cells, cells.excess(2.5))
        held = top * bind(problem, "gates").good_probability(0)
        assert held == pytest.approx(cells.expectation(cells.excess(2.5)))
        problems.append(problem)
    for problem in problems:
        assert bind(problem, "gates").good_probability(3) == pytest.approx(
            bind(problem).good_probability(3)
        )


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("correlation", [np.array([[1, -0.4], [-0.4, 1]]), R3], ids=["2", "3"])
def test_normal_risks_match_the_closed_form(route, correlation):
    means, deviations = np.array([[1.0, -3.0, 2.0], [1.0, 2.0, 0.5]])[:, : len(correlation)]
    laws = list(map(stats.norm, means, deviations))
    result = aggregate(laws, GaussianCopula(correlation), route=route, seed=3)
    exact = means.sum() + np.sqrt(deviations @ correlation @ deviations) * NORMAL_MEASURES
    assert [result.var.quadrature, result.cvar.quadrature] == pytest.approx(exact, rel=2e-3)
    assert [result.var.value, result.cvar.value] == pytest.approx(exact, abs=1.5 * result.epsilon)
    assert result.stand_alone[1].cvar.value == pytest.approx(-3 + 2 * NORMAL_MEASURES[1], abs=0.01)
    assert result.benefit.cvar.value == pytest.approx(
        means.sum() + deviations.sum() * NORMAL_MEASURES[1] - exact[1], abs=1.5 * result.epsilon
    )
    assert all(covers(each) and each.converged for each in estimates(result))
    assert result.var.queries < result.cvar.queries == result.queries


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("copula", [StudentCopula(0.5, 4), ClaytonCopula(2.0), GumbelCopula(1.5)])
def test_other_risks_match_quadrature(route, copula):
    result = aggregate([SKEWED, LOGNORMAL], copula, route=route, seed=4)
    for estimate in (result.var, result.cvar):
        assert covers(estimate)
        assert estimate.value == pytest.approx(estimate.quadrature, rel=0.01)


@pytest.mark.parametrize("route", ROUTES)
def test_intervals_widen_to_cover_badly_estimated_marginals(route, monkeypatch):
    monkeypatch.setattr(aggregation, "precision_for_distance", lambda *_: 3e-4)
    marginals = [standardised(SKEWED, qubits=6)] * 2
    for seed in range(4):
        result = aggregate(
            marginals,
            GaussianCopula(0.5),
            0.9,
            route=route,
            order=8,
            qubits=4,
            epsilon=1e-3,
            seed=seed,
        )
        assert not result.var.converged
        assert all(map(covers, estimates(result)))


def test_the_cells_of_the_bands_enclose_those_of_any_series_within_them():
    marginal, edges = standardised(SKEWED), tail_edges(16, 0.99)
    table, errors = copula_table(GaussianCopula(0.5), edges), np.full(13, 1e-3)
    banded = replace(marginal.series(12), errors=errors)

    def cells(series, side=0):
        return quantile_cells(table, edges, [series_quantile(marginal, series)] * 2, side)

    under, over = cells(banded, -1), cells(banded, 1)
    for signs in np.random.default_rng(5).choice([-1, 1], (5, 13)):
        other = cells(replace(banded, coefficients=banded.coefficients + signs * errors))
        for end in ("low", "high"):
            assert (getattr(under, end) - 1e-9 <= getattr(other, end)).all()
            assert (getattr(other, end) <= getattr(over, end) + 1e-9).all()


def test_the_budget_names_a_short_series_and_a_cap():
    def cvar(**options):
        return aggregate([SKEWED] * 2, GaussianCopula(0.5), route="product", seed=6, **options).cvar

    plain, short, capped = cvar(), cvar(order=4), cvar(cap=5)
    assert plain.budget.capping == 0
    assert abs(short.budget.truncation) > 100 * abs(plain.budget.truncation)
    assert capped.budget.capping < -0.1
    for estimate in (short, capped):
        assert covers(estimate)
        assert estimate.loaded - estimate.budget.total == pytest.approx(plain.quadrature)


def test_loading_the_copula_saves_queries():
    copula, product = (
        aggregate([LOGNORMAL] * 2, GaussianCopula(0.5), route=route, seed=7) for route in ROUTES
    )
    assert product.aggregation_queries > 10 * copula.aggregation_queries


def test_the_answer_comes_from_the_shots():
    def run(**options):
        return aggregate([NORMAL] * 2, GaussianCopula(0.5), qubits=3, **options)

    assert run(seed=8) == run(seed=8)
    assert run(seed=8).cvar.value != run(seed=9).cvar.value
    assert not covers(run(seed=8, backend=FairCoin()).stand_alone[0].var)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"marginals": [NORMAL] * 101}, "too many columns or risks: 101"),
        ({"marginals": [NORMAL]}, "at least 2"),
        ({"marginals": [NORMAL] * 3}, "joins 2 risks, not 3"),
        ({"marginals": [NORMAL, stats.poisson(3)]}, "continuous distribution"),
        ({"marginals": [NORMAL, stats.cauchy()]}, "finite mean"),
        ({"marginals": [NORMAL, stats.gamma(-1)]}, "finite, distinct quantiles"),
        ({"copula": "gaussian"}, "must be a copula"),
        ({"level": 99}, "level"),
        ({"level": 0.01}, "level must be from 0.5"),
        ({"epsilon": 1e-12}, "epsilon is in the loss's units"),
        ({"route": "other"}, "route"),
        ({"qubits": 10}, "qubits"),
        ({"order": 1000}, "order"),
        ({"cap": 10}, "product route"),
    ],
)
def test_bad_arguments_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        aggregate(**{"marginals": [NORMAL] * 2, "copula": GaussianCopula(0.5), **options})
