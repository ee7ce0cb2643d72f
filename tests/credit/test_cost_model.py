"""The cost model against gates that are counted and errors that are measured."""

import numpy as np
import pytest

from qrisk_lib.circuits.fixed_point import fixed_point_phases
from qrisk_lib.circuits.flatten import flatten
from qrisk_lib.credit.achieved_error import achieved_error, calls_needed, median_error, shot_law
from qrisk_lib.credit.classical.exact import exact_tail
from qrisk_lib.credit.factor import cell_factor, density_factor
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.credit.quantum.amplified_means import tail_means
from qrisk_lib.credit.quantum.circuits import TailCircuits
from qrisk_lib.credit.quantum.read_out import ReadOut
from qrisk_lib.credit.quantum.simultaneous import BITS, Stage
from qrisk_lib.credit.quantum.tail_states import GatesTail, SubspaceState, SubspaceTail
from qrisk_lib.papers.miyamoto.controls import RandomReadOut
from qrisk_lib.repetitions import repeat

FOUR = Portfolio(np.ones(4), 0.05, 0.2)
CIRCUITS = TailCircuits(FOUR, density_factor(5), 2)
EXACT = exact_tail(FOUR, threshold=2)


def largest_errors(tail, epsilon, runs):
    results = repeat(lambda rng: tail_means(tail, epsilon, seed=rng), runs, seed=0)
    errors = [np.abs(result.values - EXACT.contributions).max() for result in results]
    return np.array(errors), np.mean([result.calls for result in results])


def test_the_calls_that_are_charged_are_those_in_the_circuit():
    gates = GatesTail(TailCircuits(Portfolio([1, 1], 0.3, 0.2), cell_factor(1), 1))
    phases, stage = fixed_point_phases(0.2, 0.01), Stage(cell=0.1, steps=3, shots=1)
    circuit = gates.amplified(phases).gradient(ReadOut(np.zeros(2), stage.cell, stage.steps, BITS))
    # Only A has Y rotations.
    in_all, in_one = (flatten(part).count_ops()["ry"] for part in (circuit, gates.preparation))
    assert in_all == in_one * stage.preparations * (2 * len(phases) + 1)


def test_runs_achieve_the_modelled_error_for_the_modelled_calls():
    errors, calls = largest_errors(SubspaceTail(CIRCUITS), 0.05, 200)
    measured = np.quantile(errors, 0.95)
    assert achieved_error(FOUR, EXACT, 0.05) == pytest.approx(measured, rel=0.15)
    assert calls_needed(FOUR, EXACT, measured) == pytest.approx(calls, rel=0.2)


def test_a_random_read_out_costs_the_same_and_misses():
    errors, calls = largest_errors(RandomReadOut(CIRCUITS), 0.02, 20)
    assert errors.min() > 0.02
    assert calls == pytest.approx(largest_errors(SubspaceTail(CIRCUITS), 0.02, 5)[1], rel=0.15)


@pytest.mark.parametrize("steps", [20, 60], ids=["leaky", "as planned"])
def test_the_law_of_a_shot_is_that_of_the_subspace_simulation(steps):
    values = (np.arange(2**8)[:, None] >> np.arange(8) & 1).astype(float)
    state, stage = SubspaceState(values, np.full(2**8, 2.0**-8), 1, 0), Stage(0.1, steps, 1)
    read_out, rng = ReadOut(np.full(8, 0.5), stage.cell, steps, BITS), np.random.default_rng(0)
    shifts = rng.random((200, 8))
    errors = read_out.means(state.read(read_out, shifts, rng), shifts) - 0.5
    reach = median_error(shot_law(np.full(8, 0.25), stage), stage, groups=1, confidence=0.7)
    assert np.mean(np.abs(errors) <= reach) == pytest.approx(0.7, abs=0.05)
