"""All that a quantum search may learn of a table of scenarios: amplitudes, estimated from shots."""

import math

import numpy as np
from qiskit import QuantumCircuit

from qrisk_lib.backends import Backend, bind
from qrisk_lib.circuits import expectation_problem, load_probabilities
from qrisk_lib.estimators import BayesianMLE, Meter
from qrisk_lib.laws import register_width
from qrisk_lib.optimisation.inputs import Array
from qrisk_lib.optimisation.readings import Reading, read_amplitude

# One estimate on a wrong peak of the likelihood, among a search's hundreds, could cut off the
# optimum. So this takes more shots a power than `STEADY`.
_SURE = BayesianMLE(shots=48, growth=1.6)
_BISECTIONS = 18


def plane_error(weights: Array, errors: Array) -> float:
    """The standard error of w·x for estimates x, at `weights` or at any w with no short sale."""
    return float(max(np.linalg.norm(weights * errors), errors.max()))


class ScenarioQMCI:
    """Means over the rows of `losses`, of shape (scenarios, assets).

    Hadamard gates put the row's index in an even superposition, or a loader gives it the rows'
    `probabilities`. A table of angles then turns a payoff qubit. Each asset's `lowest` loss and the
    `spans` of its losses scale the payoffs to [0, 1], and the range of a portfolio's losses
    brackets its VaR and scales its own payoffs. These are the only classical summaries of the table
    that a search is given.
    """

    def __init__(
        self, losses: Array, backend: Backend, meter: Meter, probabilities: Array | None = None
    ) -> None:
        self._losses, self._backend, self._meter = losses, backend, meter
        self.lowest, self.spans = losses.min(axis=0), np.ptp(losses, axis=0)
        self._payoffs = ((losses - self.lowest) / np.where(self.spans > 0, self.spans, 1)).T
        if probabilities is None:
            self._loader = QuantumCircuit(register_width(len(losses)))
            self._loader.h(self._loader.qubits)
            # The indices past the last row pay nothing.
            self._padding = 2**self._loader.num_qubits / len(losses)
        else:
            self._loader, self._padding = load_probabilities(probabilities), 1.0

    def means(self, samples: int) -> tuple[Array, Array]:
        """Each asset's mean loss, and its standard error."""
        values, errors = self._above_lowest(1.0, samples)
        return self.lowest + values, errors

    def tail(self, weights: Array, threshold: float, samples: int) -> tuple[Array, float]:
        """The gradient of E(w·L − γ)⁺ in (w, γ), and the standard error of its plane.

        With T the scenarios where w·L > γ, the gradient is (E[L; T], −P(T)). Its product with
        (w, γ) is the function itself.
        """
        is_tail = (self._losses @ weights > threshold).astype(float)
        chance = self._mean(is_tail, samples)
        values, errors = self._above_lowest(is_tail, samples)
        shared = max(abs(self.lowest @ weights - threshold), self.spans.max()) * chance.error
        error = math.hypot(plane_error(weights, errors), shared)
        return np.append(self.lowest * chance.value + values, -chance.value), error

    def mean_loss(self, weights: Array, samples: int) -> Reading:
        """E[w·L]."""
        losses = self._losses @ weights
        return self._stop_loss(losses, losses.min(), samples).scaled(1, losses.min())

    def stop_loss(self, weights: Array, threshold: float, samples: int) -> Reading:
        """E(w·L − γ)⁺."""
        return self._stop_loss(self._losses @ weights, threshold, samples)

    def var(self, weights: Array, level: float, samples: int) -> float:
        """The VaR of w·L, by bisection on tail probabilities (the paper's Algorithm 1)."""
        losses = self._losses @ weights
        low, high = losses.min(), losses.max()
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_below = self._mean(losses > middle, samples).value > 1 - level
            low, high = (middle, high) if is_below else (low, middle)
        return float(high)

    def _stop_loss(self, losses: Array, threshold: float, samples: int) -> Reading:
        if (top := losses.max() - threshold) <= 0:
            return Reading(0.0)
        return self._mean(np.maximum(losses - threshold, 0) / top, samples).scaled(top)

    def _above_lowest(self, counted: Array | float, samples: int) -> tuple[Array, Array]:
        found = [
            self._mean(counted * payoff, samples).scaled(span) if span else Reading(0.0)
            for payoff, span in zip(self._payoffs, self.spans, strict=True)
        ]
        return np.array([each.value for each in found]), np.array([each.error for each in found])

    def _mean(self, payoff: Array, samples: int) -> Reading:
        oracle = bind(expectation_problem(self._loader, payoff), self._backend)
        return read_amplitude(oracle, samples, self._meter, _SURE).scaled(self._padding)
