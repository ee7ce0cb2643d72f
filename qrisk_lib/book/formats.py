"""Numbers and tables as text, the same on every machine."""

import html
import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from qrisk_lib.errors import InputError


def show(value: Any, spec: str = "") -> str:
    """A value for reading. A number gets four digits unless `spec` says otherwise."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(show(item, spec) for item in np.asarray(value, dtype=object).ravel())
    if not isinstance(value, Real):
        return "" if value is None else str(value)
    if isinstance(value, Integral):
        return format(value, spec or ",").replace("-", "−")
    if math.isnan(value):
        return "–"
    # The last bits differ between processors, and would decide how an exact 0.125 is rounded.
    number = float(f"{value:.10g}") + 0.0
    text = format(number, spec or (",.0f" if 1e3 <= abs(number) < 1e9 else ".4g"))
    return text.replace("-", "−", 1) if text.startswith("-") else text


def table_bundle(frame: pd.DataFrame, formats: Mapping[str, str]) -> dict[str, str]:
    """A table as plain text and as HTML, in which text stays text."""
    if unknown := formats.keys() - set(frame.columns):
        raise InputError(f"formats names {sorted(unknown)}, which are not columns of the table")
    names = [str(name) for name in frame.columns]
    specs = [formats.get(name, "") for name in frame.columns]
    rows = [list(map(show, row, specs)) for row in frame.itertuples(index=False)]
    sides = ["right" if pd.api.types.is_numeric_dtype(kind) else "left" for kind in frame.dtypes]

    def line(cells: list[str], tag: str) -> str:
        parts = (
            f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>\n"

    body = "".join(line(row, "td") for row in rows)
    return {
        "text/plain": "\n".join(" | ".join(row) for row in [names, *rows]),
        "text/html": (
            '<table class="qrisk-table tex2jax_ignore mathjax_ignore">\n'
            f"<thead>{line(names, 'th')}</thead>\n<tbody>{body}</tbody></table>"
        ),
    }


def caption_bundle(label: str, title: str, text: str) -> dict[str, str]:
    """The caption of a figure or a table, for readers of the bare notebook."""
    return {
        "text/plain": f"{title}. {text}",
        "text/html": (
            f'<p id="{label}" class="tex2jax_ignore mathjax_ignore">'
            f"<strong>{title}.</strong> {html.escape(text)}</p>"
        ),
    }


def to_csv(frame: pd.DataFrame) -> str:
    """A table for download. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def inert(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    safe = frame.map(inert).rename(columns=inert)
    return safe.to_csv(index=False, float_format="%.9g", lineterminator="\n")
