"""Finite stand-ins for the standard normal factor of the Merton model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.errors import InputError

# Low values of the factor drive the tail, so the quadrature goes further on that side.
QUADRATURE_RANGE = (-12.0, 8.0)
MAX_NODES = 20_000


@dataclass(frozen=True)
class Factor:
    """Z takes the ascending `points` with the probabilities `weights`."""

    points: np.ndarray
    weights: np.ndarray

    @property
    def qubits(self) -> int:
        return (self.points.size - 1).bit_length()


def cell_factor(qubits: int, bound: float = 4.0) -> Factor:
    """Miyamoto's (13): each point of [−D, D] takes the normal mass of the cell around it.

    Moving mass to the middle of a cell of width h adds h²/12 to the variance.
    """
    points = np.linspace(-bound, bound, 2**qubits)
    edges = np.concatenate([[-np.inf], (points[1:] + points[:-1]) / 2, [np.inf]])
    return Factor(points, np.diff(ndtr(edges)))


def density_factor(qubits: int, bound: float = 6.0) -> Factor:
    """Weights in proportion to the density: the trapezoid rule, which converges exponentially."""
    return _weighted(np.linspace(-bound, bound, 2**qubits))


def quadrature(portfolio: Portfolio) -> Factor:
    """A trapezoid rule that integrates every probability of the model to about 1e-13.

    The log-likelihood of any set of defaults, as a function of Z, has curvature at most
    c = 1 + Σ ρ_k/(1 − ρ_k). A step of h then leaves an error of about exp(−2π²/(c·h²)).
    """
    rho = portfolio.rho[(portfolio.pd > 0) & (portfolio.pd < 1)]
    if not rho.any():
        return Factor(np.zeros(1), np.ones(1))
    step = 0.8 / np.sqrt(2 + np.sum(rho / (1 - rho)))
    low, high = QUADRATURE_RANGE
    if (high - low) / step > MAX_NODES:
        raise InputError(
            f"correlations up to {rho.max()} need {(high - low) / step:,.0f} quadrature nodes, "
            f"and the limit is {MAX_NODES:,}: lower the largest rho"
        )
    return _weighted(np.arange(low, high, step))


def _weighted(points: np.ndarray) -> Factor:
    density = np.exp(-(points**2) / 2)
    return Factor(points, density / density.sum())
