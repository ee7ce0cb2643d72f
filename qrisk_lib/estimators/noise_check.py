"""Noticing counts that no amplitude in an estimate's interval explains.

Noise draws the good probability of a deep circuit towards ½. An adaptive estimator measures just
where it expects ½, so its own counts seldom show that. A check round measures where the interval
predicts nearly all shots good, or nearly none.

Given the past, each round's count is binomial. An angle is ruled out by a count far in either tail,
and the rounds' shares add up to `alarm`. So without noise, an interval that holds the true angle
is rejected with probability at most `alarm`.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from qrisk_lib.estimators.budgeted.noise_aware import NoiseAwareQAE
from qrisk_lib.estimators.experiment import Estimator, Experiment
from qrisk_lib.estimators.iterative.bayes import Bayes
from qrisk_lib.estimators.iterative.iqae import IQAE
from qrisk_lib.estimators.iterative.mlae import MLAE
from qrisk_lib.estimators.phase.canonical import Canonical
from qrisk_lib.estimators.phase.window import Window

Floats = NDArray[np.float64]

NOISE_WARNING = (
    "the counts fit no amplitude in the interval, so the back end seems noisy and the interval "
    "cannot be trusted; method=Bayes(learn_decay=True) allows for noise"
)
CHECK_SHOTS = 200  # or twice the estimator's largest round, if that is more
MAX_CHECK_SHOTS = 100_000
PLAIN_SHOTS = 4000  # of A alone

_CELLS = 64
_ENOUGH_CONTRAST = 0.85
_SHARP = 0.4  # radians of (2k + 1)θ across the interval
_REACH = 8  # the deepest power on trial, over the 2k + 1 of the shallowest
_MOST_TRIALS = 2048


def allows_for_noise(estimator: Estimator) -> bool:
    """Whether the estimator's own model has noise in it, so that damped counts are no surprise."""
    return isinstance(estimator, NoiseAwareQAE) or getattr(estimator, "learn_decay", False)


def deepest_check(estimator: Estimator, experiment: Experiment) -> int | None:
    """The greatest power of a check round. None for an experiment that its user laid down."""
    is_adaptive = (
        isinstance(estimator, IQAE | Bayes | Window)
        or (isinstance(estimator, MLAE) and estimator.powers is None)
        or (isinstance(estimator, Canonical) and estimator.evaluation_qubits is None)
    )
    if not is_adaptive:
        return None
    cap = getattr(estimator, "max_power", None)
    return experiment.max_power if cap is None else min(cap, experiment.max_power)


def explains_counts(
    experiment: Experiment, low: float, high: float, alarm: float, deepest: int | None = None
) -> bool:
    """Whether some p from `low` to `high` fits every round, with check rounds up to `deepest`."""
    lower, upper = np.arcsin(np.sqrt(np.clip([low, high], 0, 1)))
    edges = np.linspace(lower, upper, _CELLS + 1)
    cells = np.column_stack([edges[:-1], edges[1:]])
    for number, (power, shots, good) in enumerate(experiment.tallies, 1):
        cells = _fitting(cells, power, shots, good, alarm / 2 / (number * (number + 1)))
    if deepest is None:
        return len(cells) > 0

    # Start from half the estimate's depth, or from where the interval still predicts sharply.
    sharp = _SHARP / max(upper - lower, 1e-15) // 2
    first = int(min(experiment.deepest // 2, sharp, deepest))
    last = min(_REACH * (2 * first + 1), deepest)
    powers = np.arange(first, last + 1, 1 + (last - first) // _MOST_TRIALS)
    largest = max((shots for _, shots, _ in experiment.tallies), default=0)
    wanted = min(max(CHECK_SHOTS, 2 * largest), MAX_CHECK_SHOTS)
    experiment.branch_off()

    def after(cells: Floats, power: int, shots: int) -> Floats:
        good, shots = experiment.tally(power, shots)
        return _fitting(cells, power, shots, good, alarm / 4)

    if len(cells) and _most_telling(cells, powers)[1] < _ENOUGH_CONTRAST:
        # The interval is wide, or near ½, where all deep circuits end up. A alone decays least.
        cells = after(cells, 0, max(PLAIN_SHOTS, wanted))
    if len(cells):
        power, contrast = _most_telling(cells, powers)
        if contrast > 0:
            cells = after(cells, power, wanted)
    return len(cells) > 0


def _most_telling(cells: Floats, powers: NDArray[np.int64]) -> tuple[int, float]:
    """The shallowest power with enough contrast, |2P − 1| at the worst angle, or else the best."""
    least, most = _chances(cells, powers[:, None])
    contrast = np.maximum(2 * least.min(axis=1) - 1, 1 - 2 * most.max(axis=1))
    best = np.argmax(np.minimum(contrast, _ENOUGH_CONTRAST).round(9))
    return int(powers[best]), float(contrast[best])


def _fitting(cells: Floats, power: int, shots: int, good: int, alarm: float) -> Floats:
    """The cells of angles with a probability at which the count is in neither tail."""
    least, most = _chances(cells, power)
    as_many = betainc(good, shots - good + 1, most) if good > 0 else np.ones(len(cells))
    as_few = betainc(shots - good, good + 1, 1 - least) if good < shots else 1.0
    return cells[np.minimum(as_many, as_few) > alarm / 2]


def _chances(cells: Floats, power: int | NDArray[np.int64]) -> tuple[Floats, Floats]:
    """The least and the greatest sin²((2k + 1)θ) over each cell of angles."""
    start, end = ((2 * power + 1) * edge / math.pi for edge in cells.T)
    ends = np.sin(math.pi * np.array([start, end])) ** 2
    has_zero, has_one = (np.ceil(start - turn) <= end - turn for turn in (0.0, 0.5))
    return np.where(has_zero, 0.0, ends.min(axis=0)), np.where(has_one, 1.0, ends.max(axis=0))
