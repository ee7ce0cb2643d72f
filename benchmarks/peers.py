"""Our IQAE beside qiskit-algorithms' on Aer: one estimate, and a credit VaR and CVaR."""

from collections.abc import Callable
from functools import cache
from statistics import median
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import IntegerComparator, WeightedAdder
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import EstimationProblem, IterativeAmplitudeEstimation
from qiskit_finance.circuit.library import GaussianConditionalIndependenceModel
from scipy import stats

import qrisk_lib as qr
from benchmarks.harness import Row, duration, timed
from qrisk_lib.circuits.flatten import flatten
from qrisk_lib.circuits.loaders import load_probabilities
from qrisk_lib.circuits.payoffs import expectation_problem
from qrisk_lib.credit.classical.exact import loss_law
from qrisk_lib.credit.portfolio import Portfolio
from qrisk_lib.papers.laudage.credit import load_credit_loss, load_defaults

QUBITS = 7
EPSILONS = (1e-3, 1e-4)
PEER_SHOTS = 100  # about 10 take fewer queries, in more rounds; Chapter 6 compares queries
OWN_RUNS = 5
PEER_RUNS = 3
PEER_PATIENCE = 20  # seconds; a run that takes longer is not repeated

EXPOSURES, DEFAULTS, CORRELATIONS = [1, 2], [0.15, 0.25], [0.1, 0.05]
FACTOR_QUBITS, FACTOR_RANGE = 2, 2.0
LEVEL = 0.95
CREDIT_EPSILONS = (1e-2, 1e-3)  # on each probability

Estimate = Callable[[EstimationProblem, float], float]
Tails = Callable[[int], EstimationProblem]


def ours(problem: EstimationProblem, epsilon: float) -> float:
    return qr.estimate_amplitude(problem, epsilon).value


def peer(problem: EstimationProblem, epsilon: float) -> float:
    """Unseeded, since a seeded sampler would repeat its shots from round to round."""
    sampler, passes = _peer_tools()
    estimator = IterativeAmplitudeEstimation(epsilon, 0.05, sampler=sampler, transpiler=passes)
    # Unflattened, the inverse of qiskit-finance's loader crashes Aer.
    flat = EstimationProblem(flatten(problem.state_preparation), problem.objective_qubits)
    return estimator.estimate(flat).estimation


@cache
def _peer_tools() -> tuple[SamplerV2, PassManager]:
    """Made in the warm-up, as our simulator is."""
    passes = generate_preset_pass_manager(optimization_level=1, backend=AerSimulator())
    return SamplerV2(default_shots=PEER_SHOTS), passes


def warm_up() -> None:
    """Both sides solve a coin toss, which is in no job."""
    for estimate in (ours, peer):
        estimate(expectation_problem(load_probabilities([0.7, 0.3]), [0, 1]), 0.05)
    qr.cvar(qr.Distribution([0, 1], [0.7, 0.3]), 0.5)


def one_estimate(estimate: Estimate, epsilon: float, in_basic_gates: bool) -> float:
    """Build the circuit of a gamma loss's scaled mean, estimate it, and return the error."""
    values = np.linspace(0, 100_000, 2**QUBITS)
    masses = stats.gamma.pdf(values, 1.3635, scale=15373)
    masses, payoff = masses / masses.sum(), values / values[-1]
    problem = expectation_problem(load_probabilities(masses), payoff)
    if in_basic_gates:
        problem = EstimationProblem(flatten(problem.state_preparation), QUBITS)
    return estimate(problem, epsilon) - masses @ payoff


def finance_tails() -> Tails:
    """The problems whose good probability is P(L ≥ x), from qiskit-finance's model."""
    model = GaussianConditionalIndependenceModel(
        FACTOR_QUBITS, FACTOR_RANGE, DEFAULTS, CORRELATIONS
    )
    adder = WeightedAdder(len(EXPOSURES), EXPOSURES)
    objective = model.num_qubits + adder.num_sum_qubits

    def tail(loss: int) -> EstimationProblem:
        comparator = IntegerComparator(adder.num_sum_qubits, loss)
        # The adder leaves its ancillas clean, so the comparator borrows them.
        circuit = QuantumCircuit(objective + 1 + max(adder.num_ancillas, comparator.num_ancillas))
        ancillas = list(range(objective + 1, circuit.num_qubits))
        summed = [*range(FACTOR_QUBITS, objective), *ancillas[: adder.num_ancillas]]
        compared = [*range(model.num_qubits, objective + 1), *ancillas[: comparator.num_ancillas]]
        for part, qubits in ((model, None), (adder, summed), (comparator, compared)):
            circuit.compose(part, qubits, inplace=True, copy=False)
        return EstimationProblem(circuit, objective)

    return tail


