"""Expectations of functions of one loss, each by amplitude estimation."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from qrisk_lib.backends import Backend, Oracle, is_fixed, runs_gate_by_gate
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import MIN_EPSILON, AmplitudeEstimate, Goal, Meter
from qrisk_lib.laws import Bounded, CompactLoss, Distribution, Function, Payoff, Tabulated
from qrisk_lib.measures.job import Job
from qrisk_lib.measures.payoffs import circuits_of

Item = TypeVar("Item")

MAX_GATE_BY_GATE_QUBITS = 5  # of a compact loss, whose circuits are up to four times as wide

_MOST_REMEMBERED = 4096
_remembered: WeakKeyDictionary[Distribution, dict[Hashable, Any]] = WeakKeyDictionary()


def remember(loss: Distribution, key: Any, make: Callable[[], Item]) -> Item:
    """`make()`, kept while the distribution lives: repeated runs then simulate a circuit once."""
    known = _remembered.setdefault(loss, {})
    if key not in known:
        if len(known) >= _MOST_REMEMBERED:
            known.clear()
        known[key] = make()
    return known[key]


class CircuitExpectations:
    """Estimates E[f(X)] on request, with one query count."""

    def __init__(self, loss: Distribution, backend: Backend, meter: Meter):
        self.loss, self.backend, self.meter = loss, backend, meter
        self._circuits = circuits_of(loss)
        self._runs: list[tuple[Payoff, AmplitudeEstimate]] = []
        is_wide = isinstance(loss, CompactLoss) and loss.qubits > MAX_GATE_BY_GATE_QUBITS
        if is_wide and runs_gate_by_gate(backend):
            raise InputError(
                f"this back end takes a compact loss of at most {MAX_GATE_BY_GATE_QUBITS} loading "
                f"qubits, not {loss.qubits}; use backend='ideal'"
            )

    @property
    def job(self) -> Job:
        """The estimates so far."""
        estimator = getattr(self.meter.method, "estimator", self.meter.method)  # under `Borrowed`
        return Job(self._circuits, tuple(self._runs), type(estimator))

    def estimate(
        self,
        payoff: Payoff | Function,
        epsilon: float,
        failure: float,
        threshold: float | None = None,
    ) -> Bounded:
        """E[payoff], to ±epsilon or until clear of `threshold`, missing w.p. at most `failure`."""
        if not (epsilon >= 0 and 0 < failure <= 1):
            raise InputError(f"a payoff cannot be estimated to ±{epsilon} with failure {failure}")
        if not isinstance(payoff, Payoff):
            payoff = Tabulated(self.loss, payoff)
        bottom, span = remember(self.loss, payoff.key, lambda: self._circuits.scale(payoff))
        if span == 0:
            return Bounded(bottom, bottom, bottom)
        loader = remember(self.loss, "loader", self._circuits.loader)

        def bind() -> Oracle:
            return self.backend.bind(self._circuits.problem(loader, payoff))

        is_kept = is_fixed(self.backend)
        oracle = remember(self.loss, (self.backend, payoff.key), bind) if is_kept else bind()
        goal = Goal(
            epsilon=min(max(epsilon / span, MIN_EPSILON), 0.5),
            confidence=1 - failure,
            threshold=None if threshold is None else min(max((threshold - bottom) / span, 0), 1),
        )
        estimate = self.meter.estimate(oracle, goal)
        self._runs.append((payoff, estimate))
        return Bounded(*(bottom + span * p for p in (estimate.value, *estimate.interval)))
