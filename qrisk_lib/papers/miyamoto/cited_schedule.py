"""The constants of the estimator that Miyamoto cites: Cornelissen, Hamoudi and Jerbi's (2022).

Their text was not opened. `scale`, the shells and the order of the oracle's cost follow third
parties' restatements. The other constants are recalled, and may be wrong by small factors.
"""

import math
from dataclasses import dataclass

from qrisk_lib.checks import check_count, check_level, check_positive
from qrisk_lib.errors import InputError


@dataclass(frozen=True)
class CitedSchedule:
    """For `groups` means within `epsilon`, given a bound `sigma` on their standard deviations.

    `trimmed` replaces the proof's margins, in the grid and the shots, with small ones of ours.
    """

    groups: int
    sigma: float
    epsilon: float
    failure: float = 0.05
    trimmed: bool = False

    def __post_init__(self) -> None:
        check_count(self.groups, "groups", 1, 10**9)
        check_level(self.failure, "failure")
        largest = check_positive(self.sigma, "sigma") * math.sqrt(self.groups)
        if check_positive(self.epsilon, "epsilon") > largest:
            raise InputError(f"Theorem 3 needs epsilon ≤ σ√N = {largest:.3g}, got {self.epsilon}")

    @property
    def precision(self) -> float:
        """n/log(N/δ), for the n of Miyamoto's (35)."""
        return 2 * math.sqrt(2 * self.groups) * self.sigma / self.epsilon

    @property
    def last_shell(self) -> int:
        """k: the outcomes beyond this shell have probability under 2^−k, and are dropped."""
        return math.ceil(2 * math.log2(2 * math.sqrt(2) * self.precision))

    @property
    def scale(self) -> float:
        """α, which keeps nearly every directional value inside the truncation at ±1."""
        n = self._shell_precision * self._logarithm
        return 1 / math.sqrt(math.log(400 * math.pi * n * math.sqrt(self.groups)))

    @property
    def shots(self) -> int:
        """Shots in each shell: an odd number, for the median."""
        return math.ceil((2 if self.trimmed else 18) * self._logarithm) | 1

    def bits(self, shell: int) -> int:
        """Qubits in each group's register, for a grid of m = 2^bits directions."""
        margin = 2 if self.trimmed else 8 * math.pi
        points = margin * self._shell_precision / (self.scale * _root_norm(shell))
        return max(1, math.ceil(math.log2(points)))

    def preparations(self, shell: int) -> int:
        """Uses of the tail state in a shell: m√L₂ a shot, with no constant and no logarithm."""
        return self.shots * math.ceil(2 ** self.bits(shell) * _root_norm(shell))

    @property
    def _shell_precision(self) -> float:
        return self.precision * (1 if self.trimmed else 4 * (self.last_shell + 1))

    @property
    def _logarithm(self) -> float:
        shares = 1 if self.trimmed else 5 * self.last_shell
        return math.log(shares * self.groups / self.failure)


def _root_norm(shell: int) -> float:
    """√L₂, where L₂ bounds the mean norm of a shell's scaled outcomes."""
    return min(1.0, math.sqrt(2.0 ** (1 - shell)))
