"""Unfold a circuit into gates that Aer and the transpiler take as they are.

This stands in for the transpiler on the way to Aer. It is many times faster, and it never
hands Aer the multiplexers of `StatePreparation`, whose inverse can crash the process.

Aer and the transpiler know a gate by its name, and a user's gate can have any name. So here a gate
is known by its class, and failing that by its definition.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
    Delay,
    ForLoopOp,
    Gate,
    Measure,
    Operation,
    Reset,
)
from qiskit.circuit.library import (
    DiagonalGate,
    Initialize,
    MCPhaseGate,
    MCXGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)

from qrisk_lib.errors import InputError

Wire = TypeVar("Wire")

MAX_LOOP_TURNS = 100_000

_ROTATIONS = frozenset({"p", "u", "rx", "ry", "rz", "cp", "crx", "cry", "crz", "rzz"})
_STANDARD = _ROTATIONS.union(
    {"id", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg"},
    {"cx", "cy", "cz", "swap", "ecr", "ccx", "cswap"},
)
_WIDE = {"mcx": MCXGate, "mcphase": MCPhaseGate, "unitary": UnitaryGate, "diagonal": DiagonalGate}
_RESERVED = frozenset({*get_standard_gate_name_mapping(), *_WIDE, "barrier"})
_REMEDIES = {
    Measure: "leave it out, or call remove_final_measurements(): the estimator adds its own",
    Reset: "use a fresh qubit instead",
    Initialize: "use prepare_state, which makes the same state without a reset",
    ControlFlowOp: "use controlled gates instead",
}


def flatten(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same unitary, global phase included, with no nested gates.

    Parameters
    ----------
    circuit : QuantumCircuit
        A unitary circuit, with no measurement and no unbound parameter.

    Returns
    -------
    QuantumCircuit
        Plain gates, on one register of as many qubits.

    Examples
    --------
    >>> from qrisk_lib.circuits import flatten, load_probabilities
    >>> dict(flatten(load_probabilities([0.4, 0.3, 0.2, 0.1])).count_ops())
    {'ry': 3, 'cx': 2}
    """
    flat = QuantumCircuit(circuit.num_qubits)
    flat.global_phase = unfold(
        circuit, flat.qubits, lambda gate, qubits: flat._append(gate.replace(qubits=qubits))
    )
    return flat


def unfold(
    circuit: QuantumCircuit,
    wires: Sequence[Wire],
    take: Callable[[CircuitInstruction, list[Wire]], object],
    whole: tuple[type, ...] = (),
) -> float:
    """Call `take` with each plain gate and its `wires`, in order, and return the global phase.

    Gates of the types in `whole` are not unfolded. A circuit that is no unitary is refused.
    """
    if circuit.num_parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise InputError(
            f"the circuit has parameters with no value: {names}; call assign_parameters first"
        )
    phase = float(circuit.global_phase)
    if not math.isfinite(phase):
        raise InputError(f"the circuit's global phase must be finite, not {phase}")
    wire_of = dict(zip(circuit.qubits, wires, strict=True)).__getitem__
    for instruction in circuit.data:
        name, qubits = instruction.name, [*map(wire_of, instruction.qubits)]
        if name in _STANDARD and instruction.is_standard_gate():
            if name in _ROTATIONS and not math.isfinite(sum(instruction.params)):
                raise InputError(f"angles must be finite, but a {name} has {instruction.params}")
            take(instruction, qubits)
            continue
        gate = instruction.operation
        if isinstance(gate, whole):
            take(instruction, qubits)
        elif isinstance(gate, _WIDE.get(name, ())):
            _check_unitary(gate)
            take(instruction, qubits)
        else:
            for part in _parts(gate):
                phase += unfold(part, qubits, take, whole)
    return phase


