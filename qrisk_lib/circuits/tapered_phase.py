"""Phase estimation with a window, in which one query serves two powers of Q."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.synthesis import synth_qft_full
from qiskit_algorithms import EstimationProblem

from qrisk_lib.circuits.flatten import flatten
from qrisk_lib.circuits.grover import controlled_grover, flip_sign, good_outcomes, grover_operator
from qrisk_lib.circuits.loaders import load_probabilities
from qrisk_lib.circuits.taper import Taper


def tapered_phase_estimation(
    problem: EstimationProblem, taper: Taper, offset: float
) -> QuantumCircuit:
    """The last m qubits read y, with π(y + offset)/2**m near θ or π − θ.

    The register's value j gets Q^(j + 1 − depth). Its lowest bit controls one Q, without which p
    and 1 − p would look alike. Each other bit chooses between a block of Q and its inverse: as
    S·Q·S = Q⁻¹ for the reflection S about the good states, only the two S need the control.

    Parameters
    ----------
    problem : EstimationProblem
        The circuit A, and the qubits that mark its good outcomes.
    taper : Taper
        The window, from `slepian`.
    offset : float
        A shift of the grid of outcomes, as a fraction of its step.

    Returns
    -------
    QuantumCircuit
        A circuit of `taper.depth` queries, with no measurement.

    Examples
    --------
    >>> from qrisk_lib import circuits
    >>> problem = circuits.expectation_problem(circuits.load_probabilities([0.7, 0.3]), [0, 1])
    >>> circuits.tapered_phase_estimation(problem, circuits.slepian(4, 0.05), 0.5).num_qubits
    5
    """
    step = flatten(grover_operator(problem)).to_gate(label="$Q$")
    state = QuantumRegister(step.num_qubits, "state")
    readout = QuantumRegister(taper.evaluation_qubits, "y")
    circuit = QuantumCircuit(state, readout)
    preparation = flatten(problem.state_preparation).to_gate(label="$A$")
    circuit.append(preparation, state[: preparation.num_qubits])

    # The depth need not be a power of two: the top bit's block is short, and the values that
    # have that bit are moved up to make good the difference, and moved back afterwards.
    size, masses = 2**readout.size, taper.amplitudes() ** 2
    gap = size - len(masses)
    masses = np.insert(masses, size // 2, np.zeros(gap))
    circuit.append(flatten(load_probabilities(masses)).to_gate(label="window"), readout)
    controlled = flatten(controlled_grover(problem)).to_gate(label="controlled $Q$")
    circuit.append(controlled, [*state, readout[0]])
    for bit in range(1, readout.size):
        reflection = QuantumCircuit(circuit.num_qubits)
        for outcome in np.flatnonzero(good_outcomes(problem)):
            flip_sign(reflection, [*problem.objective_qubits, state.size + bit], int(outcome))
        circuit.compose(reflection, inplace=True)
        for _ in range(2 ** (bit - 1) - (gap // 2 if bit == readout.size - 1 else 0)):
            circuit.append(step, state)
        circuit.compose(reflection, inplace=True)
    if gap:
        circuit.compose(_controlled_add(readout.size - 2, -gap // 2), readout[1:], inplace=True)

    for bit, qubit in enumerate(readout):
        circuit.p(-2 * np.pi * offset * 2**bit / size, qubit)
    transform = synth_qft_full(readout.size, inverse=True)
    circuit.append(transform.to_gate(label="QFT$^{-1}$"), readout)
    return circuit


def _controlled_add(qubits: int, constant: int) -> QuantumCircuit:
    """Add a constant modulo 2**qubits if one more qubit is set, with no work qubits."""
    transform = synth_qft_full(qubits, do_swaps=False)
    circuit = QuantumCircuit(qubits + 1).compose(transform, range(qubits))
    for qubit in range(qubits):
        circuit.cp(np.pi * constant / 2**qubit, qubits, qubit)
    return circuit.compose(transform.inverse(), range(qubits))
