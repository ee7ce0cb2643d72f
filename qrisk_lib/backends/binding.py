"""Choosing the back end that answers for a problem."""

from __future__ import annotations

from functools import cache
from typing import Protocol, TypeAlias, runtime_checkable

from qiskit.primitives import BaseSamplerV1, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends.noisy import NoisyBackend
from qrisk_lib.backends.oracle import Oracle
from qrisk_lib.backends.problems import check_gates, check_problem
from qrisk_lib.backends.sampler import SamplerBackend
from qrisk_lib.backends.simulated import FairCoin, GatesOracle, IdealOracle
from qrisk_lib.circuits import has_own_grover
from qrisk_lib.errors import InputError


@runtime_checkable
class Backend(Protocol):
    """Something that can run problems."""

    def bind(self, problem: EstimationProblem) -> Oracle:
        """The oracle that answers for `problem`."""


BackendLike: TypeAlias = str | Backend | BaseSamplerV2


class _Ideal:
    def bind(self, problem: EstimationProblem) -> Oracle:
        # A user's own Q is run as it is given.
        return GatesOracle(problem) if has_own_grover(problem) else IdealOracle(problem)


class _Gates:
    def bind(self, problem: EstimationProblem) -> Oracle:
        return GatesOracle(problem)


_NAMED: dict[str, type[Backend]] = {"ideal": _Ideal, "gates": _Gates, "noisy": NoisyBackend}


@cache
def _named(name: str) -> Backend:
    return _NAMED[name]()


def as_backend(backend: BackendLike) -> Backend:
    """The back end that a `backend` argument stands for."""
    if isinstance(backend, str) and backend in _NAMED:
        return _named(backend)
    if isinstance(backend, BaseSamplerV1 | BaseSamplerV2):
        return SamplerBackend(backend)
    if isinstance(backend, BackendV2):
        raise InputError(
            f"backend is the device {backend.name!r}; pass a SamplerV2 that runs on it, or "
            "NoisyBackend(device) to simulate its noise"
        )
    if isinstance(backend, Backend):
        return backend
    names = ", ".join(map(repr, _NAMED))
    raise InputError(f"backend must be {names}, a BaseSamplerV2 or a back end, not {backend!r}")


def is_fixed(backend: Backend) -> bool:
    """Whether its oracles may be kept. A sampler or a user's back end can change between calls."""
    return type(backend) in (_Ideal, _Gates, NoisyBackend, FairCoin)


def runs_gate_by_gate(backend: Backend) -> bool:
    """Whether a back end builds each Q^k A whole, which suits narrow circuits only."""
    return isinstance(backend, _Gates | NoisyBackend | SamplerBackend)


def bind(problem: EstimationProblem, backend: BackendLike = "ideal") -> Oracle:
    """The oracle for a problem. Keep it to repeat an estimate without simulating again.

    Parameters
    ----------
    problem : EstimationProblem
        The circuit A, and the qubits that mark its good outcomes.
    backend : str, sampler or Backend, default "ideal"
        What runs the circuits: "ideal", "gates", "noisy", a Qiskit sampler, or an object.

    Returns
    -------
    Oracle
        What answers for the problem on that back end. `estimate_amplitude` takes it.

    Examples
    --------
    >>> from qiskit_algorithms import EstimationProblem
    >>> import qrisk_lib as qr
    >>> from qrisk_lib.circuits import load_probabilities
    >>> oracle = qr.bind(EstimationProblem(load_probabilities([0.7, 0.3]), objective_qubits=0))
    >>> [round(qr.estimate_amplitude(oracle, seed=seed).value, 2) for seed in (1, 2, 3)]
    [0.3, 0.3, 0.3]
    """
    check_problem(problem)
    backend = as_backend(backend)
    if not isinstance(backend, _Ideal | _Gates | NoisyBackend | SamplerBackend):
        check_gates(problem.state_preparation)  # those four do it as they unfold the circuit
    return backend.bind(problem)
