"""Books whose exposures span many orders of magnitude, against enumeration and binomials."""

import itertools

import numpy as np
import pytest
from scipy import stats

from qrisk_lib.credit import Portfolio, contributions, exact_tail, loss_law


def in_tiers(tiers, rho=0.2):
    """A group for each (exposure, loans, pd)."""
    size, count, pd = map(np.array, zip(*tiers, strict=True))
    groups = np.repeat(np.arange(len(tiers)), count)
    return Portfolio(size[groups], pd[groups], rho, groups)


def binomial_outcomes(tiers, rho=0.2):
    """Each tier's loss in every outcome, and the outcomes' probabilities."""
    z = np.linspace(-8.5, 8.5, 1401)
    mass, last = (stats.norm.pdf(z) / stats.norm.pdf(z).sum())[:, None], np.ones((z.size, 1))
    for _, count, pd in tiers:
        mass = (mass[:, :, None] * last[:, None]).reshape(z.size, -1)
        p = stats.norm.cdf((stats.norm.ppf(pd) - np.sqrt(rho) * z) / np.sqrt(1 - rho))
        k = np.arange(count + 1)
        ways = stats.binom.logpmf(k, count, 0.5) + count * np.log(2)
        last = np.exp(ways + np.outer(np.log(p), k) + np.outer(np.log1p(-p), count - k))
    counts = np.array(list(itertools.product(*(range(count + 1) for _, count, _ in tiers))))
    return counts * [size for size, _, _ in tiers], (mass.T @ last).ravel()


def assert_figures(tail, losses, mass, level):
    total = losses.sum(axis=1)
    order = np.argsort(total)
    var = total[order][np.searchsorted(np.cumsum(mass[order]), level)]
    inside = mass * (total >= var * (1 - 1e-11))
    means = np.average(losses, 0, inside)
    assert tail.is_exact
    assert tail.var == pytest.approx(var, rel=1e-11)
    assert tail.cvar == pytest.approx(var + mass @ np.maximum(total - var, 0) / (1 - level))
    assert tail.probability == pytest.approx(inside.sum())
    assert tail.contributions == pytest.approx(means)
    spread = np.sqrt(np.average((losses - means) ** 2, 0, inside))
    assert tail.deviations.max() == pytest.approx(spread.max(), rel=0.02, abs=1e-6 * tail.cvar)


@pytest.mark.parametrize(
    ("tiers", "level"),
    [
        ([(1e7, 1, 0.001), (11.7, 400, 0.03)], 0.99),
        ([(10000000.37, 1, 0.001), (11.7, 5000, 0.03)], 0.99),
        ([(10000000.37, 1, 0.02), (11.7, 300, 0.03)], 0.99),
        ([(3e8 + 0.1, 1, 0.02), (2e8 + 0.7, 2, 0.03), (0.3, 200, 0.05)], 0.995),
    ],
    ids=["among the small", "5,000 small", "just above a giant", "several giants"],
)
def test_giants_beside_small_loans(tiers, level):
    assert_figures(exact_tail(in_tiers(tiers), level), *binomial_outcomes(tiers), level)


@pytest.mark.parametrize("seed", range(8))
def test_tiers_over_nine_orders_of_magnitude_are_mixtures_of_binomials(seed):
    rng = np.random.default_rng(seed)
    sizes = 10.0 ** np.array([9, rng.uniform(5, 8.5), rng.uniform(1, 5), 0]) * rng.uniform(1, 2, 4)
    counts = rng.integers([1, 2, 5, 30], [3, 6, 15, 80])
    tiers = list(zip(sizes, counts, 10 ** rng.uniform(-3.5, -1, 4), strict=True))
    level, book = rng.choice([0.9, 0.99, 0.999]), in_tiers(tiers)
    tail = exact_tail(book, level)
    assert_figures(tail, *binomial_outcomes(tiers), level)
    at_threshold = exact_tail(book, threshold=tail.var)
    assert at_threshold.contributions == pytest.approx(tail.contributions)
    assert at_threshold.var_contributions.sum() == pytest.approx(tail.var)


def scattered(seed):
    rng = np.random.default_rng(seed)
    exposure = 10 ** rng.choice([0, 0, 3, 6, 9] if seed % 2 else np.arange(10), 13)
    pd = 10 ** rng.uniform(-3.5, -0.7, 13)
    book = Portfolio(exposure * rng.uniform(1, 3, 13), pd, 0.25, rng.integers(0, 3, 13))
    return book, rng.choice([0.8, 0.95, 0.99, 0.9999])


