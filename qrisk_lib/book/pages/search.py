"""The text that the site's search reads: every section, claim and entry of the reference.

Sphinx's own search finds whole pages, and must fetch each to quote it, which a page opened from a
file may not do.
"""

import json
from collections.abc import Iterator

from bs4 import BeautifulSoup, Tag
from sphinx.application import Sphinx

from qrisk_lib.book.pages.site import Site

_UNSEARCHED = (
    "script, .headerlink, .viewcode-link, details.hide, .qrisk-moved, .qrisk-links, .qrisk-source, "
    ".qrisk-claims, .qrisk-glance, .qrisk-gallery"
)


def write_index(site: Site, app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.name != "html":
        return
    entries = [entry for page in sorted(app.env.found_docs) for entry in _entries(site, page)]
    entries += [
        [f"chapters/scorecard.html#{id}", "Scorecard", id, f"{c['outcome']}: {c['statement']}"]
        for id, c in site.claims.items()
    ]
    text = json.dumps(entries, ensure_ascii=False)
    (site.folder / "search-text.js").write_text(f"window.qriskText = {text};", encoding="utf-8")


def _entries(site: Site, page: str) -> Iterator[list[str]]:
    """The address, the page's title, the heading and the text of each part of a page."""
    html = (site.folder / f"{page}.html").read_text(encoding="utf-8")
    article = BeautifulSoup(html[html.find("<article") : html.rfind("</article>")], "html.parser")
    for tag in article.select(_UNSEARCHED):
        tag.extract()
    for tag in article.select(".math"):
        tag.string = "…"
    title = _text(article.select_one("h1"))
    entries = []
    # The innermost first, as each is taken out of the one around it.
    for part in reversed(article.select("section[id], dl.py")):
        heading = part.extract().select_one("h1, h2, h3, h4, dt")
        anchor = part.get("id") or (heading and heading.get("id"))
        if heading and anchor:
            name = anchor if heading.name == "dt" else _text(heading.extract())
            entries.append([f"{page}.html#{anchor}", title, str(name), _text(part)])
    yield from reversed(entries)


def _text(tag: Tag | None) -> str:
    return " ".join(tag.get_text().split()) if tag else ""
