import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.backends.simulated import FairCoin
from qrisk_lib.circuits.loaders import load_probabilities
from qrisk_lib.circuits.payoffs import expectation_problem
from qrisk_lib.estimators.experiment import Experiment, Goal
from qrisk_lib.estimators.iterative.angle_posterior import AnglePosterior


def oracle_at(p):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * math.asin(math.sqrt(p)), 0)
    return qr.bind(EstimationProblem(circuit, 0))


class Fading:
    """A device that depolarises the whole register, at a known rate per call of A."""

    max_power, max_evaluation_qubits = 10**6, 0

    def __init__(self, p, decay):
        self.ideal, self.decay = oracle_at(p), decay

    def good_counts(self, power, shots, rng):
        kept = math.exp(-self.decay * (2 * power + 1))
        return rng.binomial(shots, kept * self.ideal.good_probability(power) + (1 - kept) / 2)


def estimates(oracle, runs, epsilon, method="bayes", **options):
    return qr.repeat(
        lambda rng: qr.estimate_amplitude(oracle, epsilon, method=method, seed=rng, **options),
        runs,
        seed=1,
    )


def covers(results, exact, confidence=0.95):
    hits = sum(low <= exact <= high for low, high in (result.interval for result in results))
    return stats.binom.cdf(hits, len(results), confidence) > 1e-3


def test_the_zooming_grid_gives_the_posterior_of_a_fine_one():
    counts = [(1, 7, 20), (3, 19, 20), (9, 5, 20), (27, 10, 20), (61, 7, 20)]
    posterior = AnglePosterior(0.02)
    angles = (np.arange(200_000) + 0.5) * (np.pi / 2 / 200_000)
    weights = np.ones_like(angles)
    for scale, good, shots in counts:
        posterior.refine(3)
        posterior.update(scale, good, shots)
        weights *= stats.binom.pmf(good, shots, np.sin(scale * angles) ** 2)
    below = np.cumsum(weights) / weights.sum()
    ends = [*posterior.interval(0.02), posterior.median()]
    low, high, middle = np.interp(ends, np.sin(angles) ** 2, below)
    assert high - low == pytest.approx(0.98, abs=2e-3)
    assert middle == pytest.approx(0.5, abs=5e-3)


@pytest.mark.parametrize("epsilon", [1e-3, 1e-4])
def test_cost_and_coverage_at_the_dearest_probability(epsilon):
    results = estimates(oracle_at(0.5), 300, epsilon)
    assert np.mean([result.queries for result in results]) * epsilon <= 3.0
    assert covers(results, 0.5)


@pytest.mark.parametrize(
    ("p", "epsilon"), [(0, 1e-3), (0.001, 1e-3), (0.25, 1e-3), (1, 1e-4), (1e-8, 1e-10)]
)
def test_intervals_cover_and_are_as_narrow_as_asked(p, epsilon):
    results = estimates(oracle_at(p), 100, epsilon)
    assert covers(results, p)
    assert all(result.converged for result in results)
    assert all(result.interval[0] <= result.value <= result.interval[1] for result in results)


@pytest.mark.parametrize("p", [0.0016, 0.9984])
def test_it_covers_just_inside_twice_epsilon_of_an_edge(p):
    assert covers(estimates(oracle_at(p), 300, 1e-3), p)


def test_a_very_high_confidence_is_still_cheaper_than_iqae():
    bayes, iqae = (
        estimates(oracle_at(0.3), 20, 1e-3, method, confidence=1 - 1e-9)
        for method in ("bayes", "iqae")
    )
    assert covers(bayes, 0.3, 1 - 1e-9)
    assert sum(result.queries for result in bayes) < sum(result.queries for result in iqae)


def test_a_sign_test_stops_early_and_still_covers_at_a_tie():
    for result in estimates(oracle_at(0.3), 20, 1e-8, threshold=0.25):
        assert result.interval[0] > 0.25
        assert result.queries < 2_000
    assert covers(estimates(oracle_at(0.3), 300, 1e-5, threshold=0.3), 0.3)


