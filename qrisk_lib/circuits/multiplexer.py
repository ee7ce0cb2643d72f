"""The uniformly controlled Y rotation: one angle for each state of a register."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from qiskit.circuit import Gate, QuantumCircuit

from qrisk_lib.errors import InputError


class MultiplexedRY(Gate):
    """|i⟩|t⟩ → |i⟩ RY(angles[i])|t⟩, on the qubits [target, *controls], lowest bit of i first.

    With c controls it is 2**c rotations and 2**c CX gates in Gray-code order (Möttönen et al.).
    Those are built only when something asks for the definition.

    Parameters
    ----------
    angles : array_like
        2^c angles, in radians.

    Examples
    --------
    >>> from qrisk_lib.circuits import MultiplexedRY
    >>> dict(MultiplexedRY([0.1, 0.2, 0.3, 0.4]).definition.count_ops())
    {'ry': 4, 'cx': 4}
    """

    def __init__(self, angles: ArrayLike):
        table = np.array(angles, dtype=float)
        if table.ndim != 1 or table.size.bit_count() != 1 or not np.isfinite(table).all():
            raise InputError(f"a multiplexer takes 2**c finite angles, not shape {table.shape}")
        table.flags.writeable = False
        # One array as the only parameter: Qiskit checks and copies parameters one by one. A lone
        # angle is a float, which Qiskit would make of it anyway under NumPy before 2.4.
        parameter = table if table.size > 1 else float(table[0])
        super().__init__("multiplexed_ry", table.size.bit_length(), [parameter], label="$R_y$")

    def validate_parameter(self, parameter: NDArray[np.float64]) -> NDArray[np.float64]:
        return parameter

    @property
    def angles(self) -> NDArray[np.float64]:
        return np.atleast_1d(self.params[0])

    def inverse(self, annotated: bool = False) -> MultiplexedRY:
        return MultiplexedRY(-self.angles)

    def _define(self) -> None:
        size = len(self.angles)
        turns = _walsh_transform(self.angles) / size
        codes = [step ^ (step >> 1) for step in range(size)]
        circuit = QuantumCircuit(self.num_qubits)
        for code, following in zip(codes, codes[1:] + codes[:1], strict=True):
            circuit.ry(turns[code], 0)
            if size > 1:
                circuit.cx((code ^ following).bit_length(), 0)
        self.definition = circuit


def _walsh_transform(vector: NDArray[np.float64]) -> NDArray[np.float64]:
    """Σ_i (−1)^(i·j) vector[i] for each j, in n·2**n steps."""
    for bit in range(len(vector).bit_length() - 1):
        low, high = vector.reshape(-1, 2, 2**bit).swapaxes(0, 1)
        vector = np.stack([low + high, low - high], axis=1).ravel()
    return vector
