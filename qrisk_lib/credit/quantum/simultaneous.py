"""The simultaneous estimator: every mean of a random vector, in about √Tr Σ/ε calls.

It has the shape of Cornelissen, Hamoudi and Jerbi's (2022): a classical centre, then phase
gradients read by inverse QFTs, then medians. Its phase oracle is the one in
`credit.read_out`, and it has none of their truncation shells.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import bdtrc, ndtri

from qrisk_lib.credit.quantum.read_out import ReadOut

# Qubits in each register for u. Precision comes from narrowing the window, not from more of them.
BITS = 3
# Each stage divides the doubt by this, so the doubt starts at 2.4 of the window's ±4 cells.
SHRINK = 4
MIN_PILOT = 32
MAX_SHOTS = 999
# T = STEPS_PER_SPREAD·√Tr Σ/cell holds a step's angle to about 0.45 radians.
STEPS_PER_SPREAD = 4
# A shot is over REACH cells too high with probability MISS at most, and likewise too low. A perfect
# phase gradient gives 0.08; the rest allows for what leaks out of |ψ⟩. It is measured, not proved.
REACH = 0.6
MISS = 0.15


class VectorSource(Protocol):
    """A state that holds the law of ξ. The estimator sees its shots and nothing else."""

    def sample(self, shots: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Measure ξ: its values, one a row, and how often each came up."""

    def read(self, read_out: ReadOut, shifts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The outcomes of the registers for u: one shot for each row of `shifts`."""


@dataclass(frozen=True)
class Stage:
    """`shots` runs of a read-out, after which each mean is known to ±REACH·`cell`."""

    cell: float
    steps: int
    shots: int

    @property
    def preparations(self) -> int:
        """Uses of the state's circuit or its inverse: one to start with, and two a reflection."""
        return self.shots * (2 * self.steps + 1)


@dataclass(frozen=True)
class Simultaneous:
    """Estimates all means within ε at once. `tempered` is that of `ReadOut`."""

    tempered: bool = True

    def run(
        self,
        source: VectorSource,
        limits: np.ndarray,
        epsilon: float,
        failure: float,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, int, list[ReadOut]]:
        """The means of ξ_K in [0, limits[K]], the preparations of the state, and the circuits."""
        pilot = pilot_size(limits, epsilon)
        values, counts = source.sample(pilot, rng)
        centre = counts @ values / pilot
        stages = self.plan(counts @ (values - centre) ** 2 / (pilot - 1), limits, epsilon, failure)
        read_outs = []
        for stage in stages:
            read_out = ReadOut(centre, stage.cell, stage.steps, BITS, self.tempered)
            read_outs.append(read_out)
            # A grid moved at random for each shot lets the median fall between its points.
            shifts = rng.random((stage.shots, len(centre)))
            centre = np.median(read_out.means(source.read(read_out, shifts, rng), shifts), axis=0)
        return centre, pilot + sum(stage.preparations for stage in stages), read_outs

    def plan(
        self, variances: np.ndarray, limits: np.ndarray, epsilon: float, failure: float
    ) -> list[Stage]:
        """The stages that take the pilot's error down to ε.

        A tenth of the failure probability goes to the pilot, and three quarters of the rest to the
        last and dearest stage.
        """
        coordinates, pilot = len(variances), pilot_size(limits, epsilon)
        # An outcome too rare for the pilot to have seen may still hold this much variance.
        unseen = 2 * limits.max() ** 2 / pilot
        z = -ndtri(failure / (20 * coordinates))
        doubt = z * math.sqrt((variances.max() + unseen) / pilot)
        count = max(1, math.ceil(math.log(max(doubt / epsilon, 1), SHRINK)))
        stages = []
        for later in reversed(range(count)):
            cell = epsilon * SHRINK**later / REACH
            # The angles spread with the centre's error too, typically half of the doubt.
            spread = math.sqrt(variances.sum() + unseen + coordinates * (doubt / 2) ** 2)
            steps = max(math.ceil(STEPS_PER_SPREAD * spread / cell - 1e-9), 2**BITS // 2)
            share = 0.9 * failure * 0.75 / 4**later
            stages.append(Stage(cell, steps, _median_shots(share / coordinates)))
            doubt = REACH * cell
        return stages


def pilot_size(limits: np.ndarray, epsilon: float) -> int:
    """So many samples that an outcome which none of them shows moves a mean by about ε at most."""
    return max(MIN_PILOT, math.ceil(limits.max() / epsilon - 1e-9))


def _median_shots(failure: float) -> int:
    """The least odd number of shots whose median is out of reach with that probability."""
    shots = np.arange(1, MAX_SHOTS + 1, 2)
    return int(shots[np.argmax(2 * bdtrc(shots // 2, shots, MISS) <= failure)])
