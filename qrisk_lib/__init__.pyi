# The names of `qr`. Editors and mypy read them here, and `__init__.py` loads each on first use.

from qrisk_lib.aggregation.copulas import ClaytonCopula as ClaytonCopula
from qrisk_lib.aggregation.copulas import GaussianCopula as GaussianCopula
from qrisk_lib.aggregation.copulas import GumbelCopula as GumbelCopula
from qrisk_lib.aggregation.copulas import StudentCopula as StudentCopula
from qrisk_lib.aggregation.estimate import aggregate as aggregate
from qrisk_lib.aggregation.of_data import aggregate_data as aggregate_data
from qrisk_lib.backends.binding import bind as bind
from qrisk_lib.backends.jobs import SamplerError as SamplerError
from qrisk_lib.backends.noisy import NoisyBackend as NoisyBackend
from qrisk_lib.backends.sampler import SamplerBackend as SamplerBackend
from qrisk_lib.credit.estimate import contributions as contributions
from qrisk_lib.credit.portfolio import Portfolio as Portfolio
from qrisk_lib.estimators import IQAE as IQAE
from qrisk_lib.estimators import MLAE as MLAE
from qrisk_lib.estimators import AmplitudeEstimate as AmplitudeEstimate
from qrisk_lib.estimators import Bayes as Bayes
from qrisk_lib.estimators import Canonical as Canonical
from qrisk_lib.estimators import Estimator as Estimator
from qrisk_lib.estimators import Window as Window
from qrisk_lib.estimators import estimate_amplitude as estimate_amplitude
from qrisk_lib.hardware.cost import hardware_cost as hardware_cost
from qrisk_lib.laws import exact as exact
from qrisk_lib.laws.budget import Budget as Budget
from qrisk_lib.laws.compact import compact as compact
from qrisk_lib.laws.definitions.measure import Measure as Measure
from qrisk_lib.laws.distribution import Distribution as Distribution
from qrisk_lib.laws.grids import discretise as discretise
from qrisk_lib.laws.samples import from_samples as from_samples
from qrisk_lib.measures.audit import error_budget as error_budget
from qrisk_lib.measures.estimate import cvar as cvar
from qrisk_lib.measures.estimate import estimate_measure as estimate_measure
from qrisk_lib.measures.estimate import expectation as expectation
from qrisk_lib.measures.estimate import expectile as expectile
from qrisk_lib.measures.estimate import mean as mean
from qrisk_lib.measures.estimate import rvar as rvar
from qrisk_lib.measures.estimate import var as var
from qrisk_lib.measures.planner import plan as plan
from qrisk_lib.measures.result import RiskEstimate as RiskEstimate
from qrisk_lib.optimisation import mean_cvar as mean_cvar
from qrisk_lib.optimisation import mean_cvar_scenarios as mean_cvar_scenarios
from qrisk_lib.optimisation import mean_variance as mean_variance
from qrisk_lib.repetitions import repeat as repeat
from qrisk_lib.repetitions import sweep as sweep
from qrisk_lib.tables import read_table as read_table

__version__: str
