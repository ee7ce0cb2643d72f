import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.circuits.cost import two_qubit_gates
from qrisk_lib.circuits.grover import grover_operator
from qrisk_lib.circuits.loaders import load_probabilities
from qrisk_lib.circuits.payoffs import expectation_problem
from qrisk_lib.estimators.budgeted.fourier import FourierQMCI
from qrisk_lib.laws import reference
from qrisk_lib.laws.midpoint import midpoint_grid
from qrisk_lib.laws.monte_carlo import draw_sobol
from qrisk_lib.measures.audit import bisect_var, prepared_by, tail_errors
from qrisk_lib.papers.cui.trained_loaders import ANSATZES, train_loader

NORMAL, FIVE_SIGMA = stats.norm(0.1, 0.05), (-0.15, 0.35)
GRID = midpoint_grid(NORMAL, 5, FIVE_SIGMA)
GAMMA = stats.gamma(1.3635, scale=15373)
MEASURES = [
    ("mean", ()),
    ("var", (0.95,)),
    ("cvar", (0.95,)),
    ("expectile", (0.9,)),
    ("rvar", (0.9, 0.99)),
]


def tilted_loader(qubits, angle):
    loader = QuantumCircuit(qubits)
    loader.ry(angle, range(qubits))
    return loader


@given(
    st.floats(-1, 1),
    st.floats(0.3, 2),
    st.integers(1, 6),
    st.floats(0.5, 5),
    st.floats(-6, 6),
    st.floats(0.2, 3),
)
def test_each_signed_part_is_a_step_of_the_chain(mean, sd, qubits, reach, start, angle):
    """E[e^X; X ≥ start] has a closed form for a Gaussian, and every sum is written out here."""
    law, loader = stats.norm(mean, sd), tilted_loader(qubits, angle)
    x, step = np.linspace(-reach, reach, 2**qubits, retstep=True)
    budget = qr.error_budget(
        law, np.exp, qubits, (-reach, reach), window=(start, np.inf), loader=loader
    )

    def integral(low, high):
        tilted = stats.norm(mean + sd**2, sd)
        return np.exp(mean + sd**2 / 2) * max(tilted.sf(low) - tilted.sf(high), 0)

    weights, prepared = law.pdf(x) * step, Statevector(loader).probabilities()
    payoff = np.exp(x) * np.clip((x + step / 2 - start) / step, 0, 1)
    chain = [
        integral(start, np.inf),
        integral(max(start, x[0] - step / 2), x[-1] + step / 2),
        payoff @ weights,
        payoff @ weights / weights.sum(),
        payoff @ prepared,
        (np.exp(x) * (x + step / 2 > start + 1e-9 * step)) @ prepared,
    ]
    assert list(budget.stages.values()) == pytest.approx(chain, abs=1e-8)
    assert list(budget.parts.values()) == pytest.approx(np.diff(chain), abs=1e-8)
    assert budget.total == pytest.approx(chain[-1] - chain[0], abs=1e-8)


@given(
    st.sampled_from([NORMAL, GAMMA, stats.t(3), stats.lognorm(1), stats.poisson(20)]),
    st.sampled_from(MEASURES),
    st.integers(2, 7),
    st.sampled_from(["default", "bounded", "midpoint"]),
    st.booleans(),
)
def test_the_parts_add_up_to_the_whole_error_of_every_measure(law, asked, qubits, kind, rough):
    measure, levels = asked
    bounds = tuple(law.ppf([0.001, 0.999]))
    if kind == "midpoint":
        loss = midpoint_grid(law, qubits, bounds)
    else:
        loss = qr.discretise(law, qubits, bounds if kind == "bounded" else None)
    if rough:
        loss = prepared_by(tilted_loader(qubits, 1.0), loss)
    budget = loss.source.budget(loss, measure, levels)
    whole = getattr(qr.exact, measure)(loss, *levels) - getattr(reference, measure)(law, *levels)
    assert sum(budget.parts.values()) == pytest.approx(whole, abs=1e-9 * law.std())
    assert (budget.state_preparation != 0) <= rough


