"""Miyamoto's circuits against enumeration, and the subspace simulation against the gates."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from scipy import stats

from qrisk_lib.backends.simulator import probabilities
from qrisk_lib.circuits.cost import two_qubit_gates
from qrisk_lib.circuits.fixed_point import amplify, fixed_point_phases
from qrisk_lib.credit.cost import gates_per_call
from qrisk_lib.credit.factor import cell_factor
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.credit.quantum.circuits import TailCircuits
from qrisk_lib.credit.quantum.read_out import ReadOut, fourier_reading
from qrisk_lib.credit.quantum.tail_states import GatesTail, SubspaceTail

PORTFOLIO = Portfolio([0.5, 0.5, 1.0], [0.3, 0.25, 0.2], [0.2, 0.0, 0.4], list("aba"))
CIRCUITS = TailCircuits(PORTFOLIO, cell_factor(2, 1.5), 1.0)


def scenarios():
    """The paper's (23), with the state of the first five qubits and the losses in halves."""
    masses = np.diff(stats.norm.cdf([-np.inf, -1, 0, 1, np.inf]))
    for index, z in enumerate([-1.5, -0.5, 0.5, 1.5]):
        loading = np.sqrt(PORTFOLIO.rho)
        p = stats.norm.cdf((stats.norm.ppf(PORTFOLIO.pd) - loading * z) / np.sqrt(1 - loading**2))
        for y in itertools.product([0, 1], repeat=3):
            mass = masses[index] * np.where(y, p, 1 - p).prod()
            yield index + 4 * y[0] + 8 * y[1] + 16 * y[2], mass, y[0] + 2 * y[2], y[1]


def test_the_normal_state_and_the_default_rotations():
    law = probabilities(CIRCUITS.scenarios())
    for state, mass, _, _ in scenarios():
        assert law[state] == pytest.approx(mass, abs=1e-12)


def test_the_flag_marks_the_tail_and_the_work_qubits_are_clean():
    expected = np.zeros(2**9)
    for state, mass, first, second in scenarios():
        expected[state + 32 * (first + second >= 2)] = mass
    assert probabilities(CIRCUITS.tail()) == pytest.approx(expected, abs=1e-12)


def test_the_oracle_writes_each_groups_loss_in_the_tail_only():
    expected = np.zeros(2**9)
    for state, mass, first, second in scenarios():
        expected[state + (first + second >= 2) * (32 + 64 * first + 256 * second)] = mass
    circuit = CIRCUITS.tail().compose(CIRCUITS.group_losses())
    assert probabilities(circuit) == pytest.approx(expected, abs=1e-12)


def amplified_coin(p, phases):
    coin = QuantumCircuit(1)
    coin.ry(2 * np.arcsin(np.sqrt(p)), 0)
    return probabilities(amplify(coin, 0, phases))[1]


@given(st.floats(0.005, 0.9), st.floats(1e-6, 0.5), st.floats(0, 1))
def test_the_fixed_point_meets_its_failure_probability_above_its_bound(bound, failure, position):
    phases = fixed_point_phases(bound, failure)
    for p in bound, bound ** (1 - position):
        assert amplified_coin(p, phases) >= 1 - failure - 1e-10


def test_the_fixed_point_is_no_longer_than_it_must_be():
    assert amplified_coin(0.007, fixed_point_phases(0.01, 1e-3)) < 1 - 1e-3


def test_phases_of_pi_are_ordinary_amplification():
    expected = np.sin(7 * np.arcsin(np.sqrt(0.1))) ** 2
    assert amplified_coin(0.1, np.full((3, 2), np.pi)) == pytest.approx(expected)


