"""The loss distribution and risk contributions of a credit portfolio, without sampling.

Given the factor, defaults are independent. Small portfolios are enumerated. In larger ones only the
largest loans are, and the rest are convolved on a lattice: exactly if they have a common unit, and
otherwise rounded, with bounds on what that does. A quadrature then averages over the factor.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qrisk_lib.checks import check_count, check_level
from qrisk_lib.credit.classical.large_loans import Split, split_book
from qrisk_lib.credit.classical.lattice_sums import TailSums, lattice_distribution, tail_sums
from qrisk_lib.credit.factor import Factor, quadrature
from qrisk_lib.credit.portfolio import TIE, Lattice, Portfolio, reaches
from qrisk_lib.errors import InputError

MAX_ENUMERATED = 18
POINTS_PER_OBLIGOR = 128
DEFAULT_POINTS = (2**17, 2**20)
MAX_POINTS = 2**23
MIN_TAIL_PROBABILITY = 1e-24
MAX_LEVEL = 1 - 1e-9
STRIDES = (16, 8, 4, 2, 1)
# Halving the trapezoid rule's step at least squares its error, so this leaves 1e-10 of the tail.
SETTLED = 1e-5
# A loan with this share of the book makes a full lattice slow, so a coarse one finds the VaR first.
LUMPY = 0.02
COARSER = 16
MAX_ZOOMS = 6
# The share of the tail by which the level may be out on that coarse lattice.
ROUGHLY = 1e-2
# A VaR that grows by this factor within the tolerance on its level is on the edge of a jump.
JUMP = 1.1


@dataclass(frozen=True)
class ExactTail:
    """The event L ≥ v, shared out by group.

    `contributions` are E[L_K | L ≥ v], and `var_contributions` E[L_K | L = v] (None if v is not
    a possible loss). `deviations` are the standard deviations of L_K in the tail. On a lattice,
    those of groups with under a tenth of the variance take their defaults as independent given Z.
    `var` and `cvar` (expected shortfall) are None unless a level set the threshold.
    `lattice_unit` is None without a lattice. Rounding to it moves a tail loss by `lattice_error`
    on average, and no loss by more than `lattice_bound`. `borderline` is the probability, over that
    of the tail, of the losses that rounding may well have put on the wrong side of v. `margins` are
    how far each contribution is likely to be out. `bounds` are how far it can be out, if every
    scenario within rounding of v falls on the worse side, and `var_bound` is that for VaR and CVaR.
    `var_jump` holds the VaRs at slightly lower and higher levels, if they are far apart.
    """

    threshold: float
    probability: float
    contributions: np.ndarray
    var_contributions: np.ndarray | None
    deviations: np.ndarray
    var: float | None = None
    cvar: float | None = None
    lattice_unit: float | None = None
    lattice_error: float = 0.0
    lattice_bound: float = 0.0
    borderline: float = 0.0
    margins: np.ndarray | float = 0.0
    bounds: np.ndarray | float = 0.0
    var_bound: float = 0.0
    var_jump: tuple[float, float] | None = None

    @property
    def is_exact(self) -> bool:
        """Whether no exposure was rounded, which leaves only the quadrature's error."""
        return not self.lattice_bound

    @property
    def tail_expectation(self) -> float:
        """E[L | L ≥ v], to which the contributions add up."""
        return float(self.contributions.sum())


def exact_tail(
    portfolio: Portfolio,
    level: float | None = None,
    threshold: float | None = None,
    *,
    factor: Factor | None = None,
    points: int | None = None,
) -> ExactTail:
    """Contributions to the tail L ≥ v, where v is `threshold` or else the VaR at `level`.

    `factor` replaces the continuous normal. `points` sets the most that the lattice may have,
    and forces one on a portfolio that would be enumerated.
    """
    points = _points(portfolio, points)
    if level is not None and threshold is None:
        check_level(level, "level")
        if level > MAX_LEVEL:
            raise InputError(f"level must be at most {MAX_LEVEL}, got {level}")
    elif level is None and threshold is not None:
        check_threshold(portfolio, threshold)
    else:
        raise InputError(f"give either a level or a threshold, got {level} and {threshold}")

    if points is None:
        tail = _enumerated_tail(portfolio, factor or quadrature(portfolio), level, threshold)
    elif threshold is not None:
        split = _split(portfolio, points, threshold, threshold)
        tail = _convolved_tail(portfolio, factor or quadrature(portfolio), split, None, threshold)
    elif level is not None:
        tail = _tail_at_var(portfolio, factor, points, level)
    # A group that is sure to lose everything must not lose more by round-off.
    tail = replace(tail, contributions=np.minimum(tail.contributions, portfolio.group_limits))
    if level is None:
        return tail
    var = tail.threshold
    if tail.lattice_bound and tail.var_contributions is not None:
        # The mean unrounded loss of the scenarios at the quantile is nearer the true VaR.
        var = float(tail.var_contributions.sum())
    excess = tail.probability * max(tail.tail_expectation - var, 0.0)
    return replace(tail, threshold=var, var=var, cvar=var + excess / (1 - level))


