"""Laudagé and Turkalj's four algorithms as published, on losses: a figure and no interval."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends import BackendLike, Oracle, bind
from qrisk_lib.checks import check_level, check_positive, check_window
from qrisk_lib.circuits import load_probabilities, window_problem
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import IQAE, Goal, Meter, Method
from qrisk_lib.laws import Distribution, register_width
from qrisk_lib.papers.laudage import linearised

MAX_STEPS = 50  # the paper's N


class Reader(Meter):
    """Reads each amplitude of one run to the same `epsilon` and `confidence`."""

    def __init__(
        self,
        rng: np.random.Generator,
        method: Method = "iqae",
        epsilon: float = 0.05,
        confidence: float = 0.95,
        queries: int = 0,
    ):
        super().__init__(rng, method)
        self.epsilon, self.confidence, self.queries = epsilon, confidence, queries

    @classmethod
    def fine(cls, rng: np.random.Generator) -> "Reader":
        """A reader whose shot noise is negligible: ε = 1e-9, in a few rounds of many shots."""
        return cls(rng, IQAE(shots=10**6), epsilon=1e-9)

    def __call__(self, oracle: Oracle) -> float:
        goal = Goal(
            check_positive(self.epsilon, "epsilon"), check_level(self.confidence, "confidence")
        )
        return self.estimate(oracle, goal).value

    def exceeds(self, oracle: Oracle, threshold: float) -> bool:
        """One step of a search for a quantile. As published, it is a whole estimate."""
        return self(oracle) > threshold


class EvenLoss:
    """A loss on an even grid, held in the loader's last qubits. Each circuit is bound once.

    Args:
        loader: prepares the distribution.
        values: the 2**n evenly spaced losses that the register stands for.
    """

    def __init__(self, loader: QuantumCircuit, values: np.ndarray, backend: BackendLike = "ideal"):
        self._loader, self._backend = loader, backend
        self._qubits, self._top = register_width(len(values)), len(values) - 1
        if len(values) != 2**self._qubits or not np.allclose(
            np.diff(values), values[1] - values[0]
        ):
            raise InputError("the published algorithms need 2**n evenly spaced values")
        self._start, self._step = float(values[0]), float(values[1] - values[0])
        self._oracles: dict[tuple[Any, ...], Oracle] = {}

    @classmethod
    def on(cls, grid: Distribution, backend: BackendLike = "ideal") -> "EvenLoss":
        """The algorithms for a distribution on a grid, loaded from its table of probabilities."""
        return cls(load_probabilities(grid.probabilities), grid.values, backend)

    def var(self, read: Reader, level: float) -> float:
        """Woerner and Egger's bisection on the estimated tail probability."""
        return self._loss(self._quantile(read, check_level(level)))

    def cvar(self, read: Reader, level: float, gamma: float = np.pi / 8) -> float:
        """E[X | X ≥ VaR]: one estimate divided by another."""
        return self._window_mean(read, self._quantile(read, check_level(level)), self._top, gamma)

    def cvar_below(self, read: Reader, level: float, gamma: float = np.pi / 8) -> float:
        """E[X | X ≤ VaR]: the paper's CVaR, but for its sign, when X is taken as a gain."""
        return self._window_mean(read, 0, self._quantile(read, check_level(level)), gamma)

    def rvar(self, read: Reader, lower: float, upper: float, gamma: float = np.pi / 4) -> float:
        """Algorithm 2: E[X | VaR_lower ≤ X ≤ VaR_upper]."""
        first, last = sorted(self._quantile(read, level) for level in check_window(lower, upper))
        return self._window_mean(read, first, last, gamma)

    def expectile(
        self,
        read: Reader,
        level: float,
        gamma: float = np.pi / 4,
        tolerance: float = 0.5,
        residual: float | None = None,
    ) -> float:
        """Algorithm 1, from the bracket [a, b]. Below the level ½ it runs on −X, as published.

        It stops once the bracket's half-width is under `tolerance` cells (the paper's δ), or
        |h(x) − x| is under `residual` cells (its ε; by default the same).
        """
        residual = tolerance if residual is None else residual
        if check_level(level) < 0.5:
            return -self._mirror.expectile(read, 1 - level, gamma, tolerance, residual)
        beta = (2 * level - 1) / (1 - level)
        low, high = 0.0, float(self._top)
        for _ in range(MAX_STEPS):
            x = (low + high) / 2
            if x - low < tolerance or abs(y := self._h(read, x, beta, gamma) - x) < residual:
                break
            low, high = (x, high) if y > 0 else (low, x)
        return self._loss(x)

    def h(self, read: Reader, x: float, level: float, gamma: float) -> float:
        """The paper's (3.2): E[X + β(X − x)⁺], with β = (2·level − 1)/(1 − level)."""
        beta = (2 * check_level(level) - 1) / (1 - level)
        return self._loss(self._h(read, (x - self._start) / self._step, beta, gamma))

    @cached_property
    def _mirror(self) -> "EvenLoss":
        """The loss −X: flipping every bit of the index reverses the grid."""
        loader = self._loader.copy()
        loader.x(loader.qubits[-self._qubits :])
        values = -self._start - self._step * np.arange(self._top, -1, -1)
        return EvenLoss(loader, values, self._backend)

    def _h(self, read: Reader, x: float, beta: float, gamma: float) -> float:
        oracle = self._oracle(linearised.expectile_problem, x, beta, _checked(gamma))
        span = linearised.expectile_span(self._qubits, x, beta)
        return linearised.unscale(read(oracle), gamma, span)

    def _quantile(self, read: Reader, level: float) -> int:
        low, high = 0, self._top
        for _ in range(self._qubits):
            middle = (low + high) // 2
            tail = self._oracle(window_problem, middle + 1, self._top)
            low, high = (middle + 1, high) if read.exceeds(tail, 1 - level) else (low, middle)
        return low

    def _window_mean(self, read: Reader, first: int, last: int, gamma: float) -> float:
        mass = read(self._oracle(linearised.window_mass_problem, first, last))
        turned = read(self._oracle(linearised.window_mean_problem, first, last, _checked(gamma)))
        if mass == 0:  # the paper does not say; the window's start is the least it can be
            return self._loss(first)
        return self._loss(linearised.unscale(turned / mass, gamma, self._top))

    def _oracle(self, build: Callable[..., EstimationProblem], *arguments: Any) -> Oracle:
        key = (build, *arguments)
        if key not in self._oracles:
            self._oracles[key] = bind(build(self._loader, self._qubits, *arguments), self._backend)
        return self._oracles[key]

    def _loss(self, index: float) -> float:
        return self._start + self._step * index


def _checked(gamma: float) -> float:
    if check_positive(gamma, "gamma") > 1:
        raise InputError(f"gamma must be at most 1, not {gamma!r}")
    return gamma
