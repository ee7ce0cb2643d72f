"""Reading what a notebook holds, as plain JSON."""

import ast
import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from qrisk_lib.book.ledger import outcome_and_basis, whose_criterion
from qrisk_lib.errors import InputError

Notebook: TypeAlias = dict[str, Any]

KEY = "qrisk"  # our entry in the metadata of a notebook or an output
SCORECARD = "scorecard"
REPORT = "report_"  # before a chapter's name, the name of its replication report
GLUE_PREFIX = "application/papermill.record/"
NOTES = ("claim", "control", "stream")  # outputs that are for the runner alone
KERNEL_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
_BOOKKEEPING = re.compile(r"\bchapter\.(glue|claims?|control|results|table|figure|circuit)\(")


def notebook_paths(root: Path) -> dict[str, Path]:
    """The book's notebooks by name, in reading order."""
    return {path.stem: path for path in sorted((root / "chapters").glob("[!.]*.ipynb"))}


def read_notebook(path: Path) -> Notebook:
    try:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        notebook["cells"], notebook["metadata"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path.name} is not a notebook: {error}") from None
    return notebook


def as_file(notebook: Notebook) -> str:
    """The notebook as Jupyter would save it."""
    import nbformat

    return nbformat.writes(nbformat.reads(json.dumps(notebook), as_version=4)) + "\n"


def format_of(notebook: Notebook) -> int:
    """1 for a notebook that runs whole and has MyST prose; 2 for sections and plain Markdown."""
    return notebook["metadata"].get(KEY, {}).get("format", 1)


def tags_of(cell: dict[str, Any]) -> list[str]:
    return cell["metadata"].get("tags", [])


def is_folded(cell: dict[str, Any]) -> bool:
    """Whether a code cell starts out of sight: it keeps books, draws, or is tagged so."""
    return "hide-input" in tags_of(cell) or bool(_BOOKKEEPING.search(text_of(cell["source"])))


def text_of(lines: str | list[str]) -> str:
    """A notebook keeps text whole or as a list of lines."""
    return "".join(lines)


def code_cells(notebook: Notebook) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each code cell, with its number among all the cells, from 1."""
    for number, cell in enumerate(notebook["cells"], 1):
        if cell["cell_type"] == "code":
            yield number, cell


def code_digest(notebook: Notebook) -> str:
    """A fingerprint of the code, stored beside the outputs that it made."""
    sources = [text_of(cell["source"]) for _, cell in code_cells(notebook)]
    return hashlib.sha256(json.dumps(sources).encode()).hexdigest()[:16]


def record_of(output: dict[str, Any]) -> dict[str, Any]:
    """What `Chapter` stored with an output; empty for any other output."""
    return output.get("metadata", {}).get(KEY, {})


def outputs_of_kind(notebook: Notebook, kind: str) -> list[dict[str, Any]]:
    outputs = (output for _, cell in code_cells(notebook) for output in cell["outputs"])
    return [output for output in outputs if record_of(output).get("kind") == kind]


def glued_values(notebook: Notebook) -> dict[str, str]:
    """The text of each value that the notebook keeps for prose."""
    return {
        output["metadata"]["scrapbook"]["name"]: ast.literal_eval(text_of(*output["data"].values()))
        for output in outputs_of_kind(notebook, "glue")
    }


def claims_of(notebook: Notebook) -> list[dict[str, Any]]:
    """The claims that a notebook measured."""
    tables = outputs_of_kind(notebook, "claims")
    return [_upgraded(claim) for table in tables for claim in record_of(table)["claims"]]


def _upgraded(claim: dict[str, Any]) -> dict[str, Any]:
    """The claim with the keys that earlier releases lack, and those stored only if given."""
    criterion = whose_criterion("", claim["verdict"] == "extension", claim["reason"])
    later = {"main": False, "criterion": criterion, "control": "", "control_agrees": None}
    later |= {"control_measured": None, "gist": claim["statement"]}
    return claim | later | outcome_and_basis(claim) | {"page": claim["chapter"]} | claim


def book_claims(root: Path) -> list[dict[str, Any]]:
    """The claims that all the stored notebooks measured."""
    paths = notebook_paths(root).values()
    return [claim for path in paths for claim in claims_of(read_notebook(path))]
