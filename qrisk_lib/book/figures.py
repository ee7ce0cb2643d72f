"""The figures that the notebooks stored, each with its files."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qrisk_lib.book.ledger import read_papers
from qrisk_lib.book.numbering import numbers_of
from qrisk_lib.book.sections import Section, section_of
from qrisk_lib.book.stored import (
    Notebook,
    code_cells,
    notebook_paths,
    read_notebook,
    record_of,
    text_of,
)
from qrisk_lib.errors import InputError


@dataclass(frozen=True)
class StoredFigure:
    chapter: str
    section: Section
    label: str
    title: str  # such as Fig. 1.4
    caption: str
    alt: str
    origin: str  # the paper's figure that it replicates, or nothing
    files: dict[str, bytes]
    sliders: dict[str, Any] | None
    rtol: float

    @property
    def link(self) -> str:
        """The permanent link, from the root of the site."""
        return f"chapters/{self.chapter}.html#{self.label}"


def stored_figures(root: Path) -> dict[str, StoredFigure]:
    """Every figure of the book, by label, in reading order."""
    papers, figures = read_papers(root), {}
    for chapter, path in notebook_paths(root).items():
        for figure in figures_of(chapter, read_notebook(path), papers):
            if figure.label in figures:
                raise InputError(f"two figures have the label {figure.label}")
            figures[figure.label] = figure
    return figures


def figures_of(chapter: str, notebook: Notebook, papers: dict[str, Any]) -> Iterator[StoredFigure]:
    numbers = numbers_of(chapter, notebook)
    for number, cell in code_cells(notebook):
        for output in cell["outputs"]:
            if (record := record_of(output)).get("kind") != "figure":
                continue
            origin = record["replicates"] or ""
            if origin and (paper := papers.get(record["paper"])):
                origin += f" of {paper['authors']} (arXiv:{paper['arxiv']})"
            yield StoredFigure(
                chapter=chapter,
                section=section_of(notebook, number - 1),
                label=record["label"],
                title=numbers[record["label"]].title,
                caption=record["caption"],
                alt=record["alt"],
                origin=origin,
                files={
                    "png": base64.b64decode(text_of(output["data"]["image/png"])),
                    "pdf": base64.b64decode(record["pdf"]),
                    "csv": record["csv"].encode(),
                },
                sliders=record.get("sliders"),
                rtol=record.get("rtol", 0.0),
            )
