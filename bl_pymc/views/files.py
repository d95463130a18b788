"""Views in files: lines of text, a table with a column for each part, or a track record."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.clock import STAMP
from bl_pymc.tables.files import File, open_files
from bl_pymc.tables.named import best_header, body, named_columns
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, file_tables, is_text, one_table, only
from bl_pymc.tables.text import to_utf8
from bl_pymc.views.grammar import NO_SOURCE, PlacedLine

_PARTS = {
    "view": vocabulary.VIEW,
    "return": vocabulary.EXPECTED,
    "sd": vocabulary.SD,
    "confidence": vocabulary.CONFIDENCE,
    "per": vocabulary.UNIT,
    "source": vocabulary.SOURCE,
}
_OPERATORS = {"return": "=", "sd": "±", "confidence": "@", "per": "per"}


def read_views(source: Any, **reading: Any) -> list[str]:
    """Lines for `parse_views`, from a text file or a table.

    A table has a column `view`, and may have `return`, `sd`, `confidence`, `per` and `source`.
    """
    options = ReadOptions(**reading)
    if isinstance(source, pd.DataFrame):
        return _table_lines(one_table(source, options, "The views"))
    return [line for file in open_files(source) for line in _file_lines(file, options)]


def _file_lines(file: File, options: ReadOptions) -> list[str]:
    if not is_text(file):
        return _table_lines(only(file_tables(file, options), "The views"))
    file = File(file.name, to_utf8(file, options.encoding))
    lines = file.data.decode().splitlines()
    if any(map(_is_header, lines[:50])):
        return _table_lines(file_tables(file, options)[0])
    if not any(line.strip() for line in lines):
        raise InputError(f"{file.name} is empty.")
    if file.name.lower().endswith(".csv"):  # one column, as a spreadsheet saves it
        lines = [re.sub(r'^"([^"]*)"$', r"\1", line.rstrip(",;\t ")) for line in lines]
    return [PlacedLine.at(f"{file.name}, line {i}", line) for i, line in enumerate(lines, 1)]


def _is_header(line: str) -> bool:
    cells = dict(enumerate(re.split(r"[,;|\t]", line)))
    if "=" in line or line.lstrip().startswith(("#", "group ")):
        return False
    is_table = sum(vocabulary.find(cells, known) is not None for known in _PARTS.values()) > 1
    return is_table or any(vocabulary.key(cell) in ("view", "views") for cell in cells.values())


def _table_lines(table: Table) -> list[str]:
    _, columns = best_header(table, _PARTS)
    used = [i for i in table.cells if any(table.texts(i))]
    if not columns and len(used) == 1:
        table, columns = body(table, len(table.header), [""] * len(table.top[0])), {"view": used[0]}
    else:
        table, columns = named_columns(table, _PARTS, ["view"])
    views = _view_texts(table, columns)
    if "source" in columns:
        sources = table.categories(columns["source"])
        views = [f"{v} [{s}]" if s else v for v, s in zip(views, sources, strict=True)]
    places = (f"{table.origin} {line}" for line in table.cells.index)
    return [PlacedLine.at(place, view) for place, view in zip(places, views, strict=True)]


def _view_texts(table: Table, columns: dict[str, int]) -> list[str]:
    """Each row in the grammar of a line."""
    views = list(table.labels(columns["view"]))
    for role, operator in _OPERATORS.items():
        if role not in columns:
            continue
        is_percent = "%" in table.names[columns[role]]
        for row, cell in enumerate(table.texts(columns[role])):
            if not is_missing(cell):
                cell = re.sub(r"^\((.*)\)$", r"-\1", unicodedata.normalize("NFKC", cell))
                unit = "%" if is_percent and cell[-1].isdigit() else ""
                views[row] += f" {operator} {cell.removeprefix(operator).strip()}{unit}"
            elif role == "return" and "=" not in views[row] and any(table.texts(columns[role])):
                raise table.error(row, "the return is missing.", columns[role])
    unread = [name for i, name in enumerate(table.names) if name and i not in columns.values()]
    if unread and "date" not in columns:
        notify(f"{table.name}: columns that were not read: {', '.join(unread)}.")
    return views


def read_track_record(source: Any, **reading: Any) -> pd.DataFrame:
    """Past views: date, source, view, horizon (in periods) and the realised return.

    The view is text for `parse_views`. A horizon or a result that is not given is NaN.
    """
    roles = {"date": vocabulary.DATE, "horizon": vocabulary.HORIZON}
    roles |= {"realised": vocabulary.REALISED} | _PARTS
    table = one_table(source, ReadOptions(**reading), "The track record")
    table, columns = named_columns(table, roles, ["date", "view"])
    dates = table.dates(columns["date"]).astype("datetime64[D]").astype(STAMP)
    for row in np.flatnonzero(np.isnat(dates))[:1]:
        raise table.error(row, "the date is missing.", columns["date"])

    record = pd.DataFrame({"date": dates, "source": NO_SOURCE, "view": _view_texts(table, columns)})
    if "source" in columns:
        record["source"] = [text or NO_SOURCE for text in table.categories(columns["source"])]
    if "horizon" in columns:
        for row, text in enumerate(table.texts(columns["horizon"])):
            if not (is_missing(text) or re.fullmatch(r"0*[1-9]\d*([.,]0{1,2})?", text)):
                cause = f"{text!r} is not a whole number of periods, such as 21 trading days."
                raise table.error(row, cause, columns["horizon"])
    numbers = table.fractions([columns[r] for r in ("horizon", "realised") if r in columns])
    for role in ("horizon", "realised"):
        record[role] = numbers[columns[role]] if role in columns else np.nan
    return record
