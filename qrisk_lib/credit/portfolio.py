"""A credit portfolio in the one-factor Merton model, and the lattice of its exposures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qrisk_lib.credit.merton import conditional_default
from qrisk_lib.errors import InputError

MAX_OBLIGORS = 100_000
MAX_EXPOSURE = 1e100
# Losses this close, relatively, are one loss: 0.1 + 0.2 must reach a threshold of 0.3.
TIE = 1e-11
BASEL = "basel"
_NO_LABEL = ("", "None", "nan", "<NA>")

Labels = Sequence[object] | np.ndarray


class Portfolio:
    """A loan book in the one-factor Merton (Vasicek, or Gaussian copula) model.

    The loss is L = Σ e_k Y_k over the obligors k, where e_k is the loss on default, and Y_k = 1 if
    √ρ_k Z + √(1 − ρ_k) X_k < Φ⁻¹(pd_k) for independent standard normal Z and X_k.

    Parameters
    ----------
    exposure : array_like
        Each loan's amount at risk, in any one currency. Without `lgd` it is the loss on default.
    pd : float or array_like
        The probability of default over the horizon, as a fraction in [0, 1].
    rho : float, array_like or "basel"
        The asset correlation, in [0, 1): the square of the factor loading. "basel" takes it from
        `pd`, by Basel's formula for corporate loans.
    group : sequence, optional
        Each loan's label, such as its sector. By default each obligor is a group.
    lgd : float or array_like, optional
        The loss given default, as a fraction of `exposure` in [0, 1]. By default 1.
    borrower : sequence, optional
        Each loan's borrower. A borrower is one obligor: its loans default together, and each loss
        counts in its own loan's group. If they differ in `pd`, all take the highest, with that
        loan's `rho`, and `warnings` says so. By default each loan is an obligor.
    rows : sequence of int, optional
        The numbers by which errors name the loans. By default they count from 1.

    Attributes
    ----------
    exposure, pd, rho : ndarray
        One number an obligor. `exposure` is e_k, after `lgd` and summed over the obligor's loans.
    names : tuple of str
        The groups, in the order of their first loans.
    shares : sparse array of shape (groups, obligors)
        The fraction of each obligor's loss that falls in each group.
    gross_exposure : ndarray
        Each group's exposure before `lgd`.
    warnings : tuple of str
        What was assumed. `contributions` passes them on.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> amounts, pds, names = [600, 200, 400], [0.03, 0.03, 0.05], ["Ash", "Ash", "Elm"]
    >>> qr.Portfolio(amounts, pds, "basel", ["farms", "shops", "shops"], lgd=0.5, borrower=names)
    Portfolio(2 obligors in 2 groups)
    """

    def __init__(
        self,
        exposure: ArrayLike,
        pd: ArrayLike,
        rho: ArrayLike | str,
        group: Labels | None = None,
        *,
        lgd: ArrayLike | None = None,
        borrower: Labels | None = None,
        rows: Sequence[int] | np.ndarray | None = None,
    ) -> None:
        amounts = np.array(exposure, dtype=float, ndmin=1)
        size = amounts.size
        if amounts.ndim != 1 or not 1 <= size <= MAX_OBLIGORS:
            raise InputError(
                f"exposure must list 1 to {MAX_OBLIGORS:,} obligors, got shape {amounts.shape}"
            )
        pd, lgd = _per_loan(pd, "pd", size), _per_loan(1 if lgd is None else lgd, "lgd", size)
        if isinstance(rho, str) and rho.lower() == BASEL:
            rho = basel_correlation(np.clip(pd, 0, 1))
        rho = _per_loan(rho, "rho", size)
        counted = range(1, size + 1)
        borrowers: tuple[str, ...] = ()
        obligor = np.arange(size)
        if borrower is not None:
            borrowers, obligor = _indexed(borrower, "borrower", size)
        if group is None:
            group = counted if borrower is None else borrower
        self.names, groups = _indexed(group, "group", size)

        numbers = counted if rows is None else rows
        for name, values, valid, rule in (
            ("exposure", amounts, amounts >= 0, "be 0 or more"),
            ("exposure", amounts, amounts <= MAX_EXPOSURE, "be at most 1e100"),
            ("lgd", lgd, (lgd >= 0) & (lgd <= 1), "lie in [0, 1]"),
            ("pd", pd, (pd >= 0) & (pd <= 1), "lie in [0, 1]"),
            ("rho", rho, (rho >= 0) & (rho < 1), "lie in [0, 1)"),
        ):
            if not valid.all():
                first = int(np.argmin(valid))
                raise InputError(f"row {numbers[first]}: {name} must {rule}, got {values[first]}")
        for index, name in enumerate(borrowers):
            # Loans with no borrower would otherwise pass for those of one borrower.
            if name.strip() in _NO_LABEL:
                raise InputError(
                    f"row {numbers[int(np.argmax(obligor == index))]}: the borrower is missing "
                    f"({name!r}): name it, with a new name if it has no other loan"
                )
        losses = amounts * lgd
        if not losses.any():
            what = "exposure × lgd" if amounts.any() else "exposure"
            raise InputError(f"every {what} is 0, so there is no loss to share out")

        self.exposure = np.bincount(obligor, losses)
        self.gross_exposure = np.bincount(groups, amounts)
        order = np.lexsort((rho, pd, obligor))
        riskiest = order[np.cumsum(np.bincount(obligor)) - 1]
        self.pd, self.rho = pd[riskiest], rho[riskiest]
        changed = ~np.isclose([pd, rho], [self.pd[obligor], self.rho[obligor]], 1e-9, 0).all(axis=0)
        self.warnings = _mixed_terms([borrowers[k] for k in np.unique(obligor[changed])])

        # An obligor with nothing to lose still belongs to a group.
        losses[riskiest[self.exposure == 0]] = 1
        self.shares = sparse.csc_array((losses, np.array([groups, obligor], dtype=np.int32)))
        self.shares.eliminate_zeros()
        self.shares.data /= np.repeat(self.shares.sum(axis=0), np.diff(self.shares.indptr))

    def __len__(self) -> int:
        return self.exposure.size

    def __repr__(self) -> str:
        return f"Portfolio({len(self):,} obligors in {len(self.names):,} groups)"

    @property
    def group(self) -> np.ndarray:
        """Each obligor's group, as a place in `names`, for code that cannot work with `shares`."""
        if self.shares.nnz > len(self):
            raise InputError(
                "this circuit needs all of a borrower's loans in one group: "
                "give each borrower one group"
            )
        return self.shares.indices.astype(np.int64)

    @property
    def at_risk(self) -> np.ndarray:
        """The exposures, with 0 for obligors who cannot default."""
        return np.where(self.pd > 0, self.exposure, 0.0)

    @property
    def group_limits(self) -> np.ndarray:
        """The most that each group can lose."""
        return self.by_group(self.at_risk)

    def by_group(self, values: np.ndarray) -> np.ndarray:
        """Sum one amount an obligor into one a group, along the last axis."""
        return (self.shares @ np.asarray(values).T).T

    def default_probabilities(self, factor: ArrayLike) -> np.ndarray:
        """P(Y_k = 1 | Z = factor), of shape (*factor.shape, obligors)."""
        return conditional_default(self.pd, self.rho, np.asarray(factor)[..., None])


