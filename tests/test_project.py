"""Rules that hold across the repository: floors, public names and versions."""

import ast
import inspect
import re
from pathlib import Path

import pytest
import yaml

import qrisk_lib as qr

ROOT = Path(__file__).parents[1]
FLOORS = [
    ["tables"],
    ["laws"],
    ["circuits"],
    ["backends"],
    ["estimators"],
    ["measures"],
    ["credit", "aggregation", "optimisation"],
    ["hardware"],
    ["papers"],
    ["book"],
    ["cli"],
]
FOLDERS = [folder for floor in FLOORS for folder in floor]


def imports_of(floor):
    for path in (ROOT / "qrisk_lib" / floor).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path.name, start + alias.name) for alias in node.names)


def test_every_folder_is_on_a_floor():
    assert {path.parent.name for path in ROOT.glob("qrisk_lib/*/__init__.py")} == set(FOLDERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_the_floors_under_it(folder):
    height = next(index for index, floor in enumerate(FLOORS) if folder in floor)
    others = {"papers", *(name for floor in FLOORS[height:] for name in floor)} - {folder}
    barred = [f"qrisk_lib.{name}." for name in others]
    barred += ["qiskit"] if folder in ("tables", "laws") else []
    barred += ["qiskit_aer"] if folder == "circuits" else []
    barred += ["pandas", "matplotlib", "sphinx", "qiskit_finance"] if folder != "book" else []
    found = list(imports_of(folder))
    assert found
    assert [pair for pair in found if pair[1].startswith(tuple(barred))] == []


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_uses_only_what_the_others_offer(folder, is_offered):
    others = tuple(f"qrisk_lib.{name}." for name in FOLDERS if name not in (folder, "book"))
    used = {name for _, name in imports_of(folder) if name.startswith(others)}
    assert [name for name in used if not is_offered(name)] == []


@pytest.mark.parametrize("name", qr.__all__)
def test_a_public_name_loads_and_is_in_the_reference(name):
    assert inspect.getdoc(getattr(qr, name))
    assert re.search(rf"qrisk_lib\.(\w+\.)?{name}\b", (ROOT / "docs" / "api.md").read_text())


def test_the_library_raises_its_own_errors():
    bare = re.compile(r"\b(?:Value|Type|Runtime|Arithmetic|ModuleNotFound)Error\(")
    paths = (ROOT / "qrisk_lib").rglob("*.py")
    assert [path.name for path in paths if bare.search(path.read_text(encoding="utf-8"))] == []
    with pytest.raises(qr.QriskError) as caught:
        qr.Distribution([0, 1], [0.5, 0.6])
    assert isinstance(caught.value, ValueError)
    assert issubclass(qr.SamplerError, qr.QriskError)


def test_the_citation_file_has_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == qr.__version__


@pytest.mark.parametrize("package", ["numpy", "scipy", "qiskit", "qiskit-aer"])
def test_every_python_gets_the_same_numerical_library(package):
    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    assert len(re.findall(f"^{package}==", lock, re.MULTILINE)) == 1