def _check_unitary(gate: Operation) -> None:
    if isinstance(gate, UnitaryGate):
        # One irregular vector keeps its length: a test in time 4**n, where M†M takes 8**n.
        probe = np.exp(1j * np.arange(2**gate.num_qubits) ** 2) / 2 ** (gate.num_qubits / 2)
        if not abs(np.linalg.norm(gate.params[0] @ probe) - 1) < 1e-4:
            raise InputError("the circuit has a UnitaryGate whose matrix is not unitary")
    elif not cmath.isfinite(sum(gate.params)):
        raise InputError(f"a {gate.name} must have finite parameters, not {sum(gate.params)}")


def _parts(gate: Operation) -> Sequence[QuantumCircuit]:
    """The circuits that make up a gate, in order."""
    if type(gate) is Gate and gate.definition is not None:  # the usual case, so the first
        return [gate.definition]
    if isinstance(gate, Barrier | Delay):
        return ()
    if isinstance(gate, BoxOp):
        return gate.blocks
    if isinstance(gate, ForLoopOp):
        return _turns(gate)
    for kind, remedy in _REMEDIES.items():
        if isinstance(gate, kind):
            article = "an" if gate.name[0] == "i" else "a"
            raise InputError(
                f"amplitude estimation must invert the circuit, but it has {article} {gate.name}; "
                f"{remedy}"
            )
    if isinstance(gate, AnnotatedOperation) and _borrows_a_name(gate.base_op):
        return [_synthesise(AnnotatedOperation(_renamed(gate.base_op), gate.modifiers))]
    if type(gate) is ControlledGate and _borrows_a_name(gate.base_gate):
        # Qiskit made its definition from the names.
        control = ControlModifier(gate.num_ctrl_qubits, gate.ctrl_state)
        return [_synthesise(AnnotatedOperation(_renamed(gate.base_gate), control))]
    definition = getattr(gate, "definition", None)
    if definition is not None:
        return [definition]
    if _is_qiskits(gate):
        return [_synthesise(gate)]
    if hasattr(gate, "__array__"):
        return [_alone(UnitaryGate(np.asarray(gate)))]
    raise InputError(f"the gate {gate.name!r} has no definition and no matrix; give it one")


def _turns(loop: ForLoopOp) -> list[QuantumCircuit]:
    values, counter, body = loop.params
    if len(values) > MAX_LOOP_TURNS:
        raise InputError(f"a for_loop may have {MAX_LOOP_TURNS:,} turns, not {len(values):,}")
    if counter not in body.parameters:
        return [body] * len(values)
    return [body.assign_parameters({counter: value}) for value in values]


def _is_qiskits(gate: Operation) -> bool:
    """Whether the gate's class is one of Qiskit's that stands for a particular operation."""
    home = getattr(gate, "base_class", type(gate)).__module__
    return isinstance(gate, AnnotatedOperation | Barrier | Delay) or home.startswith(
        ("qiskit.circuit.library.", "qiskit.quantum_info.")
    )


def _borrows_a_name(gate: Operation) -> bool:
    """Whether a gate, or one inside it, has the name of one of Qiskit's that it is not."""
    if isinstance(gate, AnnotatedOperation):
        return _borrows_a_name(gate.base_op)
    if _is_qiskits(gate):
        return False
    if type(gate) is ControlledGate:
        return _borrows_a_name(gate.base_gate)
    definition = getattr(gate, "definition", None)
    return gate.name in _RESERVED or any(
        not inner.is_standard_gate() and _borrows_a_name(inner.operation)
        for inner in (definition.data if definition else ())
    )


def _renamed(gate: Operation) -> Operation:
    return flatten(_alone(gate)).to_gate()


def _alone(gate: Operation) -> QuantumCircuit:
    circuit = QuantumCircuit(gate.num_qubits, gate.num_clbits)
    circuit.append(gate, circuit.qubits, circuit.clbits)
    return circuit


def _synthesise(gate: Operation) -> QuantumCircuit:
    return transpile(
        _alone(gate), basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
    )
