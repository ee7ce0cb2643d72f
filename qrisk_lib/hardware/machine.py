"""From logical gates to physical qubits and time, by the surface-code model of Microsoft's qdk."""

from __future__ import annotations

import math
import os
import platform
import sys
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.circuits import LogicalCounts
from qrisk_lib.errors import InputError, InputTypeError, MissingExtraError

THRESHOLD = 0.01  # of qdk's surface code
DISTANCES = range(3, 100, 2)
MAX_TIME_RATIO = 1e4  # of a measurement to a gate
T_PER_TOFFOLI = 4

# Fewer than `DISTANCES`, since qdk tries every triple of them.
_FACTORY_DISTANCES = [*range(3, 26, 2), 29, 33, 37, 41, 49, 57, 69, 83, 99]
# qdk keeps time in 64-bit whole numbers. So it gets a gate of this many ticks, and a long job in
# equal slices, each with its share of the failure probability.
_TICKS = 100
_SLICE_GATES = 10**9
_QDK_GLIBC = (2, 35)  # the oldest that its Linux wheels run on


@dataclass(frozen=True)
class Footprint:
    """A job on a machine, whose logical qubits are patches of surface code of one `distance`.

    `factory_qubits` are those of the `physical_qubits` that make T states, and `t_per_rotation`
    is the number of T gates that stand in for one rotation.
    """

    physical_qubits: int
    seconds: float
    distance: int
    factory_qubits: int
    t_per_rotation: int


@dataclass(frozen=True)
class Machine:
    """Physical qubits: the error rate of any operation, and the seconds that they take.

    Parameters
    ----------
    error_rate : float, default 0.001
        The probability that a physical gate or measurement fails, under 0.01.
    gate_time : float, default 5e-08
        The time of a physical gate, in seconds.
    measurement_time : float, default 1e-07
        The time of a physical measurement, in seconds.

    Examples
    --------
    >>> from qrisk_lib.hardware import Machine
    >>> Machine(error_rate=1e-4).gate_time
    5e-08
    """

    error_rate: float = 1e-3
    gate_time: float = 50e-9
    measurement_time: float = 100e-9

    def __post_init__(self) -> None:
        if check_positive(self.error_rate, "error_rate") >= THRESHOLD:
            raise InputError(
                f"error_rate must be under the code's threshold of {THRESHOLD}, "
                f"not {self.error_rate!r}"
            )
        gate = check_positive(self.gate_time, "gate_time")
        ratio = check_positive(self.measurement_time, "measurement_time") / gate
        if gate >= 1:
            raise InputError(f"gate_time is in seconds, as in 50e-9, so it cannot be {gate!r}")
        if not 1 / _TICKS <= ratio <= MAX_TIME_RATIO:
            raise InputError(
                f"measurement_time must be {1 / _TICKS} to {MAX_TIME_RATIO:,.0f} times gate_time, "
                f"both in seconds, not {ratio:.3g} times"
            )

    def footprint(self, counts: LogicalCounts, shots: int = 1, failure: float = 0.01) -> Footprint:
        """The quickest layout on which no gate of the job fails, but with probability `failure`.

        The rotations' approximation and the T states get a third of that each, at most. The code
        distance is then the least that keeps to the rest. Each of the `shots` is one measurement.
        Rotations with no `rotation_depth` run one at a time.
        """
        check_level(failure, "failure")
        counts, shots = _check_counts(counts), _whole(shots, "shots")
        qre = _qdk("qre")
        if not counts.qubits:
            return Footprint(0, 0.0, 0, 0, 0)
        # qdk's own formula for the length of a synthesised rotation.
        length = math.ceil(0.53 * math.log2(3 * max(counts.rotations, 1) / failure) + 4.86)
        t_states = counts.t_gates + T_PER_TOFFOLI * counts.toffolis + length * counts.rotations
        gates = counts.t_gates + counts.toffolis + counts.rotations + shots
        slices = max(math.ceil(gates / _SLICE_GATES), 1)
        steps = gates + 2 * counts.toffolis + length * counts.rotation_depth

        ticks = round(_TICKS * self.measurement_time / self.gate_time)
        codes, factories = _parts(self.error_rate, ticks)
        clean = [isa for error, isa in factories if error * t_states <= failure / 3]

        @cache
        def trace(idle_steps: int) -> Any:
            logical = _trace(counts, shots + idle_steps, slices)
            synthesised = qre.PSSPC(num_ts_per_rotation=length).transform(logical)
            return qre.LatticeSurgery().transform(synthesised)

        @cache
        def on(index: int) -> Any:
            if not clean:
                return None
            # qdk refuses a job that is over before its first T state is made, so that job waits.
            wait = _steps_to_distil(codes[index], clean[0]) if t_states else 0
            return trace(max(wait - steps, 0)).estimate(codes[index] + clean[0], failure / slices)

        # An estimate is slow for a wide job, so the search starts from a guess.
        index = self._guess(failure / (2 * counts.qubits * max(steps, 1)))
        while index < len(codes) and on(index) is None:
            index += 1
        while index and on(index - 1) is not None:
            index -= 1
        if index == len(codes):
            raise InputError(
                f"no code up to distance {DISTANCES[-1]}, with three rounds of distillation, runs "
                f"{gates:.2g} gates at an error rate of {self.error_rate:g} with a failure "
                f"probability of {failure:g}: lower error_rate"
            )
        found = on(index)
        return Footprint(
            physical_qubits=found.qubits,
            seconds=slices * found.runtime * self.gate_time / _TICKS,
            distance=DISTANCES[index],
            factory_qubits=found.properties.get(qre.property_keys.PHYSICAL_FACTORY_QUBITS, 0),
            t_per_rotation=length if counts.rotations else 0,
        )

    def _guess(self, allowed: float) -> int:
        """The index of the least distance at which a patch fails at most so often in a step."""
        ratio = self.error_rate / THRESHOLD
        return sum(0.03 * ratio ** ((distance + 1) / 2) > allowed for distance in DISTANCES)


