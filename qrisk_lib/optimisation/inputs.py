"""Checks and defaults for the arguments of an optimisation."""

import inspect
import re
import warnings
from collections.abc import Collection
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from qrisk_lib.backends import Backend, as_backend
from qrisk_lib.checks import check_count, check_level
from qrisk_lib.errors import InputError, InputTypeError

Array = NDArray[np.float64]
WeightBounds: TypeAlias = tuple[ArrayLike, ArrayLike] | optimize.Bounds

MAX_ASSETS = 50
MAX_SCENARIOS = 2**17
MIN_SAMPLES = 1_000
# Scenarios times assets: a Monte Carlo objective holds all of its draws.
MAX_DRAWS = 20_000_000
# The default budget on a back end that builds every power gate by gate.
GATE_LEVEL_SAMPLES = 5_000

_WEIGHT_WORDS = re.compile(r"^p$|(?<![a-z])(probs?|probabilit.*|weights?|likelihood|freq.*)$")


def check_market(means: ArrayLike, covariance: ArrayLike) -> tuple[Array, Array]:
    """Accept n finite means and their symmetric, positive semi-definite covariance."""
    _check_labels(means, covariance)
    mean = np.atleast_1d(_numbers(means, "means"))
    matrix = np.atleast_2d(_numbers(covariance, "covariance"))
    if mean.ndim != 1:
        raise InputError(f"means must be one number an asset, not of shape {mean.shape}")
    size = check_count(mean.size, "the number of assets", 1, MAX_ASSETS)
    if matrix.shape != (size, size):
        raise InputError(f"covariance must have the shape {size, size}, not {np.shape(covariance)}")
    scale = np.abs(matrix).max()
    if scale == 0:
        raise InputError("covariance is all zeros, so there is no risk to weigh")
    if (gap := np.abs(matrix - matrix.T).max()) > 1e-8 * scale:
        raise InputError(f"covariance must be symmetric, but differs from its transpose by {gap:g}")
    matrix = (matrix + matrix.T) / 2
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-10 * scale:
        raise InputError(f"covariance must be positive semi-definite, but has eigenvalue {least:g}")
    return mean, matrix


def check_returns(returns: ArrayLike) -> Array:
    """Accept a table of finite returns, a row for each scenario and a column for each asset."""
    table = _numbers(returns, "returns")
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2:
        raise InputError(
            f"returns must be a table of scenarios by assets, not of shape {table.shape}"
        )
    count, assets = table.shape
    check_count(assets, "the number of assets (columns of returns)", 1, MAX_ASSETS)
    check_count(count, "the number of scenarios (rows of returns)", 2, MAX_SCENARIOS)
    if not np.ptp(table, axis=0).any():
        raise InputError("every row of returns is the same, so there is no risk to weigh")
    if count < assets:
        _warn(
            f"returns has {count} scenarios (rows) of {assets} assets (columns): is it transposed?"
        )
    elif count >= 20 and table.min() > 0 and np.median(table) > 0.5:
        _warn(
            f"every value in returns is above 0, and their median is {np.median(table):g}: "
            "they may be prices, where returns are expected"
        )
    else:
        _warn_of_probabilities(table, list(getattr(returns, "columns", range(assets))))
    return table


def check_probabilities(probabilities: ArrayLike, returns: ArrayLike, count: int) -> Array:
    """Accept a probability for each of the `count` rows of `returns`."""
    if isinstance(probabilities, str):
        raise InputError(
            f"probabilities must be numbers, not a name: give frame.drop(columns={probabilities!r})"
            f" and probabilities=frame[{probabilities!r}]"
        )
    chances = _numbers(probabilities, "probabilities")
    if chances.shape != (count,):
        raise InputError(
            f"probabilities must be one number for each of the {count:,} rows of returns, not of "
            f"shape {chances.shape}"
        )
    if hasattr(probabilities, "iloc") and hasattr(returns, "iloc"):  # pandas' own
        first, second = (list(getattr(each, "index", ())) for each in (returns, probabilities))
        if first != second and set(first) == set(second):
            raise InputError("probabilities and returns have their rows in different orders")
    if (least := chances.min()) < 0:
        raise InputError(
            f"probabilities must be 0 or more, but row {chances.argmin()} has {least:g}"
        )
    if abs((total := chances.sum()) - 1) > 1e-3:
        raise InputError(
            f"probabilities must sum to 1, not {total:g}; divide weights or counts by their sum"
        )
    return chances / total


