"""`qrisk measure`, from a file to what it prints."""

import io
import json
import sys

import numpy as np
import pytest
from scipy import stats

from qrisk_lib.cli import main
from qrisk_lib.cli.common import aligned
from qrisk_lib.measures.of_sample import NAMES, measure_sample
from qrisk_lib.resources import data_path

EXAMPLE = data_path("examples/made_up_losses.csv")
rng = np.random.default_rng(0)
AWKWARD_SAMPLES = {
    "one row": [5.0],
    "all zero": [0.0] * 50,
    "the level on a step": [0.0] * 990 + [1e6] * 10,
    "mostly zero": np.append(np.zeros(5000), rng.lognormal(8, 2, 20)),
    "no mean": rng.pareto(0.7, 20_000),
    "one far outlier": np.append(rng.lognormal(size=3000), 1e9),
    "returns": 0.01 * rng.standard_t(3, 2500),
    "all gains": -rng.lognormal(size=1000),
    "far from zero": 1e12 + rng.normal(size=1000),
    "tiny": 1e-30 * rng.lognormal(size=1000),
}


@pytest.fixture
def measure(capsys):
    def measure(*arguments):
        assert main(["measure", *map(str, arguments), "--json"]) == 0
        printed = capsys.readouterr()
        result = json.loads(printed.out)
        assert len(printed.err.splitlines()) == len(result["warnings"])
        return result

    return measure


def by_definition(losses, level, upper):
    """The four measures from NumPy's and SciPy's own quantile and expectile."""

    def integral_above(at):
        quantile = np.quantile(losses, at, method="inverted_cdf")
        return (1 - at) * quantile + np.maximum(losses - quantile, 0).mean()

    return {
        "var": np.quantile(losses, level, method="inverted_cdf"),
        "cvar": integral_above(level) / (1 - level),
        "expectile": stats.expectile(losses, level),
        "rvar": (integral_above(level) - integral_above(upper)) / (upper - level),
    }


def check_within_one_per_cent(result, losses):
    for name, expected in by_definition(losses, 0.99, 0.999).items():
        low, high = result[name]["interval"]
        assert result[name]["exact"] == pytest.approx(expected, rel=1e-9)
        assert result[name]["value"] == pytest.approx(expected, rel=0.01)
        assert low <= result[name]["value"] <= high
        assert high - low <= 0.01 * expected
        assert result[name]["queries"] > 0
    assert result["warnings"] == []


def test_the_example_needs_no_flag(measure):
    losses = np.loadtxt(EXAMPLE, delimiter=",", skiprows=1, usecols=2)
    check_within_one_per_cent(measure(EXAMPLE), losses)


@pytest.mark.parametrize("seed", range(5))
def test_the_norwegian_claims_are_within_one_per_cent(measure, shared_data, seed):
    path = shared_data / "norauto_claims.csv"
    result = measure(path, "--column", "claim amount", "--seed", seed)
    assert result["rows"] == 8444
    check_within_one_per_cent(result, np.loadtxt(path, delimiter=",", skiprows=1, usecols=5))


@pytest.mark.parametrize("name", AWKWARD_SAMPLES)
def test_awkward_samples_meet_the_tolerance(name):
    result = measure_sample(AWKWARD_SAMPLES[name], seed=0)
    assert all("say little" in warning for warning in result.warnings)
    for figure in result.figures.values():
        low, high = figure.interval
        assert figure.estimate.value == pytest.approx(figure.empirical, rel=0.01, abs=0)
        assert low <= figure.empirical <= high


def test_a_coarse_grid_is_named_and_its_intervals_still_cover(measure):
    result = measure(EXAMPLE, "--qubits", 2)
    assert "the grid of 2 qubits cannot hold VaR within 1%" in result["warnings"][0]
    for name in NAMES:
        low, high = result[name]["interval"]
        assert low <= result[name]["exact"] <= high


def test_a_tighter_tolerance_takes_more_qubits(measure):
    result = measure(EXAMPLE, "--level", 0.9, "--tolerance", 1e-4)
    assert result["qubits"] > 7
    for name in NAMES:
        assert result[name]["value"] == pytest.approx(result[name]["exact"], rel=1e-4)


def test_profits_are_losses_with_the_other_sign(measure, tmp_path):
    returns = AWKWARD_SAMPLES["returns"].round(5)
    (tmp_path / "returns.csv").write_text("r\n" + "".join(f"{x:.3%}\n" for x in returns))
    (tmp_path / "losses.csv").write_text("r\n" + "".join(f"{-x}\n" for x in returns))
    profits = measure(tmp_path / "returns.csv", "--profits")
    losses = measure(tmp_path / "losses.csv")
    assert [profits[name] for name in NAMES] == [losses[name] for name in NAMES]
    assert profits["warnings"] == []
    assert "give --profits" in losses["warnings"][0]


@pytest.mark.parametrize("step", [1, -1])
def test_prices_give_the_risk_of_their_returns(measure, tmp_path, step):
    returns = AWKWARD_SAMPLES["returns"][:300]
    days = np.datetime64("2023-01-01") + np.arange(301)
    rows = [f"{d},{p}" for d, p in zip(days, np.cumprod([50, *(1 + returns)]), strict=True)]
    (path := tmp_path / "fund.csv").write_text("\n".join(["day,fund", *rows[::step]]))
    result = measure(path, "--prices", "--level", 0.9)
    for name, expected in by_definition(-returns, 0.9, 0.99).items():
        assert result[name]["exact"] == pytest.approx(expected)
    assert result["warnings"] == []
    assert "give --prices" in measure(path)["warnings"][0]


