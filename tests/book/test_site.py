"""The rendered book, as files and in a browser that has no network."""

import io
import json
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import Error, sync_playwright
from pybtex.database import parse_string
from pypdf import PdfReader

from qrisk_lib import __version__
from qrisk_lib.book.figures import stored_figures
from qrisk_lib.book.ledger import VERDICTS, read_ledger, read_papers
from qrisk_lib.book.numbering import numbers_of
from qrisk_lib.book.pdf import find_browser, print_site
from qrisk_lib.book.stored import (
    REPORT,
    book_claims,
    code_cells,
    glued_values,
    is_folded,
    notebook_paths,
    read_notebook,
    text_of,
)
from qrisk_lib.cli import main

ROOT = Path(__file__).parents[2]
PAGES = sorted(
    f"{path.parent.name}/{path.stem}.html"
    for pattern in ("chapters/*.ipynb", "chapters/*.md", "docs/*.md")
    for path in ROOT.glob(pattern)
)
REPOSITORY = "https://github.com/example-owner/example-book"
SLIDERS = [figure for figure in stored_figures(ROOT).values() if figure.sliders]


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.targets = {""}, set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.ids.add(attributes.get("id"))
        self.targets |= {attributes[name] for name in ("href", "src") if attributes.get(name)}


def read_page(site, name):
    return BeautifulSoup((site / name).read_text(encoding="utf-8"), "html.parser")


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def handle(self):
        with suppress(ConnectionError):  # a tab may close before its images arrive
            super().handle()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QRISK_REPOSITORY_URL", REPOSITORY)
        assert main(["book", "--no-execute", "--out", str(folder)]) == 0
    return folder / "_build" / "html"


