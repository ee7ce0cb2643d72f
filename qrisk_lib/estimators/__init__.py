"""Estimators, which turn counts into a probability, and the class that keeps their bill."""

from qrisk_lib.estimators.amplitude import MIN_EPSILON, estimate_amplitude
from qrisk_lib.estimators.angle_posterior import AnglePosterior, Floats
from qrisk_lib.estimators.bayes import Bayes
from qrisk_lib.estimators.bayesian_mle import MAX_SAMPLES, PAPER, STEADY, BayesianMLE
from qrisk_lib.estimators.canonical import Canonical
from qrisk_lib.estimators.experiment import (
    AmplitudeEstimate,
    Estimator,
    Experiment,
    Goal,
    check_estimate,
    shortfall,
)
from qrisk_lib.estimators.fourier import BudgetedEstimator, FourierQMCI, split_samples
from qrisk_lib.estimators.iqae import IQAE, clopper_pearson
from qrisk_lib.estimators.likelihood import likelihood_interval
from qrisk_lib.estimators.meter import Interval, Meter, SalvagingMeter
from qrisk_lib.estimators.methods import Method, as_estimator, backend_for
from qrisk_lib.estimators.mlae import MLAE
from qrisk_lib.estimators.noise_aware import (
    NoiseAwareQAE,
    coherence,
    damped_probability,
    decay_rate,
)
from qrisk_lib.estimators.qiskit_estimators import Borrowed
from qrisk_lib.estimators.repeated import repeat_mle
from qrisk_lib.estimators.window import Window
from qrisk_lib.estimators.window_coverage import exact_coverage

__all__ = [
    "IQAE",
    "MAX_SAMPLES",
    "MIN_EPSILON",
    "MLAE",
    "PAPER",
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
    "repeat_mle",
    "shortfall",
    "split_samples",
]
