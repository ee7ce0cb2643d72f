"""Which row is the header, and which column a name means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise, zip_longest

from qrisk_lib.tables.cells import Row, is_missing, is_number, is_unit
from qrisk_lib.tables.limits import MAX_COLUMNS, TOP_ROWS, check_size

_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")


def top_rows(rows: Iterable[Row]) -> list[tuple[int, Row]]:
    """The first filled rows, each with its index."""
    top = list(islice(((i, row) for i, row in enumerate(rows) if "".join(row).strip()), TOP_ROWS))
    check_size(max((len(row) for _, row in top), default=0), MAX_COLUMNS, "columns")
    return top


def matching_columns(names: Sequence[str], wanted: str) -> list[int]:
    """The columns called `wanted`: exactly, or else but for case, spaces and a unit in brackets."""
    folded = _fold(wanted)
    return (
        [i for i, name in enumerate(names) if name.strip() == wanted.strip() != ""]
        or [i for i, name in enumerate(names) if _fold(name) == folded != ""]
        or [i for i, name in enumerate(names) if _fold(_UNIT.sub("", name)) == folded != ""]
    )


def words_of(name: str) -> str:
    """'event rate' for EventRate, EVENT_RATE or Event rate (%)."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def find_header(top: Sequence[Row], wanted: Sequence[str]) -> int | None:
    """The header's place among the first filled rows, or None.

    It is a row that names the wanted columns or, failing that, a row of words just above a
    row with a number. Of several it is the first that spans the table, since titles do not.
    """
    has_number = [any(map(is_number, row)) for row in top]
    extents = Counter(extent_of(row) for row, found in zip(top, has_number, strict=True) if found)
    width = max(extents, key=lambda extent: (extents[extent], extent), default=1)
    # A wanted "2" may be a position, and must not make a header of a row that holds a 2.
    names = [name for name in wanted if not re.fullmatch(r"[0-9]{1,3}", name)]
    named = [
        i
        for i, row in enumerate(top)
        if names and all(matching_columns(row, name) for name in names)
    ]
    # Between the header and the first number there may be units, a rule, or rows with no value.
    columns = zip_longest(*top, fillvalue="")
    numeric = {j for j, cells in enumerate(columns) if any(map(is_number, cells))}
    said = [
        i
        for i, row in enumerate(top)
        if not is_rule(row)
        and any(j in numeric and not (is_missing(c) or is_unit(c)) for j, c in enumerate(row))
    ]
    above_numbers = [
        i
        for i, below in pairwise(said)
        if has_number[below] > has_number[i] and not is_labelled_value(top[i])
    ]
    return max(
        named or above_numbers,
        key=lambda i: (min(extent_of(top[i]), width), i in above_numbers, -i),
        default=None,
    )


def is_rule(row: Row) -> bool:
    """Whether the row is a drawn line, as SQL clients and Markdown put under a header."""
    return "---" in (text := "".join(row)) and not text.strip("-+:| ")


def header_shift(name: str) -> int:
    """The decimal places that a header's unit stands for: 2 for per cent, 4 for basis points."""
    # In "Loss at 99%" and "Gross loss (100%)" the sign belongs to the header's own number.
    words = re.sub(r"\b\d{1,3}\s?%", "", name.lower().replace("_", " "))
    if re.search(r"%|\b(per ?cent|pct)\b", words):
        return 2
    return 4 if re.search(r"\bbps\b|[(\[]bp[)\]]|basis points", words) else 0


def is_labelled_value(row: Row) -> bool:
    """Whether the row is like ``Currency:, EUR``."""
    first, *rest = (cell.strip().endswith(":") for cell in row)
    return first and bool(rest) and not any(rest)


def _fold(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def extent_of(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)
