"""What `--check` holds against a chapter: a fresh run beside the stored one, and the ledger."""

import json
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from qrisk_lib.book.claims import verdict_text
from qrisk_lib.book.ledger import NOT_JUDGED, Sheet
from qrisk_lib.book.stored import (
    KEY,
    Notebook,
    claims_of,
    code_cells,
    code_digest,
    record_of,
    text_of,
)

RTOL, ATOL = 1e-6, 1e-10
_NUMBER = re.compile(r"([-−+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")


def ledger_faults(notebook: Notebook, sheet: Sheet | None) -> Iterator[str]:
    """Claims that are unmeasured, missed with no cause given, or tested one way only."""
    measured = {claim["id"]: claim for claim in claims_of(notebook)}
    for id in sheet.claims if sheet else ():
        if (claim := measured.get(id)) is None:
            yield f"no cell measured the claim {id}"
            continue
        if claim["verdict"] == NOT_JUDGED:
            yield f"the claim {id} was not judged: the parameters are not the ledger's settings"
            continue
        if claim["verdict"] == "untestable":
            continue
        if not claim["agrees"] and not claim["cause"]:
            yield (
                f"the claim {id} is not met ({claim['measured']} against "
                f"{claim['published']}), and the ledger gives no cause"
            )
        # A small fault can show that a test that passes could fail, but not the opposite.
        if claim["main"] and not (claim["control"] or (claim["agrees"] and claim.get("notices"))):
            yield f"the main claim {id} has no control"
        elif claim["control"] and claim["control_agrees"] is None:
            yield f"no cell measured the control of the claim {id}"
        elif claim["agrees"] and claim["control_agrees"]:
            yield f"the claim {id} is still met under its control ({claim['control']})"
        elif claim["main"] and not claim["agrees"] and not claim["control_agrees"]:
            yield f"the main claim {id} is not met under its control either ({claim['control']})"


def changed_verdicts(stored: Notebook, fresh: Notebook) -> Iterator[str]:
    """Each claim whose verdict in a fresh run is not the stored one."""
    before = {claim["id"]: claim for claim in claims_of(stored)}
    for claim in claims_of(fresh):
        was = before.get(claim["id"], claim)
        if (old := verdict_text(was)) != (new := verdict_text(claim)):
            yield (
                f"the verdict on {claim['id']} changed from {old} to {new} "
                f"(measured {was['measured']}, now {claim['measured']})"
            )


def differences(stored: Notebook, fresh: Notebook) -> Iterator[str]:
    """Changed verdicts, and stored outputs that a fresh run does not give again."""
    yield from changed_verdicts(stored, fresh)
    if stored["metadata"].get(KEY, {}).get("code") != code_digest(stored):
        yield "the stored outputs are out of date: the code has changed since they were made"
    for (number, old), (_, new) in zip(code_cells(stored), code_cells(fresh), strict=True):
        pairs = zip_longest(_texts(old["outputs"]), _texts(new["outputs"]), fillvalue=("", 0.0))
        for (was, _), (now, rtol) in pairs:
            if change := first_change(was, now, rtol):
                yield f"the stored outputs of cell {number} are out of date: {change}"
                break


def first_change(was: str, now: str, rtol: float = 0.0) -> str | None:
    """Where two texts first differ, taking numbers within tolerance as equal."""
    context = ""
    pieces = zip_longest(_NUMBER.split(was), _NUMBER.split(now), fillvalue="")
    for index, (old, new) in enumerate(pieces):
        is_number = index % 2 and old and new
        if not (_close(old, new, rtol) if is_number else old.split() == new.split()):
            return f"after {context[-40:]!r} there was {old[:60]!r}, and now is {new[:60]!r}"
        context = context[-40:] + new
    return None


def _close(old: str, new: str, rtol: float) -> bool:
    a, b = (float(text.replace("−", "-")) for text in (old, new))
    mantissa, _, exponent = new.partition("e")
    whole, _, decimals = mantissa.lstrip("-−+").partition(".")
    # A tiny change can round the last of many printed digits the other way.
    may_round = rtol > 0 or (decimals and len((whole + decimals).lstrip("0")) >= 5)
    last_digit = float(f"1.01e{int(exponent or 0) - len(decimals)}") if may_round else 0.0
    return a == b or abs(a - b) <= max(rtol, RTOL) * abs(b) + ATOL + last_digit


def _texts(outputs: list[dict[str, Any]]) -> Iterator[tuple[str, float]]:
    """Each text to compare, with its tolerance. A figure is its numbers, not its pixels."""
    for output in outputs:
        record = record_of(output)
        claims = record.get("claims", [])
        rtol = max(entry.get("rtol", 0.0) for entry in [record, *claims])
        for claim in claims:
            yield json.dumps(claim, sort_keys=True, ensure_ascii=False), claim.get("rtol", 0.0)
        if "csv" in record:
            yield "\n".join(str(record[key]) for key in ("label", "caption", "csv")), rtol
            # Their look follows the figure's, which is not compared either.
            sliders = (record.get("sliders") or {}) | {"styles": None, "ticks": None}
            yield json.dumps(sliders, sort_keys=True), 0.0
        for kind, content in sorted(output.get("data", {"text": output.get("text", "")}).items()):
            text = _THOUSANDS.sub("", text_of(content)) if "text" in kind else kind
            yield text, rtol
