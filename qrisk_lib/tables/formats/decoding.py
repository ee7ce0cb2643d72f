"""Bytes to text."""

import codecs

from qrisk_lib.errors import InputError
from qrisk_lib.tables.wording import quote

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF file",
    b"PAR1\x15": "a Parquet file",
    b"{\\rtf": "a rich-text file",
}
GUESSED_ENCODING = (
    "the input is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding"
)


def decode(data: bytes, encoding: str | None, warnings: list[str]) -> str:
    """The text of a file, with every kind of line end turned into a line feed."""
    for signature, description in OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"the input is {description}: save it as CSV or xlsx")
    known = encoding or _marked_encoding(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {quote(known or '')} is not a known encoding") from None
    except UnicodeError as error:
        if known:
            raise InputError(
                f"the input is not valid {known} ({error}): name its encoding with --encoding"
            ) from None
        text = _decode_windows(data, warnings)
    if "\0" in text:
        raise InputError("the input is not text: save it as CSV or xlsx, or give --encoding")
    # Joined files hold byte-order marks in the middle, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        if line_end[0] in text:  # one character is far quicker to search for
            text = text.replace(line_end, "\n")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside every digit.
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_windows(data: bytes, warnings: list[str]) -> str:
    # Valid UTF-8 accents hardly arise by chance, so a file rich in them is damaged or joined.
    mixed = data.decode("utf-8", "replace")
    invalid = mixed.count("\ufffd")
    if len(mixed) - len(mixed.encode("ascii", "ignore")) >= 2 * invalid and "\0" not in mixed:
        line = mixed.count("\n", 0, mixed.index("\ufffd")) + 1
        raise InputError(
            f"the input is UTF-8 but for a stray byte in line {line}: mend it, or give --encoding"
        )
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(
            "the input is neither UTF-8 nor Windows-1252: save it as CSV or xlsx, or name its "
            "code page, as in --encoding cp1250"
        ) from None
    warnings.append(GUESSED_ENCODING)
    return text
