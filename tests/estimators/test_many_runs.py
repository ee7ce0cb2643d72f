"""Many runs at once must be the runs that the estimator makes one by one."""

from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from scipy import stats

from qrisk_lib.backends import bind
from qrisk_lib.circuits import expectation_problem
from qrisk_lib.estimators import Experiment, NoiseAwareQAE
from qrisk_lib.estimators.budgeted.many_runs import repeat_amplitude
from qrisk_lib.optimisation import MeanVariance
from qrisk_lib.papers.cui import RAMPED, NoiseStudy

ESTIMATORS = [RAMPED, NoiseAwareQAE((0.004, 0.008), shots=3, ramp=3), NoiseAwareQAE((0, 0.3))]
ORACLE = bind(expectation_problem(QuantumCircuit(1), [0.27]))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("samples", [1, 70, 2000])
def test_one_run_is_the_estimators_own(estimator, samples):
    for seed in range(5):
        alone = estimator.spend(Experiment(ORACLE, np.random.default_rng(seed)), samples)
        (found,) = repeat_amplitude(ORACLE, samples, 1, np.random.default_rng(seed), estimator)
        assert found == pytest.approx(alone.estimate()[0], abs=1e-3 / samples**0.5)


def test_the_utility_errs_as_it_does_run_by_run():
    study = NoiseStudy(partial(MeanVariance, 0.12, 0.04, 0.5, 0.06, 100.0), {})
    setting = "noiseless", ESTIMATORS[1], [500, 4000], 300, np.random.default_rng(0)
    many, single = study.many_utility_errors(*setting), study.utility_errors(*setting)
    assert many.shape == single.shape
    assert stats.ks_2samp(many, single, axis=1).pvalue.min() > 0.001


def test_a_budget_over_the_limit_is_refused():
    with pytest.raises(ValueError, match="samples"):
        repeat_amplitude(ORACLE, 10**6, 1, np.random.default_rng(0), RAMPED)
