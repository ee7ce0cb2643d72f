"""Signs that the input answers another question than was meant, with plausible figures."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qrisk_lib.tables.header import words_of
from qrisk_lib.tables.numbers import NumberColumn, mostly_numbers
from qrisk_lib.tables.table import Table
from qrisk_lib.tables.wording import listing, quote

_PROFIT_WORDS = re.compile(r"profit|return|(?<![a-z])(gains?|pnl|p ?[&/] ?l)(?![a-z])")
_PRICE_WORDS = re.compile(r"(?<![a-z])((adj)?close|prices?|px.last|nav)(?![a-z])")
_LOSS_WORDS = re.compile(r"loss|claim")
_WEIGHT_WORDS = re.compile(
    r"probab|likelihood|wahrscheinlich|\b(probs?|weights?|weighting|wgt|wt|gewicht|poids|peso)\b"
    r"|^(p|pr|count|occurrences)$"
)
_RATE_WORDS = re.compile(
    r"\b(freq|fréq|frecuen|häufig)|\b(lambda|per year)\b"
    r"|^((annual|yearly|event|occurrence|arrival|poisson|mean) ?)*(rates?|intensity)( \w+)?$"
)
_CUMULATIVE_WORDS = re.compile(r"exceed[ae]nce|\bcum\w* (prob|freq)|return period|\b(cdf|[ao]ep)\b")
_ASSET_WORDS = ("ticker", "symbol", "isin")


def column_doubts(
    name: str, values: NDArray[np.float64], profits: bool, beside_losses: bool = False
) -> list[str]:
    """A warning if a column read as losses, or as `profits`, seems to be something else.

    `beside_losses` says that another column is never negative, so this file counts losses upwards.
    """
    words, negative = name.lower(), float((values < 0).mean())
    if "probab" in words and not negative and abs(values.sum() - 1) < 0.005:
        return [f"column {quote(name)} adds up to 1 like probabilities, but is read as amounts"]
    named_loss = _LOSS_WORDS.search(words)
    if not named_loss and values.min() > 0 and (_PRICE_WORDS.search(words) or _wanders(values)):
        return [
            f"column {quote(name)} looks like prices, but each value is read as a "
            f"{'profit' if profits else 'loss'}; for the risk of its returns, give --prices"
        ]
    if profits and not negative:
        return [f"--profits is given, but no value of {quote(name)} is negative: no row is a loss"]
    both_signs = negative >= 0.25 and not (named_loss or beside_losses)
    if not profits and (_PROFIT_WORDS.search(words) or both_signs):
        return [
            f"large positive values of {quote(name)} are read as the worst losses ({negative:.0%} "
            "of the values are negative); if the column holds profits or returns, give --profits"
        ]
    return []


def weight_doubts(
    table: Table, used: Sequence[str], remedy: str = "give --probabilities with that column"
) -> list[str]:
    """Warnings of unused columns which say that the rows are not equal draws of one loss."""
    doubts = []
    for index in sorted(set(range(len(table.columns))) - set(map(table.index, used))):
        name, sample = table.columns[index] or str(index + 1), table.sample(index)
        if name.lower() in _ASSET_WORDS and len(assets := set(table.cells(index))) > 1:
            doubts.append(f"the rows of {listing(sorted(assets), 3)} are pooled as one series")
        elif (
            len(set(sample)) > 1
            and mostly_numbers(sample)
            and (advice := _advice(table, index, remedy))
        ):
            doubts.append(
                f"the column {quote(name)} is not used, so every row is equally likely; {advice}"
            )
    return doubts


def weight_kind(name: str) -> str | None:
    """Why a column of this name cannot serve as the rows' probabilities, if it cannot."""
    if _CUMULATIVE_WORDS.search(words := words_of(name)):
        return (
            "exceedance probabilities and return periods are not the rows' own probabilities: "
            "those are the differences between neighbouring exceedance probabilities"
        )
    if _RATE_WORDS.search(words):
        return (
            "rates of events are not probabilities: as weights they give the loss of one event, "
            "and the risk of a year needs a row for each simulated year's total"
        )
    return None


def _advice(table: Table, index: int, remedy: str) -> str | None:
    """What to do with an unused column that may weight the rows, by its name or its sum."""
    name = table.columns[index]
    sample = NumberColumn(table.sample(index))
    values = sample.values(decimal := sample.proven_decimal() or ".")
    if (values < 0).any():
        return None
    # The sample spares a long column of anything else from being parsed.
    total = np.nansum(table.parsed(index).values(decimal)) if np.nansum(values) < 101 else np.inf
    is_whole = abs(total - 1) < 0.005 or abs(total - 100) < 0.05
    if not is_whole and (kind := weight_kind(name)):
        is_count = words_of(name).startswith("freq") and not (values % 1 > 0).any()
        if not is_count:
            return kind
    elif not (is_whole or _WEIGHT_WORDS.search(words_of(name))):
        return None
    return f"if it holds the rows' probabilities or counts, {remedy}"


def _wanders(values: NDArray[np.float64]) -> bool:
    """Whether each value lies near the one before. Sorted losses do too, but move one way."""
    if values.size < 20:
        return False
    steps = np.diff(np.log(values))
    both_ways = min((steps > 0).sum(), (steps < 0).sum()) > 0.15 * np.count_nonzero(steps)
    # Between independent values, a step in rank is √2 times the ranks' spread.
    ranks = np.searchsorted(np.sort(values), values)
    follows = np.diff(ranks).std() < 0.85 * ranks.std()
    return bool(both_ways and follows and np.quantile(np.abs(steps), 0.9) < 0.3)
