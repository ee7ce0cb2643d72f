"""What the three data commands share: their input flags, and how they print."""

from __future__ import annotations

import argparse
import json
import sys
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qrisk_lib.messages import printable

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from qrisk_lib.tables import Table

_READER_FLAGS = (
    "sheet",
    "encoding",
    "delimiter",
    "decimal",
    "header_row",
    "missing",
    "missing_code",
    "totals",
)


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE, the flags that settle how it is read, --seed and --json."""
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx file; - is standard input")
    parser.add_argument(
        "--seed", type=_seed, default=0, help="seed of the simulated shots (default: %(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    group = parser.add_argument_group("reading the file (detected unless given)")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    group.add_argument("--delimiter", metavar="CHAR", help="one character, or tab, space or none")
    group.add_argument("--decimal", metavar="{point,comma}", help="the decimal mark")
    group.add_argument(
        "--header-row", type=int, metavar="N", help="the header's row, from 1; 0 if there is none"
    )
    group.add_argument(
        "--missing",
        choices=["stop", "skip", "zero"],
        default="stop",
        help="at an empty or NA cell: stop (the default), skip the row, or count it as 0",
    )
    group.add_argument(
        "--missing-code",
        type=float,
        action="append",
        default=[],
        metavar="NUMBER",
        help="a number that stands for an empty cell, such as -99.99; may be repeated",
    )
    group.add_argument(
        "--totals",
        choices=["auto", "drop", "keep"],
        default="auto",
        help="rows that look like totals: drop those that add up (auto), drop all, or keep all",
    )


def add_sign_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --profits and --prices, which `read_losses` follows."""
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument(
        "--profits",
        action="store_true",
        help="the values are profits or returns: the loss is the negative",
    )
    kind.add_argument(
        "--prices",
        action="store_true",
        help="the values are prices: the loss is the relative fall from one date to the next",
    )


def read_losses(
    arguments: argparse.Namespace, table: Table, columns: Sequence[str], positions: ArrayLike = 1.0
) -> NDArray[np.float64]:
    """The columns as losses, of shape (observations, columns). Warnings join `table.warnings`."""
    import numpy as np

    from qrisk_lib.tables import column_doubts, losses_from_prices

    if arguments.prices:
        return losses_from_prices(table, positions, columns=columns)
    values = np.column_stack([table.numbers(column) for column in columns])
    has_losses = bool((values >= 0).all(axis=0).any())
    for column, numbers in zip(columns, values.T, strict=True):
        table.warnings += column_doubts(table.name(column), numbers, arguments.profits, has_losses)
    return (0.0 - values if arguments.profits else values) * np.asarray(positions)


def read_input(
    arguments: argparse.Namespace,
    columns: Sequence[str] = (),
    choose: Callable[[Table], Sequence[str]] | None = None,
) -> Table:
    """The table that the arguments name. `columns` are the ones that the command will use."""
    from qrisk_lib.tables import read_table

    options = {flag: getattr(arguments, flag) for flag in _READER_FLAGS}
    return read_table(arguments.file, columns, choose=choose, **options)


def report(arguments: argparse.Namespace, payload: Mapping[str, Any], text: str) -> None:
    """Print the payload's `warnings` to standard error, then the payload as JSON or the text."""
    if arguments.json:
        output = json.dumps(payload, indent=2, allow_nan=False, default=lambda x: x.tolist())
    else:
        output = "\n".join(map(printable, text.split("\n")))
    for warning in payload.get("warnings", ()):
        print(f"qrisk: warning: {printable(warning)}", file=sys.stderr)
    encoding = sys.stdout.encoding or "utf-8"
    print(output.encode(encoding, "backslashreplace").decode(encoding))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows as a text table, the first column to the left and the others to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        rest = (gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True))
        lines.append("  ".join([row[0] + gaps[0], *rest]).rstrip())
    return "\n".join(lines)


def _width(text: str) -> int:
    """The columns that a terminal gives the text: two for a Chinese sign, none for an accent."""
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0, not {text!r}")
    return int(text)