@pytest.mark.parametrize(("measure", "levels"), MEASURES)
def test_every_result_has_a_budget_that_blames_the_right_cause(measure, levels):
    def budget(loss):
        return getattr(qr, measure)(loss, *levels, seed=0).budget

    narrow = budget(qr.discretise(GAMMA, 9, bounds=(0, 5e4)))
    assert narrow.truncation == pytest.approx(narrow.total, rel=0.01)
    coarse = budget(qr.discretise(GAMMA, 3))
    assert coarse.truncation == coarse.normalisation == coarse.state_preparation == 0
    fine = budget(midpoint_grid(NORMAL, 11, (-0.3, 0.5)))
    assert fine.bound < (3e-4 if measure == "var" else 1e-6)


def test_a_level_beyond_the_automatic_bounds_is_a_truncation_error():
    budget = qr.cvar(qr.discretise(GAMMA, 3), 0.99999, seed=0).budget
    assert budget.truncation == budget.total < 0


def test_var_on_a_fine_narrow_grid_does_not_blame_thresholding():
    loss = midpoint_grid(GAMMA, 12, (0, 8e4))
    budget = qr.var(loss, 0.95, seed=0).budget
    assert budget.stages["truncated"] == pytest.approx(GAMMA.ppf(0.95 - GAMMA.sf(8e4)), rel=1e-3)
    assert budget.stages["normalised"] == pytest.approx(GAMMA.ppf(0.95 * GAMMA.cdf(8e4)), rel=1e-3)
    assert abs(budget.thresholding) <= 8e4 / 4095 / 2
    beyond = qr.cvar(loss, 0.999, seed=0).budget
    assert beyond.truncation == beyond.total < 0


def test_a_discrete_law_on_its_own_atoms_loses_only_its_tail():
    law, k = stats.poisson(3), np.arange(60)
    budget = qr.error_budget(law, np.square, 3, (0, 7), window=(3, np.inf))
    terms = k**2 * law.pmf(k)
    kept = terms[3:8].sum()
    chain = [terms[3:].sum(), kept, kept, *[kept / law.cdf(7)] * 3]
    assert list(budget.stages.values()) == pytest.approx(chain)


def test_a_window_that_cuts_a_cell_of_atoms_is_a_thresholding_error():
    budget = qr.error_budget(stats.randint(0, 8), np.ones_like, 2, (0.5, 6.5), window=(3, 7))
    # The cells hold {0, 1}, {2, 3}, {4, 5} and {6, 7}; the window moves from 3…6 to 2…5.
    assert budget.bound == pytest.approx(0)
    budget = qr.error_budget(stats.randint(0, 8), np.ones_like, 2, (0.5, 6.5), window=(3, 9))
    assert budget.thresholding == budget.total == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("law", "scalar", "vectorised"),
    [(stats.laplace(3, 0.2), math.exp, np.exp), (stats.expon(), math.log, np.log)],
)
def test_a_function_of_one_number_is_audited_like_numpys(law, scalar, vectorised):
    ours, theirs = (qr.error_budget(law, g, 4, (0.1, 5)).stages for g in (scalar, vectorised))
    assert ours == pytest.approx(theirs)


def test_a_budget_prints_its_causes():
    budget = qr.Budget(truncation=-2.0, state_preparation=0.5)
    assert str(budget) == "-1.5 (truncation -2, state preparation +0.5)"
    assert (budget.bound, str(qr.Budget())) == (2.5, "0")


def test_the_papers_table_4():
    errors = tail_errors(NORMAL, 5, FIVE_SIGMA, [0.1, 0.125, 0.15])
    assert errors.cdf_grid[0] == pytest.approx(2.73e-8, abs=5e-11)
    assert errors.cdf_grid[1:] == pytest.approx([0.093, 0.008], abs=5e-4)
    assert errors.grid == pytest.approx([0.001, 0.162, 0.039], abs=5e-4)


@given(st.floats(0.0, 0.3))
def test_the_fast_scan_agrees_with_the_general_audit(gamma):
    errors = tail_errors(NORMAL, 5, FIVE_SIGMA, [gamma])
    tail = qr.error_budget(NORMAL, np.asarray, 5, FIVE_SIGMA, window=(gamma, np.inf))
    excess = qr.error_budget(NORMAL, lambda x: np.maximum(x - gamma, 0), 5, FIVE_SIGMA)
    expected = [tail.truncation, tail.discretisation + tail.thresholding, excess.total]
    assert np.concatenate([errors.truncation, errors.grid, errors.stop_loss]) == pytest.approx(
        np.abs(expected) / tail.stages["exact"], rel=1e-5, abs=1e-6
    )


