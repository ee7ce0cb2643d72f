"""`qrisk contributions`: a loan book's VaR and CVaR, and each group's risk contribution."""

from __future__ import annotations

import argparse
from dataclasses import asdict, fields
from decimal import ROUND_UP, Context
from typing import TYPE_CHECKING, Any

from qrisk_lib.cli.common import add_table_arguments, aligned, read_input, report
from qrisk_lib.messages import printable

if TYPE_CHECKING:
    from qrisk_lib.credit import Contributions, Portfolio
    from qrisk_lib.tables import Table

HELP = "a loan tape's VaR, CVaR and risk contributions by group"
WHOLE_BOOK = "portfolio"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "FILE has a row for each loan. The loss on default is EAD times LGD, or else a column "
        "called exposure."
    )
    for flag, metavar, meaning in (
        ("--exposure", "COLUMN", "the amount at risk (default: exposure, or else EAD)"),
        ("--lgd", "COLUMN|NUMBER", "the share of it lost on default (default: LGD, beside EAD)"),
        ("--pd", "COLUMN", "the default probability (default: pd)"),
        ("--rho", "COLUMN|NUMBER|basel", "the asset correlation; basel is the corporate formula"),
        ("--group", "COLUMN", "any label (default: group, or else the book is one group)"),
        ("--borrower", "COLUMN", "loans that share this label default together"),
    ):
        parser.add_argument(flag, metavar=metavar, help=meaning)
    tail = parser.add_mutually_exclusive_group()
    tail.add_argument("--level", type=float, help="the tail starts at this VaR (default: 0.99)")
    tail.add_argument("--threshold", type=float, metavar="V", help="the tail starts at this loss")
    parser.add_argument(
        "--epsilon",
        type=float,
        help="half-width, in the exposures' units (default: 1%% of the largest contribution)",
    )
    parser.add_argument(
        "--confidence",
        type=float,
        default=0.95,
        help="that all intervals hold at once (default: %(default)s)",
    )
    parser.add_argument(
        "--method",
        choices=["auto", "quantum", "classical"],
        default="auto",
        help="simulated circuits, the classical method, or circuits where they fit (default)",
    )
    parser.add_argument(
        "--lattice-points", type=int, metavar="N", help="run classically, on such a lattice"
    )
    add_table_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    table, portfolio, inputs = _read(arguments)

    # Qiskit is slow to import, and a bad file should not wait for it.
    from qrisk_lib.credit import DEFAULT_LEVEL, contributions

    level = arguments.level
    if level is None and arguments.threshold is None:
        level = DEFAULT_LEVEL
    result = contributions(
        portfolio,
        level,
        threshold=arguments.threshold,
        epsilon=arguments.epsilon,
        confidence=arguments.confidence,
        method=arguments.method,
        lattice_points=arguments.lattice_points,
        seed=arguments.seed,
    )
    payload = _payload(result, level, portfolio)
    payload |= {
        "loans": len(table),
        "inputs": inputs,
        "warnings": [*table.warnings, *result.warnings],
    }
    report(arguments, payload, f"{_summary(payload)}\n\n{_text(result, level)}")
    return 0


def _read(arguments: argparse.Namespace) -> tuple[Table, Portfolio, dict[str, str | None]]:
    """The table, its portfolio, and where each input is from."""
    from qrisk_lib.credit import Portfolio
    from qrisk_lib.tables import Tape, fractions

    asked = Tape(**{role.name: getattr(arguments, role.name) for role in fields(Tape)})
    table = read_input(arguments, asked.columns(), lambda table: asked.found_in(table).columns())
    tape = asked.found_in(table)
    columns = tape.columns()
    portfolio = Portfolio(
        table.numbers(columns[0]),
        fractions(table, tape.pd or "pd", "pd"),
        "basel" if tape.is_basel else fractions(table, tape.rho or "rho", "rho"),
        table.texts(tape.group) if tape.group else [WHOLE_BOOK] * len(table),
        lgd=fractions(table, tape.lgd, "lgd") if tape.lgd else None,
        borrower=tape.borrowers(table),
        rows=table.row_numbers,
    )
    tape.warn_of_unused(table)
    inputs = {role: table.name(x) if x in columns else x for role, x in asdict(tape).items()}
    return table, portfolio, inputs


def _payload(result: Contributions, level: float | None, portfolio: Portfolio) -> dict[str, Any]:
    tail = result.tail
    lattice = {"unit": tail.lattice_unit, "error": tail.lattice_error, "bound": tail.lattice_bound}
    exposures = dict(zip(portfolio.names, portfolio.gross_exposure.tolist(), strict=True))
    return {
        "method": result.method,
        "description": result.description,
        "is_exact": tail.is_exact,
        "obligors": len(portfolio),
        "level": level,
        "threshold": tail.threshold,
        "tail_probability": tail.probability,
        "tail_expectation": tail.tail_expectation,
        "var": tail.var,
        "cvar": tail.cvar,
        "total_intervals": result.total_intervals,
        "groups": {
            name: asdict(group) | {"exposure": exposures[name]}
            for name, group in result.groups.items()
        },
        "epsilon": result.epsilon,
        "confidence": result.confidence,
        "calls": result.calls,
        "queries": result.queries,
        "factor_error": result.factor_error,
        "lattice": None if tail.lattice_unit is None else lattice,
        "quantum_cost": asdict(result.cost),
    }


