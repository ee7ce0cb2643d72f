"""The Slepian window: the amplitudes of an evaluation register that read an angle best.

A run of N queries superposes M = 2N powers of Q. With amplitudes w, the error e of the angle that
it reads has a density in proportion to |Σ w_j exp(2ije)|², whatever the angle. Slepian's window
puts the most of that within ±`half_width`.

We take the best window among the sums of 40 cosines. Up to N = 40 that is every symmetric window;
beyond, it costs under 1% more queries than Slepian's own. Its law is then a short sum in closed
form, exact at any depth, and no table of M entries is needed to compute it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq

from qrisk_lib.errors import InputError, PrecisionError

MIN_FAILURE = 2e-14
MAX_TABLE_DEPTH = 2**21

_COSINES = 40
_ROUNDING = 1e-14  # more than the error of a computed probability of missing
_DEEP = 10**9  # a depth at which the window's shape has reached its limit
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)


def evaluation_qubits(depth: int) -> int:
    """The qubits that number the 2·depth powers of Q in one run."""
    return (2 * depth - 1).bit_length()


@dataclass(frozen=True, eq=False)
class Taper:
    """One run of phase estimation with a window.

    Attributes:
        depth: its queries, each of which applies Q or its inverse.
        half_width: of the interval that it gives for θ.
        cosines: the window's coefficients, of norm 1.
    """

    depth: int
    half_width: float
    cosines: NDArray[np.float64]

    @property
    def evaluation_qubits(self) -> int:
        return evaluation_qubits(self.depth)

    @property
    def miss(self) -> float:
        """The probability that the error is more than `half_width`."""
        inside = _band(self.depth, self.half_width, len(self.cosines)) @ self.cosines
        return 1 - float(inside @ inside)

    def amplitudes(self) -> NDArray[np.float64]:
        """The window itself: one amplitude for each power of Q."""
        if self.depth > MAX_TABLE_DEPTH:
            raise InputError(
                f"a window is tabulated up to a depth of {MAX_TABLE_DEPTH:,}, not {self.depth:,}"
            )
        places = np.pi * (np.arange(2 * self.depth) + 0.5 - self.depth) / self.depth
        series = np.append(self.cosines[0], math.sqrt(2) * self.cosines[1:])
        window = np.polynomial.chebyshev.chebval(np.cos(places), series)
        return np.asarray(window / math.sqrt(2 * self.depth), dtype=np.float64)

    def density(self, errors: ArrayLike) -> NDArray[np.float64]:
        """The density of the error in the angle, which lies from −π/2 to π/2."""
        return (_transforms(self.depth, errors, len(self.cosines)) @ self.cosines) ** 2


def depth_for(half_width: float, failure: float) -> int:
    """The queries that read an angle to ±`half_width`, but for a probability `failure`."""
    return math.ceil(reach(failure) / half_width)


@lru_cache(maxsize=4096)
def slepian(depth: int, failure: float) -> Taper:
    """The window of this depth that misses with probability at most `failure`.

    Parameters
    ----------
    depth : int
        The queries of one run.
    failure : float
        The probability that the reading is further than the half-width from θ.

    Returns
    -------
    Taper
        The window, whose `half_width` is in radians.

    Examples
    --------
    >>> from qrisk_lib.circuits import slepian
    >>> round(slepian(1000, 0.05).half_width, 4)
    0.0013
    """
    half_width = reach(failure) / depth
    # A short window does a little better than the limit, so the first try passes. It is checked.
    for widening in 1.01 ** np.arange(20):
        taper = _best(depth, min(half_width * float(widening), math.pi / 2))
        if taper.miss <= failure:
            return taper
    raise PrecisionError(f"no window of depth {depth} misses as seldom as {failure:g}")


@lru_cache(maxsize=4096)
def reach(failure: float) -> float:
    """Depth times half-width for a deep window: 1.28 when it may miss one time in twenty.

    Parameters
    ----------
    failure : float
        The probability that the reading is further than the half-width from θ.

    Returns
    -------
    float
        In queries times radians.

    Examples
    --------
    >>> from qrisk_lib.circuits import reach
    >>> round(reach(0.05), 2)
    1.28
    """
    if not MIN_FAILURE <= failure <= 1:
        raise InputError(f"failure must be from {MIN_FAILURE:g} to 1, not {failure!r}")
    allowed = math.log(0.9999 * failure - _ROUNDING)

    def excess(product: float) -> float:
        return math.log(max(_best(_DEEP, product / _DEEP).miss, _ROUNDING / 10)) - allowed

    return float(brentq(excess, 1e-6, 9.8, xtol=1e-6))


def _best(depth: int, half_width: float) -> Taper:
    if depth <= _COSINES:
        cosines = _short_window(depth, half_width)
    else:
        band = _band(depth, half_width, _COSINES)
        cosines = np.linalg.eigh(band.T @ band)[1][:, -1]
    return Taper(depth, half_width, cosines * np.sign(cosines[0]) / np.linalg.norm(cosines))


def _short_window(depth: int, half_width: float) -> NDArray[np.float64]:
    """The cosines of Slepian's own window, from his tridiagonal matrix.

    Several short windows can all miss less often than rounding shows, so the band's matrix cannot
    tell which is best. This one has the same eigenvectors, and no ties. SciPy's `dpss` uses it
    too, but refuses a half-width of π/2, which the shortest windows reach.
    """
    powers = np.arange(2 * depth)
    centred = powers + 0.5 - depth
    beside = powers[1:] * (2 * depth - powers[1:]) / 2
    window = eigh_tridiagonal(centred**2 * math.cos(2 * half_width), beside)[1][:, -1]
    cosines = np.cos(np.outer(np.arange(depth), np.pi * centred / depth)) @ window
    return np.append(cosines[0], math.sqrt(2) * cosines[1:])


def _band(depth: int, half_width: float, count: int) -> NDArray[np.float64]:
    """The B for which |B·cosines|² is the probability within ±`half_width`, by Gauss's rule."""
    errors = half_width * (_NODES + 1) / 2
    return np.sqrt(half_width * _WEIGHTS)[:, None] * _transforms(depth, errors, count)


def _transforms(depth: int, errors: ArrayLike, count: int) -> NDArray[np.float64]:
    """The amplitude at each error that each cosine gives: a pair of Dirichlet kernels."""
    size = 2 * depth
    cells = np.asarray(errors)[..., None] * (size / np.pi) + np.arange(1 - count, count)
    kernels = np.sinc(cells) / np.sinc(cells / size)
    pairs = kernels[..., count - 1 :] + kernels[..., count - 1 :: -1]
    pairs[..., 0] /= math.sqrt(2)
    return pairs * math.sqrt(depth / np.pi)
