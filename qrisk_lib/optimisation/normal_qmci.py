"""The mean and the CVaR of a loaded standard normal Z, from fresh shots at every request."""

import math
from functools import cached_property

import numpy as np
from scipy import stats

from qrisk_lib.backends import BackendLike, Oracle, bind
from qrisk_lib.circuits import expectation_problem, load_probabilities, window_problem
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import STEADY, BayesianMLE, FourierQMCI, Meter
from qrisk_lib.laws import MidpointSource, midpoint_grid
from qrisk_lib.optimisation.inputs import Array
from qrisk_lib.optimisation.readings import Reading, read_amplitude, read_integral

QUBITS = 6
MAX_QUBITS = 14
REACH = 5.0  # standard deviations each side
MAX_LEVEL = 0.9999  # its VaR is at 3.7, well inside the grid


def qubits_for(samples: int) -> int:
    """The grid on which the CVaR's systematic error, of order 4^−qubits, is under that of shots."""
    return min(max(math.ceil(math.log2(samples) / 2) - 1, QUBITS), MAX_QUBITS)


class NormalQMCI:
    """QMCI on Z. A normal portfolio's return is μ + σZ, so one set of circuits serves every w.

    The CVaR is read on `qubits`. The mean keeps to six, as any symmetric grid holds it exactly.
    """

    def __init__(self, level: float, backend: BackendLike, qubits: int = QUBITS) -> None:
        if not 1 - MAX_LEVEL <= level <= MAX_LEVEL:
            raise InputError(f"a quantum objective needs a level in [0.0001, 0.9999], not {level}")
        coarse, self._grid = (
            midpoint_grid(stats.norm(), n, (-REACH, REACH)) for n in (QUBITS, qubits)
        )
        self._level, self._backend, self._qubits = level, backend, qubits
        self._values, self._loader = self._grid.values, load_probabilities(self._grid.probabilities)
        self._mean = FourierQMCI(
            load_probabilities(coarse.probabilities), coarse.values, backend=backend
        )
        self._tails: dict[int, Oracle] = {}
        self._stop_losses: dict[int, Oracle] = {}

    @property
    def difficulties(self) -> tuple[float, float]:
        """Rough errors of the mean and of the CVaR, in errors of one amplitude at the same cost."""
        return self._mean.difficulty, REACH / math.sqrt(1 - self._level)

    def mean(self, samples: int, meter: Meter, estimator: BayesianMLE) -> Reading:
        """E[Z], by Fourier QMCI."""
        return read_integral(self._mean, samples, meter, estimator)

    def cvar(self, samples: int, meter: Meter) -> tuple[Reading, float]:
        """Return γ + E[(Z − γ)⁺]/(1 − α), and the γ that a bisection on tail probabilities found.

        The formula is flat in γ at the VaR, so the bisection gets only a quarter of the samples.
        """
        step, index = max(1, samples // (4 * self._qubits)), 0
        for bit in reversed(range(self._qubits)):
            chance = read_amplitude(self._tail(index + 2**bit), step, meter, STEADY)
            if chance.value > 1 - self._level:
                index += 2**bit
        index = min(index, self._values.size - 2)
        threshold, left = float(self._values[index]), max(1, samples - self._qubits * step)
        excess = read_amplitude(self._stop_loss(index), left, meter, STEADY)
        return excess.scaled((REACH - threshold) / (1 - self._level), threshold), threshold

    def cvar_stages(self, threshold: float) -> Array:
        """The CVaR from the normal law's to the one that the circuit for γ = `threshold` holds."""
        excess = self._grid.probabilities @ np.maximum(self._values - threshold, 0)
        return np.append(self._grid_stages, threshold + excess / (1 - self._level))

    @cached_property
    def _grid_stages(self) -> list[float]:
        source = MidpointSource.of(stats.norm(), self._qubits, (-REACH, REACH))
        return list(source.budget(self._grid, "cvar", (self._level,)).stages.values())[:-1]

    def _tail(self, start: int) -> Oracle:
        if start not in self._tails:
            problem = window_problem(self._loader, self._qubits, start)
            self._tails[start] = bind(problem, self._backend)
        return self._tails[start]

    def _stop_loss(self, index: int) -> Oracle:
        if index not in self._stop_losses:
            excess = np.maximum(self._values - self._values[index], 0)
            problem = expectation_problem(self._loader, excess / excess[-1])
            self._stop_losses[index] = bind(problem, self._backend)
        return self._stop_losses[index]
