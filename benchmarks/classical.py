"""CPU seconds of the classical methods that Chapter 8 sets against a fault-tolerant machine.

`python -m benchmarks.classical` writes `data/classical_speed.json`.
"""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.__main__ import hardware
from qrisk_lib.credit.classical.exact import exact_tail
from qrisk_lib.credit.classical.importance import importance_contributions
from qrisk_lib.credit.classical.proposal import tail_proposal
from qrisk_lib.hardware.classical import FILE
from qrisk_lib.laws import monte_carlo, reference
from qrisk_lib.papers.miyamoto.race import LEVEL, Race
from qrisk_lib.resources import data_path, write_whole

CLAIMS = stats.gamma(1.3635, scale=15373)
SAMPLES, DRAWS = 10**6, 2 * 10**7
SIZES, LARGEST_EXACT = (100, 1_000, 10_000, 100_000), 10_000


def cpu_seconds(task: Callable[[], Any], runs: int = 3) -> float:
    """The least of a few runs."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return min(times)


def measure() -> dict[str, float]:
    seconds = {
        f"{name} by quadrature": cpu_seconds(partial(reference.MEASURES[name], CLAIMS, LEVEL))
        for name in ("cvar", "expectile")
    }
    var = reference.var(CLAIMS, LEVEL)
    sample = partial(monte_carlo.expectation, CLAIMS, lambda x: np.maximum(x - var, 0), SAMPLES, 1)
    seconds["one claim sampled"] = cpu_seconds(sample) / SAMPLES
    for size in SIZES:
        race, scenarios = Race(size), DRAWS // size
        book, threshold = race.whole, race.tail.threshold
        propose = partial(tail_proposal, book, threshold)
        run = partial(importance_contributions, book, threshold, scenarios, 1, proposal=propose())
        seconds[f"proposal for {size}"] = cpu_seconds(propose)
        seconds[f"one scenario of {size}"] = cpu_seconds(run) / scenarios
        if size <= LARGEST_EXACT:
            seconds[f"exact for {size}"] = cpu_seconds(partial(exact_tail, book, LEVEL), runs=1)
    return {task: float(f"{value:.3g}") for task, value in seconds.items()}


if __name__ == "__main__":
    stored = {"command": "python -m benchmarks.classical", "hardware": hardware()}
    write_whole(data_path(FILE), json.dumps(stored | {"seconds": measure()}, indent=2) + "\n")
