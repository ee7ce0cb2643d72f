"""A smooth law fitted to observations, whatever their sign, ties or zeros."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from qrisk_lib.aggregation.marginal import WIDE_REACH, Marginal, Scale
from qrisk_lib.errors import InputError

KERNELS_ACROSS = 48  # bandwidths from the least to the greatest observation
MAX_SPAN = 1e15  # of the observations, in typical distances from their median
_BINS_A_BANDWIDTH = 8
_MARGIN = 5.0  # bandwidths of grid beyond the observations
_LINEAR_PART = 2.0  # median deviations from the median within which asinh is nearly linear


@dataclass(frozen=True, eq=False)
class SmoothedLaw:
    """A mixture of normal kernels in t, with `weights` at `centres`."""

    scale: Scale
    centres: np.ndarray
    weights: np.ndarray
    bandwidth: float

    def pdf(self, x: ArrayLike) -> np.ndarray:
        """The density at the loss x."""
        t = self.scale.standardise(x)
        kernels = np.exp(-(self._scores(t) ** 2) / 2) / (self.bandwidth * np.sqrt(2 * np.pi))
        return kernels @ self.weights / self.scale.slope(t)

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """P(X ≤ x)."""
        return ndtr(self._scores(self.scale.standardise(x))) @ self.weights

    def ppf(self, u: ArrayLike) -> np.ndarray:
        """The quantile at u."""
        return self.scale.restore(np.interp(np.asarray(u, dtype=float), *self._table))

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        mesh = np.linspace(-WIDE_REACH, WIDE_REACH, 2049)
        return np.maximum.accumulate(ndtr(self._scores(mesh)) @ self.weights), mesh

    def _scores(self, t: np.ndarray) -> np.ndarray:
        return (t[..., None] - self.centres) / self.bandwidth


def smoothed(values: ArrayLike, weights: ArrayLike | None = None) -> Marginal:
    """A kernel estimate in asinh((x − median)/unit), with the observations' own mean.

    The variable is linear in the body and logarithmic in both tails. The bandwidth is a fixed
    share of the range, so a series of moderate order resolves it for any data.
    """
    x = np.asarray(values, dtype=float)
    mass = np.ones(len(x)) if weights is None else np.asarray(weights, dtype=float)
    x, mass = x[mass > 0], mass[mass > 0] / mass.sum()
    if x.min() == x.max():
        raise InputError(f"a marginal needs two different values, but all are {x[0]:g}")

    median = _median(x, mass)
    apart = x != median
    raw = Scale("asinh", median, _LINEAR_PART * _median(np.abs(x - median)[apart], mass[apart]))
    if x.max() - x.min() > MAX_SPAN * raw.unit:
        raise InputError(
            f"the values run from {x.min():g} to {x.max():g}, over {MAX_SPAN:.0e} times their "
            "typical spread: is one of them a code for a missing value?"
        )
    low, high = raw.standardise([x.min(), x.max()])
    width = (high - low) / KERNELS_ACROSS
    spread = ((high - low) / 2 + _MARGIN * width) / WIDE_REACH
    scale = replace(raw, centre=float(low + high) / 2, spread=float(spread))
    centres, binned = _bin_linearly(scale.standardise(x), mass)
    # E sinh(y + width·Z) = exp(width²/2)·sinh(y), so this undoes the kernel's push outwards.
    scale = replace(scale, unit=scale.unit * float(np.exp(-(width**2) / 2)))
    law = SmoothedLaw(scale, centres, binned, float(width / spread))
    return Marginal(law, scale, (-WIDE_REACH, WIDE_REACH))


def _median(x: np.ndarray, mass: np.ndarray) -> float:
    # Just under a half, so that an exact tie does not hang on rounding.
    return float(np.quantile(x, 0.5 - 1e-9, weights=mass, method="inverted_cdf"))


def _bin_linearly(t: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Share each mass between its two nearest nodes, so that later work does not grow with n."""
    count = KERNELS_ACROSS * _BINS_A_BANDWIDTH + 1
    nodes, step = np.linspace(t.min(), t.max(), count, retstep=True)
    position = (t - nodes[0]) / step
    left = np.minimum(position.astype(int), count - 2)
    share = np.clip(position - left, 0, 1)
    binned = np.bincount(left, mass * (1 - share), count)
    binned += np.bincount(left + 1, mass * share, count)
    return nodes[binned > 0], binned[binned > 0]
