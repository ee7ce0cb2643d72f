"""Amplitude estimation: one call for every estimator and back end."""

from __future__ import annotations

import numpy as np
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends import BackendLike, Oracle, bind
from qrisk_lib.checks import check_level, check_positive
from qrisk_lib.errors import InputError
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

    Parameters
    ----------
    problem : EstimationProblem or Oracle
        A `qiskit_algorithms.EstimationProblem`, or the oracle that `bind` made of one.
    epsilon : float, default 0.001
        The half-width asked of the interval, as a probability, from 1e-10 to 0.5.
    confidence : float, default 0.95
        The probability that the interval covers p.
    method : str or Estimator, default "iqae"
        "iqae", "mlae", "canonical", "bayes", "window", or an estimator object.
    backend : str, sampler or Backend, default "ideal"
        "ideal", "gates", "noisy", a `BaseSamplerV2`, or a back-end object.
    seed : int or Generator, optional
        The source of all randomness. None draws fresh randomness.
    threshold : float, optional
        Stop early once p is known to be above or below this probability.

    Returns
    -------
    AmplitudeEstimate
        The probability, with its interval and its query count.

    Raises
    ------
    SamplerError
        If a sampler keeps failing. The error carries the estimate so far.

    Examples
    --------
    >>> from qiskit_algorithms import EstimationProblem
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.circuits import load_probabilities
    >>> problem = EstimationProblem(load_probabilities([0.7, 0.3]), objective_qubits=0)
    >>> round(qr.estimate_amplitude(problem, epsilon=1e-3, seed=1).value, 2)
    0.3
    """
    if not MIN_EPSILON <= check_positive(epsilon, "epsilon") <= 0.5:
        raise InputError(f"epsilon must be from {MIN_EPSILON:g} to 0.5, not {epsilon!r}")
    if threshold is not None and not 0 <= threshold <= 1:
        raise InputError(f"threshold must be from 0 to 1, not {threshold!r}")
    goal = Goal(float(epsilon), check_level(confidence, "confidence"), threshold)
    meter = Meter(np.random.default_rng(seed), as_estimator(method))
    is_bound = hasattr(problem, "good_counts")
    if is_bound and backend != "ideal":
        raise InputError("an oracle has its back end already; pass the problem to choose another")
    oracle = problem if is_bound else bind(problem, backend_for(method, backend))
    return meter.estimate(oracle, goal)
