"""A loan tape: which column is which, and what its other columns would change."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.errors import InputError
from qrisk_lib.tables.header import header_shift
from qrisk_lib.tables.numbers import NumberColumn
from qrisk_lib.tables.table import Table
from qrisk_lib.tables.wording import listing, name_rows, quote

BASEL = "basel"
_EAD = ("ead", "exposure at default")
_LGD = ("lgd", "loss given default")
_NAMES = {
    "exposure": ("exposure", *_EAD),
    "pd": ("pd", "probability of default", "default probability"),
    "rho": ("rho", "asset correlation"),
}
_OTHER_CHOICES = {"rho": ", or give one number or basel"}
_SEVERITY = re.compile(r"\blgd\b|loss ?given|severity|recovery")
_UNDRAWN = re.compile(r"\bccf\b|undrawn|conversion factor")
_POOLED = re.compile(r"count|(n|no|num|number)( of)? ?(loans|obligors|borrowers|accounts)")
_BORROWER = re.compile(
    r"(obligor|borrower|counterparty|cpty|customer|cust|client|issuer|debtor|company)"
    r" ?(id|name|no|nr|number|code|ref|key)?|name"
)
_CATEGORY = re.compile(
    r"rating|grade|score|class|sector|industry|segment|country|region|city|branch|product|type"
    r"|date|maturity|vintage|year|month|term|zip|post|amount|balance|limit"
)
_RATING = re.compile(r"(A{1,3}|B{1,3}|C{1,3}|D|NR|Aa{1,2}|Ba{1,2}|Ca{1,2}|R?\d{1,2})[1-3]?[+-]?")
_AMOUNT_OR_DATE = re.compile(r".*\d[.,]\d.*|\d{1,4}[-/]\w{1,3}([-/]\d{2,4})?([ T].*)?|.*%")
_IDENTIFIER = re.compile(r"[A-Za-z][\w-]*\d{3,}\w*|\d{5,}")
# Labels with more loans than this on average are sectors or grades, and not borrowers.
_LOANS_A_BORROWER = 20


@dataclass(frozen=True)
class Tape:
    """The column for each input, or None for its usual name. `lgd` and `rho` may be numbers.

    A tape may lack `lgd`, `group` and `borrower`.
    """

    exposure: str | None = None
    lgd: str | None = None
    pd: str | None = None
    rho: str | None = None
    group: str | None = None
    borrower: str | None = None

    def columns(self) -> list[str]:
        """The inputs that are columns, by their likeliest names."""
        lgd = [] if self.lgd is None or _constant(self.lgd) is not None else [self.lgd]
        rho = [] if self.is_basel or _constant(self.rho) is not None else [self.rho or "rho"]
        labels = filter(None, [self.group, self.borrower])
        return [self.exposure or "exposure", *lgd, self.pd or "pd", *rho, *labels]

    @property
    def is_basel(self) -> bool:
        return (self.rho or "").lower() == BASEL

    def found_in(self, table: Table) -> "Tape":
        """With every name filled in. A column called exposure is already the loss on default."""
        names = {role: getattr(self, role) or _usual(table, role) for role in _NAMES}
        lgd = self.lgd
        if lgd is None and not _is_net(table, names["exposure"]):
            lgd = next(filter(table.has, _LGD), None)
            if lgd and not _is_called(table, names["exposure"], _EAD):
                table.warn(
                    f"column {quote(table.name(names['exposure']))} is multiplied by "
                    f"{quote(table.name(lgd))}; if it is already the loss on default, give --lgd 1"
                )
        group = self.group or ("group" if table.has("group") else None)
        return replace(self, lgd=lgd, group=group, **names)

    def borrowers(self, table: Table) -> list[str] | None:
        """Each loan's borrower. A placeholder such as N/A would join unrelated loans."""
        if self.borrower is None:
            return None
        for row, cell in enumerate(table.cells(table.index(self.borrower))):
            if _is_placeholder(table, cell):
                raise InputError(
                    f"{table.place(row, self.borrower)} names no borrower ({quote(cell.strip())}): "
                    "fill it, with a new name if the borrower has no other loan"
                )
        return table.texts(self.borrower)

    def warn_of_unused(self, table: Table) -> None:
        """Name the columns that would change the result. For a tape that `found_in` returned."""
        exposure, *_ = columns = self.columns()
        used, name = set(map(table.index, columns)), quote(table.name(exposure))
        words = [" ".join(re.findall(r"[a-z]+", column.lower())) for column in table.columns]
        pd, group = table.numbers(self.pd or "pd"), self.group and table.index(self.group)
        for index, (column, said) in enumerate(zip(table.columns, words, strict=True)):
            if self.borrower is None and (index not in used or index == group):
                _warn_of_borrowers(table, index, said, pd, is_group=index == group)
            if index in used:
                continue
            unused = f"the column {quote(column)} is not used"
            if self.lgd is None and _SEVERITY.search(said):
                what = "a column of 1 less the recovery" if "recovery" in said else quote(column)
                table.warn(
                    f"{unused}, so {name} must already be the loss on default; if it is the "
                    f"exposure at default, give --lgd with {what}"
                )
            elif _UNDRAWN.search(said) and not _is_called(table, exposure, _EAD):
                table.warn(f"{unused}: {name} must already include what would be drawn")
            elif _POOLED.fullmatch(said) and {cell.strip() for cell in table.cells(index)} != {"1"}:
                table.warn(f"{unused}: each row defaults as one loan, so give a row for each loan")
        if self.lgd is None and not (_is_net(table, exposure) or any(map(_SEVERITY.search, words))):
            table.warn(f"all of {name} is lost on default; --lgd takes a column or a number")


