"""The published CVaR and RVaR against the library's and classical sampling, at equal cost."""

import numpy as np
from scipy import stats

from qrisk_lib.checks import check_count
from qrisk_lib.errors import InputError
from qrisk_lib.laws import Distribution, exact
from qrisk_lib.measures import cvar, rvar
from qrisk_lib.papers.laudage.algorithms import EvenLoss, Reader
from qrisk_lib.papers.laudage.tails import Tail
from qrisk_lib.papers.laudage.variants import EarlyReader, ExactAngles, ShiftedPayoff, WindowScaled

MAX_RUNS = 10**5
MAX_DRAWS = 2**24
_TRIED_GAMMAS = np.pi / np.array([8, 12, 16, 24, 32])
_SHARE = 0.9


class Race:
    """Achieved errors, which nine runs in ten stay under, in the upper tail of an even grid.

    A form is "published", "early stopping", "exact angles", "shifted payoff", "window scaled" or
    "no division", which is the library's. Each is measured from the exact value that it aims at.
    """

    def __init__(self, grid: Distribution, tail: Tail, rng: np.random.Generator):
        if tail.far <= tail.level:
            raise InputError(f"the race is in the upper tail, so `far` must exceed {tail.level}")
        self._grid, self._tail, self._rng = grid, tail, rng
        published = EvenLoss.on(grid)
        self._forms = {
            "published": (Reader, published),
            "early stopping": (EarlyReader, published),
            "exact angles": (EarlyReader, ExactAngles.on(grid)),
            "shifted payoff": (EarlyReader, ShiftedPayoff.on(grid)),
            "window scaled": (EarlyReader, WindowScaled.on(grid)),
        }
        self._epsilons: dict[tuple[str, str, int], float] = {}

    def run(
        self, measure: str, form: str, budget: int, runs: int, gamma: float | None = None
    ) -> tuple[float, float]:
        """The mean queries and the achieved error, with the precision tuned to spend `budget`."""
        if measure not in ("CVaR", "RVaR") or form not in (*self._forms, "no division"):
            raise InputError(f"the race has no measure {measure!r} in the form {form!r}")
        epsilon = self._epsilon(measure, form, check_count(budget, "budget", 1000, 10**9))
        repeats = range(check_count(runs, "runs", 1, MAX_RUNS))
        queries, errors = np.abs([self._once(measure, form, epsilon, gamma) for _ in repeats]).T
        return float(queries.mean()), float(np.quantile(errors, _SHARE))

    def best_gamma(self, measure: str, form: str, budget: int, runs: int) -> float:
        """The best of five scales from π/8 to π/32, in trial runs that are then thrown away."""
        return float(min(_TRIED_GAMMAS, key=lambda g: self.run(measure, form, budget, runs, g)[1]))

    def sampled(self, draws: int, runs: int, *, sobol: bool = False) -> dict[str, float]:
        """The achieved errors of Monte Carlo, or of quasi-Monte Carlo on scrambled Sobol points."""
        check_count(draws, "draws", 1, MAX_DRAWS)
        grid, errors = self._grid, []
        for _ in range(check_count(runs, "runs", 1, MAX_RUNS)):
            if sobol:
                points = stats.qmc.Sobol(1, rng=self._rng).random(draws)[:, 0]
                counts = np.histogram(points, np.append(0, np.cumsum(grid.probabilities)))[0]
            else:
                counts = self._rng.multinomial(draws, np.round(grid.probabilities, 12) * (1 - 1e-9))
            drawn = Distribution(grid.values, counts / counts.sum())
            errors.append([self._exact(drawn, m) - self._exact(grid, m) for m in ("CVaR", "RVaR")])
        achieved = np.quantile(np.abs(errors), _SHARE, axis=0)
        return {"CVaR": float(achieved[0]), "RVaR": float(achieved[1])}

    def _exact(self, loss: Distribution, measure: str) -> float:
        if measure == "CVaR":
            return exact.cvar(loss, self._tail.level)
        return exact.rvar(loss, self._tail.level, self._tail.far)

    def _epsilon(self, measure: str, form: str, budget: int) -> float:
        if (key := (measure, form, budget)) not in self._epsilons:
            epsilon = 10 / budget
            for repeats in (2, 2, 4, 8):
                spent = [self._once(measure, form, epsilon, np.pi / 16)[0] for _ in range(repeats)]
                epsilon *= max(float(np.mean(spent)), 1.0) / budget
            self._epsilons[key] = epsilon
        return self._epsilons[key]

    def _once(
        self, measure: str, form: str, epsilon: float, gamma: float | None
    ) -> tuple[float, float]:
        grid, tail = self._grid, self._tail
        if form == "no division":
            epsilon *= float(np.ptp(grid.values))
            if measure == "CVaR":
                found = cvar(grid, tail.level, epsilon=epsilon, seed=self._rng)
            else:
                found = rvar(grid, tail.level, tail.far, epsilon=epsilon, seed=self._rng)
            return found.queries, found.value - self._exact(grid, measure)
        reader, loss = self._forms[form]
        read = reader(self._rng, epsilon=epsilon)
        error = tail.estimate(loss, measure, read, gamma) - tail.of_grid(grid, measure)
        return read.queries, error
