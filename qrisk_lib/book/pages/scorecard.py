"""Verdicts as the site shows them, with anchors and links to the evidence."""

from collections.abc import Callable
from html import escape
from itertools import groupby
from typing import Any

from qrisk_lib.book.claims import control_text, criterion_text, gist_of, measured_text
from qrisk_lib.book.ledger import HELD, MISSED
from qrisk_lib.book.numbering import prefix_of
from qrisk_lib.book.pages.markup import raw
from qrisk_lib.book.pages.site import Site
from qrisk_lib.book.stored import REPORT, text_of

Entry = dict[str, Any]
_COLUMNS = ("claim", "criterion", "measured", "outcome")


def table(site: Site, label: str, output: dict[str, Any]) -> str:
    """The table of that label, whose stored form has the claims' ids in its first column."""
    ids = [line.split(" | ")[0] for line in text_of(output["data"]["text/plain"]).splitlines()]
    return raw(TABLES[label](site, [site.claims[id] for id in ids if id in site.claims]))


def of_section(site: Site, page: str, section: str) -> str:
    """The claims that one section of a report measured, each with the cause of a miss."""
    items = [
        _item(claim, "scorecard.html", claim["statement"], _cause(claim))
        for claim in site.claims.values()
        if (claim["page"], claim.get("section")) == (page, section)
    ]
    box = '<div class="qrisk-glance qrisk-measured mathjax_ignore"><p>Measured in this section</p>'
    return raw(f"{box}<ul>{''.join(items)}</ul></div>") if items else ""


def _item(claim: Entry, page: str, text: str, note: str = "") -> str:
    link = f'<a href="{page}#{claim["id"]}">{escape(text)}</a>'
    return f"<li>{_badge(claim)} <span>{link}{_basis(claim)}{note}</span></li>\n"


def _at_a_glance(site: Site, claims: list[Entry]) -> str:
    parts = []
    for paper, own in groupby(claims, lambda claim: claim["paper"]):
        items = "".join(_item(claim, "", gist_of(claim)) for claim in own)
        parts.append(f"<div><p>{escape(site.papers[paper])}</p><ul>\n{items}\n</ul></div>")
    return f'<div class="qrisk-glance mathjax_ignore">{"".join(parts)}</div>'


def _every_claim(site: Site, claims: list[Entry]) -> str:
    head = "".join(f'<th scope="col">{name}</th>' for name in _COLUMNS)
    rows = "\n".join(_row(site, claim) for claim in claims)
    return (
        '<div class="qrisk-claims mathjax_ignore" role="region" aria-label="Every claim" '
        f'tabindex="0"><table><thead><tr>{head}</tr></thead><tbody>\n{rows}\n</tbody></table></div>'
    )


def _row(site: Site, claim: Entry) -> str:
    id, paper = claim["id"], escape(site.papers.get(claim["paper"]) or claim["paper"])
    anchor = f"#evidence-{id}" if claim.get("section") else ""
    kind = "Report" if claim["page"].startswith(REPORT) else "Chapter"
    evidence = (
        f'<a href="{claim["page"]}.html{anchor}">{kind}&nbsp;{prefix_of(claim["chapter"])}</a>'
    )
    tests = _note("Control", control_text(claim)) + _note("Sensitivity", claim.get("sees", ""))
    cells = (
        f'<small><a href="#{id}">{id}</a> · {paper} · {escape(claim["place"])}</small>'
        f"{escape(claim['statement'])}{_cause(claim)}",
        f"{escape(criterion_text(claim))}{_note('Why', claim['reason'])}",
        measured_text(claim),
        f"{_badge(claim)}{_basis(claim)}{'<small>Main claim</small>' * claim['main']}"
        f'<div class="qrisk-tests">{tests}</div><small>Evidence: {evidence}</small>',
    )
    body = "".join(
        f'<td data-name="{name}">{cell}</td>' for name, cell in zip(_COLUMNS, cells, strict=True)
    )
    marks = f'data-paper="{paper}" data-outcome="{claim["outcome"]}" data-basis="{claim["basis"]}"'
    return f'<tr id="{id}" {marks}{" data-main" * claim["main"]}>{body}</tr>'


def _note(name: str, text: str) -> str:
    return f"<small>{name}: {escape(text.rstrip('.'))}.</small>" if text else ""


def _badge(claim: Entry) -> str:
    return (
        f'<span class="qrisk-verdict" data-outcome="{claim["outcome"]}">{claim["outcome"]}</span>'
    )


def _basis(claim: Entry) -> str:
    if claim["outcome"] not in (HELD, MISSED):
        return ""
    basis = claim["basis"].capitalize()
    return _note(basis, claim["assumed"]) or f"<small>{basis}.</small>"


def _cause(claim: Entry) -> str:
    if claim["verdict"] == "untestable":
        return _note("Why not", claim["reason"])
    return _note(
        "What is meant" if claim["verdict"] == "erratum" else "Why not", claim.get("cause", "")
    )


TABLES: dict[str, Callable[[Site, list[Entry]], str]] = {
    "scorecard-main": _at_a_glance,
    "scorecard-claims": _every_claim,
}
