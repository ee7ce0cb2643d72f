"""The logical gates of a whole job, by what they are for."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from qiskit import QuantumCircuit
from qiskit.synthesis import synth_qft_full
from qiskit_algorithms import AmplitudeEstimation

from qrisk_lib.circuits import LogicalCounts, evaluation_qubits, logical_counts, reflection_counts
from qrisk_lib.credit import BankJob
from qrisk_lib.estimators import AmplitudeEstimate, Canonical, Window
from qrisk_lib.measures import Job

_ROTATION = LogicalCounts(1, rotations=1, rotation_depth=1)


@dataclass(frozen=True)
class LogicalJob:
    """All runs of a job, one after another. `build` makes its largest A."""

    parts: dict[str, LogicalCounts]
    calls: int
    shots: int
    build: Callable[[], QuantumCircuit]


def measure_job(job: Job) -> LogicalJob:
    """A shot of Q^k A holds 2k + 1 calls of A and k reflections about the state of all zeros.

    The other reflection, about the good states, is one Z and so costs nothing.
    """
    loader = job.circuits.loader()
    loading = logical_counts(loader)
    parts: dict[str, LogicalCounts] = defaultdict(LogicalCounts)
    sizes = []
    for problem, estimate in job.problems():
        whole = logical_counts(problem.state_preparation)
        sizes.append((whole.rotations + whole.toffolis, whole.qubits))
        payoff = {name: count - getattr(loading, name) for name, count in vars(whole).items()}
        parts["loader"] += estimate.calls * loading
        parts["payoffs"] += estimate.calls * LogicalCounts(**payoff | {"qubits": whole.qubits})
        width = problem.state_preparation.num_qubits
        for name, counts in _around(job.estimator, width, estimate).items():
            parts[name] += counts

    def build() -> QuantumCircuit:
        if not sizes:
            return loader
        payoff, _ = job.runs[sizes.index(max(sizes))]
        return job.circuits.problem(loader, payoff).state_preparation

    calls = sum(estimate.calls for _, estimate in job.runs)
    return LogicalJob(dict(parts), calls, sum(estimate.shots for _, estimate in job.runs), build)


def credit_job(job: BankJob) -> LogicalJob:
    """Its few thousand measurements are left out, beside billions of Toffolis."""
    return LogicalJob(job.parts, job.calls, 1, job.circuits.tail)


def _around(estimator: type, width: int, estimate: AmplitudeEstimate) -> dict[str, LogicalCounts]:
    """The gates that an estimator puts around the calls of A.

    Phase estimation controls only reflections. All its shots are charged for the widest register.
    """
    queries, shots = estimate.queries, estimate.shots
    if issubclass(estimator, Canonical | AmplitudeEstimation):
        register = estimate.max_power.bit_length()
        reflections, reading = queries * reflection_counts(width + 1), shots * _fourier(register)
    elif issubclass(estimator, Window):
        register = evaluation_qubits(estimate.max_power)
        reflections = (queries - shots) * reflection_counts(width)
        reflections += shots * reflection_counts(width + 1)
        # A window is a table of under four angles a query. An addition, of two more transforms and
        # a controlled phase a qubit, closes the gap in its register, and an offset turns each.
        turns = min(shots * 2**register, 4 * queries) + shots * 4 * register
        reading = 3 * shots * _fourier(register) + turns * _ROTATION
    else:
        return {"reflections": queries * reflection_counts(width)}
    qubits = reflection_counts(width + 1).qubits + register - 1
    return {"reflections": reflections, "read-out": replace(reading, qubits=qubits)}


@cache
def _fourier(qubits: int) -> LogicalCounts:
    return logical_counts(synth_qft_full(qubits, do_swaps=False))
