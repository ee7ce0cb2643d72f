"""Scrambled Sobol points of a copula of two risks, for the classical rivals of Algorithm 3."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit
from scipy.stats import qmc

from qrisk_lib.aggregation import Copula, GaussianCopula, StudentCopula
from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.papers.mori.fgm import FGMCopula

MAX_DOUBLINGS = 22
_BITS = 30


def sobol_points(copula: Copula, doublings: int, rng: np.random.Generator) -> np.ndarray:
    """2**doublings points of the copula. The first 2**m of them are such a set too, for every m.

    The second coordinate is a quantile of its law given the first, which keeps the points even.
    """
    if copula.dimension != 2 or not isinstance(copula, FGMCopula | GaussianCopula | StudentCopula):
        raise InputError(f"Sobol points need an FGM, Gaussian or t copula of 2 risks, not {copula}")
    check_count(doublings, "doublings", 0, MAX_DOUBLINGS)
    square = qmc.Sobol(2, bits=_BITS, seed=rng).random_base2(doublings)
    u, w = square.T + 0.5 ** (_BITS + 1)  # the middle of each binary cell, so never 0
    if isinstance(copula, FGMCopula):
        return np.column_stack([u, copula.conditional_quantile(u, w)])
    rho = copula.correlation[0, 1]
    if isinstance(copula, GaussianCopula):
        return np.column_stack([u, ndtr(rho * ndtri(u) + np.sqrt(1 - rho**2) * ndtri(w))])
    dof = copula.dof
    score = stdtrit(dof, u)
    spread = np.sqrt((1 - rho**2) * (dof + score**2) / (dof + 1))
    return np.column_stack([u, stdtr(dof, rho * score + spread * stdtrit(dof + 1, w))])
