"""A chapter with a report, and faults in its source, on a small book."""

import json
import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from qrisk_lib.book.build import select
from qrisk_lib.book.compare import ledger_faults
from qrisk_lib.book.ledger import read_ledger
from qrisk_lib.book.parameters import assign
from qrisk_lib.book.stored import claims_of, outputs_of_kind, read_notebook, text_of
from qrisk_lib.cli import main

LEDGER = """
chapter = "04_toy"
report = "report_04_toy"
paper = "toy"

[[claim]]
id = "toy-half"
place = "Table 1"
statement = "The payoff's mean is a half."
published = 0.5
tolerance = 0.001
reason = "printed digits"
main = true
printed = "½"
notices = ["angle 3% off"]

[[claim]]
id = "toy-miss"
place = "Table 2"
statement = "Twice the size is five."
published = 5
tolerance = 0
reason = "exact"
main = true
assumed = "a size of 2"
cause = "It is four."
control = "one is added"

[[claim]]
id = "toy-closed"
place = "Table 3"
statement = "Their machine is quick."
untestable = true
reason = "It is closed."
main = true

[[fault]]
name = "angle 3% off"
what = "Each payoff angle is 3% too large."
edits = [["qrisk_lib/circuits/payoffs.py", "2 * np.arcsin", "2.06 * np.arcsin"]]

[[fault]]
name = "no size"
what = "The size is divided by nothing."
edits = [["chapters/report_04_toy.ipynb", "twice = 2 * size", "twice = size / 0"]]
"""
HALF = """
from qrisk_lib.backends import probabilities
from qrisk_lib.circuits import expectation_problem, load_probabilities
circuit = expectation_problem(load_probabilities([0.5, 0.5]), [0.25, 0.75]).state_preparation
chapter.claim("toy-half", probabilities(circuit, [1])[1])
"""
MISS = """
twice = 2 * size
chapter.claim("toy-miss", twice)
chapter.control("toy-miss", twice + 1)
"""
REPORT = "chapters/report_04_toy.ipynb"


def write(root, name, sections):
    cells = [
        new_markdown_cell("# Toy"),
        new_code_cell("size = 2", metadata={"tags": ["parameters"]}),
        new_code_cell(
            f"from qrisk_lib.book import Chapter\nchapter = Chapter({name!r}, globals())"
        ),
    ]
    for title, code in sections.items():
        cells += [new_markdown_cell(f"## {title}"), new_code_cell(code)]
    notebook = new_notebook(cells=cells, metadata={"qrisk": {"format": 2}})
    nbformat.write(notebook, root / "chapters" / f"{name}.ipynb")


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    for folder in ("chapters", "data/published"):
        (root / folder).mkdir(parents=True)
    (root / "data/published/toy.toml").write_text(LEDGER)
    (root / "_toc.yml").write_text("format: jb-book\nroot: chapters/04_toy\n")
    # The chapter still records a claim, as one saved from an earlier release does.
    write(root, "04_toy", {"Old": MISS + "chapter.claims()"})
    sections = {"Results": "chapter.results()", "Miss": MISS, "Half": HALF}
    last = {"Claims": "chapter.claim('toy-closed')\nchapter.claims()"}
    write(root, "report_04_toy", sections | last)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        assert main(["book", "4", "--no-render"]) == 0
    return root


@pytest.fixture
def book(executed, tmp_path, monkeypatch):
    root = shutil.copytree(executed, tmp_path / "book")
    monkeypatch.chdir(root)
    return root


def test_a_chapters_number_and_its_parameters_reach_its_report(book):
    wanted = {"04_toy": {"size": 3}, "report_04_toy": {"size": 3}}
    assert assign(select(book, ["4"]), [("size", "3")]) == wanted
    assert list(select(book, ["report_04"])) == ["report_04_toy"]


def test_the_report_opens_with_what_later_sections_measured(book):
    (table,) = outputs_of_kind(read_notebook(book / REPORT), "results")
    assert [row.split(" | ")[1:] for row in text_of(table["data"]["text/plain"]).split("\n")] == [
        ["printed", "ours", "outcome"],
        ["½", "0.5", "held (as printed)"],
        ["5 (the paper's)", "4", "did not hold (with a choice of ours)"],
        ["", "", "not testable"],
    ]


def test_a_chapter_saved_before_its_report_runs_and_judges_nothing(book):
    (claim,) = claims_of(read_notebook(book / "chapters/04_toy.ipynb"))
    assert claim["outcome"] == "not judged"


def test_a_main_miss_needs_a_control_that_passes(book):
    sheet, text = read_ledger(book)["04_toy"], (book / REPORT).read_text()
    assert list(ledger_faults(json.loads(text), sheet)) == []
    spoilt = json.loads(text.replace('"control_agrees": true', '"control_agrees": false'))
    (fault,) = ledger_faults(spoilt, sheet)
    assert "toy-miss is not met under its control either" in fault


def test_faults_reach_the_library_and_the_report_and_a_blind_claim_fails(book, capsys):
    ledger, before = book / "data/published/toy.toml", (book / REPORT).read_bytes()
    ledger.write_text(LEDGER.replace('["angle 3% off"]', '["angle 3% off", "no size"]'))
    assert main(["book", "--faults"]) == 1
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "qrisk book:" in line]
    assert "toy-half does not notice the fault 'no size'" in line
    assert json.loads((book / "data/faults/report_04_toy.json").read_text()) == {
        "angle 3% off": {"toy-half": "notices", "toy-miss": "does not notice"},
        "no size": {"toy-half": "does not notice", "toy-miss": "stops"},
    }
    assert (book / REPORT).read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 * np.arcsin", "3 * np.arcsin", "finds '3 * np.arcsin' 0 times"),
        ("qrisk_lib/circuits/", "qrisk_lib/../", "may edit qrisk_lib/ or chapters/ only"),
        ('notices = ["angle', 'notices = ["angel', "which are not faults"),
    ],
)
def test_a_fault_that_does_not_fit_is_refused(book, capsys, old, new, cause):
    (book / "data/published/toy.toml").write_text(LEDGER.replace(old, new))
    assert main(["book", "--faults"]) == 2
    assert cause in capsys.readouterr().err
