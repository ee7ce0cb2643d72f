"""Laudagé and Turkalj (2025): their circuits and algorithms as published, and their data."""

from qrisk_lib.papers.laudage.algorithms import EvenLoss, Reader
from qrisk_lib.papers.laudage.comparator import tree_comparator
from qrisk_lib.papers.laudage.iqae import PaperIQAE
from qrisk_lib.papers.laudage.lookahead import lookahead_comparators, remark_figure
from qrisk_lib.papers.laudage.mlae import GlobalMLAE
from qrisk_lib.papers.laudage.motor_claims import fit_laws, summarise_claims
from qrisk_lib.papers.laudage.race import Race
from qrisk_lib.papers.laudage.tails import MEASURES, RECOMMENDED_GAMMA, Tail
from qrisk_lib.papers.laudage.variants import EarlyReader, ExactAngles, ShiftedPayoff, WindowScaled
from qrisk_lib.papers.summaries import read_summary

__all__ = [
    "MEASURES",
    "RECOMMENDED_GAMMA",
    "EarlyReader",
    "EvenLoss",
    "ExactAngles",
    "GlobalMLAE",
    "PaperIQAE",
    "Race",
    "Reader",
    "ShiftedPayoff",
    "Tail",
    "WindowScaled",
    "credit",
    "fit_laws",
    "linearised",
    "lookahead_comparators",
    "read_summary",
    "remark_figure",
    "summarise_claims",
    "tree_comparator",
]
