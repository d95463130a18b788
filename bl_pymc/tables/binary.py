"""Workbooks, Parquet and Feather, opened within the limits."""

import io
import re
import zipfile
from typing import Any

import pandas as pd
import pyarrow as pa

from bl_pymc.errors import InputError, require_known
from bl_pymc.tables import options as limits
from bl_pymc.tables.files import File
from bl_pymc.tables.options import ReadOptions, require_within


def arrow_frame(file: File) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        if file.data.startswith(b"ARROW1"):
            return pa.ipc.open_file(pa.BufferReader(file.data)).read_pandas()
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
        about = parquet.metadata
        require_within(about.num_rows * about.num_columns, limits.MAX_CELLS, file.name, "cells")
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        require_within(size, limits.MAX_BYTES, file.name, "bytes when unpacked")
        return parquet.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file.name} is damaged or cut short: {error}") from None


def sheet_grids(file: File, options: ReadOptions) -> tuple[dict[str, Any], str | None]:
    """The rows of the visible sheets or of the chosen one, and the name of that."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    _require_modest_sheets(file)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if chosen := file.sheet or (len(book.sheet_names) > 1 and options.sheet):
            require_known(chosen, book.sheet_names, f"sheet of {file.name}:")
            names = [chosen]
        grids = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except CalamineError as error:
        raise InputError(f"{file.name} cannot be opened as a workbook: {error}.") from None
    return grids, chosen or None


def _require_modest_sheets(file: File) -> None:
    """One stray cell in a far corner makes a small file a grid of billions."""
    if not file.data.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(file.data))
    for part in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
            start = archive.open(part).read(4096)
            if corner := re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', start):
                columns = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                # A spreadsheet's cell takes about five times the memory of a CSV file's.
                require_within(columns * int(corner[2]), limits.MAX_CELLS // 5, file.name, "cells")
