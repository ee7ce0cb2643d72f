"""The factor grid and word lengths of `BankCircuits`, chosen from the error that is wanted.

The choice rests on a model in which the loss is normal given the factor. That suits a book of
many small loans; `BankCircuits.loaded_tail` measures the bias that is really left.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from qrisk_lib.checks import check_count, check_positive
from qrisk_lib.credit.bank.circuits import BankCircuits
from qrisk_lib.credit.classical.exact import MIN_TAIL_PROBABILITY, ExactTail
from qrisk_lib.credit.factor import Factor, density_factor
from qrisk_lib.credit.portfolio import Lattice, Portfolio, reaches
from qrisk_lib.errors import InputError

MAX_BANK_OBLIGORS = 2_000_000
# Of ε, for the grid, the angles and the exposures together.
ROUNDING_SHARE = 0.05
REFERENCE_QUBITS, MAX_EVEN_QUBITS = 9, 14
MAX_ANGLE_BITS, MAX_LOSS_BITS = 44, 48
# Exposures with a common unit are kept exact, if they average no more of it than this.
EXACT_UNITS = 1024
# With fewer obligors a VaR is often one likely loss, which the model cannot see.
FEW_OBLIGORS, FEW_OBLIGORS_BITS = 64, 20
# The default probabilities that are worked out in one go.
_BLOCK = 2**16


def bank_circuits(
    portfolio: Portfolio,
    threshold: float,
    epsilon: float,
    *,
    copies: int = 1,
    share: bool = True,
    even_grid: bool = False,
) -> BankCircuits:
    """Circuits whose roundings move no contribution by over 5% of `epsilon`, in the model.

    The factor's points crowd where the tail begins, unless `even_grid` spaces them evenly, as the
    paper does. `copies` and `share` are those of `BankCircuits`.
    """
    allowed = ROUNDING_SHARE * check_positive(epsilon, "epsilon") / 3
    centre, width = _onset(portfolio, threshold, copies)
    reference = normal_tail(portfolio, threshold, copies)
    whole = copies * float(portfolio.at_risk.sum())

    def grid(qubits: int) -> Factor:
        if even_grid:
            return density_factor(qubits, max(6, abs(centre) + 4))
        return _focused_factor(qubits, centre, width)

    def fits(circuits: BankCircuits, target: ExactTail) -> bool:
        tail = _normal_sums(circuits.as_loaded(), threshold, copies, circuits.factor)
        moved = np.abs(tail.contributions - target.contributions).max()
        return moved <= allowed and abs(tail.probability / target.probability - 1) <= 0.01

    lattice = Lattice.fit(portfolio.at_risk, EXACT_UNITS * len(portfolio))
    exact_unit = None if lattice.worst_error else lattice.unit
    unit = exact_unit or whole / 2**MAX_LOSS_BITS
    fine = BankCircuits(portfolio, threshold, grid(1), MAX_ANGLE_BITS, unit, copies, share)

    sizes = range(2, (MAX_EVEN_QUBITS if even_grid else REFERENCE_QUBITS) + 1)
    fine = _coarsest((replace(fine, factor=grid(size)) for size in sizes), fits, reference, epsilon)
    reference = _normal_sums(portfolio, threshold, copies, fine.factor)
    angles = (replace(fine, angle_bits=bits) for bits in range(6, MAX_ANGLE_BITS + 1))
    chosen = _coarsest(angles, fits, reference, epsilon)
    if exact_unit:
        return chosen
    few = chosen.obligors < FEW_OBLIGORS
    lengths = range(FEW_OBLIGORS_BITS if few else chosen.obligors.bit_length(), MAX_LOSS_BITS + 1)
    # The largest loss then fills three quarters of its register, and v lies midway between sums.
    steps = (round(0.75 * 2**bits * threshold / whole) + 0.5 for bits in lengths)
    units = (replace(fine, unit=threshold / step) for step in steps)
    unit = _coarsest(units, fits, reference, epsilon).unit
    # So that no rounding can carry a loss of exactly v out of the tail.
    slack = few * unit * chosen.obligors / 2
    return replace(chosen, unit=unit, threshold=max(threshold - slack, unit))


def normal_tail(portfolio: Portfolio, threshold: float, copies: int = 1) -> ExactTail:
    """A model of `exact_tail` for `copies` of a book, with losses normal given the factor."""
    factor = _focused_factor(REFERENCE_QUBITS, *_onset(portfolio, threshold, copies))
    tail = _normal_sums(portfolio, threshold, copies, factor)
    if tail.probability <= MIN_TAIL_PROBABILITY:
        raise InputError(f"a loss of {threshold:.12g} is too rare to condition on: lower it")
    return tail


def _coarsest(
    candidates: Iterable[BankCircuits],
    fits: Callable[[BankCircuits, ExactTail], bool],
    target: ExactTail,
    epsilon: float,
) -> BankCircuits:
    """The first that fits and whose successor does too, since one alone may fit by luck."""
    previous = None
    for candidate in candidates:
        good = fits(candidate, target)
        if good and previous:
            return previous
        previous = candidate if good else None
    raise InputError(f"an epsilon of {epsilon:.3g} needs registers longer than the limits")


def _focused_factor(qubits: int, centre: float, width: float) -> Factor:
    """The trapezoid rule in t, for z = centre + 4·width·sinh t."""
    bound, scale = max(6, abs(centre) + 4), 4 * width
    low, high = np.arcsinh((np.array([-bound, bound]) - centre) / scale)
    t = np.linspace(low, high, 2**qubits)
    points = centre + scale * np.sinh(t)
    weights = np.exp(-(points**2) / 2) * np.cosh(t)
    return Factor(points, weights / weights.sum())


def _onset(portfolio: Portfolio, threshold: float, copies: int) -> tuple[float, float]:
    """The mean and deviation of the factor's value at which a scenario enters the tail."""
    check_count(copies, "copies", 1, MAX_BANK_OBLIGORS // len(portfolio))
    whole = copies * portfolio.at_risk.sum()
    if not reaches(whole, check_positive(threshold, "threshold")):
        raise InputError(
            f"no loss reaches the threshold {threshold:.12g}: the most is {whole:.12g}"
        )
    coarse, z = np.linspace(-12, 12, 193), np.linspace(-12, 12, 2**17)
    gaps = [gap for gap, *_ in _given_factor(portfolio, threshold, copies, coarse)]
    entering = np.abs(np.gradient(ndtr(np.interp(z, coarse, gaps)))) * np.exp(-(z**2) / 2)
    if not entering.any():
        return 0.0, 1.0
    centre = float(np.average(z, weights=entering))
    return centre, math.sqrt(np.average((z - centre) ** 2, weights=entering))


def _given_factor(
    portfolio: Portfolio, threshold: float, copies: int, points: np.ndarray
) -> Iterator[tuple[float, np.ndarray, np.ndarray, float]]:
    """At each value of the factor, four things about the loss.

    They are its mean's lead over v in deviations, the groups' means and variances, and its
    deviation.
    """
    rows, squares = max(_BLOCK // len(portfolio), 1), portfolio.exposure**2
    for first in range(0, len(points), rows):
        for p in portfolio.default_probabilities(points[first : first + rows]):
            means = copies * portfolio.by_group(portfolio.exposure * p)
            variances = copies * portfolio.by_group(squares * p * (1 - p))
            deviation = max(math.sqrt(variances.sum()), 1e-12 * threshold)
            yield (means.sum() - threshold) / deviation, means, variances, deviation


def _normal_sums(portfolio: Portfolio, threshold: float, copies: int, factor: Factor) -> ExactTail:
    mass, (first, second) = 0.0, np.zeros((2, len(portfolio.names)))
    given = _given_factor(portfolio, threshold, copies, factor.points)
    for weight, (gap, means, variances, deviation) in zip(factor.weights, given, strict=True):
        inside, edge = weight * ndtr(gap), weight * math.exp(-(gap**2) / 2) / math.sqrt(2 * math.pi)
        slopes = variances / deviation
        mass += inside
        first += inside * means + edge * slopes
        second += inside * (means**2 + variances) + edge * slopes * (2 * means - gap * slopes)
    mass = min(max(mass, MIN_TAIL_PROBABILITY), 1.0)
    deviations = np.sqrt(np.maximum(second / mass - (first / mass) ** 2, 0))
    return ExactTail(threshold, mass, first / mass, None, deviations)
