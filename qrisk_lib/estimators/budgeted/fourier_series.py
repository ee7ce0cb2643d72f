"""The Fourier series of a function on an interval, continued so that it converges quickly."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline

from qrisk_lib.errors import InputError

Function = Callable[[NDArray[np.float64]], NDArray[np.float64]]

# Nodes of the transform on each half of the period, and so the number of harmonics.
NODES = 4096


@dataclass(frozen=True, eq=False)
class FourierSeries:
    """g(x) = constant + Σ_m amplitudes[m-1] cos(m π t + phases[m-1]), t = (x-low)/(high-low)."""

    constant: float
    amplitudes: NDArray[np.float64]
    phases: NDArray[np.float64]


def fourier_series(function: Function, low: float, high: float) -> FourierSeries:
    """Expand g on [low, high] with period 2 (high - low).

    The second half of the period is the cubic that leads from g(high) back to g(low) and matches
    both slopes. For a smooth g the amplitudes then fall as 1/m³ (Herbert, arXiv:2105.09100).
    """
    t = np.linspace(0.0, 1.0, NODES + 1)
    values = np.broadcast_to(np.asarray(function(low + t * (high - low)), dtype=float), t.shape)
    if not np.isfinite(values).all():
        raise InputError(f"the function must be finite between {low:g} and {high:g}")
    slopes = np.gradient(values, t, edge_order=2)
    bridge = CubicHermiteSpline([0.0, 1.0], values[[-1, 0]], slopes[[-1, 0]])
    spectrum = np.fft.rfft(np.concatenate([values[:-1], bridge(t[:-1])])) / NODES
    harmonics = spectrum[1:-1]
    return FourierSeries(float(spectrum[0].real / 2), np.abs(harmonics), np.angle(harmonics))