def test_the_scan_predicts_a_shifted_payoff_behind_a_comparator():
    gamma = GRID.source.edges[18] - 1e-6  # the comparator takes a whole cell too many
    start, errors = int(GRID.source.first_index(gamma)), tail_errors(NORMAL, 5, FIVE_SIGMA, [gamma])
    loader = load_probabilities(GRID.probabilities)
    excess = FourierQMCI(loader, GRID.values, lambda x: x - gamma, start=start).estimate(10**6, 1)
    ratio = (gamma + excess.value / NORMAL.sf(gamma)) / reference.cvar(NORMAL, NORMAL.cdf(gamma))
    assert abs(ratio - 1) == pytest.approx(errors.shifted[0], rel=0.05)
    assert 5 * errors.stop_loss[0] < errors.shifted[0] < errors.grid[0] / 5


@pytest.mark.parametrize("law", [NORMAL, GAMMA, stats.Normal()])
def test_sobol_points_fill_every_slice_and_so_does_their_first_quarter(law):
    points = draw_sobol(law, 256, seed=1)
    for size in (64, 256):
        assert sorted((size * law.cdf(points[:size])).astype(int)) == list(range(size))


def test_a_mean_over_sobol_points_is_unbiased_and_beats_independent_draws():
    means = qr.repeat(lambda rng: draw_sobol(stats.expon(), 256, rng).mean(), 200, seed=1)
    assert 0 < np.std(means) < 1 / math.sqrt(256) / 5
    assert abs(np.mean(means) - 1) < 4 * np.std(means) / math.sqrt(200)


def test_bisection_finds_the_quantile_and_always_ends():
    var, steps = bisect_var(NORMAL.cdf, 0.9, (-0.05, 0.25), 1e-4)
    assert var == pytest.approx(NORMAL.ppf(0.9), abs=5e-5)
    assert len(steps) == 12
    assert steps[0] == pytest.approx((0.1, 0.5))
    assert len(bisect_var(lambda x: float(x > 0.1), 0.9, (0, 1), 1e-300)[1]) == 100


@pytest.mark.parametrize("ansatz", ANSATZES)
def test_a_deep_trained_loader_is_exact_and_a_shallow_one_reports_its_error(ansatz):
    deep = train_loader(GRID.probabilities, ansatz, 7, seed=0)
    assert Statevector(deep.circuit).probabilities() == pytest.approx(GRID.probabilities, abs=1e-10)

    shallow = train_loader(GRID.probabilities, ansatz, 1, seed=0)
    prepared = Statevector(shallow.circuit).probabilities()
    assert two_qubit_gates(shallow.circuit) == 4
    assert 1e-3 < shallow.largest_error < 0.1
    assert shallow.largest_error == pytest.approx(np.abs(prepared - GRID.probabilities).max())
    too_likely = prepared > GRID.probabilities
    worst = qr.error_budget(
        NORMAL,
        lambda x: np.interp(x, GRID.values, too_likely),
        5,
        FIVE_SIGMA,
        loader=shallow.circuit,
    )
    assert worst.state_preparation == pytest.approx(shallow.total_variation)


def test_rounding_does_not_choose_between_mirror_image_fits():
    # The symmetric law has two best fits. A tilt of rounding size favours one or the other.
    tilts = 1 + np.outer([-1e-11, 1e-11], np.linspace(-1, 1, 32))
    left, right = (
        Statevector(train_loader(p, "brick-wall", 2, starts=6, seed=2024).circuit).probabilities()
        for p in GRID.probabilities * tilts
    )
    assert np.abs(left - left[::-1]).max() > 1e-4
    assert left == pytest.approx(right, abs=1e-7)


def test_a_trained_loader_runs_gate_by_gate_inside_a_measure():
    target = qr.discretise(GAMMA, 3)
    fit = train_loader(target.probabilities, "brick-wall", 0, seed=0)
    result = qr.mean(prepared_by(fit.circuit, target), epsilon=500, backend="gates", seed=0)
    assert result.interval[0] <= fit.probabilities @ target.values <= result.interval[1]
    error = (fit.probabilities - target.probabilities) @ target.values
    assert result.budget.state_preparation == pytest.approx(error)


