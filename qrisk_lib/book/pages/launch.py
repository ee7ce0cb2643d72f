"""Links that open a chapter elsewhere, and the notebooks that they open.

Colab and Binder read a repository, and a stored notebook does not know where it is kept. So a
build that knows the address writes copies that install the library, for the branch `launch`.
"""

import posixpath
import re
import shutil
from html import escape
from pathlib import Path
from urllib.parse import quote, urlsplit

from nbformat.v4 import new_code_cell

from qrisk_lib.book.pages.site import Site
from qrisk_lib.book.stored import as_file, text_of

BRANCH = "launch"
_INSTALL = """\
# Installs qrisk where it is missing, as on Colab. That takes a minute or two.
import importlib.util
import subprocess
import sys

if importlib.util.find_spec("qrisk_lib") is None:
    wanted = {requirement!r}
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", wanted], check=True)
    importlib.invalidate_caches()"""


def links(site: Site, notebook: str) -> str:
    """HTML for the top of a chapter."""
    found = {"Download the notebook": f"../_sources/chapters/{notebook}"}
    if site.repository:
        address, path = urlsplit(site.repository.removesuffix(".git")), f"chapters/{notebook}"
        found["Source"] = f"{address.geturl()}/blob/{site.commit}/{path}"
        if address.hostname == "github.com":  # Colab reads no other host
            found["Open in Colab"] = (
                f"https://colab.research.google.com/github{address.path}/blob/{BRANCH}/{path}"
            )
        found["Open in Binder"] = (
            f"https://mybinder.org/v2/git/{quote(site.repository, safe='')}/{BRANCH}"
            f"?labpath={quote(path, safe='')}"
        )
    items = (
        f'<a href="{escape(url)}"{" download" * url.startswith("../")}>{name}</a>'
        for name, url in found.items()
    )
    return f'<p class="qrisk-links">{" · ".join(items)}</p>'


def _with_outside_links(site: Site, text: str) -> str:
    """The branch holds notebooks alone, so a link to any other page leads to the site."""

    def address(link: re.Match[str]) -> str:
        page = posixpath.normpath(f"chapters/{link[1]}")
        if site.address:
            return f"]({site.address}/{page}.html"
        return f"]({site.repository.removesuffix('.git')}/blob/{site.commit}/{page}.md"

    return re.sub(r"\]\(([\w./-]+)\.md", address, text)


def write_notebooks(site: Site, folder: Path) -> None:
    """Fill the folder with what the branch should hold, if the repository's address is known."""
    if not site.repository:
        return
    requirement = f"qrisk[book] @ git+{site.repository}@{site.commit}"
    shutil.rmtree(folder / "chapters", ignore_errors=True)
    (folder / "chapters").mkdir(parents=True)
    (folder / "requirements.txt").write_text(f"{requirement}\n", encoding="utf-8")
    (folder / "runtime.txt").write_text("python-3.11\n", encoding="utf-8")
    install = new_code_cell(_INSTALL.format(requirement=requirement), id="install")
    for name, notebook in site.notebooks.items():
        cells = [
            cell | {"source": _with_outside_links(site, text_of(cell["source"]))}
            if cell["cell_type"] == "markdown"
            else cell
            for cell in notebook["cells"]
        ]
        cells.insert(cells[0]["cell_type"] == "markdown", install)
        content = as_file(notebook | {"cells": cells})
        (folder / "chapters" / f"{name}.ipynb").write_text(content, encoding="utf-8")
