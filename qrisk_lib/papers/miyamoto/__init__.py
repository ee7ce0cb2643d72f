"""Miyamoto (2022): the inputs of our experiments, as the paper has none, and models of cost."""

from qrisk_lib.papers.miyamoto.cited_schedule import CitedSchedule
from qrisk_lib.papers.miyamoto.controls import RandomReadOut
from qrisk_lib.papers.miyamoto.default_rates import pooled_rates
from qrisk_lib.papers.miyamoto.loan_book import made_up_book
from qrisk_lib.papers.miyamoto.race import Race
from qrisk_lib.papers.miyamoto.shifted_loading import shifted_tail
from qrisk_lib.papers.miyamoto.single_names import (
    single_name_book,
    single_name_costs,
    single_name_setting,
)

__all__ = [
    "CitedSchedule",
    "Race",
    "RandomReadOut",
    "made_up_book",
    "pooled_rates",
    "shifted_tail",
    "single_name_book",
    "single_name_costs",
    "single_name_setting",
]
