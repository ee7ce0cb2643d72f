"""Rules that every stored chapter and its ledger keep."""

import ast
import inspect
import json
import pkgutil
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from qrisk_lib.book import stored
from qrisk_lib.book.faults import edited_sources, stored_findings, unnoticed
from qrisk_lib.book.ledger import read_ledger
from qrisk_lib.book.numbering import EQUATION, TABLE, numbers_of
from qrisk_lib.book.prose import Prose

ROOT = Path(__file__).parents[2]
NOTEBOOKS = stored.notebook_paths(ROOT)
LESSONS = [name for name in NOTEBOOKS if name[0].isdigit()]
REPORTED = [sheet for sheet in read_ledger(ROOT).values() if sheet.report]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_chapter_imports_from_a_few_folders_and_only_what_they_offer_and_describe(
    name, is_offered
):
    cells = stored.code_cells(stored.read_notebook(NOTEBOOKS[name]))
    tree = ast.parse("\n".join(stored.text_of(cell["source"]) for _, cell in cells))
    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    ours = [node for node in nodes if node.module.startswith("qrisk_lib")]
    assert len(ours) <= 7
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for used in (f"{node.module}.{alias.name}" for node in ours for alias in node.names):
        assert is_offered(used), used
        # The site lists these by their docstrings. A constant has none, so it is listed by hand.
        item = pkgutil.resolve_name(used)
        is_code = inspect.ismodule(item) or inspect.isclass(item) or inspect.isroutine(item)
        assert item.__doc__ if is_code else f"py:data:: {used}\n" in reference, used


def test_every_claim_says_whose_criterion_it_is_and_every_chapter_has_a_main_one():
    for sheet in read_ledger(ROOT).values():
        assert [id for id, claim in sheet.claims.items() if not claim.criterion] == []
        assert any(claim.main for claim in sheet.claims.values()), sheet.chapter


def test_each_main_claim_of_a_paper_has_a_gist_for_the_scorecard():
    claims = [claim for sheet in read_ledger(ROOT).values() for claim in sheet.claims.values()]
    assert [c.id for c in claims if c.main and not c.extension and not c.gist] == []


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_stored_notebook_is_run_and_holds_nothing_of_the_machine(name):
    notebook = stored.read_notebook(NOTEBOOKS[name])
    cells = [cell for _, cell in stored.code_cells(notebook)]
    assert notebook["metadata"]["qrisk"]["code"] == stored.code_digest(notebook)
    assert sum("parameters" in cell["metadata"].get("tags", ()) for cell in cells) == 1
    for output in (output for cell in cells for output in cell["outputs"]):
        assert output["output_type"] != "error"
        texts = [output.get("text", ""), output.get("data", {}).get("text/plain", "")]
        assert not re.search(r"/(home|root|tmp|Users)/|Warning:| at 0x", json.dumps(texts))
        assert str(ROOT) not in json.dumps(texts)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_is_plain_markdown_and_numbers_its_tables_and_equations(name):
    notebook = stored.read_notebook(NOTEBOOKS[name])
    assert stored.format_of(notebook) == 2
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "markdown"]
    prose = "\n\n".join(stored.text_of(cell["source"]) for cell in cells)
    assert re.findall(r"\{[a-z:]+\}`|```\{|^\([\w-]+\)=", prose, re.MULTILINE) == []
    assert prose.count("$$") == 2 * len(EQUATION.findall(prose))
    assert len(re.findall(r"^\|[-:| ]+\|$", prose, re.MULTILINE)) == len(TABLE.findall(prose))
    tables = stored.outputs_of_kind(notebook, "table")
    assert all(stored.record_of(table)["label"] for table in tables)
    # A heading inside a cell would hide the start of a section from the runner.
    assert not any(re.search(r"\n###? ", stored.text_of(cell["source"])) for cell in cells)


@pytest.mark.parametrize("sheet", REPORTED, ids=lambda sheet: sheet.report)
def test_each_fault_still_fits_the_source_and_was_noticed_where_it_should_be(sheet):
    findings = stored_findings(ROOT, sheet.report)
    assert sheet.faults
    assert list(findings) == list(sheet.faults), "run qrisk book --faults"
    main = {id for id, claim in sheet.claims.items() if claim.main and not claim.untestable}
    for name, fault in sheet.faults.items():
        assert edited_sources(ROOT, fault)
        assert findings[name].keys() == main, "run qrisk book --faults"
        assert list(unnoticed(sheet, name, findings[name])) == []


@pytest.mark.parametrize("sheet", REPORTED, ids=lambda sheet: sheet.report)
def test_a_report_opens_with_its_main_results(sheet):
    assert sheet.report == stored.REPORT + sheet.chapter
    first = next(iter(numbers_of(sheet.report, stored.read_notebook(NOTEBOOKS[sheet.report]))))
    assert first.startswith("results-")


@pytest.mark.parametrize("name", LESSONS)
def test_the_text_of_a_lessons_plots_can_be_read_on_a_phone(name):
    figures = stored.outputs_of_kind(stored.read_notebook(NOTEBOOKS[name]), "figure")
    plots = [item for item in map(stored.record_of, figures) if item["csv"][:12] != "gate,qubits\n"]
    assert {plot["label"]: plot["phone_text"] for plot in plots if plot["phone_text"] < 7.5} == {}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_visible_cells_run_when_pasted_into_a_fresh_python(name, tmp_path):
    cells = stored.code_cells(stored.read_notebook(NOTEBOOKS[name]))
    code = "\n\n".join(stored.text_of(c["source"]) for _, c in cells if not stored.is_folded(c))
    if re.search(r"hardware_cost\(|Machine\(", code) and find_spec("qdk") is None:
        pytest.skip("needs qrisk[hardware]")
    # At the prompt, a blank line ends a block, and a block needs one after it.
    prompt = [sys.executable, "-i", "-c", "import sys; sys.ps1 = sys.ps2 = ''"]
    pasted = f"{code}\n\nprint('the end')\n"
    result = subprocess.run(prompt, input=pasted, capture_output=True, text=True, cwd=tmp_path)
    assert result.stderr.strip() == ""
    assert result.stdout.endswith("the end\n")


def test_the_prose_has_the_stored_numbers():
    prose = Prose(ROOT)
    assert prose.stale + prose.unknown == []
