import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import EstimationProblem, IterativeAmplitudeEstimation
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.backends.simulated import FairCoin
from qrisk_lib.estimators.iterative import iqae


def oracle_at(p, max_power=None):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * math.asin(math.sqrt(p)), 0)
    oracle = qr.bind(EstimationProblem(circuit, 0))
    if max_power is not None:
        oracle.max_power = max_power
    return oracle


def estimates(oracle, runs, epsilon, **options):
    return qr.repeat(
        lambda rng: qr.estimate_amplitude(oracle, epsilon, seed=rng, **options), runs, seed=1
    )


def assert_covers(results, p, confidence=0.95):
    hits = sum(low <= p <= high for low, high in (result.interval for result in results))
    assert stats.binom.cdf(hits, len(results), confidence) > 1e-3


@pytest.mark.parametrize(("good", "shots"), [(0, 5), (5, 5), (1, 40), (37, 100)])
def test_clopper_pearson_is_scipys_exact_interval(good, shots):
    expected = stats.binomtest(good, shots).proportion_ci(0.99, method="exact")
    assert iqae.clopper_pearson(good, shots, 0.01) == pytest.approx(tuple(expected), abs=1e-9)


@pytest.mark.parametrize("threshold", [None, 0.3])
@pytest.mark.parametrize("shots", [None, 10])
def test_the_premises_of_the_proof_hold(monkeypatch, threshold, shots):
    """One look at each round's own shots, and shares that add up to at most δ."""
    looks, original = [], iqae.clopper_pearson
    monkeypatch.setattr(
        iqae, "clopper_pearson", lambda *look: looks.append(look) or original(*look)
    )
    for seed in range(20):
        looks.clear()
        result = qr.estimate_amplitude(
            oracle_at(0.3), 1e-5, 0.9, qr.IQAE(shots), seed=seed, threshold=threshold
        )
        assert len(looks) == result.rounds
        assert sum(taken for _, taken, _ in looks) == result.shots
        assert sum(share for _, _, share in looks) <= 0.1
        assert all(taken % (shots or 1) == 0 for _, taken, _ in looks)


@pytest.mark.parametrize("confidence", [0.6, 0.95])
@pytest.mark.parametrize("p", [0, 0.001, 0.146, 0.25, 0.5, 0.99, 1])
def test_intervals_cover_and_are_as_narrow_as_asked(p, confidence):
    results = estimates(oracle_at(p), 400, 1e-3, confidence=confidence)
    assert_covers(results, p, confidence)
    for result in results:
        low, high = result.interval
        assert result.converged
        assert low <= result.value <= high
        assert max(result.value - low, high - result.value) <= 1e-3 * (1 + 1e-9)


@pytest.mark.parametrize("p", [0.05, 0.3, 0.4, 0.5])
def test_it_needs_at_most_half_of_the_peers_queries(p):
    peer = IterativeAmplitudeEstimation(1e-3, 0.05, sampler=SamplerV2(default_shots=100))
    ours = np.mean([result.queries for result in estimates(oracle_at(p), 100, 1e-3)])
    theirs = np.mean([result.queries for result in estimates(oracle_at(p), 15, 1e-3, method=peer)])
    assert ours <= theirs / 2


def test_a_tiny_probability_costs_in_proportion_to_its_root():
    p, epsilon = 1e-8, 1e-10
    results = estimates(oracle_at(p), 200, epsilon)
    assert_covers(results, p)
    assert all(result.converged for result in results)
    assert np.mean([result.queries for result in results]) < 15 * math.sqrt(p) / epsilon


def test_a_sign_test_stops_once_the_sign_is_known():
    for result in estimates(oracle_at(0.3), 50, 1e-8, confidence=0.999, threshold=0.25):
        assert result.interval[0] > 0.25
        assert result.queries < 5_000


def test_a_sign_test_at_a_tie_still_covers():
    assert_covers(estimates(oracle_at(0.3), 500, 1e-6, threshold=0.3), 0.3)


@pytest.mark.parametrize("cap", [0, 1, 10])
def test_under_a_cap_on_the_power_it_takes_more_shots(cap):
    results = estimates(oracle_at(0.25, cap), 200, 1e-4)
    assert_covers(results, 0.25)
    assert all(result.converged and result.max_power <= cap for result in results)


def test_a_goal_out_of_reach_ends_unconverged():
    result = qr.estimate_amplitude(oracle_at(0.3, 0), 1e-10, confidence=0.9999, seed=1)
    assert not result.converged
    assert result.interval[0] <= 0.3 <= result.interval[1]


@pytest.mark.parametrize("shots", [None, 1, 10])
def test_it_ends_on_a_fair_coin(shots):
    results = estimates(FairCoin(), 50, 1e-6, method=qr.IQAE(shots))
    assert max(result.rounds for result in results) < 40


@pytest.mark.parametrize("shots", [0, -1, 2.5, True, "many"])
def test_bad_shots_are_refused(shots):
    with pytest.raises(ValueError, match="shots must be a whole number"):
        qr.IQAE(shots)


def test_the_module_paths_of_release_0_2_0_give_the_same_objects():
    from qrisk_lib.estimators.iqae import IQAE, clopper_pearson

    assert IQAE is qr.IQAE
    assert clopper_pearson is iqae.clopper_pearson
