import math
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from scipy.stats import norm

from qrisk_lib.backends.simulator import probabilities
from qrisk_lib.circuits.cost import logical_counts
from qrisk_lib.circuits.fixed_point import amplify, fixed_point_phases
from qrisk_lib.circuits.reversible import evaluate
from qrisk_lib.credit.bank.circuits import BankCircuits
from qrisk_lib.credit.bank.design import ROUNDING_SHARE, bank_circuits, normal_tail
from qrisk_lib.credit.bank.job import bank_job
from qrisk_lib.credit.bank.phase import PhaseStep
from qrisk_lib.credit.classical.exact import exact_tail
from qrisk_lib.credit.cost import planned_calls, planned_stages
from qrisk_lib.credit.factor import density_factor
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.credit.quantum.read_out import ReadOut, register_values
from qrisk_lib.credit.quantum.simultaneous import BITS


def book(obligors, groups, seed=0):
    """Every obligor has its own exposure, pd and rho."""
    rng = np.random.default_rng(seed)
    exposure = rng.lognormal(0, 0.8, obligors)
    pd = np.exp(rng.uniform(np.log(5e-4), np.log(0.08), obligors))
    return Portfolio(exposure, pd, rng.uniform(0.1, 0.25, obligors), np.arange(obligors) % groups)


def put(bits, register, values):
    bits[list(register)] = values >> np.arange(len(register))[:, None] & 1


def started(circuits, circuit):
    width = max(circuit.num_qubits, circuits.group_counts().qubits)
    return (
        QuantumCircuit(width).compose(circuits.gradient_state(), circuits.gradient).compose(circuit)
    )


def tail_figures(circuits, state):
    """P(flag) and the groups' E[ξ_K]/P(flag), from Aer."""
    registers = circuits.group_registers
    read = [*(qubit for register in registers for qubit in register), circuits.flag]
    law = probabilities(started(circuits, state).compose(circuits.group_losses()), read)
    *losses, flag = law @ register_values([*map(len, registers), 1])
    return flag, circuits.unit * np.array(losses) / flag


SMALL = Portfolio([1, 2, 1], [0.15, 0.25, 0.3], [0.3, 0.2, 0.5], ["a", "b", "a"])


def test_the_whole_circuit_on_aer_agrees_with_the_exact_method():
    circuits = BankCircuits(SMALL, 3, density_factor(2, 1.8), 5, 1.0)
    probability, losses = tail_figures(circuits, circuits.tail())
    loaded = circuits.loaded_tail()
    assert probability == pytest.approx(loaded.probability, abs=1e-10)
    assert losses == pytest.approx(loaded.contributions, abs=1e-10)
    # With angles as long as a real design has, that is the unrounded model on the same grid.
    exact = exact_tail(SMALL, threshold=3, factor=circuits.factor)
    finer = replace(circuits, angle_bits=20).loaded_tail()
    assert finer.probability == pytest.approx(exact.probability, abs=1e-5)
    assert finer.contributions == pytest.approx(exact.contributions, abs=1e-5)


def test_amplification_need_not_reflect_the_gradient():
    pair = Portfolio([1, 1], [0.3, 0.4], 0.3)
    circuits = BankCircuits(pair, 2, density_factor(1, 1.0), 4, 1.0)
    loaded = circuits.loaded_tail()
    phases = fixed_point_phases(0.7 * loaded.probability, 0.01)
    state = amplify(circuits.tail(), circuits.flag, phases, circuits.flag + 1)
    assert loaded.probability < 0.3 < 0.99 < tail_figures(circuits, state)[0]


@pytest.fixture(scope="module")
def thousand():
    portfolio = book(1000, 20)
    tail = exact_tail(portfolio, 0.99)
    epsilon = 0.01 * tail.contributions.max()
    return bank_job(portfolio, tail.threshold, epsilon, tail=tail), epsilon


