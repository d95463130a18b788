"""What every kind of cell shares: its text, and how it says that it is missing or wrong."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.tables.output import unescape_formula

MISSING = (
    r"(?:|[.?]|[-–—]+|n[./]?[ad]\.?|nan|nat|null|none|nil|missing|<na>|\\n"
    r"|#(?:n/?a|nv|value!|ref!|div/0!|num!|name\?|null!|wert!).*)"
)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\u200b\u200e\u200f\ufeff]")


class BadCell(Exception):
    """A cell that cannot be read. The table that it came from turns this into an InputError."""

    def __init__(self, row: int, cause: str, column: int | None = None) -> None:
        self.row, self.cause, self.column = row, cause, column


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


def is_missing(text: str) -> bool:
    return re.fullmatch(MISSING, text, re.I) is not None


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
