"""Executing, checking and rendering the book."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qrisk_lib.book.compare import changed_verdicts, differences, ledger_faults
from qrisk_lib.book.execute import Run
from qrisk_lib.book.figures import StoredFigure, figures_of
from qrisk_lib.book.ledger import sheets_by_notebook
from qrisk_lib.book.parameters import defaults_of
from qrisk_lib.book.pool import run_all, say
from qrisk_lib.book.prose import Prose
from qrisk_lib.book.stored import (
    REPORT,
    SCORECARD,
    Notebook,
    as_file,
    code_cells,
    notebook_paths,
    read_notebook,
    text_of,
)
from qrisk_lib.errors import InputError


def select(root: Path, wanted: Sequence[str]) -> dict[str, Path]:
    """The notebooks named by number, name or path, each with its report; all if none is."""
    paths = notebook_paths(root)
    chosen: dict[str, Path] = {}
    for word in wanted:
        stem = Path(word).stem
        start = f"{stem.zfill(2)}_" if stem.isdigit() else stem
        matches = [stem] if stem in paths else [name for name in paths if name.startswith(start)]
        if len(matches) != 1:
            raise InputError(f"no single chapter is called {word!r}; there are: {', '.join(paths)}")
        chosen |= {name: paths[name] for name in (matches[0], REPORT + matches[0]) if name in paths}
    return chosen or paths


def runnable(paths: dict[str, Path]) -> dict[str, Path]:
    """The notebooks that can run here. Those that price hardware cannot, without qdk."""
    if find_spec("qdk"):
        return paths
    prices = re.compile(r"hardware_cost\(|qrisk_lib\.hardware")
    left_out = [
        name
        for name, path in paths.items()
        if any(prices.search(text_of(c["source"])) for _, c in code_cells(read_notebook(path)))
    ]
    message = f"{', '.join(left_out)} cannot be rerun without qdk (the extra qrisk[hardware])"
    if len(left_out) == len(paths):
        raise InputError(message)
    if left_out:
        say(f"{message}; the stored outputs stay")
    return {name: path for name, path in paths.items() if name not in left_out}


def execute(
    root: Path, parameters: dict[str, dict[str, Any]], store: Callable[[Path, str | bytes], None]
) -> list[str]:
    """Run the notebooks named in `parameters`, refresh the prose, and return the failures.

    A notebook is stored as it ends, unless the stored one agrees with it within tolerance.
    """
    paths = notebook_paths(root)
    ledger = sheets_by_notebook(root)

    def keep(run: Run, notebook: Notebook) -> Iterator[str]:
        if read_notebook(run.path) != run.source:
            yield "it was edited while it ran, so the new outputs were not stored"
            return
        if parameters.get(run.name) or any(differences(run.source, notebook)):
            store(run.path, as_file(notebook))
        if not parameters.get(run.name):
            for fault in ledger_faults(notebook, ledger.get(run.name)):
                say(f"{run.name}: warning: {fault}")

    chapters = [name for name in parameters if name != SCORECARD]
    failures = run_all([partial(Run, paths[name], parameters[name]) for name in chapters], keep)
    # The scorecard reads what the others stored.
    if SCORECARD in paths and not failures:
        failures = run_all([partial(Run, paths[SCORECARD], parameters.get(SCORECARD, {}))], keep)
    prose = Prose(root)
    for path, content in prose.changed.items():
        store(path, content)
    for fault in prose.unknown:
        say(f"warning: {fault}")
    return failures


def check(root: Path, paths: dict[str, Path]) -> list[str]:
    """Run notebooks without storing them, and return all that is wrong."""
    ledger, names = sheets_by_notebook(root), notebook_paths(root)

    def judge(run: Run, notebook: Notebook) -> Iterator[str]:
        yield from differences(run.source, notebook)
        yield from ledger_faults(notebook, ledger.get(run.name))

    orphans = [
        f"no chapter measured the claim {id}: there is no notebook {name}"
        for name, sheet in ledger.items()
        if name not in names and paths == names
        for id in sheet.claims
    ]
    prose = Prose(root)
    failures = run_all([partial(Run, path, {}) for path in paths.values()], judge)
    return orphans + prose.stale + prose.unknown + failures


def reseed(root: Path, paths: dict[str, Path], seeds: Sequence[int]) -> list[str]:
    """Run notebooks at other seeds, storing nothing, and name each verdict that moves."""
    ledger = sheets_by_notebook(root)

    def judge(run: Run, notebook: Notebook) -> Iterator[str]:
        yield from changed_verdicts(run.source, notebook)
        yield from ledger_faults(notebook, ledger.get(run.name))

    seeded = [path for path in paths.values() if "seed" in defaults_of(read_notebook(path))]
    if not seeded:
        raise InputError(f"--seeds needs a parameter called seed, which {', '.join(paths)} lacks")
    jobs = [partial(Run, path, {"seed": seed}) for path in seeded for seed in seeds]
    return run_all(jobs, judge)


def redraw(
    root: Path, figure: StoredFigure, parameters: dict[str, Any]
) -> tuple[StoredFigure | None, list[str]]:
    """Run a figure's section alone, storing nothing. Returns the new figure, or the failures."""
    found: list[StoredFigure] = []

    def take(run: Run, notebook: Notebook) -> Iterator[str]:
        found.extend(new for new in figures_of(run.name, notebook, {}) if new.label == figure.label)
        if not found:
            yield f"its code no longer draws {figure.label}"

    path = notebook_paths(root)[figure.chapter]
    failures = run_all([partial(Run, path, parameters, only=[figure.section])], take)
    return next(iter(found), None), failures


def render(root: Path) -> list[str]:
    """Turn the stored notebooks into `_build/html`, and return Sphinx's complaints."""
    say("rendering")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    command += ["build", str(root), "--all", "--warningiserror", "--keep-going", "--quiet"]
    result = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"NO_COLOR": "1"}, check=False
    )
    if result.returncode == 0:
        return []
    lines = (result.stderr + result.stdout).splitlines()
    warnings = [line for line in lines if "WARNING" in line or "ERROR" in line]
    return ["rendering failed:\n" + "\n".join(warnings or result.stderr.splitlines()[-30:])]
