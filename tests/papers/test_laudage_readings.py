"""Both tails of Laudagé and Turkalj's measures, and the variants that Chapter 1 compares."""

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit_algorithms import IterativeAmplitudeEstimation, MaximumLikelihoodAmplitudeEstimation
from scipy import stats

import qrisk_lib as qr
from qrisk_lib.backends.simulated import FairCoin
from qrisk_lib.circuits.loaders import load_probabilities
from qrisk_lib.circuits.payoffs import expectation_problem
from qrisk_lib.laws.midpoint import midpoint_grid
from qrisk_lib.papers.laudage import PaperIQAE, Race, fit_laws, linearised, read_summary
from qrisk_lib.papers.laudage.algorithms import EvenLoss, Reader
from qrisk_lib.papers.laudage.comparator import tree_comparator
from qrisk_lib.papers.laudage.mlae import GlobalMLAE
from qrisk_lib.papers.laudage.tails import MEASURES, Tail
from qrisk_lib.papers.laudage.variants import EarlyReader, ExactAngles, ShiftedPayoff, WindowScaled

GRID = midpoint_grid(stats.gamma(3), 4, (0, 10))
LOADER = load_probabilities(GRID.probabilities)
UPPER, LOWER = Tail(0.8, 0.95), Tail(0.2, 0.05)


def reader(epsilon=1e-8, kind=Reader):
    return kind(np.random.default_rng(0), epsilon=epsilon)


@pytest.mark.parametrize("tail", [UPPER, LOWER])
@pytest.mark.parametrize("measure", MEASURES)
def test_a_small_gamma_gives_the_figure_of_the_grid_in_either_tail(tail, measure):
    found = tail.estimate(EvenLoss(LOADER, GRID.values), measure, reader(), 0.01)
    half_cell = GRID.values[1] / 2
    allowed = half_cell if measure == "expectile" else 1e-3
    assert found == pytest.approx(tail.of_grid(GRID, measure), abs=allowed)


@pytest.mark.parametrize(
    ("measure", "lower"), [("VaR", 0.2), ("CVaR", 0.1), ("expectile", 1 / 3), ("RVaR", 0.125)]
)
def test_the_tails_of_a_uniform_law_are_known(measure, lower):
    grid = midpoint_grid(stats.uniform(), 10, (0, 1))
    for tail, figure in [(LOWER, lower), (UPPER, 1 - lower)]:
        assert tail.of_law(stats.uniform(), measure) == pytest.approx(figure)
        assert tail.of_grid(grid, measure) == pytest.approx(figure, abs=1e-3)


@pytest.mark.parametrize("level", [0.05, 0.3, 0.5, 0.9])
def test_algorithm_1_finds_scipys_expectile_with_its_mirror_and_without(level):
    values = GRID.values - 3
    found = EvenLoss(LOADER, values).expectile(reader(), level, 0.005, tolerance=1e-3)
    exact = stats.expectile(values, level, weights=GRID.probabilities)
    assert found == pytest.approx(exact, abs=2e-3)


def test_the_mirror_has_the_bias_of_a_negative_beta():
    loss = EvenLoss(LOADER, GRID.values)
    root = loss.expectile(reader(), 0.05, tolerance=1e-4)
    assert loss.h(reader(), root, 0.05, np.pi / 4) == pytest.approx(root, abs=1e-3)


def test_algorithm_1_stops_at_the_first_small_residual():
    loss = EvenLoss(LOADER, GRID.values)  # its mean is 2.97, and the trials are 5, 2.5, 3.75, …
    assert loss.expectile(reader(), 0.5, 0.01, tolerance=1e-6, residual=1) == pytest.approx(2.5)


@pytest.mark.parametrize(("first", "last", "flags"), [(0, 5, 1), (2, 5, 2), (2, 15, 1), (0, 15, 1)])
def test_a_window_takes_a_comparator_only_for_an_inner_end(first, last, flags):
    problem = linearised.window_mass_problem(LOADER, 4, first, last)
    assert problem.state_preparation.num_qubits == 4 + flags
    mass = GRID.probabilities[first : last + 1].sum()
    assert qr.bind(problem).good_probability(0) == pytest.approx(mass)


def test_the_race_spends_its_budget_and_the_stop_loss_form_wins():
    race = Race(GRID, UPPER, np.random.default_rng(0))
    queries, errors = np.transpose(
        [race.run("RVaR", form, 50_000, 10) for form in ("published", "no division")]
    )
    assert queries == pytest.approx(50_000, rel=0.25)
    assert errors[1] < errors[0] / 5


def test_the_races_monte_carlo_has_the_error_of_the_central_limit_theorem():
    race = Race(GRID, UPPER, np.random.default_rng(0))
    excess = np.maximum(GRID.values - qr.exact.var(GRID, 0.8), 0) / 0.2
    spread = np.sqrt(np.cov(excess, aweights=GRID.probabilities, ddof=0) / 2**14)
    assert race.sampled(2**14, 400)["CVaR"] == pytest.approx(1.645 * spread, rel=0.15)
    assert race.sampled(2**14, 5, sobol=True)["CVaR"] < spread / 5


