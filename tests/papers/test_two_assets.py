"""The paper's example by its Algorithm 2."""

import numpy as np
import pytest

from qrisk_lib.papers.cui.two_assets import best_first_weight, mean_integrals, outer_loop


def test_one_pass_finds_the_closed_form_and_follows_the_means():
    scenarios = np.random.default_rng(0).normal(0.1, [0.05, 0.1], (200_000, 2))
    weight, value = best_first_weight([0.1, 0.1], scenarios, 0.95, 0.1, (0.1, 0.9))
    assert weight == pytest.approx(0.8, abs=0.015)
    assert value == pytest.approx(-0.080775, abs=1e-4)
    weight, _ = best_first_weight([0.1, 0.2], scenarios, 0.95, 0.1, (0.1, 0.9))
    assert weight == pytest.approx(0.1, abs=1e-3)


def test_the_outer_loop_takes_new_means_at_every_step():
    scenarios = np.random.default_rng(0).normal(0.1, [0.05, 0.1], (50_000, 2))
    means = iter([[0.1, 0.1], [0.1, 0.2], [0.3, 0.3]])
    firsts, values = outer_loop(lambda: next(means), scenarios, 2, 0.95, 0.1, (0.1, 0.9))
    assert firsts == pytest.approx([0.5, 0.8, 0.1], abs=0.03)
    cvars = 0.1 + 2.0627 * np.hypot(0.05 * firsts, 0.1 * (1 - firsts))
    assert values == pytest.approx(0.1 * cvars - [0.1, 0.2 - 0.1 * firsts[1], 0.3], abs=3e-4)


@pytest.mark.parametrize("shift", [0, 1])
def test_each_integral_finds_its_own_asset_s_mean(shift):
    integrals = mean_integrals([0.03, 0.1], [0.05, 0.1], shift)
    found = [integral.estimate(200_000, 0).value for integral in integrals]
    assert found == pytest.approx([0.03, 0.1], abs=3e-4)
