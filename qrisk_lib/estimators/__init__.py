"""Estimators, which turn counts into a probability, and the class that keeps their bill."""

from qrisk_lib.estimators.amplitude import MIN_EPSILON, estimate_amplitude
from qrisk_lib.estimators.budgeted.bayesian_mle import MAX_SAMPLES, PAPER, STEADY, BayesianMLE
from qrisk_lib.estimators.budgeted.fourier import BudgetedEstimator, FourierQMCI, split_samples
from qrisk_lib.estimators.budgeted.many_runs import RAMPED, repeat_integral
from qrisk_lib.estimators.budgeted.noise_aware import (
    NoiseAwareQAE,
    coherence,
    damped_probability,
    decay_rate,
)
from qrisk_lib.estimators.budgeted.repeated import repeat_mle
from qrisk_lib.estimators.experiment import (
    AmplitudeEstimate,
    Estimator,
    Experiment,
    Goal,
    check_estimate,
    shortfall,
)
from qrisk_lib.estimators.iterative.angle_posterior import AnglePosterior, Floats
from qrisk_lib.estimators.iterative.bayes import Bayes
from qrisk_lib.estimators.iterative.iqae import IQAE, clopper_pearson
from qrisk_lib.estimators.iterative.likelihood import likelihood_interval
from qrisk_lib.estimators.iterative.mlae import MLAE
from qrisk_lib.estimators.meter import Interval, Meter, SalvagingMeter
from qrisk_lib.estimators.methods import Method, as_estimator, backend_for
from qrisk_lib.estimators.phase.canonical import Canonical
from qrisk_lib.estimators.phase.window import Window
from qrisk_lib.estimators.phase.window_coverage import exact_coverage
from qrisk_lib.estimators.qiskit_estimators import Borrowed

__all__ = [
    "IQAE",
    "MAX_SAMPLES",
    "MIN_EPSILON",
    "MLAE",
    "PAPER",
    "RAMPED",
    "STEADY",
    "AmplitudeEstimate",
    "AnglePosterior",
    "Bayes",
    "BayesianMLE",
    "Borrowed",
    "BudgetedEstimator",
    "Canonical",
    "Estimator",
    "Experiment",
    "Floats",
    "FourierQMCI",
    "Goal",
    "Interval",
    "Meter",
    "Method",
    "NoiseAwareQAE",
    "SalvagingMeter",
    "Window",
    "as_estimator",
    "backend_for",
    "check_estimate",
    "clopper_pearson",
    "coherence",
    "damped_probability",
    "decay_rate",
    "estimate_amplitude",
    "exact_coverage",
    "likelihood_interval",
    "repeat_integral",
    "repeat_mle",
    "shortfall",
    "split_samples",
]
