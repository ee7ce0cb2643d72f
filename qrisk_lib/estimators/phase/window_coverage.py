"""The coverage of the window estimator at one p, from the law of its outcomes and no shots."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.circuits import Taper
from qrisk_lib.estimators.experiment import Goal
from qrisk_lib.estimators.phase.window import Knowledge, Window


def exact_coverage(
    estimator: Window, p: float, epsilon: float, confidence: float = 0.95, cells: int = 16
) -> float:
    """The probability that the final interval holds p, a miss by the pilot included.

    The pilot's readings are summed over `cells`, each of which has its exact probability and the
    deep run of its middle. The windows are tabulated, so this suits an ε down to about 1e-5.

    Parameters
    ----------
    estimator : Window
        The estimator's settings.
    p : float
        The true good probability.
    epsilon : float
        The half-width asked of the interval, as a probability.
    confidence : float, default 0.95
        The confidence that is asked for.
    cells : int, default 16
        The number of cells for the pilot's reading.

    Returns
    -------
    float
        The coverage, a probability.

    Examples
    --------
    >>> from qrisk_lib.estimators import Window, exact_coverage
    >>> exact_coverage(Window(), p=0.3, epsilon=0.01) >= 0.95
    True
    """
    theta, goal = math.asin(math.sqrt(p)), Goal(epsilon, confidence)

    def covers(known: Knowledge) -> float:
        taper, share = estimator.next_run(known, goal)
        start, stop = theta - taper.half_width, theta + taper.half_width
        start, stop = start if start > known.lower else 0, stop if stop < known.upper else np.pi / 2
        if share == known.unspent:
            return float(_masses(taper, theta, np.array([start, stop]))[0])
        edges = np.linspace(start, stop, cells + 1)
        later = [known.after(angle, taper, share) for angle in (edges[1:] + edges[:-1]) / 2]
        chances = [1.0 if then.is_final(goal) else covers(then) for then in later]
        return float(_masses(taper, theta, edges) @ chances)

    return covers(Knowledge(1 - confidence))


def _masses(taper: Taper, theta: float, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """The probability that the reading, folded into [0, π/2], lies between successive edges."""
    window = taper.amplitudes()
    spectrum = np.abs(np.fft.rfft(window, 2 ** (taper.evaluation_qubits + 1))) ** 2
    lags = np.arange(1, len(window))
    terms = np.fft.irfft(spectrum)[lags] * np.cos(2 * lags * theta) / lags
    return np.diff(edges + np.sin(2 * np.outer(edges, lags)) @ terms) * 2 / np.pi
