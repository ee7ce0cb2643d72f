"""A CVaR or an expectile of one law, by a simulated quantum run and by plain Monte Carlo."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from qrisk_lib.errors import InputError
from qrisk_lib.laws import Distribution, compact, discretise, exact, reference
from qrisk_lib.measures import RiskEstimate, cvar, expectile
from qrisk_lib.repetitions import Seed

RUNS = 5
QUBITS = range(5, 16)
_MEASURES: dict[str, Callable[..., RiskEstimate]] = {"cvar": cvar, "expectile": expectile}


@dataclass(frozen=True)
class InsuranceRace:
    """The `measure`, "cvar" or "expectile", of a continuous SciPy `law` at a `level`.

    Each `error` is a share of the true value, which both sides keep to at 95% confidence.
    """

    law: Any
    measure: str = "cvar"
    level: float = 0.99

    def __post_init__(self) -> None:
        if self.measure not in _MEASURES:
            raise InputError(f"measure must be one of {list(_MEASURES)}, not {self.measure!r}")

    @cached_property
    def truth(self) -> float:
        """The law's own value, by quadrature."""
        return reference.MEASURES[self.measure](self.law, self.level)

    @cached_property
    def kink(self) -> float:
        """The loss at which the payoff bends: the VaR for a CVaR, or else the expectile."""
        return reference.var(self.law, self.level) if self.measure == "cvar" else self.truth

    def run(
        self, error: float, seed: Seed = None, *, tables: bool = False, method: str = "window"
    ) -> RiskEstimate:
        """The median in queries of five runs, among those that came within `error`.

        The law is loaded on the fewest qubits whose own error is under a third of that allowed,
        by compact circuits or by `tables`. The rest of the error is left to the shots.
        """
        allowed = error * self.truth

        def bias(qubits: int) -> float:
            loss = _loss(self.law, qubits, tables)
            return abs(getattr(exact, self.measure)(loss, self.level) - self.truth)

        # One size alone may fit by luck, so the next must fit too.
        qubits = next((n for n in QUBITS if max(bias(n), bias(n + 1)) < allowed / 3), None)
        if qubits is None:
            raise InputError(f"an error of {error:g} needs more than {QUBITS[-1]} loading qubits")
        options = {"epsilon": allowed - bias(qubits), "method": method}
        loss, rng = _loss(self.law, qubits, tables), np.random.default_rng(seed)
        runs = [_MEASURES[self.measure](loss, self.level, seed=rng, **options) for _ in range(RUNS)]
        right = [run for run in runs if run.converged and abs(run.value - self.truth) <= allowed]
        if not right:
            raise InputError(f"none of {RUNS} runs came within an error of {error:g}")
        return sorted(right, key=lambda run: run.queries)[len(right) // 2]

    def samples(self, error: float) -> float:
        """What plain Monte Carlo needs, (1.96·σ/ε)².

        σ is the deviation of the payoff, over the slope that links its mean to the measure.
        """
        if self.measure == "cvar":
            below, above, slope = 0.0, 1.0, 1 - self.level
        else:
            below, above = 1 - self.level, self.level
            slope = below * self.law.cdf(self.kink) + above * self.law.sf(self.kink)
        fine = _loss(self.law, 12, True)
        payoff = (fine.values - self.kink) * np.where(fine.values > self.kink, above, below)
        variance = fine.probabilities @ payoff**2 - (fine.probabilities @ payoff) ** 2
        return float(variance * (1.96 / (slope * error * self.truth)) ** 2)


@lru_cache(maxsize=32)
def _loss(law: Any, qubits: int, tables: bool) -> Distribution:
    return discretise(law, qubits) if tables else compact(law, qubits)
