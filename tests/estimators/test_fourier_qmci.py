"""Fourier QMCI against sums over the grid."""

import numpy as np
import pytest
from scipy import optimize, stats

from qrisk_lib.backends.binding import bind
from qrisk_lib.circuits.fourier import harmonic_problem
from qrisk_lib.circuits.loaders import load_probabilities
from qrisk_lib.estimators.budgeted.fourier import FourierQMCI, split_samples
from qrisk_lib.estimators.budgeted.fourier_series import fourier_series
from qrisk_lib.laws.midpoint import midpoint_grid
from qrisk_lib.repetitions import repeat

GRID = midpoint_grid(stats.gamma(3.0), 4, (0.2, 9.0))
LOADER = load_probabilities(GRID.probabilities)


@pytest.mark.parametrize("function", [np.asarray, np.square, np.exp, np.log])
def test_series_sums_to_the_function_and_falls_as_the_cube(function):
    series = fourier_series(function, 1.0, 3.0)
    t, m = np.linspace(0, 1, 17), np.arange(1, series.amplitudes.size + 1)
    total = series.constant + np.cos(np.pi * np.outer(t, m) + series.phases) @ series.amplitudes
    assert total == pytest.approx(function(1 + 2 * t), abs=1e-6)
    assert series.amplitudes[100:110].max() < series.amplitudes[10:20].max() / 500


@pytest.mark.parametrize("start", [0, 1, 6, 15])
def test_a_harmonic_circuit_reads_the_cosine_at_every_power(start):
    index = np.arange(16)
    cosine = GRID.probabilities @ (np.cos(0.7 * index - 1.1) * (index >= start))
    problem = harmonic_problem(LOADER, 0.7, -1.1, start)
    ideal, gates = bind(problem), bind(problem, "gates")
    assert 1 - 2 * ideal.good_probability(0) == pytest.approx(cosine, abs=1e-10)
    assert gates.good_probability(3) == pytest.approx(ideal.good_probability(3), abs=1e-9)


@pytest.mark.parametrize(("function", "start"), [(np.asarray, 0), (np.square, 0), (np.asarray, 5)])
def test_error_falls_as_one_over_the_budget_and_intervals_cover(function, start):
    integral = FourierQMCI(LOADER, GRID.values, function, start=start)
    exact = (function(GRID.values) * GRID.probabilities)[start:].sum()
    errors = []
    for samples in (3_000, 100_000):
        results = repeat(lambda rng, n=samples: integral.estimate(n, rng), 100, 1)
        assert {result.calls for result in results} == {samples}
        assert np.mean([r.interval[0] <= exact <= r.interval[1] for r in results]) >= 0.9
        errors.append(np.sqrt(np.mean([(result.value - exact) ** 2 for result in results])))
    assert -1.2 < np.log(errors[1] / errors[0]) / np.log(100 / 3) < -0.8


def test_a_constant_needs_no_circuit_and_an_indicator_needs_one():
    constant = FourierQMCI(LOADER, GRID.values, lambda x: 3.0).estimate(100, 1)
    assert (constant.value, constant.calls) == (pytest.approx(3.0), 0)
    tail = FourierQMCI(LOADER, GRID.values, np.ones_like, start=7).estimate(50_000, 1)
    assert tail.terms == 1
    assert tail.value == pytest.approx(GRID.probabilities[7:].sum(), abs=1e-3)


def test_the_split_is_what_slsqp_finds():
    weights = np.array([1.0, -6.0, 2.5])
    found = optimize.minimize(
        lambda share: np.log(np.sum((weights / share) ** 2)),
        np.full(3, 1 / 3),
        method="SLSQP",
        bounds=[(0.01, 1)] * 3,
        constraints={"type": "eq", "fun": lambda share: share.sum() - 1},
        tol=1e-12,
    )
    shares = split_samples(weights, 10_000)
    assert sum(shares) == 10_000
    assert shares == pytest.approx(10_000 * found.x, abs=3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FourierQMCI(LOADER, GRID.values[:8]), "needs 16 values"),
        (lambda: FourierQMCI(LOADER, GRID.values**2), "rise evenly"),
        (lambda: FourierQMCI(LOADER, GRID.values, start=16), "start"),
        (lambda: FourierQMCI(LOADER, GRID.values, lambda x: x * np.nan), "finite"),
        (lambda: FourierQMCI(LOADER, GRID.values).estimate(0), "samples"),
        (lambda: split_samples([0, 0], 10), "not all 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
