import pytest

from qrisk_lib.credit.classical.importance import importance_contributions
from qrisk_lib.papers.miyamoto.race import Race


def test_the_modelled_tail_of_copies_is_that_of_the_whole_book():
    race = Race(3000)
    run = importance_contributions(race.whole, race.tail.threshold, 4000, seed=1)
    assert len(race.whole) == race.job(0.01).circuits.obligors == 3000
    assert run.probability == pytest.approx(0.01, rel=0.1)
    assert run.values == pytest.approx(race.tail.contributions, rel=0.05)
    assert race.job(0.01).calls < race.job(0.01, achieved=False).calls
    assert 10 * race.scenarios(0.01, seed=1) < race.plain_scenarios(0.01)


def test_a_large_book_is_whole_copies():
    with pytest.raises(ValueError, match="whole thousands of obligors, not 1,500"):
        Race(1500)
