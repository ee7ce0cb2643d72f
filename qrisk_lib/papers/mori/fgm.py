"""The Farlie-Gumbel-Morgenstern copula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qrisk_lib.aggregation import Copula
from qrisk_lib.errors import InputError


@dataclass(frozen=True)
class FGMCopula(Copula):
    """c(u, v) = 1 + θ(1 − 2u)(1 − 2v) with |θ| ≤ 1.

    Its dependence is too weak for practice. It is here because its density and slope are
    bounded, by 1 + |θ| and 2|θ|, as Mori and Miyamoto's Theorem 6 requires.
    """

    theta: float
    dimension = 2

    def __post_init__(self) -> None:
        if not abs(self.theta) <= 1:
            raise InputError(f"the FGM copula's theta must be from -1 to 1, not {self.theta}")

    def log_density(self, u: Sequence[np.ndarray]) -> np.ndarray:
        return np.log1p(self.theta * (1 - 2 * u[0]) * (1 - 2 * u[1]))

    @property
    def parameters(self) -> dict[str, object]:
        return {"family": "fgm", "theta": self.theta}

    def conditional_quantile(self, u: np.ndarray, w: np.ndarray) -> np.ndarray:
        """The w-quantile of v, given u."""
        tilt = self.theta * (1 - 2 * u)  # given u, the CDF of v is v + tilt·v(1 − v)
        return 2 * w / (1 + tilt + np.sqrt((1 + tilt) ** 2 - 4 * tilt * w))

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        u, w = rng.random((2, size))
        return np.column_stack([u, self.conditional_quantile(u, w)])
