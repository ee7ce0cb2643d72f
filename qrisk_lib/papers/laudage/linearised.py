"""Payoffs by the linearised sine, as in Laudagé and Turkalj's section 4.

With f̃ the payoff scaled to [−1, 1], a qubit is turned by γf̃ + π/4, so that it is good with
probability sin²(γf̃ + π/4) ≈ γf̃ + ½. An angle that is linear in the index needs one gate a qubit,
not a table. The price is a bias of order γ². The index is the loader's last `qubits` qubits.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import ControlledGate, Gate
from qiskit.circuit.library import RYGate
from qiskit_algorithms import EstimationProblem

from qrisk_lib.circuits import MultiplexedRY, flag_window


def expectile_span(qubits: int, x: float, beta: float) -> float:
    """The largest value of f(i) = i + β(i − x)⁺ on the register. The least is 0."""
    return (1 + beta) * (2**qubits - 1) - beta * x


def expectile_problem(
    loader: QuantumCircuit, qubits: int, x: float, beta: float, gamma: float
) -> EstimationProblem:
    """The paper's Figure 2: the payoff i + β(i − x)⁺, whose mean is h(x)."""
    circuit, register, flags = flag_window(loader, qubits, math.ceil(x), None)
    circuit.add_register(QuantumRegister(1, "payoff"))
    slope = 2 * gamma / expectile_span(qubits, x, beta)
    _turn(circuit, register, [], slope, math.pi / 4 - gamma)
    _turn(circuit, register, flags, slope * beta, -slope * beta * x)
    return EstimationProblem(circuit, circuit.num_qubits - 1)


def window_mass_problem(
    loader: QuantumCircuit, qubits: int, first: int, last: int
) -> EstimationProblem:
    """Good when first ≤ i ≤ last: the divisor of CVaR and Range VaR."""
    circuit, _, flags = _flag(loader, qubits, first, last)
    return EstimationProblem(circuit, flags)


def window_mean_problem(
    loader: QuantumCircuit,
    qubits: int,
    first: int,
    last: int | None,
    gamma: float,
    ends: tuple[int, int] | None = None,
) -> EstimationProblem:
    """The paper's Figure 3: the payoff i, turned only where first ≤ i ≤ last.

    `ends` are the indices that are scaled to −1 and 1. As published, they are the register's.
    """
    low, high = ends or (0, 2**qubits - 1)
    slope = 2 * gamma / (high - low)
    circuit, register, flags = _flag(loader, qubits, first, last)
    circuit.add_register(QuantumRegister(1, "payoff"))
    _turn(circuit, register, flags, slope, math.pi / 4 - gamma - slope * low)
    return EstimationProblem(circuit, circuit.num_qubits - 1)


def unscale(probability: float, gamma: float, span: float) -> float:
    """The mean of a payoff in [0, span], as if the sine were its tangent."""
    return span * ((probability - 0.5) / gamma + 1) / 2


def _flag(
    loader: QuantumCircuit, qubits: int, first: int, last: int | None
) -> tuple[QuantumCircuit, list[int], list[int]]:
    """A window from the first point takes one comparator: a second would only add noise."""
    if first > 0 or last is None or last >= 2**qubits - 1:
        return flag_window(loader, qubits, first, last)
    circuit, register, flags = flag_window(loader, qubits, last + 1, None)
    circuit.x(flags)
    return circuit, register, flags


def _turn(
    circuit: QuantumCircuit,
    register: Sequence[int],
    flags: Sequence[int],
    slope: float,
    offset: float,
) -> None:
    """RY(2·(slope·i + offset)) on the last qubit, where all the flags are set."""
    terms = [(offset, [*flags])]
    terms += [(slope * 2**bit, [*flags, qubit]) for bit, qubit in enumerate(register)]
    for angle, controls in terms:
        circuit.append(
            _controlled_ry(2 * angle, len(controls)), [*controls, circuit.num_qubits - 1]
        )


@lru_cache(maxsize=4096)  # every window of a study turns by the same angles
def _controlled_ry(angle: float, controls: int) -> Gate:
    """In 2**controls CX gates, fewer than Qiskit's own for two or three controls."""
    if not controls:
        return RYGate(angle)
    parts = QuantumCircuit(controls + 1)
    parts.append(MultiplexedRY([0] * (2**controls - 1) + [angle]), [controls, *range(controls)])
    return ControlledGate(
        "controlled_ry", controls + 1, [angle], None, controls, parts, base_gate=RYGate(angle)
    )
