"""No finished job is lost or run twice, and the bill is what the sampler ran."""

import math
import pickle
from unittest import mock

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.providers import JobStatus
from qiskit_algorithms import (
    AmplitudeEstimation,
    EstimationProblem,
    IterativeAmplitudeEstimation,
    MaximumLikelihoodAmplitudeEstimation,
)
from qiskit_ibm_runtime import RuntimeJobV2
from qiskit_ibm_runtime.exceptions import IBMRuntimeError
from scipy.optimize import minimize_scalar
from urllib3 import exceptions as http

import qrisk_lib as qr
from qrisk_lib.backends import jobs, sampler
from qrisk_lib.backends.oracle import rescaled
from qrisk_lib.backends.simulator import probabilities
from qrisk_lib.estimators.iterative.iqae import clopper_pearson

P = 0.3
LOSS = qr.Distribution([0, 1, 2, 5], [0.5, 0.3, 0.15, 0.05])
LEVELS = {"mean": (), "var": (0.9,), "cvar": (0.9,), "expectile": (0.9,), "rvar": (0.6, 0.9)}
METHODS = {
    "iqae": "iqae",
    "bayes": "bayes",
    "mlae": "mlae",
    "fixed schedule": qr.MLAE(100, [0, 1, 2, 4, 8, 16]),
    "their iqae": IterativeAmplitudeEstimation(0.01, 0.001),
    "their mlae": MaximumLikelihoodAmplitudeEstimation(
        5, lambda f, bounds: minimize_scalar(f, bounds=bounds[0]).x
    ),
}


class Service(BaseSamplerV2):
    """A sampler with faults: its nth job ends as `fate(n)`, and runs `shots(asked)` shots."""

    def __init__(self, fate=lambda number: "done", shots=lambda asked: asked):
        self.fate, self.shots, self.jobs = fate, shots, []
        self.rng = np.random.default_rng(0)

    def run(self, pubs, *, shots=None):
        self.jobs.append(job := Job(len(self.jobs) + 1, self.fate(len(self.jobs) + 1)))
        if job.fate == "not sent":
            raise ConnectionRefusedError("nothing is listening")
        if job.fate not in ("error", "cancelled"):
            (circuit,) = pubs
            read = [circuit.find_bit(i.qubits[0]).index for i in circuit if i.name == "measure"]
            law = probabilities(circuit.remove_final_measurements(inplace=False), read)
            job.shots = self.shots(shots)
            drawn = self.rng.multinomial(job.shots, law / law.sum())
            job.bits = BitArray.from_counts(dict(enumerate(drawn.tolist())), len(read))
        return job

    @property
    def bill(self):
        return sum(job.shots > 0 for job in self.jobs), sum(job.shots for job in self.jobs)


class Job:
    def __init__(self, number, fate):
        self.number, self.fate, self.shots, self.asked = number, fate, 0, 0

    def job_id(self):
        return f"job-{self.number}"

    def status(self):
        if self.fate == "out of reach":
            raise ConnectionError("no route")
        return {"error": JobStatus.ERROR, "cancelled": "CANCELLED"}.get(self.fate, "DONE")

    def result(self):
        self.asked += 1
        if self.fate != "done" and (self.fate != "slow download" or self.asked == 1):
            raise OSError(f"{self.fate}\nin two lines")
        return [SamplerPubResult(DataBin(outcome=self.bits))]


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(jobs, "PAUSES", (0, 0))


def estimate(service, method="iqae", epsilon=1e-3, **options):
    circuit = QuantumCircuit(1)
    circuit.ry(2 * math.asin(math.sqrt(P)), 0)
    problem = EstimationProblem(circuit, 0)
    return qr.estimate_amplitude(problem, epsilon, 0.999, method, service, 1, **options)


def failing_from(first, fate="error"):
    return Service(lambda number: fate if number >= first else "done")


def covers(result, value):
    return result.interval[0] <= value <= result.interval[1]


@pytest.mark.parametrize(("fate", "extra"), [("error", 1), ("not sent", 1), ("slow download", 0)])
def test_one_bad_job_changes_nothing_and_a_finished_one_is_not_sent_again(fate, extra):
    service = Service(lambda number: fate if number == 5 else "done")
    found = estimate(service)
    assert found == estimate(Service())
    assert len(service.jobs) == found.rounds + extra


