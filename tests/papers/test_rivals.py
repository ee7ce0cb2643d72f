"""The published estimators of Chapter 6, against their sources' figures."""

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit_algorithms import IterativeAmplitudeEstimation
from qrisk_lib.estimators.likelihood import maximum_likelihood

import qrisk_lib as qr
from qrisk_lib.backends.simulated import FairCoin
from qrisk_lib.papers.rivals.amplitude_bayes import AmplitudeBayes
from qrisk_lib.papers.rivals.chebyshev import Chebyshev
from qrisk_lib.papers.rivals.ladder import Ladder
from qrisk_lib.papers.rivals.qiskit_iqae import QiskitIQAE
from qrisk_lib.papers.rivals.study import (
    RandomReadout,
    achieved,
    allowance,
    coin,
    full_price,
    price,
    run_study,
)


def estimates(method, p, runs):
    oracle = coin(p)
    return [qr.estimate_amplitude(oracle, 1e-3, method=method, seed=seed) for seed in range(runs)]


def test_chebpe_costs_what_its_authors_found():
    found = estimates(Chebyshev(), 0.5, 300)
    assert all(each.converged for each in found)
    assert np.mean([each.queries for each in found]) == pytest.approx(5650, rel=0.05)
    assert np.mean([abs(each.value - 0.5) <= 1e-3 for each in found]) > 0.92


@pytest.mark.parametrize("p", [0, 0.003, 0.3, 0.9, 1])
def test_chebpe_covers_p(p):
    found = estimates(Chebyshev(), p, 40)
    assert np.mean([each.interval[0] <= p <= each.interval[1] for each in found]) >= 0.9


@pytest.mark.parametrize("method", [Chebyshev(growth=2, amplitude=True), AmplitudeBayes()])
def test_an_amplitude_estimator_stops_on_the_amplitude(method):
    found = estimates(method, 0.01, 30)
    low, high = np.sqrt([each.interval for each in found]).T
    assert (high - low).max() <= 2e-3 * (1 + 1e-9)
    assert np.median(high - low) > 1.5e-3
    assert np.mean([abs(each.value**0.5 - 0.1) <= 1e-3 for each in found]) >= 0.9


def test_chebpe_keeps_to_the_back_ends_depth_and_ends():
    oracle = coin(0.3)
    oracle.max_power = 2
    found = qr.estimate_amplitude(oracle, 1e-6, method=Chebyshev(), seed=1)
    assert found.max_power <= 2
    assert not found.converged


@pytest.mark.parametrize(("max_power", "total"), [(60, 789), (125, 1708), (260, 2502), (540, 5325)])
def test_the_ladder_has_labibs_totals(max_power, total):
    assert sum(max(power, 1) * shots for power, shots in Ladder(max_power).schedule) == total


def test_the_ladder_has_labibs_error():
    amplitudes = np.linspace(0.1, 0.9, 800)
    values = [
        qr.estimate_amplitude(coin(a * a), method=Ladder(), seed=seed).value
        for seed, a in enumerate(amplitudes)
    ]
    errors = np.abs(np.sqrt(values) - amplitudes)
    assert np.quantile(errors, 0.95) == pytest.approx(1.657e-3, rel=0.15)


def test_the_ladder_reads_counts_as_our_maximum_likelihood_does():
    class Slowly:
        def run(self, experiment, goal):
            rounds = [(k, n, experiment.measure(k, n)) for k, n in Ladder().schedule]
            return maximum_likelihood(rounds, goal.confidence)

    quick, slow = (
        [each.value for each in estimates(method, 0.37, 10)] for method in (Ladder(), Slowly())
    )
    assert quick == pytest.approx(slow, abs=2e-4)


@pytest.mark.parametrize("method", [Chebyshev(), Ladder(), QiskitIQAE(100)])
def test_a_rival_sees_only_counts(method):
    assert qr.estimate_amplitude(FairCoin(), method=method, seed=1).value == pytest.approx(0.5, 0.1)


@pytest.mark.parametrize("shots", [10, 100])
def test_the_quick_peer_runs_as_qiskits_own_class(shots):
    sampler = StatevectorSampler(default_shots=shots)
    own = IterativeAmplitudeEstimation(1e-3, 1 - 0.95, sampler=sampler)
    assert estimates(QiskitIQAE(shots), 0.35, 2) == estimates(own, 0.35, 2)


def test_a_stalled_peer_is_given_up():
    found = qr.estimate_amplitude(coin(0.5), 1e-6, method=QiskitIQAE(1), seed=1)
    assert (found.rounds, found.interval, found.converged) == (150, (0, 1), False)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Chebyshev(shots=0), "shots"),
        (lambda: Chebyshev(growth=1), "growth must be above 1, not 1"),
        (lambda: Chebyshev(caution=-1), "caution"),
        (lambda: coin(1.5), "p must be from 0 to 1, not 1.5"),
        (lambda: Ladder(10**6), "max_power"),
        (lambda: QiskitIQAE(0), "shots"),
        (lambda: QiskitIQAE(10, min_ratio=1), "min_ratio must be above 1, not 1"),
    ],
)
def test_a_bad_setting_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_study_has_the_bill_of_each_run():
    method = qr.MLAE(shots=50, powers=[0, 1, 2, 4])
    study = run_study(method, lambda rng: rng.uniform(0.2, 0.8), 5, seed=1, epsilon=0.05)
    assert len(set(study["p"])) == 5
    assert set(study["shots at k = 0"]) == {50}
    assert price(study) == full_price(study) == pytest.approx(7 * 50 * 0.05)


def test_only_the_full_price_pays_for_misses():
    study = {"queries × ε": np.array([1, 3, 5, 7]), "met ε": np.array([True, True, False, False])}
    assert (price(study), full_price(study)) == (2, 8)
    study["met ε"][:] = False
    assert np.isnan(price(study))


def test_a_random_readout_spoils_a_study():
    assert run_study("iqae", 0.5, 20, seed=1, oracle=RandomReadout())["met ε"].mean() < 0.5


def test_the_achieved_price_takes_the_95th_percentile():
    found = achieved(np.full(101, 10), np.linspace(0, 1, 101), np.random.default_rng(1))
    assert found["queries × ε₉₅"] == pytest.approx(9.5)
    assert found["± s.e."] == pytest.approx(10 * allowance(101, 0.95) / 2, rel=0.4)
