"""How long the table reader takes for a million rows, beside pandas on the same files.

pandas is told each file's format, and reads the workbook with calamine, as we do. Our
reader has to find it, and looks for totals as well.
Run alone with ``python benchmarks/tables.py``.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from numpy.typing import ArrayLike

from qrisk_lib.tables import read_table


def measure(rows: int = 1_000_000) -> list[dict[str, object]]:
    """One record for each form of file, with CPU seconds from its path to its column of floats."""
    losses = np.random.default_rng(0).lognormal(8, 1.5, rows).round(2)
    with tempfile.TemporaryDirectory() as folder:
        plain, regional, workbook = (Path(folder, name) for name in ("a.csv", "b.csv", "c.xlsx"))
        _write_plain(plain, losses)
        quoted = Path(folder, "d.csv")
        quoted.write_text(plain.read_text().replace("Motor", '"Motor"'))
        _write_regional(regional, losses)
        _write_workbook(workbook, losses)
        cases = {
            "CSV, three columns": (plain, lambda: pd.read_csv(plain)["loss"]),
            "the same, with quoted text": (quoted, lambda: pd.read_csv(quoted)["loss"]),
            "UTF-16, semicolons, 1.234,56 €": (regional, lambda: _regional_by_pandas(regional)),
            "xlsx, one column": (
                workbook,
                lambda: pd.read_excel(workbook, engine="calamine")["loss"],
            ),
        }
        return [
            {
                "file": name,
                "rows": rows,
                "qrisk (s)": _seconds(partial(_by_qrisk, path), losses),
                "pandas (s)": _seconds(by_pandas, losses),
            }
            for name, (path, by_pandas) in cases.items()
        ]


def _seconds(read: Callable[[], ArrayLike], expected: np.ndarray) -> float:
    """The least of three runs: the first also pays for fresh memory."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        values = read()
        seconds.append(time.process_time() - start)
        np.testing.assert_allclose(np.asarray(values, float), expected, rtol=1e-12)
    return round(min(seconds), 2)


def _write_plain(path: Path, losses: np.ndarray) -> None:
    lines = (f"C{claim},Motor,{loss:.2f}\n" for claim, loss in enumerate(losses))
    path.write_text("claim,line,loss\n" + "".join(lines))


def _write_regional(path: Path, losses: np.ndarray) -> None:
    lines = (f"C{claim};Motor;{loss:,.2f} €\r\n" for claim, loss in enumerate(losses))
    text = "".join(lines).translate(str.maketrans(".,", ",."))
    path.write_bytes(f"claim;line;loss\r\n{text}".encode("utf-16"))


def _write_workbook(path: Path, losses: np.ndarray) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for cell in ["loss", *losses.tolist()]:
        sheet.append([cell])
    book.save(path)


def _by_qrisk(path: Path) -> np.ndarray:
    return read_table(path, ["loss"]).numbers("loss")


def _regional_by_pandas(path: Path) -> pd.Series:
    cells = pd.read_csv(path, sep=";", encoding="utf-16")["loss"].str.removesuffix(" €")
    return cells.str.replace(".", "").str.replace(",", ".").astype(float)


if __name__ == "__main__":
    print(pd.DataFrame(measure()).to_string(index=False))