@pytest.mark.parametrize(
    ("fate", "sent", "asked"), [("error", 7, 1), ("out of reach", 5, 3), ("cancelled", 5, 1)]
)
def test_the_tries_are_bounded_and_the_error_names_the_job(fate, sent, asked):
    service = failing_from(5, fate)
    with pytest.raises(qr.SamplerError, match=f"{fate} in two lines") as failure:
        estimate(service)
    assert (len(service.jobs), service.jobs[-1].asked) == (sent, asked)
    from_a_worker = pickle.loads(pickle.dumps(failure.value))
    assert from_a_worker.job_id == f"job-{sent}"
    assert from_a_worker.estimate.rounds == 4


class Faulty(Service):
    """From its third job on, `fault()` stands for the submission."""

    def __init__(self, fault):
        super().__init__()
        self.fault = mock.Mock(side_effect=fault)

    def run(self, pubs, *, shots=None):
        return super().run(pubs, shots=shots) if len(self.jobs) < 2 else self.fault()


def submissions(fault):
    with pytest.raises(qr.SamplerError) as failure:
        estimate(service := Faulty(fault))
    assert failure.value.estimate.rounds == 2
    assert covers(failure.value.estimate, P)
    return service.fault.call_count, failure.value


@pytest.mark.parametrize(
    ("cause", "sent"),
    [
        (http.ReadTimeoutError(None, "/jobs", "read timed out"), 1),
        (http.ProtocolError("connection aborted"), 1),
        (ConnectionError("closed with no reply"), 1),
        (TimeoutError(), 1),
        (RuntimeError("502 Bad Gateway"), 1),
        (http.NewConnectionError(None, "no route"), 3),
        (ConnectionRefusedError(), 3),
    ],
)
def test_a_request_is_sent_again_only_if_it_never_left(cause, sent):
    def fault():
        try:
            raise cause
        except Exception:  # as IBM's client wraps it
            raise IBMRuntimeError("Failed to run program") from None

    count, error = submissions(fault)
    assert count == sent
    assert error.job_id is None
    assert ("may have taken the job" in str(error)) == (sent == 1)


@pytest.mark.parametrize(
    ("status", "code", "reason", "started", "sent"),
    [
        ("Cancelled", 1305, "Ran too long", "10:00", 1),
        ("Failed", 1305, "Please try again", None, 1),
        ("Failed", 1002, "Error in the validation process of the job", None, 1),
        ("Failed", 9999, "Internal error; try again", "10:00", 1),
        ("Failed", 9999, "Internal error; try again", None, 3),
        ("Completed", None, None, "10:00", 1),  # its result is None
    ],
)
def test_an_ibm_job_is_sent_again_only_if_it_never_ran_and_may_succeed(
    status, code, reason, started, sent
):
    client = mock.Mock()
    state = {"status": status, "reason": reason, "reason_code": code}
    client.job_get.return_value = {"state": state}
    client.job_results.return_value = ""
    client.job_metadata.return_value = {"timestamps": {"running": started}}
    count, error = submissions(
        lambda: RuntimeJobV2(
            backend=None, api_client=client, job_id="paid", program_id="sampler", service=None
        )
    )
    assert (count, error.job_id) == (sent, "paid")
    assert (reason or "result is empty") in str(error)


@pytest.mark.parametrize("result", [None, [], "not decoded", {}])
def test_a_result_with_no_counts_keeps_the_estimate_so_far(result):
    assert submissions(lambda: mock.Mock(result=lambda: result))[0] == 1


@pytest.mark.parametrize("name", METHODS)
def test_the_error_carries_the_estimate_so_far(name):
    service = failing_from(5)
    with pytest.raises(qr.SamplerError) as failure:
        estimate(service, METHODS[name], 1e-5)
    found = failure.value.estimate
    assert (found.rounds, found.shots) == service.bill
    assert found.rounds == 4
    assert covers(found, P)
    assert np.ptp(found.interval) < 0.7
    assert not found.converged


def test_that_estimate_is_the_estimators_own():
    service = failing_from(2)
    with pytest.raises(qr.SamplerError) as failure:
        estimate(service, qr.IQAE(1000), 0.02)
    good, shots = service.jobs[0].bits.get_int_counts()[1], service.jobs[0].shots
    low, high = failure.value.estimate.interval
    # IQAE spends only a share of the failure probability on a round.
    narrowest = clopper_pearson(good, shots, 0.001)
    assert narrowest[0] - 0.02 < low < narrowest[0] < narrowest[1] < high < narrowest[1] + 0.02


