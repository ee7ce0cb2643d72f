"""The gates of a whole estimate of the contributions: counted circuits times a planned schedule."""

from dataclasses import dataclass, replace

import numpy as np

from qrisk_lib.checks import check_level
from qrisk_lib.circuits import LogicalCounts, logical_counts, reflection_counts, sequence_length
from qrisk_lib.credit.bank.circuits import BankCircuits
from qrisk_lib.credit.bank.design import ROUNDING_SHARE, bank_circuits, normal_tail
from qrisk_lib.credit.bank.phase import PhaseStep
from qrisk_lib.credit.classical.exact import ExactTail
from qrisk_lib.credit.cost import TYPICAL_BOUND, planned_calls, planned_stages
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.credit.quantum.amplified_means import leftover
from qrisk_lib.credit.quantum.read_out import fourier_reading
from qrisk_lib.credit.quantum.simultaneous import BITS, pilot_size

# Stands for any phase that is not a multiple of π/4.
_ANY_PHASE = 1.0


@dataclass(frozen=True)
class BankJob:
    """All runs of one estimate, one after another.

    Attributes:
        circuits: the oracles; `circuits.tail()` builds A.
        tail: the figures from which the schedule was planned.
        calls: of A or its inverse.
        parts: the gates, by what they are for.
    """

    circuits: BankCircuits
    tail: ExactTail
    calls: int
    parts: dict[str, LogicalCounts]

    @property
    def counts(self) -> LogicalCounts:
        return sum(self.parts.values(), LogicalCounts())


def bank_job(
    portfolio: Portfolio,
    threshold: float,
    epsilon: float,
    confidence: float = 0.95,
    *,
    tail: ExactTail | None = None,
    copies: int = 1,
    share: bool = True,
    even_grid: bool = False,
) -> BankJob:
    """What it takes to estimate every E[L_K | L ≥ `threshold`] within `epsilon`. Nothing is run.

    The schedule is that of `credit.cost`, for the 95% of ε that the circuits' roundings leave. It
    is planned from `tail`, the exact one if it is at hand, and by default from `normal_tail`.
    The other options are those of `bank_circuits`; `threshold` and `epsilon` are for all copies.
    """
    check_level(confidence, "confidence")
    circuits = bank_circuits(
        portfolio, threshold, epsilon, copies=copies, share=share, even_grid=even_grid
    )
    tail = tail or normal_tail(portfolio, threshold, copies)
    epsilon *= 1 - ROUNDING_SHARE
    # The plan reads only the groups' limits from a portfolio.
    whole = Portfolio(copies * portfolio.exposure, portfolio.pd, portfolio.rho, portfolio.group)
    stages = planned_stages(whole, tail, epsilon, confidence)
    calls = planned_calls(whole, tail, epsilon, confidence)
    pilot, shots = pilot_size(whole.group_limits, epsilon), sum(stage.shots for stage in stages)
    steps = sum(stage.shots * stage.steps for stage in stages)
    preparations = pilot + shots + 2 * steps
    length = sequence_length(
        TYPICAL_BOUND * tail.probability, leftover(whole.group_limits, epsilon)
    )
    searching = calls - preparations * length

    state, groups = circuits.flag + 1, len(portfolio.names)
    widths = [len(register) for register in circuits.group_registers]
    phase_steps = LogicalCounts()
    for stage in stages:
        step = PhaseStep(widths, circuits.unit, stage.cell, stage.steps)
        phase_steps += stage.shots * stage.steps * step.counts()
    fixed_point = reflection_counts(1, _ANY_PHASE) + reflection_counts(state, _ANY_PHASE)
    gradient = logical_counts(circuits.gradient_state())
    reading = logical_counts(fourier_reading(BITS, np.array([_ANY_PHASE / 3])))
    directions = BITS * groups
    parts = {
        "A": _beside(calls * circuits.tail_counts(), directions),
        "amplification": preparations * (length // 2) * fixed_point
        + searching // 2 * reflection_counts(state),
        "reflections": steps * reflection_counts(state),
        "group oracles": _beside((pilot + 2 * steps) * circuits.group_counts(), directions),
        "phase steps": _beside(phase_steps, circuits.gradient.stop),
        "start and read-out": (pilot + shots) * gradient + shots * groups * reading,
    }
    return BankJob(circuits, tail, calls, parts)


def _beside(counts: LogicalCounts, idle: int) -> LogicalCounts:
    return replace(counts, qubits=counts.qubits + idle)
