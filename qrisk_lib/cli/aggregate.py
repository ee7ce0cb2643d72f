"""`qrisk aggregate`: the risk of a sum of columns, joined by a copula."""

from __future__ import annotations

import argparse
import csv
import math
from typing import TYPE_CHECKING, Any

from qrisk_lib.cli.common import (
    add_sign_arguments,
    add_table_arguments,
    aligned,
    read_input,
    read_losses,
    report,
)
from qrisk_lib.errors import InputError

if TYPE_CHECKING:
    from qrisk_lib.aggregation import AggregateEstimate, DataAggregation

HELP = "join columns of losses, profits or prices by a copula, and estimate the risk of their sum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--columns",
        metavar="A,B,...",
        help="one column a risk (default: the numeric columns, if there are just two)",
    )
    add_sign_arguments(parser)
    parser.add_argument(
        "--positions",
        type=_positions,
        metavar="X,Y,...",
        help="the money held in each column's asset, negative if short; it multiplies the column",
    )
    parser.add_argument(
        "--copula",
        type=str.lower,
        choices=["gaussian", "t", "clayton", "gumbel", "empirical"],
        default="gaussian",
        help="a family fitted from Kendall's tau, or the data's own (default: %(default)s)",
    )
    parser.add_argument(
        "--level", type=float, default=0.99, help="from 0.5 to 0.9999 (default: %(default)s)"
    )
    parser.add_argument(
        "--dof", type=float, help="the t copula's degrees of freedom, if not fitted"
    )
    parser.add_argument(
        "--correlation",
        type=float,
        nargs="+",
        metavar="R",
        help="the gaussian or t copula's correlations, if not fitted: AB, or AB AC BC, and so on",
    )
    parser.add_argument(
        "--epsilon",
        type=float,
        help="half-width of the intervals, in the loss's units (default: about 0.5%% of VaR)",
    )
    parser.add_argument(
        "--confidence", type=float, default=0.95, help="of the intervals (default: %(default)s)"
    )
    parser.add_argument(
        "--qubits", type=int, help="for each column in the joint circuit (default: 6, or 5 for 3)"
    )
    add_table_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fit, estimate and print."""
    asked = _split(arguments.columns)
    table = read_input(arguments, asked)
    if not asked:
        asked = list(table.numeric_columns())
        if len(asked) != 2:  # a third might as well be a year or an identifier
            found = ", ".join(map(repr, asked[:10])) or "none"
            raise InputError(f"name 2 or more columns with --columns; the numeric ones are {found}")
        table = read_input(arguments, asked) if arguments.file != "-" else table
    names = [table.name(column) for column in asked]
    if len(set(names)) < len(names):
        raise InputError(f"--columns names one column twice: {arguments.columns!r}")
    positions = arguments.positions or [1.0] * len(names)
    if len(positions) != len(names):
        raise InputError(f"--positions has {len(positions)} numbers, for {len(names)} columns")
    losses = read_losses(arguments, table, asked, positions)

    from qrisk_lib.tables import weight_doubts

    table.warnings += weight_doubts(
        table, asked, "add the columns up, and give the sum to qrisk measure --probabilities"
    )

    from qrisk_lib.aggregation import aggregate_data

    result = aggregate_data(
        dict(zip(names, losses.T, strict=True)),
        arguments.copula,
        arguments.level,
        dof=arguments.dof,
        correlation=_matrix(arguments.correlation),
        epsilon=arguments.epsilon,
        confidence=arguments.confidence,
        qubits=arguments.qubits,
        seed=arguments.seed,
    )
    *alone, total, benefit = (
        dict(zip(("var", "cvar"), map(_entry, (row.var, row.cvar), own, sampling), strict=True))
        for (_, row), own, sampling in zip(
            result.rows, result.empirical, result.sampling_intervals, strict=True
        )
    )
    payload = {
        "rows": len(losses),
        "method": result.method,
        "level": arguments.level,
        "confidence": arguments.confidence,
        "epsilon": result.epsilon,
        "copula": result.copula.parameters if result.copula else {"family": "empirical"},
        **total,
        "stand_alone": dict(zip(result.names, alone, strict=True)),
        "diversification": benefit,
        "queries": result.queries,
        "warnings": [*table.warnings, *result.warnings],
    }
    report(arguments, payload, _text(result, payload, _unit(arguments)))
    return 0


def _split(text: str | None) -> list[str]:
    """The names in a comma-separated list; double quotes keep a comma inside a name."""
    if text is None:
        return []
    names = [
        name.strip()
        for name in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    ]
    if not names or "" in names:
        raise InputError(f"--columns must be names with commas between them, not {text!r}")
    return names


def _positions(text: str) -> list[float]:
    try:
        positions = [float(part) for part in text.split(",")]
    except ValueError:
        positions = [math.nan]
    if not all(math.isfinite(position) and position for position in positions):
        raise argparse.ArgumentTypeError(
            f"must be numbers other than 0 with commas between them, as in 600,-400, not {text!r}"
        )
    return positions


def _matrix(entries: list[float] | None) -> Any:
    """The matrix with these entries above its diagonal, row by row."""
    import numpy as np
    from scipy.spatial.distance import squareform

    if entries is None:
        return None
    try:
        return (above := squareform(entries)) + np.eye(len(above))
    except ValueError:
        raise InputError(
            f"--correlation takes a number for each pair of columns (1, 3, 6...), not {entries}"
        ) from None


def _unit(arguments: argparse.Namespace) -> str:
    if arguments.positions:
        return "losses on the positions " + ", ".join(f"{x:,.12g}" for x in arguments.positions)
    if arguments.prices:
        return "losses on 1 unit of money in each asset"
    return "losses are the negatives of the profits" if arguments.profits else ""


def _entry(
    estimate: AggregateEstimate, empirical: float, sampling: tuple[float, float] | None
) -> dict[str, Any]:
    return {
        "value": estimate.value,
        "interval": estimate.interval,
        "total_interval": estimate.total_interval,
        "exact": estimate.loaded,
        "quadrature": estimate.quadrature,
        "empirical": empirical,
        "sampling_interval": sampling,
        "budget": estimate.budget.parts,
        "converged": estimate.converged,
    }


def _text(result: DataAggregation, payload: dict[str, Any], unit: str) -> str:
    half_width = min(result.epsilon, result.cvar.interval[1] - result.cvar.interval[0])
    decimals = max(0, 2 - math.floor(math.log10(max(half_width, result.epsilon / 10))))
    form = f"z,.{decimals}f" if decimals <= 9 and abs(result.cvar.value) < 1e15 else ".6g"

    def between(ends: tuple[float, float] | None) -> str:
        return f"{ends[0]:{form}} to {ends[1]:{form}}" if ends else "-"

    blocks, interval = [], f"{100 * result.var.confidence:g}% interval"
    for index, name in enumerate(("VaR", "CVaR")):
        table = [
            [f"{name} at {payload['level']:g}", "estimate", interval, "data", "its sampling error"]
        ]
        for (label, row), own, sampling in zip(
            result.rows, result.empirical, result.sampling_intervals, strict=True
        ):
            estimate = (row.var, row.cvar)[index]
            ours = format(estimate.value, form), between(estimate.total_interval)
            table.append([label, *ours, format(own[index], form), between(sampling[index])])
        blocks.append(aligned(table))
    cost = (
        f"Grover queries (simulated): {result.marginal_queries:.2g} for the marginals, "
        f"{result.aggregation_queries:.2g} for the total."
    )
    covered = "the fitted model's figure" if result.copula else "the data's"
    notes = [
        f"data: the rows' own figure. The estimate's interval covers {covered}.",
        "Its sampling error: a 95% interval for the distribution behind the rows, if they are",
        "independent and at least 5 lie in the tail.",
        cost
        if result.method == "quantum"
        else "No circuit was run: this is classical Monte Carlo.",
    ]
    heading = [f"{payload['rows']:,} rows", _describe(payload["copula"]), unit]
    return "\n\n".join(["; ".join(filter(None, heading)), *blocks, "\n".join(notes)])


def _describe(parameters: dict[str, Any]) -> str:
    parts = [f"{parameters['family']} copula"]
    if "correlation" in parameters:
        above = [r for i, row in enumerate(parameters["correlation"]) for r in row[i + 1 :]]
        shown = [f"{r:.4g}" for r in above]
        if len(above) > 6:
            shown = [f"from {min(above):.4g} to {max(above):.4g}"]
        parts.append(" ".join(["correlation", *shown]))
    parts += [f"{name} {parameters[name]:.4g}" for name in ("dof", "theta") if name in parameters]
    return ", ".join(parts)
