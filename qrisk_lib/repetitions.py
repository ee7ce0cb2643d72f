"""Seeded repetitions and sweeps, on whatever workers joblib is configured with."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeAlias, TypeVar

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError

Seed: TypeAlias = int | np.random.Generator | None
Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_RUNS = 1_000_000


def sweep(
    function: Callable[[Item, np.random.Generator], Result],
    items: Iterable[Item],
    seed: Seed = None,
    *,
    progress: bool | None = None,
) -> list[Result]:
    """Call a random function once for each item.

    Each call has a stream of its own, spawned from `seed`, so the results do not depend on the
    workers. Choose those with `joblib.parallel_config`.

    Parameters
    ----------
    function : callable
        Takes an item and a `numpy.random.Generator`.
    items : iterable
        The settings to try.
    seed : int or numpy.random.Generator, optional
        The seed of all the randomness.
    progress : bool, optional
        Whether to draw a progress bar. By default, on a terminal only.

    Returns
    -------
    list
        What the function gave for each item, in order.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> results = qr.sweep(lambda at, rng: qr.var(loss, at, seed=rng), [0.95, 0.99], seed=1)
    >>> [round(result.value) for result in results]
    [10, 100]
    """
    items = list(items)
    streams = np.random.default_rng(seed).spawn(len(items))
    calls = (delayed(function)(item, rng) for item, rng in zip(items, streams, strict=True))
    try:
        workers = Parallel(return_as="generator")
    except ValueError as error:
        if "return_as" not in str(error):
            raise
        raise InputError(
            "this joblib back end cannot return results as they finish; use "
            "joblib.parallel_config(backend='loky'), the default, which also runs processes"
        ) from error
    results = workers(calls)
    hidden = None if progress is None else not progress
    return list(tqdm(results, total=len(items), disable=hidden, leave=False))


def repeat(
    function: Callable[[np.random.Generator], Result],
    runs: int,
    seed: Seed = None,
    *,
    progress: bool | None = None,
) -> list[Result]:
    """Call a random function many times, on independent streams, as `sweep` does.

    Parameters
    ----------
    function : callable
        Takes a `numpy.random.Generator`.
    runs : int
        How often to call it, at most 1,000,000.
    seed : int or numpy.random.Generator, optional
        The seed of all the randomness.
    progress : bool, optional
        Whether to draw a progress bar. By default, on a terminal only.

    Returns
    -------
    list
        What the function gave in each run.

    Examples
    --------
    >>> import qrisk_lib as qr
    >>> loss = qr.Distribution([0, 10, 100], [0.9, 0.08, 0.02])
    >>> results = qr.repeat(lambda rng: qr.mean(loss, epsilon=0.01, seed=rng), runs=3, seed=1)
    >>> [round(result.value, 1) for result in results]
    [2.8, 2.8, 2.8]
    """
    runs = check_count(runs, "runs", 1, MAX_RUNS)
    return sweep(lambda _, rng: function(rng), range(runs), seed, progress=progress)
