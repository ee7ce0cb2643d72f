"""A model of the error that the simultaneous estimator achieves, which is less than it promises.

Sampling methods land close to their promise, so a fair comparison of costs starts from here.
"""

import numpy as np
from scipy.special import bdtrc, roots_hermitenorm

from qrisk_lib.credit.classical.exact import ExactTail
from qrisk_lib.credit.cost import planned_calls, planned_stages
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.credit.quantum.read_out import ReadOut
from qrisk_lib.credit.quantum.simultaneous import BITS, Stage

NODES = 16
READINGS = 1024


def shot_law(variances: np.ndarray, stage: Stage) -> np.ndarray:
    """The law of one shot's error, in equal bins across the window, for any number of groups.

    To one register, the other groups only add a sum of many terms to each step's angle. That sum
    is taken as normal and the group's own loss as ±σ, so that a step is a small matrix.
    """
    read_out = ReadOut(np.zeros(2), stage.cell, stage.steps, BITS)
    u, own = read_out.directions, variances.mean()
    nodes, weights = roots_hermitenorm(NODES)
    others = nodes * np.sqrt(np.mean(u**2) * (variances.sum() - own))
    values = np.column_stack([np.repeat([-1, 1], NODES) * np.sqrt(own), np.tile(others, 2)])
    state = np.sqrt(np.tile(weights, 2) / (2 * weights.sum()))
    turns = read_out.turns(np.column_stack([u, np.ones_like(u)]), values)
    step = (np.eye(state.size) - 2 * np.outer(state, state)) * turns[:, None, :]
    amplitudes = np.linalg.matrix_power(step, stage.steps) @ state
    readings = (np.arange(READINGS) + 0.5) / READINGS - 0.5
    law = (np.abs(np.exp(-2j * np.pi * np.outer(readings, u)) @ amplitudes) ** 2).sum(axis=1)
    return law / law.sum()


def median_error(law: np.ndarray, stage: Stage, groups: int, confidence: float = 0.95) -> float:
    """What no group's median of the stage's shots misses by, at `confidence`, for a `shot_law`."""
    half = law.size // 2
    sides = np.minimum([np.cumsum(law[:half]), np.cumsum(law[::-1][:half])], 1)
    missed = bdtrc(stage.shots // 2, stage.shots, sides).sum(axis=0)
    distances = np.arange(half)[::-1] * 2**BITS * stage.cell / law.size
    return float(np.interp(1 - confidence ** (1 / groups), missed, distances))


def achieved_error(
    portfolio: Portfolio, tail: ExactTail, epsilon: float, confidence: float = 0.95
) -> float:
    """The error that all groups keep to at `confidence`, when `epsilon` is asked for."""
    stage = planned_stages(portfolio, tail, epsilon, confidence)[-1]
    law = shot_law(tail.deviations**2, stage)
    return median_error(law, stage, len(portfolio.names), confidence)


def calls_needed(
    portfolio: Portfolio, tail: ExactTail, error: float, confidence: float = 0.95
) -> int:
    """The calls of A after which every group is in fact within `error`. Nothing is run."""
    epsilon = error * error / achieved_error(portfolio, tail, error, confidence)
    return planned_calls(portfolio, tail, epsilon, confidence)
