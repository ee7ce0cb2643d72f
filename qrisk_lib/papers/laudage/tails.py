"""Two readings of the paper's levels: its text points to large claims, its captions to small."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qrisk_lib.errors import InputError
from qrisk_lib.laws import Distribution, exact, reference
from qrisk_lib.papers.laudage.algorithms import EvenLoss, Reader

MEASURES = ("VaR", "CVaR", "expectile", "RVaR")
RECOMMENDED_GAMMA = {"CVaR": np.pi / 8, "expectile": np.pi / 4, "RVaR": np.pi / 4}


@dataclass(frozen=True)
class Tail:
    """The paper's four measures in one tail of a law, each as a point on the law's own axis.

    Args:
        level: of VaR, CVaR and the expectile.
        far: RVaR's other level. It is above `level` in the upper tail and below it in the lower.
    """

    level: float
    far: float

    def estimate(
        self, loss: EvenLoss, measure: str, read: Reader, gamma: float | None = None
    ) -> float:
        """By the published algorithm, at the recommended γ unless one is given."""
        if _checked(measure) == "VaR":
            return loss.var(read, self.level)
        gamma = RECOMMENDED_GAMMA[measure] if gamma is None else gamma
        if measure == "expectile":
            return loss.expectile(read, self.level, gamma)
        if measure == "RVaR":
            return loss.rvar(read, *self._window, gamma)
        return (loss.cvar if self.far > self.level else loss.cvar_below)(read, self.level, gamma)

    def of_law(self, law: Any, measure: str) -> float:
        """The true figure of a continuous SciPy law."""
        if _checked(measure) == "RVaR":
            return reference.rvar(law, *self._window)
        figure = float(reference.MEASURES[measure.lower()](law, self.level))
        if measure == "CVaR" and self.far < self.level:
            return (reference.mean(law) - (1 - self.level) * figure) / self.level
        return figure

    def of_grid(self, grid: Distribution, measure: str) -> float:
        """What the published algorithm aims at on these points, computed classically."""
        if _checked(measure) == "expectile":
            return exact.expectile(grid, self.level)
        near = exact.var(grid, self.level)
        if measure == "VaR":
            return near
        end = np.inf if self.far > self.level else -np.inf
        low, high = sorted((near, exact.var(grid, self.far) if measure == "RVaR" else end))
        inside = (low <= grid.values) & (grid.values <= high)
        return float(np.average(grid.values[inside], weights=grid.probabilities[inside]))

    @property
    def _window(self) -> tuple[float, float]:
        return min(self.level, self.far), max(self.level, self.far)


def _checked(measure: str) -> str:
    if measure not in MEASURES:
        raise InputError(f"measure must be one of {', '.join(MEASURES)}, not {measure!r}")
    return measure