def cases(circuits, stage, circuit):
    """Random inputs, and the outputs that integer arithmetic asks for, with clean work qubits."""
    rng, trials, portfolio = np.random.default_rng(1), 128, circuits.portfolio
    weights = np.array([round(exposure / circuits.unit) for exposure in portfolio.exposure])
    start = math.ceil(circuits.threshold / circuits.unit)
    point = np.arange(trials) % circuits.factor.points.size
    gradient = rng.integers(2**circuits.angle_bits, size=trials)
    flag = rng.random(trials) < 0.5
    # From no defaults to all, with most losses near the threshold.
    rates = np.append([0, 1, 0.5, 0.9], np.full(trials - 4, start / weights.sum()))
    defaults = rng.random((len(portfolio), trials)) < rates
    inputs = np.zeros((circuit.num_qubits, trials), bool)
    put(inputs, range(circuits.factor.qubits), point)
    put(inputs, circuits.gradient, gradient)
    inputs[circuits.defaults], inputs[circuits.flag] = defaults, flag
    outputs = inputs.copy()
    if stage == "turns":
        shifted = norm.ppf(portfolio.pd) - np.outer(circuits.factor.points, portfolio.rho**0.5)
        angles = np.arccos(1 - 2 * norm.cdf(shifted / (1 - portfolio.rho) ** 0.5)) / (4 * np.pi)
        whole = np.rint(angles * 2**circuits.angle_bits).astype(int)[point].T
        put(outputs, circuits.gradient, gradient + np.where(defaults, -whole, whole).sum(axis=0))
    elif stage == "flagging":
        assert 0.2 < np.mean(weights @ defaults >= start) < 0.8
        outputs[circuits.flag] ^= weights @ defaults >= start
    else:
        for group, register in enumerate(circuits.group_registers):
            losses = (weights * (portfolio.group == group)) @ defaults
            assert losses.max() < 2 ** len(register)
            put(outputs, register, flag * losses)
    return inputs, outputs


@pytest.mark.parametrize("stage", ["turns", "flagging", "group_losses"])
def test_the_arithmetic_of_a_thousand_obligors_bit_by_bit(thousand, stage):
    circuits = thousand[0].circuits
    circuit = getattr(circuits, stage)()
    inputs, outputs = cases(circuits, stage, circuit)
    assert np.array_equal(evaluate(circuit, inputs)[0], outputs)
    half = len(circuit) // 2
    del circuit.data[next(i for i in range(half, 2 * half) if circuit.data[i].name == "ccx")]
    assert not np.array_equal(evaluate(circuit, inputs)[0], outputs)


def test_shared_look_ups_turn_each_obligor_by_its_own_angle():
    rated = Portfolio(np.arange(1, 91), np.resize([0.01, 0.2, 0.05], 90), 0.2)
    circuits = BankCircuits(rated, 900, density_factor(3), 10, 1.0)
    assert (circuits.look_ups, circuits.batch) == (3, 2)
    inputs, outputs = cases(circuits, "turns", circuit := circuits.turns())
    assert np.array_equal(evaluate(circuit, inputs)[0], outputs)


@pytest.mark.parametrize(
    "circuits",
    [
        BankCircuits(SMALL, 3, density_factor(2), 5, 1.0),
        BankCircuits(Portfolio(8, 0.1, 0.2), 8, density_factor(1), 7, 1.0),
        BankCircuits(Portfolio([0, 1, 64, 3], [0.1, 1, 0.2, 0], 0), 1, density_factor(2), 6, 1.0),
        BankCircuits(book(130, 7), 20, density_factor(4), 9, 0.03),
        BankCircuits(book(9, 9), 20, density_factor(3), 8, 0.25, copies=12),
        BankCircuits(book(9, 2), 20, density_factor(3), 8, 0.25, copies=12, share=False),
    ],
)
def test_the_formulas_equal_the_built_circuits(circuits):
    assert circuits.tail_counts() == logical_counts(circuits.tail())
    assert circuits.group_counts() == logical_counts(circuits.group_losses())


def test_the_formulas_equal_the_circuits_of_a_thousand_obligors(thousand):
    circuits = thousand[0].circuits
    assert circuits.look_ups == 1000
    assert circuits.tail_counts() == logical_counts(circuits.tail())
    assert circuits.tail_parts["look-ups"].toffolis < circuits.arithmetic_floor()


@pytest.mark.parametrize(
    ("widths", "unit", "cell", "steps"), [([3, 2], 1.0, 0.1, 40), ([9, 7, 10], 0.01, 0.2, 24)]
)
def test_the_phase_step_gives_the_read_outs_phases(widths, unit, cell, steps):
    rng, step = np.random.default_rng(2), PhaseStep(widths, unit, cell, steps)
    centre = unit * rng.random(len(widths)) * 2.0 ** np.array(widths)
    circuit = step.circuit(centre)
    assert logical_counts(circuit) == step.counts()
    inputs = np.zeros((circuit.num_qubits, 400), bool)
    used = sum(widths) + BITS * len(widths)
    inputs[:used] = rng.random((used, 400)) < 0.5
    bits, phases = evaluate(circuit, inputs)
    assert np.array_equal(bits, inputs)

    parts = np.split(inputs[:used], np.cumsum([*widths, *[BITS] * len(widths)])[:-1])
    losses, u = np.hsplit(np.array([2 ** np.arange(len(part)) @ part for part in parts]).T, 2)
    read_out = ReadOut(step.resolution * np.rint(centre / step.resolution), cell, steps, BITS)
    for tempered in True, False:
        turns = replace(read_out, tempered=tempered).turns(read_out.directions[u], unit * losses)
        assert (np.abs(np.exp(1j * phases) - np.diag(turns)).max() < 0.03) == tempered


