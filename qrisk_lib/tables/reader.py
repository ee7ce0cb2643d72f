"""From a path to a table: the steps in their order."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Collection, Sequence

from qrisk_lib.errors import InputError
from qrisk_lib.tables import limits
from qrisk_lib.tables.codes import declared_codes
from qrisk_lib.tables.formats.decoding import decode
from qrisk_lib.tables.formats.delimited import choose_delimiter, split_rows
from qrisk_lib.tables.formats.workbook import ZIP_SIGNATURE, sheet_rows
from qrisk_lib.tables.layout import data_rows, locate_header
from qrisk_lib.tables.numbers import mostly_numbers
from qrisk_lib.tables.table import Table
from qrisk_lib.tables.totals import drop_totals
from qrisk_lib.tables.wording import listing, name_rows, quote

_DECIMALS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: str = "stop",
    totals: str = "auto",
    missing_code: Collection[float] | float = (),
    choose: Callable[[Table], Sequence[str]] | None = None,
) -> Table:
    r"""Read a CSV, TSV or xlsx file, as people and spreadsheets save them.

    Each option is detected when left out. What cannot be read for certain raises a `ValueError`.

    Parameters
    ----------
    path : str or path-like
        The file, or "-" for standard input.
    columns : sequence of str, optional
        The columns that will be used. They must exist, they help to find the sheet and the header,
        and ``missing="skip"`` looks at them alone.
    sheet : str, optional
        The name of a workbook's sheet.
    encoding : str, optional
        The encoding of a text file, such as "utf-8" or "cp1250".
    delimiter : str, optional
        One character, or "tab", "space" or "none".
    decimal : {"point", "comma"}, optional
        The decimal mark.
    header_row : int, optional
        The header's row, counted from 1; 0 if there is none.
    missing : {"stop", "skip", "zero"}, default "stop"
        At an empty or NA cell: raise an error, skip the row, or count it as 0.
    totals : {"auto", "drop", "keep"}, default "auto"
        Of the rows that look like totals: drop those that add up, drop all, or keep all.
    missing_code : float or collection of float, optional
        Numbers that stand for an empty cell, such as −99.99.
    choose : callable, optional
        Names the columns to use, given the table, where they depend on its header. `columns` are
        then a guess.

    Returns
    -------
    Table
        Its `numbers` and `texts` give the columns. Its `warnings` list all that was skipped or
        assumed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import qrisk_lib as qr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("claim;Loss\nA;1.234,50\nB;(20,00)")
    ...     qr.read_table(f"{folder}/a.csv").numbers("loss").tolist()
    [1234.5, -20.0]
    """
    _check_choice("decimal", decimal, list(_DECIMALS))
    _check_choice("missing", missing, ["stop", "skip", "zero"])
    _check_choice("totals", totals, ["auto", "drop", "keep"])
    wanted = (columns,) if isinstance(columns, str) else tuple(columns)
    data = _read_bytes(os.fspath(path))
    warnings: list[str] = []
    if data.startswith(ZIP_SIGNATURE):
        rows, delimiter = sheet_rows(data, sheet, wanted, warnings), None
    elif sheet is not None:
        raise InputError("--sheet is for xlsx workbooks, and the input is not one")
    else:
        text = decode(data, encoding, warnings)
        text, delimiter = choose_delimiter(text, delimiter, decimal, wanted)
        rows = split_rows(text, delimiter, warnings)
    header_rows, names = locate_header(rows, header_row, wanted, warnings)
    codes = declared_codes(rows.take(slice(min(max(header_rows, default=0), limits.TOP_ROWS))))
    codes.update(missing_code if isinstance(missing_code, Collection) else [missing_code])
    table = Table(
        *data_rows(rows, header_rows, names, warnings),
        warnings=warnings,
        delimiter=delimiter,
        decimal=_DECIMALS[decimal],
        missing_is_zero=missing == "zero",
        missing_codes=frozenset(codes),
    )
    used = [table.index(column) for column in (choose(table) if choose else wanted)]
    if totals != "keep":
        drop_totals(table, used, drop_all=totals == "drop")
    if missing == "skip":
        _skip_missing(table, used)
    return table


def _check_choice(name: str, value: str | None, choices: Sequence[str | None]) -> None:
    if value not in choices:
        words = ", ".join(choice for choice in choices if choice and choice.isalpha())
        raise InputError(f"{name} must be one of {words}, not {value!r}")


def _read_bytes(path: str) -> bytes:
    try:
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("'-' reads standard input, but nothing is piped in")
            data = sys.stdin.buffer.read(limits.MAX_BYTES + 1)
        else:
            with open(os.path.expanduser(path), "rb") as file:
                limits.check_size(os.fstat(file.fileno()).st_size, limits.MAX_BYTES, "bytes")
                data = file.read(limits.MAX_BYTES + 1)  # a pipe states no size
    except OSError as error:
        raise InputError(f"cannot read {path!r}: {error.strerror}") from None
    limits.check_size(len(data), limits.MAX_BYTES, "bytes")
    return data


def _skip_missing(table: Table, used: Sequence[int]) -> None:
    rows: set[int] = set()
    numeric = [i for i in used or range(len(table.columns)) if mostly_numbers(table.sample(i))]
    for index in used or numeric:
        # Among names, "NA" may be North America: only an empty cell is missing there.
        lacks = table.lacks_value if index in numeric else lambda cell: not cell.strip()
        if found := [row for row, cell in enumerate(table.cells(index)) if lacks(cell)]:
            where = name_rows([table.row_numbers[row] for row in found])
            codes = sorted({table.rows[row][index].strip() for row in found} - {""})
            table.warn(
                f"skipped {where}, with no value in column {quote(table.columns[index])}"
                + (f" ({listing(codes, 3)})" if codes else "")
            )
            rows.update(found)
    if rows:
        table.drop(rows)
