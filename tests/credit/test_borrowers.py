"""Loans of one borrower default together, on every method."""

import numpy as np
import pytest

from qrisk_lib.credit import (
    Portfolio,
    basel_correlation,
    contributions,
    exact_tail,
    importance_contributions,
    sample_contributions,
)

# Independent borrowers. Ash loses 3 in farms and 1 in shops, Elm 2 in shops, and Oak 2 in farms.
BOOK = Portfolio(
    [4, 4, 2, 4, 2],
    [0.1, 0.2, 0.1, 0.5, 0.1],
    0,
    ["farms", "shops", "shops", "farms", "farms"],
    lgd=0.5,
    borrower=["Ash", "Elm", "Ash", "Oak", "Ash"],
)
# L ≥ 4 if Ash defaults (0.1), or else if both others do (0.9 × 0.1).
TAIL = np.array([0.1 * (3 + 0.5 * 2) + 0.09 * 2, 0.1 * (1 + 0.2 * 2) + 0.09 * 2]) / 0.19


@pytest.mark.parametrize(
    "options",
    [{"method": "classical"}, {"lattice_points": 64}, {"method": "quantum", "epsilon": 0.02}],
)
def test_each_loss_counts_in_its_own_group(options):
    result = contributions(BOOK, threshold=4, seed=0, **options)
    assert result.tail.probability == pytest.approx(0.19)
    assert result.tail.contributions == pytest.approx(TAIL)
    assert [group.value for group in result.groups.values()] == pytest.approx(TAIL, abs=0.02)
    assert [g.expected_loss for g in result.groups.values()] == pytest.approx([1.3, 0.5])
    assert result.tail.deviations == pytest.approx(exact_tail(BOOK, threshold=4).deviations)


def test_both_samplers_agree():
    assert sample_contributions(BOOK, 4, 0.02, seed=0).values == pytest.approx(TAIL, abs=0.04)
    assert importance_contributions(BOOK, 4, 40_000, 0).values == pytest.approx(TAIL, abs=0.04)


def test_the_adders_refuse_a_borrower_in_two_groups():
    book = Portfolio([1, 1], 0.4, 0, ["a", "b"], borrower=[7, 7])
    with pytest.raises(ValueError, match="one group"):
        contributions(book, threshold=1, backend="gates")


def test_a_large_book_is_that_of_the_summed_loans():
    rng = np.random.default_rng(0)
    borrower, loans = np.arange(90) % 30, rng.integers(1, 20, 90)
    pd = rng.uniform(0.01, 0.05, 30)
    by_loan = Portfolio(loans, pd[borrower], "basel", borrower=borrower)
    summed = Portfolio(np.bincount(borrower, loans), pd, basel_correlation(pd))
    assert by_loan.names == tuple(map(str, range(30)))
    assert exact_tail(by_loan, 0.99).contributions == pytest.approx(
        exact_tail(summed, 0.99).contributions
    )


def test_a_borrower_takes_its_highest_pd_and_that_is_said():
    book = Portfolio([1, 2, 4], [0.01, 0.03, 0.02], [0.3, 0.1, 0.2], borrower=["Ash", "Ash", "Elm"])
    assert (book.pd.tolist(), book.rho.tolist()) == ([0.03, 0.02], [0.1, 0.2])
    assert "the loans of 'Ash' differ" in contributions(book, method="classical").warnings[0]
    assert BOOK.warnings == ()


def test_a_loan_with_nothing_to_lose_keeps_its_group():
    book = Portfolio([0, 0, 5, 0], 0.1, 0, list("abbc"), borrower=[1, 1, 2, 2])
    assert exact_tail(book, 0.95).contributions.tolist() == [0, 5, 0]
    assert book.group.size == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"borrower": ["a", None]}, "row 2: the borrower is missing"),
        ({"borrower": [np.nan, 1.0]}, "row 1: the borrower is missing"),
        ({"borrower": "ab"}, "one label for each"),
        ({"lgd": [0.4, 45]}, "row 2: lgd"),
        ({"lgd": 0}, "no loss"),
        ({"rho": "basle"}, "'basel'"),
    ],
)
def test_bad_loans_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        Portfolio([1, 2], 0.1, **{"rho": 0.2} | options)


def test_names_cannot_steer_a_terminal():
    book = Portfolio([1, 2], [0.1, 0.2], 0, borrower=["\x1b[2J\nAsh"] * 2)
    text = str(contributions(book, method="classical"))
    assert "\x1b" not in text
    assert text.count(r"\x1b[2J\nAsh") == 2