@pytest.mark.parametrize("cap", [0, 1, 8])
def test_a_cap_on_depth(cap):
    results = estimates(oracle_at(0.25), 60, 1e-3, qr.Bayes(max_power=cap))
    assert covers(results, 0.25)
    assert all(result.converged and result.max_power <= cap for result in results)


@pytest.mark.parametrize("shots", [1, 20, 1000])
def test_a_batch_size(shots):
    results = estimates(oracle_at(0.3), 40, 1e-3, qr.Bayes(shots=shots))
    assert covers(results, 0.3)
    assert all(result.converged and result.shots == shots * result.rounds for result in results)


def test_small_batches_under_a_cap_still_converge():
    result = qr.estimate_amplitude(oracle_at(0.3), 1e-4, method=qr.Bayes(1, max_power=1), seed=1)
    assert result.converged
    assert result.value == pytest.approx(0.3, abs=3e-4)


@pytest.mark.parametrize(("p", "runs"), [(0, 20), (0.3, 30), (0.5, 4)])
def test_learning_the_decay_keeps_intervals_honest(p, runs):
    results = estimates(Fading(p, 0.01), runs, 2e-3, qr.Bayes(learn_decay=True))
    assert covers(results, p)
    assert all(result.converged for result in results)


def test_the_learnt_rate_is_the_true_one():
    experiment = Experiment(Fading(0.3, 0.01), np.random.default_rng(1))
    posterior, _, _ = qr.Bayes(learn_decay=True).infer(experiment, Goal(5e-4, 0.95))
    assert posterior.decay == pytest.approx(0.01, rel=0.2)


def test_gate_noise_misleads_it_unless_it_learns_the_decay_and_allows_for_misfit():
    masses, payoff = np.arange(1, 9) / 36, np.linspace(0, 0.1, 8)
    problem = expectation_problem(load_probabilities(masses), payoff)
    oracle = qr.bind(problem, qr.NoisyBackend.depolarising(5e-3))
    oracle.max_power = 32
    blind, trusting, careful = (
        estimates(oracle, 20, 1e-3, method)
        for method in ("bayes", qr.Bayes(learn_decay=True, misfit=0), qr.Bayes(learn_decay=True))
    )
    assert not covers(blind, masses @ payoff)
    assert not covers(trusting, masses @ payoff)
    assert covers(careful, masses @ payoff)
    assert not any(result.converged for result in careful)


@pytest.mark.parametrize(
    "method", [qr.Bayes(), qr.Bayes(max_power=0), qr.Bayes(max_power=0, learn_decay=True)]
)
def test_it_ends_on_a_fair_coin(method):
    result = qr.estimate_amplitude(FairCoin(), 1e-8, method=method, seed=1)
    assert result.rounds < 100
    assert 0 <= result.interval[0] <= result.value <= result.interval[1] <= 1


@pytest.mark.parametrize("measure", ["var", "cvar", "expectile"])
def test_it_serves_the_risk_measures_with_fewer_queries(measure):
    loss = qr.discretise(stats.gamma(2), qubits=5)
    bayes, iqae = (
        qr.repeat(lambda rng, m=method: getattr(qr, measure)(loss, 0.95, method=m, seed=rng), 30, 1)
        for method in ("bayes", "iqae")
    )
    assert covers(bayes, getattr(qr.exact, measure)(loss, 0.95))
    assert sum(result.queries for result in bayes) < sum(result.queries for result in iqae)


@pytest.mark.parametrize(
    "option",
    [
        {"shots": 0},
        {"shots": 10**6},
        {"max_power": -1},
        {"max_power": 1.5},
        {"learn_decay": 0.01},
        {"max_decay": 0},
        {"max_decay": 6},
        {"misfit": math.nan},
    ],
)
def test_bad_options_are_refused(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        qr.Bayes(**option)
