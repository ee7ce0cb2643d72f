"""How the error of CVaR falls with the samples when VaR is known: the paper's Section 5.3.2."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from qrisk_lib.backends import BackendLike, Oracle, bind
from qrisk_lib.circuits import expectation_problem, load_probabilities
from qrisk_lib.errors import InputError
from qrisk_lib.estimators import (
    PAPER,
    STEADY,
    BayesianMLE,
    FourierQMCI,
    repeat_integral,
    repeat_mle,
)
from qrisk_lib.laws import Distribution, MidpointSource, reference
from qrisk_lib.repetitions import Seed, repeat

# For each threshold, the absolute errors of CVaR by run and by number of samples.
Errors = list[np.ndarray]
Payoff = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

BOOTSTRAP_COPIES = 200


def indicator(x: np.ndarray, gamma: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """The paper's payoff, x 1{x ≥ γ} / P(X ≥ γ), whose mean is CVaR."""
    return x * (x >= gamma) / tail


def stop_loss(x: np.ndarray, gamma: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """γ + (x − γ)⁺ / P(X ≥ γ), which has the same mean and no jump."""
    return gamma + np.maximum(x - gamma, 0) / tail


@dataclass(frozen=True, eq=False)
class CvarStudy:
    """Repeated estimates of a SciPy `law`'s CVaR above each of some known VaRs, the `thresholds`.

    Each `by_` method returns, for each threshold, the absolute errors by run and by size. A size
    is a number of samples, which for a circuit are calls of A. A `grid` is a `midpoint_grid`.
    """

    law: Any
    thresholds: np.ndarray

    @cached_property
    def tails(self) -> np.ndarray:
        """P(X ≥ γ) at each threshold."""
        return self.law.sf(self.thresholds)

    @cached_property
    def exact(self) -> np.ndarray:
        """The law's own CVaR at each threshold."""
        return np.array([reference.cvar(self.law, a) for a in self.law.cdf(self.thresholds)])

    def deviations(self, payoff: Payoff) -> np.ndarray:
        """The payoff's standard deviation, which over √S is the RMSE of plain Monte Carlo."""
        squares = [
            reference.expectation(self.law, lambda x, at=at: payoff(x, *at) ** 2)  # type: ignore[misc]
            for at in zip(self.thresholds, self.tails, strict=True)
        ]
        return np.sqrt(squares - self.exact**2)

    def by_fourier(
        self,
        loader: QuantumCircuit,
        grid: Distribution,
        sizes: Sequence[int],
        runs: ArrayLike,
        seed: Seed = None,
        backend: BackendLike = "ideal",
        *,
        ramp: bool = False,
    ) -> Errors:
        """The paper's payoff by Fourier QMCI. `runs` may hold one number for each threshold.

        With `ramp` the shots are those of `RAMPED`, and otherwise a flat 32 a power.
        """
        rng, errors = np.random.default_rng(seed), []
        counts = np.broadcast_to(runs, len(self.thresholds)).tolist()
        for i, (start, count) in enumerate(zip(self._starts(grid).tolist(), counts, strict=True)):
            integral = FourierQMCI(loader, grid.values, start=start, backend=backend)
            if ramp:
                found = np.transpose([repeat_integral(integral, n, count, rng) for n in sizes])
            else:
                found = integral.repeat(sizes, count, rng)
            errors.append(np.abs(found / self.tails[i] - self.exact[i]))
        return errors

    def by_table(
        self,
        loader: QuantumCircuit,
        grid: Distribution,
        sizes: Sequence[int],
        runs: int,
        seed: Seed = None,
        estimator: BayesianMLE = PAPER,
    ) -> Errors:
        """The paper's payoff as one table of angles. The points that count must not be negative."""
        top, counted = grid.values[-1], np.arange(len(grid.values)) >= self._starts(grid)[:, None]
        payoffs = np.where(counted, grid.values / top, 0)
        oracles = [bind(expectation_problem(loader, payoff)) for payoff in payoffs]
        return self._read(oracles, 0 * self.tails, top / self.tails, sizes, runs, seed, estimator)

    def by_stop_loss(
        self, grid: Distribution, sizes: Sequence[int], runs: int, seed: Seed = None
    ) -> Errors:
        """`stop_loss_circuits`, read by the `STEADY` schedule, which suits their small p."""
        oracles, scales = self.stop_loss_circuits(grid)
        return self._read(oracles, self.thresholds, scales, sizes, runs, seed, STEADY)

    def by_draws(
        self,
        draw: Callable[[Any, int, np.random.Generator], np.ndarray],
        payoff: Payoff,
        sizes: Sequence[int],
        runs: int,
        seed: Seed = None,
    ) -> Errors:
        """The mean of `payoff` over classical draws. A size takes the first of the largest's."""

        def errors(rng: np.random.Generator) -> np.ndarray:
            draws = draw(self.law, int(max(sizes)), rng)
            payoffs = payoff(draws, self.thresholds[:, None], self.tails[:, None])
            return np.abs([payoffs[:, :size].mean(axis=1) - self.exact for size in sizes])

        return list(np.transpose(repeat(errors, runs, seed), (2, 0, 1)))

    def stop_loss_circuits(
        self, grid: Distribution, backend: BackendLike = "ideal"
    ) -> tuple[list[Oracle], np.ndarray]:
        """For each γ, an exact loader with a table of angles, and a scale: CVaR = γ + scale·p."""
        loader, spans = load_probabilities(grid.probabilities), grid.values[-1] - self.thresholds
        payoffs = np.maximum(grid.values - self.thresholds[:, None], 0) / spans[:, None]
        oracles = [bind(expectation_problem(loader, payoff), backend) for payoff in payoffs]
        return oracles, spans / self.tails

    def _starts(self, grid: Distribution) -> np.ndarray:
        if not isinstance(grid.source, MidpointSource):
            raise InputError("the paper's comparator needs a grid from midpoint_grid")
        return grid.source.first_index(self.thresholds)

    def _read(
        self,
        oracles: list[Oracle],
        offsets: np.ndarray,
        scales: np.ndarray,
        sizes: Sequence[int],
        runs: int,
        seed: Seed,
        estimator: BayesianMLE,
    ) -> Errors:
        rng, errors = np.random.default_rng(seed), []
        for oracle, offset, scale, exact in zip(oracles, offsets, scales, self.exact, strict=True):
            found = repeat_mle([(oracle, int(size)) for size in sizes], runs, rng, estimator)
            errors.append(np.abs(offset + scale * found - exact))
        return errors


def rmse(errors: np.ndarray, cap: float = 0.99) -> np.ndarray:
    """The root mean square over runs of absolute errors, each capped at their quantile `cap`."""
    capped = np.minimum(errors, np.quantile(errors, cap, axis=-2, keepdims=True))
    return np.sqrt(np.mean(capped**2, axis=-2))


def resampled(errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Bootstrap copies of the runs, whose spread gives a standard error."""
    return errors[rng.integers(len(errors), size=(BOOTSTRAP_COPIES, len(errors)))]


def slope(sizes: ArrayLike, errors: np.ndarray, cap: float = 0.99) -> np.ndarray:
    """The slope of log RMSE against log samples; one for each copy of `resampled` errors."""
    return np.polyfit(np.log(sizes), np.log(rmse(errors, cap)).T, 1)[0]


def median_rmse(errors: np.ndarray, runs: int) -> np.ndarray:
    """The uncapped RMSE of `runs` runs, as the paper takes it: the median over such batches."""
    return np.median(rmse(_batches(errors, runs), cap=1), axis=0)


def median_slope(sizes: ArrayLike, errors: np.ndarray, runs: int) -> float:
    """The median, over batches of `runs` runs, of the slope of the uncapped RMSE."""
    return float(np.median(slope(sizes, _batches(errors, runs), cap=1)))


def _batches(errors: np.ndarray, runs: int) -> np.ndarray:
    if runs < 1 or len(errors) % runs:
        raise InputError(f"{len(errors)} runs do not split into batches of {runs}")
    return errors.reshape(-1, runs, errors.shape[1])


def slope_in_words(sizes: ArrayLike, errors: np.ndarray, rng: np.random.Generator) -> str:
    """The slope ± its bootstrap standard error."""
    spread = slope(sizes, resampled(errors, rng)).std()
    digits = 2 if spread >= 0.005 else 3
    return f"{slope(sizes, errors):.{digits}f} ± {spread:.{digits}f}".replace("-", "−")


def samples_needed(
    sizes: Sequence[float], errors: Errors, targets: np.ndarray, rate: float | None = None
) -> np.ndarray:
    """For each threshold, the samples that bring 95% of runs within its target error.

    It interpolates on logarithmic axes. Past the last size the error is taken to fall as
    S^-rate, or without a `rate` not at all.
    """
    needed = []
    for each, target in zip(errors, targets, strict=True):
        over = np.quantile(each, 0.95, axis=0) / abs(target)
        j = max(np.flatnonzero(over > 1).tolist(), default=0)  # the last size that misses
        if j < len(sizes) - 1:
            logs = np.log([over[[j + 1, j]], [sizes[j + 1], sizes[j]]])
            needed.append(np.exp(np.interp(0, *logs)))
        else:
            needed.append(sizes[j] * over[j] ** (1 / rate) if rate else np.inf)
    return np.array(needed)
