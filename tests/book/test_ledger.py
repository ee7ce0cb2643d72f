"""Verdicts, and the comparison of a fresh run with a stored one."""

import pytest

from qrisk_lib.book.claims import criterion_text, measured_text
from qrisk_lib.book.compare import first_change
from qrisk_lib.book.ledger import Claim, outcome_and_basis


def claim(**fields):
    return Claim("id", "place", "statement", "reason", **fields)


@pytest.mark.parametrize(
    ("fields", "measured", "error", "verdict"),
    [
        ({"published": 1, "tolerance": 0.1}, 1.1, 0, "replicated"),
        ({"published": 1, "tolerance": 0.1}, 1.11, 0, "differs"),
        ({"published": 1, "tolerance": 0.1}, 1.11, 0.02, "replicated"),
        ({"published": [1, 2], "tolerance": [0, 1]}, [1.5, 2], 0, "differs"),
        ({"at_most": 1}, [0, 1.01], 0, "differs"),
        ({"at_least": 1}, 0.99, 0.02, "replicated"),
        ({"at_least": 1, "assumed": "an input"}, 2, 0, "assumed"),
        ({"at_least": 1, "assumed": "an input"}, 0, 0, "differs"),
        ({"at_least": 1, "extension": True}, 2, 0, "extension"),
        ({"at_least": 1, "erratum": True}, 0, 0, "erratum"),
        ({"at_least": 1, "erratum": True}, 2, 0, "replicated"),
    ],
)
def test_the_verdict(fields, measured, error, verdict):
    entry = claim(**fields)
    assert entry.verdict(entry.agrees(measured, error)) == verdict


@pytest.mark.parametrize(
    ("verdict", "agrees", "assumed", "words"),
    [
        ("replicated", True, "", ("held", "as printed")),
        ("differs", False, "an input", ("did not hold", "with a choice of ours")),
        ("assumed", False, "an input", ("did not hold", "with a choice of ours")),  # as 0.2.0 has
        ("extension", False, "", ("did not hold", "our own claim")),
        ("erratum", False, "", ("misprint", "as printed")),
        ("untestable", None, "", ("not testable", "as printed")),
    ],
)
def test_the_outcome_does_not_depend_on_the_basis(verdict, agrees, assumed, words):
    entry = {"verdict": verdict, "agrees": agrees, "assumed": assumed}
    assert tuple(outcome_and_basis(entry).values()) == words


@pytest.mark.parametrize(
    ("whose", "published", "tolerance", "text"),
    [
        ("paper", -1, 0.2, "−1 (the paper's) ± 0.2 (ours)"),
        ("paper", "≤ 0.025", None, "≤ 0.025 (the paper's)"),
        ("ours", -1, 0.2, "−1 ± 0.2 (ours)"),
    ],
)
def test_a_tolerance_is_never_shown_as_the_papers(whose, published, tolerance, text):
    entry = {"criterion": whose, "published": published, "tolerance": tolerance}
    assert criterion_text(entry) == text


@pytest.mark.parametrize(
    ("entry", "text"),
    [
        ({"published": 9.6754, "measured": 9.6754227, "error": 0.0}, "9.67542"),
        ({"published": "≥ 1", "measured": 9.6754227}, "9.675"),
        ({"published": 0.112, "measured": 0.108, "error": 0.008}, "0.108 (allowance 0.008)"),
    ],
)
def test_a_measurement_shows_all_that_its_verdict_rests_on(entry, text):
    assert measured_text(entry) == text


@pytest.mark.parametrize(
    "fields",
    [
        {"criterion": "theirs"},
        {"criterion": "paper", "extension": True},
        {"erratum": True, "assumed": "an input"},
        {"published": 1, "tolerance": 0},
    ],
)
def test_keys_that_contradict_each_other_are_refused(fields):
    with pytest.raises(TypeError, match=next(iter(fields))):
        claim(at_least=1, **fields)


@pytest.mark.parametrize("measured", [float("nan"), [], [1, 1]])
def test_a_measurement_that_cannot_be_judged_is_an_error(measured):
    with pytest.raises(ValueError, match="claim id"):
        claim(published=1, tolerance=1).agrees(measured)


@pytest.mark.parametrize(
    ("was", "now", "rtol", "is_same"),
    [
        ("p = 0.123456789", "p = 0.123456791", 0, True),
        ("3e-17", "-1e-16", 0, True),
        ("1.23455", "1.23456", 0, True),
        ("0.95", "0.96", 0, False),
        ("100 runs", "101 runs", 0, False),
        ("100 runs", "101 runs", 0.02, True),
        ("0.5", "−0.5", 0.02, False),
        ("met", "not met", 0.5, False),
        ("1, 2", "1, 2, 3", 0.5, False),
    ],
)
def test_numbers_compare_within_tolerance_and_words_exactly(was, now, rtol, is_same):
    assert (first_change(was, now, rtol) is None) == is_same
