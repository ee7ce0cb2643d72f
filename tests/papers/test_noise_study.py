"""Repeated Mean-Variance runs on several devices, and their scores."""

from functools import partial

import numpy as np
import pytest

from qrisk_lib.backends import bind
from qrisk_lib.estimators import PAPER, Experiment, NoiseAwareQAE, damped_probability
from qrisk_lib.optimisation import MeanVariance
from qrisk_lib.papers.cui import (
    NoiseStudy,
    angle_errors,
    chance_closer,
    quantile_with_interval,
    rmse_with_error,
)


@pytest.fixture(scope="module")
def study():
    return NoiseStudy(partial(MeanVariance, 0.12, 0.04, 0.5, 0.06, 100.0), {"poor": 0.02})


def test_the_prior_runs_from_the_predicted_decay_to_twice_that(study):
    decay = -study.grover_gates * np.log(1 - 2 * 0.02) / 2
    assert study.noise_aware("poor").decay == pytest.approx((decay, 2 * decay))


def test_rows_follow_the_budgets(study):
    rng = np.random.default_rng(0)
    found = study.optimise("noiseless", PAPER, [1000, 3000], 2, rng, refresh=False)
    assert [[run.calls for run in row] for row in found] == [[1000, 1000], [3000, 3000]]
    rough, fine = np.abs(study.utility_errors("noiseless", PAPER, [1000, 100_000], 10, rng))
    assert np.median(fine) < np.median(rough) / 10


def test_noise_raises_the_error(study):
    quiet, noisy = (
        np.abs(study.utility_errors(device, PAPER, [1000], 20, np.random.default_rng(0))).mean()
        for device in ("noiseless", "poor")
    )
    assert noisy > 2 * quiet


def test_runs_meet_only_within_a_budget_and_ties_count_a_half():
    assert chance_closer([[1, -1], [10, 10]], [[2, 2, -2], [20, 20, 20]]) == (1, 0)
    assert chance_closer([[1, 3]], [[-1, 2]])[0] == pytest.approx(1.5 / 4)


def test_scores_of_a_normal_sample_match_theory():
    draws = np.random.default_rng(0).standard_normal(10_000)
    assert rmse_with_error(draws) == pytest.approx((1, 1 / np.sqrt(20_000)), rel=0.05)
    middle, low, high = quantile_with_interval(draws, 0.5)
    assert low < middle < high
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt(np.pi / 2) / 100, rel=0.25)


def test_each_angle_is_compared_with_its_own_truth():
    errors = angle_errors([0.2, 0.7], PAPER, 10_000, 3, np.random.default_rng(0))
    assert errors.shape == (6,)
    assert 0 < np.abs(errors).max() < 0.005


def test_the_trained_loader_has_the_printed_gates_and_the_lognormal_mean():
    study = NoiseStudy.as_printed((0.12, 0.04, 0.5, 0.06, 100.0))
    assert study.grover_gates == 214
    found = study.problems["noiseless"].first_moment.estimate(200_000, 0).value
    assert found == pytest.approx(np.exp(0.06 + 0.02), abs=1e-3)


def test_a_ramp_gives_each_shallower_power_more_shots_and_spends_the_budget(study):
    oracle = bind(study.problems["noiseless"].second_moment.problem(1))
    experiment, budget = Experiment(oracle, np.random.default_rng(0)), 12 + 27 + 30 + 27
    NoiseAwareQAE((0, 0), shots=3, ramp=3).spend(experiment, budget)
    assert [tally[:2] for tally in experiment.tallies] == [(0, 12), (1, 9), (2, 6), (4, 3)]
    with pytest.raises(ValueError, match="ramp"):
        NoiseAwareQAE((0, 0), ramp=-1)


def test_the_drift_is_the_mean_of_the_angle_s_error():
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    angles = 17 * 0.4 + 8 * 0.03 + np.sqrt(8 * 0.01) * nodes
    expected = np.average(np.sin(angles) ** 2, weights=weights)
    assert damped_probability(0.4, 8, 0.01, drift=0.03) == pytest.approx(expected)