@pytest.mark.parametrize("seed", range(20))
def test_scattered_exposures_give_the_enumerated_figures(seed, monkeypatch):
    book, level = scattered(seed)
    truth = exact_tail(book, level)
    monkeypatch.setattr("qrisk_lib.credit.classical.exact.MAX_ENUMERATED", 0)
    tail = exact_tail(book, level, points=4096)
    assert tail.is_exact
    assert (tail.var, tail.cvar) == pytest.approx((truth.var, truth.cvar))
    assert tail.contributions == pytest.approx(truth.contributions)
    assert tail.var_contributions == pytest.approx(truth.var_contributions, abs=1e-6 * truth.var)
    assert tail.deviations == pytest.approx(truth.deviations, rel=0.1, abs=1e-6 * truth.cvar)


@pytest.mark.parametrize("most_sums", [0, 6])
@pytest.mark.parametrize("seed", range(20))
def test_what_is_rounded_says_so_and_keeps_within_its_bounds(seed, most_sums, monkeypatch):
    book, level = scattered(seed)
    truth = exact_tail(book, level)
    monkeypatch.setattr("qrisk_lib.credit.classical.exact.MAX_ENUMERATED", 0)
    monkeypatch.setattr("qrisk_lib.credit.classical.large_loans.MAX_SUMS", most_sums)
    at_level = contributions(book, level, lattice_points=1024)
    for result in at_level, contributions(book, threshold=truth.var, lattice_points=1024):
        assert ("exact" in str(result)) == result.tail.is_exact
        for group, value in zip(result.groups.values(), truth.contributions, strict=True):
            low, high = group.total_interval
            assert low * (1 - 1e-6) <= value <= high * (1 + 1e-6)
    for name, (low, high) in at_level.total_intervals.items():
        assert low * (1 - 1e-8) <= getattr(truth, name) <= high * (1 + 1e-8)


def test_a_giant_leaves_the_var_of_unlike_small_loans_as_sharp_as_it_was():
    small = np.random.default_rng(0).lognormal(2, 0.5, 150)
    # An independent giant takes 0.001 of the tail, so the rest must make up the level.
    alone = exact_tail(Portfolio(small, 0.03, 0.2), 0.99 / 0.999, points=2**14)
    book = Portfolio([1e9, *small], [0.001] + [0.03] * 150, [0] + [0.2] * 150)
    tail = exact_tail(book, 0.99, points=2**14)
    assert tail.var == pytest.approx(alone.var, rel=1e-3)
    assert 0 < tail.var_bound < 0.02 * tail.var
    assert tail.contributions[0] == pytest.approx(1e8, rel=1e-3)


def test_a_threshold_between_the_small_loans_and_the_giant_needs_no_lattice():
    book = Portfolio([1e9, *np.sqrt(np.arange(1, 60))], 0.004, 0.2)
    tail = exact_tail(book, threshold=1e6)
    assert (tail.is_exact, tail.var_contributions) == (True, None)
    assert (tail.probability, tail.contributions[0]) == pytest.approx((0.004, 1e9))


def test_thirteen_orders_of_magnitude_are_resolved_or_warned_of():
    near, far = (in_tiers([(giant, 1, 0.02), (1.0, 100, 0.03)]) for giant in (1e3, 1e13))
    assert exact_tail(far, 0.99).contributions[1] == pytest.approx(
        exact_tail(near, 0.99).contributions[1]
    )
    few = contributions(Portfolio([1e13, 1], 0.02, 0.2), method="classical")
    assert "loans smaller than that are approximate" in few.warnings[0]


def test_the_whole_distribution_keeps_the_small_loans():
    tiers = [(10000000.37, 1, 0.001), (11.7, 60, 0.03)]
    outcomes, expected = binomial_outcomes(tiers)
    losses, mass = loss_law(in_tiers(tiers))
    assert losses[:40] == pytest.approx(outcomes.sum(axis=1)[:40])
    assert mass[:40] == pytest.approx(expected[:40], abs=1e-12)


@pytest.mark.parametrize("small", [17, 200])
def test_a_var_on_the_edge_of_a_jump_spans_the_jump(small):
    book = in_tiers([(1e7, 1, 0.001), (2.0, small, 0.003)], rho=0.05)
    result = contributions(book, 0.999, method="classical")
    low, high = result.total_intervals["var"]
    assert low <= 2 * small <= high  # Only the giant takes the loss beyond all the small loans.
    assert "the VaR jumps" in result.warnings[0]
