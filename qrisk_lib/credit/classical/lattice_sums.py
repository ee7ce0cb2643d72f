"""Sums over the loss L = B + unit·S of a `Split`: convolved given the factor, then averaged."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from qrisk_lib.credit.classical.convolution import CoinSum, window
from qrisk_lib.credit.classical.large_loans import LargeLoss, Split
from qrisk_lib.credit.factor import Factor
from qrisk_lib.credit.portfolio import Lattice, Portfolio

# What a Fourier transform leaves in a sum of probabilities, relative to the whole mass.
ROUND_OFF = 1e-14
# Undoing a tilt below its centre magnifies round-off, so it stops at e to this power.
MAX_UNTILT = 20.0
# Rare neighbours share an atom's lattice point, and blur its unrounded loss by about this much.
ATOM_BLUR = 1e-6
# A group with less of the loss's variance than this hardly feels the condition L ≥ v as a whole.
LARGE_GROUP = 0.1
# Nor does a node of the factor at which the tail is this near to certain, or that adds this little.
NEGLIGIBLE = 1e-5
# The share of scenarios whose rounding may exceed the bound that is put on it.
EXCEPTIONS = 1e-6


@dataclass
class Event:
    """An event's probability, and for each obligor that of the event and a default."""

    mass: float
    defaults: np.ndarray

    def add(self, weight: float, other: "Event") -> None:
        self.mass += weight * other.mass
        self.defaults += weight * other.defaults


@dataclass
class TailSums:
    """`tail` is L ≥ v and `atom` L = v, for the rounded loss.

    `just_out` and `just_in` are the scenarios on either side that rounding can have carried across.
    `nearby` is the mass of those for which that is likely, at each lattice point, with v in the
    middle. `squares` are the groups' second moments over the tail, and `noise` is the round-off
    in a probability.
    """

    tail: Event
    atom: Event
    just_out: Event
    just_in: Event
    nearby: np.ndarray
    squares: np.ndarray
    noise: float = 0.0


def lattice_distribution(
    portfolio: Portfolio,
    factor: Factor,
    split: Split,
    strides: tuple[int, ...],
    tolerance: float,
    losses: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray, Factor]:
    """The rounded loss's values and probabilities, with ±∞ for those outside the range `losses`.

    Averages over ever more of the nodes, until halving their step moves no quantile's level, and
    returns those nodes. The quadrature's own step suits the worst set of defaults, and a large book
    needs far fewer.
    """
    weights = split.lattice.weights
    first, past = np.clip([split.first(losses[0]), split.past(losses[1])], 0, weights.sum() + 1)
    # An entry for each B and S in the range, ordered by S so that a node fills one slice.
    rows = np.repeat(np.arange(first.size), past - first)
    points = np.arange(rows.size) - (np.cumsum(past - first) - past)[rows]
    by_point = np.argsort(points, kind="stable")
    rows, points = rows[by_point] + 1, points[by_point]
    values = np.concatenate([[-np.inf], split.sums[rows] + split.lattice.unit * points, [np.inf]])
    order = np.argsort(values, kind="stable")

    mass, previous = np.zeros((2, values.size))
    waiting = factor.weights > 1e-17
    for stride in strides:
        for node in np.flatnonzero(waiting[::stride]) * stride:
            large = LargeLoss(split, portfolio.default_probabilities(factor.points[node]))
            small = CoinSum(weights, large.others)
            chances, least = factor.weights[node] * large.probabilities, small.values[0]
            filled = slice(*np.searchsorted(points, [least, small.values[-1] + 1]))
            mass[1:-1][filled] += (
                chances[rows[filled]] * small.probabilities[points[filled] - least]
            )
            beyond = _from_top(small.probabilities)
            under = beyond[0] - beyond.take(first - least, mode="clip")
            mass[0] += chances[0] + chances[1:-1] @ under
            mass[-1] += chances[-1] + chances[1:-1] @ beyond.take(past - least, mode="clip")
        waiting[::stride] = False
        # Not normalised by its own sum, which would hide a step too coarse for the density.
        levels = stride * np.cumsum(mass[order])
        if np.abs(levels - previous).max() <= tolerance and abs(levels[-1] - 1) <= tolerance:
            break
        previous = levels
    # Round-off must not pass for a loss that can occur.
    largest = np.zeros(split.sums.size)
    np.maximum.at(largest, rows, mass[1:-1])
    mass[1:-1][mass[1:-1] < 1e-15 * largest[rows]] = 0
    order = order[mass[order] > 0]
    kept = factor.weights[::stride]
    nodes = Factor(factor.points[::stride], kept / kept.sum())
    return values[order], mass[order] / mass.sum(), nodes


