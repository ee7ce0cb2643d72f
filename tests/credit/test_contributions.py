"""The contribution algorithm from end to end, as a function and as a command."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qrisk_lib.circuits.fixed_point import fixed_point_phases
from qrisk_lib.cli import main
from qrisk_lib.credit.classical.exact import exact_tail, pattern_losses, pattern_probabilities
from qrisk_lib.credit.estimate import contributions
from qrisk_lib.credit.factor import density_factor, quadrature
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.credit.quantum.amplified_means import (
    bound_tail_probability,
    tail_means,
    tail_means_one_by_one,
)
from qrisk_lib.credit.quantum.circuits import TailCircuits
from qrisk_lib.credit.quantum.read_out import ReadOut
from qrisk_lib.credit.quantum.simultaneous import BITS, MISS, REACH, Simultaneous
from qrisk_lib.credit.quantum.tail_states import SubspaceTail
from qrisk_lib.repetitions import repeat
from qrisk_lib.resources import data_path

SIX = Portfolio([3, 1, 2, 2, 4, 1], [0.03, 0.1, 0.05, 0.08, 0.01, 0.12], 0.25, list("aabbcc"))
EXAMPLE = str(data_path("examples/made_up_portfolio.csv"))
HEADER = "exposure,pd,rho,group\n"


def simulated(portfolio, threshold):
    tail = SubspaceTail(TailCircuits(portfolio, density_factor(6), threshold))
    return tail, exact_tail(portfolio, threshold=threshold)


def covered(result):
    return all(g.interval[0] <= g.exact <= g.interval[1] for g in result.groups.values())


@pytest.mark.parametrize("estimator", [tail_means, tail_means_one_by_one])
@pytest.mark.parametrize(
    "portfolio",
    [SIX, Portfolio([5, 1, 40], [0.1, 0.3, 3e-4], 0.1, list("aab"))],
    ids=["plain", "a rare large loss"],
)
def test_all_groups_are_within_epsilon(estimator, portfolio):
    tail, exact = simulated(portfolio, 5)
    runs = repeat(lambda rng: estimator(tail, 0.05, seed=rng), 40, seed=1)
    # 95% coverage leaves more than 6 misses with probability 0.003.
    assert sum(np.abs(run.values - exact.contributions).max() > 0.05 for run in runs) <= 6
    assert len({run.values[0] for run in runs}) > 10


@pytest.mark.parametrize("groups", [1, 3, 6])
def test_one_shot_misses_no_more_often_than_the_medians_assume(groups):
    portfolio = Portfolio(SIX.exposure, SIX.pd, SIX.rho, np.arange(6) % groups)
    tail, exact = simulated(portfolio, 5)
    state = tail.amplified(fixed_point_phases(exact.probability, 1e-5))
    stage = Simultaneous().plan(exact.deviations**2, portfolio.group_limits, 0.05, 0.05)[-1]
    # The centre is off by half of what the stage before allows.
    read_out = ReadOut(exact.contributions + 0.1, stage.cell, stage.steps, BITS)
    rng = np.random.default_rng(0)
    shifts = rng.random((1200 // groups, groups))
    errors = read_out.means(state.read(read_out, shifts, rng), shifts) - exact.contributions
    assert np.mean(errors > REACH * stage.cell) < MISS
    assert np.mean(errors < -REACH * stage.cell) < MISS


def test_tempering_the_angles_is_what_keeps_a_small_epsilon():
    tail, exact = simulated(SIX, 5)
    tempered, linear = (
        np.abs(tail_means(tail, 0.003, 0.999, 0, Simultaneous(flag)).values - exact.contributions)
        for flag in (True, False)
    )
    assert tempered.max() < 0.003 < linear.max()


def test_calls_grow_as_one_over_epsilon():
    tail, _ = simulated(SIX, 5)
    coarse, fine = (tail_means(tail, epsilon, seed=0).calls for epsilon in (0.1, 0.01))
    assert 8 < fine / coarse < 18


@pytest.mark.parametrize("threshold", [0, 1, 5, 13])
def test_the_sampled_bound_lies_a_little_under_the_tail_probability(threshold):
    tail, exact = simulated(SIX, threshold)
    bounds = repeat(lambda rng: bound_tail_probability(tail, 1e-3, rng)[0], 20, seed=0)
    assert 0.3 * exact.probability < min(bounds) <= max(bounds) < exact.probability


def test_two_groups_gate_by_gate():
    portfolio = Portfolio([1, 1], [0.4, 0.6], 0.05)
    result = contributions(portfolio, threshold=1, epsilon=0.05, backend="gates", seed=0)
    assert result.method == "quantum"
    assert covered(result)


def test_the_cost_model_predicts_the_calls():
    result = contributions(SIX, seed=0)
    assert result.cost.calls == pytest.approx(result.calls, rel=0.25)
    assert 2 * result.queries < result.calls


@pytest.mark.parametrize("points", [None, 64])
@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_shortfalls_are_the_mean_losses_in_the_worst_outcomes(level, points):
    losses, mass = pattern_losses(SIX), pattern_probabilities(SIX, quadrature(SIX))
    totals = losses.sum(axis=1)
    worse, tied = (totals > totals[:, None]) @ mass, (totals == totals[:, None]) @ mass
    expected = (mass * np.clip((1 - level - worse) / tied, 0, 1)) @ losses / (1 - level)
    result = contributions(SIX, level, method="classical", lattice_points=points)
    shortfalls = [group.shortfall for group in result.groups.values()]
    assert shortfalls == pytest.approx(expected, abs=1e-6)
    assert sum(shortfalls) == pytest.approx(result.tail.cvar)


@pytest.mark.parametrize("seed", range(6))
def test_total_intervals_on_a_coarse_lattice_cover_the_enumerated_figures(seed):
    rng = np.random.default_rng(seed)
    book = Portfolio(rng.lognormal(size=14), rng.uniform(0.01, 0.1, 14), 0.2, np.arange(14) % 3)
    truth, result = exact_tail(book, 0.99), contributions(book, lattice_points=512)
    for group, exact in zip(result.groups.values(), truth.contributions, strict=True):
        assert group.total_interval[0] <= exact <= group.total_interval[1]
    for name in "var", "cvar":
        low, high = result.total_intervals[name]
        assert low <= getattr(truth, name) <= high
    assert sum(g.shortfall for g in result.groups.values()) == pytest.approx(result.tail.cvar)


obligors = st.tuples(
    st.sampled_from([0, 0.3, 1, 2.5, np.pi, 20]),
    st.sampled_from([0, 0.002, 0.05, 0.5, 1]),
    st.sampled_from([0, 0.2, 0.95]),
    st.sampled_from("abc"),
)


@settings(max_examples=30)
@given(st.lists(obligors, max_size=4), st.sampled_from([0.5, 0.99, 0.9999]))
def test_intervals_cover_the_continuous_model(rows, level):
    portfolio = Portfolio(*zip((1, 0.1, 0.3, "a"), *rows, strict=True))
    result = contributions(portfolio, level, confidence=0.9999, method="quantum", seed=0)
    assert covered(result)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"level": 0.9, "threshold": 3}, "either a level or a threshold"),
        ({"method": "iqae"}, "method must be"),
        ({"backend": "noisy"}, "backend must be"),
        ({"epsilon": 0}, "epsilon must be"),
        ({"epsilon": 1e-300}, "epsilon must be at least"),
        ({"epsilon": 1e-7, "method": "quantum"}, "limit of work"),
        ({"backend": "gates"}, "qubits"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        contributions(SIX, **options)


@pytest.fixture
def command(tmp_path, capsys):
    def run(rows, *flags):
        path = tmp_path / "book.csv"
        path.write_text(HEADER + (rows or ""))
        status = main(["contributions", str(path) if rows else EXAMPLE, *flags])
        return status, *capsys.readouterr()

    return run


def test_the_example_takes_the_quantum_route(command):
    status, out, err = command(None, "--json", "--seed", "3")
    result = json.loads(out)
    assert (status, err, result["method"]) == (0, "", "quantum")
    assert list(result["groups"]) == ["retail", "property", "energy"]
    for group in result["groups"].values():
        assert group["interval"][0] <= group["exact"] <= group["interval"][1]
        assert group["value"] != group["exact"]
    assert command(None, "--json", "--seed", "3")[1] == out
    assert command(None, "--json", "--seed", "4")[1] != out
    assert "simulated quantum circuits" in command(None)[1]


def test_a_large_book_is_classical_and_says_so(command):
    rows = "".join(f"{1 + index % 7},0.02,0.2,g{index % 4}\n" for index in range(60))
    _, out, err = command(rows, "--json")
    result = json.loads(out)
    assert (result["method"], result["calls"]) == ("classical", 0)
    assert result["quantum_cost"]["qubits"] > 60
    assert all(group["value"] == group["exact"] for group in result["groups"].values())
    assert "no circuit was run" in err
    assert "estimate" not in command(rows)[1]
    assert command(rows, "--method", "quantum")[0] == 2


def test_a_threshold_on_a_rounded_atom_is_warned_of():
    book = Portfolio(np.repeat([123456.78, 78901.23], 9), 0.05, 0.0)
    exact = contributions(book, 0.99, method="classical")
    on, off = (
        contributions(book, threshold=exact.threshold + gap, lattice_points=2**17)
        for gap in (0, 5e3)
    )
    assert (exact.warnings, off.warnings) == ((), ())
    assert on.tail.probability == pytest.approx(exact.tail.probability)
    assert "within rounding of the threshold" in on.warnings[0]


@pytest.mark.parametrize("method", ["quantum", "classical"])
@pytest.mark.parametrize(
    ("rows", "threshold", "expected"),
    [
        ("5,1,0.2,a\n7,0,0.2,b\n2,0.1,0.2,c\n", 6, [5, 0, 2]),
        ("1,0.5,0,a\n1,0.5,0,b\n", 1, [2 / 3, 2 / 3]),
        ("1,0.5,0,a\n2,0.5,0,a\n", 2, [2.5]),
        ("4,0,0.1,a\n3,0,0.1,b\n", 0, [0, 0]),
        ("4,1,0.1,a\n", 4, [4]),
    ],
    ids=["sure and safe", "independent", "one group", "nobody defaults", "one sure loss"],
)
def test_edge_cases_work(command, rows, threshold, expected, method):
    flags = ["--threshold", str(threshold), "--method", method]
    groups = json.loads(command(rows, *flags, "--json")[1])["groups"].values()
    assert [group["exact"] for group in groups] == pytest.approx(expected)
    assert [group["value"] for group in groups] == pytest.approx(expected, abs=0.05)
    assert command(rows, *flags)[0] == 0


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        ("1,0.1,0.2,a\n2,1.5,0.2,b\n", [], "row 3: pd"),
        ("1,-0.1,0.2,a\n", [], "row 2: pd"),
        ("1,0.1,0.2,a\n-2,0.1,0.2,b\n", [], "row 3: exposure"),
        ("1,0.1,1,a\n", [], "row 2: rho"),
        ("0,0.1,0.2,a\n", [], "every exposure is 0"),
        ("1,0.1,0.2,a\n9,0,0.2,b\n", ["--threshold", "2"], "largest possible loss is 1"),
        ("1,0.1,0.2,a\n", ["--threshold", "nan"], "threshold"),
        ("1,0.1,0.2,a\n", ["--level", "99"], "level"),
        ("1,0.1,0.99999999,a\n", [], "lower the largest rho"),
    ],
)
def test_bad_input_gets_one_line(command, rows, flags, cause):
    status, out, err = command(rows, *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