def own_tails() -> Tails:
    """The same problems from our factor loader, default rotations and adder."""
    defaults = load_defaults(DEFAULTS, CORRELATIONS, FACTOR_QUBITS, FACTOR_RANGE)
    model = load_credit_loss(defaults, EXPOSURES)
    total = range(defaults.num_qubits, model.num_qubits)
    return lambda loss: expectation_problem(model, np.arange(2 ** len(total)) >= loss, total)


def credit_job(
    estimate: Estimate, build: Callable[[], Tails], epsilon: float
) -> tuple[float, float]:
    """VaR by bisection, and CVaR from E[(L − VaR)⁺] = Σ P(L ≥ x) over the losses above VaR."""
    tail, first, last = build(), 0, sum(EXPOSURES)
    while first < last:
        middle = (first + last) // 2
        is_reached = estimate(tail(middle + 1), epsilon) <= 1 - LEVEL
        first, last = (first, middle) if is_reached else (middle + 1, last)
    excess = sum(estimate(tail(loss), epsilon) for loss in range(first + 1, sum(EXPOSURES) + 1))
    return first, first + excess / (1 - LEVEL)


def credit_by_measures(epsilon: float) -> tuple[float, float]:
    """The same figures from `qr.var` and `qr.cvar`, on a circuit that loads the loss law."""
    law = loss_law(Portfolio(EXPOSURES, DEFAULTS, CORRELATIONS))
    loss = qr.Distribution(*law)
    var, cvar = (f(loss, LEVEL, epsilon=epsilon / (1 - LEVEL)) for f in (qr.var, qr.cvar))
    return var.value, cvar.value


def measure_estimates(peer_runs: int) -> list[Row]:
    rows = []
    for epsilon in EPSILONS:
        theirs, errors = _median(peer_runs, one_estimate, peer, epsilon, False)
        for circuit, in_basic_gates in (("as built", False), ("unrolled first", True)):
            seconds, own_errors = _median(OWN_RUNS, one_estimate, ours, epsilon, in_basic_gates)
            rows.append(
                {
                    "ε": f"{epsilon:g}",
                    "our circuit": circuit,
                    **_compared(seconds, theirs),
                    "mean error/ε: ours, peer": ", ".join(
                        f"{np.abs(found).mean() / epsilon:.2f}" for found in (own_errors, errors)
                    ),
                }
            )
    return rows


def measure_credit(peer_runs: int) -> list[Row]:
    rows = []
    for epsilon in CREDIT_EPSILONS:
        theirs, answers = _median(peer_runs, credit_job, peer, finance_tails, epsilon)
        jobs = (
            ("our credit model", credit_job, ours, own_tails),
            ("`qr.var`, `qr.cvar`", credit_by_measures),
            ("qiskit-finance's", credit_job, ours, finance_tails),
        )
        for circuits, *job in jobs:
            seconds, own = _median(OWN_RUNS, *job, epsilon)
            rows.append(
                {
                    "ε": f"{epsilon:g}",
                    "our circuits": circuits,
                    **_compared(seconds, theirs),
                    "VaR, CVaR: ours; peer": "; ".join(
                        "{:g}, {:.2f}".format(*np.median(found, axis=0)) for found in (own, answers)
                    ),
                }
            )
    return rows


def _median(runs: int, job: Callable[..., Any], *arguments: Any) -> tuple[float, list[Any]]:
    timings = []
    for _ in range(runs):
        timings.append(timed(job, *arguments, warm_up=warm_up, preload=[__name__]))
        if timings[-1].seconds > PEER_PATIENCE:
            break
    return median(timing.seconds for timing in timings), [timing.result for timing in timings]


def _compared(seconds: float, theirs: float) -> Row:
    return {
        "ours": duration(seconds),
        "peer": duration(theirs),
        "times faster": round(theirs / seconds),
    }
