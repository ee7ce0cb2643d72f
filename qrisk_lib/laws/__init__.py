"""Distributions, grids, exact measures and classical Monte Carlo. Nothing here imports Qiskit."""

from qrisk_lib.laws import exact, monte_carlo, reference
from qrisk_lib.laws.budget import Budget
from qrisk_lib.laws.compact import CompactLoss, compact
from qrisk_lib.laws.definitions.measure import Bounded, Measure
from qrisk_lib.laws.definitions.payoffs import Exceedance, Identity, Kink, Layer, Payoff, Tabulated
from qrisk_lib.laws.definitions.standard import (
    STANDARD,
    CVaR,
    Expectation,
    Expectile,
    Mean,
    RVaR,
    VaR,
    named,
)
from qrisk_lib.laws.distribution import (
    MAX_QUBITS,
    Distribution,
    check_loss,
    probability_vector,
    register_width,
)
from qrisk_lib.laws.grids import check_bounds, discretise
from qrisk_lib.laws.midpoint import MidpointSource, midpoint_grid
from qrisk_lib.laws.monte_carlo import draw_sobol
from qrisk_lib.laws.samples import Sample, from_samples, sample_measures
from qrisk_lib.laws.sampling_error import sampling_interval
from qrisk_lib.laws.scipy_law import DiscreteLaw, Function, Law, LawLike, as_law
from qrisk_lib.laws.source import Source
from qrisk_lib.laws.tensor_train import Core

# The function hides its module here, and `laws.compact.CompactLoss` is the class's documented path.
vars(compact).update(CompactLoss=CompactLoss, compact=compact)

__all__ = [
    "MAX_QUBITS",
    "STANDARD",
    "Bounded",
    "Budget",
    "CVaR",
    "CompactLoss",
    "Core",
    "DiscreteLaw",
    "Distribution",
    "Exceedance",
    "Expectation",
    "Expectile",
    "Function",
    "Identity",
    "Kink",
    "Law",
    "LawLike",
    "Layer",
    "Mean",
    "Measure",
    "MidpointSource",
    "Payoff",
    "RVaR",
    "Sample",
    "Source",
    "Tabulated",
    "VaR",
    "as_law",
    "check_bounds",
    "check_loss",
    "compact",
    "discretise",
    "draw_sobol",
    "exact",
    "from_samples",
    "midpoint_grid",
    "monte_carlo",
    "named",
    "probability_vector",
    "reference",
    "register_width",
    "sample_measures",
    "sampling_interval",
]
