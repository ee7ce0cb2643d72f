"""The names of the months, from the Unicode locale data that Babel carries."""

import re
import unicodedata
from functools import cache

_LANGUAGES = (
    "en de fr es it pt nl sv da nb fi pl cs tr ru de_AT "
    "ar bg ca el et he hi hr hu id is lt lv ms ro sk sl sr sr_Latn th uk"
)
_SPREADSHEET_NAMES = {"de": {"mrz": 3}, "de_AT": {"mrz": 3}, "es": {"set": 9}}


def tokens(text: str) -> list[str]:
    """The runs of digits and of letters, in lower case and without accents."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        bare = "".join(char for char in letters if unicodedata.category(char)[0] != "M")
        text = unicodedata.normalize("NFC", bare)
    return re.findall(r"\d+|[^\W\d_]+", text.casefold())


def month_numbers(words: set[str]) -> dict[str, int]:
    """The months, from 1, of the language that knows most of these words. Weekdays are 0."""
    words = {word for word in words if len(word) > 2}
    best: dict[str, int] = {}
    for language in _LANGUAGES.split():
        if words <= best.keys():
            break
        best = max(best, _names(language), key=lambda names: len(words & names.keys()))
    return best


@cache
def _names(language: str) -> dict[str, int]:
    from babel.dates import get_day_names, get_month_names

    months: dict[str, int] = {}
    days: dict[str, int] = {}
    for width in "wide", "abbreviated":
        for context in "format", "stand-alone":
            for number, name in get_month_names(width, context, language).items():
                months[max(tokens(name), key=len)] = number
            days |= {tokens(day)[0]: 0 for day in get_day_names(width, context, language).values()}
    # People cut a name short anywhere: "sept" is plain, but "jui" is June or July.
    starts: dict[str, int] = {}
    for name, number in months.items():
        for start in (name[:end] for end in range(3, len(name))):
            starts[start] = number if starts.get(start, number) == number else 0
    names = days | starts | months | _SPREADSHEET_NAMES.get(language, {})
    return {name: number for name, number in names.items() if not name.isdigit()}
