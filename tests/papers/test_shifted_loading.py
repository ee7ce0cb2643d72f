import numpy as np
import pytest

from qrisk_lib.credit.classical.exact import exact_tail
from qrisk_lib.credit.classical.importance import _scenarios
from qrisk_lib.credit.classical.proposal import Obligors, tail_proposal
from qrisk_lib.credit.portfolio import Portfolio, reaches
from qrisk_lib.papers.miyamoto.shifted_loading import shifted_tail

BOOK = Portfolio([3, 1, 2, 2, 4, 1], [0.03, 0.10, 0.05, 0.08, 0.01, 0.12], 0.25)


def test_flagging_by_weight_gives_the_modelled_probability_and_the_tails_law():
    tail, proposal = exact_tail(BOOK, threshold=5), tail_proposal(BOOK, 5)
    shifted, obligors = shifted_tail(tail, proposal), Obligors(BOOK)
    losses, weights = _scenarios(obligors, proposal, 100_000, np.random.default_rng(1))
    losses = losses * obligors.unit
    weights = weights * reaches(losses.sum(axis=1), 5)
    flags = weights / weights.max()
    assert shifted.probability > 5 * tail.probability
    assert flags.mean() == pytest.approx(shifted.probability, rel=0.03)
    assert flags @ losses / flags.sum() == pytest.approx(shifted.contributions, abs=0.05)


def test_no_shift_changes_nothing():
    tail = exact_tail(BOOK, threshold=5)
    assert shifted_tail(tail, tail_proposal(BOOK, 0)).probability == tail.probability
