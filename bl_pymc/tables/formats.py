"""What a workbook shows beyond its bare values: a format's unit, errors, formulas without a result.

Calamine reads the values of every kind of workbook, and quickly, but tells none of this.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from posixpath import normpath
from xml.etree import ElementTree

from bl_pymc.tables.cells import UNCALCULATED
from bl_pymc.tables.files import File
from bl_pymc.tables.units import Unit, in_cell

# A row and a column from 0, and an error such as #REF!, a format's unit, or a merge such as 3×1.
type Mark = tuple[int, int, str]

# For each unit that a format shows: the powers of ten from the value to the number that is shown,
# and to the fraction that is meant. A sign in quotes is only written after the number.
UNITS = {"%": (2, 0), '"%"': (0, -2), '"bps"': (0, -4)}
_BUILT_IN = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')


def mark_reader(file: File) -> Callable[[str], Iterator[Mark]] | None:
    """A function from a sheet's name to its marks, or None if they cannot be seen, as in xlsb."""
    if not file.data.startswith(b"PK"):
        return partial(_xls_marks, file.data)
    archive = zipfile.ZipFile(io.BytesIO(file.data))
    if "content.xml" in archive.namelist():
        marks = _ods_marks(archive)
        return lambda sheet: iter(marks.get(sheet, ()))
    return partial(_xlsx_marks, archive) if "xl/workbook.xml" in archive.namelist() else None


def _unit(code: str) -> str | None:
    """The unit in a number format such as 0.0%;(0.0%), and any period, as in '% per month'."""
    code = code.partition(";")[0]
    written = "".join(map("".join, _LITERAL.findall(code))).strip().lower()
    if "%" in _LITERAL.sub("", code):
        sign = "%"
    elif written.startswith("%"):
        sign = '"%"'
    elif re.match(r"bps?\b", written):
        sign = '"bps"'
    else:
        return None
    period = (in_cell(written) or Unit()).period
    return sign if period in (None, "year") else f"{sign} per {period}"


def _xlsx_marks(archive: zipfile.ZipFile, sheet: str) -> Iterator[Mark]:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    data, units = archive.read(_sheet_part(archive, book, sheet)), _xlsx_units(archive)
    if not units and not re.search(rb"""t=["']e["']|<(?:\w+:)?f[ >]""", data):
        return
    # XlsxWriter stores 0 for every formula, and asks the spreadsheet to calculate on opening.
    is_stale = any(e.get("fullCalcOnLoad") in ("1", "true") for e in book.iterfind("{*}calcPr"))
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(data)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_number(letters) if letters else column + 1
            parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
            kind, value = cell.get("t", "n"), parts.get("v")
            if kind == "e":
                yield row, column, value or "#VALUE!"
            elif "f" in parts and kind == "n" and (not value or (is_stale and value == "0")):
                yield row, column, UNCALCULATED
            elif unit := units.get(cell.get("s", "0")):
                yield row, column, unit
        element.clear()


def _sheet_part(archive: zipfile.ZipFile, book: ElementTree.Element, sheet: str) -> str:
    entry = next(e for e in book.iterfind(".//{*}sheet") if e.get("name") == sheet)
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {e.get("Id"): e.get("Target", "") for e in links}[link]
    return normpath(target[1:] if target.startswith("/") else f"xl/{target}")


def _xlsx_units(archive: zipfile.ZipFile) -> dict[str, str]:
    """The styles whose format shows a unit, by their number."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    codes = _BUILT_IN | {e.get("numFmtId", ""): e.get("formatCode", "") for e in own}
    formats = (codes.get(e.get("numFmtId", ""), "") for e in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(i): unit for i, code in enumerate(formats) if (unit := _unit(code))}


def _xls_marks(data: bytes, name: str) -> Iterator[Mark]:
    import xlrd

    with xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
    ) as book:
        units = [_unit(book.format_map[xf.format_key].format_str or "") for xf in book.xf_list]
        for row, cells in enumerate(book.sheet_by_name(name).get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    yield row, column, xlrd.error_text_from_code.get(cell.value, "#VALUE!")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and (unit := units[cell.xf_index]):
                    yield row, column, unit


def _ods_marks(archive: zipfile.ZipFile) -> dict[str, list[Mark]]:
    """With the merged cells, which calamine gives only for Excel's files."""
    sheets: dict[str, list[Mark]] = {}
    row, marks, data = 0, list[Mark](), archive.read("content.xml")
    if not re.search(rb"percentage|-spanned|formula|error", data):
        return sheets
    for _, element in ElementTree.iterparse(io.BytesIO(data)):
        tag = element.tag.rpartition("}")[2]
        if tag == "table":
            sheets[_attributes(element)["name"]], row, marks = marks, 0, []
        elif tag == "table-row":
            repeats = int(_attributes(element).get("number-rows-repeated", 1))
            found = list(_ods_row(element))
            marks += [(row + i, *mark) for mark in found for i in range(repeats)]
            row += repeats
            element.clear()
    return sheets


def _ods_row(row: ElementTree.Element) -> Iterator[tuple[int, str]]:
    column = 0
    for cell in row:
        about, text = _attributes(cell), "".join(cell.itertext()).strip()
        kind, mark = about.get("value-type"), None
        if kind == "error" or ("formula" in about and re.match(r"#[A-Z/0]+[!?]|Err:", text)):
            mark = text if text.startswith("#") else "#VALUE!"
        elif "formula" in about and kind is None and not len(cell):
            mark = UNCALCULATED
        elif kind == "percentage":
            mark = "%"
        repeats = int(about.get("number-columns-repeated", 1))
        if mark:
            yield from ((column + i, mark) for i in range(repeats))
        size = "×".join(about.get(f"number-{way}-spanned", "1") for way in ("rows", "columns"))
        if size != "1×1":
            yield column, size
        column += repeats


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def column_number(letters: str) -> int:
    """0 for A, 26 for AA."""
    return sum((ord(c) - 64) * 26**i for i, c in enumerate(reversed(letters))) - 1
