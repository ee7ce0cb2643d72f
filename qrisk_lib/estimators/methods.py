"""Choosing the estimator, and the back end that comes with a borrowed one."""

from typing import TypeAlias

from qrisk_lib.backends import BackendLike, SamplerBackend
from qrisk_lib.errors import InputError
from qrisk_lib.estimators.experiment import Estimator
from qrisk_lib.estimators.iterative.bayes import Bayes
from qrisk_lib.estimators.iterative.iqae import IQAE
from qrisk_lib.estimators.iterative.mlae import MLAE
from qrisk_lib.estimators.phase.canonical import Canonical
from qrisk_lib.estimators.phase.window import Window
from qrisk_lib.estimators.qiskit_estimators import Borrowed, QiskitEstimator

Method: TypeAlias = str | Estimator | QiskitEstimator

_NAMED: dict[str, Estimator] = {
    "iqae": IQAE(),
    "mlae": MLAE(),
    "canonical": Canonical(),
    "bayes": Bayes(),
    "window": Window(),
}


def as_estimator(method: Method) -> Estimator:
    """The estimator that a `method` argument stands for."""
    if isinstance(method, str):
        if method in _NAMED:
            return _NAMED[method]
    elif isinstance(method, QiskitEstimator):
        return Borrowed(method)
    elif hasattr(method, "run") and not isinstance(method, type):
        return method
    raise InputError(
        f"method must be {', '.join(map(repr, _NAMED))}, an object with a `run` method, or "
        f"qiskit-algorithms' iterative, maximum-likelihood or canonical one, not {method!r}"
    )


def backend_for(method: Method, backend: BackendLike) -> BackendLike:
    """An estimator that brings a sampler runs on it, unless another back end is asked for."""
    if backend == "ideal" and isinstance(method, QiskitEstimator) and method.sampler is not None:
        return SamplerBackend(method.sampler, method._transpiler)
    return backend
