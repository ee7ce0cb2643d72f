"""One sheet of an xlsx workbook to rows of cells, by way of python-calamine.

Calamine gives no formats, gives errors and formulas with no result as empty cells, and allots
memory for the whole rectangle that holds a sheet's cells. So it reads a checked and amended copy.
"""

import io
import re
import zipfile
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree

from qrisk_lib.errors import InputError
from qrisk_lib.tables import limits
from qrisk_lib.tables.formats.grid import STORED, Grid
from qrisk_lib.tables.header import find_header, matching_columns, top_rows
from qrisk_lib.tables.wording import listing, quote

ZIP_SIGNATURE = b"PK\x03\x04"
_PER_CENT = "\ue000"  # marks a number that is shown in per cent; a character of no script
_FORMULA = re.compile(rb"<c\b([^<>]*)><f\b[^<>]*?(?:/>|>([^<]*)</f>)(?:<v ?/>|<v>([^<]*)</v>)?</c>")
# Some programs write 0 for every result, and ask the spreadsheet to compute them on opening.
_TO_BE_COMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calc(?:OnSave|Completed)="(?:0|false)"')


class _Refusal(InputError):
    """Our own message, to be told apart from the many errors that a damaged file raises."""


def sheet_rows(
    data: bytes, sheet: str | None, wanted: tuple[str, ...], warnings: list[str]
) -> Grid:
    """The rows of the named sheet, or of the first visible one that has the wanted columns."""
    from python_calamine import CalamineWorkbook

    try:
        with CalamineWorkbook.from_filelike(_amended(data)) as book:
            return _rows(_choose(book, sheet, wanted, warnings))
    except (_Refusal, limits.TooLarge, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise InputError(
            f"the input is not an xlsx workbook, or is damaged ({quote(str(error))}): "
            "save it again as xlsx or CSV"
        ) from error


def _amended(data: bytes) -> io.BytesIO:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(unpacked, limits.MAX_BYTES, "bytes once unpacked")
        parts = {n: archive.read(n) for n in archive.namelist() if n.endswith((".xml", ".rels"))}
    if any(b"<!DOCTYPE" in xml for xml in parts.values()):
        raise InputError("it declares XML entities")

    def part(ending: str) -> bytes:
        return next((xml for name, xml in parts.items() if name.lower().endswith(ending)), b"")

    if not part("workbook.xml"):
        raise InputError("it holds no workbook.xml")
    styles = _per_cent_styles(part("styles.xml") or b"<none/>")
    placeholders = bool(_TO_BE_COMPUTED.search(part("workbook.xml")))
    lengths = [len(text) for text in re.split(rb"<(?:\w+:)?si\b", part("sharedstrings.xml"))[1:]]
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            if found := re.search(rb"<(\w+:)?sheetData\b", xml):
                if prefix := found[1]:
                    xml = xml.replace(b"<" + prefix, b"<").replace(b"</" + prefix, b"</")
                if re.search(rb">\s", xml):  # laid out to be read by people
                    xml = re.sub(rb">\s+<(?!/t>)", b"><", xml)
                _check_size(xml, lengths)
                xml = _with_all_as_text(xml, styles, placeholders)
            archive.writestr(name, re.sub(rb'uniqueCount="\d+"', b"", xml))
    copy.seek(0)
    return copy


def _check_size(xml: bytes, lengths: list[int]) -> None:
    """Refuse a sheet that would fill the memory. `lengths` are those of the shared texts."""
    filled = rb"""<c\s[^<>]*?\br\s*=\s*["']%s[^<>]*(?<!/)>"""
    letters = set(re.findall(filled % rb"([A-Za-z]+)", xml))
    numbers = re.findall(filled % rb"[A-Za-z]*(\d+)", xml)
    width = max((_column_number(word[:9].upper()) for word in letters), default=0)
    height = max(map(int, numbers), default=0)
    if re.search(rb"<c(?![^<>]*\sr\s*=)[\s>/]", xml):  # a cell with no address follows the last
        rows = xml.split(b"<row")
        width += max(row.count(b"<c") for row in rows)
        stated = re.findall(rb"""<row\s[^<>]*?\br\s*=\s*["'](\d+)""", xml)
        height = max([height, *map(int, stated)]) + len(rows) - len(stated)
    limits.check_size(height, limits.MAX_ROWS, "rows")
    limits.check_size(width, limits.MAX_COLUMNS, "columns")
    reach = f"cells: a sheet reaches row {height:,} and column {width:,}; delete any stray cells"
    limits.check_size(width * height, limits.MAX_CELLS, reach)
    if max(lengths, default=0) * xml.count(b"<v") > limits.MAX_BYTES:  # each use is a copy
        uses = re.findall(rb"""t=["']s["'][^<>]*><v>(\d+)""", xml)
        size = sum(lengths[int(use)] for use in uses)
        limits.check_size(size, 5 * limits.MAX_BYTES, "bytes of text in its cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _per_cent_styles(xml: bytes) -> set[bytes]:
    root = ElementTree.fromstring(xml)
    codes = {"9": "%", "10": "%"}  # the built-in formats
    for form in root.iterfind("{*}numFmts/*"):
        codes[form.get("numFmtId", "")] = re.sub(r'"[^"]*"|[\\_].', "", form.get("formatCode", ""))
    styles = enumerate(root.iterfind("{*}cellXfs/*"))
    return {b"%d" % i for i, style in styles if "%" in codes.get(style.get("numFmtId", ""), "")}


def _with_all_as_text(xml: bytes, per_cent: set[bytes], placeholders: bool) -> bytes:
    """The sheet, with text for its errors, per cents and formulas that lack a result."""

    def text_cell(attributes: bytes, text: bytes) -> bytes:
        return b'<c%s t="str"><v>%s</v></c>' % (re.sub(rb'\st="\w+"', b"", attributes), text)

    def column(attributes: bytes) -> bytes:
        return b"".join(re.findall(rb'\br="([A-Z]+)', attributes))

    def formula(cell: re.Match[bytes]) -> bytes:
        attributes, source, result = cell.groups(b"")
        is_placeholder = placeholders and column(attributes) not in computed
        has_result = (result and not is_placeholder) or b't="str"' in attributes
        return cell[0] if has_result else text_cell(attributes, b"=" + source)

    def percentage(cell: re.Match[bytes]) -> bytes:
        is_number = cell[2] in per_cent and not re.search(rb'\st="(?!n")', cell[1])
        return text_cell(cell[1], _PER_CENT.encode() + cell[3]) if is_number else cell[0]

    if b"<f" in xml:
        # Zeros are results only in a column that has others.
        computed = {column(a) for a, _, result in _FORMULA.findall(xml) if result not in b"0"}
        xml = _FORMULA.sub(formula, xml)
    if per_cent:
        styled = rb'<c\b([^<>]*\ss="(\d+)"[^<>]*)>(?:<f\b[^<]*(?:</f>)?)?<v>([^<]+)</v></c>'
        xml = re.sub(styled, percentage, xml)
    return xml.replace(b' t="e"', b' t="str"')


def _choose(book: Any, name: str | None, wanted: tuple[str, ...], warnings: list[str]) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]
    if name is not None:
        if len(found := matching_columns(titles, name)) != 1:
            raise _Refusal(f"no sheet {quote(name)}; the sheets are {listing(titles)}")
        return book.get_sheet_by_name(titles[found[0]])
    chosen, best, filled = None, (-1, False), []
    for title in (sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible):
        sheet = book.get_sheet_by_name(title)
        if top := [row for _, row in top_rows(_rows(sheet, 10 * limits.TOP_ROWS))]:
            filled.append(title)
            header = find_header(top, wanted)
            names = () if header is None else top[header]
            fitness = sum(bool(matching_columns(names, name)) for name in wanted), bool(names)
            if fitness > best:
                chosen, best = sheet, fitness
    if chosen is None:
        return book.get_sheet_by_name(titles[0])
    if others := [title for title in filled if title != chosen.name]:
        warnings.append(
            f"read the sheet {quote(chosen.name)}, not {listing(others)}; --sheet names another"
        )
    return chosen


def _rows(sheet: Any, last_row: int | None = None) -> Grid:
    return Grid.of([tuple(map(_text, row)) for row in sheet.to_python(False, last_row)])


def _text(value: Any) -> str:
    if type(value) in (float, int):
        return STORED + repr(value).removesuffix(".0")
    if (text := str(value)).startswith(_PER_CENT):
        return f"{STORED}{Decimal(repr(float(text[1:]))).scaleb(2):f}%"
    return text.replace("\0", "").replace(STORED, "")
