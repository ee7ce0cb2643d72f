"""Names that come from a user's data, made safe to print."""

import unicodedata


def printable(text: str) -> str:
    """The text on one line, with the characters that would steer a terminal spelled out."""
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1]
        for char in text
    )