def _qdk(module: str) -> Any:
    """A module of qdk, which reads at its first import whether to report its use to Microsoft."""
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    if telemetry := sys.modules.get("qdk.telemetry"):  # the caller imported qdk first
        vars(telemetry)["TELEMETRY_ENABLED"] = False
    try:
        return import_module(f"qdk.{module}")
    except ImportError as error:
        raise MissingExtraError(_why_missing(error), name="qdk") from None


def _why_missing(error: ImportError) -> str:
    library, version = platform.libc_ver()
    if library == "glibc" and tuple(map(int, version.split(".")[:2])) < _QDK_GLIBC:
        return (
            f"a hardware cost needs Microsoft's qdk, which has no wheel for this system's glibc "
            f"{version}: use a system or a container with {_QDK_GLIBC[0]}.{_QDK_GLIBC[1]} or later"
        )
    return (
        f"a hardware cost needs Microsoft's qdk, from the extra qrisk[hardware], which cannot be "
        f'imported ({" ".join(str(error).split())}): run pip install ".[hardware]" in a clone'
    )


def _check_counts(counts: LogicalCounts) -> LogicalCounts:
    """Counts that a circuit could have. qdk panics at others, or takes their gates to be free."""
    if not isinstance(counts, LogicalCounts):
        raise InputTypeError(f"counts must be a LogicalCounts, not {type(counts).__name__}")
    given = {name: _whole(count, name) for name, count in vars(counts).items()}
    counts = LogicalCounts(
        **given | {"rotation_depth": given["rotation_depth"] or given["rotations"]}
    )
    if not counts.qubits and any(given.values()):
        raise InputError("the counts have gates but no qubits; give LogicalCounts its qubits")
    if counts.rotations > counts.rotation_depth * counts.qubits:
        raise InputError(
            f"{counts.rotations:,} rotations on {counts.qubits:,} qubits need a rotation_depth of "
            f"at least {-(-counts.rotations // counts.qubits):,}, not {counts.rotation_depth:,}"
        )
    return counts


def _whole(count: float, name: str) -> int:
    if not isinstance(count, Real) or not 0 <= count < math.inf or count % 1:
        raise InputError(f"{name} must be a whole number, 0 or more, not {count!r}")
    return int(count)


def _steps_to_distil(code: Any, factory: Any) -> int:
    """The logical steps of a code that one run of a T factory takes."""
    ids = _qdk("qre.instruction_ids")
    return -(-factory[ids.T].expect_time() // code[ids.LATTICE_SURGERY].expect_time(1))


def _trace(counts: LogicalCounts, shots: int, slices: int) -> Any:
    whole = {
        "cczCount": counts.toffolis,
        "tCount": counts.t_gates,
        "rotationCount": counts.rotations,
        "rotationDepth": counts.rotation_depth,
        "measurementCount": shots,
    }
    part = {name: -(-count // slices) for name, count in whole.items()}
    logical = _qdk("estimator").LogicalCounts(part | {"numQubits": counts.qubits})
    return _qdk("qre.application").QSharpApplication(logical).get_trace()


@lru_cache(maxsize=16)
def _parts(error_rate: float, measurement_ticks: int) -> tuple[list[Any], list[tuple[float, Any]]]:
    """The code at each distance, and the T factories with their errors, the most thrifty first.

    `qdk.qre.estimate` would try every pair, which takes minutes at a million logical qubits.
    """
    models, t = _qdk("qre.models"), _qdk("qre.instruction_ids").T
    context = models.GateBased(
        error_rate=error_rate, gate_time=_TICKS, measurement_time=measurement_ticks
    ).context()
    codes = list(models.SurfaceCode.q(distance=list(DISTANCES)).enumerate(context))
    # Even with the cache off, qdk makes its folder, by default under the home folder.
    with TemporaryDirectory() as folder:
        query = models.RoundBasedFactory.q(
            code_query=models.SurfaceCode.q(distance=_FACTORY_DISTANCES),
            cache_dir=Path(folder),
            use_cache=False,
        )
        factories = list(query.enumerate(context))
    factories.sort(key=lambda isa: isa[t].expect_space() * isa[t].expect_time())
    return codes, [(isa[t].expect_error_rate(), isa) for isa in factories]
