"""What a portfolio optimisation returns."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.laws import Budget


@dataclass(frozen=True, eq=False)
class Allocation:
    """The weights that a search ended at, how good they are, and what they cost.

    Attributes
    ----------
    weights : ndarray
        The share of wealth in each asset.
    value : float
        The estimate of the objective at `weights`.
    exact : float
        The objective at `weights`, from the closed form or from every scenario.
    optimum : float
        The best value of the exact objective.
    optimal_weights : ndarray
        Where the exact objective has that value.
    converged : bool
        Whether the search came to rest. A noisy search can rest in the wrong place, which `regret`
        shows.
    evaluations : int
        How often the objective was evaluated.
    scenarios : int
        Classical Monte Carlo draws.
    calls : int
        Calls of A, Σ shots·(2k + 1).
    queries : int
        Grover applications, Σ shots·k.
    max_power : int
        The largest k that was run.
    history : tuple
        The estimated objective at each step of the search.
    mean : float
        The exact mean return of the portfolio `weights`.
    cvar : float
        The exact CVaR of its loss, which is minus its return; with `tail="return"`, of its return.
    interval : tuple
        A 95% interval around `value` for the error of shots or draws, on a back end with no noise.
        It allows for the search having chosen `weights`.
    budget : Budget
        The objective that the circuits hold less `exact`, by cause.
    warnings : tuple
        A sentence for each sign that the search cannot be trusted, such as noise.
    """

    weights: NDArray[np.float64]
    value: float
    exact: float
    optimum: float
    optimal_weights: NDArray[np.float64]
    converged: bool
    evaluations: int
    scenarios: int
    calls: int
    queries: int
    max_power: int
    history: tuple[float, ...] = field(repr=False)
    mean: float = field(default=math.nan, kw_only=True)
    cvar: float = field(default=math.nan, kw_only=True)
    interval: tuple[float, float] = field(default=(-math.inf, math.inf), kw_only=True)
    budget: Budget = field(default=Budget(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def total_interval(self) -> tuple[float, float]:
        """`interval`, widened by the systematic error so that it covers `exact`."""
        (low, high), error = self.interval, self.budget.total
        return min(low, low - error), max(high, high - error)

    @property
    def regret(self) -> float:
        """What the error of estimation cost, in the units of the objective."""
        return abs(self.exact - self.optimum)

    def __str__(self) -> str:
        def listed(weights: NDArray[np.float64]) -> str:
            return ", ".join(f"{round(weight, 4) + 0.0:.4f}" for weight in weights)

        costs = {"evaluations": self.evaluations, "scenarios": self.scenarios}
        costs |= {"calls of A": self.calls, "queries": self.queries}
        rows = {
            "weights": listed(self.weights) + ("" if self.converged else " (not converged)"),
            "exact optimum": listed(self.optimal_weights),
            "portfolio": f"mean return {self.mean:.6g}, CVaR {self.cvar:.6g}",
            "objective": f"{self.value:.6g} (exact {self.exact:.6g}, regret {self.regret:.1e})",
            "95% interval": "{:.6g} to {:.6g}".format(*self.total_interval),
            "systematic error": str(self.budget),
            "cost": ", ".join(f"{n:,} {name}" for name, n in costs.items() if n),
        }
        lines = [*rows.items(), *(("warning", warning) for warning in self.warnings)]
        return "\n".join(f"{label:<18}{text}" for label, text in lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
