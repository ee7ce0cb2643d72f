"""A notebook as a set-up and sections, each of which runs alone after it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qrisk_lib.book.stored import Notebook, format_of, text_of
from qrisk_lib.errors import InputError

_HEADING = re.compile(r"###? (.+)")


@dataclass(frozen=True)
class Section:
    """The cells from one `##` or `###` heading to the next, by their indices."""

    title: str
    cells: range


def split(notebook: Notebook) -> tuple[Section, list[Section]]:
    """The set-up, and the sections that hold code. A notebook of format 1 is one section."""
    cells = notebook["cells"]
    if format_of(notebook) == 1:
        return Section("", range(0)), [Section("", range(len(cells)))]
    titles = {index: title for index, cell in enumerate(cells) if (title := _title(cell))}
    starts = [*titles, len(cells)]
    sections = [
        Section(title, range(start, end))
        for (start, title), end in zip(titles.items(), starts[1:], strict=True)
        if any(cell["cell_type"] == "code" for cell in cells[start:end])
    ]
    return Section("the set-up", range(starts[0])), sections


def section_of(notebook: Notebook, index: int) -> Section:
    """The section, or the set-up, that holds the code cell at `index`."""
    set_up, sections = split(notebook)
    return next((section for section in sections if index in section.cells), set_up)


def shared_streams(notebook: Notebook, drawn: dict[int, list[str]]) -> Iterator[str]:
    """Random streams that are not one section's own. `drawn` has their names by cell."""
    set_up, owners = split(notebook)[0], dict[str, Section]()
    for index, names in drawn.items():
        section = section_of(notebook, index)
        for name in names:
            if section == set_up:
                yield f"the set-up draws from the stream {name!r}; only a section may"
            elif (owner := owners.setdefault(name, section)) != section:
                yield f"{owner.title!r} and {section.title!r} share the stream {name!r}"


def _title(cell: dict[str, Any]) -> str:
    heading = cell["cell_type"] == "markdown" and _HEADING.match(text_of(cell["source"]))
    return heading[1] if heading else ""


class Namespace:
    """A kernel's global names, which the runner clears between sections."""

    def __init__(self, names: dict[str, Any]):
        self._names, self._kernels_own = names, set(names)
        self._set_up: dict[str, Any] = {}

    def note_set_up(self) -> None:
        self._set_up = {name: self._names[name] for name in self._added() if name[0] != "_"}

    def clear(self) -> None:
        # From top to bottom, as a reader runs it, such a name would change the later sections.
        changed = [key for key, value in self._set_up.items() if self._names.get(key) is not value]
        if changed:
            raise InputError(f"its section rebinds {', '.join(changed)}, which the set-up defines")
        for name in self._added():
            del self._names[name]

    def _added(self) -> list[str]:
        names = sorted(self._names.keys() - self._kernels_own)
        return [name for name in names if self._names[name] is not self]
