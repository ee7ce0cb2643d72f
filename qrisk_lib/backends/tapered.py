"""The angle that one run of phase estimation with a window reads.

Each run shifts the grid of the Fourier transform by a random part of a cell. Outcome and shift
together are then a draw from the window's density, so the grid needs no extra qubits, and no
angle is luckier than another.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit_algorithms import EstimationProblem

from qrisk_lib.backends.own_grover import with_grover_phase_removed
from qrisk_lib.circuits import Taper, flatten, tapered_phase_estimation
from qrisk_lib.errors import PrecisionError

# In cells x of π/M, a window's density is at most min(1, (SHOULDER/x)²): summing by parts gives
# half its greatest amplitude, over that of a flat window, and that half is below 1.2.
SHOULDER = 1.5
_MAX_BATCHES = 1000  # of 8 proposals, of which one in six is kept


def run_angle(
    problem: EstimationProblem,
    taper: Taper,
    weights_of: Callable[[QuantumCircuit, range], NDArray[np.float64] | NDArray[np.int64]],
    rng: np.random.Generator,
) -> float:
    """Build the circuit, and draw one outcome from the law or the counts that it gives."""
    offset = rng.random()
    circuit = flatten(tapered_phase_estimation(with_grover_phase_removed(problem), taper, offset))
    readout = range(circuit.num_qubits - taper.evaluation_qubits, circuit.num_qubits)
    reached = np.cumsum(weights_of(circuit, readout))
    outcome = int(np.searchsorted(reached[:-1], rng.random() * reached[-1], side="right"))
    return math.pi * (outcome + offset) / len(reached)


def ideal_angle(theta: float, taper: Taper, rng: np.random.Generator) -> float:
    """A draw from the same law, tails and all, by rejection. Its cost is the same at any depth."""
    cell = math.pi / (2 * taper.depth)
    for _ in range(_MAX_BATCHES):
        place, side, height = 1 - rng.random((3, 8))
        is_tail = side > 0.5
        errors = cell * SHOULDER * np.where(is_tail, 1 / place, place) * rng.choice((-1, 1), 8)
        height *= np.where(is_tail, place**2, 1) / cell
        possible = np.abs(errors) < math.pi / 2
        errors, height = errors[possible], height[possible]
        if len(kept := errors[height < taper.density(errors)]):
            # A|0⟩ is an even mixture of the eigenvectors with phases 2θ and −2θ.
            return float((theta if rng.random() < 0.5 else -theta) + kept[0]) % math.pi
    raise PrecisionError(f"the window of depth {taper.depth} has no density to draw from")
