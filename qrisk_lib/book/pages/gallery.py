"""A figure on its chapter's page, and as a card in the gallery."""

import csv
import io
import json
import os
import re
from html import escape
from itertools import groupby
from pathlib import Path

from qrisk_lib.book.figures import StoredFigure
from qrisk_lib.book.pages.citing import figure_citation
from qrisk_lib.book.pages.markup import literal, raw
from qrisk_lib.book.pages.site import Site


def on_page(site: Site, figure: StoredFigure, page: Path) -> str:
    """The numbered figure, for a page one folder under the root."""
    picture = Path(os.path.relpath(site.pictures / f"{figure.label}.png", page.parent)).as_posix()
    alt = json.dumps(figure.alt, ensure_ascii=False)
    origin = f" After {figure.origin}." if figure.origin else ""
    cite = f'<a href="../docs/gallery.html#cite-{figure.label}">Cite</a>'
    links = f'<span class="qrisk-downloads"> {_downloads(figure)} · {cite}</span>'
    return (
        f"```{{figure}} {picture}\n:name: {figure.label}\n:alt: {alt}\n:class: qrisk-figure\n"
        f":target: ../figures/{figure.label}.png\n\n"
        f"{literal(figure.caption + origin)}\n\n"
        f'<p class="qrisk-source">{_source(figure)}{links}</p>\n```\n'
    ) + (_sliders(figure) if figure.sliders else "")


def grid(site: Site) -> str:
    sections = []
    for chapter, figures in groupby(site.figures.values(), lambda figure: figure.chapter):
        cards = "\n".join(_card(site, figure) for figure in figures)
        html = f'<div class="qrisk-gallery">\n{cards}\n</div>'
        sections.append(f"## {site.title_of(chapter)}\n\n{raw(html)}")
    return "\n".join(sections)


def _card(site: Site, figure: StoredFigure) -> str:
    # A caption opens with what the figure shows.
    title = re.split(r"(?<!al)[.:;] ", figure.caption)[0].rstrip(".")
    origin = f"Replicates {figure.origin}." if figure.origin else "It is in no paper."
    return (
        f'<div class="qrisk-card"><a href="../{figure.link}">'
        f'<img src="../figures/{figure.label}.png" alt="{escape(figure.alt)}" class="dark-light">'
        f"<span><strong>{figure.title}.</strong> {escape(title)}</span></a>"
        f'<details><summary>Cite, rerun, download</summary><div id="cite-{figure.label}">'
        f"<p>{escape(figure.caption)} {escape(origin)}</p>"
        f'<p class="qrisk-source">{_source(figure)} {_downloads(figure)}</p>'
        f"{figure_citation(site, figure)}</div></details></div>"
    )


def _source(figure: StoredFigure) -> str:
    title = figure.section.title.replace("`", "").replace("$", "")
    place = f"Section “{escape(title)}” of " if title else "From "
    return f"{place}{figure.chapter}.ipynb. Rerun: <code>qrisk figure {figure.label}</code>"


def _downloads(figure: StoredFigure) -> str:
    return " · ".join(
        f'<a href="../figures/{figure.label}.{kind}" download>{kind.upper()}</a>'
        for kind in ("pdf", "csv")
    )


def _sliders(figure: StoredFigure) -> str:
    # The data are in the page, as a page opened from a file may not fetch another.
    columns, *rows = csv.reader(io.StringIO(figure.files["csv"].decode()))
    content = {"title": figure.title, "columns": columns, "rows": rows, **(figure.sliders or {})}
    text = json.dumps(content, ensure_ascii=False).replace("<", "\\u003c").replace("`", "\\u0060")
    return raw(f'<script type="application/json" class="qrisk-sliders-data">{text}</script>')
