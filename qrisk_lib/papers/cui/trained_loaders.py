"""Trained loaders: short circuits of RY and CX gates, with angles fitted to a distribution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import ParameterVector
from scipy.optimize import least_squares

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.laws import probability_vector, register_width
from qrisk_lib.repetitions import Seed

ANSATZES = ("hardware-efficient", "brick-wall")
MAX_TRAINED_QUBITS = 8
MAX_LAYERS = 20
MAX_STARTS = 100
MAX_STEPS = 400  # of the optimiser, from each start

_EXACT_FIT = 1e-12
_TIED_COSTS = 1e-8

# (q,) is an RY on qubit q, and (c, t) is a CX.
Gate = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class TrainedLoader:
    """A `circuit` that prepares `probabilities` where `target` was wanted."""

    circuit: QuantumCircuit
    probabilities: np.ndarray
    target: np.ndarray

    @property
    def largest_error(self) -> float:
        """max |p_i − target_i|."""
        return float(np.abs(self.probabilities - self.target).max())

    @property
    def total_variation(self) -> float:
        """½ Σ |p_i − target_i|: the largest state-preparation error of any payoff in [0, 1]."""
        return float(np.abs(self.probabilities - self.target).sum() / 2)


def ansatz_circuit(qubits: int, ansatz: str, layers: int) -> QuantumCircuit:
    """The circuit with its angles left free. Each layer has qubits − 1 CX gates between neighbours.

    A hardware-efficient layer is an RY on every qubit, then a chain of CX gates. A brick-wall
    layer is two staggered rows of bricks, each an RY on both qubits and a CX. An RY on every
    qubit closes both.
    """
    gates = _gates(qubits, ansatz, layers)
    angles = iter(ParameterVector("θ", sum(len(gate) == 1 for gate in gates)))
    circuit = QuantumCircuit(QuantumRegister(qubits, "i"), name="load")
    for gate in gates:
        if len(gate) == 1:
            circuit.ry(next(angles), *gate)
        else:
            circuit.cx(*gate)
    return circuit


def train_loader(
    probabilities: ArrayLike,
    ansatz: str = "hardware-efficient",
    layers: int = 4,
    *,
    starts: int = 4,
    seed: Seed = None,
) -> TrainedLoader:
    """Minimise Σ (ψ_i(θ) − √p_i)² over the angles, and keep the best of `starts` random starts.

    The fit is classical: it follows all 2^n amplitudes and their exact derivatives. It finds a
    local minimum, so read the errors on the result.
    """
    target = probability_vector(probabilities)
    qubits = register_width(len(target))
    circuit = ansatz_circuit(qubits, ansatz, layers)
    check_count(starts, "starts", 1, MAX_STARTS)
    gates = _gates(qubits, ansatz, layers)
    target = np.pad(target, (0, 2**qubits - len(target)))
    fits = []
    for start in np.random.default_rng(seed).normal(size=(starts, circuit.num_parameters)):
        fit = least_squares(
            lambda angles: _amplitudes(gates, qubits, angles)[0] - np.sqrt(target),
            start,
            lambda angles: _amplitudes(gates, qubits, angles, derivatives=True)[1:].T,
            ftol=1e-13,
            xtol=1e-13,
            gtol=1e-14,
            max_nfev=MAX_STEPS,
        )
        fits.append(fit)
        if np.abs(fit.fun).max() < _EXACT_FIT:
            break
    # A symmetric law has mirror-image fits. The first wins, so that rounding does not choose.
    least = min(fit.cost for fit in fits)
    best = next(fit.x for fit in fits if fit.cost <= least * (1 + _TIED_COSTS))
    prepared = _amplitudes(gates, qubits, best)[0] ** 2
    return TrainedLoader(circuit.assign_parameters(best), prepared, target)


def _gates(qubits: int, ansatz: str, layers: int) -> list[Gate]:
    check_count(qubits, "a trained loader's qubits", 1, MAX_TRAINED_QUBITS)
    check_count(layers, "layers", 0, MAX_LAYERS)
    if ansatz not in ANSATZES:
        raise InputError(f"ansatz must be one of {', '.join(ANSATZES)}, not {ansatz!r}")
    rotations: list[Gate] = [(qubit,) for qubit in range(qubits)]
    # The high bits of a smooth law say most about the low ones, so control runs downwards.
    chain: list[Gate] = [(qubit, qubit - 1) for qubit in range(qubits - 1, 0, -1)]
    if ansatz == "hardware-efficient":
        layer = rotations + chain
    else:
        layer = [gate for pair in chain[::2] + chain[1::2] for gate in (pair[:1], pair[1:], pair)]
    return layer * layers + rotations


def _amplitudes(
    gates: list[Gate], qubits: int, angles: np.ndarray, derivatives: bool = False
) -> np.ndarray:
    """The real amplitudes in row 0 and, if asked, their derivative by angle j in row j + 1."""
    index = np.arange(2**qubits)
    states = np.zeros((1 + derivatives * len(angles), len(index)))
    states[0, 0] = 1
    turns = enumerate(zip(np.cos(angles / 2), np.sin(angles / 2), strict=True), start=1)
    for gate in gates:
        if len(gate) == 2:
            states = states[:, index ^ ((index >> gate[0] & 1) << gate[1])]
            continue
        row, (cos, sin) = next(turns)
        # RY(θ) = cos(θ/2) + sin(θ/2)·J, where J turns by a right angle; so RY′ = J·RY/2.
        partner, sign = index ^ (1 << gate[0]), 2.0 * (index >> gate[0] & 1) - 1
        states[:row] = cos * states[:row] + (sin * sign) * states[:row, partner]
        if derivatives:
            states[row] = sign * states[0, partner] / 2
    return states
