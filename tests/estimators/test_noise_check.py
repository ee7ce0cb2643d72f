"""Noise is noticed and said, a sound interval is left alone, and no ideal shot moves."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_algorithms import EstimationProblem
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.backends.simulated import IdealOracle
from qrisk_lib.measures.of_sample import measure_sample

LOSS = qr.Distribution([0, 1, 2, 5], [0.5, 0.3, 0.15, 0.05])
LEVELS = {"mean": (), "var": (0.9,), "cvar": (0.9,), "expectile": (0.9,), "rvar": (0.6, 0.9)}
REMEDY = "Bayes(learn_decay=True)"


class Damped(IdealOracle):
    """Each call of A keeps exp(−decay) of the signal."""

    may_be_noisy, max_power = True, 4096

    def __init__(self, p, decay=0.0):
        self._theta, self.decay = math.asin(math.sqrt(p)), decay

    def good_probability(self, power):
        kept = math.exp(-self.decay * (2 * power + 1))
        return 0.5 + kept * (super().good_probability(power) - 0.5)


class OwnBackend:
    """A user's back end, whose oracles say nothing of their noise."""

    max_power, max_evaluation_qubits = 4096, 0

    def __init__(self, decay, damped=None):
        self.decay, self.damped = decay, damped

    def bind(self, problem):
        return OwnBackend(self.decay, Damped(qr.bind(problem).good_probability(0), self.decay))

    def good_counts(self, power, shots, rng):
        return self.damped.good_counts(power, shots, rng)


def rates(decay, runs, method="iqae", **options):
    """The shares of runs with a warning, with a miss, and with a miss that is `converged`."""
    rng, rows = np.random.default_rng(1), []
    for run in range(runs):
        p = rng.uniform(0, 0.1 if run % 2 else 1)
        found = qr.estimate_amplitude(Damped(p, decay), method=method, seed=rng, **options)
        missed = not found.interval[0] <= p <= found.interval[1]
        rows.append((bool(found.warnings), missed, missed and found.converged))
    return np.mean(rows, axis=0)


def covers(result, value):
    return result.interval[0] <= value <= result.interval[1]


@pytest.fixture(scope="module")
def manila():
    return qr.NoisyBackend(FakeManilaV2())


@pytest.mark.parametrize(
    ("method", "runs", "options"),
    [
        ("iqae", 400, {}),
        ("iqae", 300, {"threshold": 0.05}),
        ("iqae", 300, {"confidence": 0.7}),
        ("window", 200, {}),
        ("bayes", 60, {}),
        ("mlae", 60, {}),
    ],
)
def test_with_no_noise_warnings_are_rarer_than_the_failure_probability(method, runs, options):
    assert rates(0, runs, method, **options)[0] <= 1 - options.get("confidence", 0.95)


@pytest.mark.parametrize("p", [0, 1e-6, 0.25, 0.5, 1])
def test_nor_do_special_amplitudes_raise_them(p):
    found = qr.repeat(lambda rng: qr.estimate_amplitude(Damped(p), seed=rng), 100, seed=1)
    assert sum(bool(each.warnings) for each in found) <= 5


@pytest.mark.parametrize(
    ("method", "decay"),
    [("iqae", 0.003), ("iqae", 0.01), ("iqae", 0.1), ("bayes", 0.01), ("mlae", 0.01)],
)
def test_noise_seldom_leaves_a_wrong_interval_converged(method, decay):
    runs = 200 if method == "iqae" else 30
    _, missed, unnoticed = rates(decay, runs, method)
    assert missed > 0.12
    assert unnoticed * runs <= stats.binom.ppf(0.99, runs, 0.05)


def test_an_ibm_sampler_gets_the_warning():
    found = qr.cvar(LOSS, 0.9, backend=SamplerV2(mode=FakeManilaV2()), seed=0)
    assert not found.converged
    assert REMEDY in str(found)
    assert REMEDY in found._repr_html_()
    assert "wider than asked" not in str(found)


def test_the_remedy_covers_where_the_default_does_not(manila):
    for seed in range(6):
        default = qr.cvar(LOSS, 0.9, backend=manila, seed=seed)
        assert default.warnings
        assert not covers(default, 3.5)
        remedy = qr.cvar(LOSS, 0.9, backend=manila, method=qr.Bayes(learn_decay=True), seed=seed)
        assert covers(remedy, 3.5)
        assert not remedy.warnings


@pytest.mark.parametrize("measure", LEVELS)
def test_every_measure_says_so_on_a_users_own_back_end(measure):
    found = getattr(qr, measure)(LOSS, *LEVELS[measure], backend=OwnBackend(0.05), seed=1)
    assert not found.converged
    assert str(found).count(REMEDY) == 1


@pytest.mark.parametrize("method", ["iqae", "window", "canonical", qr.MLAE(500, [0, 1, 2, 4, 8])])
def test_an_amplitude_estimate_says_so(method):
    circuit = QuantumCircuit(2)
    circuit.ry(0.9, 0)
    circuit.cx(0, 1)
    device = qr.NoisyBackend.depolarising(0.05)
    problem = EstimationProblem(circuit, 1)
    found = qr.estimate_amplitude(
        problem, 0.1 if isinstance(method, str) else 0.01, 0.95, method, device, 1
    )
    assert not found.converged
    assert REMEDY in str(found)


def test_the_results_that_are_built_on_many_estimates_say_so():
    noisy = OwnBackend(0.05)
    total = qr.aggregate(
        [stats.norm()] * 2,
        qr.GaussianCopula(0.5),
        qubits=3,
        order=2,
        epsilon=1,
        backend=noisy,
        seed=1,
    )
    assert not any(each.converged for _, row in total.rows for each in (row.var, row.cvar))
    assert str(total).count(REMEDY) == 1
    sample = measure_sample(np.arange(100.0), 0.8, qubits=3, backend=noisy, seed=1)
    assert any(REMEDY in warning for warning in sample.warnings)
    returns = [[0.04, -0.01], [-0.02, 0.02], [0.01, 0.01]]
    for backend, is_noisy in (noisy, True), (OwnBackend(0), False):
        weights = qr.mean_cvar_scenarios(returns, level=0.8, backend=backend, seed=1)
        assert ("seems noisy" in str(weights)) == is_noisy
        assert not (is_noisy and weights.converged)


def test_check_rounds_are_counted_and_move_no_estimate():
    plain, checked = (qr.cvar(LOSS, 0.9, backend=each, seed=1) for each in ("ideal", OwnBackend(0)))
    assert (checked.value, checked.interval) == (plain.value, plain.interval)
    assert checked.rounds > plain.rounds
    assert checked.queries > plain.queries


@pytest.mark.parametrize("backend", ["ideal", "gates", StatevectorSampler(), AerSampler()])
def test_a_back_end_that_is_known_to_be_ideal_takes_no_check_round(backend):
    circuit = QuantumCircuit(1)
    circuit.ry(0.9, 0)
    found = qr.estimate_amplitude(
        EstimationProblem(circuit, 0), 0.2, 0.95, qr.IQAE(200), backend, 1
    )
    assert (found.rounds, found.shots) == (1, 200)


def test_a_check_keeps_to_the_users_schedule_and_cap():
    fixed = qr.estimate_amplitude(Damped(0.3), method=qr.MLAE(50, [0, 1, 2]), seed=1)
    assert (fixed.rounds, fixed.shots) == (3, 150)
    capped = qr.estimate_amplitude(Damped(0.3), 0.01, method=qr.Bayes(max_power=2), seed=1)
    assert capped.max_power == 2
