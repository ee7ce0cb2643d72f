"""All that an estimator may ask of a back end: counts."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.circuits import Taper
from qrisk_lib.errors import InputError


class ShotLimitError(InputError):
    """A request for more shots than the back end takes. Nothing was run."""


@runtime_checkable
class Oracle(Protocol):
    """One problem on one back end.

    One that may run another number of shots than it is asked for also has `tally`, which takes
    the arguments of `good_counts` and returns the good count and the shots that were run.

    Its `may_be_noisy`, if it has one, says whether estimates on it are checked for noise.
    """

    max_power: int
    max_evaluation_qubits: int

    def good_counts(self, power: int, shots: int, rng: np.random.Generator) -> int:
        """How many of `shots` runs of Q^power A were good."""

    def phase_counts(
        self, evaluation_qubits: int, shots: int, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        """How often phase estimation read each y, shape (2**evaluation_qubits,)."""


class WindowOracle(Oracle, Protocol):
    """An oracle that the window estimator can use too.

    A run may be as deep as its evaluation qubits allow, or as its `max_window_depth` if it has one.
    """

    def window_angle(self, taper: Taper, rng: np.random.Generator) -> tuple[float, int]:
        """The angle from 0 to π that one shot read, and the number of shots that were run."""


def rescaled(good: int, taken: int, shots: int, rng: np.random.Generator) -> int:
    """The good count of `shots` runs, from all of `taken` ≥ `shots` runs.

    Rounded at random, it has the binomial's mean and at most its variance.
    """
    whole, part = divmod(good * shots, taken)
    return whole + int(part > 0 and rng.random() * taken < part)