def basel_correlation(pd: ArrayLike) -> np.ndarray:
    """Basel's asset correlation for corporate loans: 0.24 for the safest, falling to 0.12."""
    return 0.24 - 0.12 * np.expm1(-50 * np.asarray(pd, dtype=float)) / np.expm1(-50)


def _per_loan(values: ArrayLike, name: str, size: int) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except ValueError as error:
        basel = f" or be {BASEL!r}" if name == "rho" else ""
        raise InputError(f"{name} must hold numbers{basel}: {error}") from None
    if array.shape not in ((), (size,)):
        raise InputError(f"{name} must be one number or {size}, got shape {array.shape}")
    return np.broadcast_to(array, size).copy()


def _indexed(labels: Labels, name: str, size: int) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct labels, and each loan's place among them."""
    texts = [str(label) for label in labels] if np.iterable(labels) else []
    if isinstance(labels, str) or len(texts) != size:
        raise InputError(f"{name} must hold one label for each of the {size} loans")
    places = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    return tuple(places), np.array([places[text] for text in texts])


def _mixed_terms(borrowers: list[str]) -> tuple[str, ...]:
    if not borrowers:
        return ()
    more = f" and {len(borrowers) - 3:,} more" if len(borrowers) > 3 else ""
    return (
        f"the loans of {', '.join(repr(name[:60]) for name in borrowers[:3])}{more} differ in pd "
        "or rho; a borrower's loans default together, so all take its highest pd, with that "
        "loan's rho",
    )


def reaches(losses: np.ndarray | float, threshold: np.ndarray | float) -> np.ndarray:
    """L ≥ v, up to the rounding of floating-point sums."""
    return np.greater_equal(losses, threshold * (1 - TIE))


@dataclass(frozen=True)
class Lattice:
    """Exposures as whole multiples of `unit`; `rounding` is exposure − unit·weight."""

    unit: float
    weights: np.ndarray
    rounding: np.ndarray

    @classmethod
    def fit(cls, exposure: np.ndarray, points: int) -> Lattice:
        """The exposures' own common unit if it needs at most `points`; else the nearest fit."""
        exact_unit = _common_unit(exposure, points)
        unit = exact_unit or float(exposure.sum()) / points
        weights = np.rint(exposure / unit).astype(np.int64)
        return cls(unit, weights, 0 * exposure if exact_unit else exposure - unit * weights)

    @property
    def worst_error(self) -> float:
        """The most by which rounding moves the loss of any set of defaults."""
        return float(np.abs(self.rounding).sum() + abs(self.rounding.sum())) / 2

    def index(self, threshold: float) -> int:
        """The first lattice point that reaches the threshold, and never one past the last."""
        first = math.ceil(max(threshold, 0.0) * (1 - TIE) / self.unit)
        return min(first, int(self.weights.sum()))


def _common_unit(exposure: np.ndarray, points: int) -> float | None:
    distinct = np.unique(exposure[exposure > 0])
    if distinct.size == 0:
        return 1.0
    if exposure.sum() > points * distinct[0]:
        return None
    most_parts = int(points * distinct[0] / exposure.sum())
    parts = 1
    for ratio in distinct / distinct[0]:
        fraction = Fraction(ratio).limit_denominator(most_parts)
        parts = math.lcm(parts, fraction.denominator)
        if parts > most_parts or not math.isclose(fraction, ratio, rel_tol=1e-14):
            return None
    return float(distinct[0]) / parts
