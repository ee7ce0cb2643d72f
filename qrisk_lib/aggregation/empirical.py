"""The sum of columns under their own dependence: the rows are the joint law."""

from collections.abc import Sequence

import numpy as np

from qrisk_lib.aggregation.assembly import Figures, assemble, half_width
from qrisk_lib.aggregation.result import Aggregation
from qrisk_lib.backends import BackendLike
from qrisk_lib.estimators import Method
from qrisk_lib.laws import Sample, sample_measures
from qrisk_lib.measures import cvar as estimate_cvar
from qrisk_lib.measures import var as estimate_var
from qrisk_lib.repetitions import Seed

QUBITS = 9


def empirical_aggregate(
    names: Sequence[str],
    observations: np.ndarray,
    level: float,
    epsilon: float | None,
    confidence: float,
    qubits: int | None,
    method: Method,
    backend: BackendLike,
    seed: Seed,
) -> Aggregation:
    """Each column and the rows' sums are loaded as they are, so zeros and ties stay what they are.

    No series is needed, and so the number of columns does not change the size of any circuit.
    """
    columns = [*observations.T, observations.sum(axis=1)]
    # To the CVaR, since a column that is nearly always 0 has no spread up to its VaR.
    spread = sum(
        sample_measures(x, max(level, 0.9))[1] - np.quantile(x, 0.25) for x in columns[:-1]
    )
    epsilon = half_width(epsilon, float(spread or np.ptp(observations) or 1))
    rng, each = np.random.default_rng(seed), 1 - (1 - confidence) / (2 * len(columns))

    def figures(losses: np.ndarray, reach: float) -> Figures:
        sample = Sample.of(losses)
        loss = sample.gathered(QUBITS if qubits is None else qubits)
        # Midway between two steps of the CDF: the same VaR, and one that shots can tell.
        levels = {"var": (sample.rank(level) - 0.5) / len(losses), "cvar": level}
        var, cvar = (
            estimate(
                loss, at, epsilon=reach, confidence=each, method=method, backend=backend, seed=rng
            )
            for estimate, at in ((estimate_var, levels["var"]), (estimate_cvar, level))
        )
        budgets = [sample.budget(loss, measure, (level,)) for measure in levels]
        stages = [sample_measures(losses, level), *[[budget.loaded for budget in budgets]] * 3]
        low, high = np.transpose([var.interval, cvar.interval])
        value = np.array([var.value, cvar.value])
        return Figures(value, low, high, np.array(stages), np.zeros(2), ([var], [cvar]))

    alone = {
        name: figures(x, epsilon / len(names)) for name, x in zip(names, columns, strict=False)
    }
    return assemble(alone, figures(columns[-1], epsilon), level, confidence, epsilon)