def test_phase_estimation_keeps_its_finished_rounds():
    with pytest.raises(qr.SamplerError) as failure:
        estimate(failing_from(2), "canonical", threshold=P)
    assert covers(failure.value.estimate, P)
    assert np.ptp(failure.value.estimate.interval) < 0.6


def test_with_no_finished_job_nothing_is_claimed():
    with pytest.raises(qr.SamplerError) as failure:
        estimate(failing_from(1))
    assert (failure.value.estimate.interval, failure.value.estimate.shots) == ((0, 1), 0)


@pytest.mark.parametrize("measure", LEVELS)
def test_a_risk_measure_counts_its_jobs_and_outlives_their_failure(measure):
    def run(service):
        levels = LEVELS[measure]
        return getattr(qr, measure)(
            LOSS, *levels, epsilon=0.1, confidence=0.999, backend=service, seed=1
        )

    whole = run(service := Service())
    assert (whole.rounds, whole.shots) == service.bill
    for first in (1, whole.rounds // 2 + 1, whole.rounds):
        with pytest.raises(qr.SamplerError) as failure:
            run(service := failing_from(first))
        found = failure.value.estimate
        assert found.name == whole.name
        assert (found.rounds, found.shots) == service.bill
        assert len(service.jobs) == first + 2
        assert covers(found, getattr(qr.exact, measure)(LOSS, *LEVELS[measure]))
        assert covers(found, found.value)
        assert not found.converged
    assert np.ptp(found.interval) < 5


def test_a_rehearsal_foretells_the_jobs():
    def rounds(backend, runs):
        runs = qr.repeat(
            lambda rng: qr.cvar(LOSS, 0.9, epsilon=0.5, backend=backend, seed=rng), runs, seed=1
        )
        return [run.rounds for run in runs]

    foretold, service = rounds(qr.NoisyBackend.depolarising(0), 100), Service()
    rounds(service, 8)
    assert len(service.jobs) / 8 == pytest.approx(np.mean(foretold), abs=1.5 * np.std(foretold))


@pytest.mark.parametrize(
    "shots", [lambda asked: -(-asked // 96) * 96, lambda asked: min(asked, 400)], ids=["up", "down"]
)
@pytest.mark.parametrize(
    "method",
    [*METHODS.values(), qr.IQAE(500), "canonical", AmplitudeEstimation(5)],
    ids=[*METHODS, "batches", "canonical", "their canonical"],
)
def test_the_shots_that_were_run_are_the_shots_that_are_counted(method, shots):
    found = estimate(service := Service(shots=shots), method, 0.03)
    assert (found.rounds, found.shots) == service.bill
    assert covers(found, P)


def test_shots_to_spare_save_rounds():
    generous = estimate(Service(shots=lambda asked: 100 * asked))
    assert generous.rounds < estimate(Service()).rounds
    assert covers(generous, P)


@pytest.mark.parametrize("shots", [1, 10])
def test_a_count_that_is_scaled_down_has_no_bias_and_no_more_spread(shots):
    rng = np.random.default_rng(1)
    counts = [rescaled(good, 64, shots, rng) for good in rng.binomial(64, P, 20_000)]
    assert np.mean(counts) == pytest.approx(shots * P, abs=0.02)
    assert np.var(counts) < 1.03 * shots * P * (1 - P)


def test_a_sampler_that_never_gives_enough_shots_is_not_asked_for_ever():
    with pytest.raises(qr.SamplerError, match="10 shots of 100 in 10 jobs") as failure:
        estimate(Service(shots=lambda asked: 1), "mlae")
    assert failure.value.estimate.shots == 10


@pytest.mark.parametrize("method", ["iqae", "bayes", "mlae"])
def test_a_run_that_reaches_the_cap_on_shots_ends_unconverged(monkeypatch, method):
    monkeypatch.setattr(sampler, "MAX_SHOTS", 2000)
    monkeypatch.setattr(sampler, "affordable_power", lambda *_: 1)
    found = estimate(service := Service(), method, 1e-6)
    figure = qr.cvar(LOSS, 0.9, epsilon=1e-4, confidence=0.999, backend=Service(), seed=1)
    assert (found.rounds, found.shots) == service.bill
    assert covers(found, P)
    assert np.ptp(found.interval) < 0.3
    assert covers(figure, 3.5)
    assert not found.converged
    assert not figure.converged


def test_a_first_round_past_the_cap_is_refused_before_any_job():
    with pytest.raises(ValueError, match="limit of 1,000,000"):
        estimate(service := Service(), qr.MLAE(2_000_000))
    assert not service.jobs
