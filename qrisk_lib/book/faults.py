"""Small faults put into the source, and which main claim notices which."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import qrisk_lib
from qrisk_lib.book.execute import Run
from qrisk_lib.book.ledger import Fault, Sheet, sheets_by_notebook
from qrisk_lib.book.pool import run_all, say
from qrisk_lib.book.sections import Section, split
from qrisk_lib.book.stored import Notebook, claims_of, code_cells, read_notebook, text_of
from qrisk_lib.errors import InputError
from qrisk_lib.resources import write_whole

NOTICES, STOPS, BLIND = "notices", "stops", "does not notice"
_INSTALLED = Path(qrisk_lib.__file__).parents[1]

Findings = dict[str, dict[str, str]]  # by fault, then by claim


def try_faults(root: Path, paths: dict[str, Path], names: Sequence[str] = ()) -> list[str]:
    """Rerun the main claims under each fault, store the findings, and return the failures."""
    sheets = {name: sheet for name, sheet in sheets_by_notebook(root).items() if name in paths}
    known = {name for sheet in sheets.values() for name in sheet.faults}
    if not known or set(names) - known:
        raise InputError(f"the faults of these chapters are: {', '.join(sorted(known)) or 'none'}")
    faults: dict[Run, Fault] = {}

    def start(sheet: Sheet, fault: Fault, folder: Path, kernels: int) -> Run:
        path = folder / "chapters" / f"{sheet.notebook}.ipynb"
        run = Run(path, {}, kernels=kernels, only=_main_sections(read_notebook(path)))
        run.title += f", {fault.name}"
        for kernel in run.kernels:
            kernel.folder, kernel.library, kernel.keep_going = root / "chapters", folder, True
        faults[run] = fault
        return run

    def judge(run: Run, notebook: Notebook) -> Iterator[str]:
        sheet, fault = sheets[run.name], faults[run]
        found = _findings(run, notebook)
        kept = stored_findings(root, run.name) | {fault.name: found}
        content = {name: kept[name] for name in sheet.faults if name in kept}
        _store(root, run.name).parent.mkdir(exist_ok=True)
        write_whole(_store(root, run.name), json.dumps(content, indent=1) + "\n")
        yield from unnoticed(sheet, fault.name, found)

    with tempfile.TemporaryDirectory(prefix="qrisk-") as scratch:
        jobs: list[partial[Run]] = []
        for sheet in sheets.values():
            for fault in sheet.faults.values():
                if fault.name in (names or known):
                    folder = Path(scratch, str(len(jobs)))
                    _write_faulty_source(root, sheet, fault, folder)
                    jobs.append(partial(start, sheet, fault, folder))
        return run_all(jobs, judge)


def stored_findings(root: Path, notebook: str) -> Findings:
    """What the main claims of a notebook did under each fault, when that was last run."""
    path = _store(root, notebook)
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}


def unnoticed(sheet: Sheet, fault: str, found: dict[str, str]) -> Iterator[str]:
    """The claims that should notice a fault and do not."""
    for id, claim in sheet.claims.items():
        if fault in claim.notices and found.get(id, BLIND) == BLIND:
            yield f"the claim {id} does not notice the fault {fault!r}"


def edited_sources(root: Path, fault: Fault) -> dict[str, str]:
    """The text of each file that a fault changes, by its path from the root."""
    texts: dict[str, str] = {}
    for name, old, new in fault.edits:
        path = (_INSTALLED if name.startswith("qrisk_lib/") else root) / name
        if ".." in path.parts or not name.startswith(("qrisk_lib/", "chapters/")):
            raise InputError(f"the fault {fault.name!r} may edit qrisk_lib/ or chapters/ only")
        if not path.is_file():
            raise InputError(f"the fault {fault.name!r} edits {name}, which is not there")
        text = texts.get(name) or path.read_text(encoding="utf-8")
        if path.suffix == ".ipynb":
            notebook = json.loads(text)
            count = 0
            for _, cell in code_cells(notebook):
                count += text_of(cell["source"]).count(old)
                cell["source"] = text_of(cell["source"]).replace(old, new)
            texts[name] = json.dumps(notebook)
        else:
            count, texts[name] = text.count(old), text.replace(old, new)
        if count != 1:
            raise InputError(f"the fault {fault.name!r} finds {old!r} {count} times in {name}")
    return texts


def _write_faulty_source(root: Path, sheet: Sheet, fault: Fault, folder: Path) -> None:
    skipped = shutil.ignore_patterns("__pycache__", "_sources")
    shutil.copytree(_INSTALLED / "qrisk_lib", folder / "qrisk_lib", ignore=skipped)
    (folder / "chapters").mkdir()
    shutil.copy(root / "chapters" / f"{sheet.notebook}.ipynb", folder / "chapters")
    for name, text in edited_sources(root, fault).items():
        (folder / name).write_text(text, encoding="utf-8")


def _main_sections(notebook: Notebook) -> list[Section]:
    """Those that measure a main claim or its control, and the one that gathers the claims."""
    main = [claim for claim in claims_of(notebook) if claim["main"]]
    marks = ["chapter.claims()", *(f'"{claim["id"]}"' for claim in main)]
    titles = {claim.get("section") for claim in main}

    def is_wanted(section: Section) -> bool:
        code = "".join(text_of(notebook["cells"][index]["source"]) for index in section.cells)
        return section.title in titles or any(mark in code for mark in marks)

    return list(filter(is_wanted, split(notebook)[1]))


def _findings(run: Run, notebook: Notebook) -> dict[str, str]:
    for number, cell in code_cells(notebook):
        for error in (output for output in cell["outputs"] if "ename" in output):
            say(f"{run.title}: cell {number} stops: {error['ename']}: {error['evalue']}")
    now = {claim["id"]: claim for claim in claims_of(notebook)}
    return {
        claim["id"]: _finding(claim, now.get(claim["id"]))
        for claim in claims_of(run.source)
        if claim["main"] and claim["agrees"] is not None
    }


def _finding(sound: dict[str, Any], faulty: dict[str, Any] | None) -> str:
    """A claim that holds notices by failing. One that does not, by its control failing too."""
    if faulty is None:
        return STOPS
    keys = ["agrees"] if sound["agrees"] else ["agrees", "control_agrees"]
    return NOTICES if any(sound[key] != faulty[key] for key in keys) else BLIND


def _store(root: Path, notebook: str) -> Path:
    return root / "data" / "faults" / f"{notebook}.json"
