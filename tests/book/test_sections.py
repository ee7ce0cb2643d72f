"""Sections that run alone, the prose that the run writes, and `qrisk figure`, on a small book."""

import json
import shutil

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from qrisk_lib.book import Sliders
from qrisk_lib.book.compare import differences
from qrisk_lib.book.execute import Run
from qrisk_lib.book.figures import stored_figures
from qrisk_lib.book.prose import Prose
from qrisk_lib.book.stored import claims_of, glued_values, read_notebook
from qrisk_lib.cli import main

NOTEBOOK = "chapters/03_toy.ipynb"
LEDGER = """
chapter = "03_toy"
paper = "toy"
[[claim]]
id = "toy-share"
place = "Table 1"
statement = "A share is at most one."
at_most = 1
reason = "exact"
control = "two"
"""
OPENING = r"""# 3. Toy

It is <span data-glue="share">?</span> by [?](#toy-sum), [?](#toy-line) and [?](#toy-rows).

<a id="toy-sum"></a>

$$
1 + 1
\tag{?}
$$

<a id="toy-words"></a>**Table ?.** Words. The syntax is `[?](#any)`."""
SET_UP = """
import os
import matplotlib.pyplot as plt
import pandas as pd
from qrisk_lib.book import Chapter
chapter = Chapter("03_toy", globals())
"""
FIRST = """
assert "TOY_SKIP" not in os.environ
share = chapter.stream("first").random()
chapter.glue("share", share, ".3f")
chapter.glue("name", "<b>*P&L*</b> $x$")
chapter.claim("toy-share", share)
chapter.table(pd.DataFrame({"share": [share]}), label="toy-rows", caption="Rows.")
"""
SECOND = """
data = pd.DataFrame({"y": chapter.stream("second").random(3) + ("TOY_SHIFT" in os.environ)})
chapter.figure(plt.figure(figsize=(1, 1)), "toy-line", caption="A line.", alt="Blank.", data=data)
chapter.control("toy-share", 2)
"""
README = '<span data-glue="03_toy::share">?</span> <span data-glue="03_toy::name">?</span>'


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    root = tmp_path_factory.mktemp("book")
    for folder in ("chapters", "data/published", "docs/_static/figures"):
        (root / folder).mkdir(parents=True)
    (root / "data/published/toy.toml").write_text(LEDGER)
    (root / "docs/_static/figures/toy-line.png").touch()
    (root / "_toc.yml").write_text("format: jb-book\nroot: chapters/03_toy\n")
    (root / "README.md").write_text(README)
    cells = [
        new_markdown_cell(OPENING),
        new_code_cell("seed = 1", metadata={"tags": ["parameters"]}),
        new_code_cell(SET_UP),
        new_markdown_cell("## First"),
        new_code_cell(FIRST),
        new_markdown_cell("### Second"),
        new_code_cell(SECOND),
        new_markdown_cell("## Claims"),
        new_code_cell("chapter.claims()"),
    ]
    nbformat.write(new_notebook(cells=cells, metadata={"qrisk": {"format": 2}}), root / NOTEBOOK)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        assert main(["book", "--no-render"]) == 0
    return root


@pytest.fixture
def book(executed, tmp_path, monkeypatch):
    root = shutil.copytree(executed, tmp_path / "book")
    monkeypatch.chdir(root)
    return root


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_run_writes_values_and_numbers_into_the_prose(book):
    notebook = read_notebook(book / NOTEBOOK)
    share, opening = glued_values(notebook)["share"], "".join(notebook["cells"][0]["source"])
    assert f">{share}</span> by [(3.1)](#toy-sum), [Fig. 3.1](#toy-line) and [Table 3.2]" in opening
    assert all(text in opening for text in (r"\tag{3.1}", "**Table 3.1.**", "`[?](#any)`"))
    assert "<strong>Fig. 3.1.</strong> A line." in json.dumps(notebook)
    assert notebook["cells"][4]["metadata"]["jupyter"] == {"source_hidden": True}
    readme = (book / "README.md").read_text()
    assert f">{share}<" in readme
    assert not any(markup in readme for markup in ("<b>", "*", "$"))
    picture = (book / "docs/_static/figures/toy-line.png").read_bytes()
    assert picture == stored_figures(book)["toy-line"].files["png"]
    assert Prose(book).changed == {}


def test_a_claim_meets_its_control_from_another_section(book):
    (claim,) = claims_of(read_notebook(book / NOTEBOOK))
    assert (claim["section"], claim["agrees"], claim["control_agrees"]) == ("First", True, False)


