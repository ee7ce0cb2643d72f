import numpy as np
import pytest
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.circuits import load_probabilities
from qrisk_lib.laws import midpoint_grid, monte_carlo
from qrisk_lib.measures import tail_errors
from qrisk_lib.papers.cui import convergence, worst_case

LAW, BOUNDS = stats.norm(0.1, 0.05), (-0.2, 0.4)
GRID = midpoint_grid(LAW, 4, BOUNDS)
LOADER = load_probabilities(GRID.probabilities)
STUDY = convergence.CvarStudy(LAW, np.array([0.125, 0.15]))


def test_each_circuit_settles_on_the_error_that_the_audit_predicts():
    audit = tail_errors(LAW, 4, BOUNDS, STUDY.thresholds)
    cases = [
        (STUDY.by_fourier(LOADER, GRID, [10**6], [2, 3], 1), audit.grid),
        (STUDY.by_table(LOADER, GRID, [10**6], 2, 1), audit.grid),
        (STUDY.by_stop_loss(GRID, [10**8], 2, 1), audit.stop_loss),
    ]
    for errors, scaled in cases:
        assert [each.mean() for each in errors] == pytest.approx(scaled * STUDY.exact, rel=0.03)


@pytest.mark.parametrize("payoff", [convergence.indicator, convergence.stop_loss])
def test_plain_draws_have_the_error_of_the_formula(payoff):
    errors = STUDY.by_draws(monte_carlo.draw, payoff, [100, 1600], 400, 1)
    found = [convergence.rmse(each, cap=1)[-1] for each in errors]
    assert found == pytest.approx(STUDY.deviations(payoff) / 40, rel=0.12)
    assert convergence.slope([100, 1600], errors[0]) == pytest.approx(-0.5, abs=0.06)


def test_the_comparator_needs_an_even_grid():
    with pytest.raises(ValueError, match="midpoint_grid"):
        STUDY.by_table(LOADER, qr.discretise(LAW, 4), [100], 2)


def test_a_stray_run_is_capped_and_an_exact_slope_has_no_spread():
    errors = np.tile([1.0, 0.1], (300, 1))
    assert convergence.slope_in_words([1, 10], errors, np.random.default_rng(1)) == "−1.000 ± 0.000"
    errors[0] = 1e6
    assert convergence.rmse(errors) == pytest.approx([1.0, 0.1])


def test_a_stray_run_spoils_only_its_own_batch():
    sizes = np.array([10, 100])
    errors = np.repeat([1.0, 2.0, 1.0], 4)[:, None] / sizes
    errors[0, 1] = 50
    assert convergence.median_rmse(errors, 4) == pytest.approx([0.1, 0.02])
    assert convergence.median_slope(sizes, errors, 4) == pytest.approx(-1)
    assert convergence.median_rmse(errors, 12)[1] > 14  # nothing is capped
    with pytest.raises(ValueError, match="12 runs do not split into batches of 5"):
        convergence.median_rmse(errors, 5)


def test_samples_are_interpolated_and_extrapolated_only_at_a_given_rate():
    errors, targets = [np.tile([1.0, 0.01], (5, 1))] * 2, np.array([0.1, 0.001])
    assert convergence.samples_needed([1, 100], errors, targets) == pytest.approx([10, np.inf])
    assert convergence.samples_needed([1, 100], errors, targets, 0.5) == pytest.approx([10, 1e4])


def test_no_threshold_is_worse_than_the_worst_case():
    worst = worst_case.worst_errors(LAW, 6, BOUNDS)
    scanned = tail_errors(LAW, 6, BOUNDS, np.linspace(-0.19, 0.3, 5000))
    for form, error in worst.items():
        assert getattr(scanned, form).max() == pytest.approx(error, rel=0.05)
    assert worst_case.worst_on_edges(LAW, 6, BOUNDS) < worst["grid"] / 10


def test_the_qubits_needed_are_those_from_which_the_error_stays_low():
    assert worst_case.qubits_needed({4: 1.0, 5: 1e-4, 6: 1e-3, 7: 1e-4}) == 7
    assert worst_case.qubits_needed({4: 1e-4, 5: 1e-5}) == 4


def test_a_matched_law_has_the_mean_and_deviation():
    law = worst_case.matched(stats.lognorm, 0.5, 0.1, 0.05)
    assert (law.mean(), law.std()) == pytest.approx((0.1, 0.05))
