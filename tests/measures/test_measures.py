from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import qrisk_lib as qr
from qrisk_lib.backends.simulated import FairCoin

LAWS = {
    "smooth": lambda: qr.discretise(stats.gamma(1.3635, scale=15373), qubits=6),
    "atoms": lambda: qr.Distribution([0, 1, 2, 7, 100], [0.7, 0.16, 0.08, 0.045, 0.015]),
    "negative": lambda: qr.discretise(stats.norm(-50, 10), qubits=5),
    "single point": lambda: qr.Distribution([-3.5], [1]),
    "level on a step": lambda: qr.Distribution([0, 1, 3, 10, 11], [0.2, 0.7, 0.05, 0.04, 0.01]),
}
MEASURES = [
    ("mean", ()),
    ("var", (0.95,)),
    ("cvar", (0.95,)),
    ("expectile", (0.95,)),
    ("expectile", (0.2,)),
    ("rvar", (0.9, 0.99)),
]


def covers(result, value):
    return result.interval[0] <= value <= result.interval[1]


@st.composite
def finite_laws(draw):
    values = draw(st.lists(st.integers(-20, 20), min_size=1, max_size=9))
    counts = draw(
        st.lists(st.integers(0, 5), min_size=len(values), max_size=len(values)).filter(any)
    )
    return np.repeat(values, counts), qr.Distribution(values, np.array(counts) / sum(counts))


@given(finite_laws(), st.integers(1, 18))
def test_the_exact_twins_follow_the_definitions(law, twentieths):
    sample, loss = law
    level = twentieths / 20
    quantiles = np.repeat(np.sort(sample), 20)  # every level is now a whole number of entries
    start = twentieths * len(sample)

    def balance(x):
        return np.sum((sample - x) * np.where(sample > x, level, 1 - level))

    assert qr.exact.mean(loss) == pytest.approx(sample.mean())
    assert qr.exact.var(loss, level) == quantiles[start - 1]
    assert qr.exact.cvar(loss, level) == pytest.approx(quantiles[start:].mean())
    assert qr.exact.rvar(loss, level, 0.95) == pytest.approx(
        quantiles[start : 19 * len(sample)].mean()
    )
    assert qr.exact.tail_expectation(loss, level) == pytest.approx(
        sample[sample >= quantiles[start - 1]].mean()
    )
    assert qr.exact.expectile(loss, level) == pytest.approx(
        optimize.brentq(balance, -21, 21), abs=1e-9
    )


@pytest.mark.parametrize(("measure", "levels"), MEASURES)
@pytest.mark.parametrize("law", LAWS)
def test_95_per_cent_intervals_cover_over_1000_runs(law, measure, levels):
    loss = LAWS[law]()
    exact = getattr(qr.exact, measure)(loss, *levels)
    runs = qr.repeat(lambda rng: getattr(qr, measure)(loss, *levels, seed=rng), 1000, seed=2024)
    assert np.mean([covers(run, exact) for run in runs]) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 1000)
    if (law, measure) != ("level on a step", "var"):
        assert np.mean([run.converged for run in runs]) >= 0.99


@given(finite_laws(), st.sampled_from(MEASURES), st.sampled_from([1e-3, 0.1, 5, 1000]))
def test_any_law_is_covered_at_the_asked_width(law, case, epsilon):
    (_, loss), (measure, levels) = law, case
    found = getattr(qr, measure)(loss, *levels, epsilon=epsilon, confidence=1 - 1e-6, seed=0)
    exact = getattr(qr.exact, measure)(loss, *levels)
    assert found.interval[0] - 1e-9 <= exact <= found.interval[1] + 1e-9
    assert covers(found, found.value)
    assert found.converged or measure == "var"


def test_a_level_on_a_step_gives_both_neighbours_and_says_so():
    found = qr.var(LAWS["level on a step"](), 0.95, seed=1)
    assert (found.value, found.interval, found.converged) == (3, (3, 10), False)
    assert "wider than asked" in str(found)


@pytest.mark.parametrize(("measure", "levels"), MEASURES)
@pytest.mark.parametrize("method", ["mlae", "canonical", "bayes"])
def test_the_other_estimators(method, measure, levels):
    loss = LAWS["smooth"]()
    found = getattr(qr, measure)(
        loss, *levels, epsilon=500, confidence=0.999, method=method, seed=4
    )
    assert covers(found, getattr(qr.exact, measure)(loss, *levels))
    assert found.converged


