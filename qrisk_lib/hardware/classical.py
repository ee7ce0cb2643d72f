"""How long the classical methods take, as stored by `python -m benchmarks.classical`."""

from __future__ import annotations

import json

from qrisk_lib.checks import check_positive
from qrisk_lib.resources import data_path

FILE = "classical_speed.json"


def classical_seconds(speed: float = 1.0) -> dict[str, float]:
    """CPU seconds by task, on a computer `speed` times as fast as the benchmark's one core.

    Parameters
    ----------
    speed : float, default 1.0
        How many times as fast as that core.

    Returns
    -------
    dict of str to float
        The seconds of each task.

    Examples
    --------
    >>> from qrisk_lib.hardware import classical_seconds
    >>> sum(classical_seconds(2).values()) / sum(classical_seconds().values())
    0.5
    """
    check_positive(speed, "the classical speed")
    stored = json.loads(data_path(FILE).read_text(encoding="utf-8"))
    return {task: seconds / speed for task, seconds in stored["seconds"].items()}
