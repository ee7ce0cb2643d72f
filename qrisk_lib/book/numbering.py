"""The numbers of a chapter's figures, tables and equations, in reading order."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from qrisk_lib.book.stored import REPORT, Notebook, record_of, text_of
from qrisk_lib.errors import InputError

ANCHOR = r'<a id="(?P<name>[\w-]+)"></a>'
EQUATION = re.compile(ANCHOR + r"\n\n\$\$\n(?P<formula>[^$]+)\\tag\{(?P<text>[^}]*)\}\n\$\$")
TABLE = re.compile(ANCHOR + r"\*\*Table (?P<text>[^*]+)\.\*\*")
_TITLES = {"figure": "Fig. {}", "table": "Table {}", "equation": "({})"}


@dataclass(frozen=True)
class Number:
    kind: str
    text: str  # such as 1.4

    @property
    def title(self) -> str:
        return _TITLES[self.kind].format(self.text)


def prefix_of(chapter: str) -> str:
    """The number in a notebook's name, or else its initial: 1 for 01_expectiles_rvar.

    Its report has R1.
    """
    if chapter.startswith(REPORT):
        return f"R{prefix_of(chapter.removeprefix(REPORT))}"
    digits = re.match(r"\d+", chapter)
    return str(int(digits[0])) if digits else chapter[0].upper()


def numbers_of(chapter: str, notebook: Notebook) -> dict[str, Number]:
    """The number of each label."""
    counts, numbers = Counter[str](), {}
    for kind, label in _labels(notebook):
        if label in numbers:
            raise InputError(f"{chapter} has the label {label} twice")
        counts[kind] += 1
        numbers[label] = Number(kind, f"{prefix_of(chapter)}.{counts[kind]}")
    return numbers


def anchors_of(notebook: Notebook) -> list[str]:
    """The names of the anchors in a notebook's prose."""
    return re.findall(ANCHOR, "".join(text_of(cell["source"]) for cell in notebook["cells"]))


def _labels(notebook: Notebook) -> Iterator[tuple[str, str]]:
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            for kind, pattern in ("equation", EQUATION), ("table", TABLE):
                yield from ((kind, m["name"]) for m in pattern.finditer(text_of(cell["source"])))
        for record in map(record_of, cell.get("outputs", ())):
            if record.get("kind") in ("figure", "table", "claims", "results") and record.get(
                "label"
            ):
                yield "figure" if record["kind"] == "figure" else "table", record["label"]
