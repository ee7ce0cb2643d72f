r"""A joint posterior over the angle θ and the decay rate λ of a noisy device.

With K = 2k + 1, a shot of QᵏA is good with probability

    v·sin²(Kθ) + (1 − v)·f_K,    v = exp(−λK),

where f_K is the good probability of a shot that has met an error. Noise that depolarises the whole
register makes it ½. Noise on single gates does not quite, least of all in short circuits, and many
shots would turn that misfit into a confident error. So each f_K is unknown, around ½ with standard
deviation τ_K = misfit·(1 + 4/K). To a normal approximation, integrating it out divides the
log-likelihood of n shots by s = 1 + n·τ_K²(1 − v)²/Var Y and adds −½·log s. The shots at one K
then tell only so much, and the interval has a floor. The prior on λ is uniform in log λ.
"""

import math

import numpy as np
from scipy.special import xlogy

from qrisk_lib.estimators.iterative.angle_posterior import (
    AnglePosterior,
    Axis,
    Floats,
    first_best,
    odd_numbers,
)

MAX_DECAY_CELLS = 96

_TRIALS = 16
_PROBE_SHOTS = 2000
_LEAST_FRACTION = 0.08  # of the largest K on offer
_EXHAUSTED = 0.15  # stop when all further shots could add only this fraction to 1/σ²


class DecayPosterior(AnglePosterior):
    """`decays` are the ends of the prior on λ; `decay` is its posterior mean."""

    def __init__(self, miss: float, decays: tuple[float, float], misfit: float) -> None:
        self._log_decays = Axis(math.log(decays[0]), math.log(decays[1]), 24, MAX_DECAY_CELLS)
        self._misfit = misfit
        self._proposals = 0
        super().__init__(miss)

    def propose(self, top: float, largest: int) -> tuple[int, float, float]:
        # K = 1, 3 and 5 stay on offer, as one K cannot tell θ from decay. The golden ratio shifts
        # the trials from round to round, so that fresh values of K keep coming up.
        top = min(max(min(top, 2.5 / self.decay), 6), largest)
        self._proposals += 1
        steps = np.arange(_TRIALS) + self._proposals * 0.6180339887 % 1
        scales = np.unique(odd_numbers(top * _LEAST_FRACTION ** (steps / _TRIALS)))
        scales = np.minimum(scales, largest)

        signal = np.cos(np.multiply.outer(2 * self._angles.centres, scales))
        visibility = np.exp(-self._decays * scales)
        gains = self._gains(
            (visibility * (self._design @ signal)).sum(axis=0),
            (visibility * (self._moment @ signal)).sum(axis=0),
        )
        # However many shots are taken at a K, they are worth no more than `worth` exact ones.
        worth = 0.25 / (self._misfit_variance(scales, self.decay) + 1e-18)
        taken = np.array([sum(self._tallies.get(int(scale), (0, 0))) for scale in scales])
        discount = 1 + taken / worth
        if (gains * worth / discount).mean() * (top + 1) / 2 < _EXHAUSTED:
            return self._probe(largest)

        best = first_best(gains / (scales * discount**2))
        scale = int(scales[best])
        on_one_peak = (2 * scale * self.spread * math.exp(-scale * self.decay)) ** 2
        gain = max(gains[best], on_one_peak / 2) / discount[best] ** 2
        return scale, float(gain), float(2 * (worth[best] + taken[best]))

    def refine(self, shrink: float) -> None:
        decays_split = self._log_decays.zoom(self._mass.sum(axis=1), 1, self._negligible)
        if self._angles.zoom(self._marginal, shrink, self._negligible) or decays_split:
            self._rebuild()

    def update(self, scale: int, good: int, shots: int) -> None:
        if scale in self._tallies:
            self._log_mass -= self._log_likelihood(scale)
        self._tally(scale, good, shots)
        self._log_mass += self._log_likelihood(scale)
        self._normalise()

    def _probe(self, largest: int) -> tuple[int, float, float]:
        """Before giving up, try a deeper circuit, if the device may be better than feared.

        Near p = ½ shallow circuits look alike on a good device and on a dead one.
        """
        scale = max(self._tallies, default=1) * 11 // 20 * 2 + 3
        if scale > largest or self._mass[self._decays[:, 0] * scale < 1].sum() < 1e-3:
            return 1, 0.0, 0.0
        return scale, 0.1 / _PROBE_SHOTS, _PROBE_SHOTS

    def _misfit_variance(self, scales: int | Floats, decays: float | Floats) -> Floats:
        return (self._misfit * (1 + 4 / scales) * np.expm1(-scales * decays)) ** 2

    def _log_likelihood(self, scale: int) -> Floats:
        good, bad = self._tallies[scale]
        shots = good + bad
        chance = 0.5 + np.exp(-scale * self._decays) * (self._ideal_chance(scale) - 0.5)
        best_fit = xlogy(good, good / shots) + xlogy(bad, bad / shots)
        fit = good * np.log(chance) + bad * np.log(1 - chance) - best_fit
        excess = shots * self._misfit_variance(scale, self._decays)
        seen = (good + 1) / (shots + 2)
        between = (seen + chance) / 2  # Var Y here keeps the approximation right at a count of 0
        discount = 1 + excess / (between * (1 - between))
        return fit / discount - np.log1p(excess / (seen * (1 - seen))) / 2

    def _rebuild(self) -> None:
        self._decays: Floats = np.exp(self._log_decays.centres)[:, None]
        self._log_mass = np.zeros((len(self._decays), len(self._angles.centres)))
        for scale in self._tallies:
            self._log_mass += self._log_likelihood(scale)
        self._normalise()

    def _normalise(self) -> None:
        super()._normalise()
        self.decay = float(self._mass.sum(axis=1) @ self._decays[:, 0])
