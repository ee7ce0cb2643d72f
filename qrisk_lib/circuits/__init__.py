"""Circuits only: nothing here is run."""

from qrisk_lib.circuits import reversible
from qrisk_lib.circuits.arithmetic import MAX_WEIGHT, at_least, weighted_sum
from qrisk_lib.circuits.cost import (
    LogicalCounts,
    logical_counts,
    reflection_counts,
    two_qubit_gates,
)
from qrisk_lib.circuits.fixed_point import amplify, fixed_point_phases, phase_about, sequence_length
from qrisk_lib.circuits.flatten import flatten, unfold
from qrisk_lib.circuits.fourier import harmonic_problem
from qrisk_lib.circuits.grover import (
    MAX_OBJECTIVE_QUBITS,
    amplified,
    good_outcomes,
    grover_operator,
    has_own_grover,
    phase_estimation,
)
from qrisk_lib.circuits.loaders import load_probabilities
from qrisk_lib.circuits.multiplexer import MultiplexedRY
from qrisk_lib.circuits.payoffs import expectation_problem, flag_window, window_problem
from qrisk_lib.circuits.reversible import Gates, extend, registers, write
from qrisk_lib.circuits.ripple_payoffs import (
    LineProblem,
    kink_problem,
    layer_problem,
    layer_size,
    tail_problem,
)
from qrisk_lib.circuits.taper import (
    MIN_FAILURE,
    Taper,
    depth_for,
    evaluation_qubits,
    reach,
    slepian,
)
from qrisk_lib.circuits.tapered_phase import tapered_phase_estimation
from qrisk_lib.circuits.train_loader import load_train

# The function hides its module here, so it answers for the module's names too.
vars(flatten).update(flatten=flatten, unfold=unfold)

__all__ = [
    "MAX_OBJECTIVE_QUBITS",
    "MAX_WEIGHT",
    "MIN_FAILURE",
    "Gates",
    "LineProblem",
    "LogicalCounts",
    "MultiplexedRY",
    "Taper",
    "amplified",
    "amplify",
    "at_least",
    "depth_for",
    "evaluation_qubits",
    "expectation_problem",
    "extend",
    "fixed_point_phases",
    "flag_window",
    "flatten",
    "good_outcomes",
    "grover_operator",
    "harmonic_problem",
    "has_own_grover",
    "kink_problem",
    "layer_problem",
    "layer_size",
    "load_probabilities",
    "load_train",
    "logical_counts",
    "phase_about",
    "phase_estimation",
    "reach",
    "reflection_counts",
    "registers",
    "reversible",
    "sequence_length",
    "slepian",
    "tail_problem",
    "tapered_phase_estimation",
    "two_qubit_gates",
    "unfold",
    "weighted_sum",
    "window_problem",
    "write",
]
