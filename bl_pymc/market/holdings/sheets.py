"""A source as a table of positions, and what else its workbook has to say."""

import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bl_pymc.market.holdings import words
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import cell_text
from bl_pymc.tables.files import open_files
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, file_tables, one_table, only
from bl_pymc.tables.workbooks import Merge

_OF_CASH = re.compile(r"(?i)(account )?(cash|balances?)( (balances?|summary))?")
_SIZES = words.SHARES | words.VALUE | words.EITHER | words.WEIGHT


@dataclass(frozen=True)
class StatementFile:
    table: Table
    cash_sheets: Sequence[Table] = ()
    other_sheets: Sequence[str] = ()  # by name, with those of cash


def open_statement(
    source: Any, column: str, what: str, reading: Mapping[str, Any]
) -> StatementFile:
    """Numbers by ticker come under the name `column`."""
    options = ReadOptions(**reading)
    if isinstance(source, Mapping):
        source = pd.Series(source, dtype=object)
    if isinstance(source, pd.Series):
        source = source.rename(column).rename_axis("ticker")
    if not (isinstance(source, str | os.PathLike) or hasattr(source, "read")):
        return StatementFile(one_table(source, options, what))
    files = list(open_files(source))
    tables = [table for file in files for table in file_tables(file, options)]
    if len(files) > 1 or not files[0].is_workbook:
        return StatementFile(only(tables, what))

    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    table = only(tables, what + " positions" * (column == "shares"))
    book = CalamineWorkbook.from_filelike(io.BytesIO(files[0].data))
    own = next(name for name in book.sheet_names if table.name.endswith(f"sheet {name!r}"))
    visible = (s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible)
    others = [name for name in visible if name != own]
    cash_sheets = [
        file_tables(replace(files[0], sheet=name), options)[0]
        for name in others
        if _OF_CASH.fullmatch(name) and book.get_sheet_by_name(name).height
    ]
    merges = book.get_sheet_by_name(own).merged_cell_ranges or ()
    return StatementFile(_sizes_once(table, merges), cash_sheets, others)


def _sizes_once(table: Table, merges: Iterable[Merge]) -> Table:
    """A merged cell fills each of its rows, but shares that span their lots are held only once."""
    if not (merges := [merge for merge in merges if merge[1][0] > merge[0][0]]):
        return table
    cells = table.cells.to_numpy(object, copy=True)
    is_size = pd.DataFrame(cells).map(lambda c: vocabulary.rank(cell_text(c), _SIZES) is not None)
    sizes, emptied = is_size.columns[is_size.any()].tolist(), set()
    for (top, column), (bottom, _) in merges:
        if column in sizes and top < len(cells) and not is_size.iloc[top, column]:
            cells[top + 1 : bottom + 1, column] = ""
            emptied |= set(range(top + 1, bottom + 1))
    kept = [row not in emptied or any(cells[row, sizes] != "") for row in range(len(cells))]
    return replace(table, cells=pd.DataFrame(cells, table.cells.index, dtype=object)[kept])
