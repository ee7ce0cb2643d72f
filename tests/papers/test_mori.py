"""Mori and Miyamoto's Algorithm 3, its classical rivals, and Appendix B."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.aggregation.hermite import hermite_integrals
from qrisk_lib.aggregation.joint_cells import law_cdf, product_cells
from qrisk_lib.aggregation.marginal import standardised
from qrisk_lib.aggregation.marginal_series import SeriesCircuits
from qrisk_lib.aggregation.rearrangement import pick_by_rank
from qrisk_lib.backends.simulated import FairCoin
from qrisk_lib.papers.mori.algorithms import Tuning, lattice_tail, tuned_rm
from qrisk_lib.papers.mori.appendix_b import integral_in_decimal
from qrisk_lib.papers.mori.fgm import FGMCopula
from qrisk_lib.papers.mori.reference import conditional_cdf, reference_tail, reference_var_cvar
from qrisk_lib.papers.mori.sobol import sobol_points
from qrisk_lib.papers.mori.tasks import (
    enough_order,
    least_theorem_order,
    proof_run,
    sampling_constant,
    tail_task,
    theorem_constant,
)

NORMAL, GAUSSIAN = standardised(stats.norm(), tail=1e-6), qr.GaussianCopula(0.5)
TOTAL = stats.norm(scale=3**0.5)
TUNING = Tuning(order=2, precision=1e-4, half_width=2e-4, clip=1e-3, qubits=6)


def tuned(backend="ideal", tuning=TUNING):
    circuits = [SeriesCircuits(NORMAL, tuning.order, backend)] * 2
    payoff = partial(lattice_tail, threshold=2.0)
    return tuned_rm(circuits, GAUSSIAN, payoff, tuning, np.random.default_rng(0))


def test_the_tuned_algorithm_gives_a_closed_form_only_with_real_marginals():
    assert tuned().value == pytest.approx(TOTAL.sf(2), abs=1e-3)
    assert abs(tuned(FairCoin()).value - TOTAL.sf(2)) > 0.1


def test_a_query_calls_each_of_its_loaders_twice():
    found = tuned()
    assert 2 < found.marginal_calls / found.marginal_queries < 2.1
    assert 4 < found.aggregation_calls / found.aggregation_queries < 4.2


def test_a_wider_clip_makes_the_last_step_cheaper():
    wide = tuned(tuning=replace(TUNING, clip=0.1))
    assert wide.aggregation_queries < tuned().aggregation_queries / 2


def test_the_lattice_payoff_has_no_ripple():
    grid = replace(NORMAL, qubits=7)
    cells = product_cells([grid] * 2, GAUSSIAN, [law_cdf(grid)] * 2)
    thresholds = np.linspace(2, 2.1, 11)
    found = [cells.expectation(lattice_tail(cells, each)) for each in thresholds]
    assert found == pytest.approx(TOTAL.sf(thresholds), abs=6e-5)


def test_the_lattice_payoff_refuses_unlike_grids():
    grids = [standardised(stats.norm(scale=scale), qubits=3) for scale in (1, 2)]
    with pytest.raises(ValueError, match="share one even grid"):
        lattice_tail(product_cells(grids, GAUSSIAN, [law_cdf(g) for g in grids]), 1.0)


@pytest.mark.parametrize("copula", [FGMCopula(1.0), GAUSSIAN, qr.StudentCopula(-0.5, 4)], ids=str)
def test_sobol_points_follow_the_copulas_density(copula):
    points = sobol_points(copula, 14, np.random.default_rng(0))
    side = 0.6 + 0.35 * (np.arange(200) + 0.5) / 200
    mass = np.exp(copula.log_density(np.ix_(side, side))).mean() * 0.35**2
    # Random points would have a standard error of 2e-3 or more.
    assert ((points > 0.6) & (points < 0.95)).all(axis=1).mean() == pytest.approx(mass, abs=7e-4)


def test_sobol_points_refuse_other_copulas():
    with pytest.raises(ValueError, match="FGM, Gaussian or t copula of 2 risks"):
        sobol_points(qr.ClaytonCopula(2.0), 4, np.random.default_rng(0))


def test_any_number_of_points_can_pick_ranks():
    samples = np.array([[3, 10], [1, 20]])
    points = np.array([[0.1, 0.9], [0.5, 0.5], [0.51, 1.0]])
    assert pick_by_rank(samples, points).tolist() == [[1, 20], [1, 10], [3, 20]]


@pytest.mark.parametrize("order", [0, 1, 7, 128, 199])
def test_appendix_b_is_exact_with_enough_digits(order):
    true = np.diff(hermite_integrals(order, [-10, 2.5])[order])[0]
    assert integral_in_decimal(order, -10, 2.5, 150) == pytest.approx(true, abs=1e-12)


def test_appendix_b_fails_with_too_few_digits():
    assert abs(integral_in_decimal(128, -6, 2.5, 16)) > 100
    with pytest.raises(ValueError, match="within ±10, not at -6 and 11"):
        integral_in_decimal(4, -6, 11, 30)


def test_the_tail_task_has_the_closed_form_of_normal_risks():
    threshold, probability = tail_task(NORMAL, GAUSSIAN)
    assert probability == pytest.approx(TOTAL.sf(threshold), abs=2e-5)
    assert probability == pytest.approx(0.1, abs=2e-3)


def test_the_theorems_constant_is_the_least_that_bounds_every_order():
    marginal = standardised(stats.gamma(4), qubits=10)
    bound = theorem_constant(marginal, 3) * np.arange(1, 513) ** -1.25
    assert (marginal.density_errors(512)[1:] / bound).max() == pytest.approx(1)


@pytest.mark.parametrize(("epsilon", "order"), [(4, 0), (1, 1), (0.4, 3), (0.01, 4)])
def test_an_order_is_enough_only_if_every_higher_one_is(epsilon, order):
    assert enough_order(np.array([0.5, 0.05, 0.2, 0.01]), epsilon) == order


def test_a_run_with_the_proofs_tolerances_meets_them_only_with_real_marginals():
    fgm = FGMCopula(1.0)
    task = tail_task(NORMAL, fgm)
    real, tossed = (
        proof_run(SeriesCircuits(NORMAL, 4, backend), fgm, task, 4, 0.01, np.random.default_rng(0))
        for backend in ("ideal", FairCoin())
    )
    assert real["error"] < 0.01 < tossed["error"]
    assert max(real["first CDF"], real["second CDF"]) < 0.01 / 8 < tossed["first CDF"]
    assert 0 < real["last step"] < real["queries"] / 100
    assert real["charged"] == real["calls"]
    assert tossed["charged"] > 1e4 * tossed["calls"]


def test_the_least_printed_order_meets_the_proofs_bound_on_the_density():
    marginal = standardised(stats.skewnorm(4), qubits=10, tail=1e-13)
    order, allowed = least_theorem_order(marginal, 1e-3), 1e-3 / (4 * np.ptp(marginal.bounds))
    errors = marginal.density_errors(order)
    assert errors[order] <= allowed < errors[order // 2]


def test_the_printed_order_of_a_smooth_density_does_not_depend_on_where_the_grid_is_cut():
    near, far = (standardised(stats.skewnorm(2), qubits=10, tail=tail) for tail in (1e-12, 1e-14))
    assert theorem_constant(near, 14) == pytest.approx(theorem_constant(far, 14), rel=0.05)
    assert least_theorem_order(far, 1e-6) < 2 * enough_order(far.truncation_errors(64)[0], 1e-6)


def test_the_reference_has_the_closed_form_of_normal_risks():
    laws, total = [stats.norm(1, 1), stats.norm(0, 2)], stats.norm(1, 7**0.5)
    given = conditional_cdf("Gaussian", 0.5)
    assert reference_tail(laws, given, [0, 5]) == pytest.approx(total.sf([0, 5]), abs=1e-9)
    cvar = 1 + 7**0.5 * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    assert reference_var_cvar(laws, given, 0.99) == pytest.approx([total.ppf(0.99), cvar])


@pytest.mark.parametrize(
    ("family", "parameter", "copula"),
    [
        ("FGM", -0.7, FGMCopula(-0.7)),
        ("t", 0.4, qr.StudentCopula(0.4, 4)),
        ("Clayton", 1.5, qr.ClaytonCopula(1.5)),
        ("Gumbel", 1.5, qr.GumbelCopula(1.5)),
    ],
)
def test_a_conditional_cdf_has_the_copulas_density_as_its_slope(family, parameter, copula):
    u, v = np.random.default_rng(0).uniform(0.01, 0.99, (2, 20))
    given = conditional_cdf(family, parameter)
    slope = (given(u, v + 1e-4) - given(u, v - 1e-4)) / 2e-4
    assert slope == pytest.approx(np.exp(copula.log_density([u, v])), rel=1e-3)


def test_the_reference_refuses_an_unknown_copula():
    with pytest.raises(ValueError, match="Gumbel, not 'Frank'"):
        conditional_cdf("Frank", 2)


def test_the_constant_of_algorithm_1_has_its_closed_form_for_independent_normals():
    # The pairing adds the binomial variance 1/4, and each sorted sample that of a uniform, 1/12.
    found = sampling_constant(stats.norm(), FGMCopula(0), (0, 0.5), np.random.default_rng(0))
    assert found == pytest.approx(2 * 1.96**2 * (1 / 4 + 2 / 12), rel=0.2)
