"""The Bayesian MLE and noise-aware estimators, which work to a budget of samples."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qrisk_lib.backends.binding import bind
from qrisk_lib.backends.noisy import NoisyBackend
from qrisk_lib.circuits.cost import two_qubit_gates
from qrisk_lib.circuits.fourier import harmonic_problem
from qrisk_lib.circuits.grover import grover_operator
from qrisk_lib.circuits.loaders import load_probabilities
from qrisk_lib.circuits.payoffs import expectation_problem
from qrisk_lib.estimators.budgeted.bayesian_mle import STEADY, BayesianMLE, posterior, schedule
from qrisk_lib.estimators.budgeted.noise_aware import (
    NoiseAwareQAE,
    coherence,
    damped_probability,
    decay_rate,
    shot_factor,
)
from qrisk_lib.estimators.experiment import Experiment, Goal
from qrisk_lib.repetitions import repeat

GOAL = Goal(1e-4, 0.95)


def coin(p):
    return bind(expectation_problem(load_probabilities([0.5, 0.5]), [p, p]))


def runs(estimator, oracle, count, goal=GOAL):
    return np.array(repeat(lambda rng: estimator.run(Experiment(oracle, rng), goal), count, 0)).T


class Damped:
    """A device that follows the noise model exactly, and records what it is asked."""

    max_power, max_evaluation_qubits = 256, 0

    def __init__(self, angle, decay):
        self.angle, self.decay, self.shots = angle, decay, {}

    def good_counts(self, power, shots, rng):
        self.shots.setdefault(power, shots)
        return rng.binomial(shots, damped_probability(self.angle, power, self.decay))


@given(st.integers(1, 10**7), st.integers(1, 100), st.integers(0, 300))
def test_the_schedule_spends_the_whole_budget(samples, least, cap):
    powers, shots = schedule(samples, least, cap)
    assert sum(n * (2 * k + 1) for k, n in zip(powers, shots, strict=True)) == samples
    assert powers == (0, *(2**j for j in range(len(powers) - 1)))
    assert powers[-1] <= cap
    assert min(shots) >= min(least, samples)


@pytest.mark.parametrize("samples", [50, 3_000, 200_000])
def test_the_posterior_is_that_of_one_fine_grid(samples):
    powers, shots = schedule(samples, 32)
    k, n = np.array(powers), np.array(shots)
    good = np.random.default_rng(1).binomial(n, np.sin((2 * k + 1) * 0.6) ** 2)
    angles = np.linspace(0, np.pi / 2, 200_001)[1:-1]
    log = stats.binom.logpmf(good, n, np.sin(np.outer(angles, 2 * k + 1)) ** 2).sum(axis=1)
    expected = np.sin(np.average(angles, weights=np.exp(log - log.max()))) ** 2
    value, variance = posterior(powers, shots, good.tolist()).estimate()
    assert value == pytest.approx(expected, abs=0.05 * np.sqrt(variance))


@pytest.mark.parametrize("p", [0.0, 0.003, 0.3, 0.5, 0.9, 1.0])
@pytest.mark.parametrize("samples", [2_000, 1_000_000])
def test_error_is_of_order_one_over_the_budget(p, samples):
    value, low, high = runs(BayesianMLE(samples), coin(p), 150)
    assert np.median(np.abs(value - p)) < 8 / samples
    assert np.mean((low <= p) & (p <= high)) >= 0.88
    assert (low < high).all()


def test_powers_that_do_not_double_keep_small_probabilities_sharp():
    oracle, p = coin(1.4e-4), 1.4e-4
    doubling = runs(BayesianMLE(750_000), oracle, 100)[0]
    steady = runs(replace(STEADY, samples=750_000), oracle, 100)[0]
    assert np.mean((steady - p) ** 2) < np.mean((doubling - p) ** 2) / 100


def test_without_a_budget_it_meets_the_goal_even_under_a_cap_on_the_power():
    oracle = coin(0.3)
    for oracle.max_power in (10**8, 16):
        _, low, high = runs(BayesianMLE(), oracle, 60)
        assert (high - low <= 2 * GOAL.epsilon).all()
        assert np.mean((low <= 0.3) & (high >= 0.3)) >= 0.85


def test_the_damped_probability_is_the_mean_over_a_normal_angle():
    angle, power, decay = 0.4, 8, 0.03
    error = stats.norm(scale=np.sqrt(decay * power))
    expected = error.expect(lambda e: np.sin((2 * power + 1) * angle + e) ** 2)
    assert damped_probability(angle, power, decay) == pytest.approx(expected)
    assert np.exp(-2 * decay_rate(1e-3, 200)) == pytest.approx(coherence(1e-3, 200))


def test_shots_follow_the_rule_when_the_decay_is_known():
    device = Damped(0.6, 0.02)
    NoiseAwareQAE((0.02, 0.02)).spend(Experiment(device, np.random.default_rng(0)), 50_000)
    assert len(device.shots) > 5
    for power, shots in device.shots.items():
        assert shots == pytest.approx(device.shots[0] * shot_factor(0.02, power), rel=0.04)


@given(st.integers(1, 30_000), st.floats(0, 0.5))
def test_the_noise_aware_budget_is_spent_in_full(samples, decay):
    experiment = Experiment(Damped(0.6, decay), np.random.default_rng(0))
    NoiseAwareQAE((0, 0.5)).spend(experiment, samples)
    assert 2 * experiment.queries + experiment.shots == samples


@pytest.mark.parametrize("decay", [0.01, 0.05])
def test_the_decay_is_learned(decay):
    estimator = NoiseAwareQAE((0, 0.08), shots=200)
    learned = repeat(
        lambda rng: estimator.spend(Experiment(Damped(0.6, decay), rng), 50_000).decay, 20, 0
    )
    assert np.mean(learned) == pytest.approx(decay, abs=0.006)


def test_knowing_of_gate_noise_lowers_the_error():
    probabilities = np.array([0.1, 0.2, 0.3, 0.4])
    problem = harmonic_problem(load_probabilities(probabilities), 0.3, 0.5)
    p = probabilities @ np.sin((0.3 * np.arange(4) + 0.5) / 2) ** 2
    oracle = bind(problem, NoisyBackend.depolarising(3e-3))
    guess = decay_rate(3e-3, two_qubit_gates(grover_operator(problem)))
    plain = runs(BayesianMLE(10_000), oracle, 100)[0]
    aware = runs(NoiseAwareQAE((0, 2 * guess), 10_000), oracle, 100)[0]
    assert np.mean((aware - p) ** 2) < np.mean((plain - p) ** 2) / 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BayesianMLE(samples=0), "samples"),
        (lambda: BayesianMLE(shots=2.5), "shots"),
        (lambda: BayesianMLE(growth=1), "growth"),
        (lambda: NoiseAwareQAE((0.2, 0.1)), "decay"),
        (lambda: NoiseAwareQAE(0.1), "pair"),
        (lambda: NoiseAwareQAE((0, 0.1), samples=10**6), "100,000"),
        (lambda: decay_rate(0.7, 10), "two_qubit_infidelity"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