@pytest.mark.parametrize("phases", [fixed_point_phases(0.1, 0.05), np.full((2, 2), np.pi)])
def test_the_amplified_subspace_equals_the_gates(phases):
    gates, subspace = (tail(CIRCUITS).amplified(phases) for tail in (GatesTail, SubspaceTail))
    assert subspace.flag_probability == pytest.approx(gates.flag_probability, abs=1e-10)
    for ours, theirs in zip(subspace.law, gates.law, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("tempered", [True, False])
def test_the_read_out_in_the_subspace_equals_the_gates(tempered):
    phases = fixed_point_phases(0.25, 0.1)
    read_out = ReadOut(np.array([0.9, 0.4]), 0.15, 5, 3, tempered)
    shifts = np.array([[0.0, 0.5], [0.3, 0.8]])
    joint = GatesTail(CIRCUITS).amplified(phases).joint_laws(read_out, shifts)
    subspace = SubspaceTail(CIRCUITS).amplified(phases)
    others = np.column_stack([read_out.directions] * 2)
    for shot, group in itertools.product(range(2), range(2)):
        shift = np.full(8, shifts[shot, group])
        law = subspace.register_laws(read_out, np.full(8, group), shift, others).mean(axis=0)
        assert law == pytest.approx(joint[shot].sum(axis=1 - group), abs=1e-10)


def test_the_subspace_draws_its_shots_from_the_law_of_the_gates():
    phases = fixed_point_phases(0.25, 0.1)
    read_out = ReadOut(np.array([0.9, 0.4]), 0.15, 5, 3)
    shifts = np.tile([0.3, 0.8], (4000, 1))
    joint = GatesTail(CIRCUITS).amplified(phases).joint_laws(read_out, shifts[:1])[0]
    shots = (
        SubspaceTail(CIRCUITS).amplified(phases).read(read_out, shifts, np.random.default_rng(0))
    )
    for group in range(2):
        counts = np.bincount(shots[:, group], minlength=8)
        assert stats.chisquare(counts, 4000 * joint.sum(axis=1 - group)).pvalue > 1e-3


def test_a_perfect_gradient_is_read_exactly():
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    for bit in range(3):
        circuit.p(2 * np.pi * -2.75 * 2**bit / 8, bit)
    law = probabilities(circuit.compose(fourier_reading(3, np.array([0.25]))))
    means = ReadOut(np.array([10.0]), 2.0, 1, 3).means(np.arange(8), 0.25)
    assert law @ means == pytest.approx(10 - 2 * 2.75)


def test_the_gate_count_is_that_of_the_built_circuit():
    portfolio = Portfolio([3, 11, 2, 7, 14, 1, 9, 5], 0.1, 0.2, list("aabbccdd"))
    circuits = TailCircuits(portfolio, cell_factor(4), 20)
    built = two_qubit_gates(circuits.tail())
    assert gates_per_call(circuits.lattice, 4, 20) == pytest.approx(built, rel=0.05)


def test_the_adder_refuses_exposures_with_no_common_unit():
    with pytest.raises(ValueError, match="whole multiples"):
        TailCircuits(Portfolio([1, 1e-9], 0.1, 0.2), cell_factor(2), 1).tail()


@pytest.mark.parametrize("exposure", [[0.1] * 9, [1, 2] * 4 + [1], [1] * 8 + [np.sqrt(2)]])
def test_many_groups_give_the_law_of_steps_taken_outcome_by_outcome(exposure):
    circuits = TailCircuits(Portfolio(exposure, 0.2, 0.2), cell_factor(2), 2.5 * exposure[0])
    state = SubspaceTail(circuits).amplified(fixed_point_phases(0.1, 0.01))
    values, chances = state.law
    read_out = ReadOut(0.9 * chances @ values, 0.2 * exposure[0], 25, 3)
    others = np.random.default_rng(1).choice(read_out.directions, (1, 9))
    directions = np.repeat(others, 8, axis=0)
    directions[:, 4] = read_out.directions

    amplitudes = np.ones((8, len(values)), complex)
    for _ in range(read_out.steps):
        amplitudes = amplitudes * read_out.turns(directions, values)
        amplitudes = 2 * (amplitudes @ chances)[:, None] - amplitudes
    expected = np.abs(np.fft.fft(amplitudes, axis=0) / 8) ** 2 @ chances

    law = state.register_laws(read_out, np.array([4]), np.zeros(1), others)[0]
    assert law == pytest.approx(expected, abs=1e-12)
