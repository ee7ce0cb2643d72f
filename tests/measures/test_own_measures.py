"""What a user adds: a payoff, a measure or an estimator; and the circuits that come out."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Statevector, random_unitary
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.laws import Payoff, midpoint_grid
from qrisk_lib.measures import prepared_by
from qrisk_lib.measures.payoffs import circuits_of

GAMMA = stats.gamma(2)
DRAWS = GAMMA.rvs(400, random_state=1)
COIN = qr.Distribution([0, 1], [0.7, 0.3])
# Coarse grids, each with the E[X²] of its source.
LOSSES = {
    "cells": (lambda: qr.discretise(GAMMA, 3), 6),
    "truncated": (lambda: qr.discretise(GAMMA, 3, (0, 5)), 6),
    "discrete": (lambda: qr.discretise(stats.poisson(20), 2), 420),
    "midpoint": (lambda: midpoint_grid(GAMMA, 3, (0.5, 7.5)), 6),
    "compact": (lambda: qr.compact(GAMMA, 3, bounds=(0, 8)), 6),
    "sample": (lambda: qr.from_samples(DRAWS, 2), np.mean(DRAWS**2)),
}


class SecondMoment(qr.Measure):
    def estimate(self, expectations, epsilon, failure):
        return expectations.estimate(np.square, epsilon, failure)

    def of_distribution(self, distribution):
        return distribution.expectations(np.square, [-np.inf, np.inf])[0]


def holds(interval, value):
    return interval[0] <= value <= interval[1]


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("is_own", [False, True])
def test_only_the_total_interval_covers_the_source(name, is_own):
    make, truth = LOSSES[name]
    loss, options = make(), {"epsilon": 1e-3, "confidence": 0.999, "seed": 1}
    if is_own:
        result = qr.estimate_measure(loss, SecondMoment(), **options)
    else:
        result = qr.expectation(loss, np.square, **options)
    assert result.converged
    assert holds(result.interval, loss.probabilities @ loss.values**2)
    assert result.budget.stages["exact"] == pytest.approx(truth, rel=1e-9)
    assert holds(result.total_interval, truth)
    assert not holds(result.interval, truth)


def test_the_expectation_of_the_loss_is_the_mean():
    loss = qr.discretise(GAMMA, 4, (0, 6))
    mean, same = qr.mean(loss, seed=3), qr.expectation(loss, lambda x: x, seed=3)
    assert (same.value, same.interval, same.queries) == (mean.value, mean.interval, mean.queries)
    assert same.budget.parts == pytest.approx(mean.budget.parts)


def in_place(x):
    x *= -2
    return x


@pytest.mark.parametrize(
    ("payoff", "truth"),
    [
        (math.log, 1 - np.euler_gamma),
        (lambda x: 1 if x > 3 else 0, GAMMA.sf(3)),
        (lambda x: x > 3, GAMMA.sf(3)),
        (lambda x: (x > 3.01) & (x < 3.02), GAMMA.sf(3.01) - GAMMA.sf(3.02)),
        (lambda x: np.exp(x / 2), 4),
        (lambda x: 7, 7),
        (in_place, -4),
    ],
)
def test_a_payoff_may_be_written_in_any_way(payoff, truth):
    result = qr.expectation(qr.discretise(GAMMA, 5), payoff, confidence=0.999, seed=1)
    assert result.budget.stages["exact"] == pytest.approx(truth, rel=1e-8)
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_payoff_that_changes_is_read_again():
    loss, strike = qr.discretise(GAMMA, 5), 1

    def call(x):
        return np.maximum(x - strike, 0)

    for strike in (1, 3):
        truth = (2 + strike) * math.exp(-strike)
        assert holds(qr.expectation(loss, call, confidence=0.999, seed=1).total_interval, truth)


def test_a_payoff_need_not_be_defined_at_an_impossible_loss():
    loss = qr.Distribution([0, 1, 2], [0, 0.5, 0.5])
    assert holds(qr.expectation(loss, lambda x: 1 / x, seed=1).interval, 0.75)


@pytest.mark.parametrize(
    ("law", "payoff", "message"),
    [
        (stats.norm(), np.log, "must be finite.* it is nan"),
        (stats.pareto(1.5), np.square, "no finite expectation"),
        (GAMMA, "mean", "must be callable"),
        (GAMMA, lambda x: x[:2], "one real number for each"),
        (GAMMA, lambda x: None, "must be finite"),
    ],
)
def test_a_bad_payoff_is_refused(law, payoff, message):
    with pytest.raises(ValueError, match=message):
        qr.expectation(qr.discretise(law, 3), payoff)


@pytest.mark.parametrize("make", [qr.discretise, qr.compact])
def test_an_unknown_payoff_gets_its_own_circuit_and_not_the_means(make):
    class Cosine(Payoff):
        def table(self, values):
            return np.cos(values)

        def describe(self, values):
            return "E[cos X]"

    circuits = circuits_of(loss := make(GAMMA, 4))
    bottom, span = circuits.scale(Cosine())
    p = qr.bind(circuits.problem(circuits.loader(), Cosine())).good_probability(0)
    assert bottom + span * p == pytest.approx(loss.probabilities @ np.cos(loss.values))


def test_an_expectation_and_a_measure_of_ones_own_are_priced():
    pytest.importorskip("qdk")
    loss = qr.discretise(GAMMA, 4)
    for result in (
        qr.expectation(loss, np.square, seed=1),
        qr.estimate_measure(loss, SecondMoment(), seed=1),
    ):
        cost = qr.hardware_cost(result)
        assert cost.calls == 2 * result.queries + result.shots
        assert cost.parts["payoffs"].rotations == 16 * cost.calls


def test_a_measure_must_be_one_and_give_an_interval():
    class Backwards(SecondMoment):
        def estimate(self, *arguments):
            return super().estimate(*arguments)[::-1]

    with pytest.raises(ValueError, match=r"Backwards\.estimate must return"):
        qr.estimate_measure(COIN, Backwards(), seed=1)
    for wrong in ("cvar", SecondMoment):
        with pytest.raises(TypeError, match=r"qr\.Measure"):
            qr.estimate_measure(COIN, wrong)
    with pytest.raises(ValueError, match="level must be None"):
        qr.plan(GAMMA, SecondMoment(), 0.1, level=0.9)


@dataclasses.dataclass
class Says:
    answer: object
    power: int = 0
    shots: int = 10

    def run(self, experiment, goal):
        experiment.measure(self.power, self.shots)
        return self.answer


@pytest.mark.parametrize(
    "answer",
    [
        None,
        0.3,
        "abc",
        (0.3, 0.4),
        (0.3, (0.2, 0.4)),
        (math.nan, 0, 1),
        (0.3, 0, math.inf),
        (0.3, 0.4, 0.2),
        (0.9, 0.2, 0.4),
        (7, 6, 8),
        (-0.5, -1, 1),
    ],
)
def test_an_estimator_that_returns_nonsense_is_refused(answer):
    with pytest.raises(ValueError, match=r"Says\.run must"):
        qr.cvar(COIN, 0.9, method=Says(answer))


def test_an_estimator_must_pay_for_what_it_claims():
    with pytest.raises(ValueError, match="ran no shots"):
        qr.mean(COIN, method=Says((0.3, 0.3, 0.3), shots=0))
    with pytest.raises(ValueError, match="cannot ask for 10 shots at the power -1"):
        qr.mean(COIN, method=Says((0.3, 0.2, 0.4), power=-1))
    assert qr.mean(COIN, method=Says((0.1, -0.1, 0.3))).interval == pytest.approx((0, 0.3))


def with_own_loader():
    loader = QuantumCircuit(2)
    loader.unitary(random_unitary(4, seed=1), [0, 1])
    return prepared_by(loader, qr.discretise(GAMMA, 2))


def read_back(circuit):
    back = qasm3.loads(qasm3.dumps(circuit))
    return Statevector(back).probabilities([back.num_qubits - 1])[1]


@pytest.mark.parametrize("make", [LOSSES["cells"][0], LOSSES["compact"][0], with_own_loader])
def test_every_circuit_reads_back_from_openqasm_to_its_expectation(make):
    loss, options = make(), {"confidence": 0.9999, "seed": 1}
    for result, payoff in [
        (qr.mean(loss, **options), loss.values),
        (qr.expectation(loss, np.sin, **options), np.sin(loss.values)),
    ]:
        (circuit,) = result.circuits().values()
        found = circuit.metadata["offset"] + circuit.metadata["scale"] * read_back(circuit)
        assert found == pytest.approx(loss.probabilities @ payoff, abs=1e-10)
    for result in (qr.rvar(loss, 0.3, 0.9, **options), qr.expectile(loss, 0.8, **options)):
        circuits = result.circuits()
        assert len(circuits) > 1
        for circuit in circuits.values():
            p = Statevector(circuit).probabilities([circuit.num_qubits - 1])[1]
            assert read_back(circuit) == pytest.approx(p, abs=1e-12)
            assert holds(circuit.metadata["interval"], p)


def test_a_figure_with_no_job_says_that_it_has_no_circuits():
    bare = qr.RiskEstimate("VaR", 1.0, (1.0, 1.0), 0.95, 0, 0, 0, True, None)
    with pytest.raises(ValueError, match="keeps no circuits"):
        bare.circuits()
    assert qr.mean(qr.Distribution([5], [1])).circuits() == {}
