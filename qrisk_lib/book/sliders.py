"""Sliders that the site puts under a figure, to move over the data that the figure stored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from qrisk_lib.errors import InputError

MAX_ROWS = 5000  # they are written into the page


@dataclass(frozen=True)
class Sliders:
    """A chart of a figure's data, for the setting that a reader chooses.

    A line that the figure draws at the starting setting lends the chart its colour and dashes, and
    its axes lend their named ticks.

    Args:
        over: each slider's column, with its starting value. The data have rows for every
            combination of these columns' values, and at most 5,000 rows.
        x: the column along the chart.
        y: the columns to draw as lines.
        ylabel: the name of the vertical axis.
        log: the axes that are logarithmic: "", "x", "y" or "xy".
        says: a column with a sentence for each combination.
    """

    over: Mapping[str, Any]
    x: str
    y: Sequence[str]
    ylabel: str
    log: str = ""
    says: str = ""

    def record(self, data: pd.DataFrame, figure: Figure | None = None) -> dict[str, Any]:
        """The sliders as JSON, once they are seen to fit the data."""
        named = [*self.over, self.x, *self.y, *filter(None, [self.says])]
        if missing := [name for name in named if name not in data]:
            raise InputError(f"the sliders name {missing}, which are not columns of the data")
        if self.log not in ("", "x", "y", "xy"):
            raise InputError(f'log is "", "x", "y" or "xy", not {self.log!r}')
        if len(data) > MAX_ROWS:
            raise InputError(f"sliders take at most {MAX_ROWS:,} rows, not {len(data):,}")
        settings = data[list(self.over)]
        if len(settings.drop_duplicates()) != math.prod(settings.nunique()):
            raise InputError(f"the data lack a combination of the values of {list(self.over)}")
        starts, rows = {}, data
        for name, start in self.over.items():
            values = data[name].unique()
            found = values == start if isinstance(start, str) else np.isclose(values, start, atol=0)
            if not found.any():
                raise InputError(f"the slider {name!r} starts at {start!r}, which the data lack")
            starts[name] = int(found.argmax())
            rows = rows[rows[name] == values[starts[name]]]
        record = vars(self) | {"over": [list(pair) for pair in starts.items()], "y": list(self.y)}
        return record | (self._look(rows, figure) if figure else {})

    def _look(self, rows: pd.DataFrame, figure: Figure) -> dict[str, Any]:
        look: dict[str, Any] = {"styles": {}}
        for name in self.y:
            wanted = rows[name].dropna().to_numpy(float)
            for axes, line in [(each, line) for each in figure.axes for line in each.lines]:
                drawn = np.asarray(line.get_ydata(orig=False), float)
                drawn = drawn[~np.isnan(drawn)]
                is_same = drawn.shape == wanted.shape and np.allclose(drawn, wanted, atol=0)
                if name not in look["styles"] and (is_same or line.get_label() == name):
                    marked = line.get_marker() not in ("None", "", None)
                    look["styles"][name] = [to_hex(line.get_color()), line.get_linestyle(), marked]
                    look["ticks"] = {"x": _named_ticks(axes.xaxis), "y": _named_ticks(axes.yaxis)}
        return look


def _named_ticks(axis: Axis) -> list[list[Any]]:
    if not isinstance(axis.get_major_locator(), FixedLocator):
        return []
    places = list(map(float, axis.get_majorticklocs()))
    names = axis.get_major_formatter().format_ticks(places)
    return [] if "$" in "".join(names) else [list(pair) for pair in zip(places, names, strict=True)]
