"""Several dated tables, one under another in one file."""

import numpy as np
import pandas as pd

from bl_pymc.errors import listing, notify
from bl_pymc.tables.cells import cell_text, distinct_texts, is_missing
from bl_pymc.tables.dates import looks_like_date
from bl_pymc.tables.table import Row, Table


def dated_rows(table: Table, date: int) -> np.ndarray:
    """Which rows are meant to have a date, be it a wrong one."""
    column = table.cells[date]
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        kept = column.notna().to_numpy(copy=True)
    else:
        codes, texts = distinct_texts(column)
        is_date = [(t[:1].isdigit() and " " not in t[:6]) or looks_like_date(t) for t in texts]
        kept = np.array(is_date, dtype=bool)[codes]
    return kept


def first_of_stack(table: Table, date: int) -> Table:
    """The rows above the next table, which has a title or a header of its own. Others are named."""
    dated = np.flatnonzero(dated_rows(table, date))
    starts = {}
    for gap in np.flatnonzero(np.diff(dated) > 1):
        between = table.cells.iloc[dated[gap] + 1 : dated[gap + 1]].to_numpy(object)
        rows = [[cell_text(cell) for cell in row] for row in between]
        rows = [row for row in rows if any(row) and not next(filter(None, row)).startswith("#")]
        # A heading over some rows of a long table names fewer columns than a header would.
        size = sum(not is_missing(cell) for cell in table.row_text(dated[gap + 1])) - 1
        is_header = rows and 2 * sum(map(bool, rows[-1])) > size and _is_header(rows[-1], table)
        if is_header and any(row not in table.header for row in rows):
            starts[dated[gap] + 1] = _title(rows, table.cells.index[dated[gap + 1]])
    if not starts:
        return table
    notify(
        f"{table.name} holds {len(starts) + 1} tables. The first was read, "
        f"{_title(table.header, table.cells.index[0])}, and not: {listing(starts.values(), 12)}."
    )
    return table.rows(np.arange(len(table.cells)) < min(starts))


def _is_header(row: Row, table: Table) -> bool:
    words = [cell for cell in row[1:] if not is_missing(cell)]
    is_words = bool(words) and all(any(map(str.isalpha, word)) for word in words)
    return row == table.names or (is_words and not any(word[-1].isdigit() for word in words[:1]))


def _title(header: list[Row], line: int) -> str:
    """The line above the names of the columns."""
    title = ", ".join(filter(None, header[-2])) if len(header) > 1 else ""
    return repr(title) if 0 < len(title) < 80 else f"that from line {line}"
