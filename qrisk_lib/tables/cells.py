"""What one cell says: nothing, a number with its signs and separators, or words."""

import re
from dataclasses import dataclass
from functools import lru_cache

Row = tuple[str, ...]

MISSING = frozenset(
    ["", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"]
)
LONGEST_NUMBER = 400  # characters; the largest float has 309 digits

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KRW "
    "MXN MYR NGN NOK NZD PHP PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_CURRENCY = re.compile(
    rf"{_CODES.replace(' ', '|')}|[A-Z]{{0,2}}\$|[£¥¤฿￥\u20a0-\u20c0]"
    r"|(?:[kK]r|Fr|Rs)\.?|[Ee]ur(?:os?)?|R(?=\s)|zł|Kč|Ft|円|元"
)
_UNIT_WORDS = re.compile(
    rf"(?:in )?(?:[kmMT]?(?:{_CURRENCY.pattern})|%|per ?cent|pct|bps?|fraction|decimal|ratio|points"
    r"|years|days|units|thousands?|millions?|\(?'?000s?\)?)(?:m|k|bn|mn)?(?:[\s/'](?:[^\d–-]|000)*)?",
    re.IGNORECASE,
)
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "US$": "USD"}
# Chinese and Japanese keyboards type digits and signs at full width.
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_GAPS = " \u00a0\u2009\u202f'’"
_DIGITS = re.compile(
    rf"(?P<body>[0-9]+(?:[.,{_GAPS}][0-9]+)*(?:[.,](?![-–]))?|(?<![a-z])[.,][0-9]+)"
    r"(?P<exponent>[eE][-+]?[0-9]+)?(?P<no_cents>[.,][-–]{1,2})?"
)
_INVISIBLE = re.compile(r"[\s\u200b-\u200f\u202a-\u202e\u2060]")
_MINUS = str.maketrans("−–‐‑", "----")
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}


def _body_pattern(decimal: str, group: str) -> re.Pattern[str]:
    # The second form of grouping is the Indian one: 12,34,567.
    grouped = (
        rf"[1-9][0-9]{{0,2}}([{group}{_GAPS}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
        r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
    )
    if decimal == ",":
        grouped = grouped.partition("|")[0]
    return re.compile(rf"(?:[0-9]*|{grouped})(?:[{decimal}][0-9]*)?")


_BODIES = {".": _body_pattern(".", ","), ",": _body_pattern(",", ".")}


class Stored(str):
    """A number that a workbook holds as a number, so that its point is a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class NumberForm:
    """How a number is written. Cells that differ only in their digits share one form."""

    start: int  # of the digits, with their separators and the exponent
    end: int
    decimals: str  # the decimal marks under which they make sense: ".", "," or both
    marked: bool  # whether they hold a point or a comma, so that the choice matters
    grouped: bool  # whether they are split into thousands under either mark
    sign: int
    percent: bool
    currency: str


@lru_cache(maxsize=4096)  # the top rows are looked at several times
def number_form(cell: str) -> NumberForm | None:
    """The form of a number such as ``($1,234.50)`` or ``1 234,5 %``; None for anything else."""
    if len(cell) > LONGEST_NUMBER:
        return None
    cell = cell.translate(FULL_WIDTH)
    if (found := _DIGITS.search(cell)) is None:
        return None
    decimals = "".join(mark for mark, body in _BODIES.items() if body.fullmatch(found["body"]))
    if found["no_cents"]:  # 1.200,- is a round sum, and shows its decimal mark
        mark = found["no_cents"][0]
        decimals = mark if mark in decimals and mark not in found["body"] else ""
    before, after = cell[: found.start()], cell[found.end() :]
    currencies = [sign.upper().rstrip(".") for sign in _CURRENCY.findall(f"{before} {after}")]
    percents = (before + after).count("%")
    before, after = (
        _INVISIBLE.sub("", _CURRENCY.sub("", side)).replace("%", "").translate(_MINUS)
        for side in (before, after)
    )
    # A spreadsheet keeps a number as text by writing '12 or ="12".
    if (before[:2], after[-1:]) == ('="', '"'):
        before, after = before[2:], after[:-1]
    sign = _SIGNS.get((before.removeprefix("'"), after))
    if sign is None or not decimals or percents + len(currencies) > 2 - percents:
        return None
    return NumberForm(
        start=found.start(),
        end=found.end("exponent" if found["exponent"] else "body"),
        decimals=decimals,
        marked="." in found["body"] or "," in found["body"],
        grouped=not re.fullmatch(r"[0-9]*[.,]?[0-9]*", found["body"]),
        sign=sign,
        percent=percents > 0,
        currency=" ".join(_SAME_CURRENCY.get(sign, sign) for sign in currencies),
    )


def is_number(cell: str) -> bool:
    return number_form(cell) is not None


def has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_accounting_zero(cell: str) -> bool:
    """Whether the cell is ``$ -``, which is how the accounting format shows zero."""
    rest, signs = _CURRENCY.subn("", cell)
    return signs == 1 and rest.strip().translate(_MINUS) == "-"


def is_unit(cell: str) -> bool:
    """Whether the cell is a unit, such as ``EUR``, ``%`` or ``[years]``."""
    return bool(_CURRENCY.fullmatch(cell.strip()) or re.fullmatch(r"\s*(%|[(\[]\D+[)\]])\s*", cell))


def names_a_unit(cell: str) -> bool:
    """Whether the cell may be a unit, such as ``EUR m``, ``% p.a.`` or ``fraction``."""
    return is_unit(cell) or bool(_UNIT_WORDS.fullmatch(cell.strip()[:80]))


def bare_digits(decimal: str) -> dict[int, int | None]:
    """A `str.translate` table that leaves what `float` reads."""
    return str.maketrans(decimal, ".", _GAPS + ("," if decimal == "." else "."))
