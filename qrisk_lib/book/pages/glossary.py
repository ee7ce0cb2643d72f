"""Anchors for the glossary's entries, and a link from each term's first use on a page."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

PAGE = "chapters/glossary"
# An entry opens with its term, and any other names for it: **Value at Risk (VaR).**
_ENTRY = re.compile(r"^\*\*(?P<names>[^*\n]+)\.\*\*", re.MULTILINE)
_NOT_PROSE = (nodes.reference, nodes.literal, nodes.math, nodes.raw, nodes.table, nodes.figure)


def with_anchors(text: str) -> str:
    return _ENTRY.sub(lambda entry: f"({_anchor(entry['names'])})=\n{entry[0]}", text)


def terms_of(root: Path) -> dict[str, str]:
    """The anchor of each name in the glossary."""
    path = root / f"{PAGE}.md"
    entries = _ENTRY.findall(path.read_text(encoding="utf-8")) if path.is_file() else []
    return {name.lower(): _anchor(names) for names in entries for name in _names(names)}


def link_first_uses(terms: dict[str, str], app: Sphinx, page: nodes.document, name: str) -> None:
    if not terms or name == PAGE or not name.startswith("chapters/"):
        return
    # The longest first, so that "amplitude estimation" is not taken for "amplitude".
    names = "|".join(map(re.escape, sorted(terms, key=len, reverse=True))).replace(r"\ ", r"\s")
    pattern = re.compile(rf"(?<![\w-])({names})s?(?![\w-])", re.IGNORECASE)
    linked: set[str] = set()
    for text in list(filter(_is_prose, page.findall(nodes.Text))):
        parts: list[nodes.Node] = []
        done = 0
        for use in pattern.finditer(text):
            anchor = terms.get(" ".join(use[1].lower().split()))
            if anchor and anchor not in linked:
                linked.add(anchor)
                address = f"glossary.html#{anchor}"
                link = nodes.reference("", use[0], refuri=address, internal=True)
                link["classes"].append("qrisk-term")
                parts += [nodes.Text(text[done : use.start()]), link]
                done = use.end()
        if parts:
            text.parent.replace(text, [*parts, nodes.Text(text[done:])])


def _is_prose(text: nodes.Node) -> bool:
    around, node = [], text.parent
    while node is not None:
        around.append(node)
        node = node.parent
    is_in_paragraph = any(isinstance(node, nodes.paragraph) for node in around)
    return is_in_paragraph and not any(isinstance(node, _NOT_PROSE) for node in around)


def _names(names: str) -> list[str]:
    return [name.strip() for name in re.split(r"[(),]", names) if name.strip()]


def _anchor(names: str) -> str:
    return nodes.make_id(f"term {_names(names)[0]}")