@pytest.mark.parametrize(("measure", "levels"), MEASURES)
@pytest.mark.parametrize(("law", "tolerance"), [(GAMMA, 200.0), (stats.pareto(1.5), 0.2)])
def test_following_a_plan_meets_its_tolerance(law, tolerance, measure, levels):
    plan = qr.plan(law, measure, tolerance, level=levels or None)
    loss = qr.discretise(law, plan.qubits, plan.bounds)
    assert loss.values == pytest.approx(plan.loss.values)
    estimate = getattr(qr, measure)
    results = qr.repeat(lambda rng: estimate(loss, *levels, epsilon=plan.epsilon, seed=rng), 40, 1)
    errors = np.array([r.value for r in results]) - getattr(reference, measure)(law, *levels)
    assert np.mean(np.abs(errors) <= tolerance) >= 0.9
    assert np.mean([r.queries for r in results]) == pytest.approx(plan.queries, rel=0.3)


def test_a_plan_counts_the_gates_of_the_real_circuit():
    plan = qr.plan(GAMMA, "cvar", 500, level=0.95)
    payoff = np.maximum(plan.loss.values - qr.exact.var(plan.loss, 0.95), 0)
    problem = expectation_problem(
        load_probabilities(plan.loss.probabilities), payoff / payoff.max()
    )
    assert plan.width == problem.state_preparation.num_qubits
    assert plan.two_qubit_gates == two_qubit_gates(problem.state_preparation)
    assert plan.grover_two_qubit_gates == two_qubit_gates(grover_operator(problem))
    tighter = qr.plan(GAMMA, "cvar", 5, level=0.95)
    assert tighter.qubits > plan.qubits and tighter.queries > 20 * plan.queries


def test_a_plan_for_a_law_truncated_on_purpose():
    law = stats.levy(0.01, 0.1)
    plan = qr.plan(law, "cvar", 0.5, level=0.95, bounds=(0, 3000))
    assert plan.bounds == (0, 3000)
    assert abs(plan.budget.total) <= 0.25
    with pytest.raises(ValueError, match="no finite mean"):
        qr.plan(law, "cvar", 0.5, level=0.95)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.plan(NORMAL, "evar", 0.1, level=0.9), "measure must be"),
        (lambda: qr.plan(NORMAL, "cvar", 0.1), "takes a level"),
        (lambda: qr.plan(NORMAL, "rvar", 0.1, level=0.9), "lower, upper"),
        (lambda: qr.plan(NORMAL, "cvar", 0, level=0.9), "tolerance"),
        (lambda: qr.plan(NORMAL, "var", 1e-12, level=0.9), "more than 18 qubits"),
        (lambda: qr.error_budget(NORMAL, np.log, 3, FIVE_SIGMA), "not finite at -0.15"),
        (lambda: qr.error_budget(NORMAL, np.exp, 3, FIVE_SIGMA, window=(1, 0)), "window"),
        (lambda: qr.error_budget(NORMAL, np.sqrt, 3, (0.05, 0.3)), "give a window"),
        (lambda: qr.error_budget(NORMAL, 3, 3, FIVE_SIGMA), "callable"),
        (lambda: qr.error_budget(NORMAL, lambda x: 1j * x, 3, FIVE_SIGMA), "one real number"),
        (lambda: qr.error_budget(NORMAL, np.exp, 3, FIVE_SIGMA, loader="x"), "QuantumCircuit"),
        (lambda: tail_errors(stats.poisson(3), 3, (0, 7), [2]), "discrete"),
        (lambda: bisect_var(NORMAL.cdf, 0.9, (0, np.inf), 1e-3), "finite"),
        (lambda: prepared_by(QuantumCircuit(3), GRID), "3 qubits"),
        (lambda: tail_errors(NORMAL, 5, FIVE_SIGMA, [0.2, 0.1]), "must rise"),
        (lambda: draw_sobol(NORMAL, 1000), "power of two for Sobol points, not 1000"),
        (lambda: draw_sobol([1, 2], 8), "SciPy"),
        (lambda: train_loader([0.5, 0.5], "ring"), "ansatz"),
        (lambda: train_loader(np.full(512, 1 / 512)), "from 1 to 8"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
