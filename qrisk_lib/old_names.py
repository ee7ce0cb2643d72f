"""The module paths of earlier releases, which their programs import. They keep working."""

from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec

# Each old module, and the modules that now hold its names.
MOVED = {
    "circuits.credit": "papers.laudage.credit",
    "circuits.credit_tail": "credit.quantum.circuits",
    "circuits.linearised": "papers.laudage.linearised circuits.payoffs",
    "circuits.multivariate": "credit.quantum.read_out",
    "circuits.trained": "papers.cui.trained_loaders",
    "classical": "",
    "classical.copulas": "aggregation.copulas",
    "classical.copulas.fgm": "papers.mori.fgm",
    "classical.credit_monte_carlo": "credit.classical.monte_carlo",
    "classical.credit_tail": "credit.classical.exact",
    "classical.default_rates": "papers.miyamoto.default_rates",
    "classical.exact": "laws.exact",
    "classical.factor": "credit.factor",
    "classical.hermite": "aggregation.hermite",
    "classical.joint_cells": "aggregation.joint_cells",
    "classical.laws": "laws.reference",
    "classical.lossalae_summary": "papers.mori.liability_claims",
    "classical.made_up_book": "papers.miyamoto.loan_book",
    "classical.marginal": "aggregation.marginal",
    "classical.merton": "credit.merton",
    "classical.midpoint": "laws.midpoint",
    "classical.monte_carlo": "laws.monte_carlo",
    "classical.motor_claims": "papers.laudage.motor_claims",
    "classical.portfolio": "credit.portfolio",
    "classical.rearrangement": "aggregation.rearrangement laws.samples",
    "classical.samples": "laws.samples",
    "classical.summaries": "papers.summaries",
    "credit.amplified_means": "credit.quantum.amplified_means",
    "credit.circuits": "credit.quantum.circuits",
    "credit.convolution": "credit.classical.convolution",
    "credit.exact": "credit.classical.exact",
    "credit.importance": "credit.classical.importance",
    "credit.large_loans": "credit.classical.large_loans",
    "credit.lattice_sums": "credit.classical.lattice_sums",
    "credit.monte_carlo": "credit.classical.monte_carlo",
    "credit.proposal": "credit.classical.proposal",
    "credit.read_out": "credit.quantum.read_out",
    "credit.simultaneous": "credit.quantum.simultaneous",
    "credit.tail_states": "credit.quantum.tail_states",
    "estimation": "",
    "estimation.backends": "backends.binding",
    "estimation.bayesian_mle": "estimators.budgeted.bayesian_mle",
    "estimation.core": "estimators.experiment backends.oracle",
    "estimation.fourier": "estimators.budgeted.fourier",
    "estimation.multivariate": "credit.quantum.simultaneous",
    "estimation.noise_aware": "estimators.budgeted.noise_aware",
    "estimation.noisy": "backends.noisy",
    "estimation.oracles": "backends.simulated",
    "estimation.simulator": "backends.simulator",
    "estimation.tail_states": "credit.quantum.tail_states",
    "estimators.angle_posterior": "estimators.iterative.angle_posterior",
    "estimators.bayes": "estimators.iterative.bayes",
    "estimators.bayesian_mle": "estimators.budgeted.bayesian_mle",
    "estimators.canonical": "estimators.phase.canonical",
    "estimators.decay_posterior": "estimators.iterative.decay_posterior",
    "estimators.fourier": "estimators.budgeted.fourier",
    "estimators.fourier_series": "estimators.budgeted.fourier_series",
    "estimators.iqae": "estimators.iterative.iqae",
    "estimators.likelihood": "estimators.iterative.likelihood",
    "estimators.mlae": "estimators.iterative.mlae",
    "estimators.noise_aware": "estimators.budgeted.noise_aware",
    "estimators.repeated": "estimators.budgeted.repeated",
    "estimators.window": "estimators.phase.window",
    "estimators.window_coverage": "estimators.phase.window_coverage",
    "measures.quantile": "laws.definitions.quantile",
    "risk": "",
    "risk.aggregation_of_data": "aggregation.of_data",
    "risk.aggregation_result": "aggregation.result",
    "risk.as_published": "papers.laudage.algorithms",
    "risk.audit": "measures.audit",
    "risk.contribution_cost": "credit.cost",
    "risk.contributions": "credit.estimate",
    "risk.joint_tail": "aggregation.joint_tail",
    "risk.marginal_series": "aggregation.marginal_series",
    "risk.meter": "estimators.meter",
    "risk.optimisation": "optimisation",
    "risk.optimisation.result": "optimisation.result",
    "risk.planner": "measures.planner",
    "risk.published_aggregation": "papers.mori.algorithms",
    "risk.sample_measures": "measures.of_sample",
    "risk.tail_means": "credit.quantum.amplified_means",
}
# Names that an old module had, and its new homes have not.
RENAMED = {"risk.sample_measures": ["from qrisk_lib.tables import column_doubts as sign_doubts"]}


class OldNames(MetaPathFinder, InspectLoader):
    """Makes an old module, when it is first imported, out of imports from its new homes."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if not name.startswith("qrisk_lib.") or _inner(name) not in MOVED:
            return None
        is_package = any(old.startswith(f"{_inner(name)}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=is_package)

    def get_source(self, name: str) -> str:
        homes = [f"qrisk_lib.{home}" for home in MOVED[_inner(name)].split()]
        lines = [f"from {home} import *" for home in homes] + RENAMED.get(_inner(name), [])
        # The summaries of that release name `python -m` commands.
        run = "if __name__ == '__main__': import runpy; runpy.run_module({!r}, run_name=__name__)"
        return "\n".join([run.format(home) for home in homes[:1]] + lines)


def _inner(name: str) -> str:
    return name.removeprefix("qrisk_lib.")
