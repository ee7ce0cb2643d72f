"""Models of the cost in the setting of Miyamoto's (42): every obligor's contribution, to 1%."""

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import cast

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import binom

from qrisk_lib.checks import check_count
from qrisk_lib.circuits import fixed_point_phases
from qrisk_lib.credit import (
    ExactTail,
    Portfolio,
    calls_needed,
    conditional_default,
    density_factor,
    importance_contributions,
    scenarios_needed,
    tail_proposal,
)
from qrisk_lib.papers.miyamoto.cited_schedule import CitedSchedule
from qrisk_lib.papers.miyamoto.shifted_loading import shifted_tail
from qrisk_lib.repetitions import Seed

TAIL = DEFAULT = ACCURACY = 0.01  # the paper's p, its default probability in the tail, ε/C_max
RHO = 0.2
MAX_NAMES = 10**7
PILOT_DRAWS = 20_000_000


def single_name_setting(
    count: int, p: float = TAIL, default: float = DEFAULT
) -> tuple[Portfolio, ExactTail, float]:
    """Equal loans, each its own group: what the cost models read of them, their tail, the error."""
    check_count(count, "count", 1, MAX_NAMES)
    deviations = np.full(count, math.sqrt(default * (1 - default)))
    tail = ExactTail(np.nan, p, np.full(count, default), None, deviations)
    # A whole Portfolio cannot be so large.
    groups = SimpleNamespace(group_limits=np.ones(count), names=range(count))
    return cast(Portfolio, groups), tail, ACCURACY * default


def single_name_costs(count: int) -> dict[str, float]:
    """Calls of A, or scenarios, at 95% confidence. Nothing is run.

    The cited estimator is charged for one shell only. As "promised", it has the proof's grid.
    Otherwise its grid just resolves the error, as half a cell, with the proof's shots or ours.
    """
    portfolio, tail, error = single_name_setting(count)
    proof = CitedSchedule(count, float(tail.deviations[0]), error)
    trimmed = replace(proof, trimmed=True)
    length = 2 * len(fixed_point_phases(TAIL, error / (2 * DEFAULT))) + 1  # the paper's (24)
    points = math.pi * float(np.linalg.norm(tail.deviations)) / error
    return {
        "obligors": count,
        "plain Monte Carlo": float(scenarios_needed(tail.deviations / math.sqrt(TAIL), error)),
        "ours": float(calls_needed(portfolio, tail, error)),
        "cited, trimmed": length * trimmed.shots * points / trimmed.scale,
        "cited": length * proof.shots * points / proof.scale,
        "cited, promised": float(length * proof.preparations(0)),
    }


def single_name_book(count: int, seed: Seed = None, *, shifted: bool = True) -> dict[str, float]:
    """A real book near that setting: importance sampling's scenarios by a pilot run, and ours."""
    check_count(count, "count", 1000, 100_000)
    economy = density_factor(13, bound=7)
    worst = ndtri(TAIL * (np.arange(1000) + 0.5) / 1000)
    rate = brentq(lambda q: conditional_default(q, RHO, worst).mean() - DEFAULT, 1e-6, DEFAULT)
    given = conditional_default(rate, RHO, economy.points)

    def tail_probability(defaults: float) -> float:
        return float(economy.weights @ binom.sf(np.round(defaults) - 1, count, given))

    threshold = round(brentq(lambda v: tail_probability(v) - TAIL, 1, count / 10, xtol=0.1))
    p = tail_probability(threshold)
    default = float(economy.weights @ (given * binom.sf(threshold - 2, count - 1, given))) / p
    _, tail, error = single_name_setting(count, p, default)
    portfolio = Portfolio(np.ones(count), rate, RHO)
    proposal = tail_proposal(portfolio, threshold if shifted else 0)
    scenarios = max(500, PILOT_DRAWS // count)
    pilot = importance_contributions(portfolio, threshold, scenarios, seed, proposal=proposal)
    # The loans are alike, so their variances are pooled.
    deviations = np.full(count, np.sqrt(np.mean(pilot.deviations**2)))
    return {
        "obligors": count,
        "p": p,
        "default probability in the tail": default,
        "as sampled": float(pilot.values.mean()),
        "calls (model)": float(calls_needed(portfolio, tail, error)),
        "calls, shifted (model)": float(
            calls_needed(portfolio, shifted_tail(tail, proposal), error)
        ),
        "importance sampling": float(scenarios_needed(deviations, error)),
    }
