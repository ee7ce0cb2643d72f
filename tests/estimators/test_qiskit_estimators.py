"""Our estimators beside qiskit-algorithms' own, and theirs passed as `method`."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit_aer.primitives import Sampler as SamplerV1
from qiskit_algorithms import (
    AmplitudeEstimation,
    EstimationProblem,
    IterativeAmplitudeEstimation,
    MaximumLikelihoodAmplitudeEstimation,
)

import qrisk_lib as qr
from qrisk_lib.estimators.iterative.likelihood import maximum_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def coin(p):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * np.arcsin(np.sqrt(p)), 0)
    return EstimationProblem(circuit, 0)


def sampler(shots):
    return StatevectorSampler(default_shots=shots, seed=np.random.default_rng(5))


def covers(result, value):
    return result.interval[0] <= value <= result.interval[1]


@pytest.mark.parametrize("p", [0.1, 0.3, 0.85])
def test_canonical_has_the_outcomes_of_their_circuit(p):
    theirs = AmplitudeEstimation(4, sampler=sampler(1000))
    law = Statevector(theirs.construct_circuit(coin(p))).probabilities([3, 2, 1, 0])
    assert np.allclose(qr.bind(coin(p)).phase_probabilities(4), law)
    ours = qr.estimate_amplitude(coin(p), method=qr.Canonical(4, shots=1000), seed=1)
    result = theirs.estimate(coin(p))
    assert ours.value == pytest.approx(result.estimation, abs=1e-6)
    assert ours.queries == result.num_oracle_queries


@pytest.mark.parametrize("p", [0.02, 0.3, 0.85])
def test_mlae_finds_their_maximum_in_their_counts(p):
    theirs = MaximumLikelihoodAmplitudeEstimation(4, sampler=sampler(100)).estimate(coin(p))
    rounds = [
        (k, 100, good)
        for k, good in zip(theirs.evaluation_schedule, theirs.good_counts, strict=True)
    ]
    value, low, high = maximum_likelihood(rounds, 0.95)
    assert value == pytest.approx(theirs.estimation, abs=(high - low) / 20)


@pytest.mark.parametrize("p", [0.02, 0.3, 0.85])
def test_iqae_agrees_with_theirs(p):
    theirs = IterativeAmplitudeEstimation(0.005, 0.001, sampler=sampler(100)).estimate(coin(p))
    ours = qr.estimate_amplitude(coin(p), 0.005, 0.999, seed=1)
    assert covers(ours, p)
    assert ours.value == pytest.approx(theirs.estimation, abs=0.01)


THEIRS = {
    "iqae": lambda s: IterativeAmplitudeEstimation(0.01, 0.01, sampler=s),
    "mlae": lambda s: MaximumLikelihoodAmplitudeEstimation(4, sampler=s),
    "canonical": lambda s: AmplitudeEstimation(6, sampler=s),
}


@pytest.mark.parametrize("has_sampler", [False, True])
@pytest.mark.parametrize("name", THEIRS)
def test_theirs_as_method(name, has_sampler):
    method = THEIRS[name](sampler(200) if has_sampler else None)
    found = qr.estimate_amplitude(coin(0.3), 0.01, 0.999, method, seed=2)
    assert covers(found, 0.3)
    assert found.value == pytest.approx(0.3, abs=0.02)
    assert found.queries > 0
    assert found.shots % (200 if has_sampler else 1024) == 0
    assert (method.sampler is not None) == has_sampler


@pytest.mark.parametrize("name", THEIRS)
def test_theirs_in_a_risk_measure(name):
    loss = qr.Distribution([0, 1, 2, 5], [0.5, 0.3, 0.15, 0.05])
    found = qr.cvar(loss, 0.9, epsilon=0.2, confidence=0.999, method=THEIRS[name](None), seed=2)
    assert covers(found, 3.5)
    assert found.value == pytest.approx(3.5, abs=0.5)


def test_their_iqae_ends_even_with_ten_shots_a_round():
    method, oracle = (
        IterativeAmplitudeEstimation(0.02, 0.05, sampler=sampler(10)),
        qr.bind(coin(0.3)),
    )
    runs = qr.repeat(lambda rng: qr.estimate_amplitude(oracle, 0.02, 0.95, method, seed=rng), 60, 0)
    assert max(run.rounds for run in runs) <= 500
    assert np.mean([covers(run, 0.3) for run in runs]) >= 0.85


@pytest.mark.parametrize("p", [0, 1])
@pytest.mark.parametrize("method", ["mlae", THEIRS["mlae"](None)], ids=["ours", "theirs"])
def test_mlae_keeps_an_interval_at_the_ends(method, p):
    found = qr.estimate_amplitude(coin(p), method=method, seed=0)
    assert covers(found, p)
    assert found.interval[1] > found.interval[0]


@pytest.mark.parametrize("method", ["mlae", "canonical"])
def test_coverage_and_width(method):
    def run(rng):
        p = rng.choice([0, 1e-4, 0.25, 0.5, 1, rng.random(), rng.random()])
        found = qr.estimate_amplitude(coin(p), 0.003, method=method, seed=rng)
        assert found.converged
        return found.interval[0] - 1e-12 <= p <= found.interval[1] + 1e-12

    assert np.mean(qr.repeat(run, 500, seed=0)) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 500)


def test_mlae_resolves_deep_schedules_and_many_shots():
    oracle = qr.bind(coin(0.3))
    for method, epsilon in (("mlae", 1e-8), (qr.MLAE(10**9, [0]), 1e-4)):
        found = qr.estimate_amplitude(oracle, epsilon, 0.999, method, seed=0)
        assert found.converged
        assert covers(found, 0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 0}, "epsilon must be"),
        ({"epsilon": 1e-11}, "from 1e-10"),
        ({"epsilon": float("nan")}, "epsilon must be"),
        ({"confidence": 95}, "confidence must be"),
        ({"method": "grover"}, "method must be 'iqae'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        qr.estimate_amplitude(coin(0.3), **options)


def test_mlae_goes_back_to_low_powers_when_two_peaks_remain():
    # Angles on either side of 3π/8 give nearly the same counts at every power 2**j.
    oracle = qr.bind(coin(np.sin(3 * np.pi / 8 + 0.002) ** 2))
    runs = qr.repeat(
        lambda rng: qr.estimate_amplitude(oracle, 1e-3, 0.95, qr.MLAE(10), seed=rng), 200, 1
    )
    assert all(run.converged for run in runs)
    assert max(run.max_power for run in runs) <= 512


def test_a_v1_sampler_is_refused_with_the_remedy():
    method = IterativeAmplitudeEstimation(0.01, 0.05, sampler=SamplerV1())
    for options in ({"method": method}, {"backend": SamplerV1()}):
        with pytest.raises(ValueError, match=r"V1 sampler.*SamplerV2"):
            qr.estimate_amplitude(coin(0.3), **options)
