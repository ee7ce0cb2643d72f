"""qiskit-ibm-runtime's sampler in local mode: Aer, with a fake device's gates and noise."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_algorithms import EstimationProblem, MaximumLikelihoodAmplitudeEstimation
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qrisk_lib as qr

P = 0.2


@pytest.fixture(scope="module")
def problem():
    circuit = QuantumCircuit(2)
    circuit.ry(2 * math.asin(math.sqrt(P)), 0)
    circuit.cx(0, 1)
    return EstimationProblem(circuit, 1)


@pytest.fixture(scope="module")
def device():
    return FakeManilaV2()


def test_amplified_circuits_run_on_the_device_with_its_noise(problem, device):
    oracle = qr.bind(problem, SamplerV2(mode=device))
    rng = np.random.default_rng(1)
    for power in (0, 1):
        ideal = math.sin((2 * power + 1) * math.asin(math.sqrt(P))) ** 2
        assert oracle.good_counts(power, 4000, rng) / 4000 == pytest.approx(ideal, abs=0.1)
    # Without noise, 0.968 of these shots would be good, give or take 0.003.
    assert oracle.good_counts(1, 4000, rng) / 4000 < 0.95


def test_rounds_are_independent_under_a_fixed_simulator_seed(problem, device):
    sampler = SamplerV2(mode=device, options={"simulator": {"seed_simulator": 7}})
    oracle, rng = qr.bind(problem, sampler), np.random.default_rng(1)
    assert len({oracle.good_counts(0, 1000, rng) for _ in range(4)}) > 1
    assert sampler.options.simulator.seed_simulator == 7


def test_an_estimate_in_batches_under_a_cap_covers_the_noiseless_value(problem, device):
    passes = generate_preset_pass_manager(optimization_level=1, backend=device, seed_transpiler=1)
    backend = qr.SamplerBackend(SamplerV2(mode=device), passes)
    method = qr.Bayes(shots=200, max_power=6, learn_decay=True)
    result = qr.estimate_amplitude(problem, 0.02, 0.99, method, backend, seed=1)
    assert result.converged
    assert result.interval[0] <= P <= result.interval[1]
    assert 0 < result.max_power <= 6
    assert result.shots == 200 * result.rounds


def test_a_risk_measure_runs_on_the_device_and_repeats_with_its_seed(device):
    loss = qr.Distribution([0, 1, 2, 3], [0.5, 0.2, 0.2, 0.1])
    first, second = (qr.var(loss, 0.6, backend=SamplerV2(mode=device), seed=1) for _ in range(2))
    assert first == second
    assert first.value == qr.exact.var(loss, 0.6)


def test_twirling_rounds_the_shots_up_and_they_are_counted(problem, device):
    sampler = SamplerV2(mode=device, options={"twirling": {"enable_measure": True}})
    result = qr.estimate_amplitude(problem, 0.2, 0.99, qr.MLAE(200, [0]), sampler, seed=1)
    assert (result.rounds, result.shots) == (1, 256)
    assert result.interval[0] <= P <= result.interval[1]


def test_a_borrowed_estimator_takes_the_shots_in_its_samplers_options(problem, device):
    options = {"default_shots": 100}
    for sampler in (
        SamplerV2(mode=device, options=options),
        BackendSamplerV2(backend=device, options=options),
    ):
        method = MaximumLikelihoodAmplitudeEstimation([0], sampler=sampler)
        assert qr.estimate_amplitude(problem, method=method, seed=1).shots == 100


def test_the_manuals_examples_run_and_count_the_jobs(monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "scaling.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", page.split("## The road to hardware")[1], re.DOTALL)
    modes, run = [], SamplerV2.run

    def counted(sampler, *pubs, **options):
        modes.append(type(sampler.mode).__name__)
        return run(sampler, *pubs, **options)

    monkeypatch.setattr(SamplerV2, "run", counted)
    exec("\n".join(blocks), names := {})
    assert modes.count("Session") == names["in_session"].rounds
    assert modes.count("Batch") == sum(result.rounds for result in names["results"])
    assert min(names["jobs"]) <= names["result"].rounds <= max(names["jobs"])
