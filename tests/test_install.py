"""The package as a user installs it: in a new environment, away from the checkout.

One environment serves all, as it grows: the library alone from git, then the wheel with the book's
tools, and last what a launched notebook installs.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path
from types import SimpleNamespace

import pytest

from qrisk_lib.book.ledger import read_ledger
from qrisk_lib.book.stored import claims_of, read_notebook

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[1]
PIP = ("-m", "pip", "install", "--quiet", "--no-compile")
LOCKED = (*PIP, "--constraint", ROOT / "requirements.lock")
COMMANDS = {
    "measure": ("made_up_losses.csv", ["--column", "loss"], "cvar"),
    "contributions": ("made_up_portfolio.csv", [], "groups"),
    "aggregate": ("made_up_lines.csv", ["--columns", "motor,property"], "cvar"),
}
COLAB_KERNEL = "ipykernel==6.17.1"


def run(*command, folder, status=0, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    result = subprocess.run(
        command,
        cwd=folder,
        env=environment | variables,
        capture_output=True,
        text=True,
        timeout=3600,
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def installed_files(home):
    (package,) = home.glob("env/lib/*/site-packages/qrisk_lib")
    paths = (path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(package): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the files as they stand, committed or not."""
    home = tmp_path_factory.mktemp("repository")
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", folder=ROOT)
    for name in listed.stdout.split("\0"):
        if (ROOT / name).is_file():
            (home / "repo" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, home / "repo" / name)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (
        ["init", "--initial-branch=main"],
        ["add", "."],
        [*author, "commit", "--no-gpg-sign", "-m", "test"],
    ):
        run("git", *step, folder=home / "repo")
    return home / "repo"


@pytest.fixture(scope="module")
def from_git(tmp_path_factory, repository):
    """What the library alone did, before anything else was installed beside it."""
    home = tmp_path_factory.mktemp("user")
    venv.create(home / "env", with_pip=True)
    run(home / "env/bin/python", *LOCKED, f"git+{repository.as_uri()}", folder=home)
    qrisk, printed = home / "env/bin/qrisk", {}
    for command, (file, flags, _) in COMMANDS.items():
        example = shutil.copy(ROOT / "data" / "examples" / file, home)
        printed[command] = run(qrisk, command, example, *flags, "--json", folder=home).stdout
    printed["book"] = run(qrisk, "book", "--out", "refused", folder=home, status=2).stderr
    return SimpleNamespace(home=home, printed=printed, files=installed_files(home))


@pytest.fixture(scope="module")
def from_wheel(from_git):
    home, python = from_git.home, from_git.home / "env/bin/python"
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", home, folder=ROOT)
    run(python, "-m", "pip", "uninstall", "--yes", "qrisk", folder=home)
    run(python, *LOCKED, f"{next(home.glob('*.whl'))}[book]", folder=home)
    return home


@pytest.mark.parametrize("command", COMMANDS)
def test_the_data_commands_need_no_book_tools(from_git, command):
    assert json.loads(from_git.printed[command])[COMMANDS[command][2]]


def test_the_book_names_its_missing_extra(from_git):
    assert "qrisk[book]" in from_git.printed["book"]
    assert not (from_git.home / "refused").exists()


def test_a_git_url_installs_what_the_wheel_does(from_git, from_wheel):
    assert from_git.files == installed_files(from_wheel)


def test_the_wheel_asks_where_to_put_the_book(from_wheel):
    assert "--out" in run(from_wheel / "env/bin/qrisk", "book", folder=from_wheel, status=2).stderr


@pytest.fixture(scope="module")
def wheels_book(from_wheel, repository):
    """What the wheel builds when it knows its repository's address."""
    before = installed_files(from_wheel)
    command = (from_wheel / "env/bin/qrisk", "book", "0", "--out", "book")
    # An older pip takes a named requirement only from an address with a host.
    run(*command, folder=from_wheel, QRISK_REPOSITORY_URL=f"file://localhost{repository}")
    assert installed_files(from_wheel) == before
    return from_wheel / "book" / "_build"


def test_the_wheel_executes_a_chapter_and_renders_the_whole_book(wheels_book):
    claims = json.loads((wheels_book / "html" / "claims.json").read_text(encoding="utf-8"))
    expected = {id for sheet in read_ledger(ROOT).values() for id in sheet.claims}
    assert {claim["id"] for claim in claims if claim["verdict"] != "not judged"} == expected


def test_a_downloaded_chapter_runs_outside_the_book(from_wheel):
    notebook = shutil.copy(ROOT / "chapters" / "07_your_own_data.ipynb", from_wheel)
    run(from_wheel / "env/bin/python", "-m", "papermill", notebook, "run.ipynb", folder=from_wheel)
    assert '"kind": "claims"' in (from_wheel / "run.ipynb").read_text(encoding="utf-8")


def test_a_launched_notebook_installs_what_it_needs(from_wheel, wheels_book, repository, tmp_path):
    shutil.copytree(wheels_book / "launch", repository / "_build" / "launch")
    run(repository / ".ci" / "push-launch", repository, folder=repository)
    run("git", "clone", "--branch=launch", repository.as_uri(), "launched", folder=tmp_path)
    assert str(repository) in (tmp_path / "launched" / "requirements.txt").read_text()
    python = from_wheel / "env/bin/python"
    run(
        python, "-m", "pip", "uninstall", "--yes", "qrisk", "qiskit-aer", "myst-nb", folder=tmp_path
    )
    run(python, *PIP, "--no-deps", COLAB_KERNEL, folder=tmp_path)
    run(python, "-c", "import qrisk_lib", folder=tmp_path, status=1)
    command = (python, "-m", "papermill", "launched/chapters/00_primer.ipynb", "run.ipynb")
    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    (tmp_path / "pins.txt").write_text(re.sub(r"(?m)^ipykernel==.*", "", lock))
    pins = f"{os.environ.get('PIP_CONSTRAINT', '')} {(tmp_path / 'pins.txt').as_uri()}"
    run(*command, folder=tmp_path, PIP_CONSTRAINT=pins.strip())
    claims = claims_of(read_notebook(tmp_path / "run.ipynb"))
    assert claims
    assert all(claim["agrees"] for claim in claims)
    assert COLAB_KERNEL in run(python, "-m", "pip", "freeze", folder=tmp_path).stdout
