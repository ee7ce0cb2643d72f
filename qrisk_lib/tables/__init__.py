"""Users' files to clean columns: CSV, TSV, xlsx and standard input, as people save them."""

from qrisk_lib.messages import level_warnings as level_doubts  # its name in release 0.2.0
from qrisk_lib.tables.doubts import column_doubts, weight_doubts, weight_kind
from qrisk_lib.tables.prices import losses_from_prices, simple_returns
from qrisk_lib.tables.reader import read_table
from qrisk_lib.tables.table import Table
from qrisk_lib.tables.tape import Tape, fractions

__all__ = [
    "Table",
    "Tape",
    "column_doubts",
    "fractions",
    "level_doubts",
    "losses_from_prices",
    "read_table",
    "simple_returns",
    "weight_doubts",
    "weight_kind",
]
