import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from qrisk_lib.circuits.cost import LogicalCounts
from qrisk_lib.hardware import Machine, machine

needs_qdk = pytest.mark.skipif(find_spec("qdk") is None, reason="needs qrisk[hardware]")

# Sockets are replaced before any import. The exit hook that is registered first runs last, after
# qdk's own, which is when qdk sends what it has gathered.
OFFLINE = """
import atexit, socket
from unittest import mock

opened = mock.Mock(side_effect=OSError("no network in this test"))

class Recording(socket.socket):
    __init__ = opened

socket.socket = Recording
socket.getaddrinfo = socket.create_connection = opened
atexit.register(lambda: print("connections", opened.call_count))

import qrisk_lib as qr

result = qr.mean(qr.Distribution([0, 1], [0.3, 0.7]), seed=1)
cost = qr.hardware_cost(result)
import qdk.telemetry
print("priced", cost.seconds > 0, "telemetry", qdk.telemetry.TELEMETRY_ENABLED)
"""


@needs_qdk
def test_an_estimate_opens_no_connection_and_leaves_the_home_folder_alone(tmp_path):
    kept = {name: value for name, value in os.environ.items() if "TELEMETRY" not in name}
    run = subprocess.run(
        [sys.executable, "-c", OFFLINE],
        env=kept | {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.stdout.splitlines() == ["priced True telemetry False", "connections 0"], run.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("libc", "reason"),
    [
        (("glibc", "2.36"), r"qrisk\[hardware\]"),
        (("", ""), r"qrisk\[hardware\]"),
        (("glibc", "2.34"), "no wheel for this system's glibc 2.34"),
        (("glibc", "2.4"), "no wheel"),
    ],
)
def test_a_missing_qdk_gets_one_line_that_says_why(monkeypatch, libc, reason):
    monkeypatch.setitem(sys.modules, "qdk.qre", None)
    monkeypatch.setattr(machine.platform, "libc_ver", lambda: libc)
    with pytest.raises(ModuleNotFoundError, match=reason) as failure:
        Machine().footprint(LogicalCounts(3, toffolis=10))
    assert "\n" not in str(failure.value)


def test_all_but_the_prices_work_without_qdk():
    script = """
import sys
sys.modules["qdk"] = None
import qrisk_lib as qr
for name in qr.__all__:
    getattr(qr, name)
from qrisk_lib.hardware import Machine, classical_seconds
assert Machine() and classical_seconds()
qr.hardware_cost(qr.mean(qr.Distribution([0, 1], [0.3, 0.7]), seed=1))
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=300
    )
    assert run.stderr.splitlines()[-1].startswith(
        "qrisk_lib.errors.MissingExtraError: a hardware cost needs"
    )


@needs_qdk
def test_rotations_with_no_depth_run_one_at_a_time():
    found = Machine().footprint(LogicalCounts(50, rotations=10**6))
    assert found == Machine().footprint(LogicalCounts(50, rotations=10**6, rotation_depth=10**6))
    assert found.seconds == pytest.approx(154, abs=1)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (LogicalCounts(50, rotations=10**6, rotation_depth=19_999), "at least 20,000, not 19,999"),
        (LogicalCounts(toffolis=10**6), "no qubits"),
        (LogicalCounts(5, toffolis=-1), "toffolis must be a whole number"),
        (LogicalCounts(5, t_gates=2.5), "t_gates must be a whole number"),
    ],
)
def test_counts_that_no_circuit_has_are_refused(counts, message):
    with pytest.raises(ValueError, match=message):
        Machine().footprint(counts)


@needs_qdk
@pytest.mark.parametrize("gate", ["toffolis", "t_gates", "rotations"])
def test_a_shorter_job_needs_no_greater_distance(gate):
    found = [Machine().footprint(LogicalCounts(3, **{gate: n})) for n in (1, 2, 3, 10, 100, 1000)]
    distances = [each.distance for each in found]
    assert distances == sorted(distances)
    assert distances[0] <= 7


@needs_qdk
def test_the_layout_is_as_quick_as_the_best_of_a_full_search(tmp_path):
    counts = LogicalCounts(40, toffolis=10**6, rotations=10**5, rotation_depth=8 * 10**4)
    ours = Machine().footprint(counts)
    qre, models = machine._qdk("qre"), machine._qdk("qre.models")
    logical = {"cczCount": 10**6, "rotationCount": 10**5, "rotationDepth": 8 * 10**4}
    logical = machine._qdk("estimator").LogicalCounts(logical | {"numQubits": 40})
    table = qre.estimate(
        machine._qdk("qre.application").QSharpApplication(logical),
        models.GateBased(error_rate=1e-3, gate_time=50, measurement_time=100),
        models.SurfaceCode.q() * models.RoundBasedFactory.q(cache_dir=tmp_path),
        max_error=0.01,
    )
    best = min(table, key=lambda entry: entry.runtime)
    assert ours.seconds == pytest.approx(best.runtime / 1e9, rel=0.05)
    assert ours.physical_qubits == pytest.approx(best.qubits, rel=0.15)


@needs_qdk
@pytest.mark.parametrize("toffolis", [10**6, 10**12, 10**20])
def test_a_toffoli_takes_three_logical_steps_however_long_the_job(toffolis):
    found = Machine().footprint(LogicalCounts(100, toffolis=toffolis))
    cycle, steps, patches = 5 * 50e-9 + 100e-9, 3 * toffolis, 2 * 100 + 29 + 1
    assert found.seconds == pytest.approx(steps * found.distance * cycle, rel=1e-5)
    assert found.physical_qubits - found.factory_qubits == patches * (2 * found.distance**2 - 1)
    faults = patches * steps * 0.03 * 0.1 ** ((found.distance + 1) / 2)
    assert 0.01 * 2 / 3 / 10 < faults <= 0.01


@needs_qdk
def test_a_job_past_every_code_is_refused():
    with pytest.raises(ValueError, match="lower error_rate"):
        Machine().footprint(LogicalCounts(100, toffolis=10**60))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error_rate": 0.02}, "threshold of 0.01, not 0.02"),
        ({"error_rate": 0}, "error_rate must be a finite number above 0"),
        ({"gate_time": 50, "measurement_time": 100}, "in seconds"),
        ({"measurement_time": 100}, "times gate_time"),
    ],
)
def test_an_impossible_machine_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Machine(**options)
