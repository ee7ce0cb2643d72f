"""Compact losses: the loader, the arithmetic, the simulation and the five measures."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from qiskit_aer.primitives import SamplerV2
from scipy import optimize, stats

import qrisk_lib as qr
from qrisk_lib import laws
from qrisk_lib.backends import simulated
from qrisk_lib.backends.matrix_product import line_probabilities
from qrisk_lib.backends.simulator import probabilities, statevector
from qrisk_lib.circuits.cost import logical_counts, two_qubit_gates
from qrisk_lib.circuits.train_loader import load_train
from qrisk_lib.laws import Exceedance, Identity, Kink, Layer
from qrisk_lib.laws.tensor_train import contract, decompose
from qrisk_lib.measures.payoffs import circuits_of
from qrisk_lib.measures.result import job_of

GAMMA = stats.gamma(1.3635, scale=15373)
LEVELS = {"mean": (), "var": (0.99,), "cvar": (0.99,), "expectile": (0.9,), "rvar": (0.9, 0.99)}


def normal_tail(level):
    return stats.norm.pdf(stats.norm.ppf(level))


def normal_balance(e):
    return 0.8 * (stats.norm.pdf(e) - e * stats.norm.sf(e)) - 0.1 * e


NORMAL = {
    "mean": 0.0,
    "var": stats.norm.ppf(0.99),
    "cvar": normal_tail(0.99) / 0.01,
    "expectile": optimize.brentq(normal_balance, 0, 3),
    "rvar": (normal_tail(0.9) - normal_tail(0.99)) / 0.09,
}


def closed_cvar(law, level):
    var = law.ppf(level)
    if law.dist.name == "gamma":
        tail = law.mean() * stats.gamma(law.args[0] + 1, **law.kwds).sf(var)
    elif law.dist.name == "lognorm":
        tail = law.mean() * stats.norm.cdf(law.args[0] - stats.norm.ppf(level))
    else:
        tail = normal_tail(level)
    return tail / (1 - level)


def by_circuit_and_table(loss, payoffs):
    circuits = circuits_of(loss)
    loader = circuits.loader()
    for payoff in payoffs:
        bottom, span = circuits.scale(payoff)
        expected = payoff.table(loss.values) @ loss.probabilities
        yield circuits.problem(loader, payoff), (expected - bottom) / span


def on_line(problem):
    return line_probabilities(problem.state_preparation, problem.line, problem.objective_qubits)[1]


@pytest.fixture(scope="module")
def large():
    return qr.compact(GAMMA)


@pytest.mark.parametrize("rank", [1, 2, 4, 8, 16])
def test_the_loader_prepares_its_train(rank):
    vector = np.random.default_rng(0).normal(size=2**9)
    vector /= np.linalg.norm(vector)
    cores = decompose(vector, rank)
    assert max(map(len, cores)) == rank
    np.testing.assert_allclose(statevector(load_train(cores)), contract(cores), atol=1e-13)
    assert np.allclose(contract(cores), vector) == (rank == 16)


def test_every_payoff_is_exact_and_the_same_on_both_simulators():
    loss = qr.compact(GAMMA, 3)
    payoffs = [Identity(), *map(Exceedance, range(8))]
    payoffs += [Layer(start, stop) for start in range(8) for stop in range(8) if start != stop]
    kinks = [*loss.values[[0, 3]], *np.linspace(loss.values[0], loss.values[-1], 10)[1:-1]]
    payoffs += [Kink(level, x) for level in (0.2, 0.5, 0.95) for x in kinks]
    for problem, expected in by_circuit_and_table(loss, payoffs):
        whole = probabilities(problem.state_preparation, problem.objective_qubits)[1]
        assert whole == pytest.approx(expected, abs=1e-13)
        assert on_line(problem) == pytest.approx(whole, abs=1e-9)


def test_twenty_qubits_are_simulated_to_eight_digits(large):
    payoffs = [Identity(), Exceedance(174_988), Layer(257_325, 2**20 - 1), Layer(174_989, 257_324)]
    for problem, expected in by_circuit_and_table(large, [*payoffs, Kink(0.95, 44_710.5)]):
        assert on_line(problem) == pytest.approx(expected, rel=1e-8)
        assert set(problem.state_preparation.count_ops()) <= {"x", "h", "ry", "cx", "ccx"}
        assert two_qubit_gates(problem.state_preparation) < 1000


@pytest.mark.parametrize(
    "law",
    [
        GAMMA,
        stats.gamma(0.5),
        stats.gamma(9),
        stats.lognorm(0.74),
        stats.lognorm(1),
        stats.norm(),
    ],
)
def test_the_loaded_cvar_is_the_laws(law):
    loss = qr.compact(law)
    for level in (0.95, 0.99):
        assert qr.exact.cvar(loss, level) == pytest.approx(closed_cvar(law, level), rel=1e-5)


@pytest.mark.parametrize("qubits", [4, 14])
@pytest.mark.parametrize("measure", LEVELS)
def test_the_intervals_cover_the_closed_forms(measure, qubits):
    loss, levels = qr.compact(stats.norm(3, 2), qubits), LEVELS[measure]
    result = getattr(qr, measure)(loss, *levels, epsilon=0.002, confidence=0.999, seed=1)
    loaded, true = getattr(qr.exact, measure)(loss, *levels), 3 + 2 * NORMAL[measure]
    assert result.converged
    assert result.interval[0] <= loaded <= result.interval[1]
    assert result.total_interval[0] <= true <= result.total_interval[1]
    assert result.budget.total == pytest.approx(loaded - true, abs=1e-8)


def test_the_estimate_comes_from_the_simulation(monkeypatch):
    monkeypatch.setattr(simulated, "line_probabilities", lambda *_: np.array([0.75, 0.25]))
    loss = qr.compact(stats.uniform(), 10, bounds=(0, 1))
    assert qr.mean(loss, seed=0).value == pytest.approx(0.25, abs=0.01)


def test_the_budget_has_the_loaders_error():
    with pytest.warns(UserWarning, match="does not fit rank 2"):
        poor = qr.compact(GAMMA, 12, rank=2)
    loaded = qr.Distribution(poor.values, probabilities(circuits_of(poor).loader()))
    cells = np.diff(GAMMA.cdf(np.linspace(*poor.bounds, 2**12 + 1)))
    wanted = qr.Distribution(poor.values, cells / cells.sum())
    error = qr.exact.cvar(loaded, 0.99) - qr.exact.cvar(wanted, 0.99)
    assert abs(error) > 10
    assert qr.cvar(poor, 0.99, seed=0).budget.state_preparation == pytest.approx(error, rel=1e-3)
    distance = np.linalg.norm(np.sqrt(loaded.probabilities) - np.sqrt(wanted.probabilities))
    assert poor.state_error == pytest.approx(distance, rel=0.05)


def test_bounds_truncate_on_purpose():
    loss = qr.compact(stats.expon(), 12, bounds=(-math.inf, 2))
    assert loss.bounds[1] == 2
    assert qr.mean(loss, seed=0).budget.truncation == pytest.approx(-2 / math.expm1(2), rel=1e-4)
    cut = qr.mean(qr.compact(stats.halfcauchy(), 12, bounds=(0, 50)), seed=0)
    assert cut.total_interval[1] == math.inf


def test_gates_grow_linearly(large):
    def gates(loss):
        ((problem, _),) = by_circuit_and_table(loss, [Layer(1, 2**loss.qubits - 1)])
        return len(problem.state_preparation)

    assert gates(large) < 2.5 * gates(qr.compact(GAMMA, 10))


@pytest.mark.parametrize("law", [GAMMA, stats.norm(), stats.lognorm(1)])
def test_nothing_hinges_on_the_signs_or_last_bits_of_an_svd(law, monkeypatch):
    def run():
        loss = qr.compact(law, 12)
        result = qr.cvar(loss, 0.95, seed=2)
        return result.queries, logical_counts(circuits_of(loss).loader()), result.value

    def other_svd(matrix, **options):
        left, weights, rows = svd(matrix * rng.normal(1, 1e-15, matrix.shape), **options)
        signs = rng.choice([-1, 1], len(weights))
        return left * signs, weights, rows * signs[:, None]

    first, svd, rng = run(), np.linalg.svd, np.random.default_rng(0)
    monkeypatch.setattr(np.linalg, "svd", other_svd)
    second = run()
    assert second[:2] == first[:2]
    assert second[2] == pytest.approx(first[2], rel=1e-12)


def test_a_tie_that_the_rank_would_break_is_refused():
    with pytest.raises(ValueError, match="two equal parts"):
        decompose(np.array([1, 0, 0, 1]) / math.sqrt(2), rank=1)


@pytest.mark.parametrize("backend", ["gates", SamplerV2()])
def test_whole_circuits_run_when_small_and_are_refused_when_large(backend, large):
    loss = qr.compact(stats.norm(), 3)
    result = qr.cvar(loss, 0.7, epsilon=0.2, backend=backend, seed=0)
    assert result.max_power > 0
    assert result.interval[0] <= qr.exact.cvar(loss, 0.7) <= result.interval[1]
    with pytest.raises(ValueError, match="at most 5 loading qubits, not 20"):
        qr.var(large, 0.9, backend=backend)


def spikes(count, width):
    places = np.random.default_rng(0).uniform(0, 100, count)
    return stats.Mixture([stats.Normal(mu=place, sigma=width) for place in places])


@pytest.mark.parametrize(
    ("law", "message"),
    [(stats.pareto(1.5), "an even grid"), (stats.lognorm(3), "an even grid"), (None, "rank 8")],
)
def test_a_poor_fit_warns(law, message):
    with pytest.warns(UserWarning, match=f"does not fit {message}"):
        qr.compact(law or spikes(16, 0.1), 14)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (stats.poisson(3), {}, "is discrete"),
        (stats.cauchy(), {}, "no finite mean"),
        (stats.dgamma(0.1), {"qubits": 14}, "spikes too narrow"),
        (stats.norm(1e12, 1), {}, "too narrow for"),
        (GAMMA, {"qubits": 23}, "from 2 to 22, not 23"),
        (GAMMA, {"rank": 3}, "rank must be one of"),
        (GAMMA, {"bounds": (-2, -1)}, "no probability"),
        ([1, 2], {}, "SciPy law"),
    ],
)
def test_bad_input_is_refused(law, options, message):
    with pytest.raises(ValueError, match=message):
        qr.compact(law, **options)


@pytest.mark.parametrize("measure", LEVELS)
@pytest.mark.parametrize("make", [qr.discretise, qr.compact])
def test_a_result_remembers_its_job(make, measure):
    result = getattr(qr, measure)(make(GAMMA, 6), *LEVELS[measure], confidence=0.999, seed=0)
    runs = list(job_of(pickle.loads(pickle.dumps(result))).problems())
    assert sum(estimate.queries for _, estimate in runs) == result.queries
    assert sum(estimate.shots for _, estimate in runs) == result.shots
    for problem, estimate in runs:
        low, high = estimate.interval
        assert low - 1e-12 <= qr.bind(problem).good_probability(0) <= high + 1e-12
    bare = qr.RiskEstimate(**dataclasses.asdict(result) | {"budget": result.budget})
    assert (bare, repr(bare), job_of(bare)) == (result, repr(result), None)


def test_a_result_is_small_whatever_is_behind_it(large):
    sample = qr.from_samples(np.random.default_rng(0).normal(size=50_000), qubits=7)
    for loss in (large, sample):
        assert len(pickle.dumps(qr.cvar(loss, 0.99, seed=0))) < 10_000


def test_the_class_is_at_its_documented_path():
    assert isinstance(laws.compact(stats.norm(), 3), laws.compact.CompactLoss)
