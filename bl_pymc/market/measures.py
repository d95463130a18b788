"""One quantity by date and label, from a long or a wide table, with the units that it states."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.market.periods import at_period_ends
from bl_pymc.market.quotes.layouts import ticker_column, wide_columns
from bl_pymc.tables import vocabulary
from bl_pymc.tables.dates import looks_like_date
from bl_pymc.tables.headers import Block
from bl_pymc.tables.named import best_header, mention_unread
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records
from bl_pymc.tables.table import Table

_DATE = vocabulary.SURE_DATE | vocabulary.names("month month_end yyyymm quarter year")
_MONTH = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(\d\d)?")
_UNIT_SUFFIX = re.compile(r"(?i)\s*[(\[][^(\[]*[)\]]$|[ _,]*(in )?(%|pct|percent|bps|[bm]n)$")


@dataclass(frozen=True, eq=False)
class Measures:
    records: Records  # with each stated scale applied
    written: Array  # without those of a header or a column of units
    has_scale: np.ndarray
    periods: set[str]
    headers: list[str]

    def take(self, rows: np.ndarray) -> Measures:
        kept = self.records.take(rows)
        return replace(
            self, records=kept, written=self.written[rows], has_scale=self.has_scale[rows]
        )


def is_dated(table: Table, value_names: vocabulary.Names) -> bool:
    """Whether a table has its values by date, and not just a date in its title or in a remark."""
    roles = {"ticker": vocabulary.TICKER, "value": value_names, "date": _DATE}
    _, columns = best_header(table, roles)
    if "date" in columns or len(columns) == 2:
        return "date" in columns
    # 202401 may be a month, or a ticker.
    codes = [row[0] for row in table.top if row[0].isdecimal()]
    if codes and "ticker" not in columns and all(map(_MONTH.fullmatch, codes)):
        return True
    return sum(looks_like_date(cell) for row in table.top for cell in row) > 1


def measures(
    block: Block,
    field: str,
    label_names: vocabulary.Names,
    value_names: vocabulary.Names,
    *,
    zero_if_absent: bool = False,
) -> Measures:
    """Missing values are left out. Where that will make them zero, doubtful ones get a notice."""
    table, unit = block.table, block.table.unit_column(block.names)
    block = block.only([i for i in block.columns if i != unit])
    label, columns = _layout(block, field, label_names, value_names)
    written = table.numbers(list(columns))
    if zero_if_absent:
        _mention_missing(table, written, field, is_long=label is not None)
    scaled = table.scaled(list(columns), unit, written)
    stated = {i: table.coded_units(i, unit) for i in columns}
    for i, name in columns.items():
        if table.header_unit(i).power is not None:
            columns[i] = _UNIT_SUFFIX.sub("", name) or name
    found = Measures(
        _records(block, field, label, columns, scaled),
        np.concatenate(list(written.values())),
        np.concatenate(
            [np.array([u.power is not None for u in us])[c] for c, us in stated.values()]
        ),
        # A fund may have Monthly in its name.
        {u.period for _, us in stated.values() for u in us if u.period and len(columns) == 1},
        [table.names[i] for i in columns],
    )
    return found.take(~np.isnan(found.written))


def _mention_missing(table: Table, values: dict[int, Array], field: str, is_long: bool) -> None:
    """A wide table needs its blanks, but not a spreadsheet's errors."""
    cells = []
    for i, numbers in values.items():
        rows = np.flatnonzero(np.isnan(numbers))
        texts = map(str, table.cells[i].iloc[rows])
        cells += [(row, i) for row, text in zip(rows, texts, strict=True) if is_long or "#" in text]
    if cells:
        row, column = min(cells)
        first = table.error(row, f"the {field} is missing.", column)
        notify(f"{first} Read as if not listed: {len(cells)} such cells.")


def as_written(
    block: Block, field: str, label_names: vocabulary.Names, value_names: vocabulary.Names
) -> Records:
    """For series whose scale does not matter, so long as it stays the same."""
    label, columns = _layout(block, field, label_names, value_names)
    table, numbers = block.table, block.table.numbers(list(columns))
    # Under 'CPI (%)', a bare 3 must stay the same as a cell that shows 3%.
    in_percent = [i for i in columns if table.header_unit(i).power]
    mixed = [i for i in in_percent if any(text.endswith("%") for text in set(table.texts(i)))]
    return _records(block, field, label, columns, table.scaled(mixed, None, numbers)).filled()


def _layout(
    block: Block, field: str, label_names: vocabulary.Names, value_names: vocabulary.Names
) -> tuple[int | None, dict[int, str]]:
    """A long table's column of labels, and the columns of numbers with their names."""
    table, names = block.table, block.names
    if not names:
        raise InputError(f"{table.name} has dates but no values.")
    label = ticker_column(block, names, sure=False, known=label_names)
    if label is None:
        return None, wide_columns(block, value_names)
    del names[label]
    numeric = [i for i in names if block.holds_numbers(i)]
    value = numeric[0] if len(numeric) == 1 else vocabulary.find(names, value_names)
    if value is None:
        raise InputError(
            f"{table.name} has no column named {field!r} among: {listing(names.values())}."
        )
    mention_unread(table, [i for i in table.cells if i == value or i not in names])
    return label, {value: names[value]}


def _records(
    block: Block, field: str, label: int | None, names: dict[int, str], values: dict[int, Array]
) -> Records:
    if label is not None:
        return Records.from_rows(block, block.table.labels(label), {field: values[min(names)]})
    if len(set(names.values())) < len(names):
        raise InputError(f"{block.table.name} has a name twice among: {listing(names.values())}.")
    return Records.from_columns(block, {names[i]: {field: values[i]} for i in names})


def merged(parts: list[Records]) -> Records:
    """Values that are known from their own dates, such as caps."""
    return _filled(parts).by_day().without_repeats()


def by_period(parts: list[Records], options: ReadOptions, fewest: int = 1) -> Records:
    """Values that each cover a period, such as returns. See `at_period_ends`."""
    return at_period_ends(_filled(parts).without_repeats(), options, fewest)


def _filled(parts: list[Records]) -> Records:
    records = Records.concat(parts).filled()
    if not len(records):
        raise InputError(f"{records.files()}: every value is missing.")
    if empty := records.unused_labels():
        notify(f"{records.files()}: left out, since they have no values: {listing(empty)}.")
    return records