@pytest.mark.parametrize(("measure", "levels"), MEASURES)
def test_gates_give_what_the_ideal_back_end_gives(measure, levels):
    ideal, gates = (
        getattr(qr, measure)(LAWS["atoms"](), *levels, epsilon=2, backend=backend, seed=5)
        for backend in ("ideal", "gates")
    )
    assert ideal == gates


@pytest.mark.parametrize(("measure", "levels"), MEASURES)
@pytest.mark.parametrize("backend", ["noisy", FairCoin()], ids=["noisy", "coin"])
def test_runs_end_inside_the_support_whatever_the_device_says(backend, measure, levels):
    loss = qr.Distribution([0, 1, 2, 5], [0.5, 0.3, 0.17, 0.03])
    found = getattr(qr, measure)(loss, *levels, backend=backend, seed=0)
    assert -1e-9 <= found.interval[0] <= found.value <= found.interval[1] <= 5 + 1e-9


def test_the_figure_comes_from_the_back_end():
    loss = LAWS["atoms"]()
    assert qr.mean(loss, backend=FairCoin(), seed=0).value == pytest.approx(50, abs=0.2)


def test_queries_grow_as_one_over_epsilon():
    loss = LAWS["smooth"]()

    def queries(epsilon):
        return np.mean(
            qr.repeat(lambda rng: qr.cvar(loss, 0.95, epsilon=epsilon, seed=rng).queries, 20, 0)
        )

    assert 5 < queries(1) / queries(10) < 15


def test_a_bisection_step_stops_once_its_sign_is_known():
    loss = LAWS["atoms"]()
    assert qr.var(loss, 0.8, epsilon=1e-6, seed=0).queries < 2000


def test_results_repeat_print_and_are_frozen():
    loss = LAWS["smooth"]()
    found = qr.cvar(loss, 0.95, epsilon=50.0, seed=1)
    assert found == qr.cvar(LAWS["smooth"](), 0.95, epsilon=50.0, seed=np.random.default_rng(1))
    assert found != qr.cvar(loss, 0.95, epsilon=50.0, seed=2)
    assert "CVaR at 0.95" in str(found)
    assert "95% interval" in found._repr_html_()
    with pytest.raises(AttributeError):
        found.value = 0


@pytest.mark.parametrize(
    ("values", "probabilities", "message"),
    [
        ([1, np.nan], [0.5, 0.5], "entry 1 is NaN"),
        ([1, 2], [np.nan, 0.5], "entry 0 is NaN"),
        ([1, np.inf], [0.5, 0.5], "must be finite"),
        ([1, 2], [1.5, -0.5], "cannot be negative"),
        ([1, 2], [0.5, 0.4], "add up to 1, not 0.9"),
        ([1, 2, 3], [0.5, 0.5], "3 values but 2 probabilities"),
        ([], [], "non-empty"),
        (["a"], [1], "real numbers"),
        (np.arange(2**18 + 1), [1], "past the limit"),
    ],
)
def test_bad_laws(values, probabilities, message):
    with pytest.raises(ValueError, match=message):
        qr.Distribution(values, probabilities)


@pytest.mark.parametrize("level", [0, 1, 95, -0.1, float("nan"), "0.9"])
@pytest.mark.parametrize("module", [qr, qr.exact], ids=["quantum", "exact"])
def test_bad_levels(module, level):
    loss = LAWS["atoms"]()
    for measure in (module.var, module.cvar, module.expectile):
        with pytest.raises(ValueError, match="strictly between 0 and 1"):
            measure(loss, level)


def test_other_bad_arguments():
    loss = LAWS["single point"]()
    with pytest.raises(ValueError, match="must be below the upper level"):
        qr.rvar(loss, 0.99, 0.95)
    with pytest.raises(ValueError, match="epsilon must be"):
        qr.mean(loss, epsilon=-1)
    with pytest.raises(ValueError, match="method must be"):
        qr.mean(loss, method="qae")
    with pytest.raises(TypeError, match="discretise"):
        qr.mean(stats.norm())


@pytest.mark.parametrize("decorate", [dataclass, dataclass(eq=False)])
def test_a_back_end_that_is_changed_between_calls_gives_the_new_figure(decorate):
    @decorate
    class Switched:
        inner: object

        def bind(self, problem):
            return qr.bind(problem, self.inner)

    loss, backend = qr.Distribution([0, 100], [0.9, 0.1]), Switched("ideal")
    assert qr.mean(loss, backend=backend, seed=1).value == pytest.approx(10, abs=0.5)
    backend.inner = FairCoin()
    assert qr.mean(loss, backend=backend, seed=1).value == pytest.approx(50, abs=0.5)
