"""The examples in the docstrings, the README and the manual run as a reader would copy them."""

import doctest
import inspect
import math
import pkgutil
import re
import shutil
from importlib import import_module
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path

import pytest

import qrisk_lib as qr

ROOT = Path(__file__).parents[1]
CORE = ("laws", "circuits", "backends", "estimators", "measures", "hardware")
NAMES = [name for name in qr.__all__ if name != "exact"] + [
    f"exact.{name}"
    for name, function in inspect.getmembers(qr.exact, inspect.isfunction)
    if function.__module__ == qr.exact.__name__ and not name.startswith("_")
]
# test_cluster.py and backends/test_hardware_road.py cover what follows this heading.
TESTED_ELSEWHERE = "## A Dask cluster"


def python_blocks(page):
    text = page.read_text(encoding="utf-8").split(TESTED_ELSEWHERE)[0]
    return re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


# The page on building has a test of its own, which runs it.
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if python_blocks(page) and page.stem != "build-on-it"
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


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_explains_each_parameter_and_its_result(name):
    item = attrgetter(name)(qr)
    text = inspect.getdoc(item)
    if item not in (qr.Estimator, qr.QriskError):  # neither has a constructor of its own
        signature = inspect.signature(item)
        explained = re.findall(r"^(\w+) : .*\n    \S", text, re.MULTILINE)
        assert [key for key in signature.parameters if key not in explained] in ([], ["_job"])
        assert not re.search(r"Union|numpy\.|qrisk_lib\.|\*\w", str(signature))
    assert inspect.isclass(item) or "\nReturns\n-------\n" in text


@pytest.mark.parametrize("folder", CORE)
def test_the_other_examples_of_a_folder_show_what_they_give(folder):
    package = import_module(f"qrisk_lib.{folder}")
    tested = {attrgetter(name)(qr).__doc__ for name in NAMES}
    runner, report = doctest.DocTestRunner(verbose=False), []
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        for example in doctest.DocTestFinder().find(import_module(module.name), globs={}):
            can_run = find_spec("qdk") or "hardware_cost(" not in example.docstring
            if example.docstring not in tested and can_run:
                runner.run(example, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_what_the_reader_builds_gives_the_right_figures():
    page = {}
    exec("\n".join(python_blocks(ROOT / "docs" / "build-on-it.md")), page)

    def stop_loss(x):  # of the page's gamma distribution
        return (2 + x) * math.exp(-x)

    def covers(result, truth):
        return result.total_interval[0] <= truth <= result.total_interval[1]

    assert covers(page["layer"], stop_loss(3) - stop_loss(5))
    queries, coverage = zip(*page["race"].values(), strict=True)
    assert queries[0] > queries[1] > queries[2]
    assert min(coverage) >= 0.9
    weights = {0.5: 0.2, 0.9: 0.3, 0.99: 0.5}
    var = {level: page["gamma"].ppf(level) for level in weights}
    truth = sum(w * (var[u] + stop_loss(var[u]) / (1 - u)) for u, w in weights.items())
    assert page["result"].converged
    assert page["result"].budget.stages["exact"] == pytest.approx(truth)
    assert covers(page["result"], truth)
    assert page["naive"].warnings
    assert covers(page["aware"], 0.2)


@pytest.mark.parametrize("page", PAGES, ids=attrgetter("name"))
def test_the_code_of_a_page_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    code = "\n".join(python_blocks(page))
    skip_without_qdk(code)
    shutil.copytree(ROOT / "data" / "examples", tmp_path / "data" / "examples")
    monkeypatch.chdir(tmp_path)
    exec(compile(code, f"<the code of {page.name}>", "exec"), {"__name__": "__main__"})
