"""The loss of a small credit portfolio, loaded as in Laudagé and Turkalj's section 5.1."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit import QuantumCircuit, QuantumRegister
from scipy.special import ndtri

from qrisk_lib.checks import check_count, check_positive
from qrisk_lib.circuits import weighted_sum
from qrisk_lib.credit import Factor, conditional_default, density_factor, load_scenarios
from qrisk_lib.errors import InputError

MAX_FACTOR_QUBITS = 10


def factor_points(qubits: int, bound: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """2**qubits even points on [−bound, bound], with probabilities ∝ the normal density."""
    check_count(qubits, "factor_qubits", 1, MAX_FACTOR_QUBITS)
    factor = density_factor(qubits, check_positive(bound, "bound"))
    return factor.points, factor.weights


def tangent_angles(pd: ArrayLike, rho: ArrayLike) -> tuple[NDArray[np.float64], ...]:
    """Θ(0) and Θ′(0) for each obligor, where Θ(z) = 2 arcsin √p(z)."""
    rho = np.asarray(rho, dtype=float)
    p = conditional_default(pd, rho, 0.0)
    fall = np.sqrt(rho / (1 - rho)) * np.exp(-(ndtri(p) ** 2) / 2) / np.sqrt(2 * np.pi)
    slope = -np.divide(fall, np.sqrt(p * (1 - p)), out=np.zeros_like(p), where=fall > 0)
    return 2 * np.arcsin(np.sqrt(p)), slope


def load_defaults(
    pd: Sequence[float],
    rho: Sequence[float],
    factor_qubits: int = 2,
    bound: float = 2.0,
    *,
    linearised: bool = False,
) -> QuantumCircuit:
    """The operator U: a normal factor, then one qubit an obligor that is 1 on default.

    `linearised` turns each by the tangent of Θ at 0, as the paper does. That takes one gate for
    each factor qubit, but can halve a small default probability. By default the angles are exact.
    """
    if len(pd) != len(rho) or not all(
        0 <= p <= 1 and 0 <= r < 1 for p, r in zip(pd, rho, strict=True)
    ):
        raise InputError(f"each obligor needs a pd in [0, 1] and a rho in [0, 1), not {pd}, {rho}")
    z, weights = factor_points(factor_qubits, bound)
    chances = conditional_default(pd, rho, z[:, None])
    circuit = load_scenarios(Factor(z, weights), chances, ("Z", "X", "$U_Z$"))
    circuit.name = "U"
    if linearised:
        del circuit.data[1:]  # all but the factor's loader
        factor, defaults = circuit.qregs
        for qubit, at_zero, slope in zip(defaults, *tangent_angles(pd, rho), strict=True):
            circuit.ry(at_zero + slope * z[0], qubit)
            for bit, control in enumerate(factor):
                circuit.cry(slope * (z[1] - z[0]) * 2**bit, control, qubit)
    return circuit


def load_credit_loss(defaults: QuantumCircuit, losses: Sequence[int]) -> QuantumCircuit:
    """U, then the operator S that adds the whole-number losses into a last register, `L`."""
    factor, obligors = defaults.qregs
    if len(losses) != len(obligors):
        raise InputError(f"there are {len(obligors)} obligors but {len(losses)} losses")
    adder = weighted_sum(losses)
    total = QuantumRegister(adder.num_qubits - len(losses), "L")
    circuit = QuantumCircuit(factor, obligors, total, name="credit")
    circuit.append(defaults.to_gate(label="$U$"), [*factor, *obligors])
    circuit.append(adder.to_gate(label="$S$"), [*obligors, *total])
    return circuit
