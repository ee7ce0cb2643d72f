"""The Sphinx extension that builds the site from what the notebooks stored."""

import json
import re
import shutil
from functools import partial
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from qrisk_lib import __version__
from qrisk_lib.book import stored
from qrisk_lib.book.numbering import prefix_of
from qrisk_lib.book.pages import citing, gallery, glossary, launch, reference, search
from qrisk_lib.book.pages.chapters import chapter_page
from qrisk_lib.book.pages.markup import as_myst
from qrisk_lib.book.pages.site import Site


def _start(app: Sphinx) -> None:
    site = Site.of(app)
    shutil.rmtree(site.pictures, ignore_errors=True)
    site.pictures.mkdir(parents=True)
    for figure in site.figures.values():
        for kind, content in figure.files.items():
            (site.pictures / f"{figure.label}.{kind}").write_bytes(content)
    claims = json.dumps(list(site.claims.values()), indent=1, ensure_ascii=False)
    (site.folder / "claims.json").write_text(claims, encoding="utf-8")
    launch.write_notebooks(site, site.folder.parent / "launch")

    def rewrite(app: Sphinx, docname: str, source: list[str]) -> None:
        page = Path(app.env.doc2path(docname))
        if page.suffix == ".ipynb":
            source[0] = json.dumps(chapter_page(site, json.loads(source[0]), page))
        else:
            text = glossary.with_anchors(source[0]) if docname == glossary.PAGE else source[0]
            source[0] = _filled(site, as_myst(text, site.targets))

    app.connect("source-read", rewrite)
    app.connect("doctree-resolved", partial(glossary.link_first_uses, glossary.terms_of(site.root)))
    app.connect("build-finished", partial(search.write_index, site))
    app.config.linkcode_resolve = partial(reference.source_link, site.folder)


def _filled(site: Site, text: str) -> str:
    fillers = {
        "gallery": lambda: gallery.grid(site),
        "versions": lambda: citing.versions(site),
        "citation": lambda: citing.book_citation(site),
        "the papers": lambda: citing.paper_citations(site),
        "what the chapters use": lambda: reference.imported_names(site, text),
        "pdf": lambda: site.offer_of_pdf,
    }
    for marker, fill in fillers.items():
        if f"<!-- {marker} -->" in text:
            text = text.replace(f"<!-- {marker} -->", fill())
    return text


def _number_by_chapter(app: Sphinx, environment: BuildEnvironment) -> list[str]:
    """Sphinx counts through the whole book. The notebooks count from each chapter's start."""
    chapters = stored.notebook_paths(Path(app.srcdir))
    for docname, kinds in environment.toc_fignumbers.items():
        if (chapter := Path(docname).name) in chapters:
            for numbers in kinds.values():
                numbers |= {id: (prefix_of(chapter), n) for n, id in enumerate(numbers, 1)}  # type: ignore[misc]
    return []


def _keep_punctuation(app: Sphinx, page: nodes.document, name: str) -> None:
    """A browser may break the line between a formula and the comma after it."""
    for formula in list(page.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?)]+", after)):
            joined = nodes.inline("", "", formula.deepcopy(), classes=["qrisk-unbroken"])
            joined += nodes.Text(marks[0])
            formula.parent.replace(after, nodes.Text(after[marks.end() :]))
            formula.replace_self(joined)


def _drop_thebe(app: Sphinx, name: str, template: str, context: dict[str, Any], *_: Any) -> None:
    """Jupyter Book adds the scripts of live cells twice, which is an error. We have none."""
    scripts = context["script_files"]
    scripts[:] = [item for item in scripts if "thebe" not in f"{item.filename} {item.attributes}"]


def _plain_docstring(*arguments: Any) -> None:
    """Our docstrings hold |x|, kets and 2**n, which reStructuredText would take for markup."""
    lines = arguments[-1]
    example = next((n for n, line in enumerate(lines) if ">>>" in line), len(lines))
    lines[:example] = [
        re.sub(r"(`[^`]*`)|([|*])", lambda m: m[1] or f"\\{m[2]}", line) for line in lines[:example]
    ]


def setup(app: Sphinx) -> dict[str, Any]:
    app.setup_extension("sphinx.ext.linkcode")
    app.connect("builder-inited", _start)
    app.connect("autodoc-process-docstring", _plain_docstring, priority=400)  # before Napoleon
    app.connect("env-get-updated", _number_by_chapter, priority=600)  # after Sphinx's numbers
    app.connect("doctree-resolved", _keep_punctuation)
    app.connect("html-page-context", _drop_thebe)
    # Pages draw on each other's outputs, which Sphinx cannot see, so all are read every time.
    app.connect("env-get-outdated", lambda _, environment, *rest: environment.found_docs)
    return {"version": __version__, "parallel_read_safe": False}
