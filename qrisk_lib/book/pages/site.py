"""What every page may draw on: the stored book, and where it is published."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from qrisk_lib.book import stored
from qrisk_lib.book.figures import StoredFigure, stored_figures
from qrisk_lib.book.ledger import read_papers
from qrisk_lib.book.numbering import anchors_of, numbers_of


@dataclass(frozen=True)
class Site:
    root: Path
    folder: Path
    address: str
    repository: str
    commit: str
    pdf: str  # the file's name, if this build has one
    year: str
    notebooks: dict[str, stored.Notebook]
    figures: dict[str, StoredFigure]
    claims: dict[str, dict[str, Any]]
    papers: dict[str, str]  # their authors
    targets: dict[str, str]  # the kind of each thing that prose can link to

    @classmethod
    def of(cls, app: Sphinx) -> "Site":
        root, targets = Path(app.srcdir), dict[str, str]()
        paths = stored.notebook_paths(root)
        notebooks = {name: stored.read_notebook(path) for name, path in paths.items()}
        for name, notebook in notebooks.items():
            targets |= dict.fromkeys(anchors_of(notebook), "section")
            targets |= {label: number.kind for label, number in numbers_of(name, notebook).items()}
        papers = {key: entry["authors"] for key, entry in read_papers(root).items()}
        return cls(
            root=root,
            folder=Path(app.outdir),
            address=(os.environ.get("QRISK_SITE_URL") or app.config.html_baseurl).rstrip("/"),
            repository=os.environ.get("QRISK_REPOSITORY_URL", "").rstrip("/"),
            commit=os.environ.get("QRISK_COMMIT") or "main",
            pdf=os.environ.get("QRISK_PDF", ""),
            year=str(app.config.copyright),
            notebooks=notebooks,
            figures=stored_figures(root),
            claims={claim["id"]: claim for claim in stored.book_claims(root)},
            papers=papers | {"qrisk": "This book"},
            targets=targets,
        )

    @property
    def pictures(self) -> Path:
        return self.folder / "figures"

    @property
    def offer_of_pdf(self) -> str:
        link = f'<a href="../{self.pdf}">The whole book as one PDF</a>'
        return f'<p class="qrisk-links">{link}</p>' if self.pdf else ""

    def title_of(self, chapter: str) -> str:
        lines = stored.text_of(self.notebooks[chapter]["cells"][0]["source"]).splitlines()
        return next((line[2:] for line in lines if line.startswith("# ")), chapter)
