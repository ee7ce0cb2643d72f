"""The Mean-Variance experiments of section 7 of Cui et al., on devices with and without noise."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.backends import BackendLike, FairCoin, NoisyBackend
from qrisk_lib.circuits import grover_operator, two_qubit_gates
from qrisk_lib.estimators import (
    BayesianMLE,
    BudgetedEstimator,
    NoiseAwareQAE,
    decay_rate,
    repeat_integral,
)
from qrisk_lib.optimisation import Allocation, MeanVariance
from qrisk_lib.papers.cui.trained_loaders import train_loader
from qrisk_lib.repetitions import repeat

# On five qubits this depth gives A and Q the 66 and 214 two-qubit gates that the paper prints.
PRINTED_LAYERS = 14


class NoiseStudy:
    """One Mean-Variance problem on several devices. Each circuit is simulated once a device.

    Args:
        problem: Builds the problem for a back end.
        infidelities: The two-qubit infidelity of each depolarising device, by name. The devices
            "noiseless" and "coin", whose every shot is a fair toss, are added.
    """

    def __init__(
        self, problem: Callable[[BackendLike], MeanVariance], infidelities: Mapping[str, float]
    ) -> None:
        self._infidelities = infidelities
        self.problems = {"noiseless": problem("ideal"), "coin": problem(FairCoin())}
        for name, infidelity in infidelities.items():
            self.problems[name] = problem(NoisyBackend.depolarising(infidelity))

    @staticmethod
    @lru_cache(maxsize=4)
    def as_printed(table_6: tuple[float, ...], **infidelities: float) -> "NoiseStudy":
        """The study on a trained loader of the paper's size, for `MeanVariance(*table_6)`.

        The study is kept, as its deep noisy circuits take seconds to simulate.
        """
        load = lru_cache(maxsize=1)(
            lambda target: train_loader(target, layers=PRINTED_LAYERS, seed=0).circuit
        )

        def problem(backend: BackendLike) -> MeanVariance:
            mean, variance, aversion, rate, wealth = table_6
            return MeanVariance(
                mean, variance, aversion, rate, wealth, backend, load=lambda p: load(tuple(p))
            )

        return NoiseStudy(problem, infidelities)

    @cached_property
    def grover_gates(self) -> int:
        """The two-qubit gates in the Q of one cosine."""
        return two_qubit_gates(grover_operator(self.problems["noiseless"].second_moment.problem(1)))

    def predicted_decay(self, device: str) -> float:
        """k_σ by the paper's (3.16)."""
        return decay_rate(self._infidelities[device], self.grover_gates)

    def noise_aware(self, device: str, shots: int = 32, ramp: int = 0) -> NoiseAwareQAE:
        """The estimator with the paper's prior, from one to two times the predicted k_σ."""
        decay = self.predicted_decay(device)
        return NoiseAwareQAE((decay, 2 * decay), shots=shots, ramp=ramp)

    def optimise(
        self,
        device: str,
        estimator: BudgetedEstimator,
        budgets: Sequence[int],
        runs: int,
        rng: np.random.Generator,
        *,
        refresh: bool,
    ) -> list[list[Allocation]]:
        """Return `runs` searches for each budget. With `refresh`, each ω gets fresh shots."""
        solve = self.problems[device].solve

        def searches(samples: int) -> list[Allocation]:
            return repeat(
                lambda each: solve("quantum", samples, each, estimator=estimator, refresh=refresh),
                runs,
                rng,
            )

        # The last budget goes first, as one deep simulation then serves the shallower ones.
        return [searches(samples) for samples in reversed(budgets)][::-1]

    def utility_errors(
        self,
        device: str,
        estimator: BudgetedEstimator,
        budgets: Sequence[int],
        runs: int,
        rng: np.random.Generator,
    ) -> NDArray[np.float64]:
        """Return errors of the utility at the optimum, of shape (budgets, runs)."""
        problem = self.problems[device]
        best = problem.solve("exact")
        if isinstance(estimator, NoiseAwareQAE) and estimator.ramp:
            # It asks for rising powers, and each would simulate again. One deep run serves them.
            deepest_first = BayesianMLE(shots=estimator.shots + estimator.ramp)
            problem.estimate_utility(best.weights[0], max(budgets) * 11 // 10, 0, deepest_first)

        def run(each: np.random.Generator) -> list[float]:
            share = best.optimal_weights[0]
            return [problem.estimate_utility(share, n, each, estimator) for n in reversed(budgets)]

        return np.transpose(repeat(run, runs, rng))[::-1] - best.optimum

    def many_utility_errors(
        self,
        device: str,
        estimator: NoiseAwareQAE,
        budgets: Sequence[int],
        runs: int,
        rng: np.random.Generator,
    ) -> NDArray[np.float64]:
        """`utility_errors` with all the runs at once, which is quick enough for thousands."""
        problem = self.problems[device]
        best = problem.solve("exact")
        share, errors = best.optimal_weights[0], []
        integrals = problem.first_moment, problem.second_moment, problem.first_moment
        for samples in reversed(budgets):
            mean, square, mean_again = (
                repeat_integral(integral, part, runs, rng, estimator)
                for integral, part in zip(integrals, problem.split(share, samples), strict=True)
            )
            utility = np.vectorize(problem.utility)(share, mean, square - mean_again**2)
            errors.append(utility - best.optimum)
        return np.array(errors[::-1])
