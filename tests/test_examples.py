"""The examples in the docstrings, the README and the manual run as a reader would copy them."""

import doctest
import inspect
import re
import shutil
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path

import pytest

import qrisk_lib as qr

ROOT = Path(__file__).parents[1]
# The library makes these; users only read them.
RESULTS = {"AmplitudeEstimate", "Budget", "RiskEstimate", "SamplerError"}
NAMES = [name for name in qr.__all__ if name not in {"exact", *RESULTS}] + [
    f"exact.{name}"
    for name, function in inspect.getmembers(qr.exact, inspect.isfunction)
    if function.__module__ == qr.exact.__name__ and not name.startswith("_")
]
# test_cluster.py and backends/test_hardware_road.py cover what follows this heading.
TESTED_ELSEWHERE = "## A Dask cluster"


def python_blocks(page):
    text = page.read_text(encoding="utf-8").split(TESTED_ELSEWHERE)[0]
    return re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if python_blocks(page)
]


def skip_without_qdk(code):
    if "hardware_cost(" in code and find_spec("qdk") is None:
        pytest.skip("needs qrisk[hardware]")


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_an_example_that_shows_what_it_gives(name, tmp_path, monkeypatch):
    *before, text = re.split(r"Example:\n|Examples\n *-+\n", attrgetter(name)(qr).__doc__)
    assert before, f"qr.{name} has no example"
    assert f"qr.{name}" in text
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert example.examples[-1].want, "the example shows no result"
    assert len(text.strip().splitlines()) <= 6, "the example is short, and ends the docstring"

    skip_without_qdk(text)
    monkeypatch.chdir(tmp_path)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not outcome.failed, "".join(report)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("page", PAGES, ids=attrgetter("name"))
def test_the_code_of_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    code = "\n".join(python_blocks(page))
    skip_without_qdk(code)
    shutil.copytree(ROOT / "data" / "examples", tmp_path / "data" / "examples")
    monkeypatch.chdir(tmp_path)
    exec(compile(code, f"<the code of {page.name}>", "exec"), {"__name__": "__main__"})
