"""The sizes past which a table is refused. Each is checked before the work that it bounds."""

from qrisk_lib.errors import InputError

MAX_BYTES = 200_000_000  # of a file, and of a workbook once unpacked
MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384  # a spreadsheet's own limit
MAX_CELLS = 20_000_000
TOP_ROWS = 100  # the header and the delimiter are found in this many filled rows


class TooLarge(InputError):
    """The input is past one of the limits."""


def check_size(count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise TooLarge(f"the input is past the limit of {limit:,} {unit}")
