import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_algorithms import EstimationProblem
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.circuits.grover import grover_operator
from qrisk_lib.estimators.phase.window_coverage import exact_coverage

LOSS = qr.discretise(stats.gamma(2), qubits=5)
MEASURES = {"mean": (), "var": (0.95,), "cvar": (0.95,), "expectile": (0.9,), "rvar": (0.9, 0.99)}


def coin(p):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * np.arcsin(np.sqrt(p)), 0)
    return EstimationProblem(circuit, 0)


def estimates(p, runs, *goal, method="window", **options):
    oracle, rng = qr.bind(coin(p)), np.random.default_rng(1)
    return [
        qr.estimate_amplitude(oracle, *goal, method=method, seed=rng, **options)
        for _ in range(runs)
    ]


def holds(found, p):
    return found.interval[0] <= p <= found.interval[1]


@pytest.mark.parametrize("epsilon", [1e-3, 1e-4])
def test_no_run_at_one_half_takes_more_than_one_and_a_half_over_epsilon(epsilon):
    found = estimates(0.5, 100, epsilon)
    assert all(f.converged and f.rounds == 2 and f.queries <= 1.5 / epsilon for f in found)


@pytest.mark.parametrize("p", [0.01, 0.3, 0.99])
def test_it_needs_fewer_queries_than_bayes(p):
    window, bayes = (
        np.mean([f.queries for f in estimates(p, 10, 1e-4, method=m)]) for m in ("window", "bayes")
    )
    assert window < 0.75 * bayes


@pytest.mark.parametrize("confidence", [0.5, 0.95, 1 - 1e-9])
def test_the_exact_coverage_is_at_least_the_confidence(confidence):
    for p in 0, 1e-6, 0.003, 0.016, 0.2, 0.5, 0.97, 1:
        for method in qr.Window(), qr.Window(pilot=False):
            assert confidence <= exact_coverage(method, p, 0.01, confidence) <= 1 + 1e-12


@pytest.mark.parametrize("p", [0, 0.02, 0.5])
def test_sampled_coverage_is_the_exact_one(p):
    measured = np.mean([holds(f, p) for f in estimates(p, 1500, 0.005, 0.6)])
    assert measured == pytest.approx(exact_coverage(qr.Window(), p, 0.005, 0.6, 64), abs=0.04)


@pytest.mark.parametrize(("p", "epsilon"), [(0, 1e-10), (1e-8, 1e-10), (0.3, 1e-7), (1, 0.5)])
def test_extreme_requests(p, epsilon):
    (found,) = estimates(p, 1, epsilon, 1 - 1e-13)
    assert found.converged
    assert holds(found, p)


@pytest.mark.parametrize("threshold", [None, 0.3])
def test_too_deep_a_request_is_not_converged(threshold):
    (found,) = estimates(0.3, 1, 1e-10, 1 - 1e-13, threshold=threshold)
    assert (found.converged, found.max_power) == (False, 10**8)
    assert holds(found, 0.3)


def test_a_sign_test_pays_for_the_distance_and_keeps_its_coverage():
    assert max(f.queries for f in estimates(0.3, 20, 1e-6, threshold=0.4)) < 500
    close = estimates(0.3, 200, 1e-3, 0.8, threshold=0.3)
    assert all(f.converged for f in close)
    assert np.mean([holds(f, 0.3) for f in close]) > 0.72


def test_the_schedule_is_that_of_a_typical_estimate():
    runs = qr.Window().schedule(0.1, 1e-4)
    typical = np.median([f.queries for f in estimates(0.1, 30, 1e-4)])
    assert sum(run.depth for run in runs) == pytest.approx(typical, rel=0.02)
    assert runs[-1].evaluation_qubits == 14


@pytest.mark.parametrize(
    "backend", ["gates", StatevectorSampler(), qr.NoisyBackend.depolarising(1e-7)]
)
def test_whole_circuits_run(backend):
    found = qr.estimate_amplitude(coin(0.1), 0.1, 0.99, "window", backend, seed=0)
    assert found.converged
    assert holds(found, 0.1)


