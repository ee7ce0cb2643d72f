import warnings

import numpy as np
import pandas as pd
import pytest

import qrisk_lib as qr

RNG = np.random.default_rng(3)
RETURNS = pd.DataFrame(RNG.normal(0.01, [0.02, 0.05, 0.04], (27, 3)), columns=["a", "b", "c"])
COUNTS = RNG.integers(0, 6, len(RETURNS))
P = pd.Series(COUNTS / COUNTS.sum())


def solve(returns, objective="exact", **options):
    return qr.mean_cvar_scenarios(returns, level=0.8, objective=objective, seed=1, **options)


def test_probabilities_are_the_same_as_repeated_rows():
    weighted, repeated = solve(RETURNS, probabilities=P), solve(RETURNS.values.repeat(COUNTS, 0))
    assert weighted.weights == pytest.approx(repeated.weights, abs=1e-8)
    for name in ("value", "optimum", "mean", "cvar"):
        assert getattr(weighted, name) == pytest.approx(getattr(repeated, name))
    assert abs(weighted.weights - solve(RETURNS).weights).max() > 0.05


def test_the_circuits_load_them():
    found = solve(RETURNS, "quantum", probabilities=P)
    best = solve(RETURNS.values.repeat(COUNTS, 0))
    assert found.converged
    assert found.exact == pytest.approx(best.optimum, rel=0.01)
    assert found.value == pytest.approx(best.optimum, rel=0.02)


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        (P[1:], "each of the 27 rows"),
        (COUNTS, "divide weights or counts by their sum"),
        (np.r_[-1, 2, np.zeros(25)], "row 0 has -1"),
        (np.r_[np.nan, P[1:]], "finite"),
        (P[::-1], "different orders"),
        ("p", "not a name"),
        (np.eye(27)[0], "no risk"),
    ],
)
def test_bad_probabilities_are_refused(probabilities, message):
    with pytest.raises(ValueError, match=message):
        solve(RETURNS, probabilities=probabilities)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("x", P),
        ("x", P.round(3)),
        ("x", 100 * P),
        ("x", 1 / 27),
        ("x", COUNTS),
        ("Scenario weight", P / 3),
    ],
)
def test_a_column_of_weights_gets_a_warning(name, column):
    frame = RETURNS.assign(**{name: column})
    with pytest.warns(UserWarning, match=f"column '{name}' .* probabilities="):
        solve(frame)
    if name == "x":
        with pytest.warns(UserWarning, match="column 3 "):
            solve(frame.values)


def test_a_riskless_asset_gets_none():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solve(RETURNS.assign(cash=0.002, bills=RNG.uniform(0, 0.004, 27), weight=RETURNS["a"] / 2))
