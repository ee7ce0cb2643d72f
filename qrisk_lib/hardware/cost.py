"""The price of a risk figure on a fault-tolerant machine."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from qiskit import QuantumCircuit

from qrisk_lib.checks import check_level
from qrisk_lib.circuits import LogicalCounts
from qrisk_lib.credit import BankJob, Contributions, bank_job
from qrisk_lib.errors import InputError, InputTypeError
from qrisk_lib.hardware.jobs import LogicalJob, credit_job, measure_job
from qrisk_lib.hardware.machine import Footprint, Machine
from qrisk_lib.measures import RiskEstimate, job_of

_UNITS = {
    "years": 365.25 * 86400,
    "days": 86400,
    "hours": 3600,
    "minutes": 60,
    "seconds": 1,
    "milliseconds": 1e-3,
    "microseconds": 1e-6,
}


@dataclass(frozen=True, eq=False, repr=False)
class HardwareCost:
    """A whole job on one machine: every round and shot, one after another.

    Gates are counted from circuits. Physical qubits and time come from a model of the machine.

    Attributes
    ----------
    job : LogicalJob
        The logical gates, by what they are for.
    machine : Machine
        The physical qubits' error rate, and their times in seconds.
    footprint : Footprint
        The code distance, the physical qubits and the run time.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> result = qr.mean(qr.Distribution([0, 1], [0.7, 0.3]), seed=1)
    >>> qr.hardware_cost(result).calls == 2 * result.queries + result.shots
    True
    """

    job: LogicalJob
    machine: Machine
    footprint: Footprint

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The job's largest A, built when it is first asked for."""
        return self.job.build()

    @property
    def parts(self) -> dict[str, LogicalCounts]:
        """The job's gates, by what they are for."""
        return self.job.parts

    @property
    def counts(self) -> LogicalCounts:
        """The sum of the `parts`."""
        return sum(self.parts.values(), LogicalCounts())

    @property
    def calls(self) -> int:
        """Calls of A or its inverse."""
        return self.job.calls

    @property
    def logical_qubits(self) -> int:
        """The qubits of the widest circuit."""
        return self.counts.qubits

    @property
    def toffolis(self) -> int:
        """The Toffoli gates of the whole job."""
        return self.counts.toffolis

    @property
    def rotations(self) -> int:
        """The job's one-qubit turns by angles that are not multiples of π/4."""
        return self.counts.rotations

    @property
    def physical_qubits(self) -> int:
        """The qubits of the machine, with those that route and those that make T states."""
        return self.footprint.physical_qubits

    @property
    def seconds(self) -> float:
        """The run time of the whole job."""
        return self.footprint.seconds

    def __repr__(self) -> str:
        machine, distance = self.machine, self.footprint.distance
        rows = {
            "calls of A": f"{self.calls:,}",
            "logical qubits": f"{self.logical_qubits:,}",
            "Toffolis": f"{self.toffolis:,}",
            "rotations": f"{self.rotations:,}",
            "physical qubits": f"{self.physical_qubits:,} (modelled, at code distance {distance})",
            "run time": f"{duration(self.seconds)} (modelled)",
            "machine": f"error rate {machine.error_rate:g}, gates of {1e9 * machine.gate_time:g} "
            f"ns, measurements of {1e9 * machine.measurement_time:g} ns",
        }
        return "\n".join(f"{label:<15}  {text}" for label, text in rows.items())


def hardware_cost(
    result: RiskEstimate | Contributions | BankJob,
    *,
    error_rate: float = Machine.error_rate,
    gate_time: float = Machine.gate_time,
    measurement_time: float = Machine.measurement_time,
    failure: float = 0.01,
) -> HardwareCost:
    """What the job behind a result would take on a surface-code machine. It needs qrisk[hardware].

    A risk measure is priced for the very rounds that it ran. Contributions are priced for circuits
    of reversible arithmetic and the estimator's planned schedule, however they were computed.

    Parameters
    ----------
    result : RiskEstimate or Contributions or BankJob
        What a risk measure, `expectation`, `estimate_measure` or `contributions` returned.
    error_rate : float, optional
        The probability that a physical gate or measurement fails, under 0.01.
    gate_time : float, optional
        The time of a physical gate, in seconds.
    measurement_time : float, optional
        The time of a physical measurement, in seconds.
    failure : float, default 0.01
        The allowed probability of any logical fault in the whole job.

    Returns
    -------
    HardwareCost
        The logical gates, the physical qubits and the run time in seconds.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> book = qr.Portfolio(exposure=[3, 1, 2], pd=0.05, rho=0.25)
    >>> cost = qr.hardware_cost(qr.contributions(book, seed=1), error_rate=1e-4)
    >>> cost.logical_qubits, round(cost.physical_qubits, -4)
    (92, 260000)
    """
    machine = Machine(error_rate, gate_time, measurement_time)
    check_level(failure, "failure")
    job = _logical_job(result)
    counts = sum(job.parts.values(), LogicalCounts())
    return HardwareCost(job, machine, machine.footprint(counts, job.shots, failure))


def duration(seconds: float) -> str:
    """A time to two digits, in the largest unit that it fills.

    Parameters
    ----------
    seconds : float
        The time, in seconds.

    Returns
    -------
    str
        A number and its unit.

    Examples
    --------
    >>> from qrisk_lib.hardware import duration
    >>> duration(9000)
    '2.5 hours'
    """
    unit = next((name for name, size in _UNITS.items() if seconds >= size), "microseconds")
    count = seconds / _UNITS[unit]
    return f"{float(f'{count:.2g}'):,.{int(count < 9.95)}f} {unit}"


def _logical_job(result: object) -> LogicalJob:
    if isinstance(result, Contributions) and result.portfolio is not None:
        if result.threshold <= 0:
            raise InputError(
                "the threshold is 0, so the contributions are plain expected losses and there is "
                "no tail to price: raise the level"
            )
        result = bank_job(
            result.portfolio, result.threshold, result.epsilon, result.confidence, tail=result.tail
        )
    if isinstance(result, BankJob):
        return credit_job(result)
    if isinstance(result, RiskEstimate) and (job := job_of(result)):
        return measure_job(job)
    raise InputTypeError(
        "result must come from mean, var, cvar, expectile, rvar or contributions, "
        f"or from expectation or estimate_measure, and this {type(result).__name__} does not"
    )
