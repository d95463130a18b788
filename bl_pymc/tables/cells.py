"""What every kind of cell shares: its text, and how it says that it is missing or wrong."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.tables.output import unescape_formula

_BROKEN = r"(?:value|ref|div/0|num|null|spill|calc|wert|bezug|zahl|uncalculated)!|name\?"
MISSING = (
    r"(?:|[.?]|[-–—]+|n[./]?[ad]\.?|nan|nat|null|none|nil|missing|<na>|\\n"
    rf"|#(?:n/?a|nv|{_BROKEN}).*)"
)
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that has no result
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\u200b\u200e\u200f\ufeff]")


class BadCell(Exception):
    """A cell that cannot be read. The table that it came from turns this into an InputError."""

    def __init__(self, row: int, cause: str, column: int | None = None) -> None:
        self.row, self.cause, self.column = row, cause, column


class Shown(str):
    """A workbook's number as its format shows it, such as 14%. No decimal mark is in doubt."""

    value: float


def cell_text(cell: Any) -> str:
    """A cell as it was typed: 7203 from a spreadsheet is not 7203.0, and NA is not missing."""
    if isinstance(cell, str):
        text = cell.strip()
        if not (text.isascii() and text.isprintable()):
            text = unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))
        if len(text) > 1 and text[0] == text[-1] == '"' and text.count('"') == 2:
            text = text[1:-1].strip()  # quotes count as text when a space comes before them
        return unescape_formula(text)
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and cell.is_integer():
        return str(int(cell))
    return str(cell)


@lru_cache(maxsize=2**16)  # the cells of a long table repeat
def is_missing(text: str) -> bool:
    return re.fullmatch(MISSING, text, re.I) is not None


def spreadsheet_error(text: str) -> str | None:
    """What is wrong with a cell such as #REF!. #N/A only says that nothing is known."""
    if text == UNCALCULATED:
        return "its formula has no result. Open the workbook in a spreadsheet, and save it."
    is_error = text.startswith("#") and re.fullmatch(f"#(?:{_BROKEN})", text, re.I)
    return f"it shows the error {text}." if is_error else None


def distinct_texts(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Codes into a list of texts. Dates and tickers repeat, so each is cleaned only once."""
    try:
        codes, cells = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # lists and the like, in a frame
        codes, cells = pd.factorize(column.map(str))
    is_text = isinstance(cells.dtype, pd.StringDtype) and not cells.hasnans
    if is_text and not cells.str.contains(r"""^[ "']| $|[^ -~]""").any():  # nothing to clean
        return codes, np.asarray(cells).tolist()
    merged, texts = pd.factorize(np.array([cell_text(c) for c in cells.tolist()], dtype=object))
    return merged[codes], list(texts)
