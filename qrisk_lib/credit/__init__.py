"""Credit risk contributions: the model, its exact method, its circuits and its estimator."""

from qrisk_lib.credit.achieved_error import achieved_error, calls_needed, median_error, shot_law
from qrisk_lib.credit.bank.design import normal_tail
from qrisk_lib.credit.bank.job import BankJob, bank_job
from qrisk_lib.credit.classical.exact import ExactTail, exact_tail, loss_law
from qrisk_lib.credit.classical.importance import importance_contributions, scenarios_needed
from qrisk_lib.credit.classical.monte_carlo import sample_contributions
from qrisk_lib.credit.classical.proposal import Proposal, tail_proposal
from qrisk_lib.credit.cost import planned_calls, planned_scenarios, planned_stages
from qrisk_lib.credit.estimate import DEFAULT_LEVEL, Contributions, contributions
from qrisk_lib.credit.factor import Factor, cell_factor, density_factor
from qrisk_lib.credit.merton import conditional_default
from qrisk_lib.credit.portfolio import MAX_OBLIGORS, Portfolio, basel_correlation
from qrisk_lib.credit.quantum.amplified_means import tail_means, tail_means_one_by_one
from qrisk_lib.credit.quantum.circuits import TailCircuits, load_scenarios
from qrisk_lib.credit.quantum.read_out import ReadOut, fourier_reading
from qrisk_lib.credit.quantum.simultaneous import BITS, Simultaneous
from qrisk_lib.credit.quantum.tail_states import GatesTail, SubspaceState, SubspaceTail

__all__ = [
    "BITS",
    "DEFAULT_LEVEL",
    "MAX_OBLIGORS",
    "BankJob",
    "Contributions",
    "ExactTail",
    "Factor",
    "GatesTail",
    "Portfolio",
    "Proposal",
    "ReadOut",
    "Simultaneous",
    "SubspaceState",
    "SubspaceTail",
    "TailCircuits",
    "achieved_error",
    "bank_job",
    "basel_correlation",
    "calls_needed",
    "cell_factor",
    "conditional_default",
    "contributions",
    "density_factor",
    "exact_tail",
    "fourier_reading",
    "importance_contributions",
    "load_scenarios",
    "loss_law",
    "median_error",
    "normal_tail",
    "planned_calls",
    "planned_scenarios",
    "planned_stages",
    "sample_contributions",
    "scenarios_needed",
    "shot_law",
    "tail_means",
    "tail_means_one_by_one",
    "tail_proposal",
]