def test_the_race_refuses_what_it_cannot_run():
    with pytest.raises(ValueError, match="upper tail"):
        Race(GRID, LOWER, np.random.default_rng(0))
    with pytest.raises(ValueError, match="no measure 'VaR'"):
        Race(GRID, UPPER, np.random.default_rng(0)).run("VaR", "published", 10**4, 1)


def test_an_unknown_measure_is_refused():
    with pytest.raises(ValueError, match="not 'median'"):
        UPPER.of_grid(GRID, "median")


@pytest.mark.parametrize("form", [ExactAngles, ShiftedPayoff])
@pytest.mark.parametrize("measure", ["CVaR", "RVaR"])
def test_exact_angles_have_no_bias(form, measure):
    found = UPPER.estimate(form(LOADER, GRID.values), measure, reader())
    assert found == pytest.approx(UPPER.of_grid(GRID, measure), abs=1e-5)


def test_a_shifted_payoff_has_less_shot_noise():
    def spread(form):
        loss, read = form(LOADER, GRID.values), reader(1e-3, EarlyReader)
        return np.std([UPPER.estimate(loss, "RVaR", read) for _ in range(40)])

    assert spread(ShiftedPayoff) < spread(ExactAngles) / 2


def test_stopping_early_finds_the_same_quantile_for_fewer_queries():
    loss, full, early = EvenLoss(LOADER, GRID.values), reader(1e-5), reader(1e-5, EarlyReader)
    assert loss.var(full, 0.8) == loss.var(early, 0.8) == qr.exact.var(GRID, 0.8)
    assert early.queries < full.queries / 10


def test_global_mlae_agrees_with_qiskit_when_the_powers_contradict_each_other():
    class Faded(FairCoin):
        def good_counts(self, power, shots, rng):
            return round(shots * {0: 0.25, 1: 0.55, 2: 0.5, 4: 0.48}[power])

    qiskit = Reader(np.random.default_rng(0), MaximumLikelihoodAmplitudeEstimation(3))
    ours = Reader(np.random.default_rng(0), GlobalMLAE(1024))
    assert ours(Faded()) == pytest.approx(qiskit(Faded()), abs=2e-4)


@pytest.mark.parametrize("threshold", range(16))
def test_the_tree_comparator_compares_and_clears_its_ancillas(threshold):
    circuit = tree_comparator(2, threshold)
    gates = [[circuit.find_bit(qubit).index for qubit in item.qubits] for item in circuit.data]
    for value in range(16):
        bits = value
        for *controls, target in gates:
            bits ^= all(bits >> control & 1 for control in controls) << target
        assert bits == value | (value > threshold) << 11


@pytest.mark.parametrize("measure", ["CVaR", "RVaR"])
def test_scaling_over_the_window_removes_most_of_the_lower_tails_bias(measure):
    tail, read = Tail(0.3, 0.1), reader(1e-9)
    published, scaled = (
        abs(tail.estimate(form(LOADER, GRID.values), measure, read) - tail.of_grid(GRID, measure))
        for form in (EvenLoss, WindowScaled)
    )
    assert scaled < published / 3


@pytest.mark.parametrize("probability", [0.0, 0.003, 0.05, 0.37, 0.5, 0.8, 1.0])
@pytest.mark.parametrize(("epsilon", "shots"), [(0.05, 1024), (0.05, 256), (0.002, 100)])
def test_the_papers_iqae_is_qiskits_draw_for_draw(probability, epsilon, shots):
    oracle = qr.bind(expectation_problem(LOADER, np.full(16, probability)))
    sampler = StatevectorSampler(default_shots=shots)
    methods = PaperIQAE(shots), IterativeAmplitudeEstimation(epsilon, 0.05, sampler=sampler)
    ours, theirs = (Reader(np.random.default_rng(1), method, epsilon) for method in methods)
    for _ in range(5):
        assert ours(oracle) == pytest.approx(theirs(oracle), abs=1e-10)
        assert (ours.queries, ours.shots) == (theirs.queries, theirs.shots)


def test_a_fine_reader_leaves_no_shot_noise_to_see():
    found = ExactAngles.on(GRID).cvar(Reader.fine(np.random.default_rng(0)), UPPER.level)
    assert found == pytest.approx(UPPER.of_grid(GRID, "CVaR"), abs=1e-6)


def test_the_fitted_laws_have_the_papers_parameters():
    laws = fit_laws(read_summary("norauto"))
    assert laws["gamma"].stats() == pytest.approx(stats.gamma.stats(1.3635, scale=15373), rel=1e-4)
    assert np.log(laws["lognormal"].median()) == pytest.approx(9.6754, abs=5e-5)
    assert laws["lognormal"].mean() == pytest.approx(laws["gamma"].mean())
