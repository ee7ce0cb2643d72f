"""The API reference: its links to the source, and its list of what the chapters import."""

import inspect
import pkgutil
import re
from functools import cache
from itertools import groupby
from pathlib import Path

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from qrisk_lib.book.pages.site import Site
from qrisk_lib.book.stored import code_cells, text_of

_IMPORT = re.compile(r"^from (qrisk_lib\.[\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_WAY_BACK = (
    b'<a href="../docs/api.html" style="position: fixed; top: 0; right: 0; padding: 0.5em; '
    b'background: white; font-family: sans-serif">Back to the API reference</a>'
)


def imported_names(site: Site, reference: str) -> str:
    """An entry for each imported name that the `reference` lacks, with the pages that use it."""
    sources = {
        f"/chapters/{name}": "\n".join(text_of(c["source"]) for _, c in code_cells(notebook))
        for name, notebook in site.notebooks.items()
    }
    for path in sorted(site.root.glob("docs/*.md")):
        sources[f"/docs/{path.stem}"] = path.read_text(encoding="utf-8")
    users: dict[tuple[str, str], list[str]] = {}
    for page, source in sources.items():
        for folder, listed in _IMPORT.findall(source):
            for name in re.findall(r"\w+", re.sub(r"#.*| as \w+", "", listed)):
                users.setdefault((folder, name), []).append(page)
    wanted = [key for key in sorted(users) if not _is_listed(*key, reference)]
    sections = []
    for folder, keys in groupby(wanted, lambda key: key[0]):
        entries = "\n".join(_entry(".".join(key), users[key]) for key in keys)
        title = folder.removeprefix("qrisk_lib.")
        sections.append(f"### `{title}`\n\n```{{eval-rst}}\n{entries}```\n")
    return "\n".join(sections)


def _is_listed(folder: str, name: str, reference: str) -> bool:
    return bool(re.search(rf":: (qrisk_lib|{folder}[\w.]*)\.{name}\b", reference))


def _entry(name: str, pages: list[str]) -> str:
    item = pkgutil.resolve_name(name)
    used = f"\n   In use: {'; '.join(f':doc:`{page}`' for page in dict.fromkeys(pages))}.\n"
    if inspect.ismodule(item):
        return f".. automodule:: {item.__name__}\n   :members:\n{used}"
    if inspect.isclass(item):
        return f".. autoclass:: {name}\n   :members:\n{used}"
    directive = "autofunction" if inspect.isroutine(inspect.unwrap(item)) else "py:data"
    return f".. {directive}:: {name}\n{used}"


def source_link(site_folder: Path, language: str, named: dict[str, str]) -> str | None:
    """The address of an object's source, on a page that this writes into the site.

    Sphinx's own viewcode would put each module through the theme, and double the time of a build.
    """
    try:
        item = inspect.unwrap(pkgutil.resolve_name(f"{named['module']}.{named['fullname']}"))
        line = inspect.getsourcelines(item)[1]
    except (AttributeError, OSError, TypeError, ValueError):
        return None  # a constant, a field or a property
    return f"../{_source_page(site_folder, item.__module__)}#line-{line}"


@cache
def _source_page(site_folder: Path, module: str) -> str:
    source = inspect.getsource(pkgutil.resolve_name(module))
    look = HtmlFormatter(
        full=True, title=module, linenos="inline", lineanchors="line", encoding="utf-8"
    )
    (site_folder / "source").mkdir(exist_ok=True)
    page = highlight(source, PythonLexer(), look).replace(b"<body>", b"<body>" + _WAY_BACK, 1)
    (site_folder / "source" / f"{module}.html").write_bytes(page)
    return f"source/{module}.html"
