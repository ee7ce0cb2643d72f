import math

import pytest
from scipy.stats import norm

from qrisk_lib.credit import Portfolio, calls_needed
from qrisk_lib.papers.miyamoto import (
    CitedSchedule,
    single_name_book,
    single_name_costs,
    single_name_setting,
)


@pytest.mark.parametrize("groups", [2, 3, 1000])
@pytest.mark.parametrize("epsilon", [0.3, 0.001])
def test_the_proofs_grids_and_dropped_outcomes_keep_within_half_the_error(groups, epsilon):
    schedule = CitedSchedule(groups, 2.0, epsilon)
    # The centre's error at most doubles the mean square, and Markov's inequality bounds each shell.
    size = 2.0 * math.sqrt(2 * groups)
    cells = sum(
        size * 2 ** (shell / 2) * 2 * math.pi / (schedule.scale * 2 ** schedule.bits(shell))
        for shell in range(schedule.last_shell + 1)
    )
    dropped = size * 2 ** (-schedule.last_shell / 2)
    assert epsilon / 10 < 4 * cells + dropped <= epsilon / 2


def test_trimming_saves_calls_in_every_shell():
    proof, trimmed = (CitedSchedule(3, 2.0, 0.05, trimmed=each) for each in (False, True))
    assert all(trimmed.preparations(shell) < proof.preparations(shell) for shell in range(20))


@pytest.mark.parametrize("arguments", [(0, 1, 0.1), (3, 0, 0.1), (3, 1, 0), (3, 1, 2)])
def test_a_schedule_outside_the_theorem_is_refused(arguments):
    with pytest.raises(ValueError, match=r"groups|sigma|epsilon"):
        CitedSchedule(*arguments)


def test_monte_carlos_cost_is_the_closed_form():
    z = norm.isf((1 - 0.95 ** (1 / 5000)) / 2)
    expected = z**2 * 0.01 * 0.99 / (1e-4**2 * 0.01)
    assert single_name_costs(5000)["plain Monte Carlo"] == pytest.approx(expected, rel=1e-6)


def test_the_stand_in_costs_what_a_whole_portfolio_does():
    _, tail, error = single_name_setting(300)
    whole = Portfolio([1.0] * 300, 0.01, 0)
    assert single_name_costs(300)["ours"] == calls_needed(whole, tail, error)


def test_a_sampled_book_is_in_the_papers_setting():
    book = single_name_book(1000, seed=1)
    assert book["p"] == pytest.approx(0.01, rel=0.15)
    assert book["default probability in the tail"] == pytest.approx(0.01, rel=0.15)
    assert book["as sampled"] == pytest.approx(book["default probability in the tail"], rel=0.05)
