"""Numbers as they are written: $1,234.50, 1.234,5, 39.48M, (12), 4%."""

from collections.abc import Container, Mapping
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bl_pymc.labels import Array
from bl_pymc.tables.cells import MISSING, BadCell, Shown, cell_text
from bl_pymc.tables.units import MULTIPLES, SHARES

_CURRENCY = r"(?:[a-z]{0,2}\p{Sc}|usd|eur|gb[px]|jpy|chf|cad|aud|cny|hkd|inr|sek|nok|dkk|pln|zł|kr)"
_POWERS = SHARES | MULTIPLES
_WRITTEN = (
    rf"^(?P<sign>[-+(]?) ?{_CURRENCY}? ?(?P<inner_sign>[-(]?)"
    r"(?P<digits>\d(?:[\d.,]|[ '’]\d{3})*|[.,]\d+)(?:e(?P<exponent>[-+]?\d{1,3}))?"
    rf" ?(?P<unit>{'|'.join(_POWERS)})?\.? ?{_CURRENCY}?(?P<last_sign>[-)]?)$"
)
_TRACE = r"^< ?0[.,](?:0\d+|10?) ?"  # a fund's least weights, which count as half their bound
# What is valid under each decimal mark. Groups of two are the Indian lakh and crore.
_VALID = {
    ".": r"^(?:\d*|[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+)(?:\.\d*)?$",
    ",": r"^(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?$",
}


def parse_numbers(
    columns: Mapping[int, pd.Series],
    decimal: str | None,
    *,
    point_is_usual: bool,
    in_percent: Container[int] = (),
) -> dict[int, Array]:
    """Each column as floats, NaN where missing.

    The columns come together because 1.234 is settled by a 12,5 elsewhere in the table.
    """
    values: dict[int, Array] = {}
    texts: dict[int, pa.Array] = {}
    for i, column in columns.items():
        values[i], text = _split_native(column)
        if text is not None:
            texts[i] = text
    if point_is_usual and decimal != ",":
        plain = {i: _plain(text) for i, text in texts.items()}
        if all(numbers is not None for numbers in plain.values()):
            return _finite({i: _merge(values[i], plain.get(i)) for i in values})

    written = {i: _Written(text, i, i in in_percent) for i, text in texts.items()}
    shown = {column.mark for column in written.values()} - {None}
    usual = shown.pop() if len(shown) == 1 else decimal
    for i, parts in written.items():
        values[i] = _merge(values[i], parts.numbers(parts.mark or usual, point_is_usual))
    return _finite(values)


def are_bare(column: pd.Series) -> bool:
    """A quick look at whether a column is text that holds nothing but plain numbers."""
    return isinstance(column.dtype, pd.StringDtype) and _plain(pa.array(column)) is not None


def _split_native(column: pd.Series) -> tuple[Array, pa.Array | None]:
    """The cells that are numbers already, as in a spreadsheet, and the text of the others."""
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan), None
    if isinstance(column.dtype, pd.StringDtype):
        return np.empty(0), pa.array(column)
    cells = [cell.value if type(cell) is Shown else cell for cell in column.tolist()]
    native = [
        isinstance(c, int | float | np.number | Decimal) and type(c) is not bool for c in cells
    ]
    pairs = list(zip(cells, native, strict=True))
    values = np.array([cell if is_native else np.nan for cell, is_native in pairs], dtype=float)
    return values, pa.array(["" if is_native else cell_text(c) for c, is_native in pairs], "string")


def _merge(native: Array, parsed: Array | None) -> Array:
    if parsed is None or not native.size:
        return native if parsed is None else parsed
    return np.where(np.isnan(native), parsed, native)


def _plain(text: pa.Array) -> Array | None:
    """The fast way, for the numbers that programs write."""
    try:
        if pc.min(pc.binary_length(text)).as_py() == 0:
            text = pc.if_else(pc.equal(text, ""), None, text)
        return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


class _Written:
    """One column's cells, taken apart into sign, digits and power of ten."""

    def __init__(self, text: pa.Array, column: int, in_percent: bool) -> None:
        self.text, self.column = text, column
        if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
            text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), "[−–]", "-")
        text = pc.utf8_trim(pc.utf8_lower(text.fill_null("")), ' \t\r\n"\u200b\u200e\u200f')
        self.missing = _matches(text, f"^{MISSING}$")
        self.is_trace = _matches(text, _TRACE + ("%?$" if in_percent else "%$"))
        if self.is_trace.any():
            text = pc.if_else(self.is_trace, pc.utf8_ltrim(text, "< "), text)
        self.parts = pc.extract_regex(text, _WRITTEN)
        self.digits = pc.replace_substring_regex(self._part("digits"), "[ '’]", "")
        point, comma = (_matches(self.digits, _VALID[mark]) for mark in ".,")
        unmatched = np.asarray(self.parts.is_null()) & ~self.missing
        self._refuse(unmatched | ~(point | comma), "is not a number.")

        only = {".": point & ~comma, ",": comma & ~point}
        rare, common = sorted(only, key=lambda mark: only[mark].sum())
        self._refuse(only[rare], f"does not fit its column, whose decimal mark is {common!r}.")
        self.mark = common if only[common].any() else None

    def numbers(self, mark: str | None, point_is_usual: bool) -> Array:
        if mark is None:
            self._refuse(
                _matches(self.digits, "," if point_is_usual else "[.,]"),
                "may have a decimal mark or a thousands separator. Name the decimal mark with "
                "--decimal . or --decimal , (decimal=).",
            )
        digits = pc.replace_substring(self.digits, "." if mark == "," else ",", "")
        digits = pc.replace_substring(digits, ",", ".")
        exponent = pc.replace_substring_regex(self._part("exponent"), r"^\+?(\d*)$", r"0\1")
        unit = pc.index_in(self._part("unit"), pa.array(_POWERS)).fill_null(len(_POWERS))
        power = np.asarray(exponent.cast("int64")) + np.array([*_POWERS.values(), 0])[unit]
        # Scaled as text, so that 39.48M is exactly 39480000.
        literal = pc.binary_join_element_wise("0", digits, "e", pa.array(power).cast("string"), "")
        size = np.asarray(literal.cast("float64")) / (1 + self.is_trace)
        signs = (self._part(name) for name in ("sign", "inner_sign", "last_sign"))
        negative = _matches(pc.binary_join_element_wise(*signs, ""), "[-(]")
        return np.where(self.missing, np.nan, np.where(negative, -size, size))

    def _part(self, name: str) -> pa.Array:
        return pc.struct_field(self.parts, name).fill_null("").cast("string")

    def _refuse(self, bad: np.ndarray, cause: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise BadCell(row, f"{self.text[row].as_py().strip()[:40]!r} {cause}", self.column)


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(text, pattern))


def _finite(values: dict[int, Array]) -> dict[int, Array]:
    for i, column in values.items():
        if (infinite := np.isinf(column)).any():
            raise BadCell(int(infinite.argmax()), "the number is infinite.", i)
    return values
