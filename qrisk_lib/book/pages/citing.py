"""Citations of the book and its figures, as text and as BibTeX."""

from pybtex.database import parse_file
from pylatexenc.latexencode import unicode_to_latex

from qrisk_lib import __version__
from qrisk_lib.book import stored
from qrisk_lib.book.figures import StoredFigure
from qrisk_lib.book.pages.markup import copyable, raw
from qrisk_lib.book.pages.site import Site

TITLE = "qrisk: quantum risk analysis, replicated"
AUTHORS = "The qrisk developers"


def book_citation(site: Site) -> str:
    text = f"{AUTHORS} ({site.year}). {TITLE}, version {__version__}. {site.address}".strip()
    return raw(copyable(text) + copyable(_bibtex(site, "", TITLE, "", site.address)))


def paper_citations(site: Site) -> str:
    """BibTeX for the papers that the book replicates."""
    entries = parse_file(site.root / "chapters" / "references.bib").entries
    cited = [entries[key] for key in site.papers if key in entries]
    for entry in cited:
        entry.fields["archivePrefix"] = "arXiv"
        entry.fields["url"] = f"https://arxiv.org/abs/{entry.fields['eprint']}"
    return raw("".join(copyable(entry.to_string("bibtex").strip()) for entry in cited))


def figure_citation(site: Site, figure: StoredFigure) -> str:
    """HTML, for the gallery."""
    origin = f" After {figure.origin}." if figure.origin else ""
    link = f"{site.address}/{figure.link}".lstrip("/")
    text = (
        f"{AUTHORS} ({site.year}). {TITLE}, version {__version__}, figure “{figure.label}”."
        f"{origin} {link}"
    )
    title = f"{figure.title} ({figure.label}) of {TITLE}"
    entry = _bibtex(site, f"-{figure.label}", title, origin, link if site.address else "")
    return copyable(text) + copyable(entry)


def _bibtex(site: Site, suffix: str, title: str, remark: str, url: str) -> str:
    # Classic BibTeX drops the field `version`, so the note says it too.
    fields = {
        "author": f"{{{AUTHORS}}}",
        "title": f"{{{unicode_to_latex(title)}}}",
        "year": site.year,
        "version": __version__,
        "note": unicode_to_latex(f"Version {__version__}.{remark}"),
        "url": url,
    }
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
    return f"@misc{{qrisk-{__version__}{suffix},\n{lines}}}"


def versions(site: Site) -> str:
    """A table of the packages that made the stored outputs."""
    users: dict[str, dict[str, list[str]]] = {}
    for chapter, notebook in site.notebooks.items():
        for output in stored.outputs_of_kind(notebook, "claims"):
            for package, version in stored.record_of(output)["versions"].items():
                users.setdefault(package, {}).setdefault(version, []).append(chapter)
    rows = [
        f"| {package} | {version} | {'all' if len(used) == 1 else ', '.join(chapters)} |"
        for package, used in users.items()
        for version, chapters in used.items()
    ]
    return "\n".join(["| package | version | chapters |", "|---|---|---|", *rows])
