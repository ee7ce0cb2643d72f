"""The law from which importance sampling draws a credit portfolio's scenarios.

Given the factor z, twisting the defaults by exp(θL) centres the loss on the threshold v, and
B(z) = E[exp(θ(L − v)) | z] is Chernoff's bound on P(L ≥ v | z). Glasserman and Li (2005) draw the
factor from a normal that is shifted to the peak of B(z) times the normal density. With one factor
that product can be followed itself, in steps. No scenario of the tail then weighs more than the
product's integral, which is what makes the standard errors safe.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_ndtr, ndtr, ndtri

from qrisk_lib.credit.classical.exact import MIN_TAIL_PROBABILITY, check_threshold
from qrisk_lib.credit.merton import default_barrier
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.errors import InputError

FACTOR_BOUND = 12.0
MAX_CELLS = 100
# Cells are halved until the steps overshoot B(z) by this share of the whole at most.
SLACK = 0.1
MAX_DOUBLINGS = 200


class Obligors:
    """Those who can lose something, in the order of their groups, with losses in `unit`s.

    Obligors of one kind share a default probability and a correlation, as in a rated book.
    """

    def __init__(self, portfolio: Portfolio):
        order = np.argsort(portfolio.shares.indices[portfolio.shares.indptr[:-1]], kind="stable")
        order = order[portfolio.at_risk[order] > 0]
        self.unit = float(portfolio.at_risk.max()) or 1.0
        self.exposure = portfolio.exposure[order] / self.unit
        self.shares = portfolio.shares[:, order]
        self._kinds, self.kind = np.unique(
            portfolio.pd[order] + 1j * portfolio.rho[order], return_inverse=True
        )

    def scores(self, factor: np.ndarray | float) -> np.ndarray:
        """Φ⁻¹ of the default probability given the factor, with a column for each kind."""
        return default_barrier(self._kinds.real, self._kinds.imag, np.asarray(factor)[..., None])

    def twisted(
        self, factor: np.ndarray | float, twist: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each obligor's default probability under exp(θL), and log E[exp(θL) | z]."""
        scores = self.scores(factor)
        default = log_ndtr(scores)[..., self.kind] + np.asarray(twist)[..., None] * self.exposure
        either = np.logaddexp(default, log_ndtr(-scores)[..., self.kind])
        return np.exp(default - either), either.sum(axis=-1)


@dataclass(frozen=True)
class Proposal:
    """The factor falls between `edges[i]` and `edges[i + 1]` with probability `chances[i]`.

    Within that cell it keeps the normal's shape, and defaults are twisted by `twists[i]`, per unit
    of loss. Any proposal gives the right answer in the end; one made for the tail gives it soon.
    """

    edges: np.ndarray
    chances: np.ndarray
    twists: np.ndarray

    @property
    def shift(self) -> float:
        """The mean of the factor, which is 0 in the model."""
        density = np.exp(-(self.edges**2) / 2) / math.sqrt(2 * math.pi)
        return float(self.chances @ (-np.diff(density) / np.diff(ndtr(self.edges))))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Values of the factor, their twists, and their likelihood ratios."""
        cell = rng.choice(self.chances.size, count, p=self.chances)
        levels = ndtr(self.edges)
        mass = np.diff(levels)[cell]
        level = np.clip(levels[cell] + mass * rng.random(count), 1e-300, 1 - 1e-16)
        return ndtri(level), self.twists[cell], mass / self.chances[cell]


def tail_proposal(portfolio: Portfolio, threshold: float) -> Proposal:
    """The proposal for the event L ≥ `threshold`. A threshold of 0 gives plain Monte Carlo."""
    check_threshold(portfolio, threshold)
    obligors = Obligors(portfolio)
    target = threshold / obligors.unit
    by_kind = np.bincount(obligors.kind, obligors.exposure)

    def excess(factor: float) -> float:
        return float(ndtr(obligors.scores(factor)) @ by_kind) - target

    if excess(FACTOR_BOUND) >= 0:
        return Proposal(np.array([-np.inf, np.inf]), np.ones(1), np.zeros(1))
    # Below this factor the mean loss is in the tail, and twisting does not pay.
    turn = -FACTOR_BOUND
    if excess(turn) > 0:
        turn = brentq(excess, turn, FACTOR_BOUND)

    cells = {-np.inf: (0.0, 1.0), turn: _chernoff(obligors, turn, target)}
    for _ in range(MAX_CELLS):
        edges = np.array([*sorted(cells), np.inf])
        twists, bounds = np.array([cells[edge] for edge in edges[:-1]]).T
        mass = np.diff(ndtr(edges))
        slack = (mass * -np.diff(bounds, append=0))[1:]
        if slack.sum() <= SLACK * (mass @ bounds):
            break
        low, high = edges[1 + slack.argmax() :][:2]
        middle = (low + min(high, FACTOR_BOUND)) / 2
        cells[middle] = _chernoff(obligors, middle, target)
    if mass @ bounds < MIN_TAIL_PROBABILITY:
        raise InputError(
            f"a loss of {threshold:.12g} or more has a probability under "
            f"{MIN_TAIL_PROBABILITY:.0e}, too small to condition on: lower the threshold"
        )
    # Cells past the last digit of the normal's CDF hold nothing, and join the one before them.
    kept = mass > 0
    chances = (mass * bounds)[kept] / (mass @ bounds)
    return Proposal(np.append(edges[:-1][kept], np.inf), chances, twists[kept] / obligors.unit)


def _chernoff(obligors: Obligors, factor: float, target: float) -> tuple[float, float]:
    """The twist θ that centres the loss on `target`, and the bound B that it gives."""
    exposure, scores = obligors.exposure, obligors.scores(factor)
    log_odds = (log_ndtr(scores) - log_ndtr(-scores))[obligors.kind]
    # No finite twist makes every default certain.
    centre = min(target, exposure.sum() - max(exposure.min() / 2, 1e-9))

    # An argument, as brentq keeps its function alive, and with it all that the function holds.
    def excess(twist: float, log_odds: np.ndarray) -> float:
        return float(expit(log_odds + twist * exposure) @ exposure) - centre

    if excess(0.0, log_odds) >= 0:
        return 0.0, 1.0
    low, high = 0.0, 1.0
    for _ in range(MAX_DOUBLINGS):
        if excess(high, log_odds) >= 0:
            high = brentq(excess, low, high, (log_odds,), xtol=1e-6, rtol=1e-4)
            break
        low, high = high, 2 * high
    return high, math.exp(min(float(obligors.twisted(factor, high)[1]) - high * target, 0.0))
