"""A model of what the contribution algorithm costs, for portfolios that cannot be simulated."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from qrisk_lib.circuits import at_least, sequence_length
from qrisk_lib.credit.classical.exact import ExactTail, default_points
from qrisk_lib.credit.factor import quadrature
from qrisk_lib.credit.portfolio import Lattice, Portfolio
from qrisk_lib.credit.quantum.amplified_means import BIAS_SHARE, BOUND_SHARE, BOUND_SHOTS, leftover
from qrisk_lib.credit.quantum.circuits import group_widths
from qrisk_lib.credit.quantum.simultaneous import BITS, Simultaneous, Stage, pilot_size
from qrisk_lib.laws import register_width

# What the sampled lower bound on P(L ≥ v) typically is, as a fraction of it.
TYPICAL_BOUND = 0.7


@dataclass(frozen=True)
class QuantumCost:
    """The estimator's own schedule, applied to the exact tail. Nothing is run.

    `qubits` are logical. `calls` are of A or its inverse. `two_qubit_gates` are the CX gates of
    those calls alone, as built here. `monte_carlo_scenarios` reach the same ε by sampling.
    """

    qubits: int
    calls: int
    two_qubit_gates: int
    monte_carlo_scenarios: int


def quantum_cost(
    portfolio: Portfolio,
    tail: ExactTail,
    epsilon: float,
    confidence: float = 0.95,
    factor_qubits: int | None = None,
) -> QuantumCost:
    """By default the factor's register is as fine as the exact method's quadrature."""
    factor_qubits = factor_qubits or register_width(quadrature(portfolio).points.size)
    lattice = Lattice.fit(portfolio.at_risk, default_points(portfolio))
    groups = len(portfolio.names)
    qubits = factor_qubits + len(portfolio) + 1 + sum(group_widths(portfolio, lattice))
    calls = planned_calls(portfolio, tail, epsilon, confidence)
    return QuantumCost(
        qubits + groups * BITS,
        calls,
        calls * gates_per_call(lattice, factor_qubits, tail.threshold),
        planned_scenarios(tail, epsilon, confidence),
    )


def planned_stages(
    portfolio: Portfolio, tail: ExactTail, epsilon: float, confidence: float
) -> list[Stage]:
    """The stages that the simultaneous estimator would run, given the exact variances."""
    failure = (1 - confidence) * (1 - BOUND_SHARE)
    limits = portfolio.group_limits
    return Simultaneous().plan(tail.deviations**2, limits, epsilon * (1 - BIAS_SHARE), failure)


def planned_calls(
    portfolio: Portfolio, tail: ExactTail, epsilon: float, confidence: float = 0.95
) -> int:
    """A model of the calls of A that a run takes to promise `epsilon` for every group."""
    limits = portfolio.group_limits
    stages = planned_stages(portfolio, tail, epsilon, confidence)
    preparations = pilot_size(limits, epsilon) + sum(stage.preparations for stage in stages)
    length = sequence_length(TYPICAL_BOUND * tail.probability, leftover(limits, epsilon))
    # The search for that bound ends near an angle of 0.7, and its earlier rounds cost as much.
    search = math.ceil(BOUND_SHOTS * 1.4 / math.sqrt(tail.probability))
    return search + preparations * length


def planned_scenarios(tail: ExactTail, epsilon: float, confidence: float = 0.95) -> int:
    """(z·σ_max/ε)²/p, the paper's (39) with its constant."""
    z = -ndtri((1 - confidence) / (2 * len(tail.deviations)))
    return math.ceil(max((z * tail.deviations.max() / epsilon) ** 2, 1) / tail.probability)


def gates_per_call(lattice: Lattice, factor_qubits: int, threshold: float) -> int:
    """The CX gates of `TailCircuits.tail`, counted part by part so that it need not be built."""
    width = register_width(int(lattice.weights.sum()) + 1)
    tables = (len(lattice.weights) + 1) * 2**factor_qubits - 2
    adder = sum(
        int(np.count_nonzero(lattice.weights >> bit & 1))
        * sum(map(_controlled_x_gates, range(1, width - bit + 1)))
        for bit in range(width)
    )
    comparator = sum(
        _controlled_x_gates(len(step.qubits) - 1)
        for step in at_least(width, lattice.index(threshold)).data
    )
    return tables + 2 * adder + comparator


def _controlled_x_gates(controls: int) -> int:
    """What Qiskit's compiler gives, with the idle qubits of which a portfolio has plenty."""
    return (0, 1, 6, 14)[controls] if controls < 4 else 8 * controls - 12
