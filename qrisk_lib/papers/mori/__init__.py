"""Mori and Miyamoto (2024): their algorithms as published, and the inputs of our experiments."""

from qrisk_lib.papers.mori.algorithms import (
    Tuning,
    est_marg,
    est_rm,
    lattice_tail,
    theorem_order,
    tuned_rm,
)
from qrisk_lib.papers.mori.appendix_b import integral_in_decimal
from qrisk_lib.papers.mori.fgm import FGMCopula
from qrisk_lib.papers.mori.reference import conditional_cdf, reference_tail, reference_var_cvar
from qrisk_lib.papers.mori.sobol import sobol_points
from qrisk_lib.papers.mori.tasks import (
    enough_order,
    least_theorem_order,
    proof_run,
    sampling_constant,
    tail_task,
    theorem_constant,
    true_cells,
)
from qrisk_lib.papers.summaries import read_summary

__all__ = [
    "FGMCopula",
    "Tuning",
    "conditional_cdf",
    "enough_order",
    "est_marg",
    "est_rm",
    "integral_in_decimal",
    "lattice_tail",
    "least_theorem_order",
    "liability_claims",
    "proof_run",
    "read_summary",
    "reference_tail",
    "reference_var_cvar",
    "sampling_constant",
    "sobol_points",
    "tail_task",
    "theorem_constant",
    "theorem_order",
    "true_cells",
    "tuned_rm",
]
