"""Running circuits on Aer.

A single state goes straight to Aer's C++ engine. Its Python front end takes many times as long as
a small run, and looks at every entry of a diagonal gate. This rests on Aer's internals, so
pyproject.toml holds Aer to one minor version.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit_aer import AerSimulator
from qiskit_aer.backends.aer_compiler import generate_aer_config
from qiskit_aer.backends.controller_wrappers import AerCircuit, AerConfig

from qrisk_lib.circuits import MultiplexedRY, unfold
from qrisk_lib.errors import InputError, SolverError

MAX_SIMULATED_QUBITS = 26  # a state of 1 GB

_ALWAYS = -1  # in place of the classical bit that conditions a gate


def check_width(qubits: int, limit: int = MAX_SIMULATED_QUBITS) -> None:
    """Refuse a circuit that is too wide to simulate."""
    if qubits > limit:
        raise InputError(f"the circuit has {qubits} qubits; this back end's limit is {limit}")


def run_saved(circuit: QuantumCircuit, simulator: AerSimulator | None = None) -> dict[str, Any]:
    """What the save instructions of a flat circuit recorded."""
    result = (simulator or _statevector_simulator()).run(circuit, shots=1).result()
    if not result.success:
        raise SolverError(f"Aer could not run the circuit: {result.status}")
    return result.data(0)


def statevector(circuit: QuantumCircuit) -> NDArray[np.complex128]:
    """The state that the circuit makes from |0⟩, shape (2**qubits,)."""
    return _run(circuit, range(circuit.num_qubits), "save_statevector", "single")


def probabilities(
    circuit: QuantumCircuit, qubits: Sequence[int] | None = None
) -> NDArray[np.float64]:
    """The distribution of a circuit's outcomes, from its simulated state.

    Parameters
    ----------
    circuit : QuantumCircuit
        A unitary circuit, with no measurement and no unbound parameter.
    qubits : sequence of int, optional
        The qubits that are read, the lowest bit first. By default all.

    Returns
    -------
    ndarray
        The probability of each outcome.

    Examples
    --------
    >>> from qrisk_lib.backends import probabilities
    >>> from qrisk_lib.circuits import load_probabilities
    >>> probabilities(load_probabilities([0.4, 0.3, 0.2, 0.1]), [1]).round(2).tolist()
    [0.7, 0.3]
    """
    every = range(circuit.num_qubits)
    read = every if qubits is None else qubits
    if not 0 < len(set(read) & set(every)) == len(read):
        raise InputError(f"{list(read)} are not different qubits of the circuit's {len(every)}")
    return _run(circuit, read, "save_probabilities", "average")


def _run(circuit: QuantumCircuit, read: Sequence[int], save: str, over_shots: str) -> NDArray[Any]:
    width = circuit.num_qubits
    check_width(width)
    native = AerCircuit()
    native.num_qubits = width
    native.global_phase_angle = unfold(
        circuit, range(width), partial(_append, native), whole=(MultiplexedRY,)
    )
    native.save_state(list(read), save, over_shots, "saved")
    return run_native(native, _statevector_simulator(), _config(width))


def run_native(native: AerCircuit, simulator: AerSimulator, config: AerConfig) -> NDArray[Any]:
    """What a circuit in the engine's own form recorded under the label "saved"."""
    output = simulator._execute_circuits([native], None, config)
    if not output["success"]:
        raise SolverError(f"Aer could not run the circuit: {output['status']}")
    return np.asarray(output["results"][0]["data"]["saved"])


def _append(native: AerCircuit, instruction: CircuitInstruction, qubits: list[int]) -> None:
    name, parameters = instruction.name, instruction.params
    if name == "multiplexed_ry":
        _append_multiplexer(native, np.atleast_1d(parameters[0]), qubits)
    elif name == "diagonal":
        native.diagonal(qubits, parameters, _ALWAYS, name)
    elif name == "unitary":
        native.unitary(qubits, instruction.operation.params[0], _ALWAYS, None, name)
    else:
        native.gate(name, qubits, parameters, [], _ALWAYS, None, name)


def _append_multiplexer(native: AerCircuit, angles: NDArray[np.float64], qubits: list[int]) -> None:
    """RY(a) = √X† RZ(a) √X, and a multiplexed RZ is diagonal: time 2**n, where gates take 4**n."""
    if len(qubits) == 1:
        native.gate("ry", qubits, angles.tolist(), [], _ALWAYS, None, "ry")
        return
    phases = np.exp(0.5j * angles)
    entries = np.column_stack((phases.conj(), phases)).ravel().tolist()
    native.gate("sx", qubits[:1], [], [], _ALWAYS, None, "sx")
    native.diagonal(qubits, entries, _ALWAYS, "diagonal")
    native.gate("sxdg", qubits[:1], [], [], _ALWAYS, None, "sxdg")


@cache
def _statevector_simulator() -> AerSimulator:
    simulator = AerSimulator(method="statevector")
    # Aer rebuilds its target on every access unless one is set, which costs more than a small run.
    simulator._target = simulator.target
    return simulator


@cache
def _config(width: int) -> AerConfig:
    return generate_aer_config([QuantumCircuit(width)], _statevector_simulator().options, shots=1)
