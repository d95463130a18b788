"""Views in files: lines of text, a table with a column for each part, or a track record."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.clock import STAMP
from bl_pymc.tables.files import File, open_files
from bl_pymc.tables.named import best_header, body, named_columns
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, file_tables, is_text, one_table, only
from bl_pymc.tables.text import to_utf8
from bl_pymc.views.columns import HORIZON_PARTS, PARTS, horizons, view_texts
from bl_pymc.views.grammar import NO_SOURCE, PlacedLine
from bl_pymc.views.targets import ROLES, target_lines

_REALISED = vocabulary.names(
    "realised realized realised_return realized_return actual actual_return outcome"
)
_FILE_NAME = re.compile(
    r"[^=<>\n]*\.(csv|tsv|txt|md|views|xls[xmb]?|ods|parquet|feather|gz|bz2|xz|zip)(#.*)?"
)


def is_file(views: Any) -> bool:
    """Whether `views` names a file, or is an open one. Text may be a path, or a view itself."""
    if not isinstance(views, str):
        return isinstance(views, os.PathLike) or hasattr(views, "read")
    if isinstance(views, PlacedLine) or views.lstrip().startswith("#"):
        return False
    # One word may be a ticker, whatever files lie in the working folder.
    return bool(_FILE_NAME.fullmatch(views)) or (not views.isalnum() and os.path.isfile(views))


def read_views(source: Any, closes: pd.Series | None = None, **reading: Any) -> list[str]:
    """Lines for `parse_views`, from a text file or a table.

    A table has a column `view`, and may have `return`, `sd`, `confidence`, `per`, `source` and
    the others of docs/views.md. A header may state its column's unit. A table of price targets
    falls back on the last `closes` for its prices.
    """
    options = ReadOptions(**reading)
    if isinstance(source, pd.DataFrame) or hasattr(source, "to_pandas"):
        return _table_lines(one_table(source, options, "The views"), closes)
    return [line for file in open_files(source) for line in _file_lines(file, options, closes)]


def _file_lines(file: File, options: ReadOptions, closes: pd.Series | None) -> list[str]:
    if not is_text(file):
        return _table_lines(only(file_tables(file, options), "The views"), closes)
    file = File(file.name, to_utf8(file, options.encoding))
    lines = file.data.decode().splitlines()
    if any(map(_is_header, lines[:50])):
        return _table_lines(file_tables(file, options)[0], closes)
    if not any(line.strip() for line in lines):
        raise InputError(f"{file.name} is empty.")
    if file.name.lower().endswith(".csv"):  # one column, as a spreadsheet saves it
        lines = [re.sub(r'^"([^"]*)"$', r"\1", line.rstrip(",;\t ")) for line in lines]
    return [PlacedLine.at(f"{file.name}, line {i}", line) for i, line in enumerate(lines, 1)]


def _is_header(line: str) -> bool:
    cells = dict(enumerate(re.split(r"[,;|\t]", line)))
    if "=" in line or line.lstrip().startswith(("#", "group ")):
        return False
    named = [*PARTS.values(), ROLES["target"]]
    is_table = sum(vocabulary.find(cells, known) is not None for known in named) > 1
    return is_table or any(vocabulary.key(cell) in ("view", "views") for cell in cells.values())


def _table_lines(table: Table, closes: pd.Series | None) -> list[str]:
    _, columns = best_header(table, PARTS)
    used = [i for i in table.cells if any(table.texts(i))]
    # Beside a column of returns, a target is only a remark.
    if "target" in best_header(table, ROLES)[1] and "return" not in columns:
        table, columns = named_columns(table, ROLES, ["target"])
    elif not columns and len(used) == 1:
        table, columns = body(table, len(table.header), [""] * len(table.top[0])), {"view": used[0]}
    else:
        table, columns = named_columns(table, PARTS, ["view"])
    is_priced = "target" in columns
    views = target_lines(table, columns, closes) if is_priced else view_texts(table, columns)
    if "source" in columns:
        sources = table.categories(columns["source"])
        views = [f"{v} [{s}]" if v and s else v for v, s in zip(views, sources, strict=True)]
    places = (f"{table.origin} {line}" for line in table.cells.index)
    return [PlacedLine.at(place, view) for place, view in zip(places, views, strict=True)]


def read_track_record(source: Any, **reading: Any) -> pd.DataFrame:
    """Past views: date, source, view, horizon, and the return realised over it, as a fraction.

    The view is text for `parse_views`. A horizon is a number of periods, or text such as
    '3 months'. A horizon or a result that is not given is NaN.
    """
    roles = {"date": vocabulary.DATE, "realised": _REALISED} | HORIZON_PARTS | PARTS
    table = one_table(source, ReadOptions(**reading), "The track record")
    table, columns = named_columns(table, roles, ["date", "view"])
    dates = table.dates(columns["date"]).astype("datetime64[D]").astype(STAMP)
    for row in np.flatnonzero(np.isnat(dates))[:1]:
        raise table.error(row, "the date is missing.", columns["date"])

    spans = horizons(table, columns)
    record = pd.DataFrame({"date": dates, "source": NO_SOURCE, "view": view_texts(table, columns)})
    if "source" in columns:
        record["source"] = [text or NO_SOURCE for text in table.categories(columns["source"])]
    record["horizon"] = [
        np.nan if span is None else span.count if span.length == "period" else str(span)
        for span in spans
    ]
    record["realised"] = np.nan
    if "realised" in columns:
        is_settled = getattr(source, "attrs", {}).get("realised") == "fraction"
        record["realised"] = _realised(table, columns["realised"], spans, is_settled=is_settled)
    record.attrs["realised"] = "fraction"  # so that a 120% is not read again as 1.2%
    return record


def _realised(
    table: Table, column: int, spans: list[units.Span | None], *, is_settled: bool
) -> Array:
    values, stated = table.scaled([column])[column].copy(), table.units(column)
    bare = np.array([unit.power is None for unit in stated]) & ~np.isnan(values)
    if bare.any() and not is_settled:
        is_fraction = np.median(np.abs(values[bare])) < 0.5 and values[bare].min() >= -1
        unit = units.settle(
            f"{table.name}, column {table.names[column]!r}",
            fraction=bool(is_fraction),
            percent=not is_fraction,
            example=max(values[bare], key=abs),
            fix="State the unit in the header, as in 'realised (%)'.",
        )
        values[bare] = unit.apply(values[bare])
    for row, (unit, span) in enumerate(zip(stated, spans, strict=True)):
        if unit.period and not np.isnan(values[row]):
            if span is None or (span.length == "period") != (unit.period == "period"):
                cause = f"a return per {unit.period} needs a horizon with a unit, such as 3 months."
                raise table.error(row, cause, column)
            values[row] *= span.periods(252) * units.per_year(unit.period) / 252
    return values
