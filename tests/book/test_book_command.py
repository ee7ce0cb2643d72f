"""`qrisk book`, on a small book that each test may spoil."""

import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from qrisk_lib.book import build, kernel
from qrisk_lib.book.copies import BookCopy, working_copy
from qrisk_lib.cli import main

LEDGER = """
chapter = "01_toy"
paper = "toy"
[settings]
size = 3

[[claim]]
id = "toy-square"
place = "Table 1"
statement = "Three squared."
published = 9
tolerance = 0.01
reason = "printed digits"
cause = "The input moved."

[[claim]]
id = "toy-constant"
place = "Table 2"
statement = "One."
published = 1
tolerance = 0
reason = "exact"
depends_on = []
main = true
control = "one is added"
"""
SET_UP = """
import os, pathlib, time
from qrisk_lib.book import Chapter
chapter = Chapter("01_toy", globals())
shift = float(os.environ.get("TOY_SHIFT", 0)) + (seed == 8)
"""
MEASURE = """
assert "TOY_FAIL" not in os.environ, "asked to fail"
if "TOY_WAIT" in os.environ:
    pathlib.Path(os.environ["TOY_WAIT"]).write_text(str(os.getpid()))
    time.sleep(600)
print(size**2 + shift)
chapter.claim("toy-square", size**2 + shift)
chapter.claim("toy-constant", size**0)
chapter.control("toy-constant", size**0 + float(os.environ.get("TOY_SABOTAGE", 1)))
chapter.claims()
"""
NOTEBOOK = "chapters/01_toy.ipynb"


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    (root / "chapters").mkdir()
    (root / "data" / "published").mkdir(parents=True)
    (root / "data" / "published" / "toy.toml").write_text(LEDGER)
    (root / "_toc.yml").write_text("format: jb-book\nroot: chapters/01_toy\n")
    cells = [
        new_markdown_cell("# Toy"),
        new_code_cell("size = 3\nseed = 1", metadata={"tags": ["parameters"]}),
        new_code_cell(SET_UP),
        new_code_cell(MEASURE),
    ]
    nbformat.write(new_notebook(cells=cells), root / NOTEBOOK)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        assert main(["book", "--no-render"]) == 0
    return root


@pytest.fixture
def book(executed, tmp_path, monkeypatch):
    root = shutil.copytree(executed, tmp_path / "book")
    monkeypatch.chdir(root)
    return root


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def verdicts(path):
    claims = json.loads(path.read_text())["cells"][-1]["outputs"][-1]["metadata"]["qrisk"]["claims"]
    return {claim["id"]: claim["verdict"] for claim in claims}


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def failed_check(book, capsys):
    before = contents(book)
    assert main(["book", "--check"]) == 1
    assert contents(book) == before
    return capsys.readouterr().err


def test_a_rerun_with_other_last_digits_leaves_no_diff(book, monkeypatch):
    before = contents(book)
    monkeypatch.setenv("TOY_SHIFT", "1e-12")
    assert main(["book", "1", "--no-render"]) == 0
    assert contents(book) == before
    assert set(verdicts(book / NOTEBOOK).values()) == {"replicated"}


def test_a_failed_run_names_the_cell_and_keeps_the_notebook(book, monkeypatch, capsys):
    before = contents(book)
    monkeypatch.setenv("TOY_FAIL", "1")
    assert main(["book", "--no-render"]) == 1
    assert "01_toy, cell 4: AssertionError: asked to fail" in capsys.readouterr().err
    assert contents(book) == before


def eventually(condition):
    for _ in range(3000):
        if condition():
            return True
        time.sleep(0.1)
    return False


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_keeps_the_notebook_and_leaves_no_kernel(
    book, monkeypatch, tmp_path, ending
):
    before, started = contents(book), tmp_path / "started"
    monkeypatch.setenv("TOY_WAIT", str(started))
    command = [sys.executable, "-m", "qrisk_lib", "book", "--no-render"]
    heed = partial(signal.signal, ending, signal.SIG_DFL)  # the tests may run under nohup
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        assert eventually(lambda: started.exists() and started.read_text())
        worker = psutil.Process(int(started.read_text()))
        time.sleep(0.5)
        process.send_signal(ending)
        message = process.communicate(timeout=100)[1]
    assert process.returncode == 130
    assert "stopped in 01_toy, cell 4" in message
    assert contents(book) == before
    with suppress(psutil.NoSuchProcess):
        assert eventually(lambda: worker.status() == psutil.STATUS_ZOMBIE)


