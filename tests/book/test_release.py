"""What users hold from a release keeps working: its imports, notebooks, ledger and copies."""

import inspect
import json
import os
import pickle
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from qrisk_lib.book.build import select
from qrisk_lib.book.copies import BookCopy
from qrisk_lib.book.figures import stored_figures
from qrisk_lib.book.ledger import read_ledger
from qrisk_lib.book.parameters import defaults_of
from qrisk_lib.book.stored import (
    REPORT,
    book_claims,
    code_cells,
    notebook_paths,
    read_notebook,
    text_of,
)
from qrisk_lib.cli import main

ROOT = Path(__file__).parents[2]
RELEASES = {"0.1.0": "1e46f96", "0.2.0": "0e9a923"}
# Run by the release itself: it fills a folder, and describes each name that it is asked about.
_AS_RELEASED = """
import inspect, pathlib, pickle, pkgutil, sys
from qrisk_lib.book.copies import BookCopy

BookCopy(pathlib.Path(sys.argv[1])).fill(pathlib.Path.cwd())
found = {}
for name in sys.argv[2:]:
    try:
        item = pkgutil.resolve_name(name)
    except (AttributeError, ImportError):
        continue
    is_ours = callable(item) and item.__module__.startswith("qrisk_lib")
    parameters = inspect.signature(item).parameters.values() if is_ours else ()
    inside = vars(item) if inspect.isclass(item) else {}
    members = [key for key in inside if key[0] != "_" and hasattr(inside[key], "__get__")]
    found[name] = [(p.name, p.kind) for p in parameters], members
sys.stdout.buffer.write(pickle.dumps(found))
"""


def names_in(book):
    """Each dotted name that the book's chapters and manual import or mention."""
    texts = [path.read_text(encoding="utf-8") for path in book.glob("docs/*.md")]
    for path in notebook_paths(book).values():
        texts.append("\n".join(text_of(c["source"]) for _, c in code_cells(read_notebook(path))))
    names = set()
    for text in texts:
        names.update(re.findall(r"qrisk_lib(?:\.\w+)+", text.replace("qr.", "qrisk_lib.")))
        for module, listed in re.findall(r"from (qrisk_lib\S*) import (\([^)]*|.*)", text):
            for name in re.findall(r"\w+", listed):
                members = re.findall(rf"\b{name}(\.\w+)", text)
                names.update(f"{module}.{name}{member}" for member in ["", *members])
    return sorted(names)


@pytest.fixture(scope="module", params=RELEASES.values(), ids=RELEASES)
def release(request, tmp_path_factory):
    """An --out folder that the release wrote, and what its names were."""
    home = tmp_path_factory.mktemp("release")
    archive = subprocess.run(["git", "archive", request.param], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this is not a clone with the commit {request.param} in its history")
    (home / "source").mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=home / "source", check=True)
    described = subprocess.check_output(
        [sys.executable, "-c", _AS_RELEASED, home / "out", *names_in(home / "source")],
        cwd=home / "source",
        env=os.environ | {"PYTHONPATH": str(home / "source")},
    )
    return home / "out", pickle.loads(described)


def test_every_name_resolves_and_takes_its_arguments(release):
    _, names = release
    assert "qrisk_lib.book.Chapter" in names
    assert len(names) > 100
    for name, (parameters, members) in names.items():
        item = pkgutil.resolve_name(name)
        assert [member for member in members if not hasattr(item, member)] == [], name
        if parameters:
            signature = inspect.signature(item)
            in_order = [key for key, kind in parameters if kind.name == "POSITIONAL_OR_KEYWORD"]
            assert list(signature.parameters)[: len(in_order)] == in_order, name
            signature.bind(**{key: None for key, kind in parameters if "VAR" not in kind.name})


def test_claim_ids_keys_figure_labels_and_pages_stay(release):
    out, _ = release
    now = {claim["id"]: claim for claim in book_claims(ROOT)}
    assert {id for sheet in read_ledger(out).values() for id in sheet.claims} <= now.keys()
    assert all(claim.keys() - {"rtol"} <= now[claim["id"]].keys() for claim in book_claims(out))
    # A chapter forwards the links to its report, as the site's tests check.
    figures = stored_figures(ROOT)
    for label, figure in stored_figures(out).items():
        assert figures[label].chapter.removeprefix(REPORT) == figure.chapter, label
    for claim in book_claims(out):
        assert now[claim["id"]]["chapter"] == claim["chapter"]
    for page in [*out.glob("docs/*.md"), *out.glob("chapters/*")]:
        assert (ROOT / page.relative_to(out)).is_file()


def test_each_chapter_keeps_its_parameters(release):
    for name, path in notebook_paths(release[0]).items():
        now = {
            key for own in select(ROOT, [name]).values() for key in defaults_of(read_notebook(own))
        }
        assert defaults_of(read_notebook(path)).keys() <= now, name


def test_its_copy_of_the_book_runs_and_renders(release, tmp_path, monkeypatch):
    copy = shutil.copytree(release[0], tmp_path / "copy")
    BookCopy(copy)  # refuses a folder whose manifest it cannot follow
    before = {claim["id"]: claim["verdict"] for claim in book_claims(copy)}
    monkeypatch.chdir(copy)
    assert main(["book", "0"]) == 0
    claims = json.loads((copy / "_build" / "html" / "claims.json").read_text(encoding="utf-8"))
    assert {claim["id"]: claim["verdict"] for claim in claims} == before


def test_the_command_in_a_summary_still_writes_it(release, tmp_path):
    copy = shutil.copytree(release[0], tmp_path / "copy")
    path, raw = copy / "data" / "summaries" / "norauto.json", tmp_path / "claims.csv"
    raw.write_text("ClaimAmount\n1000\n2000\n6000\n")
    command = json.loads(path.read_text(encoding="utf-8"))["command"].split()
    path.unlink()
    subprocess.run([sys.executable, *command[1:-1], raw], cwd=copy, check=True)
    assert 3000 in json.loads(path.read_text(encoding="utf-8")).values()