def tail_sums(
    portfolio: Portfolio, factor: Factor, split: Split, threshold: float, is_var: bool
) -> TailSums:
    """The sums for L ≥ `threshold`. If that `is_var`, it is the VaR of the rounded loss.

    A threshold that is given often is a likely loss, such as one large exposure. Where one loss
    holds most of the mass nearby, its unrounded size decides on which side it falls.
    """
    first, last = split.first(threshold), split.lattice.weights.sum()
    if is_var or not split.lattice.worst_error:
        return _sums(portfolio, factor, split, first, split.past(threshold), is_var)

    def moved(points: int) -> TailSums:
        start = np.minimum(first, last) + points
        return _sums(portfolio, factor, split, start, start + 1, is_var, abs(points))

    sums = moved(0)
    # Moving the threshold for one sum of large loans would move it for the others too.
    if first.size > 1 or sums.nearby.max() <= max(sums.nearby.sum() / 2, 1e-6 * sums.tail.mass):
        return sums
    heaviest = int(sums.nearby.argmax()) - sums.nearby.size // 2
    from_atom = moved(heaviest)
    loss = portfolio.exposure @ from_atom.atom.defaults
    if loss >= threshold * (1 - ATOM_BLUR) * from_atom.atom.mass:
        return from_atom
    return moved(heaviest + 1) if 0 <= heaviest < last - first[0] else sums


def _sums(
    portfolio: Portfolio,
    factor: Factor,
    split: Split,
    first: np.ndarray,
    past: np.ndarray,
    is_var: bool,
    shift: int = 0,
) -> TailSums:
    """For each finite B, the tail is S ≥ `first` and the atom is `first` ≤ S < `past`.

    The true threshold may lie `shift` points from there.
    """
    lattice = split.lattice
    reach = 2 + int(lattice.worst_error / lattice.unit) if lattice.worst_error else 0
    tail, atom, just_out, just_in = (Event(0.0, np.zeros(len(portfolio))) for _ in range(4))
    sums = TailSums(
        tail, atom, just_out, just_in, np.zeros(2 * reach + 1), np.zeros(len(portfolio.names))
    )
    squared_shares = portfolio.shares.power(2)
    for point, weight in zip(factor.points, factor.weights, strict=True):
        large = LargeLoss(split, portfolio.default_probabilities(point))
        node = _Node(large, lattice, first, 2 * reach, ROUND_OFF * tail.mass)
        here = node.event(first)
        if node.small is None and here.mass <= ROUND_OFF * tail.mass:
            break  # The tail only gets thinner as the factor rises.
        matters = here.mass < 1 - NEGLIGIBLE and weight * here.mass > NEGLIGIBLE * tail.mass
        if matters:
            sums.squares += weight * _offsets(portfolio, node, first, here)
        if node.small is not None:
            atom.add(weight, node.event(first, past))
            sums.noise += weight * node.noise
            if reach:
                likely, most = (min(x, reach) for x in _rounding(lattice, node.tilted))
                # The true VaR is itself as far from the rounded one as a loss can be.
                shift = max(shift, most) if is_var and matters else shift
                width = most + (max(shift, most) if is_var else shift)
                just_out.add(weight, node.event(first - width, first))
                just_in.add(weight, node.event(first, first + width))
                for offset in range(1 - likely, likely):
                    sums.nearby[reach + offset] += weight * node.mass_at(first + offset)
        tail.add(weight, here)
        if here.mass > 0:
            given = np.minimum(here.defaults, here.mass) / here.mass
            means = portfolio.by_group(portfolio.exposure * given)
            variances = squared_shares @ (portfolio.exposure**2 * given * (1 - given))
            sums.squares += weight * here.mass * (means**2 + variances)
    return sums


