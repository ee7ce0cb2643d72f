"""The systematic error of a loaded distribution, split by cause."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

from qrisk_lib.errors import InputError

CAUSES = ("truncation", "discretisation", "normalisation", "state_preparation", "thresholding")
STAGES = ("exact", "truncated", "discretised", "normalised", "prepared", "loaded")


@dataclass(frozen=True)
class Budget:
    """The systematic error of a figure, loaded − exact, as a sum of five causes.

    The exact value is the figure of the source distribution, and `loaded` is the value that the
    circuit holds. Each part is signed, in the figure's units. None of them shrinks with more shots.
    The causes are those of Cui et al. (2024), section 4.

    Attributes
    ----------
    truncation : float
        From cutting the tails, or from a threshold that lies beyond the grid.
    discretisation : float
        From replacing each cell by one point.
    normalisation : float
        From scaling the weights to a total of 1.
    state_preparation : float
        From a loader that misses its target.
    thresholding : float
        From moving a threshold, such as VaR, onto the grid.
    loaded : float
        The value that the circuit holds, if it is known.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> budget = qr.Budget(truncation=-0.5, discretisation=0.25, loaded=10.0)
    >>> budget.total, budget.bound, budget.stages["exact"]
    (-0.25, 0.75, 10.25)
    """

    truncation: float = 0.0
    discretisation: float = 0.0
    normalisation: float = 0.0
    state_preparation: float = 0.0
    thresholding: float = 0.0
    loaded: float | None = None

    @classmethod
    def through(cls, *stages: float) -> Budget:
        """The budget whose intermediate values are `stages`, in the order of `STAGES`."""
        # Two stages that differ by rounding alone are one value.
        steps = (
            0.0 if math.isclose(later, earlier, rel_tol=1e-13) else float(later - earlier)
            for earlier, later in pairwise(stages)
        )
        return cls(**dict(zip(CAUSES, steps, strict=True)), loaded=float(stages[-1]))

    @property
    def parts(self) -> dict[str, float]:
        """Each cause with its signed error."""
        return {cause: getattr(self, cause) for cause in CAUSES}

    @property
    def total(self) -> float:
        """loaded − exact. It is not finite if a law with no mean was truncated on purpose."""
        return sum(self.parts.values())

    @property
    def bound(self) -> float:
        """The sum of the parts' sizes, which does not rely on their cancelling."""
        return sum(map(abs, self.parts.values()))

    @property
    def stages(self) -> dict[str, float]:
        """The value after each cause has acted, from `exact` to `loaded`."""
        if self.loaded is None:
            raise InputError("this budget holds errors only: its loaded value is None")
        # Backwards, so that an infinite truncation error spoils the exact value alone.
        values = [self.loaded]
        for part in reversed(self.parts.values()):
            values.append(values[-1] - part)
        return dict(zip(STAGES, reversed(values), strict=True))

    def __str__(self) -> str:
        parts = ", ".join(
            f"{cause.replace('_', ' ')} {_signed(part)}"
            for cause, part in self.parts.items()
            if part != 0
        )
        return f"{_signed(self.total)} ({parts})" if parts else "0"


def _signed(error: float) -> str:
    return f"{error:+.3g}" if math.isfinite(error) else "unbounded"
