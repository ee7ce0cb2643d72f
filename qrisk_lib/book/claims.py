"""A chapter's table of claims, gathered from the sections that measured them."""

from typing import Any

import numpy as np
import pandas as pd

from qrisk_lib.book.formats import show, table_bundle
from qrisk_lib.book.ledger import HELD, MISSED
from qrisk_lib.book.sections import section_of
from qrisk_lib.book.stored import Notebook, code_cells, format_of, outputs_of_kind, record_of

_EVERY_DIGIT = ",.10g"


def gather_claims(notebook: Notebook) -> None:
    """Fill the tables of claims and results, whose own sections saw none of the measurements."""
    notes = []
    for number, cell in code_cells(notebook):
        for note in map(record_of, cell["outputs"]):
            if note.get("kind") == "claim" and format_of(notebook) > 1:
                note["entry"]["section"] = section_of(notebook, number - 1).title
            notes.append(note)
    for output in outputs_of_kind(notebook, "claims"):
        entries = record_of(output)["claims"] = entries_of(notes)
        output["data"] = table_bundle(claims_frame(entries), {})
    for output in outputs_of_kind(notebook, "results"):
        entries = entries_of(notes)
        output["data"] = table_bundle(results_frame(entries), {})
        if rtol := max((entry.get("rtol", 0.0) for entry in entries if entry["main"]), default=0):
            record_of(output)["rtol"] = rtol


def entries_of(notes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each measured claim with its control: the main ones first, in the ledger's order."""
    claims = {note["rank"]: note["entry"] for note in notes if note.get("kind") == "claim"}
    controls = {note["id"]: note["entry"] for note in notes if note.get("kind") == "control"}
    entries = [claims[rank] | controls.get(claims[rank]["id"], {}) for rank in sorted(claims)]
    return sorted(entries, key=lambda entry: not entry["main"])


def claims_frame(entries: list[dict[str, Any]]) -> pd.DataFrame:
    """Measured claims, as a table for reading."""
    rows = [
        (_account(entry), criterion_text(entry), measured_text(entry), verdict_text(entry))
        for entry in entries
    ]
    return pd.DataFrame(rows, columns=["claim", "criterion", "measured", "verdict"])


def results_frame(entries: list[dict[str, Any]]) -> pd.DataFrame:
    """The paper's main claims, or our own where there is no paper."""
    main = [entry for entry in entries if entry["main"]]
    rows = [
        (
            gist_of(entry),
            entry.get("printed") or criterion_text(entry),
            ": ".join(filter(None, [entry.get("quantity"), measured_text(entry)])),
            verdict_text(entry),
        )
        for entry in [entry for entry in main if entry["verdict"] != "extension"] or main
    ]
    return pd.DataFrame(rows, columns=["result", "printed", "ours", "outcome"])


def gist_of(entry: dict[str, Any]) -> str:
    return entry.get("gist", entry["statement"])


def _account(entry: dict[str, Any]) -> str:
    notes = ["Main claim"] if entry["main"] else []
    notes += [f"{entry['place']}: {entry['statement']}"]
    notes += [f"Our choice: {entry['assumed']}"] if entry["assumed"] else []
    if entry.get("cause"):
        notes += [f"{'Erratum' if entry['verdict'] == 'erratum' else 'Why not'}: {entry['cause']}"]
    if entry["control_agrees"] is not None:
        notes += [f"Control: {control_text(entry)}"]
    return " ".join(note.rstrip(".") + "." for note in notes)


def control_text(entry: dict[str, Any]) -> str:
    """The control, and how the same test came out under it."""
    if entry["control_agrees"] is None:
        return entry["control"]
    result = HELD if entry["control_agrees"] else MISSED
    measured = show(entry["control_measured"])
    return f"{entry['control'].rstrip('.')}. That gave {measured}, so the claim then {result}"


def criterion_text(entry: dict[str, Any]) -> str:
    """The target and its tolerance. A paper prints a number; how near is near enough is ours."""
    if entry.get("verdict") == "untestable":
        return entry["published"]
    target = show(entry["published"], _EVERY_DIGIT)
    margin = f" ± {show(entry['tolerance'])}" if np.any(entry["tolerance"]) else ""
    if entry["criterion"] == "ours":
        return f"{target}{margin} (ours)"
    return f"{target} (the paper's)" + (f"{margin} (ours)" if margin else "")


def measured_text(entry: dict[str, Any]) -> str:
    """The measurement, with the digits and the allowance that explain its verdict."""
    is_long = show(entry["published"]) != show(entry["published"], _EVERY_DIGIT)
    text = show(entry["measured"], ",.6g" if is_long else "")
    return f"{text} (allowance {show(entry['error'])})" if np.any(entry.get("error")) else text


def verdict_text(entry: dict[str, Any]) -> str:
    """The outcome first, and then its basis."""
    has_basis = entry["outcome"] in (HELD, MISSED)
    return f"{entry['outcome']} ({entry['basis']})" if has_basis else entry["outcome"]