@pytest.fixture(scope="module")
def address(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def chromium():
    try:
        return find_browser()
    except ValueError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.fixture(params=["tab", "firefox"], ids=["chromium", "firefox"])
def each_tab(request):
    """A tab of each browser, of which `goto` and `evaluate` are all that the two share."""
    tab = request.getfixturevalue(request.param)
    tab.goto("about:blank")
    return tab


@pytest.fixture
def tab(browser, address):
    """A phone-sized page, which fails its test on a script error or a request that fails."""
    page, faults = browser.new_page(viewport={"width": 390, "height": 800}), []

    def refuse(route):
        faults.append(f"needs the network: {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith((address, "file:")), refuse)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("response", lambda response: response.status < 400 or faults.append(response.url))
    yield page
    page.close()
    assert faults == []


def test_every_link_and_anchor_leads_somewhere(site):
    paths = [*(site / name for name in PAGES), *site.glob("source/*.html")]
    pages = {path: Links(path) for path in paths}
    broken = []
    for path, links in pages.items():
        for url in map(urlsplit, links.targets):
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            has_anchor = target not in pages or unquote(url.fragment) in pages[target].ids
            if not url.scheme and not (target.is_file() and has_anchor):
                broken.append((path.name, url.geturl()))
    assert broken == []


def test_a_link_to_a_chapter_finds_what_has_gone_to_its_report(site):
    pages = {name: Links(site / f"chapters/{name}.html") for name in notebook_paths(ROOT)}
    links = [(figure.chapter, label) for label, figure in stored_figures(ROOT).items()]
    links += [(claim["page"], f"evidence-{claim['id']}") for claim in book_claims(ROOT)]
    for page, anchor in links:
        assert anchor in pages[page].ids & pages[page.removeprefix(REPORT)].ids, anchor


def test_the_evidence_of_a_miss_gives_its_cause(site):
    missed = [claim for claim in book_claims(ROOT) if claim.get("cause")]
    pages = {c["page"] for c in missed if c["page"].startswith(REPORT)}
    pages = {name: read_page(site, f"chapters/{name}.html") for name in pages}
    assert pages
    for claim in (claim for claim in missed if claim["page"] in pages):
        section = pages[claim["page"]].find(id=f"evidence-{claim['id']}").find_parent("section")
        assert claim["cause"].rstrip(".") in section.text, claim["id"]


def test_a_terms_first_use_links_to_its_entry_and_each_entry_to_a_section(site):
    page = read_page(site, "chapters/00_primer.html")
    links = [link["href"] for link in page.select("a.qrisk-term")]
    assert "glossary.html#term-grover-operator" in links
    assert len(links) == len(set(links))
    entries = read_page(site, "chapters/glossary.html").select("p[id^=term-]")
    assert len(entries) > 20
    assert [entry["id"] for entry in entries if not entry.select("a[href*='.html#']")] == []


def test_claims_json_lists_the_whole_ledger(site):
    claims = json.loads((site / "claims.json").read_text(encoding="utf-8"))
    ledger = [id for sheet in read_ledger(ROOT).values() for id in sheet.claims]
    assert sorted(claim["id"] for claim in claims) == sorted(ledger)
    for claim in claims:
        assert claim["verdict"] in VERDICTS
        assert None not in (claim["paper"], claim["published"])
        assert (claim["measured"] is None) == (claim["outcome"] == "not testable")


def test_no_line_can_break_between_a_formula_and_its_punctuation(site):
    formulas = read_page(site, "chapters/00_primer.html").select("article span.math")
    ends = [item for item in formulas if str(item.next_sibling).startswith((".", ","))]
    assert ends
    assert all(item.parent.get("class") == ["qrisk-unbroken"] for item in ends)


def test_the_gallery_offers_every_figure(site):
    gallery = (site / "docs" / "gallery.html").read_text(encoding="utf-8")
    for label, figure in stored_figures(ROOT).items():
        assert f"version {__version__}, figure “{label}”" in gallery
        assert f"@misc{{qrisk-{__version__}-{label}," in gallery
        assert f"<code>qrisk figure {label}</code>" in gallery
        assert f'href="../chapters/{figure.chapter}.html#{label}"' in gallery
        assert (site / "figures" / f"{label}.pdf").read_bytes().startswith(b"%PDF")
        assert (site / "figures" / f"{label}.csv").read_text(encoding="utf-8").count("\n") > 1


def test_a_download_is_the_stored_notebook(site):
    for path in notebook_paths(ROOT).values():
        assert (site / "_sources" / "chapters" / path.name).read_bytes() == path.read_bytes()


def test_every_bibtex_entry_parses_and_has_the_year_and_version(site):
    pages = (read_page(site, f"docs/{name}.html") for name in ("citing", "gallery"))
    boxes = [box.text for page in pages for box in page.select(".qrisk-citation pre")]
    text = "\n".join(box for box in boxes if box.startswith("@"))
    entries = parse_string(text, "bibtex").entries.values()
    assert text.isascii()
    assert len(entries) == len(stored_figures(ROOT)) + 1 + len(read_papers(ROOT))
    assert all(int(entry.fields["year"]) > 2000 for entry in entries)
    versions = [entry.fields["version"] for entry in entries if entry.key not in read_papers(ROOT)]
    assert set(versions) == {__version__}


@pytest.mark.parametrize("name", notebook_paths(ROOT))
def test_a_page_has_its_notebooks_numbers_solutions_and_links(site, name):
    notebook, page = (
        read_notebook(notebook_paths(ROOT)[name]),
        read_page(site, f"chapters/{name}.html"),
    )
    places = {
        "figure": "#{} .caption-number",
        "table": "#{} strong",
        "equation": "#equation-{} .eqno",
    }
    for label, number in numbers_of(name, notebook).items():
        assert page.select_one(places[number.kind].format(label)).text.strip(" .#") == number.title
    values = glued_values(notebook)
    for span in page.select("[data-glue]"):
        assert "::" in span["data-glue"] or span.text == values[span["data-glue"]]
    assert page.select(".tag_solution") == page.select("details .tag_solution")
    links = {link.text: link["href"] for link in page.select(".qrisk-links a")}
    assert links["Source"] == f"{REPOSITORY}/blob/main/chapters/{name}.ipynb"
    assert links["Open in Colab"].endswith(f"/example-book/blob/launch/chapters/{name}.ipynb")
    assert unquote(links["Open in Binder"]).endswith(f"/launch?labpath=chapters/{name}.ipynb")
    launched = (site.parent / "launch" / "chapters" / f"{name}.ipynb").read_text(encoding="utf-8")
    assert re.findall(r"\]\([\w./-]+\.md", launched) == []


def test_the_reference_has_examples_and_sources_and_what_the_chapters_import(site):
    page = read_page(site, "docs/api.html")
    entry = page.find(id="qrisk_lib.cvar")
    assert ">>>" in entry.find_next_sibling("dd").text
    path, line = entry.select_one("a:has(.viewcode-link)")["href"].split("#")
    source = read_page(site, f"docs/{path}").find(id=line)
    assert "def cvar(" in "".join(source.find_all_next(string=True, limit=8))
    assert read_page(site, f"docs/{path}").a["href"] == "../docs/api.html"
    assert page.find(id="qrisk_lib.book.Chapter")


def test_the_pdf_has_every_figure_and_keeps_it_with_its_caption(site, chromium):
    with ThreadPoolExecutor(1) as pool:  # Playwright may be running in this thread already
        pages = PdfReader(pool.submit(print_site, site.parents[1], chromium).result()).pages
    texts = [" ".join(page.extract_text().split()) for page in pages]
    start = int(re.search(r"Scorecard ?(\d+)", texts[0])[1])
    assert texts[start - 1].startswith("Scorecard")
    assert all(part in texts[0] for part in ("Replication reports", "Manual"))
    for figure in stored_figures(ROOT).values():
        command = re.compile(rf"qriskfigure{figure.label}(?!-)")
        found = [n for n, text in enumerate(texts) if command.search(text.replace(" ", ""))]
        assert any(figure.title in texts[n] and len(pages[n].images) for n in found), figure.label
    assert re.findall(r"\\(?:frac|mathrm|begin)\{", " ".join(texts)) == []


@pytest.mark.parametrize("name", PAGES)
def test_a_page_renders_its_formulas_and_images_and_fits_a_phone(tab, address, name):
    tab.goto(address + name)
    if formulas := tab.locator("article .math").count():
        tab.wait_for_function("window.MathJax?.startup?.promise")
        tab.evaluate("MathJax.startup.promise")
        assert tab.locator("article .math:has(mjx-container)").count() == formulas
    assert tab.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    faulty = "images => images.filter(i => !i.naturalWidth || !i.alt).map(i => i.src)"
    assert tab.locator("article img").evaluate_all(faulty) == []
    assert not re.search(r"\{(glue|cite|numref|eq)\b.*\}`", tab.locator("main").text_content())
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    cut_off = "boxes => boxes.filter(b => b.scrollWidth > b.clientWidth + 2).map(b => b.innerText)"
    boxes = "div.math, div.math mjx-container, .cell_output pre"
    assert tab.locator(f"{boxes}:not(.tag_columns *)").evaluate_all(cut_off) == []
    tab.set_viewport_size({"width": 1280, "height": 800})
    assert tab.locator(boxes).evaluate_all(cut_off) == []


def test_the_scorecard_reads_without_scripts(browser, site):
    page = browser.new_page(java_script_enabled=False, viewport={"width": 390, "height": 800})
    page.goto((site / "chapters" / "scorecard.html").as_uri())
    assert page.locator(".qrisk-claims tbody tr:visible").count() == len(book_claims(ROOT))
    assert page.locator(".qrisk-filter").count() == 0
    page.close()


def test_three_chapters_have_sliders():
    assert {figure.chapter[:2] for figure in SLIDERS} >= {"01", "03", "08"}


@pytest.mark.parametrize("figure", SLIDERS, ids=lambda figure: figure.label)
def test_sliders_draw_the_stored_rows_of_their_setting_from_a_file(tab, site, figure):
    tab.goto((site / "chapters" / f"{figure.chapter}.html").as_uri())
    box = tab.locator(".qrisk-sliders", has_text=f"Explore {figure.title}. ")
    rows, spec = pd.read_csv(io.BytesIO(figure.files["csv"])), figure.sliders
    for (name, _), slider in zip(spec["over"], box.locator("input").all(), strict=True):
        slider.press("Home")
        before = box.locator("svg[role=img]").inner_html()
        slider.press("End")
        assert box.locator("svg[role=img]").inner_html() != before
        last = rows[name].max() if rows[name].dtype.kind in "if" else rows[name].unique()[-1]
        rows = rows[rows[name] == last]
    heights, values = [], []
    for name, line in zip(spec["y"], box.locator("polyline").all(), strict=True):
        heights += [float(point.split(",")[1]) for point in line.get_attribute("points").split()]
        column = rows[name].dropna()
        values += list(np.log(column[column > 0]) if "y" in spec["log"] else column)
    assert np.corrcoef(heights, values)[0, 1] == pytest.approx(-1, abs=1e-9)
    drawn = box.locator("polyline").evaluate_all(
        "lines => lines.map(l => l.getAttribute('stroke'))"
    )
    assert drawn == [spec["styles"][name][0] for name in spec["y"]]
    tab.emulate_media(media="print")
    assert not box.is_visible()
    assert tab.locator(f"#{figure.label} img").is_visible()


def test_the_phone_menu_leads_to_a_chapter(tab, address):
    tab.goto(address + "chapters/intro.html")
    tab.locator(".bd-header-article .primary-toggle").click()
    tab.get_by_role("link", name="7. Your own data").click(timeout=5000)
    assert tab.url.endswith("07_your_own_data.html")


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_text_of_a_table_stands_out_from_its_background(tab, address, scheme):
    tab.emulate_media(color_scheme=scheme)
    tab.goto(address + "chapters/00_primer.html")
    contrasts = """cells => cells.map(cell => {
        const grey = colour => colour.match(/[\\d.]+/g).slice(0, 3).reduce((a, b) => +a + +b) / 3;
        let back = cell;
        while (getComputedStyle(back).backgroundColor.endsWith(", 0)")) back = back.parentElement;
        const [ink, paper] = [getComputedStyle(cell).color, getComputedStyle(back).backgroundColor];
        return Math.abs(grey(ink) - grey(paper));
    })"""
    assert min(tab.locator(".cell_output :is(td, th)").evaluate_all(contrasts)) > 128


def until(tab, script):
    """Wait for a script to give something, through any change of page."""
    for _ in range(300):
        with suppress(Error, RuntimeError):
            if value := tab.evaluate(f"document.readyState === 'complete' && ({script})"):
                return value
        time.sleep(0.1)
    pytest.fail(f"this never came true: {script}")


def one(selector):
    return f"document.querySelector({json.dumps(selector)})"


def later(tab, script):
    """Run a script that leaves the page."""
    tab.evaluate(f"void setTimeout(() => {{ {script} }})")


def in_view(selector):
    box = f"{one(selector)}.getBoundingClientRect()"
    middle = f"document.elementFromPoint({box}.left + 5, {box}.top + {box}.height / 2)"
    return f"{one(selector)}.contains({middle})"


def filter_by(tab, **values):
    for name, value in values.items():
        field = one(f".qrisk-filter [name={name}]")
        tab.evaluate(f"{field}.{'checked' if value is True else 'value'} = {json.dumps(value)}")
        tab.evaluate(f"{field}.dispatchEvent(new Event('input', {{bubbles: true}}))")


def shown(tab):
    rows = "[...document.querySelectorAll('.qrisk-claims tbody tr')]"
    return set(tab.evaluate(f"{rows}.filter(row => row.offsetHeight).map(row => row.id)"))


def ids(**wanted):
    return {claim["id"] for claim in book_claims(ROOT) if wanted.items() <= claim.items()}


def test_the_scorecard_filters_from_a_file_and_keeps_its_filter_on_the_way_back(each_tab, site):
    each_tab.goto((site / "chapters" / "scorecard.html").as_uri())
    assert shown(each_tab) == ids()
    filter_by(each_tab, paper="Cui et al.")
    assert shown(each_tab) == ids(paper="cui2024")
    filter_by(each_tab, outcome="held", main=True)
    wanted = ids(paper="cui2024", outcome="held", main=True)
    assert shown(each_tab) == wanted
    later(each_tab, one(f"#{min(wanted)} a[href^=report_]") + ".click()")
    until(each_tab, f"{one(':target')}?.id === 'evidence-{min(wanted)}'")
    later(each_tab, "history.back()")
    assert until(each_tab, one("[name=outcome]") + ".value") == "held"
    assert shown(each_tab) == wanted


def test_the_scorecards_text_filter_finds_the_rows_meant(each_tab, site):
    each_tab.goto((site / "chapters" / "scorecard.html").as_uri())
    claims = {claim["id"]: claim for claim in book_claims(ROOT)}
    keys = ("place", "statement", "reason", "assumed", "cause")
    theorem = {id for id, claim in claims.items() if "Theorem 2" in str(list(map(claim.get, keys)))}
    for text, wanted in {
        "not met": ids(outcome="did not hold"),
        "Theorem 2": theorem,
        f'"{claims["rc-fixed-point"]["statement"]}"': {"rc-fixed-point"},
        "laudage LT-TOFFOLI-COUNT": {"lt-toffoli-count"},
        "xylophone": set(),
    }.items():
        filter_by(each_tab, text=text)
        assert shown(each_tab) == wanted, text


def test_a_link_to_a_claim_shows_its_row_in_a_filtered_or_reloaded_tab(each_tab, site):
    each_tab.goto((site / "chapters" / "scorecard.html").as_uri() + "#cui-table4-small")
    for open_again in ("location.href = location.href", "location.reload()"):
        until(each_tab, in_view("#cui-table4-small"))
        time.sleep(0.2)  # the page looks for the row once more, when it has loaded
        filter_by(each_tab, text="xylophone")
        assert shown(each_tab) == set()
        later(each_tab, open_again)
    until(each_tab, in_view("#cui-table4-small"))


def test_an_old_link_ends_at_its_figure_which_a_tap_enlarges(each_tab, site):
    each_tab.goto((site / "chapters" / "01_expectiles_rvar.html").as_uri())
    later(each_tab, "location.hash = 'lt-noise'")
    until(each_tab, "location.href.endsWith('/report_01_expectiles_rvar.html#lt-noise')")
    until(each_tab, one(".qrisk-scrolls") + "?.offsetHeight")  # a wide table says that it scrolls
    later(each_tab, one("#lt-noise img") + ".click()")
    until(each_tab, "location.href.endsWith('/figures/lt-noise.png')")


def test_search_from_a_file_quotes_a_section_and_leads_to_the_word_or_claim(each_tab, site):
    each_tab.goto((site / "search.html").as_uri() + "?q=rc-fixed-point")
    assert until(each_tab, one("#search-results a") + ".href").endswith("#rc-fixed-point")
    each_tab.goto((site / "search.html").as_uri() + "?q=Basel")
    assert until(each_tab, one("#search-results .highlighted") + ".textContent") == "Basel"
    assert "\\(" not in each_tab.evaluate(one("#search-results") + ".textContent")
    later(each_tab, one("#search-results a") + ".click()")
    until(each_tab, in_view("article :target .highlighted"))


def test_a_gallery_card_opens_where_it_stands(tab, address):
    tab.set_viewport_size({"width": 1280, "height": 800})
    tab.goto(address + "docs/gallery.html")
    summary = tab.locator(".qrisk-card summary").nth(1)
    place = "item => [item.offsetLeft, item.offsetTop]"
    before = summary.evaluate(place)
    summary.click()
    assert summary.evaluate(place) == before


def copied(tab, url, buttons):
    """What the copy buttons put on the clipboard."""
    tab.goto(url)
    tab.locator(buttons).first.wait_for(state="attached")
    tab.evaluate(
        "window.copies = [];"
        "document.execCommand = () => copies.push(document.body.lastChild.value); null"
    )
    tab.locator(buttons).evaluate_all("buttons => buttons.forEach(button => button.click())")
    return tab.evaluate("copies")


def test_a_copy_button_gives_text_that_runs(tab, address, tmp_path):
    examples = copied(tab, address + "docs/api.html", "dl:has(> [id='qrisk_lib.cvar']) .copybtn")
    assert "qr.cvar(" in examples[0]
    subprocess.run([sys.executable, "-c", examples[0]], check=True, cwd=tmp_path)
    commands = copied(tab, address + "docs/own-data.html", ".highlight-console .copybtn")
    assert all(
        line.startswith(("qrisk ", "cut ")) for line in "\n".join(commands).split("\n") if line
    )
    # A chapter's are its visible cells, which another test pastes into Python.
    cells = code_cells(read_notebook(notebook_paths(ROOT)["00_primer"]))
    visible = [text_of(cell["source"]) for _, cell in cells if not is_folded(cell)]
    assert copied(tab, address + "chapters/00_primer.html", ".copybtn") == visible
