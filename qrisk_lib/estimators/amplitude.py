"""Amplitude estimation: one call for every estimator and back end."""

import numpy as np
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends import BackendLike, Oracle, bind
from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.estimators.experiment import AmplitudeEstimate, Goal
from qrisk_lib.estimators.meter import Meter
from qrisk_lib.estimators.methods import Method, as_estimator, backend_for
from qrisk_lib.repetitions import Seed

MIN_EPSILON = 1e-10


def estimate_amplitude(
    problem: EstimationProblem | Oracle,
    epsilon: float = 1e-3,
    confidence: float = 0.95,
    method: Method = "iqae",
    backend: BackendLike = "ideal",
    seed: Seed = None,
    *,
    threshold: float | None = None,
) -> AmplitudeEstimate:
    """Estimate the probability p = sin²θ that a problem's circuit A gives a good outcome.

    The result is p itself: the problem's `post_processing` is not applied. On a back end that may
    be noisy it takes up to two more rounds, and has a warning if they contradict its interval.

    Args:
        problem: a `qiskit_algorithms.EstimationProblem`, or the oracle that `bind` made of one.
        epsilon: the half-width asked of the interval, from 1e-10 to 0.5.
        confidence: the probability that the interval covers p.
        method: "iqae", "mlae", "canonical", "bayes", "window", or an estimator object.
        backend: "ideal", "gates", "noisy", a `BaseSamplerV2`, or a back-end object.
        seed: an integer or a NumPy `Generator`.
        threshold: stop early once p is known to be above or below this number.

    Raises:
        SamplerError: a sampler kept failing. The error carries the estimate so far.

    Example:
        >>> from qiskit_algorithms import EstimationProblem
        >>> import qrisk_lib as qr
        >>> from qrisk_lib.circuits import load_probabilities
        >>> problem = EstimationProblem(load_probabilities([0.7, 0.3]), objective_qubits=0)
        >>> round(qr.estimate_amplitude(problem, epsilon=1e-3, seed=1).value, 2)
        0.3
    """
    if not MIN_EPSILON <= check_positive(epsilon, "epsilon") <= 0.5:
        raise ValueError(f"epsilon must be from {MIN_EPSILON:g} to 0.5, not {epsilon!r}")
    if threshold is not None and not 0 <= threshold <= 1:
        raise ValueError(f"threshold must be from 0 to 1, not {threshold!r}")
    goal = Goal(float(epsilon), check_level(confidence, "confidence"), threshold)
    meter = Meter(np.random.default_rng(seed), as_estimator(method))
    is_bound = hasattr(problem, "good_counts")
    if is_bound and backend != "ideal":
        raise ValueError("an oracle has its back end already; pass the problem to choose another")
    oracle = problem if is_bound else bind(problem, backend_for(method, backend))
    return meter.estimate(oracle, goal)
