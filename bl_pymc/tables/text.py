"""From bytes to text, and from delimited text to cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bl_pymc.errors import InputError, notify
from bl_pymc.tables import options
from bl_pymc.tables.files import File

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's mark, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1252",
    "cp1253",
    "cp1254",
    "gb18030",
    "big5",
    "cp932",
    "cp949",
]
_MOST_ODD_ROWS = 1_000_000


def to_utf8(file: File, encoding: str | None) -> bytes:
    data = file.data.removeprefix(codecs.BOM_UTF8)
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked := marked or _unmarked_utf16(data):
        data = _recode(data, marked, file.name)
    elif re.search(rb"[\x01-\x08\x0e-\x19]", data[:4096]) and not encoding:
        raise InputError(f"{file.name} is not text, a spreadsheet or Parquet.")
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _recode(data, encoding or _code_page(data, error.start, file.name), file.name)
    # Padding from fixed-width exports, the end-of-file mark of DOS, marks of joined files.
    data = data.replace(b"\0", b"").removesuffix(b"\x1a")
    return data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")


def _unmarked_utf16(data: bytes) -> str | None:
    for name, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and data[:200].count(0) < 120:
            return name
    return None


def _recode(data: bytes, encoding: str, name: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError:
        raise InputError(
            f"{name} is not valid {encoding}. Save it as UTF-8, or give another --encoding."
        ) from None


def _code_page(data: bytes, first_bad: int, name: str) -> str:
    """Western text has its accents one or two at a time. Any other code page is asked for."""
    line = data.count(b"\n", 0, first_bad) + 1
    sample = data[data.rfind(b"\n", 0, first_bad) + 1 :][: 2**16]
    is_part_utf8 = not data[: first_bad + 2**16].decode(errors="ignore").isascii()
    if not is_part_utf8 and not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        shown = sample.splitlines()[0][:60].decode("cp1252")
        notify(
            f"{name} is not UTF-8 and was read as cp1252, so that line {line} is {shown!r}. "
            "If that is wrong, give --encoding (encoding=)."
        )
        return "cp1252"

    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    raise InputError(
        f"{name}, line {line} is not UTF-8. Save the file as UTF-8, or name its code page with "
        f"--encoding (encoding=){f'; it may be {guess.encoding}' if guess else ''}."
    )


def split_cells(data: bytes, name: str) -> tuple[pd.DataFrame, str]:
    """Cells as text, indexed by line, and their separator. A short row ends in nulls."""
    sample = _first_lines(data)
    _require_table(sample, name)
    separator, width = _separator(sample, name)
    if separator == " ":
        data = re.sub(rb"(?m)^ +| +(?=\r?$)|(?<= ) +", b"", data)
    options.require_within(width, options.MAX_COLUMNS, name, "columns")
    lines = data.count(b"\n")
    options.require_within(lines * width, options.MAX_CELLS, name, "cells")

    # Arrow reads the rows of the usual width; titles, footers and the like are added after.
    odd: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number] = row.text
        return "skip" if len(odd) < _MOST_ODD_ROWS else "error"

    columns = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data if data.endswith(b"\n") else data + b"\n"),
            # Rows have numbers only when they are read on one thread.
            pyarrow.csv.ReadOptions(use_threads=False, column_names=columns, block_size=2**24),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(columns, pa.large_string())
            ),
        )
    except pa.ArrowInvalid:
        raise InputError(
            f"{name} has rows of many lengths, an endless line, or a quote that is never closed."
        ) from None
    cells = table.to_pandas().set_axis(range(width), axis=1)
    cells.index = pd.RangeIndex(1, len(cells) + len(odd) + 1).delete(np.array([*odd], int) - 1)
    if odd:
        rows = _rows(odd.values(), separator, name)
        widest = max(map(len, rows))
        options.require_within(widest, options.MAX_COLUMNS, name, "columns")
        options.require_within(lines * widest, options.MAX_CELLS, name, "cells")
        padded = [row + [None] * (widest - len(row)) for row in rows]
        cells = pd.concat([cells, pd.DataFrame(padded, list(odd), dtype="str")]).sort_index()
    if len(cells) < lines:
        _require_closed_quotes(cells, separator, name)
    if (cells := _without_empty_rows(cells)).empty:
        raise InputError(f"{name} is empty.")
    return cells, separator


def _first_lines(data: bytes) -> list[str]:
    lines = re.finditer(rb"[^\r\n]+", data[: 2**22])
    return [line[0].decode(errors="ignore") for line in islice(lines, 150)]


def _without_empty_rows(cells: pd.DataFrame) -> pd.DataFrame:
    empty = np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        empty &= (column.fillna("") == "").to_numpy()
        if not empty.any():
            return cells
    return cells[~empty]


def _require_table(sample: list[str], name: str) -> None:
    start = "".join(sample).lstrip()[:200]
    if not start:
        raise InputError(f"{name} is empty.")
    for pattern, kind in (
        (r"<(!doctype|html|\?xml|table|head)", "a web page or XML, as a failed download leaves"),
        (r'\{\s*"|\[\s*[\[{]', "JSON"),
        (r"version https://git-lfs", "a Git LFS pointer"),
    ):
        if re.match(pattern, start, re.I):
            raise InputError(f"{name} is {kind}, not a table. It starts {start[:60]!r}.")


def _separator(sample: list[str], name: str) -> tuple[str, int]:
    """The separator that gives the most lines one width, and that width."""
    lines = [line.strip(" ") for line in sample if line.strip() and not line.startswith("#")]
    declared = re.fullmatch(r'"?sep=([!-~\t])"?', lines[0], re.I) if lines else None
    best, agreeing = (",", 1), 0
    # On a tie the comma loses: it may be a decimal mark.
    for separator in declared[1] if declared else "\t;|,":
        widths = Counter(len(row) for row in _rows(lines, separator, name) if len(row) > 1)
        for width, count in widths.most_common(1):
            if count > agreeing * (1.5 if separator == "," else 1):
                best, agreeing = (separator, width), count
    if not agreeing and len(lines) > 1:
        first, *rest = map(len, _rows(lines, " ", name))
        if len(set(rest)) == 1 and 1 < first <= rest[0] <= first + 1:  # R's header is one short
            return " ", rest[0]
    return best


def _rows(lines: Iterable[str], separator: str, name: str) -> list[list[str]]:
    try:
        return [next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines]
    except csv.Error:
        raise InputError(f"{name} has an endless cell, or a quote that is never closed.") from None


def _require_closed_quotes(cells: pd.DataFrame, separator: str, name: str) -> None:
    """A stray quote swallows the rows after it, which would otherwise just go missing."""
    whole_row = f"\n(?:[^\n]*{re.escape(separator)}){{{min(max(cells.shape[1] - 1, 1), 3)}}}"
    for _, column in cells.items():
        swallows = column.str.contains(whole_row, na=False)
        if swallows.any():  # unless it is a long text on a row of its own: small print
            is_alone = (cells.fillna("") != "").sum(axis=1) == 1
            swallows &= ~(is_alone & column.str.match(r"(?:\S+ +){15}", na=False))
        for line in cells.index[swallows][:1]:
            raise InputError(f"{name}, line {line}: a quote is opened and not closed.")
