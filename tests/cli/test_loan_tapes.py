"""`qrisk contributions` on tapes as banks keep them."""

import json

import pytest

from qrisk_lib.cli import main
from qrisk_lib.credit.portfolio import basel_correlation

# Independent loans that lose 40 and 100: both default with probability 0.02, the second alone 0.08.
ROWS = "\nA,100,0.4,0.2,x\nB,200,0.5,0.1,y\n"
TAPE = "name,EAD,LGD,PD,group" + ROWS
INDEPENDENT = ["--rho", "0", "--level", "0.95"]


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *flags, text=False):
        (path := tmp_path / "tape.csv").write_text(content)
        form = [] if text else ["--json"]
        status = main(["contributions", str(path), "--method", "classical", *flags, *form])
        out, err = capsys.readouterr()
        return err if status else out if text else json.loads(out)

    return run


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (TAPE, []),
        (
            "Report\nid,Exposure at default (EUR),Loss given default,Probability of default,Group"
            + ROWS,
            [],
        ),
        ("id,a,b,c,d" + ROWS, ["--exposure", "a", "--lgd", "b", "--pd", "c", "--group", "d"]),
        ("id,exposure,lgd,pd,group" + ROWS, ["--lgd", "lgd"]),
        ("EAD;LGD %;PD;group\n100;40;20%;x\n200;50;10%;y\n", []),
        (TAPE + "C,5,,0.1,z\n", ["--missing", "skip"]),
    ],
)
def test_the_loss_is_ead_times_lgd(run, content, flags):
    result = run(content, *INDEPENDENT, *flags)
    assert (result["var"], result["cvar"]) == pytest.approx((100, 116))
    groups = [
        [g["exposure"], g["expected_loss"], g["shortfall"]] for g in result["groups"].values()
    ]
    assert groups == [pytest.approx([100, 8, 16]), pytest.approx([200, 10, 100])]
    assert all("skipped" in warning or "per cent" in warning for warning in result["warnings"])


def test_the_table_adds_up(run):
    rows = [line.split() for line in run(TAPE, *INDEPENDENT, text=True).splitlines()]
    assert ["x", "100.000", "8.000", "16.000", "13.8%"] in rows
    assert ["all", "300.000", "18.000", "116.000", "100.0%"] in rows
    assert run(TAPE, "--rho", "0", "--threshold", "100")["groups"]["x"]["shortfall"] is None


def test_one_number_serves_every_row(run):
    assert run(TAPE, *INDEPENDENT, "--lgd", "25%")["var"] == 50


def test_basel_gives_each_loan_its_correlation(run):
    assert basel_correlation([0, 0.01, 1]) == pytest.approx([0.24, 0.19278, 0.12], abs=1e-5)
    written = "exposure,pd,rho,group\n40,0.2,0.1200054,x\n100,0.1,0.1208086,y\n"
    by_formula = run(TAPE, "--rho", "Basel", "--level", "0.95")
    assert by_formula["cvar"] == pytest.approx(run(written, "--level", "0.95")["cvar"])
    assert by_formula["cvar"] > 116


@pytest.mark.parametrize(
    ("content", "flags", "var", "warning"),
    [
        ("id,exposure,lgd,pd,group" + ROWS, [], 200, "give --lgd with 'lgd'"),
        ("id,exposure,Loss given default,pd,group" + ROWS, [], 200, "give --lgd"),
        ("id,EAD,Recovery rate,pd,group" + ROWS, [], 200, "1 less the recovery"),
        ("id,EAD,other,pd,group" + ROWS, [], 200, "all of 'EAD' is lost"),
        ("id,Balance,LGD,pd,group" + ROWS, ["--exposure", "balance"], 100, "give --lgd 1"),
        ("id,exposure,CCF,pd,group" + ROWS, [], 200, "would be drawn"),
        ("id,exposure,No. of loans,pd,group" + ROWS, [], 200, "a row for each loan"),
        (TAPE.replace("B,", "A,"), [], 100, "repeats 'A'"),
        (TAPE, ["--level", "0.05"], 0, "give the level 0.95"),
    ],
)
def test_what_may_change_the_meaning_is_named(run, content, flags, var, warning):
    result = run(content, *INDEPENDENT, *flags)
    assert result["var"] == var
    assert warning in result["warnings"][0]


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (TAPE, [], "--rho, or give one number or basel"),
        (TAPE.replace("B,", "N/A,"), [*INDEPENDENT, "--borrower", "name"], "row 3 of column"),
        (TAPE.replace("0.4", "40"), INDEPENDENT, "row 2: lgd must lie in [0, 1], got 40.0; if"),
        (TAPE, [*INDEPENDENT, "--lgd", "45"], "--lgd must lie in [0, 1]"),
        (TAPE, ["--rho", "basle"], "no column 'basle'"),
    ],
)
def test_a_refusal_names_the_remedy(run, content, flags, message):
    assert message in run(content, *flags)