def bias(circuits, tail):
    return np.abs(circuits.loaded_tail().contributions - tail.contributions).max()


def test_the_roundings_keep_to_their_share_and_shorter_registers_do_not(thousand):
    job, epsilon = thousand
    circuits, allowed = job.circuits, ROUNDING_SHARE * epsilon
    assert bias(circuits, job.tail) < allowed
    assert bias(replace(circuits, angle_bits=circuits.angle_bits - 4), job.tail) > allowed
    assert bias(replace(circuits, unit=16 * circuits.unit), job.tail) > allowed
    assert bias(replace(circuits, factor=density_factor(4)), job.tail) > allowed


@pytest.mark.parametrize("seed", range(3))
def test_a_small_books_var_stays_in_its_tail(seed):
    portfolio = book(12, 3, seed)
    tail = exact_tail(portfolio, 0.99)
    epsilon = 0.01 * tail.contributions.max()
    assert bias(bank_circuits(portfolio, tail.threshold, epsilon), tail) < ROUNDING_SHARE * epsilon


def test_the_normal_model_is_near_the_exact_tail_and_copies_are_obligors(thousand):
    exact, portfolio = thousand[0].tail, thousand[0].circuits.portfolio
    model = normal_tail(portfolio, exact.threshold)
    assert model.probability == pytest.approx(exact.probability, rel=0.01)
    assert model.contributions == pytest.approx(exact.contributions, rel=0.01)
    # Fifty loans a group are still skewed, which the model leaves out.
    assert model.deviations == pytest.approx(exact.deviations, rel=0.1)
    columns = portfolio.exposure, portfolio.pd, portfolio.rho, portfolio.group
    doubled = normal_tail(Portfolio(*(np.tile(column, 2) for column in columns)), 200)
    assert normal_tail(portfolio, 200, copies=2).deviations == pytest.approx(doubled.deviations)


def test_a_job_follows_the_estimators_schedule(thousand):
    job, epsilon = thousand
    plan = job.circuits.portfolio, job.tail, 0.95 * epsilon, 0.95
    steps = sum(stage.shots * stage.steps for stage in planned_stages(*plan))
    assert job.calls == planned_calls(*plan)
    assert job.parts["A"].toffolis == job.calls * job.circuits.tail_counts().toffolis
    # Two calls of A enclose each reflection about zero, with a phase that doubles its price.
    width = job.circuits.flag + 1
    assert job.parts["amplification"].toffolis == pytest.approx(2 * width * job.calls, rel=0.03)
    assert job.parts["reflections"].toffolis == steps * (2 * width - 5)
    assert job.counts.toffolis == sum(part.toffolis for part in job.parts.values())


def test_a_million_obligors_are_counted_but_not_built(thousand):
    job, epsilon = thousand
    small = job.circuits
    options = {"copies": 1000, "share": False}
    large = bank_job(small.portfolio, 1000 * small.threshold, 1000 * epsilon, **options)
    assert 1e6 < large.counts.qubits < 1.01e6
    assert 1000 < large.circuits.tail_counts().toffolis / small.tail_counts().toffolis < 2000
    assert np.diff(large.circuits.factor.points).min() < np.diff(small.factor.points).min() / 5
    with pytest.raises(ValueError, match="too many to build"):
        large.circuits.tail()


@pytest.mark.parametrize(
    "portfolio", [Portfolio(2.5, 0.1, 0.2), Portfolio([1.5, 1, 7], [0.1, 1, 0], 0.0)]
)
def test_degenerate_books_are_priced(portfolio):
    tail = exact_tail(portfolio, threshold=2.5)
    assert bias(bank_job(portfolio, 2.5, 0.02, tail=tail).circuits, tail) < 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 5}, "no loss reaches the threshold 5"),
        ({"threshold": 0}, "threshold must be"),
        ({"epsilon": -1}, "not -1"),
        ({"epsilon": 1e-18}, "longer than the limits"),
        ({"copies": 10**7}, "copies must be"),
        ({"confidence": 1}, "confidence must be"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        bank_job(SMALL, **{"threshold": 3, "epsilon": 0.01} | options)
