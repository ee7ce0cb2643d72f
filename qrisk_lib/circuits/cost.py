"""What a circuit would cost on hardware."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction

from qrisk_lib.checks import check_count
from qrisk_lib.circuits.flatten import flatten, unfold
from qrisk_lib.circuits.multiplexer import MultiplexedRY, _walsh_transform
from qrisk_lib.errors import InputError

MAX_UNITARY_QUBITS = 6
MAX_WIDTH = 10**12
# An angle this near a multiple of π/4 is that multiple.
ROUND_OFF = 1e-12

_CLIFFORD = frozenset({"id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg"})


@dataclass(frozen=True)
class LogicalCounts:
    """The gates of a circuit before error correction. `logical_counts` has the conventions.

    `a + b` is one circuit after another on the same qubits, and `n * a` is n runs: gates and depths
    add, and the qubits are those of the wider circuit.

    Parameters
    ----------
    qubits : int, default 0
        Logical qubits.
    toffolis : int, default 0
        Toffoli gates.
    rotations : int, default 0
        One-qubit rotations by angles that are not multiples of π/4.
    cx : int, default 0
        CX gates outside the Toffolis.
    toffoli_depth : int, default 0
        The most Toffolis on any path through the circuit.
    rotation_depth : int, default 0
        The most rotations on any path.
    t_gates : int, default 0
        T gates outside the Toffolis.

    Examples
    --------
    >>> from qrisk_lib.circuits import LogicalCounts
    >>> (10 * LogicalCounts(qubits=3, toffolis=2)).toffolis
    20
    """

    qubits: int = 0
    toffolis: int = 0
    rotations: int = 0
    cx: int = 0
    toffoli_depth: int = 0
    rotation_depth: int = 0
    t_gates: int = 0

    def __add__(self, other: LogicalCounts) -> LogicalCounts:
        if not isinstance(other, LogicalCounts):
            return NotImplemented
        sums = {name: count + getattr(other, name) for name, count in vars(self).items()}
        return LogicalCounts(**sums | {"qubits": max(self.qubits, other.qubits)})

    def __mul__(self, runs: int) -> LogicalCounts:
        if not isinstance(runs, Integral) or runs < 0:
            raise InputError(f"a circuit runs a whole number of times, not {runs!r}")
        products = {name: count * int(runs) for name, count in vars(self).items()}
        return LogicalCounts(**products | {"qubits": self.qubits if runs else 0})

    __rmul__ = __mul__


_TOFFOLI = LogicalCounts(3, toffolis=1, toffoli_depth=1)
_CX = LogicalCounts(2, cx=1)
_T = LogicalCounts(1, t_gates=1)
_FIXED = {"ccx": _TOFFOLI, "cx": _CX, "cy": _CX, "cz": _CX, "swap": 3 * _CX, "t": _T, "tdg": _T}


def logical_counts(circuit: QuantumCircuit) -> LogicalCounts:
    """Count the gates of a circuit, with all qubits connected and nothing optimised away.

    - A one-qubit turn by a multiple of π/2 is Clifford and free, one by another multiple of π/4
      is a T gate, and any other is a rotation. A general one-qubit gate is three turns.
    - Toffolis stay whole: `cx` and `t_gates` leave out what is inside them. Those that uncompute
      count too, though a machine that measures as it goes can spare many of them.
    - An X with c ≥ 3 controls is 2c − 3 Toffolis in a row and one more qubit (Khattar and Gidney's
      construction, arXiv:2407.17966). `reflection_counts` has the controlled phases.
    - A `MultiplexedRY` is the turns and CX gates of its definition, which is not built.
    - Other gates are counted by their definitions; a `unitary` may have 6 qubits at most. It is
      synthesised as any matrix would be, so a swap or a Toffoli given as one costs rotations.
    - A depth is the most Toffolis, or rotations, on any path through the circuit. Each gate, once
      nested circuits are unfolded, holds all of its qubits from its start to its end.

    Parameters
    ----------
    circuit : QuantumCircuit
        A unitary circuit, with no measurement and no unbound parameter.

    Returns
    -------
    LogicalCounts
        Its qubits, gates and depths.

    Examples
    --------
    >>> from qrisk_lib.circuits import load_probabilities, logical_counts
    >>> logical_counts(load_probabilities([0.4, 0.3, 0.2, 0.1])).rotations
    3
    """
    tallies: dict[tuple, list] = {}
    # Wide gates queue for the two spare qubits that follow the circuit's own.
    spare, spares = circuit.num_qubits, {0}
    toffoli_depth, rotation_depth = [0] * (spare + 2), [0] * (spare + 2)

    def take(instruction: CircuitInstruction, wires: list[int]) -> None:
        name = instruction.name
        if name in _CLIFFORD:
            return
        key = (name,) if name in _FIXED else (name, len(tallies))
        if key not in tallies:
            tallies[key] = [_gate_counts(instruction), 0]
        gate = tallies[key][0]
        tallies[key][1] += 1
        wires = wires + list(range(spare, spare + gate.qubits - len(wires)))
        for depths, more in (
            (toffoli_depth, gate.toffoli_depth),
            (rotation_depth, gate.rotation_depth),
        ):
            end = max([depths[wire] for wire in wires]) + more
            for wire in wires:
                depths[wire] = end
        spares.add(gate.qubits - len(instruction.qubits))

    unfold(circuit, range(spare), take, whole=(MultiplexedRY,))
    return replace(
        sum((uses * gate for gate, uses in tallies.values()), LogicalCounts()),
        qubits=spare + max(spares),
        toffoli_depth=max(toffoli_depth),
        rotation_depth=max(rotation_depth),
    )


def reflection_counts(width: int, phase: float = math.pi) -> LogicalCounts:
    """The phase of one basis state of `width` qubits; π makes it a reflection about that state.

    A reflection is an X with width − 1 controls. Any other phase is put on one more qubit, which
    an X with `width` controls sets and clears.
    """
    width = check_count(width, "the width", 1, MAX_WIDTH)
    if width == 1:
        return _turns(phase)
    if abs(math.remainder(phase - math.pi, 2 * math.pi)) < ROUND_OFF:
        return _controlled_x(width - 1)
    return 2 * _controlled_x(width) + _turns(phase)


def _gate_counts(instruction: CircuitInstruction) -> LogicalCounts:
    name, width, gate = instruction.name, len(instruction.qubits), instruction.operation
    if name in _FIXED:
        return _FIXED[name]
    if name in ("p", "rx", "ry", "rz"):
        return _turns(gate.params)
    if name == "u":
        theta, phi, lam = gate.params
        # With no tilt, or a half turn, the two turns about Z merge.
        if abs(math.remainder(theta, math.pi)) < ROUND_OFF:
            return _turns(phi + round(math.cos(theta)) * lam)
        return _turns(gate.params)
    if name == "mcx":
        return _controlled_x(width - 1)
    if name == "mcphase" and width > 2:
        return reflection_counts(width, gate.params[0])
    if isinstance(gate, MultiplexedRY):
        size = len(gate.angles)
        turns = _turns(_walsh_transform(gate.angles) / size)
        return replace(turns, qubits=width, cx=size if size > 1 else 0)
    if name == "unitary" and width > MAX_UNITARY_QUBITS:
        raise InputError(f"a unitary gate may have {MAX_UNITARY_QUBITS} qubits, not {width}")
    return logical_counts(gate.definition)


def _controlled_x(controls: int) -> LogicalCounts:
    if controls < 3:
        return (LogicalCounts(1), _CX, _TOFFOLI)[controls]
    return replace((2 * controls - 3) * _TOFFOLI, qubits=controls + 2)


def _turns(angles: ArrayLike) -> LogicalCounts:
    """One qubit turned by each of the angles."""
    eighths = np.asarray(angles, dtype=float) / (np.pi / 4)
    whole = np.abs(eighths - np.rint(eighths)) < ROUND_OFF
    rotations = int(np.sum(~whole))
    t_gates = int(np.sum(whole & (np.rint(eighths) % 2 == 1)))
    return LogicalCounts(1, rotations=rotations, rotation_depth=rotations, t_gates=t_gates)


def in_basic_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit in one-qubit gates and CX, for a device on which all qubits are connected."""
    return transpile(
        flatten(circuit),
        basis_gates=["u", "cx"],
        optimization_level=1,
        qubits_initially_zero=False,
        seed_transpiler=0,
    )


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """The CX gates of a circuit in one-qubit gates and CX, with all qubits connected.

    Parameters
    ----------
    circuit : QuantumCircuit
        A unitary circuit, with no measurement and no unbound parameter.

    Returns
    -------
    int
        Their number.

    Examples
    --------
    >>> from qrisk_lib.circuits import load_probabilities, two_qubit_gates
    >>> two_qubit_gates(load_probabilities([0.4, 0.3, 0.2, 0.1]))
    2
    """
    return in_basic_gates(circuit).count_ops().get("cx", 0)
