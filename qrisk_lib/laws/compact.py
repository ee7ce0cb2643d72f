"""A smooth law on an even grid, in a form that a short circuit can load."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.laws.budget import Budget
from qrisk_lib.laws.definitions.measure import Measure
from qrisk_lib.laws.definitions.standard import CVaR, Mean
from qrisk_lib.laws.distribution import MAX_VALUE, Distribution
from qrisk_lib.laws.grids import check_bounds
from qrisk_lib.laws.scipy_law import ContinuousLaw, LawLike, as_law
from qrisk_lib.laws.source import Source
from qrisk_lib.laws.tensor_train import Core, contract, decompose

MAX_COMPACT_QUBITS = 22  # the exact figures and the budget are sums over all the points
RANKS = (1, 2, 4, 8, 16)

_TAILS = 10.0 ** -np.arange(2, 13)
_END_CELLS = 1024
_POOR_STATE = 1e-3
_POOR_FIGURE = 1e-4
_PROBES = (Mean(), CVaR(0.5), CVaR(0.99))


class CompactLoss(Distribution):
    """A `Distribution` on an even grid, with the probabilities that its loader really prepares.

    Attributes
    ----------
    bounds : (float, float)
        The range that the grid's cells cover, in the loss's units.
    rank : int
        The largest rank of the tensor train.
    state_error : float
        The Euclidean distance from the loaded state to that of the cells' own probabilities.

    Examples
    --------
    >>> from scipy import stats
    >>> import qrisk_lib as qr
    >>> qr.compact(stats.norm(), qubits=8, bounds=(-4, 4)).bounds
    (-4.0, 4.0)
    """

    bounds: tuple[float, float]
    cores: tuple[Core, ...]
    state_error: float

    @property
    def rank(self) -> int:
        return max(map(len, self.cores))

    def __repr__(self) -> str:
        return (
            f"CompactLoss({self.bounds[0]:g} to {self.bounds[1]:g}, qubits={self.qubits}, "
            f"rank={self.rank}, state_error={self.state_error:.1e})"
        )


def compact(
    law: LawLike, qubits: int = 20, *, bounds: tuple[float, float] | None = None, rank: int = 8
) -> CompactLoss:
    """A loss whose circuits hold no table of 2^qubits entries. All five measures take it.

    The distribution is cut into even cells. A tensor train loads the roots of their probabilities,
    and the payoffs are adders and comparators, so gates grow about linearly with the qubits. A
    warning says when the grid or the rank fits the distribution poorly; a result's `budget` has
    both errors.

    Parameters
    ----------
    law : SciPy distribution
        A continuous distribution, such as `scipy.stats.gamma(2)`.
    qubits : int, default 20
        The loading qubits, from 2 to 22.
    bounds : (float, float), optional
        Truncate on purpose, in the loss's units. By default, and at an infinite bound, the range
        ends where the tail that is left out costs about as much as wider cells would, or nothing.
    rank : int, default 8
        The largest rank that the tensor train may use: 1, 2, 4, 8 or 16. It uses less where it can.

    Returns
    -------
    CompactLoss
        The grid, with the probabilities that its loader prepares.

    Examples
    --------
    >>> from scipy import stats
    >>> import qrisk_lib as qr
    >>> loss = qr.compact(stats.norm(), qubits=10)
    >>> round(qr.exact.cvar(loss, 0.95), 2)
    2.06
    """
    qubits = check_count(qubits, "qubits", 2, MAX_COMPACT_QUBITS)
    if check_count(rank, "rank", 1, RANKS[-1]) not in RANKS:
        raise InputError(f"rank must be one of {RANKS}, not {rank!r}")
    law = as_law(law)
    if not isinstance(law, ContinuousLaw):
        raise InputError(f"{law.name} is discrete, and compact needs a density: use discretise")
    asked = (-math.inf, math.inf) if bounds is None else check_bounds(bounds)
    wanted = law.within(*asked)
    if not math.isfinite(Mean().untruncated(wanted)):
        raise InputError(f"{law.name} has no finite mean: give finite bounds, or use discretise")
    kept = wanted.within(*_range(wanted, qubits, asked))
    values, masses = _cells(kept, qubits)
    target = _on_grid(Distribution, values, masses / masses.sum(), source=None)
    roots = np.sqrt(target.probabilities)
    cores = decompose(roots, rank)
    state = contract(cores)
    loss = _on_grid(
        CompactLoss,
        values,
        state**2,
        source=CompactSource(law, kept, target),
        bounds=kept.support,
        cores=cores,
        state_error=float(np.linalg.norm(state - roots)),
    )
    for problem in _misfits(loss, target, wanted):
        warnings.warn(f"{law.name} {problem}", stacklevel=2)
    return loss


@dataclass(frozen=True, eq=False)
class CompactSource(Source):
    """The origin of a compact loss: `law`, the part of it `kept`, and its cells, `target`."""

    law: ContinuousLaw
    kept: ContinuousLaw
    target: Distribution

    def errors(self, loss: Distribution, measure: Measure) -> Budget:
        """The distance from the law's value to the loaded one. The payoffs add nothing to it."""
        true, truncated = measure.untruncated(self.law), measure.exact(self.kept)
        discretised, loaded = measure.exact(self.target), measure.exact(loss)
        return Budget.through(true, truncated, discretised, discretised, loaded, loaded)


