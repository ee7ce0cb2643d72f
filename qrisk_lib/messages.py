"""Wording that the library and the command share."""

import unicodedata


def printable(text: str) -> str:
    """The text on one line, with the characters that would steer a terminal spelled out."""
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1]
        for char in text
    )


def level_warnings(level: float | None) -> list[str]:
    """A warning if the level may be the probability of the tail."""
    if level is None or not 0 < level < 0.5:
        return []
    return [
        f"the level {level:g} is among the smallest losses; for the worst {100 * level:g}% of "
        f"outcomes, give the level {1 - level:.12g}"
    ]
