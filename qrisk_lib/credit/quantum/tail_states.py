"""Two simulations of the amplified tail state: gate by gate, and in the subspace it keeps to."""

import cmath
import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from scipy import fft

from qrisk_lib.backends import check_width, probabilities, run_saved
from qrisk_lib.circuits import amplify, flatten
from qrisk_lib.credit.classical.exact import pattern_losses
from qrisk_lib.credit.portfolio import reaches
from qrisk_lib.credit.quantum.circuits import TailCircuits
from qrisk_lib.credit.quantum.read_out import (
    ReadOut,
    fourier_reading,
    phase_gradient,
    register_values,
)
from qrisk_lib.credit.quantum.simultaneous import BITS
from qrisk_lib.errors import InputError

MAX_GATES_QUBITS = 20
MAX_GATE_UPDATES = 10**11  # gates times entries of the state, in one circuit
AMPLITUDES_AT_ONCE = 2**14  # few enough to stay in the processor's cache
# Up to these, the subspace simulation follows all registers at once.
JOINT_GROUPS, JOINT_AMPLITUDES = 3, 2**16


class TailState(ABC):
    """A followed by amplification with `phases`, and the groups' losses ξ in that state."""

    @property
    @abstractmethod
    def flag_probability(self) -> float:
        """The probability that the flag reads 1."""

    @property
    @abstractmethod
    def law(self) -> tuple[np.ndarray, np.ndarray]:
        """The values of ξ, one a row in lexical order, and their probabilities."""

    @abstractmethod
    def joint_laws(self, read_out: ReadOut, shifts: np.ndarray) -> np.ndarray:
        """For each row of `shifts`, the law of the outcomes, with an axis for each group."""

    def read(self, read_out: ReadOut, shifts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The outcomes of the registers for u: one shot for each row of `shifts`."""
        laws = self.joint_laws(read_out, shifts)
        draws = _draw(laws.reshape(len(shifts), -1), rng)
        return np.column_stack(np.unravel_index(draws, laws.shape[1:]))

    def sample(self, shots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        values, chances = self.law
        # NumPy's draws hinge on last digits, which differ between processors.
        chances = chances.astype(np.float32).astype(float)
        return values, rng.multinomial(shots, chances / chances.sum())


class GatesTail:
    """Every circuit built in full and run on Aer."""

    def __init__(self, circuits: TailCircuits):
        self.circuits = circuits
        self.preparation = circuits.tail()
        registers = BITS * len(circuits.portfolio.names)
        check_width(self.preparation.num_qubits + registers, MAX_GATES_QUBITS)

    def amplified(self, phases: np.ndarray) -> "GatesState":
        flag = self.circuits.flag
        _check_updates((2 * len(phases) + 1) * len(flatten(self.preparation)), self.preparation)
        return GatesState(self.circuits, amplify(self.preparation, flag, phases, flag + 1))


class GatesState(TailState):
    def __init__(self, circuits: TailCircuits, state: QuantumCircuit):
        self._circuits, self._state = circuits, state

    @cached_property
    def flag_probability(self) -> float:
        return float(probabilities(self._state, [self._circuits.flag])[1])

    @cached_property
    def law(self) -> tuple[np.ndarray, np.ndarray]:
        registers = self._circuits.group_registers
        circuit = self._state.compose(self._circuits.group_losses())
        chances = probabilities(circuit, [qubit for register in registers for qubit in register])
        values = register_values([len(register) for register in registers])
        return _merged(self._circuits.lattice.unit * values, chances)

    def gradient(self, read_out: ReadOut) -> QuantumCircuit:
        """The algorithm's circuit, from the normal state up to the inverse QFTs."""
        circuits = self._circuits
        registers = circuits.group_registers
        check_width(self._state.num_qubits + read_out.bits * len(registers), MAX_GATES_QUBITS)
        return phase_gradient(
            read_out,
            self._state,
            circuits.flag + 1,
            circuits.group_losses(),
            registers,
            circuits.lattice.unit,
        )

    def joint_laws(self, read_out: ReadOut, shifts: np.ndarray) -> np.ndarray:
        circuit = self.gradient(read_out)
        _check_updates((2 * read_out.steps + 1) * len(flatten(self._state)), circuit)
        circuit = flatten(circuit)
        registers = range(self._state.num_qubits, circuit.num_qubits)
        # The shots differ only in their last few gates, so one run serves them all.
        for shot, shift in enumerate(shifts):
            reading = flatten(fourier_reading(read_out.bits, shift))
            circuit.compose(reading, registers, inplace=True)
            circuit.save_probabilities(list(registers), label=str(shot))
            circuit.compose(reading.inverse(), registers, inplace=True)
        saved, shape = run_saved(circuit), [2**read_out.bits] * shifts.shape[1]
        return np.array([saved[str(shot)].reshape(shape, order="F") for shot in range(len(shifts))])


class SubspaceTail:
    """Aer runs the scenarios once. What follows never splits a set of defaults.

    The adders and the comparator only label each set with its losses. Amplification turns the
    state in the plane of its good and bad parts. A read-out needs one vector for each value of ξ.
    """

    def __init__(self, circuits: TailCircuits):
        self.circuits = circuits
        chances = probabilities(circuits.scenarios(), circuits.defaults)
        losses = pattern_losses(circuits.portfolio)
        good = reaches(losses.sum(axis=1), circuits.threshold)
        self._good, self._bad = float(chances[good].sum()), float(chances[~good].sum())
        self.values, self._given_good = _merged(losses[good], chances[good] / self._good)

    def amplified(self, phases: np.ndarray) -> "SubspaceState":
        sine, cosine = math.sqrt(self._good), math.sqrt(self._bad)
        good, bad = complex(sine), complex(cosine)
        for on_good, on_start in phases.tolist():
            good *= cmath.exp(1j * on_good)
            kick = (cmath.exp(1j * on_start) - 1) * (sine * good + cosine * bad)
            good, bad = good + kick * sine, bad + kick * cosine
        return SubspaceState(self.values, self._given_good, abs(good) ** 2, abs(bad) ** 2)


class SubspaceState(TailState):
    """An amplified state, held as the probability of each value of the groups' losses."""

    def __init__(self, values: np.ndarray, given_good: np.ndarray, good: float, bad: float):
        self._values, self._given_good = values, given_good
        self._good, self._bad = good / (good + bad), bad / (good + bad)

    @property
    def flag_probability(self) -> float:
        return self._good

    @cached_property
    def law(self) -> tuple[np.ndarray, np.ndarray]:
        values = np.vstack([np.zeros(self._values.shape[1]), self._values])
        return _merged(values, np.append(self._bad, self._good * self._given_good))

    def joint_laws(self, read_out: ReadOut, shifts: np.ndarray) -> np.ndarray:
        groups, size = shifts.shape[1], 2**read_out.bits
        states = np.indices([size] * groups).reshape(groups, -1).T
        # The second half of the states holds −u, whose amplitudes are the conjugates of u's.
        half = self._after_steps(read_out, read_out.directions[states[: len(states) // 2]])
        amplitudes = np.concatenate([half, half[::-1].conj()])
        # So the transform over u is real, and a shift only interpolates between its entries.
        outcomes, waves = np.arange(size), 2 * np.pi * read_out.directions / size
        fourier = np.exp(-1j * np.outer(outcomes, waves)) / size
        spectrum = _along_axes(np.array([fourier] * groups), amplitudes).real.copy()
        gaps = outcomes[:, None] - outcomes + shifts[:, :, None, None]
        moves = np.cos(gaps[..., None] * waves).mean(axis=-1)
        return np.array([_along_axes(move, spectrum) ** 2 @ self.law[1] for move in moves])

    def read(self, read_out: ReadOut, shifts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Past the joint limits each group's outcomes keep their exact law, but are independent.

        The other registers only ever act as controls, so to one register they are the same as
        numbers drawn at random. That costs M·groups states a shot in place of M^groups.
        """
        shots, groups = shifts.shape
        amplitudes = 2 ** (read_out.bits * groups) * len(self.law[1])
        if groups <= JOINT_GROUPS and amplitudes <= JOINT_AMPLITUDES:
            return super().read(read_out, shifts, rng)
        others = rng.choice(read_out.directions, (shots * groups, groups))
        laws = self.register_laws(
            read_out, np.tile(np.arange(groups), shots), shifts.ravel(), others
        )
        return _draw(laws, rng).reshape(shots, groups)

    def register_laws(
        self, read_out: ReadOut, group: np.ndarray, shift: np.ndarray, others: np.ndarray
    ) -> np.ndarray:
        """Row i is the law of register `group[i]` at `shift[i]`, the others holding `others[i]`."""
        values, chances = self.law
        size = 2**read_out.bits
        directions = np.repeat(others[:, None, :], size, axis=1)
        directions[np.arange(len(group)), :, group] = read_out.directions
        batch = max(1, AMPLITUDES_AT_ONCE // (size * len(values)))
        ramps = np.exp(-2j * np.pi * np.outer(shift, np.arange(size)) / size)
        laws = []
        for first in range(0, len(group), batch):
            part, ramp = directions[first : first + batch], ramps[first : first + batch, :, None]
            state = self._after_steps(read_out, part.reshape(-1, values.shape[1]))
            spectrum = fft.fft(ramp * state.reshape(len(part), size, -1), axis=1, norm="forward")
            laws.append(np.abs(spectrum) ** 2 @ chances)
        return np.concatenate(laws)

    def _after_steps(self, read_out: ReadOut, directions: np.ndarray) -> np.ndarray:
        """A row for each u and a column for each ξ: amplitudes relative to those of |ψ⟩."""
        values, chances = self.law
        turns = read_out.turns(directions, values)
        if self._whole_values is not None:
            # Twice ⟨u, ξ⟩ is a whole number, and many groups give it far fewer values than ξ has.
            sums = 2 * directions @ self._whole_values.T
            sums -= sums.min(axis=1, keepdims=True)
            if 3 * sums.max() < len(values):
                return _steps_by_class(turns, chances, sums.astype(int), read_out.steps)
        state, weights = np.ones_like(turns), 2 * chances.astype(complex)
        for _ in range(read_out.steps):
            state *= turns
            state -= (state @ weights)[:, None]
        return state

    @cached_property
    def _whole_values(self) -> np.ndarray | None:
        """The values of ξ as multiples of the least gap between them, if they all are."""
        values = self.law[0]
        multiples = values / min(np.diff(np.unique(values)), default=1.0)
        whole = np.rint(multiples)
        return whole if np.abs(multiples - whole).max() < 1e-9 else None


def _along_axes(matrices: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Each matrix applied to one register's axis of `grid`, whose last axis is for ξ."""
    groups, size, _ = matrices.shape
    for axis, matrix in enumerate(matrices):
        grid = matrix @ grid.reshape(size**axis, size, -1)
    return grid.reshape(*[size] * groups, -1)


def _steps_by_class(
    turns: np.ndarray, chances: np.ndarray, classes: np.ndarray, steps: int
) -> np.ndarray:
    """The steps on one amplitude a class. Within a row, outcomes of a class share their turn."""
    shape = len(turns), classes.max() + 1
    places = classes + shape[1] * np.arange(shape[0])[:, None]
    weights = np.bincount(places.ravel(), np.tile(2 * chances, shape[0]), math.prod(shape))
    weights = weights.reshape(*shape, 1).astype(complex)
    state, shared = np.ones((2, shape[0], 1, shape[1]), complex)
    shared.put(places, turns)
    for _ in range(steps):
        state *= shared
        state -= state @ weights
    return state.take(places)


def _merged(values: np.ndarray, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Equal rows as one, without those whose probability is only round-off."""
    possible = chances > 1e-20
    distinct, position = np.unique(values[possible], axis=0, return_inverse=True)
    return distinct, np.bincount(position.ravel(), chances[possible])


def _draw(laws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    reached = np.cumsum(laws, axis=1)
    return (reached[:, :-1] <= rng.random((len(laws), 1)) * reached[:, -1:]).sum(axis=1)


def _check_updates(gates: int, circuit: QuantumCircuit) -> None:
    if gates * 2 ** max(circuit.num_qubits, 16) > MAX_GATE_UPDATES:
        raise InputError(
            f"{gates:,} gates on {circuit.num_qubits} qubits are too many to run one by one: "
            "raise epsilon, or use the ideal back end"
        )