def loss_law(
    portfolio: Portfolio, *, factor: Factor | None = None, points: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The possible values of L, ascending, and their probabilities.

    Past 18 obligors, exposures with no common unit are rounded to a lattice. One lattice serves
    the whole range, so `exact_tail` resolves a given quantile better.
    """
    points = _points(portfolio, points)
    if points is None:
        return _enumerated_distribution(portfolio, factor or quadrature(portfolio))
    split = _split(portfolio, points, 0, math.inf)
    return _merged(*_distribution(portfolio, factor, split, SETTLED**2, 0, math.inf)[:2])


def check_threshold(portfolio: Portfolio, threshold: float) -> None:
    if not (math.isfinite(threshold) and threshold >= 0):
        raise InputError(f"threshold must be a loss of 0 or more, got {threshold}")
    largest = float(portfolio.at_risk.sum())
    if not reaches(largest, threshold):
        raise InputError(
            f"no loss reaches the threshold {threshold:.12g}: "
            f"the largest possible loss is {largest:.12g}"
        )


def pattern_losses(portfolio: Portfolio) -> np.ndarray:
    """L_K for every set of defaults, of shape (2^obligors, groups); bit k of a row is Y_k."""
    losses = np.zeros((1, len(portfolio.names)))
    for loans in (portfolio.shares.toarray() * portfolio.exposure).T:
        losses = np.concatenate([losses, losses + loans])
    return losses


def pattern_probabilities(portfolio: Portfolio, factor: Factor) -> np.ndarray:
    """The probability of every set of defaults, in the order of `pattern_losses`."""

    def given_factor(defaults: np.ndarray) -> np.ndarray:
        table = np.ones((factor.points.size, 1))
        for p in defaults.T[:, :, None]:
            table = np.hstack([table * (1 - p), table * p])
        return table

    # Two halves of the portfolio meet in one matrix product, which sums over the factor.
    first, second = np.array_split(portfolio.default_probabilities(factor.points), 2, axis=1)
    return ((given_factor(second).T * factor.weights) @ given_factor(first)).ravel()


def default_points(portfolio: Portfolio) -> int:
    return int(np.clip(POINTS_PER_OBLIGOR * len(portfolio), *DEFAULT_POINTS))


def _points(portfolio: Portfolio, points: int | None) -> int | None:
    """The size of the lattice, or None to enumerate."""
    if points is not None:
        return check_count(points, "points", max(2, len(portfolio)), MAX_POINTS)
    return None if len(portfolio) <= MAX_ENUMERATED else default_points(portfolio)


def _split(portfolio: Portfolio, points: int, low: float, high: float) -> Split:
    if len(portfolio) <= MAX_ENUMERATED:  # A lattice was asked for in place of enumeration.
        return Split(Lattice.fit(portfolio.at_risk, points))
    return split_book(portfolio, points, low, high)


def _merged(losses: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ascending losses, with ties made one."""
    starts = np.flatnonzero(np.append(True, ~reaches(losses[:-1], losses[1:])))
    mass = np.add.reduceat(mass, starts)
    return losses[starts][mass > 0], mass[mass > 0] / mass.sum()


def _quantiles(losses: np.ndarray, mass: np.ndarray, tail: float, slack: float) -> list[float]:
    """The least losses exceeded with probabilities of at most tail + slack, tail, tail − slack."""
    # Summed from the top, so that levels near 1 keep their digits.
    beyond = np.append(np.cumsum(mass[:0:-1])[::-1], 0.0)
    tails = tail + slack, tail * (1 + 1e-9), tail - slack
    return [float(losses[np.argmax(beyond <= chance)]) for chance in tails]


def _enumerated_distribution(portfolio: Portfolio, factor: Factor) -> tuple[np.ndarray, np.ndarray]:
    losses = pattern_losses(portfolio).sum(axis=1)
    order = np.argsort(losses)
    return _merged(losses[order], pattern_probabilities(portfolio, factor)[order])


def _enumerated_tail(
    portfolio: Portfolio, factor: Factor, level: float | None, threshold: float | None
) -> ExactTail:
    jump = None
    if threshold is None:
        distribution, tail = _enumerated_distribution(portfolio, factor), 1 - (level or 0)
        under, threshold, over = _quantiles(*distribution, tail, SETTLED * tail)
        # Unless the losses before the jump are vanishingly rare, the last of them is the VaR.
        jump = (under, over) if under < threshold and over > JUMP * under else None
    losses = pattern_losses(portfolio)
    totals = losses.sum(axis=1)
    in_tail = pattern_probabilities(portfolio, factor) * reaches(totals, threshold)
    at_threshold = in_tail * (totals <= threshold * (1 + TIE))
    probability = _check_resolved(in_tail.sum(), 0.0, threshold)
    means = in_tail @ losses / probability
    return ExactTail(
        threshold,
        probability,
        means,
        at_threshold @ losses / at_threshold.sum() if at_threshold.any() else None,
        np.sqrt(in_tail @ (losses - means) ** 2 / probability),
        var_jump=jump,
    )


def _distribution(
    portfolio: Portfolio,
    factor: Factor | None,
    split: Split,
    tolerance: float,
    low: float,
    high: float,
) -> tuple[np.ndarray, np.ndarray, Factor]:
    """The rounded losses that may stand for `low` to `high`, their mass, and the nodes used."""
    slack = split.lattice.worst_error if split.steps else math.inf
    strides, nodes = ((1,), factor) if factor else (STRIDES, quadrature(portfolio))
    losses = low - slack, high + slack
    return lattice_distribution(portfolio, nodes, split, strides, tolerance, losses)


def _tail_at_var(
    portfolio: Portfolio, factor: Factor | None, points: int, level: float
) -> ExactTail:
    """Each lattice brackets the VaR, and a narrower bracket lets more loans come off the next."""
    low, high, tail = 0.0, float(portfolio.at_risk.sum()), 1 - level
    lumpy = len(portfolio) > MAX_ENUMERATED and portfolio.at_risk.max() > LUMPY * high
    error = math.inf
    for size in (points // COARSER + 1, points) if lumpy else (points,):
        for zoom in range(MAX_ZOOMS if error else 0):
            finer = _split(portfolio, size, low, high)
            if zoom and finer.lattice.worst_error >= error / 2:
                break
            split, error = finer, finer.lattice.worst_error
            slack = tail * (ROUGHLY if error and size < points else SETTLED)
            losses, mass, nodes = _distribution(portfolio, factor, split, slack, low, high)
            under, var, over = _quantiles(losses, mass, tail, slack)
            low, high = max(low, under - error), min(high, over + error)
            if not error:
                break
    found = _convolved_tail(portfolio, nodes, split, level, var)
    jumps = high > JUMP * low + 4 * error
    return replace(found, var_jump=(low, high)) if jumps else found


def _convolved_tail(
    portfolio: Portfolio, factor: Factor, split: Split, level: float | None, threshold: float
) -> ExactTail:
    sums = tail_sums(portfolio, factor, split, threshold, is_var=level is not None)
    tail, atom, lattice = sums.tail, sums.atom, split.lattice
    probability = _check_resolved(tail.mass, sums.noise, threshold)

    # Rounding decides which scenarios are in the tail; each keeps its unrounded loss.
    def given(mass: float, defaults: np.ndarray) -> np.ndarray:
        return portfolio.by_group(portfolio.exposure * defaults) / mass

    means, has_atom = given(tail.mass, tail.defaults), atom.mass > sums.noise
    error = float(lattice.rounding @ tail.defaults) / probability
    shifts, var_bound = np.zeros_like(means), 0.0
    if level is None:
        for sign, edge in (1, sums.just_out), (-1, sums.just_in):
            if (mass := tail.mass + sign * edge.mass) > 1e-6 * tail.mass:
                moved = given(mass, tail.defaults + sign * edge.defaults)
                shifts = np.maximum(shifts, np.abs(moved - means))
    else:
        # The bound is on the rounded VaR and CVaR, from which undoing the rounding moves ours.
        at_var = float(lattice.rounding @ atom.defaults) / atom.mass if has_atom else 0.0
        at_cvar = at_var + probability * (error - at_var) / (1 - level)
        var_bound = lattice.worst_error + max(abs(at_var), abs(at_cvar))
    margins = abs(error) + shifts
    return ExactTail(
        threshold,
        probability,
        means,
        given(atom.mass, atom.defaults) if has_atom else None,
        np.sqrt(np.maximum(sums.squares / tail.mass - means**2, 0)),
        lattice_unit=lattice.unit,
        lattice_error=abs(error),
        lattice_bound=lattice.worst_error,
        borderline=float(sums.nearby.sum()) / probability,
        margins=margins,
        bounds=np.maximum(margins, _bounds(portfolio, sums, means, level)),
        var_bound=var_bound,
    )


def _bounds(
    portfolio: Portfolio, sums: TailSums, means: np.ndarray, level: float | None
) -> np.ndarray:
    """How far a mean μ can move if any of the scenarios near the threshold change sides.

    For a loss X between 0 and M, (X − μ)⁺ ≤ X(1 − μ/M) and (μ − X)⁺ ≤ μ(1 − X/M).
    """
    limits = portfolio.group_limits
    above, below = [], []
    for edge in sums.just_out, sums.just_in:
        losses = portfolio.by_group(portfolio.exposure * edge.defaults)
        filled = np.divide(losses, limits, out=np.zeros_like(losses), where=limits > 0)
        above.append(filled * (limits - means))
        below.append(means * (edge.mass - filled))
    least = max(sums.tail.mass - sums.just_in.mass, 1 - (level or 1), 1e-9 * sums.tail.mass)
    return np.minimum(np.maximum(above[0] + below[1], above[1] + below[0]) / least, limits)


def _check_resolved(probability: float, noise: float, threshold: float) -> float:
    floor = max(MIN_TAIL_PROBABILITY, 1e4 * noise)
    if probability < floor:
        raise InputError(
            f"a loss of {threshold:.12g} or more has a probability under {floor:.0e}, "
            "too small to condition on: lower the threshold"
        )
    return min(float(probability), 1.0)
