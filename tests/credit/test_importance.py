"""Importance sampling against the exact method, and its standard errors against repeated runs."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qrisk_lib.credit.classical.exact import exact_tail
from qrisk_lib.credit.classical.importance import importance_contributions, scenarios_needed
from qrisk_lib.credit.classical.proposal import tail_proposal
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.papers.miyamoto.default_rates import pooled_rates
from qrisk_lib.papers.miyamoto.loan_book import made_up_book
from qrisk_lib.repetitions import repeat

SIX = Portfolio([3, 1, 2, 2, 4, 1], [0.03, 0.1, 0.05, 0.08, 0.01, 0.12], 0.25, list("abcabc"))


def assert_agrees(run, exact):
    assert (np.abs(run.values - exact.contributions) <= 4.5 * run.standard_errors + 1e-9).all()
    assert abs(run.probability - exact.probability) <= 4.5 * run.probability_error + 1e-12


@pytest.mark.parametrize(
    ("portfolio", "threshold"),
    [
        (SIX, 0),
        (SIX, 5),
        (SIX, 13),
        (Portfolio(np.arange(1, 13), 1e-3, 0, np.arange(12) % 2), 40),
        (Portfolio([5, 7, 2, 0, 1], [1, 0, 0.1, 0.5, 0.2], 0.95, list("abcdc")), 7),
        (Portfolio([0.1, 0.7], 0.5, 0), 0.8),
        (Portfolio([1e90, 2e90], 0.01, 0.2), 2e90),
        (Portfolio([4, 3], 0, 0.1), 0),
    ],
    ids=["all", "tail", "largest", "far", "sure and safe", "decimals", "huge", "no defaults"],
)
def test_it_agrees_with_the_exact_method(portfolio, threshold):
    run = importance_contributions(portfolio, threshold, 40_000, seed=0)
    exact = exact_tail(portfolio, threshold=threshold)
    assert run.probability == pytest.approx(exact.probability, rel=0.1, abs=0)
    assert run.values == pytest.approx(exact.contributions, rel=0.1)
    if threshold < 1e9:
        assert_agrees(run, exact)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.floats(0.02, 0.6), st.floats(0, 0.8)), max_size=6),
    st.floats(0, 1),
)
def test_the_tail_probability_is_right_for_any_small_book(rows, fraction):
    portfolio = Portfolio(*zip((1, 0.1, 0.2), *rows, strict=True))
    threshold = fraction * portfolio.exposure.sum()
    run = importance_contributions(portfolio, threshold, 4000, seed=0)
    exact = exact_tail(portfolio, threshold=threshold).probability
    assert abs(run.probability - exact) <= 4.5 * run.probability_error + 1e-3 * exact


def test_a_book_needs_a_thirtieth_of_the_plain_scenarios():
    book = made_up_book(pooled_rates(), 300, 5, seed=1)
    exact = exact_tail(book, 0.99, points=2**14)
    run = importance_contributions(book, exact.threshold, 10_000, seed=0)
    assert_agrees(run, exact)
    assert -3 < run.shift < -1.5
    assert (30 * run.deviations**2 < exact.deviations**2 / exact.probability).all()


def test_standard_errors_and_the_scenarios_needed_are_those_of_repeated_runs():
    exact, proposal = exact_tail(SIX, threshold=5), tail_proposal(SIX, 5)
    pilot = importance_contributions(SIX, 5, 20_000, seed=0)
    count = scenarios_needed(pilot.deviations, 0.2, confidence=0.8)
    runs = repeat(
        lambda rng: importance_contributions(SIX, 5, count, rng, proposal=proposal), 600, 1
    )
    errors = np.array([run.values for run in runs]) - exact.contributions
    assert errors.std(axis=0) == pytest.approx(pilot.deviations / np.sqrt(count), rel=0.12)
    assert np.std([run.probability for run in runs]) == pytest.approx(
        runs[0].probability_error, rel=0.15
    )
    assert 0.75 < np.mean(np.abs(errors).max(axis=1) <= 0.2) < 0.89


def test_the_proposal_for_a_threshold_of_zero_is_plain_monte_carlo():
    exact = exact_tail(SIX, threshold=5)
    run = importance_contributions(SIX, 5, 200_000, seed=0, proposal=tail_proposal(SIX, 0))
    assert run.shift == 0
    assert run.deviations == pytest.approx(exact.deviations / np.sqrt(exact.probability), rel=0.06)


def test_a_million_obligors_fit_in_little_memory(monkeypatch):
    monkeypatch.setattr("qrisk_lib.credit.portfolio.MAX_OBLIGORS", 10**6)
    book = Portfolio(np.ones(10**6), 0.01, 0.2, ["a", "b", "b", "b"] * 250_000)
    # So large a book loses its mean given the factor.
    worst = stats.norm.ppf((np.arange(10_000) + 0.5) / 10**6)
    losses = 10**6 * stats.norm.cdf((stats.norm.ppf(0.01) - np.sqrt(0.2) * worst) / np.sqrt(0.8))
    tracemalloc.start()
    run = importance_contributions(book, losses[-1], 80, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    assert (
        np.abs(run.values - losses.mean() * np.array([0.25, 0.75])) < 4 * run.standard_errors
    ).all()
    assert run.probability == pytest.approx(0.01, rel=0.15)


def test_scenarios_needed_follows_the_normal_quantile():
    assert scenarios_needed([10, 0, 1e-3], 0.1) == np.ceil((100 * stats.norm.ppf(0.975)) ** 2)
    assert scenarios_needed([0, 0], 0.1) == 1


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: importance_contributions(SIX, 14, 100), "largest possible loss is 13"),
        (lambda: importance_contributions(SIX, 5, 10**9), "scenarios must be"),
        (lambda: importance_contributions(SIX, 5, 50, seed=0), "draw more"),
        (lambda: tail_proposal(Portfolio([1] * 10, 1e-3, 0), 10), "too small to condition on"),
        (lambda: scenarios_needed([1, np.nan], 0.1), "deviations must be"),
        (lambda: scenarios_needed([1], 0), "error must be"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
