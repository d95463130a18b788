"""Dates that are spread over columns of years, months and days."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.tables import vocabulary
from bl_pymc.tables.dates import looks_like_date
from bl_pymc.tables.table import Row, Table


def with_whole_dates(table: Table) -> Table:
    """The table with a date in place of each year, if it has no dates but their parts."""
    for i, row in enumerate(table.top):
        if any(map(looks_like_date, row)):
            break
        names = dict(enumerate(row))
        if vocabulary.find(names, vocabulary.DATE_PARTS["year"]) is None:
            continue
        if sum(looks_like_date(f"{name} 2000") for name in row if name.isalpha()) >= 12:
            raise InputError(
                f"{table.name} has a row for each year and a column for each month. "
                "Give one row for each month, dated as 2024-01."
            )
        below = table.top[i + 1 :]
        has_dates = any(looks_like_date(cell) for cells in below[:5] for cell in cells)
        if has_dates or vocabulary.find(names, vocabulary.SURE_DATE) is not None:
            break
        if len(parts := _part_columns(names, below)) > 1:
            return _joined(table, parts, row)
    return table


def _part_columns(names: dict[int, str], rows: list[Row]) -> dict[str, int]:
    parts = {}
    for part, known in vocabulary.DATE_PARTS.items():
        if (column := vocabulary.find(names, known)) is None:
            continue
        # MO and DAY are also tickers.
        numbers = [_plain(row[column]) for row in rows if row[column][:1].isdigit()]
        is_small = [text.isdecimal() and int(text) <= 31 for text in numbers]
        if part == "year" or 2 * sum(is_small) >= len(numbers):
            parts[part] = column
    if "month" not in parts:
        parts.pop("day", None)
    return parts


def _joined(table: Table, parts: dict[str, int], names: Row) -> Table:
    """The other parts are left blank, so that columns keep their numbers in messages."""
    first, *others = columns = list(parts.values())

    @cache
    def whole(*texts: str) -> str:
        if list(texts) == [names[i] for i in columns]:
            return "date"
        return _date(**dict(zip(parts, map(_plain, texts), strict=True)))

    def header_row(row: Row) -> Row:
        joined = {first: whole(*(row[i] for i in columns))} | dict.fromkeys(others, "")
        return [joined.get(i, cell) for i, cell in enumerate(row)]

    years, *rest = map(table.texts, columns)
    for row in np.flatnonzero(years == ""):
        if looks_like_date(whole("2000", *(texts[row] for texts in rest))):
            raise table.error(row, "the year is missing. Write it on every row.")
    cells = table.cells.copy()
    cells[first] = list(map(whole, years, *rest))
    cells[others] = ""
    return replace(table, cells=cells, header=list(map(header_row, table.header)))


def _plain(text: str) -> str:
    """pandas writes 7 as 7.0 in a column that has a gap."""
    return re.sub(r"[.,]0+$", "", text)


def _date(
    year: str, quarter: str | None = None, month: str | None = None, day: str | None = None
) -> str:
    """Text for the date parser, which refuses it if a part is missing or wrong."""
    if not re.fullmatch(r"\d{4}", year):
        return " ".join(filter(None, (year, quarter, month, day)))
    if month is None:
        return f"{year}Q{(quarter or '').upper().removeprefix('Q')}"
    if day is None:
        return f"{year}-{month}"
    return f"{year}-{month}-{day}" if day else f"{year}-{month}-missing"
