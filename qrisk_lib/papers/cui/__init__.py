"""Cui et al. (2024): loaders trained as theirs are."""

from qrisk_lib.estimators import RAMPED, repeat_integral
from qrisk_lib.papers.cui import convergence, worst_case
from qrisk_lib.papers.cui.crash_market import crash_market
from qrisk_lib.papers.cui.noise_study import NoiseStudy
from qrisk_lib.papers.cui.scores import (
    angle_errors,
    chance_closer,
    quantile_with_interval,
    rmse_with_error,
)
from qrisk_lib.papers.cui.trained_loaders import ANSATZES, ansatz_circuit, train_loader
from qrisk_lib.papers.cui.two_assets import best_first_weight

__all__ = [
    "ANSATZES",
    "RAMPED",
    "NoiseStudy",
    "angle_errors",
    "ansatz_circuit",
    "best_first_weight",
    "chance_closer",
    "convergence",
    "crash_market",
    "quantile_with_interval",
    "repeat_integral",
    "rmse_with_error",
    "train_loader",
    "two_assets",
    "worst_case",
]
