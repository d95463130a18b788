"""A spreadsheet's errors and uncalculated formulas, in a workbook or in the text saved from one."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bl_pymc.errors import notify
from bl_pymc.tables.cells import spreadsheet_error
from bl_pymc.tables.table import Table


def refuse_errors(table: Table, columns: Iterable[int]) -> None:
    """For views, limits and the like, where a cell that went missing would change the meaning."""
    for row, column, cause in _errors(table, columns)[:1]:
        raise table.error(row, cause, column)


def mention_errors(table: Table, columns: Iterable[int]) -> None:
    if found := _errors(table, columns):
        row, column, cause = found[0]
        count = f"{len(found)} such cells have" if len(found) > 1 else "The cell has"
        notify(f"{table.error(row, cause, column)} {count} no value.")


def _errors(table: Table, columns: Iterable[int]) -> list[tuple[int, int, str]]:
    found = []
    for column in columns:
        cells = table.cells[column]
        if isinstance(cells.dtype, pd.StringDtype):
            rows = np.flatnonzero(cells.str.startswith("#", na=False)).tolist()
        elif cells.dtype == object:
            rows = [i for i, cell in enumerate(cells) if type(cell) is str and cell[:1] == "#"]
        else:
            continue
        causes = zip(rows, map(spreadsheet_error, cells.iloc[rows] if rows else ()), strict=True)
        found += [(row, column, cause) for row, cause in causes if cause]
    return sorted(found)
