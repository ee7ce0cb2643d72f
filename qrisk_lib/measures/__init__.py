"""The five risk measures of one loss, their error audit, and the planner."""

from qrisk_lib.laws import CVaR
from qrisk_lib.measures.audit import bisect_var, error_budget, prepared_by, tail_errors
from qrisk_lib.measures.estimate import cvar, expectile, mean, rvar, var
from qrisk_lib.measures.job import Job
from qrisk_lib.measures.of_sample import NAMES, SampleFigure, measure_sample
from qrisk_lib.measures.planner import plan
from qrisk_lib.measures.result import RiskEstimate, job_of

__all__ = [
    "NAMES",
    "CVaR",
    "Job",
    "RiskEstimate",
    "SampleFigure",
    "bisect_var",
    "cvar",
    "error_budget",
    "expectile",
    "job_of",
    "mean",
    "measure_sample",
    "plan",
    "prepared_by",
    "rvar",
    "tail_errors",
    "var",
]
