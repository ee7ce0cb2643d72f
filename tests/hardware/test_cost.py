from importlib.util import find_spec

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_algorithms import AmplitudeEstimation
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.circuits.cost import LogicalCounts, logical_counts
from qrisk_lib.circuits.grover import amplified, phase_estimation
from qrisk_lib.circuits.taper import slepian
from qrisk_lib.circuits.tapered_phase import tapered_phase_estimation
from qrisk_lib.hardware import classical_seconds, duration
from qrisk_lib.measures.result import job_of

# Importing qdk here would come before the product turns its telemetry off.
pytestmark = pytest.mark.skipif(find_spec("qdk") is None, reason="needs qrisk[hardware]")

LAW = stats.gamma(2.0)
LOSSES = {"table": lambda: qr.discretise(LAW, 3), "compact": lambda: qr.compact(LAW, 3)}
LEVELS = {"mean": (), "var": (0.8,), "cvar": (0.8,), "expectile": (0.8,), "rvar": (0.5, 0.9)}


def gates(counts):
    return counts.qubits, counts.toffolis, counts.rotations, counts.t_gates


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("measure", LEVELS)
def test_the_counts_are_those_of_every_circuit_that_ran(loss, measure):
    method = qr.MLAE(powers=(0, 1, 3), shots=7)
    result = getattr(qr, measure)(LOSSES[loss](), *LEVELS[measure], method=method, seed=1)
    built = LogicalCounts()
    for problem, estimate in job_of(result).problems():
        assert (estimate.shots, estimate.queries) == (21, 28)
        for power in (0, 1, 3):
            built += 7 * logical_counts(amplified(problem, power))
    cost = qr.hardware_cost(result)
    assert gates(cost.counts) == gates(built)
    assert (cost.logical_qubits, cost.toffolis, cost.rotations) == gates(built)[:3]
    assert cost.counts.rotation_depth >= built.rotation_depth
    assert cost.calls == 2 * result.queries + result.shots
    assert cost.physical_qubits > cost.logical_qubits and cost.seconds > 0


@pytest.mark.parametrize("method", [qr.Canonical(4, shots=5), AmplitudeEstimation(4)])
def test_phase_estimation_pays_for_its_register_controls_and_transform(method):
    result = qr.mean(LOSSES["compact"](), method=method, seed=1)
    ((problem, estimate),) = job_of(result).problems()
    built = estimate.shots * logical_counts(phase_estimation(problem, 4))
    assert gates(qr.hardware_cost(result).counts) == gates(built)


def test_a_window_is_charged_a_little_more_than_its_circuit():
    result = qr.mean(LOSSES["compact"](), epsilon=0.2, method=qr.Window(pilot=False), seed=1)
    ((problem, estimate),) = job_of(result).problems()
    assert estimate.shots == 1
    built = logical_counts(tapered_phase_estimation(problem, slepian(estimate.queries, 0.05), 0.3))
    cost = qr.hardware_cost(result)
    assert (cost.logical_qubits, cost.toffolis) == (built.qubits, built.toffolis)
    assert built.rotations <= cost.rotations <= 1.05 * built.rotations


def test_the_circuit_is_the_largest_of_the_job():
    result = qr.cvar(LOSSES["compact"](), 0.5, seed=1)
    widths = [problem.state_preparation.num_qubits for problem, _ in job_of(result).problems()]
    circuit = qr.hardware_cost(result).circuit
    assert isinstance(circuit, QuantumCircuit)
    assert circuit.num_qubits == max(widths) > min(widths)


@pytest.mark.parametrize(("obligors", "method"), [(3, "quantum"), (40, "classical")])
def test_contributions_are_priced_however_they_were_computed(obligors, method):
    book = qr.Portfolio(1 + np.arange(obligors) % 5, 0.05, 0.2, np.arange(obligors) % 2)
    result = qr.contributions(book, 0.95, epsilon=0.3, seed=1)
    cost = qr.hardware_cost(result)
    assert result.method == method
    assert "circuit" not in vars(cost)
    assert cost.parts["A"].toffolis == cost.calls * logical_counts(cost.circuit).toffolis
    assert cost.toffolis > cost.parts["A"].toffolis
    assert cost.calls == pytest.approx(result.cost.calls, rel=0.3)


def test_a_constant_loss_costs_nothing():
    cost = qr.hardware_cost(qr.mean(qr.Distribution([5.0], [1.0])))
    assert (cost.toffolis, cost.physical_qubits, cost.seconds) == (0, 0, 0)


def test_the_machine_is_an_argument_and_is_printed():
    result = qr.mean(LOSSES["table"](), seed=1)
    usual = qr.hardware_cost(result)
    slow = qr.hardware_cost(result, gate_time=50e-6, measurement_time=100e-6)
    assert slow.seconds == pytest.approx(1000 * usual.seconds)
    assert qr.hardware_cost(result, failure=1e-6).physical_qubits > usual.physical_qubits
    assert f"{usual.rotations:,}" in str(usual) and "gates of 50000 ns" in str(slow)


def test_what_cannot_be_priced_is_refused():
    with pytest.raises(TypeError, match="this float does not"):
        qr.hardware_cost(3.0)
    with pytest.raises(ValueError, match="threshold is 0"):
        qr.hardware_cost(qr.contributions(qr.Portfolio([1, 2], 0.001, 0.1), 0.9, seed=1))


def test_a_duration_takes_a_unit_that_suits_it():
    texts = [duration(seconds) for seconds in (0.0123, 90, 9000, 4e10)]
    assert texts == ["12 milliseconds", "1.5 minutes", "2.5 hours", "1,300 years"]


def test_a_faster_classical_computer_takes_less_time():
    stored = classical_seconds()
    assert classical_seconds(4)["exact for 1000"] == stored["exact for 1000"] / 4 > 0


@pytest.mark.parametrize("base", [qr.Window, qr.Canonical, qr.IQAE])
def test_an_estimator_is_priced_by_its_kind_and_not_its_name(base):
    def price(method):
        return qr.hardware_cost(qr.mean(LOSSES["table"](), method=method, seed=1)).counts

    name = "Window" if base is qr.IQAE else "Mine"
    assert price(type(name, (base,), {})()) == price(base())
