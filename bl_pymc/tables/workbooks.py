"""A workbook's sheets as their author saw them, opened within the limits."""

import io
import re
import zipfile
from collections.abc import Iterable
from decimal import Decimal
from itertools import takewhile
from typing import Any

from bl_pymc.errors import InputError, notify, require_known
from bl_pymc.tables import options as limits
from bl_pymc.tables.cells import Shown
from bl_pymc.tables.files import File
from bl_pymc.tables.formats import UNITS, Mark, column_number, mark_reader
from bl_pymc.tables.options import ReadOptions, require_within

type Grid = list[list[Any]]
type Merge = tuple[tuple[int, int], tuple[int, int]]  # the first and the last row and column


def sheet_grids(file: File, options: ReadOptions) -> tuple[dict[str, Grid], str | None]:
    """The rows of the visible sheets or of the chosen one, and the name of that."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    _require_modest_sheets(file)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if chosen := file.sheet or (len(book.sheet_names) > 1 and options.sheet):
            require_known(chosen, book.sheet_names, f"sheet of {file.name}:")
            names = [chosen]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        grids: dict[str, Grid] = {n: s.to_python(skip_empty_area=False) for n, s in sheets.items()}
    except CalamineError as error:
        raise InputError(f"{file.name} cannot be opened as a workbook: {error}.") from None
    for name, marks in _marks(file, [name for name in names if grids[name]]).items():
        merges = _apply(marks, grids[name], file.name)
        _fill_merged(grids[name], [*merges, *(sheets[name].merged_cell_ranges or ())])
    return grids, chosen or None


def _marks(file: File, sheets: list[str]) -> dict[str, list[Mark]]:
    try:
        if read := mark_reader(file):
            return {name: list(read(name)) for name in sheets}
    except Exception:  # the values have been read, and each parser has faults of its own
        pass
    notify(
        f"{file.name}: its cells' formats cannot be read, so a cell that shows 14% counts as 0.14, "
        "also under a header in percent. If it has such cells, or merged ones, save it as xlsx."
    )
    return {name: [] for name in sheets}


def _apply(marks: Iterable[Mark], grid: Grid, name: str) -> list[Merge]:
    """Write units and errors into the grid, and give the merges that are among the marks."""
    merges = []
    for row, column, mark in marks:
        if mark.partition(" ")[0] in UNITS:
            is_inside = row < len(grid) and column < len(grid[row])
            if is_inside and type(grid[row][column]) in (int, float):
                grid[row][column] = _shown(grid[row][column], mark)
        elif mark.startswith("#"):
            _require_modest(max(row + 1, len(grid)) * max(column + 1, len(grid[0])), name)
            grid += [[""] * len(grid[0]) for _ in range(row + 1 - len(grid))]
            for cells in grid if column >= len(grid[0]) else ():
                cells += [""] * (column + 1 - len(cells))
            grid[row][column] = mark
        else:
            rows, columns = map(int, mark.split("×"))
            # pandas writes spans that are too long, so one ends above the next filled cell.
            below = (cells[column : column + 1] for cells in grid[row + 1 : row + rows])
            covered = sum(1 for _ in takewhile(lambda cell: cell == [""], below))
            merges.append(((row, column), (row + covered, column + columns - 1)))
    return merges


def _shown(value: float, unit: str) -> Shown:
    """With all the digits that a spreadsheet keeps, not just those of the format."""
    digits, (to_shown, to_fraction) = Decimal(f"{value:.15g}"), UNITS[unit.partition(" ")[0]]
    cell = Shown(f"{digits.scaleb(to_shown):f}" + unit.replace('"', ""))
    cell.value = float(digits.scaleb(to_fraction)) if to_fraction else value
    return cell


def _fill_merged(grid: Grid, merges: list[Merge]) -> None:
    """A merged cell counts for each of its rows, and a number also for each named column.

    Titles, headers and small print are merged only for their looks, and stay in their first cell.
    """
    sizes = [len(row) - row.count("") for row in grid] if merges else []
    for (top, left), (bottom, right) in sorted(merges):
        if top >= len(grid) or left >= len(grid[top]) or _is_heading(grid, top, sizes):
            continue
        value, columns = grid[top][left], [left]
        if _is_number(value):
            others = range(left + 1, min(right + 1, len(grid[top])))
            columns += [i for i in others if any(row[i] != "" for row in grid[: min(top, 100)])]
            columns = [i for i in columns if i == left or grid[top][i] == ""]
        for row in range(top, min(bottom + 1, len(grid))):
            for column in columns if sizes[row] else ():
                grid[row][column] = value


def _is_heading(grid: Grid, top: int, sizes: list[int]) -> bool:
    """Whether a row is all words, and fuller than any above it.

    Where those below are words as well, it may be a record with a remark, under its header.
    """
    above = max(sizes[: min(top, 100)], default=0)
    if sizes[top] <= above or not _is_words(grid[top]):
        return False
    return above < 2 or not all(map(_is_words, grid[top : top + 100]))


def _is_words(row: list[Any]) -> bool:
    return all(isinstance(cell, str) and not _is_number(cell) for cell in row)


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return re.fullmatch(r"[-+]?[\d.,]+ ?(%|bps?)?( per \w+)?", cell) is not None
    return type(cell) in (int, float)


def _require_modest_sheets(file: File) -> None:
    """One stray cell in a far corner makes a small file a grid of billions."""
    if not file.data.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(file.data))
    for part in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
            start = archive.open(part).read(4096)
            if corner := re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', start):
                _require_modest((column_number(corner[1].decode()) + 1) * int(corner[2]), file.name)


def _require_modest(cells: int, name: str) -> None:
    # A spreadsheet's cell takes about five times the memory of a CSV file's.
    require_within(cells, limits.MAX_CELLS // 5, name, "cells")