@pytest.mark.parametrize("name", ["probability", "w"])
def test_scenarios_count_by_their_probabilities(measure, tmp_path, name):
    (path := tmp_path / "s.csv").write_text(f"loss,{name}\n900,0.01\n0,0.7\n10,0.25\n100,0.04\n")
    result = measure(path, "--probabilities", name, "--level", 0.95)
    # The level lies on a step, and the worst 5% are 4% at 100 and 1% at 900.
    assert (result["var"]["value"], result["cvar"]["exact"]) == (10, pytest.approx(260))
    assert result["cvar"]["value"] == pytest.approx(260, rel=0.01)
    assert (result["warnings"], result["cvar"]["sampling_interval"]) == ([], None)
    assert "give --probabilities" in measure(path, "--column", "loss")["warnings"][0]


@pytest.mark.parametrize(
    ("content", "flags", "warning"),
    [
        ("loss,p\n1,0.2\n5,0.1\n", ["--probabilities", "p"], "adds up to 0.3"),
        ("loss,rate\n1,0.2\n5,0.1\n", ["--probabilities", "rate"], "the loss of one event"),
        ("loss,probability\n1,0.2\n5,0.8\n", ["--column", "2"], "like probabilities"),
        ("Ticker,loss\nA,1\nB,2\n", [], "pooled"),
        ("loss\n1\n2\n", ["--level", "0.05"], "give the level 0.95"),
        ("loss\n1\n-9\n", ["--missing-code", "-9", "--missing", "skip"], "skipped row 3"),
    ],
)
def test_a_warning_is_in_the_json(measure, tmp_path, content, flags, warning):
    (path := tmp_path / "s.csv").write_text(content)
    assert warning in measure(path, *flags)["warnings"][0]


def test_the_sampling_error_is_shown_beside_the_far_smaller_interval(measure, capsys):
    result = measure(EXAMPLE)
    for name in NAMES:
        low, high = result[name]["sampling_interval"]
        assert low < result[name]["exact"] < high
        assert high - low > 10 * np.ptp(result[name]["total_interval"])
    main(["measure", str(EXAMPLE)])
    assert f"{low:,.0f} to {high:,.0f}" in capsys.readouterr().out


def test_an_interval_of_no_width_has_few_digits(capsys, tmp_path):
    (path := tmp_path / "s.csv").write_text("loss\n" + "1.1\n" * 70 + "77.77\n" * 30)
    main(["measure", str(path), "--level", "0.9"])
    assert capsys.readouterr().out.count("77.770 to 77.770") == 6


def test_a_saved_file_on_standard_input_gives_the_clean_result(measure, monkeypatch):
    rows = [line.split(",") for line in EXAMPLE.read_text().splitlines()[1:]]
    rows.append(["Total", "", sum(float(row[2]) for row in rows)])
    german = str.maketrans(".,", ",.")
    lines = [f"{claim};{line};{float(loss):,.2f} €".translate(german) for claim, line, loss in rows]
    saved = "\r\n".join(["Claims 2024", "", "Claim;Line; Loss ", *lines]).encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(saved)))
    messy, clean = measure("-", "--column", "loss"), measure(EXAMPLE)
    assert [messy[name] for name in NAMES] == [clean[name] for name in NAMES]
    assert len(messy["warnings"]) == 2


def test_the_seed_decides_the_shots(measure):
    first, again, other = (measure(EXAMPLE, "--seed", seed)["cvar"] for seed in (1, 1, 2))
    assert first == again != other


def test_a_header_cannot_steer_the_terminal(capsys, tmp_path):
    (path := tmp_path / "losses.csv").write_text("\x1b[2Jloss\n1\n2\n")
    assert main(["measure", str(path)]) == 0
    printed = capsys.readouterr()
    assert "\\x1b[2Jloss" in printed.out
    assert "\x1b" not in printed.out + printed.err
    assert "leaves 0 of the 2 losses" in printed.err


def test_a_text_table_keeps_its_columns_whatever_the_names():
    assert aligned([["火災", "1"], ["a\nb", "22"]]) == "火災   1\na\\nb  22"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--column; these hold numbers: 'a', 'b'"),
        (["--column", "c"], "the columns are 'a', 'b'"),
        (["--probabilities", "b", "--prices"], "give one"),
        (["--column", "a", "--probabilities", "a"], "names the column of losses"),
        (["--column", "a", "--level", "99"], "--level must be"),
        (["--column", "a", "--upper", "0.9"], "below the upper level"),
        (["--column", "a", "--tolerance", "1e-9"], "at least"),
        (["--column", "a", "--qubits", "40"], "qubits must be"),
        (["--column", "a", "--decimal", "dot"], "point, comma"),
        (["--column", "a", "--encoding", "klingon"], "not a known encoding"),
    ],
)
def test_bad_input_exits_with_one_line(capsys, tmp_path, arguments, message):
    (path := tmp_path / "two.csv").write_text("a,b\n1,2\n3,4\n")
    assert main(["measure", str(path), *arguments]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert message in printed.err
    assert len(printed.err.splitlines()) == 1
