"""`make pdf`: the site's pages joined into one, and printed by Chromium."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml
from bs4 import BeautifulSoup
from playwright.sync_api import Page, sync_playwright
from pypdf import PdfReader

from qrisk_lib import __version__
from qrisk_lib.book.build import render
from qrisk_lib.errors import InputError
from qrisk_lib.resources import book_root, write_whole

NAME = "qrisk.pdf"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_ON_SCREEN_ONLY = (
    "script, .headerlink, .viewcode-link, .qrisk-links, .qrisk-downloads, .qrisk-moved, .hide"
)
_LEFT_OUT = ("docs/gallery",)  # it would print every figure again
_MINUTES = 10
_FOOTER = (
    '<div style="width: 100%; text-align: center; font: 8pt sans-serif">'
    '<span class="pageNumber"></span></div>'
)


def find_browser() -> str:
    path = os.environ.get("QRISK_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), "")
    if not shutil.which(path):
        raise InputError(
            f"a PDF needs Chromium or Chrome: put one of {', '.join(BROWSERS)} on the PATH, or "
            "give its path in QRISK_BROWSER"
        )
    return path


def print_site(root: Path, browser: str) -> Path:
    """Print the rendered site of the book at `root`, and return the PDF's path."""
    site = root / "_build" / "html"
    # Beside the chapters, so that their relative addresses hold.
    with (
        tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", dir=site / "chapters", suffix=".html"
        ) as file,
        sync_playwright() as playwright,
    ):
        file.write(_one_page(root, site))
        file.flush()
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.set_default_timeout(60_000 * _MINUTES)
        page.emulate_media(media="print")
        page.goto(Path(file.name).as_uri())
        page.wait_for_function("window.MathJax?.startup?.promise")
        page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(() => {})")
        # A browser cannot refer to page numbers, so a first print finds them for the contents.
        draft = PdfReader(io.BytesIO(_printed(page)))
        starts = {
            name.strip("/"): draft.get_destination_page_number(place)
            for name, place in draft.named_destinations.items()
        }
        page.locator(".qrisk-cover a").evaluate_all(
            "(links, starts) => links.forEach(a => a.after(`${starts[a.hash.slice(1)] + 1}`))",
            starts,
        )
        content = _printed(page)
    write_whole(site / NAME, content)
    return site / NAME


def _printed(page: Page) -> bytes:
    return page.pdf(
        format="A4",
        margin={"top": "18mm", "bottom": "20mm", "left": "18mm", "right": "18mm"},
        display_header_footer=True,
        header_template="<span></span>",
        footer_template=_FOOTER,
        print_background=True,
        outline=True,
        tagged=True,
    )


def _one_page(root: Path, site: Path) -> str:
    settings, contents = (
        yaml.safe_load((root / name).read_text(encoding="utf-8"))
        for name in ("_config.yml", "_toc.yml")
    )
    names = [name for name in _files(contents) if name not in _LEFT_OUT]
    pages = {
        name: BeautifulSoup((site / f"{name}.html").read_text(encoding="utf-8"), "html.parser")
        for name in names
    }
    head = {
        str(tag): None
        for page in pages.values()
        for tag in page.select("head link[rel=stylesheet], head script")
        if tag.name == "link" or "mathjax" in str(tag).lower()
    }
    articles = [_article(name, page, names) for name, page in pages.items()]
    parts = {part["chapters"][0]["file"]: part["caption"] for part in contents.get("parts", [])}
    listed = "".join(
        (f'<li class="qrisk-part">{escape(parts[name])}</li>' if name in parts else "")
        + f'<li><a href="#{_id(name)}">{escape(page.select("article h1")[0].get_text())}</a></li>'
        for name, page in pages.items()
    )
    title = escape(settings["title"])
    return (
        '<!DOCTYPE html><html lang="en" data-theme="light"><head><meta charset="utf-8">'
        f'<title>{title}</title>{"".join(head)}</head><body class="qrisk-print">'
        f'<header class="qrisk-cover"><p>{title}</p><p>{escape(settings["author"])}</p>'
        f"<p>Version {__version__}, {settings['copyright']}</p><ul>{listed}</ul></header>"
        f'<main class="bd-content">{"".join(articles)}</main></body></html>'
    )


def _files(contents: dict[str, Any]) -> Iterator[str]:
    yield contents["root"]
    for part in contents.get("parts", [contents]):
        yield from (entry["file"] for entry in part.get("chapters", []))


def _id(page: str, anchor: str = "") -> str:
    return f"{Path(page).stem}--{anchor}"


def _article(name: str, page: BeautifulSoup, names: list[str]) -> str:
    """A page's text, with its anchors made its own and its links kept inside the PDF."""
    article = page.select("article.bd-article")[0]
    for tag in article.select(_ON_SCREEN_ONLY):
        tag.extract()
    for tag in article.select("details"):
        tag["open"] = ""
    for tag in article.select("[id]"):
        tag["id"] = _id(name, str(tag["id"]))
    for tag in article.select("a[href]"):
        address = urlsplit(str(tag["href"]))
        target = os.path.normpath(Path(name).parent / address.path) if address.path else name
        if target.removesuffix(".html") in names:
            tag["href"] = f"#{_id(target, address.fragment)}"
        elif not address.scheme:
            tag.unwrap()  # a file of the site, which the PDF's reader may not have
    article["id"] = _id(name)
    return f'<div class="qrisk-break"></div>{article}'


def main() -> None:
    try:
        browser = find_browser()
    except ValueError as error:
        sys.exit(str(error))
    os.environ["QRISK_PDF"] = NAME  # so that the site offers it
    if failures := render(book_root()):
        sys.exit("\n".join(failures))
    print(print_site(book_root(), browser))


if __name__ == "__main__":
    main()
