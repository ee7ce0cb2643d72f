"""A gate acts as its definition says, whatever it is called and however it is wrapped."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import PermutationGate, QFTGate, RYGate
from qiskit.quantum_info import Operator, random_clifford
from scipy.linalg import block_diag

from qrisk_lib.backends.simulator import statevector
from qrisk_lib.circuits.flatten import flatten

NAMES = ["x", "u", "rz", "delay", "barrier", "measure", "reset", "unitary", "mcx", "box", "mine"]
TURN = np.exp(0.3j) * RYGate(0.8).to_matrix()


def named(name):
    circuit = QuantumCircuit(1, name=name, global_phase=0.3)
    circuit.ry(0.8, 0)
    return circuit.to_gate()


def alone(gate, qubits=None):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, qubits or circuit.qubits)
    return circuit


def matrix(gate, qubits=None):
    return Operator(flatten(alone(gate, qubits))).data


@pytest.mark.parametrize("name", NAMES)
def test_a_gate_with_a_borrowed_name_keeps_its_action(name):
    gate = named(name)
    assert np.allclose(matrix(gate), TURN)
    assert np.allclose(statevector(alone(gate)), TURN[:, 0])
    assert np.allclose(matrix(gate.inverse(annotated=True)), TURN.conj().T)
    assert np.allclose(matrix(gate.power(3, annotated=True)), TURN @ TURN @ TURN)
    for inner in (gate, alone(gate).to_gate()):
        closed, opened = (inner.control(ctrl_state=state, annotated=True) for state in (1, 0))
        assert np.allclose(matrix(closed, [1, 0]), block_diag(np.eye(2), TURN))
        assert np.allclose(matrix(opened, [1, 0]), block_diag(TURN, np.eye(2)))


@pytest.mark.parametrize("name", ["x", "z", "mine"])
@pytest.mark.parametrize("state", [0, 1])
def test_so_does_one_under_a_plain_control(name, state):
    blocks = [np.eye(2), TURN] if state else [TURN, np.eye(2)]
    for inner in (named(name), alone(named(name)).to_gate()):
        controlled = inner.control(ctrl_state=state, annotated=False)
        assert np.allclose(matrix(controlled, [1, 0]), block_diag(*blocks))


def test_a_name_is_no_definition():
    class Turn(Gate):
        def __array__(self, dtype=None, copy=None):
            return TURN

    assert np.allclose(matrix(QuantumCircuit(1, name="x").to_gate()), np.eye(2))
    assert np.allclose(matrix(Turn("x", 1, [])), TURN)
    with pytest.raises(ValueError, match="'x' has no definition"):
        matrix(Gate("x", 1, []))


@pytest.mark.parametrize(
    "gate",
    [PermutationGate([2, 0, 1]), QFTGate(2).control(annotated=True), random_clifford(2, seed=1)],
    ids=["permutation", "annotated", "Clifford"],
)
def test_qiskits_operations_without_a_definition_are_synthesised(gate):
    assert Operator(matrix(gate)).equiv(Operator(alone(gate)))


def test_loops_and_boxes_are_written_out():
    nested, plain = QuantumCircuit(3), QuantumCircuit(3)
    with nested.for_loop(range(1, 4)) as outer:
        with nested.box():
            nested.ry(0.1 * outer, 2)
            nested.barrier(2)
        with nested.for_loop([2, 5]) as inner:
            nested.crx(0.1 * outer * inner, 2, 0)
    with nested.for_loop(range(2)):
        nested.sx(1)
        nested.delay(16, 1)
    for outer in range(1, 4):
        plain.ry(0.1 * outer, 2)
        plain.crx(0.7 * outer, 2, 0)
    plain.x(1)
    assert Operator(flatten(nested)) == Operator(plain)


def test_a_loop_has_a_limit():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**9)):
        circuit.x(0)
    with pytest.raises(ValueError, match="100,000 turns"):
        flatten(circuit)


def test_the_function_answers_for_the_module_that_it_hides():
    import qrisk_lib.circuits.flatten

    assert qrisk_lib.circuits.flatten.flatten is flatten
    assert qrisk_lib.circuits.flatten.unfold is qrisk_lib.circuits.unfold