def fractions(table: Table, given: str, role: str) -> NDArray[np.float64] | float:
    """A column, or one number for all rows, from 0 to 1."""
    if role != "pd" and (number := _constant(given)) is not None:
        if not 0 <= number <= 1:
            raise InputError(f"--{role} must lie in [0, 1], as 0.2 or 20% do, not {quote(given)}")
        return number
    values = table.numbers(given)
    bad = np.flatnonzero((values < 0) | (values > 1))
    if not bad.size:
        return values
    rows, first = name_rows([table.row_numbers[row] for row in bad]), values[bad[0]]
    name, cell = table.name(given), table.cells(table.index(given))[bad[0]]
    remedy = "correct that cell" if bad.size == 1 else "correct those cells"
    if 1 < first <= 100 and "%" not in cell and not header_shift(name):
        remedy = f"if that is in per cent, write it as {first / 100:.6g}"
        if _all_in_per_cent(values):
            remedy = f"if the whole column is in per cent, head it {quote(name + ' %')}"
    got = ", ".join(map(str, values[bad[:5]]))
    raise InputError(f"{rows}: {role} must lie in [0, 1], got {got}; {remedy}")


def _all_in_per_cent(values: NDArray[np.float64]) -> bool:
    """Whether the values run on across 1. If a few stand apart, the rest are fractions already."""
    under, over = values[(values > 0) & (values <= 1)], values[values > 1]
    if values.min() < 0 or values.max() > 100:
        return False
    if under.size <= 0.05 * over.size:
        return True
    # Few loans have a PD under 0.03%, Basel's floor, and many have one under 3%.
    return bool(
        over.size >= 0.05 * under.size
        and over.min() <= 10 * under.max()
        and np.quantile(under, 0.25, method="lower") >= 0.03
    )


def _constant(text: str | None) -> float | None:
    column = NumberColumn([text or ""])
    value = float(column.values(column.proven_decimal() or ".")[0])
    return None if np.isnan(value) else value


def _usual(table: Table, role: str) -> str:
    for name in filter(table.has, _NAMES[role]):
        return name
    raise InputError(
        f"no column {quote(role)}; the columns are {listing(table.columns)}{table.if_spaced()}: "
        f"name one with --{role}{_OTHER_CHOICES.get(role, '')}"
    )


def _is_called(table: Table, column: str, names: Sequence[str]) -> bool:
    return any(table.index(name) == table.index(column) for name in filter(table.has, names))


def _is_net(table: Table, exposure: str) -> bool:
    return _is_called(table, exposure, ["exposure"]) or "loss" in table.name(exposure).lower()


def _is_placeholder(table: Table, cell: str) -> bool:
    return table.lacks_value(cell) or cell.strip().lower() in ("unknown", "none", "?", "-")


def _warn_of_borrowers(
    table: Table, index: int, words: str, pd: NDArray[np.float64], is_group: bool
) -> None:
    cells = [" ".join(cell.split()) for cell in table.cells(index)]
    lacking = {cell for cell in set(cells) if _is_placeholder(table, cell)}
    loans = [(cell, p) for cell, p in zip(cells, pd.tolist(), strict=True) if cell not in lacking]
    repeated = [name for name, count in Counter(name for name, _ in loans).items() if count > 1]
    if not repeated:
        return
    if _BORROWER.fullmatch(words) or (
        not _CATEGORY.search(words) and _look_like_borrowers(loans, 8 if is_group else 3)
    ):
        column = quote(table.columns[index] or str(index + 1))
        table.warn(
            f"column {column} repeats {listing(repeated, 3)}, but each row defaults on its own; "
            f"if these are borrowers, that understates the tail: give --borrower {column}"
        )


def _look_like_borrowers(loans: list[tuple[str, float]], fewest: int) -> bool:
    """Whether the labels are many, and are identifiers or each keep to one PD, as grades do too."""
    labels = {label for label, _ in loans}

    def mostly(pattern: re.Pattern[str]) -> bool:
        return sum(map(bool, map(pattern.fullmatch, labels))) > 0.8 * len(labels)

    if len(loans) > _LOANS_A_BORROWER * len(labels) or mostly(_AMOUNT_OR_DATE):
        return False
    numbers = sorted(int(label) for label in labels if label.isdecimal() and len(label) < 20)
    if len(numbers) == len(labels) and np.gcd.reduce(np.diff(numbers)) % 50 == 0:
        return False  # round amounts, or one number
    if len(labels) > 1 and mostly(_IDENTIFIER):
        return True
    if len(labels) < fewest or (len(labels) <= 25 and mostly(_RATING)):
        return False
    repeats, disagreements = len(loans) - len(labels), len(set(loans)) - len(labels)
    # A PD that nearly all loans share tells nothing, so then the labels must be numerous.
    [(_, commonest)] = Counter(p for _, p in loans).most_common(1)
    if commonest < 0.9 * len(loans) and disagreements <= 0.2 * repeats:
        return True
    return len(labels) >= max(8, len(loans) / 4) and (not numbers or not disagreements)
