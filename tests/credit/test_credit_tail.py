"""The exact classical contributions, against sums and integrals written out afresh."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from qrisk_lib.credit.classical.convolution import CoinSum
from qrisk_lib.credit.classical.exact import exact_tail, loss_law
from qrisk_lib.credit.classical.monte_carlo import sample_contributions
from qrisk_lib.credit.factor import cell_factor, density_factor
from qrisk_lib.credit.portfolio import Lattice, Portfolio
from qrisk_lib.papers.miyamoto.default_rates import pooled_rates, summarise
from qrisk_lib.papers.miyamoto.loan_book import made_up_book
from qrisk_lib.papers.summaries import read_summary
from qrisk_lib.repetitions import repeat

SMALL = Portfolio([3, 1, 2, 2], [0.03, 0.1, 0.05, 0.2], [0.1, 0.3, 0.0, 0.6], list("abba"))
BOTH_WAYS = pytest.mark.parametrize("points", [None, 1000], ids=["enumerated", "convolved"])


def given_factor(pd, rho, z):
    return stats.norm.cdf((stats.norm.ppf(pd) - np.sqrt(rho) * z) / np.sqrt(1 - rho))


def over_factor(function):
    return integrate.quad_vec(lambda z: stats.norm.pdf(z) * function(z), -10, 10, epsabs=1e-14)[0]


@BOTH_WAYS
def test_every_figure_equals_an_adaptive_integral(points):
    defaults = np.array(list(itertools.product([0, 1], repeat=4)))
    mass = over_factor(
        lambda z: np.abs(1 - defaults - given_factor(SMALL.pd, SMALL.rho, z)).prod(axis=1)
    )
    losses = defaults @ [[3, 0], [0, 1], [0, 2], [2, 0]]
    total = losses.sum(axis=1)
    var = min(x for x in total if mass[total <= x].sum() >= 0.99)

    tail = exact_tail(SMALL, 0.99, points=points)
    assert tail.var == tail.threshold == var
    assert tail.probability == pytest.approx(mass[total >= var].sum(), rel=1e-10)
    assert tail.cvar == pytest.approx(var + mass @ np.maximum(total - var, 0) / 0.01, rel=1e-10)
    for found, event in (tail.contributions, total >= var), (tail.var_contributions, total == var):
        assert found == pytest.approx(np.average(losses, 0, mass * event), rel=1e-10)


def test_a_thousand_equal_loans_are_a_mixture_of_binomials():
    book = Portfolio(np.full(1000, 0.7), 0.02, 0.2, np.arange(1000) < 300)
    counts = np.arange(1001)
    mass = over_factor(lambda z: stats.binom.pmf(counts, 1000, given_factor(0.02, 0.2, z)))
    var = np.searchsorted(np.cumsum(mass), 0.999)
    expected = 0.7 * np.average(counts[var:], weights=mass[var:])

    tail = exact_tail(book, 0.999)
    assert (tail.var, tail.lattice_bound) == (pytest.approx(0.7 * var), 0)
    assert tail.contributions == pytest.approx([0.3 * expected, 0.7 * expected], rel=1e-9)
    first = stats.hypergeom(1000, 300, counts[var:-1])
    square = np.average(first.var() + first.mean() ** 2, weights=mass[var:-1])
    deviation = np.sqrt(0.49 * square - (0.3 * expected) ** 2)
    assert tail.deviations[0] == pytest.approx(deviation, rel=1e-5)


obligors = st.tuples(
    st.integers(0, 40),
    st.sampled_from([0, 1e-4, 0.02, 0.45, 0.5, 0.9, 1]),
    st.sampled_from([0, 0.2, 0.9]),
    st.sampled_from("abc"),
)


@given(st.lists(obligors, max_size=7), st.floats(0, 1))
def test_convolution_equals_enumeration(rows, fraction):
    portfolio = Portfolio(*zip((1, 0.1, 0.0, "a"), *rows, strict=True))
    threshold = round(fraction * portfolio.at_risk.sum())
    enumerated = exact_tail(portfolio, threshold=threshold)
    convolved = exact_tail(portfolio, threshold=threshold, points=1000)
    assert convolved.probability == pytest.approx(enumerated.probability, rel=1e-7, abs=0)
    assert convolved.contributions == pytest.approx(enumerated.contributions, abs=1e-6)


def test_the_transform_equals_adding_one_coin_at_a_time():
    rng = np.random.default_rng(0)
    weights, p = rng.integers(0, 30, 400), rng.random(400)
    direct = np.ones(1)
    for weight, chance in zip(weights, p, strict=True):
        direct = np.pad(direct, (0, weight)) * (1 - chance) + np.pad(direct, (weight, 0)) * chance
    law = CoinSum(weights, p)
    assert len(law.values) < len(direct)
    assert law.probabilities == pytest.approx(direct[law.values], abs=1e-14)
    assert weights @ law.joint(law.values) == pytest.approx(direct @ np.arange(len(direct)) ** 2)


def test_pairs_of_coins_equal_a_sum_over_every_outcome():
    weights = np.array([3, 1, 4, 0, 2, 5, 2, 7])
    p = np.array([0.1, 0.5, 0.5, 0.3, 0.9, 0.47, 1, 0])
    heads = np.array(list(itertools.product([0, 1], repeat=8)))
    mass = np.where(heads, p, 1 - p).prod(axis=1) * (heads @ weights >= 9)
    parts = [np.arange(1.0, 9), np.arange(8.0) % 2]
    law = CoinSum(weights, p)
    expected = [mass @ ((heads @ part) ** 2 - heads @ part**2) for part in parts]
    assert law.pairs(law.values >= 9, parts) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("groups", "rel"), [(1, 1e-4), (2, 1e-4), (6, 0.05), (18, 1e-6)])
def test_the_lattice_has_the_deviations_of_the_enumeration(groups, rel):
    rough = made_up_book({"BB": 0.01, "B": 0.05}, 18, 1, seed=1)
    book = Portfolio(np.ceil(10 * rough.exposure), rough.pd, rough.rho, np.arange(18) % groups)
    convolved, enumerated = (exact_tail(book, 0.99, points=points) for points in (1000, None))
    assert convolved.deviations == pytest.approx(enumerated.deviations, rel=rel)


def test_contributions_add_up_to_the_tail_of_the_loss_law():
    rough = made_up_book(pooled_rates(), 60, 5, seed=2)
    book = Portfolio(np.ceil(10 * rough.exposure), rough.pd, rough.rho, rough.group)
    losses, mass = loss_law(book)
    tail = exact_tail(book, 0.99)
    expected = np.average(losses, weights=mass * (losses >= tail.var))
    assert tail.contributions.sum() == pytest.approx(expected, rel=1e-9)
    assert tail.var_contributions.sum() == pytest.approx(tail.var, rel=1e-9)


@pytest.mark.parametrize("points", [50, 500, 5000])
def test_the_reported_lattice_error_bounds_the_var_and_shrinks(points):
    book = made_up_book({"B": 0.05, "CCC": 0.2}, 14, 3, seed=3)
    true, rounded = exact_tail(book, 0.99), exact_tail(book, 0.99, points=points)
    assert 0 < rounded.lattice_error <= rounded.lattice_bound < 7 * book.exposure.sum() / points
    assert abs(rounded.var - true.var) <= rounded.lattice_bound
    assert abs(rounded.cvar - true.cvar) <= rounded.lattice_bound


def test_the_lattice_finds_a_common_unit():
    lattice = Lattice.fit(np.array([1250.50, 0, 3751.50, 625.25]), 100)
    assert (lattice.weights.tolist(), lattice.worst_error) == ([2, 0, 6, 1], 0)


@BOTH_WAYS
def test_a_sum_of_decimals_reaches_its_threshold(points):
    tail = exact_tail(Portfolio([0.1, 0.7], 0.5, 0), threshold=0.8, points=points)
    assert tail.probability == pytest.approx(0.25)


@BOTH_WAYS
def test_a_far_tail_keeps_its_digits(points):
    tail = exact_tail(Portfolio([1] * 6, 1e-3, 0, [0] * 6), threshold=5, points=points)
    assert tail.probability == pytest.approx(stats.binom.sf(4, 6, 1e-3), rel=1e-9, abs=0)


@BOTH_WAYS
@pytest.mark.parametrize("threshold", [2, 2.5])
def test_there_are_no_var_contributions_at_an_impossible_loss(points, threshold):
    tail = exact_tail(Portfolio([1, 3], 0.1, 0.2), threshold=threshold, points=points)
    assert tail.var_contributions is None


@BOTH_WAYS
def test_a_tail_too_thin_to_resolve_is_refused(points):
    with pytest.raises(ValueError, match="too small to condition on"):
        exact_tail(Portfolio([1] * 10, 1e-3, 0), threshold=10, points=points)


def test_cells_inflate_the_variance_and_density_weights_do_not():
    cells, density = cell_factor(5, 6.0), density_factor(5, 6.0)
    assert cells.weights @ cells.points**2 == pytest.approx(1 + (12 / 31) ** 2 / 12, abs=1e-7)
    assert density.weights @ density.points**2 == pytest.approx(1, abs=1e-7)


def test_monte_carlo_covers_the_exact_contributions():
    exact = exact_tail(SMALL, threshold=4).contributions
    runs = repeat(lambda rng: sample_contributions(SMALL, 4, 0.15, seed=rng), 100, seed=0)
    assert max(run.half_widths.max() for run in runs) <= 0.15
    # 95% coverage leaves more than 12 misses with probability 0.0015.
    assert sum((np.abs(run.values - exact) > run.half_widths).any() for run in runs) <= 12


def test_the_stored_default_counts_are_those_of_the_raw_file(shared_data):
    assert summarise(shared_data / "sp_defaults.csv") == read_summary("sp_defaults")
