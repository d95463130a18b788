"""Parquet and Feather, in one file or in a folder of partitions, opened within the limits."""

from pathlib import PurePath
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from bl_pymc.errors import InputError, notify
from bl_pymc.tables import options as limits
from bl_pymc.tables import vocabulary
from bl_pymc.tables.files import PARTITION, File
from bl_pymc.tables.options import require_within

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_DATING = (vocabulary.DATE, *vocabulary.DATE_PARTS.values())


def arrow_frame(file: File) -> pd.DataFrame:
    """The table, with the columns that its folders' names hold, as in ticker=AAPL/year=2024."""
    frames, numbers, cells = [], [], 0
    for part in file.parts or [file]:
        frame, unused = _with_partitions(_frame(part), part.name)
        frames.append(frame)
        numbers.append(unused)
        require_within(cells := cells + frames[-1].size, limits.MAX_CELLS, file.name, "cells")
    if len(frames) == 1:
        return frames[0]
    if name := _naming_partition(frames, numbers):
        notify(f"{file.name}: the folders {name}=… share their dates, and are taken for tickers.")
        for frame, unused in zip(frames, numbers, strict=True):
            frame.insert(0, "ticker", unused[name])
    frame = pd.concat([frame for frame in frames if len(frame)] or frames)
    is_numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    return frame.reset_index(drop=True) if is_numbered else frame


def _naming_partition(frames: list[pd.DataFrame], numbers: list[dict[str, str]]) -> str | None:
    """The numbered folders that alone tell apart the rows of one date, as stock_id=7203 does."""
    if not (names := [name for name in numbers[0] if all(name in found for found in numbers)]):
        return None
    rows = pd.concat([f if f.index.dtype.kind in "iu" else f.reset_index() for f in frames])
    keys = [
        column
        for column, dtype in rows.dtypes.items()
        if dtype.kind not in "iuf"
        or any(vocabulary.rank(str(column), n) is not None for n in (*_DATING, vocabulary.TICKER))
    ]
    if "ticker" in rows or not keys or rows.duplicated(keys).sum() == rows.duplicated().sum():
        return None
    for name in names:
        labels = [found[name] for f, found in zip(frames, numbers, strict=True) for _ in f.index]
        if not rows[keys].assign(ticker=labels).duplicated().any():
            return name
    return None


def _frame(file: File) -> pd.DataFrame:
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


def _with_partitions(frame: pd.DataFrame, path: str) -> tuple[pd.DataFrame, dict[str, str]]:
    """Values stay text, so that 0700 keeps its zero. Numbers that may be buckets come apart."""
    numbers: dict[str, str] = {}
    for folder in reversed(PurePath(path).parent.parts):
        if not (match := PARTITION.fullmatch(folder)):
            break
        name, value = map(unquote, match.groups())
        names = dict(enumerate(str(label) for label in (*frame.index.names, *frame.columns)))
        is_dated = vocabulary.find(names, vocabulary.SURE_DATE) is not None or any(
            dtype.kind == "M" for dtype in (frame.index.dtype, *frame.dtypes)
        )
        if any(vocabulary.rank(name, known) is not None for known in _DATING):
            is_wanted = not is_dated
        else:
            is_wanted = (
                not value.isdecimal() or vocabulary.rank(name, vocabulary.TICKER) is not None
            )
            numbers |= {} if is_wanted or frame.columns.nlevels > 1 else {name: value}
        if is_wanted and name not in names.values() and frame.columns.nlevels == 1:
            frame.insert(0, name, "" if value == _NO_VALUE else value)
    return frame, numbers
