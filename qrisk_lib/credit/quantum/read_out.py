"""Reading all the means of a random vector ξ from one phase gradient.

A register for each coordinate holds every u_K at once. A step turns each outcome by an angle near
⟨u, ξ − η⟩·2π/(W·T) and reflects about the state |ψ⟩ that holds ξ's law. The reflection undoes the
spread of the angles and keeps their mean, so T steps leave |ψ⟩ with the phase 2π⟨u, μ − η⟩/W.
An inverse QFT on each register then reads (μ_K − η_K)/W.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import DiagonalGate, QFTGate

from qrisk_lib.circuits import phase_about


@dataclass(frozen=True)
class ReadOut:
    """One circuit: `steps` (T) steps about `centre` (η), on registers of `bits` qubits.

    A register tells M = 2^bits cells apart, so the window is W = M·`cell`. With `tempered`, an
    angle θ becomes 2·arctan(θ/2). The mean that survives the reflections is that of tan(angle/2),
    so this removes a bias that grows with the skew of ξ.
    """

    centre: np.ndarray
    cell: float
    steps: int
    bits: int
    tempered: bool = True

    @property
    def directions(self) -> np.ndarray:
        """The u for which each state of a register stands."""
        return np.arange(2**self.bits) - (2**self.bits - 1) / 2

    def means(self, outcomes: np.ndarray, shifts: np.ndarray | float = 0.0) -> np.ndarray:
        """The μ for which outcomes of `fourier_reading` stand, in the window about η."""
        size = 2**self.bits
        return self.centre + ((outcomes + shifts + size / 2) % size - size / 2) * self.cell

    def turns(self, directions: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """One step's e^(i·angle), with a row for each u and a column for each value of ξ."""
        window = 2**self.bits * self.cell
        angles = directions @ (outcomes - self.centre).T * (2 * np.pi / (window * self.steps))
        return (2 + 1j * angles) / (2 - 1j * angles) if self.tempered else np.exp(1j * angles)


def phase_gradient(
    read_out: ReadOut,
    state: QuantumCircuit,
    state_qubits: int,
    oracle: QuantumCircuit,
    registers: Sequence[range],
    unit: float,
) -> QuantumCircuit:
    """The circuit up to the inverse QFTs. The registers for u come last, in ξ's order.

    `state` prepares |ψ⟩ on its first `state_qubits` qubits. `oracle` writes ξ_K/`unit` into
    `registers[K]`. The angles are a table over those registers and u.
    """
    grids = [QuantumRegister(read_out.bits, f"u{index + 1}") for index in range(len(registers))]
    circuit = QuantumCircuit(*state.qregs, *grids)
    system = range(state.num_qubits)
    outcomes = unit * register_values([len(register) for register in registers])
    directions = read_out.directions[register_values([read_out.bits] * len(grids))]
    table = DiagonalGate(read_out.turns(directions, outcomes).ravel().tolist())
    boxed = QuantumCircuit(table.num_qubits)
    boxed.append(table, boxed.qubits)
    turn = boxed.to_gate(label="φ")
    turned = [qubit for register in registers for qubit in register]
    turned += range(state.num_qubits, circuit.num_qubits)
    write, erase = oracle.to_gate(label="ξ"), oracle.inverse().to_gate(label="undo")
    reflection = phase_about(state, np.pi, state_qubits).to_gate(label="reflect")

    circuit.append(state.to_gate(label="ψ"), system)
    for grid in grids:
        circuit.h(grid)
    for _ in range(read_out.steps):
        circuit.append(write, system, copy=False)
        circuit.append(turn, turned, copy=False)
        circuit.append(erase, system, copy=False)
        circuit.append(reflection, system, copy=False)
    return circuit


def fourier_reading(bits: int, shifts: np.ndarray) -> QuantumCircuit:
    """An inverse QFT on each register, on a grid moved up by `shifts[K]` cells."""
    circuit = QuantumCircuit(bits * len(shifts))
    inverse = QFTGate(bits).definition.inverse().to_gate(label="QFT†")
    for index, shift in enumerate(shifts):
        register = range(index * bits, (index + 1) * bits)
        for bit, qubit in enumerate(register):
            circuit.p(-2 * np.pi * shift * 2.0 ** (bit - bits), qubit)
        circuit.append(inverse, register)
    return circuit


def register_values(widths: Sequence[int]) -> np.ndarray:
    """What each of some adjacent registers holds, with a row for each of their joint states."""
    states = np.arange(2 ** sum(widths))[:, None]
    return (states >> (np.cumsum(widths) - widths)) % 2 ** np.array(widths)