def _summary(payload: dict[str, Any]) -> str:
    """Each group's exposure, expected loss and share of the tail, with their totals."""
    level, inputs, obligors = payload["level"], payload["inputs"], payload["obligors"]
    tail, title = ("exact", "loss in the tail") if level is None else ("shortfall", "shortfall")
    keys = ("exposure", "expected_loss", tail)
    groups = sorted(payload["groups"].items(), key=lambda item: -item[1][tail])
    totals = {key: sum(group[key] for _, group in groups) for key in keys}
    form = f",.{_decimals(totals[tail])}f"
    amount = "exposure before LGD" if inputs["lgd"] else "loss on default"
    rows = [["group", amount, "expected loss", title, "share"]]
    for name, group in [*groups, ("all", totals)]:
        share = f"{group[tail] / totals[tail]:.1%}" if totals[tail] else "-"
        rows.append([name, *(format(group[key], form) for key in keys), share])
    loss = " x ".join(filter(None, [inputs["exposure"], inputs["lgd"]]))
    loans = f", with {payload['loans']:,} loans" if inputs["borrower"] else ""
    lines = [
        f"Obligors: {obligors:,}{loans}. Loss on default: {loss}. Correlation: {inputs['rho']}."
    ]
    if level is not None:
        var = _figure(payload, "var", f"VaR at {level}", totals[tail])
        lines.append(f"{var} {_figure(payload, 'cvar', 'CVaR (expected shortfall)', totals[tail])}")
    return "\n".join([*map(printable, lines), "", aligned(rows)])


def _figure(payload: dict[str, Any], key: str, title: str, total: float) -> str:
    """The VaR or the CVaR, which is called exact only if its interval is a point."""
    value, (low, high) = payload[key], payload["total_intervals"][key]
    form = f",.{max(_decimals(total), _decimals(value or total) - 2)}f"
    if low == high:
        return f"Exact {title}: {value:{form}}."
    return f"Approximate {title}: {value:{form}} (between {low:{form}} and {high:{form}})."


def _rounded_up(bound: float) -> str:
    """Two digits, and still a bound."""
    return f"{Context(prec=2, rounding=ROUND_UP).create_decimal(f'{bound:.12g}'):,f}"


def _decimals(total: float) -> int:
    """Those that give the total six digits."""
    return min(max(5 - int(f"{total:e}".partition("e")[2]), 0), 15)


def _text(result: Contributions, level: float | None) -> str:
    tail, cost, simulated = result.tail, result.cost, result.method == "quantum"
    total = tail.tail_expectation

    def money(amount: float | None) -> str:
        return "-" if amount is None else f"{amount:,.{_decimals(total)}f}"

    estimated = ["estimate", f"{100 * result.confidence:g}% interval"] if simulated else []
    kind, bounded = ("exact", []) if tail.is_exact else ("approximate", ["within"])
    rows = [["group", *estimated, kind, *bounded, "share", "at L = v"]]
    for name, group in sorted(result.groups.items(), key=lambda item: -item[1].exact):
        estimate = [money(group.value), " to ".join(map(money, group.total_interval))]
        share = f"{group.exact / total:.1%}" if total else "-"
        bound = [_rounded_up(max(abs(end - group.exact) for end in group.total_interval))]
        exact = [money(group.exact), *bound[: len(bounded)], share, money(group.at_threshold)]
        rows.append([name, *estimate[: len(estimated)], *exact])
    at_threshold = None if tail.var_contributions is None else tail.var_contributions.sum()
    rows.append(
        ["all", *[""] * len(estimated), money(total), *[""] * len(bounded), "", money(at_threshold)]
    )

    source = "" if level is None else f", the VaR at {level}"
    lines = [
        "Risk contributions (Euler allocation): each group's mean loss when the whole loss L >= v",
        f"Method: {result.description}",
        f"v = {tail.threshold:,.10g}{source}; P(L >= v) = {tail.probability:.4g}",
        "",
        aligned(rows),
        "",
    ]
    lines.append("No figure allows for error in the default probabilities and correlations")
    if tail.lattice_bound:
        lines.append(
            f"Lattice: a unit of {tail.lattice_unit:.4g} moves a tail loss by "
            f"{tail.lattice_error:.2g} on average, and none by more than {tail.lattice_bound:.2g}"
        )
    if simulated:
        lines.append(f"Spent: {result.calls:,} calls of the circuit that draws a scenario")
    lines += [
        f"Cost model for +/-{result.epsilon:.3g} with our quantum circuits: "
        f"{cost.qubits:,} qubits, {cost.calls:.2g} calls, "
        f"over {cost.two_qubit_gates:.2g} two-qubit gates",
        f"Plain Monte Carlo would need about {cost.monte_carlo_scenarios:.2g} scenarios",
    ]
    return "\n".join(lines)