@pytest.mark.parametrize("kernels", [1, 3])
def test_the_outputs_do_not_depend_on_how_the_sections_are_shared_out(book, kernels):
    run = Run(book / NOTEBOOK, {}, kernels=kernels)
    assert len(run.kernels) == kernels
    assert list(differences(run.source, run.execute(lambda: None))) == []


def test_the_check_fails_on_stale_prose_and_a_run_mends_it(book, capsys):
    before = {name: (book / name).read_bytes() for name in (NOTEBOOK, "README.md")}
    replace(book / "README.md", 'share">0.', 'share">1.')
    replace(book / NOTEBOOK, "[Fig. 3.1]", "[Fig. 3.7]")
    assert main(["book", "--check"]) == 1
    message = capsys.readouterr().err
    assert "README.md: the prose is out of date" in message
    assert "it has 'Fig. 3.7' for toy-line" in message
    assert main(["book", "--no-render"]) == 0
    assert {name: (book / name).read_bytes() for name in before} == before


def test_a_name_that_no_chapter_defines_is_reported(book):
    replace(book / "README.md", "::share", "::shore")
    assert Prose(book).unknown == ["README.md: no chapter defines '03_toy::shore'"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("chapter.claims()", "print(share)", "cell 9: NameError: name 'share' is not defined"),
        ("data = pd", "seed = 2; data = pd", "cell 7: InputError: its section rebinds seed"),
        (r"stream(\"second\")", "stream('first')", "'First' and 'Second' share the stream 'first'"),
        ("globals())", "globals()); chapter.stream('all')", "the set-up draws from the stream"),
    ],
)
def test_a_section_that_leans_on_another_fails(book, capsys, monkeypatch, old, new, cause):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # in one kernel, where it could find the other
    replace(book / NOTEBOOK, old, new)
    assert main(["book", "--check"]) == 1
    assert cause in capsys.readouterr().err


def test_a_figure_reruns_its_section_alone_and_gives_the_published_data(book, monkeypatch):
    monkeypatch.setenv("TOY_SKIP", "1")
    assert main(["figure", "toy-line", "--out", "new/folder"]) == 0
    written = {path.suffix[1:]: path.read_bytes() for path in (book / "new/folder").iterdir()}
    assert written == stored_figures(book)["toy-line"].files


def test_a_figure_says_when_its_data_are_not_the_published_ones(book, monkeypatch, capsys):
    monkeypatch.setenv("TOY_SHIFT", "1")
    assert main(["figure", "toy-line"]) == 1
    assert "not the published data" in capsys.readouterr().err


def test_a_figure_takes_a_parameter(book):
    assert main(["figure", "toy-line", "-p", "seed", "5"]) == 0
    expected = np.random.default_rng([5, *b"second"]).random(3)
    assert pd.read_csv("toy-line.csv")["y"].to_numpy() == pytest.approx(expected)


def test_a_folder_that_cannot_be_written_is_refused_before_the_run(book, monkeypatch, capsys):
    def refuse(dir):  # the tests may run as root, who can write anywhere
        raise PermissionError(13, "Permission denied", f"{dir}/.hidden")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert main(["figure", "toy-line", "--out", "locked"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "the folder locked cannot be written" in line


def test_sliders_take_the_look_of_the_line_that_the_figure_draws():
    data = pd.DataFrame({"a": [1, 1, 2, 2], "x": [1, 2, 1, 2], "y": [3.0, 4, 5, 6]})
    figure = Figure()
    axes = figure.subplots()
    axes.plot([1, 2], [3, 4], "o-", color="#000000")
    axes.plot([1, 2], [5, 6], "--", color="#d55e00")
    axes.set_yticks([1, 60], ["1 s", "1 min"])
    record = Sliders({"a": 2}, "x", ["y"], "y").record(data, figure)
    assert record["styles"] == {"y": ["#d55e00", "--", False]}
    assert record["ticks"] == {"x": [], "y": [[1, "1 s"], [60, "1 min"]]}


def test_an_unknown_figure_gets_the_nearest_labels(book, capsys):
    assert main(["figure", "toy-lime", "--out", "new"]) == 2
    assert "the nearest are: toy-line" in capsys.readouterr().err
    assert not (book / "new").exists()


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ({"size": 1}, "not columns"),
        ({"a": 1, "b": "low"}, "lack a combination"),
        ({"a": 3}, "starts at 3"),
    ],
)
def test_sliders_refuse_data_that_they_cannot_move_over(over, cause):
    data = pd.DataFrame({"a": [1, 1, 2], "b": ["low", "high", "low"], "x": 0, "y": 0})
    with pytest.raises(ValueError, match=cause):
        Sliders(over, "x", ["y"], "y").record(data)