def _range(law: ContinuousLaw, qubits: int, asked: tuple[float, float]) -> tuple[float, float]:
    """The range with the least error in a CVaR at 0.99, by a rough model; short if that is tiny."""
    # Unequal tails spare a symmetric law the ties that rounding would have to break.
    lows = law.quantile(2 * _TAILS) if math.isinf(asked[0]) else np.full(len(_TAILS), asked[0])
    highs = law.quantile(1 - _TAILS) if math.isinf(asked[1]) else np.full(len(_TAILS), asked[1])
    with np.errstate(all="ignore"):
        spans = (highs - lows) / np.ptp(law.quantile([0.25, 0.75]))
        errors = _TAILS * spans / 0.01 + (spans / 2**qubits) ** 2 / 12
    best = np.argmin(np.maximum(np.nan_to_num(errors, nan=np.inf), 1e-5))
    if not -MAX_VALUE <= lows[best] < highs[best] <= MAX_VALUE:
        raise InputError(f"{law.name} has no usable range: {lows[best]:g} to {highs[best]:g}")
    return float(lows[best]), float(highs[best])


def _cells(law: ContinuousLaw, qubits: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The middle and the probability of each cell."""
    edges, step = np.linspace(*law.support, 2**qubits + 1, retstep=True)
    values = edges[:-1] + step / 2
    if step < 1e3 * math.ulp(max(map(abs, law.support))):
        raise InputError(f"{law.name} is too narrow for {2**qubits:,} evenly spaced floats")
    # The density is quick, and will do but for wide cells and for a pole at an end of the range.
    masses = step * law.density(values)
    masses[:_END_CELLS] = law.masses(edges[: _END_CELLS + 1])
    masses[-_END_CELLS:] = law.masses(edges[-_END_CELLS - 1 :])
    if not abs(masses.sum() - 1) < 0.01:
        raise InputError(
            f"{law.name} has spikes too narrow for {2**qubits:,} even cells, whose probabilities "
            f"add up to {masses.sum():.3g}: use discretise"
        )
    return values, masses


def _on_grid(kind: type, values: np.ndarray, probabilities: np.ndarray, **more: object) -> Any:
    """A distribution on rising values, which may be more than a table of angles could hold."""
    values.flags.writeable = probabilities.flags.writeable = False
    loss: Any = object.__new__(kind)
    vars(loss).update(values=values, probabilities=probabilities, **more)
    return loss


def _misfits(loss: CompactLoss, target: Distribution, law: ContinuousLaw) -> list[str]:
    problems = []
    if loss.state_error > _POOR_STATE:
        problems.append(
            f"does not fit rank {loss.rank}: the loaded state is off by {loss.state_error:.1e}; "
            "use a higher rank, or discretise"
        )
    true = {probe.name: probe.exact(law) for probe in _PROBES}
    errors = {probe.name: probe.exact(target) - true[probe.name] for probe in _PROBES}
    worst = max(errors, key=lambda name: abs(errors[name]))
    # A few qubits are coarse for any law, which is no news.
    allowed = max(_POOR_FIGURE, 4 / 2**loss.qubits) * (true["CVaR at 0.99"] - true["mean"])
    if not abs(errors[worst]) <= allowed:
        problems.append(
            f"does not fit an even grid of {loss.qubits} qubits: its {worst}, {true[worst]:.6g}, "
            f"moves by {errors[worst]:+.2g}; use more qubits, other bounds, or discretise"
        )
    return problems
