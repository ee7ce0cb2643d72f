"""A stored notebook as a page: captions, folds, solutions, and the targets of links."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from qrisk_lib.book import stored
from qrisk_lib.book.numbering import anchors_of, numbers_of
from qrisk_lib.book.pages import gallery, launch, scorecard
from qrisk_lib.book.pages.markup import as_myst, literal, raw, table_caption
from qrisk_lib.book.pages.site import Site
from qrisk_lib.book.sections import split

Cell = dict[str, Any]


def chapter_page(site: Site, notebook: stored.Notebook, page: Path) -> stored.Notebook:
    starts = {section.title: section.cells.start for section in reversed(split(notebook)[1])}
    evidence = [""] * len(notebook["cells"])
    for claim in stored.claims_of(notebook):
        if claim.get("section") in starts:
            evidence[starts[claim["section"]]] += f"(evidence-{claim['id']})=\n"
    # A report gives each section's verdicts where the section ends.
    endings = {
        section.cells[-1]: scorecard.of_section(site, page.stem, section.title)
        for section in split(notebook)[1]
        if page.stem.startswith(stored.REPORT)
    }
    titles = {label: number.title for label, number in numbers_of(page.stem, notebook).items()}
    cells: list[Cell] = []
    for index, (cell, targets) in enumerate(zip(notebook["cells"], evidence, strict=True)):
        if cell["cell_type"] == "markdown":
            cells.append(_markdown(targets + as_myst(stored.text_of(cell["source"]), site.targets)))
        elif cell["cell_type"] != "code":
            cells.append(cell)
        elif "solution" in stored.tags_of(cell) and cells[-1]["source"][-10:] == "</details>":
            cells[-1]["source"] = cells[-1]["source"].removesuffix("</details>")
            cells += [*_parts(site, cell, page, titles), _markdown("</details>")]
        else:
            cells += _parts(site, cell, page, titles)
        if endings.get(index):
            cells.append(_markdown(endings[index]))
    if stored.REPORT + page.stem in site.notebooks:
        cells.append(_markdown(_forwards(site, stored.REPORT + page.stem)))
    if cells and cells[0]["cell_type"] == "markdown":
        cells[0]["source"] = _under_title(cells[0]["source"], launch.links(site, page.name))
    cells = _join_folds(cells)
    return notebook | {"cells": [cell | {"id": f"cell-{n}"} for n, cell in enumerate(cells)]}


def _parts(site: Site, cell: Cell, page: Path, titles: dict[str, str]) -> Iterator[Cell]:
    """A code cell, with each figure and caption among its outputs made a cell of MyST."""
    tags = stored.tags_of(cell)
    if stored.is_folded(cell) and not {"hide-input", "remove-input"} & set(tags):
        tags = [*tags, "hide-input"]
    part: Cell = cell | {"metadata": {"tags": tags}, "outputs": []}
    for output in cell["outputs"]:
        record = stored.record_of(output)
        kind, label = record.get("kind"), record.get("label", "")
        if kind == "figure":
            text = gallery.on_page(site, site.figures[label], page)
        elif kind == "caption" and site.targets.get(label) == "table":
            text = f"{table_caption(label, titles[label])} {literal(record['text'])}"
        elif label in scorecard.TABLES:
            text = scorecard.table(site, label, output)
        else:
            part["outputs"] += [] if kind in ("caption", *stored.NOTES) else [output]
            continue
        yield from (part, _markdown(text))
        part = cell | {"metadata": {"tags": ["remove-input"]}, "outputs": []}
    yield part


def _forwards(site: Site, report: str) -> str:
    """An anchor for each of the report's, since links made before the report name its chapter."""
    notebook = site.notebooks[report]
    anchors = dict.fromkeys(anchors_of(notebook), "") | {
        label: "equation-" * (number.kind == "equation")
        for label, number in numbers_of(report, notebook).items()
    }
    ids = [prefix + label for label, prefix in anchors.items()]
    ids += [f"evidence-{claim['id']}" for claim in stored.claims_of(notebook)]
    link = '<a class="qrisk-moved" id="{0}" href="{1}.html#{0}">This is in the report.</a>'
    return raw("\n".join(link.format(id, report) for id in ids))


def _under_title(text: str, addition: str) -> str:
    lines = text.split("\n")
    title = next((n for n, line in enumerate(lines) if line.startswith("# ")), len(lines))
    return "\n".join([*lines[: title + 1], "", addition, "", *lines[title + 1 :]])


def _join_folds(cells: Iterable[Cell]) -> list[Cell]:
    """One fold for neighbouring folded cells that show nothing between them."""

    def shows_nothing(cell: Cell) -> bool:
        return all(stored.record_of(output).get("kind") == "glue" for output in cell["outputs"])

    joined: list[Cell] = []
    for cell in cells:
        pair = [*joined[-1:], cell]
        are_folded = ["hide-input" in stored.tags_of(item) for item in pair]
        if are_folded == [True, True] and shows_nothing(joined[-1]):
            joined[-1]["source"] = "\n\n".join(stored.text_of(item["source"]) for item in pair)
            joined[-1]["outputs"] += cell["outputs"]
        elif "remove-input" not in stored.tags_of(cell) or cell.get("outputs", True):
            joined.append(cell)
    return joined


def _markdown(text: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": text}
