"""Delimited text to rows of cells."""

import csv
import operator
import re
from collections.abc import Iterator, Sequence
from itertools import dropwhile

from qrisk_lib.errors import InputError
from qrisk_lib.tables import limits
from qrisk_lib.tables.cells import Row, is_number
from qrisk_lib.tables.formats.grid import Grid
from qrisk_lib.tables.header import find_header, top_rows
from qrisk_lib.tables.wording import name_rows, quote

ONE_COLUMN = "\0"  # a delimiter that no text holds
NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": ONE_COLUMN}
_SAMPLE_CHARACTERS = 1 << 20
_END = "\0end"  # an open quotation mark swallows this last line, which gives it away


def choose_delimiter(
    text: str, given: str | None, decimal: str | None, wanted: Sequence[str]
) -> tuple[str, str]:
    """The text without Excel's ``sep=;`` line, and its delimiter."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text, given = text[declared.end() - 1 :], given or declared[1]
    if given is None:
        return text, _detect(text, decimal, wanted)
    delimiter = NAMED_DELIMITERS.get(given.lower(), given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter takes one character, tab, space or none, not {quote(given)}")
    return text, delimiter


def split_rows(text: str, delimiter: str, warnings: list[str]) -> Grid:
    """Every row, empty ones too, so that a row's place in the list gives its number."""
    limits.check_size(lines := text.count("\n"), limits.MAX_ROWS, "rows")
    limits.check_size(lines + text.count(delimiter), limits.MAX_CELLS, "cells")
    step = csv.field_size_limit() // 2
    short_lines = all("\n" in text[end - step : end] for end in range(step, len(text), step))
    if short_lines and delimiter != " " and '"' not in text and f"{delimiter} " not in text:
        return Grid.of_plain(text, delimiter)  # a parser would have nothing to do
    if delimiter == " ":  # a space at the end of a line starts no column
        text = "\n".join(line.rstrip() for line in text.split("\n"))
    rows: list[Row] = []
    try:
        rows.extend(_parse(f"{text}\n{_END}", delimiter))
        closed = "".join(rows[-1]) in (_END, _END.lstrip(delimiter))
    except csv.Error:
        raise InputError(
            f"row {len(rows) + 1} has a cell past the limit of {csv.field_size_limit():,} "
            "characters; is a quotation mark left open?"
        ) from None
    if not closed:
        raise InputError(f"row {len(rows)} opens a quotation mark that is never closed")
    rows.pop()
    if len(rows) <= lines:
        broken = [number for number, row in enumerate(rows, 1) if "\n" in "".join(row)]
        warnings.append(f"a quoted cell runs over several lines in {name_rows(broken)}")
    return Grid.of(rows)


def _parse(text: str, delimiter: str) -> Iterator[Row]:
    lines = (line + "\n" for line in text.split("\n")) if '"' in text else text.split("\n")
    # Tuples of strings are left alone by the garbage collector, which halves the time.
    return map(tuple, csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _detect(text: str, decimal: str | None, wanted: Sequence[str]) -> str:
    """Of the delimiters that split most rows, the first that splits the header too.

    The comma comes last, because numbers hold commas.
    """
    start = text[:_SAMPLE_CHARACTERS]
    tops = {delimiter: _top(start, delimiter) for delimiter in "\t;|," if delimiter in start}
    tops = {delimiter: top for delimiter, top in tops.items() if _mostly_split(top)}
    if "," in tops and _commas_are_in_numbers(_top(start, ONE_COLUMN), tops[","], decimal, wanted):
        del tops[","]

    def fitness(delimiter: str) -> tuple[bool, bool, bool]:
        top = tops[delimiter]
        place = find_header(top, wanted)
        header = () if place is None else top[place]
        return sum(map(bool, header)) > 1, len(header) > 1, any(map(is_number, top[-1]))

    return max(tops, key=fitness, default=ONE_COLUMN)


def _top(start: str, delimiter: str) -> list[Row]:
    try:
        return [row for _, row in top_rows(_parse(start, delimiter))]
    except csv.Error:
        return []  # reading the whole text will name the row


def _mostly_split(top: list[Row]) -> bool:
    """Whether most rows are split, from the first that is: titles come before it."""
    split = list(dropwhile(operator.not_, (len(row) > 1 for row in top)))
    return 2 * sum(split) > len(split)


def _commas_are_in_numbers(
    lines: list[Row], split: list[Row], decimal: str | None, wanted: Sequence[str]
) -> bool:
    """Whether lines such as ``12,5`` are one number each. `split` has them cut at the commas."""
    header = find_header(lines, ())
    below = lines if header is None else lines[header + 1 :]
    numbers = [line[0] for line in below if is_number(line[0])]
    if 2 * len(numbers) <= len(below) or len(lines) != len(split):
        return False
    if header is not None:
        name = lines[header][0]
        if len(split[header]) == 1 or name in wanted:
            return True
        if ", " not in name or any(map(is_number, split[header])):
            return False
    # What is left has no header, or one like "Loss, EUR".
    if decimal in (",", "comma") or len({number.count(",") for number in numbers}) > 1:
        return True
    raise InputError(
        f"{quote(numbers[0])} may be one number or several columns: "
        "give --delimiter none for one, or --delimiter , for several"
    )
