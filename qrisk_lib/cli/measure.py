"""`qrisk measure`: the four risk measures of one column."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING, Any

from qrisk_lib.checks import check_level
from qrisk_lib.cli.common import (
    add_sign_arguments,
    add_table_arguments,
    aligned,
    read_input,
    read_losses,
    report,
)
from qrisk_lib.errors import InputError
from qrisk_lib.messages import level_warnings, printable

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from qrisk_lib.measures import SampleFigure
    from qrisk_lib.tables import Table

HELP = "VaR, CVaR, the expectile and RVaR of a column of losses, by simulated amplitude estimation"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--column", metavar="NAME", help="by name or number (default: the only column of numbers)"
    )
    add_sign_arguments(parser)
    parser.add_argument(
        "--probabilities", metavar="COLUMN", help="each row's probability (default: all equal)"
    )
    parser.add_argument("--level", type=float, default=0.99, help="near 1 (default: %(default)s)")
    parser.add_argument(
        "--upper",
        type=float,
        metavar="LEVEL",
        help="RVaR's upper level (default: nine tenths of the way from --level to 1)",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=0.01,
        help="error allowed, relative to the data's own figure (default: %(default)s)",
    )
    parser.add_argument(
        "--qubits", type=int, help="of the grid, 1 to 18 (default: as the tolerance needs, to 14)"
    )
    parser.add_argument(
        "--confidence",
        type=float,
        default=0.999,
        help="of each interval, and so of the tolerance (default: %(default)s)",
    )
    add_table_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    for flag in ("level", "upper", "tolerance", "confidence"):
        if getattr(arguments, flag) is not None:
            check_level(getattr(arguments, flag), f"--{flag}")
    table, column, losses, weights = _read(arguments)

    # After the file, so that bad input is refused without waiting for Qiskit to load.
    from qrisk_lib.laws import sampling_interval
    from qrisk_lib.measures import NAMES, measure_sample

    result = measure_sample(
        losses,
        arguments.level,
        arguments.upper,
        weights=weights,
        tolerance=arguments.tolerance,
        qubits=arguments.qubits,
        confidence=arguments.confidence,
        seed=arguments.seed,
    )
    records = {
        measure: _record(
            figure, sampling_interval(losses, measure, figure.levels) if weights is None else None
        )
        for measure, figure in result.figures.items()
    }
    payload = {
        "column": table.name(column),
        "rows": len(table),
        "profits": arguments.profits,
        "prices": arguments.prices,
        "probabilities": None if weights is None else table.name(arguments.probabilities),
        "level": arguments.level,
        "tolerance": arguments.tolerance,
        "confidence": arguments.confidence,
        "qubits": result.loss.qubits,
        "seed": arguments.seed,
        **records,
        "warnings": [*table.warnings, *result.warnings],
    }
    report(arguments, payload, _text(payload, NAMES))
    return 0


def _read(
    arguments: argparse.Namespace,
) -> tuple[Table, str, NDArray[np.float64], NDArray[np.float64] | None]:
    """The table with its warnings, the column's name, the losses and their weights."""
    from qrisk_lib.tables import weight_doubts

    weighted = [] if arguments.probabilities is None else [arguments.probabilities]
    if weighted and arguments.prices:
        raise InputError("--probabilities is for scenarios and --prices for a history: give one")

    def used(table: Table) -> list[str]:
        named = arguments.column is not None
        return [arguments.column if named else table.only_column(weighted), *weighted]

    named = [] if arguments.column is None else [arguments.column]
    table = read_input(arguments, named + weighted, used)
    column = used(table)[0]
    if weighted and table.index(column) == table.index(weighted[0]):
        raise InputError(f"--probabilities names the column of losses, {table.name(column)!r}")
    losses = read_losses(arguments, table, [column])[:, 0]
    if not weighted and not arguments.prices:
        table.warnings += weight_doubts(table, [column])
    table.warnings += level_warnings(arguments.level)
    return table, column, losses, _weights(table, weighted[0]) if weighted else None


def _weights(table: Table, column: str) -> NDArray[np.float64]:
    from qrisk_lib.tables import weight_kind

    weights = table.numbers(column)
    if weights[row := int(weights.argmin())] < 0:
        raise InputError(f"{table.place(row, column)} is a negative probability: {weights[row]:g}")
    if abs(weights.sum() - 1) > 1e-4:
        advice = weight_kind(name := table.name(column)) or (
            "each row must have its own weight, not a cumulative one, and the outcome of no loss "
            "needs a row too"
        )
        table.warn(
            f"column {name!r} adds up to {weights.sum():,.6g}, and is rescaled to 1; {advice}"
        )
    return weights


def _record(figure: SampleFigure, sampling: tuple[float, float] | None) -> dict[str, Any]:
    return {
        "value": figure.estimate.value,
        "interval": figure.interval,
        "total_interval": figure.interval,
        "exact": figure.empirical,
        "sampling_interval": sampling,
        "levels": list(figure.levels),
        "grid_error": figure.grid_error,
        "queries": figure.estimate.queries,
        "max_power": figure.estimate.max_power,
    }


def _text(payload: dict[str, Any], names: dict[str, str]) -> str:
    interval = f"{100 * payload['confidence']:g}% interval"
    rows = [["measure", "estimate", interval, "data's own", "difference", "queries"]]
    sampling = [["measure", "95% interval"]]
    for measure, name in names.items():
        record = payload[measure]
        value, (low, high), own = record["value"], record["total_interval"], record["exact"]
        title = f"{name} {' to '.join(map(str, record['levels']))}"
        form = _format(max(abs(low), abs(high)), high - low)
        rows.append(
            [
                title,
                f"{value:{form}}",
                f"{low:{form}} to {high:{form}}",
                f"{own:{form}}",
                f"{(value - own) / abs(own):+z.2%}" if own else "",
                f"{record['queries']:,}",
            ]
        )
        if ends := record["sampling_interval"]:
            form = _format(max(map(abs, ends)), ends[1] - ends[0])
            sampling.append([title, " to ".join(format(end, form) for end in ends)])
    if payload["probabilities"] is not None:
        last = "They leave out any error in the scenarios and their probabilities."
    elif len(sampling) == 1:
        last = "They leave out the sampling error of the data, for which the tail has too few rows."
    else:
        last = (
            "The sampling error of the data comes on top. If the rows are independent draws from\n"
            f"one distribution, its figures lie here:\n\n{aligned(sampling)}"
        )
    return (
        f"Column '{printable(payload['column'])}'{_reading(payload)}. Rows: {payload['rows']:,}. "
        f"Qubits of the grid: {payload['qubits']}.\n\n{aligned(rows)}\n\n"
        f"Estimates come from simulated circuits. The intervals cover the data's own figures.\n"
        + last
    )


def _reading(payload: dict[str, Any]) -> str:
    if payload["prices"]:
        return ", as prices (a loss of 0.01 is a fall of 1% from one date to the next)"
    sign = ", as profits (a loss is a negative value)" if payload["profits"] else ""
    weights = payload["probabilities"]
    return sign if weights is None else f"{sign}, weighted by '{printable(weights)}'"


def _format(size: float, width: float) -> str:
    """Five significant digits, or as many as tell the ends of the interval apart."""
    # Ends that differ by rounding alone are one number.
    unit = min(size / 1e4, width if width > size / 1e11 else math.inf) or 1
    decimals = max(0, -math.floor(math.log10(unit)))
    return f"z,.{decimals}f" if decimals <= 12 and size < 1e15 else "z.7g"
