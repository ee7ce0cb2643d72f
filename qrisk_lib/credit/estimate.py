"""Risk contributions by Euler allocation: each group's part of the tail loss, E[L_K | L ≥ v]."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.credit.classical.exact import ExactTail, exact_tail
from qrisk_lib.credit.classical.large_loans import SAME_SUM
from qrisk_lib.credit.cost import QuantumCost, planned_stages, quantum_cost
from qrisk_lib.credit.factor import Factor, density_factor
from qrisk_lib.credit.portfolio import TIE, Portfolio
from qrisk_lib.credit.quantum.amplified_means import TailSimulator, tail_means
from qrisk_lib.credit.quantum.circuits import TailCircuits
from qrisk_lib.credit.quantum.simultaneous import BITS
from qrisk_lib.credit.quantum.tail_states import GatesTail, SubspaceTail
from qrisk_lib.errors import InputError, InputTypeError
from qrisk_lib.messages import level_warnings, printable
from qrisk_lib.repetitions import Seed

METHODS = ("auto", "quantum", "classical")
BACKENDS: dict[str, type[TailSimulator]] = {"ideal": SubspaceTail, "gates": GatesTail}
DEFAULT_LEVEL = 0.99
DEFAULT_RELATIVE_EPSILON = 0.01
MIN_RELATIVE_EPSILON = 1e-12

MAX_SIMULATED_OBLIGORS = 14
MAX_FACTOR_QUBITS = 7
MIN_SIMULATED_TAIL = 1e-8
MAX_SIMULATED_UPDATES = 5e9  # of one amplitude by one step: some ten seconds
# Of ε, for the gap between the factor's register and the continuous normal.
FACTOR_SHARE = 0.05
# Warnings start at these shares of the tail's probability within rounding of the threshold.
BORDERLINE_AT_THRESHOLD = 0.01
BORDERLINE_AT_VAR = 0.05


@dataclass(frozen=True)
class Contribution:
    """One group.

    Attributes:
        value: E[L_K | L ≥ v], as estimated.
        interval: see `Contributions.groups`.
        exact: the same by the classical method, which is exact if `Contributions.tail.is_exact`.
        at_threshold: the classical VaR contribution E[L_K | L = v], if L can be v.
        shortfall: the group's classical share of the expected shortfall, if a level was given.
        expected_loss: E[L_K].
        total_interval: for the model's own figure. A quantum `interval` allows for the factor's
            register already; where exposures were rounded it is the value ± `tail.bounds`.
    """

    value: float
    interval: tuple[float, float]
    exact: float
    at_threshold: float | None
    shortfall: float | None = field(default=None, kw_only=True)
    expected_loss: float | None = field(default=None, kw_only=True)
    total_interval: tuple[float, float] = field(default=(0.0, math.inf), kw_only=True)


@dataclass(frozen=True)
class Contributions:
    """E[L_K | L ≥ v] for every group, and how it was found.

    Attributes
    ----------
    method : str
        "quantum" for the simulated circuits, "classical" for enumeration or convolution.
    groups : dict of str to Contribution
        Each group's contribution, in the exposures' currency. Quantum intervals cover all the exact
        values at once, at `confidence`. Classical ones are the value ± `tail.margins`, the likely
        error of rounding.
    tail : ExactTail
        The classical figures, with the threshold v and P(L ≥ v).
    epsilon : float
        The half-width of the quantum intervals, whether run or only costed.
    confidence : float
        The probability that all of those hold.
    calls, queries : int
        The calls of A or its inverse, and the Grover operators, as spent; 0 for the classical
        method.
    factor_error : float
        The most that the factor's register moves a contribution. It is part of ε.
    cost : QuantumCost
        A model of what a quantum computer would need.
    warnings : tuple of str
        One sentence for each sign that the figures should not be trusted.
    portfolio : Portfolio
        The book, from which `hardware_cost` builds its circuits.
    """

    method: str
    groups: dict[str, Contribution]
    tail: ExactTail
    epsilon: float
    confidence: float
    calls: int
    queries: int
    factor_error: float
    cost: QuantumCost
    warnings: tuple[str, ...]
    portfolio: Portfolio | None = field(default=None, kw_only=True, compare=False)

    @property
    def threshold(self) -> float:
        return self.tail.threshold

    @property
    def total_intervals(self) -> dict[str, tuple[float, float]]:
        """For `tail.var` and `tail.cvar`, if a level gave them: ± what rounding can move them.

        The interval of a VaR that jumps at the level spans the jump.
        """
        figures, bound = {"var": self.tail.var, "cvar": self.tail.cvar}, self.tail.var_bound
        intervals = {
            name: (max(x - bound, 0), x + bound) for name, x in figures.items() if x is not None
        }
        return intervals | {"var": self.tail.var_jump} if self.tail.var_jump else intervals

    @property
    def description(self) -> str:
        if self.method == "quantum":
            return "simulated quantum circuits, all groups estimated at once"
        how = "enumeration" if self.tail.lattice_unit is None else "convolution"
        if not self.tail.is_exact:
            return "classical approximation, by convolution of rounded exposures and quadrature"
        return f"exact classical calculation, by {how} and quadrature"

    def __repr__(self) -> str:
        lines = [f"E[L_K | L ≥ {self.threshold:.8g}]: {self.description}"]
        for name, group in self.groups.items():
            low, high = group.total_interval
            line = f"  {printable(name)}: {group.value:.6g}"
            if self.method == "quantum" or not self.tail.is_exact:
                line += f" in [{low:.6g}, {high:.6g}]"
            lines.append(line + f", exact {group.exact:.6g}" * (self.method == "quantum"))
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])


def contributions(
    portfolio: Portfolio,
    level: float | None = None,
    *,
    threshold: float | None = None,
    epsilon: float | None = None,
    confidence: float = 0.95,
    method: str = "auto",
    backend: str = "ideal",
    lattice_points: int | None = None,
    seed: Seed = None,
) -> Contributions:
    """Risk contributions by Euler allocation: E[L_K | L ≥ v] for each group K of a loan book.

    L is the book's loss and L_K the group's. Small books run Miyamoto's algorithm on simulated
    circuits. Large ones get the classical figures, with a model of the quantum cost.

    Parameters
    ----------
    portfolio : Portfolio
        The obligors and their groups.
    level : float, optional
        The threshold v is the VaR at this probability, in (0, 1). By default 0.99.
    threshold : float, optional
        v itself, in the exposures' currency, in place of `level`.
    epsilon : float, optional
        The half-width of the quantum intervals, in the exposures' currency. By default 1% of the
        largest contribution.
    confidence : float, default 0.95
        The probability that all the quantum intervals hold at once.
    method : {"auto", "quantum", "classical"}, default "auto"
        "auto" is "quantum" where the circuits can be simulated, and warns where they cannot.
    backend : {"ideal", "gates"}, default "ideal"
        "ideal" simulates in a subspace; "gates" runs every gate, for tiny portfolios.
    lattice_points : int, optional
        The most points that the classical method's lattice may have. Giving it selects that method.
    seed : int or numpy.random.Generator, optional
        The seed of the shots.

    Returns
    -------
    Contributions
        `groups` holds each name's `value` and `total_interval`, in the exposures' currency. `tail`
        holds the classical figures, among them `var`, `cvar` and `probability`; `tail.is_exact` is
        False if exposures were rounded. `cost` is the quantum cost model. Read `warnings` too.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> book = qr.Portfolio([3, 1, 2], pd=[0.03, 0.1, 0.05], rho=0.25, group=["a", "a", "b"])
    >>> result = qr.contributions(book, level=0.99, epsilon=0.1, seed=1)
    >>> {name: round(group.value) for name, group in result.groups.items()}
    {'a': 3, 'b': 1}
    """
    _check_options(portfolio, epsilon, confidence, method, backend, lattice_points)
    if level is None and threshold is None:
        level = DEFAULT_LEVEL
    tail = exact_tail(portfolio, level, threshold, points=lattice_points)
    epsilon = epsilon or max(
        DEFAULT_RELATIVE_EPSILON * float(tail.contributions.max() or portfolio.exposure.max()),
        MIN_RELATIVE_EPSILON * float(portfolio.at_risk.sum()),
    )
    warnings = [*portfolio.warnings, *_warnings(portfolio, tail, level)]

    simulation, factor_error = None, 0.0
    if method != "classical" and lattice_points is None:
        try:
            simulation, factor_error = _simulation(portfolio, tail, epsilon, confidence, backend)
        except _TooLarge as reason:
            if method == "quantum":
                raise InputError(f"the quantum circuits cannot be simulated: {reason}") from None
            warnings.append(f"no circuit was run, as {reason}: the figures are classical")

    if simulation is None:
        values, half_width, calls, queries = tail.contributions, tail.margins, 0, 0
    else:
        run = tail_means(simulation, epsilon - factor_error, confidence, seed)
        values, half_width, calls, queries = run.values, epsilon, run.calls, run.queries
    factor_qubits = simulation.circuits.factor.qubits if simulation else None
    return Contributions(
        "classical" if simulation is None else "quantum",
        _by_name(portfolio, tail, level, values, half_width),
        tail,
        epsilon,
        confidence,
        calls,
        queries,
        factor_error,
        quantum_cost(portfolio, tail, epsilon, confidence, factor_qubits),
        tuple(warnings),
        portfolio=portfolio,
    )


class _TooLarge(Exception):
    """Why the circuits cannot be simulated."""


def _check_options(
    portfolio: Portfolio,
    epsilon: float | None,
    confidence: float,
    method: str,
    backend: str,
    lattice_points: int | None,
) -> None:
    if not isinstance(portfolio, Portfolio):
        raise InputTypeError(
            f"portfolio must be a Portfolio(exposure, pd, rho, group), "
            f"not {type(portfolio).__name__}"
        )
    check_level(confidence, "confidence")
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if not isinstance(backend, str) or backend not in BACKENDS:
        raise InputError(f"backend must be one of {', '.join(BACKENDS)}, not {backend!r}")
    if method == "quantum" and lattice_points is not None:
        raise InputError("the lattice belongs to the classical method, not to the quantum one")
    least = MIN_RELATIVE_EPSILON * portfolio.at_risk.sum()
    if epsilon is not None and check_positive(epsilon, "epsilon") < least:
        raise InputError(f"epsilon must be at least {least:.3g} for these exposures, not {epsilon}")


def _simulation(
    portfolio: Portfolio, tail: ExactTail, epsilon: float, confidence: float, backend: str
) -> tuple[TailSimulator, float]:
    """The circuits on their back end, and the error of their factor."""
    if len(portfolio) > MAX_SIMULATED_OBLIGORS:
        raise _TooLarge(
            f"{len(portfolio):,} obligors are past the simulator's {MAX_SIMULATED_OBLIGORS}"
        )
    if tail.probability < MIN_SIMULATED_TAIL:
        raise _TooLarge(
            f"a tail probability of {tail.probability:.2g} is below the simulator's "
            f"{MIN_SIMULATED_TAIL:.0e}"
        )
    factor, error = _fine_enough_factor(portfolio, tail, FACTOR_SHARE * epsilon)
    simulation = BACKENDS[backend](TailCircuits(portfolio, factor, tail.threshold))
    if isinstance(simulation, SubspaceTail):
        states = len(portfolio.names) * 2**BITS
        # However small the states are, a step costs as much as a thousand amplitudes.
        updates = sum(
            stage.steps * max(stage.shots * states * len(simulation.values), 1000)
            for stage in planned_stages(portfolio, tail, epsilon, confidence)
        )
        if updates > MAX_SIMULATED_UPDATES:
            raise _TooLarge(
                f"an epsilon of {epsilon:.3g} takes {updates / MAX_SIMULATED_UPDATES:,.1f} times "
                "the simulator's limit of work (a larger epsilon takes less)"
            )
    return simulation, error


def _fine_enough_factor(
    portfolio: Portfolio, tail: ExactTail, allowed: float
) -> tuple[Factor, float]:
    """The smallest register that keeps every contribution within `allowed`, and p within 1%."""
    for qubits in range(1, MAX_FACTOR_QUBITS + 1):
        # Few points are best spent near the middle; many can reach the far tail.
        factor = density_factor(qubits, bound=min(1.2 * 2 ** (qubits / 2), 10))
        try:
            loaded = exact_tail(portfolio, threshold=tail.threshold, factor=factor)
        except ValueError:
            continue  # This register misses the tail altogether.
        error = float(np.abs(loaded.contributions - tail.contributions).max())
        if error <= allowed and abs(loaded.probability / tail.probability - 1) <= 0.01:
            return factor, error
    raise _TooLarge(f"the factor needs more than the simulator's {MAX_FACTOR_QUBITS} qubits")


def _by_name(
    portfolio: Portfolio,
    tail: ExactTail,
    level: float | None,
    values: np.ndarray,
    half_width: np.ndarray | float,
) -> dict[str, Contribution]:
    def within(reach: np.ndarray | float) -> list[tuple[float, float]]:
        lows, highs = (
            np.maximum(values - reach, 0),
            np.minimum(values + reach, portfolio.group_limits),
        )
        return list(zip(lows.tolist(), highs.tolist(), strict=True))

    intervals, total_intervals = within(half_width), within(np.maximum(half_width, tail.bounds))
    at_threshold = tail.var_contributions
    shortfalls = None if level is None else _shortfalls(tail, level)
    expected_losses = portfolio.by_group(portfolio.exposure * portfolio.pd)
    return {
        name: Contribution(
            float(values[index]),
            intervals[index],
            float(tail.contributions[index]),
            None if at_threshold is None else float(at_threshold[index]),
            shortfall=None if shortfalls is None else float(shortfalls[index]),
            expected_loss=float(expected_losses[index]),
            total_interval=total_intervals[index],
        )
        for index, name in enumerate(portfolio.names)
    }


def _shortfalls(tail: ExactTail, level: float) -> np.ndarray:
    """Each group's mean loss in the worst 1 − level of outcomes.

    L ≥ v is likelier than that, so the surplus is taken out of the outcomes with L = v.
    """
    at_var = tail.var_contributions
    if at_var is None:  # the atom is lost in the lattice's round-off
        at_var = tail.contributions * tail.threshold / tail.tail_expectation
    if tail.tail_expectation <= tail.threshold:
        return at_var
    return np.maximum(at_var + tail.probability * (tail.contributions - at_var) / (1 - level), 0)


def _warnings(portfolio: Portfolio, tail: ExactTail, level: float | None) -> list[str]:
    warnings = level_warnings(level)
    if tail.var_jump:
        warnings.append(
            f"the VaR jumps from about {tail.var_jump[0]:.4g} to {tail.var_jump[1]:.4g} at this "
            "very level, so it hinges on the last digits of the inputs; the CVaR does not"
        )
    if tail.probability > 1 - 1e-9:
        warnings.append(
            f"every scenario reaches the threshold {tail.threshold:.8g}, so the contributions are "
            "plain expected losses: raise the level or the threshold"
        )
    tie = tail.threshold * (TIE if tail.lattice_unit is None else SAME_SUM)
    if ((portfolio.at_risk > 0) & (portfolio.at_risk < tie)).any():
        warnings.append(
            f"losses within {tie:.2g} of the threshold count as reaching it, so the contributions "
            "of loans smaller than that are approximate"
        )
    if tail.lattice_error > 1e-3 * tail.tail_expectation:
        warnings.append(
            f"rounding the exposures to multiples of {tail.lattice_unit:.4g} moves a tail loss by "
            f"{tail.lattice_error / tail.tail_expectation:.1%}: more lattice points lessen that"
        )
    if tail.borderline > (BORDERLINE_AT_THRESHOLD if level is None else BORDERLINE_AT_VAR):
        warnings.append(
            f"losses worth {tail.borderline:.0%} of the tail's probability lie within rounding of "
            "the threshold, which widens the intervals: "
            + ("move it a little, or give a level" if level is None else "give more lattice points")
        )
    return warnings