def check_tail_level(level: float) -> float:
    """Accept a level, and warn of one that looks like the probability of the tail."""
    if check_level(level) < 0.5:
        _warn(
            f"level={level:g} averages the worst {100 * (1 - level):g}% of outcomes; "
            f"for the worst {100 * level:g}%, level={1 - level:g} may be meant"
        )
    return float(level)


def check_weight_bounds(bounds: WeightBounds, assets: int) -> tuple[Array, Array]:
    """Accept a lowest and a highest weight, shared or one an asset, that leave room to sum to 1."""
    ends = (bounds.lb, bounds.ub) if isinstance(bounds, optimize.Bounds) else bounds
    try:
        low, high = (np.broadcast_to(np.asarray(end, dtype=float), assets) for end in ends)
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be (lowest, highest), each a number or {assets} numbers, not {bounds!r}"
        ) from None
    if ends is bounds and [np.shape(end) for end in ends] == [(2,), (2,)]:
        _warn_of_pairs(low, high)
    if not (np.isfinite([low, high]).all() and (low <= high).all()):
        raise InputError(f"bounds must be finite, with lowest <= highest, not {bounds!r}")
    if not low.sum() - 1e-12 <= 1 <= high.sum() + 1e-12:
        raise InputError(
            f"the weights must sum to 1, but the bounds allow {low.sum():g} to {high.sum():g}"
        )
    return low, high


def default_samples(objective: str, defaults: dict[str, int], backend: Backend) -> int:
    """The budget when none is given. Only on the ideal back end is depth free."""
    if objective in ("quantum", "hybrid") and backend is not as_backend("ideal"):
        return GATE_LEVEL_SAMPLES
    return defaults[objective]


def check_choice(value: str, name: str, choices: Collection[str]) -> str:
    """Accept one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def _warn_of_probabilities(table: Array, names: list[object]) -> None:
    """A column of probabilities never loses, so a search would put all the wealth in it."""
    is_risky = table.min(axis=0) < 0
    largest = np.abs(table[:, is_risky]).max() if is_risky.any() else np.inf
    for index in np.flatnonzero(~is_risky) if len(names) > 1 else ():
        column, name = table[:, index], names[index]
        if any(abs(column.sum() / whole - 1) < 0.01 for whole in (1, 100)):
            sign = f"sums to {column.sum():.4g}"
        elif _WEIGHT_WORDS.search(str(name).strip(" %()").lower()):
            sign = "is named like probabilities"
        elif np.median(column) > 3 * largest:
            sign = "is far larger than the returns beside it"
        else:
            continue
        _warn(
            f"the column {name!r} of returns is never negative and {sign}, but is taken for an "
            "asset; if it weights the scenarios, drop it and pass it as probabilities="
        )


def _warn_of_pairs(low: Array, high: Array) -> None:
    """With two assets, (lowest, highest) looks like SciPy's list of one pair for each asset."""
    other_low, other_high = np.transpose([low, high])
    has_room = (other_low <= other_high).all() and other_low.sum() < 1 < other_high.sum()
    if has_room and low[1] != high[0]:

        def ranges(lows: Array, highs: Array) -> str:
            return " and ".join(f"{a:g} to {b:g}" for a, b in zip(lows, highs, strict=True))

        _warn(
            f"bounds is read as (lowest weights, highest weights), which gives the two assets "
            f"{ranges(low, high)}. Read as one pair for each asset, it would give them "
            f"{ranges(other_low, other_high)}. "
            "Say which is meant with scipy.optimize.Bounds(lowest, highest)"
        )


def _warn(message: str) -> None:
    """Warn at the line that called into this package."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, stacklevel=depth)


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        given = np.asarray(values)
        if given.dtype.kind in "mMc":
            raise InputTypeError(f"it holds values of the type {given.dtype}")
        array = given.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(
            f"{name} must be finite, but holds {array[~np.isfinite(array)][0]} at position {place}"
        )
    return array


def _check_labels(means: ArrayLike, covariance: ArrayLike) -> None:
    """Labelled arrays, such as pandas', are read by position, so their orders must agree."""
    if hasattr(means, "keys") and hasattr(covariance, "keys"):
        first, second = list(means.keys()), list(covariance.keys())
        if first != second and set(first) == set(second):
            raise InputError(f"means are in the order {first}, but covariance in {second}")