def test_a_global_phase_on_an_own_q_does_no_harm():
    operator = grover_operator(coin(0.2))
    operator.global_phase += np.pi
    problem = EstimationProblem(coin(0.2).state_preparation, 0, grover_operator=operator)
    assert holds(qr.estimate_amplitude(problem, 0.05, 0.999, "window", seed=0), 0.2)


def test_a_sampler_that_fails_after_the_pilot_leaves_its_interval():
    oracle = qr.bind(coin(0.3))
    working = oracle.window_angle

    def window_angle(taper, rng):
        if taper.depth > 500:
            raise qr.SamplerError("down")
        return working(taper, rng)

    oracle.window_angle = window_angle
    with pytest.raises(qr.SamplerError) as caught:
        qr.estimate_amplitude(oracle, method="window", seed=0)
    assert holds(caught.value.estimate, 0.3)
    assert 0.002 < np.ptp(caught.value.estimate.interval) < 0.1


@pytest.mark.parametrize("confidence", [0.999, 1 - 1e-9])
@pytest.mark.parametrize("name", MEASURES)
def test_every_measure_takes_it_and_pays_less_than_with_iqae(name, confidence):
    window, iqae = (
        getattr(qr, name)(LOSS, *MEASURES[name], confidence=confidence, method=method, seed=2)
        for method in ("window", "iqae")
    )
    assert window.converged
    assert holds(window, getattr(qr.exact, name)(LOSS, *MEASURES[name]))
    assert window.queries < iqae.queries


@pytest.mark.parametrize(("route", "confidence"), [("copula", 1 - 1e-9), ("product", 0.999)])
def test_aggregate_takes_it(route, confidence):
    risks, copula = [stats.norm()] * 2, qr.GaussianCopula(0.5)
    found = qr.aggregate(
        risks, copula, route=route, qubits=4, confidence=confidence, method="window", seed=0
    )
    low, high = found.cvar.total_interval
    assert low <= found.cvar.quadrature <= high < low + 1


def test_plan_takes_it():
    window, iqae = (qr.plan(stats.gamma(2), "mean", 0.02, method=m) for m in ("window", "iqae"))
    assert window.queries < iqae.queries / 2


def test_bad_requests_are_named():
    ideal = qr.bind(coin(0.3))
    plain = SimpleNamespace(max_power=99, max_evaluation_qubits=0, good_counts=ideal.good_counts)
    assert qr.estimate_amplitude(plain, 0.01, seed=0).converged
    with pytest.raises(ValueError, match="window_angle"):
        qr.estimate_amplitude(plain, method="window")
    plain.window_angle = ideal.window_angle
    with pytest.raises(ValueError, match="no room"):
        qr.estimate_amplitude(plain, method="window")
    with pytest.raises(ValueError, match="confidence of at most"):
        qr.estimate_amplitude(ideal, confidence=1 - 1e-14, method="window")
    with pytest.raises(ValueError, match="pilot"):
        qr.Window(pilot=3)


def test_the_manuals_limits_on_confidence_are_the_real_ones():
    page = (Path(__file__).parents[2] / "docs" / "estimators.md").read_text(encoding="utf-8")
    alone, in_a_measure = map(int, re.findall(r"1 - 10\^\{-(\d+)\}", page))
    circuit = QuantumCircuit(1)
    circuit.ry(1.0, 0)
    calls = {
        alone: partial(qr.estimate_amplitude, EstimationProblem(circuit, 0)),
        in_a_measure: partial(qr.cvar, LOSS, 0.9),
    }
    for digits, call in calls.items():
        found = call(confidence=1 - 10.0**-digits, method="window", seed=1)
        assert f"99.{'9' * (digits - 2)}% interval" in str(found)
        with pytest.raises(ValueError, match="at most"):
            call(confidence=1 - 10.0 ** -(digits + 1), method="window")