def test_a_tape_without_groups_is_one_group(run):
    result = run(TAPE.replace("group", "Sector"), *INDEPENDENT)
    assert {name: g["shortfall"] for name, g in result["groups"].items()} == {
        "portfolio": pytest.approx(116)
    }


def test_the_amount_is_headed_as_what_it_is(run):
    assert "exposure before LGD" in run(TAPE, *INDEPENDENT, text=True)
    assert "before LGD" not in run("exposure,pd\n1,0.1\n", *INDEPENDENT, text=True)


def test_a_borrowers_loans_default_together(run):
    tape = "Ref,EAD,LGD,PD,group\nK100,100,0.4,0.1,x\nK100,200,0.5,0.1,y\nK200,20,0.5,0.02,y\n"
    apart, together = run(tape, *INDEPENDENT), run(tape, *INDEPENDENT, "--borrower", "ref")
    assert (apart["var"], together["var"]) == (100, 140)
    assert "give --borrower 'Ref'" in apart["warnings"][0]
    assert (together["obligors"], together["loans"], together["warnings"]) == (2, 3, [])
    assert [g["shortfall"] for g in together["groups"].values()] == pytest.approx([40, 100.4])


PDS = [0.01, 0.01, 0.02, 0.03, 0.03, 0.03, 0.04, 0.04]


@pytest.mark.parametrize(
    ("labels", "pds", "warned"),
    [
        ("Ash Ash Elm Oak Oak Oak Yew Yew", PDS, True),
        ("4711 4711 4718 5020 5020 5020 6001 6001", PDS, True),
        ("K-001 K-002 K-001 K-003 K-004 K-002 K-005 K-006", PDS, True),
        ("a b c d e f g h a b", [0.01] * 10, True),
        ("AA AA A BBB BBB BBB B+ B+", PDS, False),
        ("1 1 2 3 3 3 4 4", PDS, False),
        ("north south east north south east north south", PDS, False),
        ("25000 25000 50000 75000 75000 75000 10000 10000", PDS, False),
        ("2031-01-31 2031-01-31 2032-06-30 2033-01-31 2033-01-31 2033-01-31 - -", PDS, False),
        ("K-001 K-002 K-003 K-004 K-005 K-006 N/A N/A", PDS, False),
    ],
)
def test_borrowers_are_found_by_their_values(run, labels, pds, warned):
    rows = "".join(f"{label},5,{pd}\n" for label, pd in zip(labels.split(), pds, strict=True))
    warnings = run("Feld 7,exposure,pd\n" + rows, *INDEPENDENT)["warnings"]
    assert any("--borrower 'Feld 7'" in warning for warning in warnings) == warned


def with_pds(pds, header="PD"):
    return f"exposure,{header}\n" + "".join(f"7,{pd}\n" for pd in pds)


@pytest.mark.parametrize("others", [12, 900])
@pytest.mark.parametrize("odd", [(88, 91.5, 90), (1.5, 2, 4)])
def test_a_few_pds_in_per_cent_are_named_and_the_rest_left_alone(run, others, odd):
    pds = [0.004, 0.02, 0.3] * (others // 3)
    message = run(with_pds([odd[0], *pds[:5], *odd[1:], *pds[5:]]), *INDEPENDENT)
    assert "rows 2, 8, 9: pd must lie in [0, 1]" in message
    assert "PD %" not in message


@pytest.mark.parametrize("pds", [(2, 5, 12), (0.05, 0.2, 0.4, 0.9, 2.5, 12)])
def test_a_column_in_per_cent_is_told_how_to_say_so(run, pds):
    assert "head it 'PD %'" in run(with_pds(pds), *INDEPENDENT)
    groups = run(with_pds(pds, "PD %"), *INDEPENDENT)["groups"]
    assert groups["portfolio"]["expected_loss"] == pytest.approx(0.07 * sum(pds))


def test_rounded_figures_are_never_called_exact(run):
    tape = "exposure,pd\n" + "".join(f"{size**0.5},0.05\n" for size in range(2, 16))
    text = run(tape, *INDEPENDENT, "--lattice-points", "200", text=True)
    assert "exact" not in text.lower()
    assert "Approximate VaR" in text
    assert "between" in text
    assert "Exact VaR" in run(tape, *INDEPENDENT, text=True)
    assert not run(tape, *INDEPENDENT, "--lattice-points", "200")["is_exact"]