class _Node:
    """B and S at one value of the factor. `small` is None if B alone decides who is in the tail."""

    def __init__(
        self, large: LargeLoss, lattice: Lattice, first: np.ndarray, reach: int, floor: float
    ) -> None:
        self.large = large
        self.small: CoinSum | None = None
        self.sure = np.zeros(first.size + 2)  # 1 for the sums B that are in the tail whatever S is
        self.sure[-1] = 1
        if not first.size or window(lattice.weights, large.others)[0] > first.max() + reach:
            self.sure[1:] = 1
            return
        start = int(first.min())
        tilt, self.tilted, bound = _tilt(lattice.weights, large.others, start)
        most = bound * large.probabilities[1:-1].sum()
        if most > floor:
            self.small = CoinSum(lattice.weights, self.tilted)
            self._least, self.noise = self.small.values[0], most * ROUND_OFF
            exponent = np.minimum(-tilt * (self.small.values - start), MAX_UNTILT)
            self._untilt = bound * np.exp(exponent)
            self._beyond = _from_top(self.small.probabilities * self._untilt)

    def event(self, first: np.ndarray, past: np.ndarray | None = None) -> Event:
        """`first` ≤ S < `past`, for each finite B. With no end, B = ∞ is part of it."""
        mass, chances = self.large.probabilities, self.chances(first, past)
        defaults = self.large.joint(chances) + self.small_joint(mass, first, past)
        return Event(float(mass @ chances), defaults)

    def chances(self, first: np.ndarray, past: np.ndarray | None = None) -> np.ndarray:
        """The event's probability given each B."""
        chances = self.sure * (past is None)
        if self.small is not None:
            end = 0 if past is None else self._at_least(past)
            chances[1:-1] = self._at_least(first) - end
        return chances

    def small_joint(
        self, mass: np.ndarray, first: np.ndarray, past: np.ndarray | None = None
    ) -> np.ndarray:
        """For the lattice's loans, the probability of the event and a default, if B has `mass`."""
        joint = (past is None) * (mass @ self.sure) * self.large.others
        if self.small is not None and (payoff := self.payoff(mass, first, past)).any():
            joint += self.small.joint(payoff)
        return joint

    def payoff(
        self, mass: np.ndarray, first: np.ndarray, past: np.ndarray | None = None
    ) -> np.ndarray:
        """For each S, the `mass` of the finite B that complete the event, with the tilt undone."""
        size = self._untilt.size
        starts = np.clip(first - self._least, 0, size)
        ends = np.full_like(starts, size) if past is None else np.clip(past - self._least, 0, size)
        mass = mass[1:-1] * (starts < ends)
        steps = np.bincount(starts, mass, size + 1) - np.bincount(ends, mass, size + 1)
        return np.cumsum(steps[:-1]) * self._untilt

    def mass_at(self, points: np.ndarray) -> float:
        return self.large.probabilities[1:-1] @ (
            self._at_least(points) - self._at_least(points + 1)
        )

    def _at_least(self, points: np.ndarray) -> np.ndarray:
        return self._beyond.take(points - self._least, mode="clip")


def _from_top(probabilities: np.ndarray) -> np.ndarray:
    """The mass at each place or later, then 0. Summed from the top, so tails keep their digits."""
    return np.append(np.cumsum(probabilities[::-1])[::-1], 0.0)


def _offsets(portfolio: Portfolio, node: _Node, first: np.ndarray, tail: Event) -> np.ndarray:
    """What covariances add to E[L_K²; tail] given the factor: one default makes up for another.

    They take an FFT a group, so they are counted in the large groups alone.
    """
    given = np.minimum(tail.defaults / tail.mass, 1)
    variances = portfolio.shares.power(2) @ (portfolio.exposure**2 * given * (1 - given))
    several = np.bincount(portfolio.shares.indices, minlength=variances.size) > 1
    groups = np.flatnonzero((variances > LARGE_GROUP * variances.sum()) & several)
    offsets = np.zeros_like(variances)
    parts = list(portfolio.shares[groups].toarray() * portfolio.exposure)
    mass, p, chances = node.large.probabilities, node.large.others, node.chances(first)
    if node.small is not None and parts:
        offsets[groups] = node.small.pairs(node.payoff(mass, first), parts)
    for group, part in zip(groups, parts, strict=True):
        means, squares = node.large.moments(part)
        offsets[group] += (
            (mass @ node.sure) * ((part @ p) ** 2 - part**2 @ p**2)
            + (squares @ chances - part**2 @ node.large.joint(chances))
            + 2 * part @ node.small_joint(means, first)
            - tail.mass * ((part @ given) ** 2 - part**2 @ given**2)
        )
    return offsets


def _rounding(lattice: Lattice, p: np.ndarray) -> tuple[int, int]:
    """Rounding moves a loss against the threshold by fewer points than these.

    The first is at three deviations. The second is Bernstein's bound, for all but `EXCEPTIONS`.
    """
    errors, depth = lattice.rounding / lattice.unit, math.log(2 / EXCEPTIONS)
    drift, variance = abs(errors @ p), errors**2 @ (p * (1 - p))
    jump = depth * np.abs(errors).max() / 3
    spreads = 3 * math.sqrt(variance), jump + math.sqrt(jump**2 + 2 * depth * variance)
    return math.ceil(1.5 + drift + spreads[0]), math.ceil(1.5 + drift + spreads[1])


def _tilt(weights: np.ndarray, p: np.ndarray, start: int) -> tuple[float, np.ndarray, float]:
    """Tilt the coins by exp(θS) until S is centred on `start`, so that far tails keep their digits.

    Returns θ, the tilted probabilities and Chernoff's bound B, with
    P(S = s) = B·exp(−θ(s − start))·P_θ(S = s).
    """
    if weights @ p >= start - 0.5:
        return 0.0, p, 1.0
    if weights[p > 0].sum() < start:
        return 0.0, p, 0.0
    log_odds = logit(p)
    # At θ = 1000 every coin with a weight and a chance comes up.
    tilt = brentq(lambda t: weights @ expit(log_odds + t * weights) - start + 0.5, 0, 1000)
    with np.errstate(divide="ignore"):
        cumulant = np.logaddexp(np.log1p(-p), np.log(p) + tilt * weights).sum()
    return tilt, expit(log_odds + tilt * weights), math.exp(cumulant - tilt * start)
