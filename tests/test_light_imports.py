import subprocess
import sys
from pathlib import Path

import pytest

import qrisk_lib as qr

ROOT = Path(__file__).parents[1]

_PROBE = """
import sys
try:
    {code}
except SystemExit as stop:
    assert not stop.code
print("loaded:", *(name for name in ("qiskit", "pandas", "sphinx") if name in sys.modules))
"""


def heavy_modules_after(code):
    command = [sys.executable, "-c", _PROBE.format(code=code)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout.split("loaded:")[-1].split()


@pytest.mark.parametrize(
    "code",
    [
        "import qrisk_lib",
        "from qrisk_lib.cli import main; main(['--help'])",
        "from qrisk_lib.cli import main; main(['measure', '--help'])",
    ],
)
def test_starting_loads_no_qiskit_pandas_or_sphinx(code):
    assert heavy_modules_after(code) == []


def test_qiskit_loads_on_first_use():
    assert "qiskit" in heavy_modules_after("import qrisk_lib; qrisk_lib.estimate_amplitude")


def test_importing_the_package_loads_no_numpy():
    assert heavy_modules_after("import qrisk_lib; assert 'numpy' not in sys.modules") == []


def test_an_editor_completes_every_name():
    jedi = pytest.importorskip("jedi")
    script = jedi.Script("import qrisk_lib as qr\nqr.", project=jedi.Project(ROOT))
    offered = {item.name: item for item in script.complete()}
    assert set(qr.__all__) <= set(offered)
    assert "epsilon : float" in offered["cvar"].docstring()


def test_mypy_knows_every_name_and_notices_a_wrong_one(tmp_path):
    pytest.importorskip("mypy")
    lines = [f"reveal_type(qr.{name})" for name in qr.__all__]
    program = tmp_path / "program.py"
    program.write_text("\n".join(["import qrisk_lib as qr", *lines, "qr.cvra"]))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--no-site-packages"]
    command += ["--cache-dir", tmp_path, program]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert said.count("Revealed type") == len(lines)
    assert 'Revealed type is "Any"' not in said
    assert said.count("error:") == 1
    assert 'has no attribute "cvra"' in said