def test_a_parameter_writes_a_copy_and_unjudges_the_claims_that_rest_on_it(book):
    before = (book / NOTEBOOK).read_bytes()
    assert main(["book", "1", "-p", "size", "5", "--no-render"]) == 0
    assert (book / NOTEBOOK).read_bytes() == before
    copy = book / "_build" / "custom" / NOTEBOOK
    assert verdicts(copy) == {"toy-square": "not judged", "toy-constant": "replicated"}
    assert "25.0" in copy.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "sise", "5"], "unknown parameter 'sise'; 01_toy has: seed, size"),
        (["-p", "size", "large"], "size takes a value like 3"),
        (["-p", "size", "2.5"], "size takes a value like 3"),
        (["9"], "no single chapter is called '9'"),
        (["--check", "-p", "size", "5"], "takes neither -p nor --out"),
        (["--out", "chapters/copy"], "inside the book's sources"),
    ],
)
def test_bad_arguments_get_one_line_and_change_nothing(book, capsys, arguments, cause):
    before = contents(book)
    assert main(["book", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert contents(book) == before


def test_the_check_allows_for_another_processors_last_digits(book, monkeypatch):
    before = contents(book)
    monkeypatch.setenv("TOY_SHIFT", "1e-12")
    assert main(["book", "--check"]) == 0
    assert contents(book) == before


def test_the_check_fails_on_a_cell_error(book, monkeypatch, capsys):
    monkeypatch.setenv("TOY_FAIL", "1")
    assert "01_toy, cell 4: AssertionError" in failed_check(book, capsys)


def test_the_check_fails_on_a_changed_verdict(book, monkeypatch, capsys):
    monkeypatch.setenv("TOY_SHIFT", "1")
    assert "toy-square changed from held (as printed) to did not hold" in failed_check(book, capsys)


def test_the_check_fails_on_outputs_that_are_out_of_date(book, monkeypatch, capsys):
    monkeypatch.setenv("TOY_SHIFT", "0.005")
    message = failed_check(book, capsys)
    assert "outputs of cell 4 are out of date" in message
    assert "verdict" not in message


def test_the_check_fails_on_code_that_was_edited_but_not_run(book, capsys):
    replace(book / NOTEBOOK, "size**0", "1")
    assert "the code has changed" in failed_check(book, capsys)


def test_the_check_fails_on_a_claim_that_no_chapter_measured(book, capsys):
    ledger = book / "data" / "published"
    extra = LEDGER[LEDGER.rindex("[[claim]]") :].replace("toy-constant", "toy-forgotten")
    (ledger / "toy.toml").write_text(LEDGER + extra)
    (ledger / "gone.toml").write_text(LEDGER.replace("toy-", "gone-").replace("01_toy", "02_gone"))
    message = failed_check(book, capsys)
    assert "no cell measured the claim toy-forgotten" in message
    assert "no chapter measured the claim gone-square" in message


def test_the_check_fails_on_a_miss_with_no_cause(book, capsys):
    replace(book / "data" / "published" / "toy.toml", "published = 1", "published = 2")
    assert "the ledger gives no cause" in failed_check(book, capsys)


def test_the_check_fails_on_a_claim_that_its_control_still_meets(book, monkeypatch, capsys):
    monkeypatch.setenv("TOY_SABOTAGE", "0")
    assert "toy-constant is still met under its control" in failed_check(book, capsys)


def test_the_check_fails_on_a_control_that_is_missing_or_unmeasured(book, capsys):
    ledger = book / "data" / "published" / "toy.toml"
    replace(ledger, 'cause = "The input moved."', "main = true")
    replace(book / NOTEBOOK, "chapter.control(", "print(")
    message = failed_check(book, capsys)
    assert "the main claim toy-square has no control" in message
    assert "no cell measured the control of the claim toy-constant" in message


def test_other_seeds_name_the_verdict_that_moves_and_store_nothing(book, capsys):
    before = contents(book)
    assert main(["book", "--seeds", "7", "8"]) == 1
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "qrisk book:" in line]
    assert (
        "seed 8: the verdict on toy-square changed from held (as printed) to did not hold" in line
    )
    assert contents(book) == before


def test_a_cell_that_exits_fails_the_run(book, capsys):
    replace(book / NOTEBOOK, "print(size**2 + shift)", "raise SystemExit(0)")
    before = contents(book)
    assert main(["book", "--no-render"]) == 1
    assert "01_toy, cell 4: SystemExit" in capsys.readouterr().err
    assert contents(book) == before


def test_a_cell_that_takes_too_long_is_named(book, monkeypatch, tmp_path, capsys):
    # Only the waiting cell is left, so a slow machine cannot time out in another.
    notebook = new_notebook(cells=[new_code_cell("import time; time.sleep(600)")])
    nbformat.write(notebook, book / NOTEBOOK)
    monkeypatch.setattr(kernel, "CELL_SECONDS", 1)
    assert main(["book", "--no-render"]) == 1
    assert "01_toy, cell 1: it ran past the limit of 1 s" in capsys.readouterr().err


def test_a_folder_may_have_braces_and_a_whole_number_an_exponent(book):
    assert main(["book", "-p", "size", "1e1", "--out", "{draft}", "--no-render"]) == 0
    assert "size = 10\\n" in (book / "{draft}" / NOTEBOOK).read_text()


def test_out_refuses_a_folder_with_someone_elses_files(book, tmp_path, capsys):
    folder = tmp_path / "thesis"
    folder.mkdir()
    (folder / "_toc.yml").write_text("mine")
    assert main(["book", "--out", str(folder)]) == 2
    assert "which qrisk did not write" in capsys.readouterr().err
    assert contents(folder) == {folder / "_toc.yml": b"mine"}


def test_out_reuses_its_own_folder_until_a_file_is_edited(book, tmp_path, capsys):
    folder = tmp_path / "copy"
    for _ in range(2):
        BookCopy(folder).fill(book)
    replace(folder / NOTEBOOK, "# Toy", "# My notes")
    assert main(["book", "--out", str(folder)]) == 2
    assert "edited after qrisk wrote it" in capsys.readouterr().err
    assert "# My notes" in (folder / NOTEBOOK).read_text()


def test_a_second_run_in_one_folder_is_refused_at_the_start(book, tmp_path, capsys):
    with working_copy(book, tmp_path / "copy"):
        before = contents(tmp_path / "copy")
        assert main(["book", "-p", "size", "5", "--out", str(tmp_path / "copy")]) == 2
        assert contents(tmp_path / "copy") == before
    assert "another run is using" in capsys.readouterr().err


def test_without_qdk_only_the_notebooks_that_price_hardware_are_left_out(book, monkeypatch, capsys):
    priced = book / "chapters" / "02_priced.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell("qr.hardware_cost(result)")]), priced)
    monkeypatch.setattr(build, "find_spec", lambda name: None)
    assert list(build.runnable(build.select(book, []))) == ["01_toy"]
    assert main(["book", "2"]) == 2
    assert capsys.readouterr().err.count("02_priced cannot be rerun without qdk") == 2


def test_a_warning_fails_the_rendering(book, capsys):
    source = Path(__file__).parents[2]
    for name in ("_config.yml", "chapters/references.bib"):
        shutil.copy(source / name, book / name)
    (book / "docs" / "_static").mkdir(parents=True)
    replace(book / NOTEBOOK, "# Toy", "# Toy\\n\\nSee {ref}`nowhere`.")
    assert main(["book", "--no-execute"]) == 1
    assert "undefined label: 'nowhere'" in capsys.readouterr().err
