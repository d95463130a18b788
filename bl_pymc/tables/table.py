"""The one table reader: any file or frame as a grid of cells that knows where it came from."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.labels import Array
from bl_pymc.tables import options as limits
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.arrow import arrow_frame
from bl_pymc.tables.cells import BadCell, cell_text, distinct_texts, is_missing, spreadsheet_error
from bl_pymc.tables.dates import parse_dates
from bl_pymc.tables.files import File, open_files
from bl_pymc.tables.numbers import are_bare, parse_numbers
from bl_pymc.tables.options import ReadOptions, require_within
from bl_pymc.tables.text import split_cells, to_utf8
from bl_pymc.tables.units import Unit
from bl_pymc.tables.vocabulary import TICKER, rank, spelling
from bl_pymc.tables.workbooks import sheet_grids

type Row = list[str]

_LABELS = re.compile("class|rating", re.I)  # whose B is no billion
_SCALE = vocabulary.names("unit units scale magnitude multiplier einheit cap_unit value_unit")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as found, in columns numbered from 0 and in rows numbered as the user sees them."""

    name: str  # for messages
    cells: pd.DataFrame
    options: ReadOptions
    title: str = ""  # the file's stem, or the sheet's name where there are several
    header: list[Row] = field(default_factory=list)  # the rows above the cells
    names: Row = field(default_factory=list)  # the one of them that names the columns
    separator: str | None = None  # of a text file
    width: int | None = None  # the number of fields in a text file's header
    workbook: str | None = None  # set where the workbook has other sheets

    @cached_property
    def top(self) -> list[Row]:
        """The header and the first rows, as text. The search for a header goes no further."""
        rows = self.cells.head(120 if self.cells.shape[1] < 200 else 30).to_numpy(object)
        return self.header + [[cell_text(cell) for cell in row] for row in rows]

    def starting_at(self, start: int, names: Row) -> Table:
        """The table whose data start at row `start` of `top`."""
        skipped = max(start - len(self.header), 0)
        return replace(
            self,
            cells=self.cells.iloc[skipped:],
            header=[row for row in self.top[:start] if any(row)],
            names=names,
            width=self._fields(self.top.index(names)) if self.separator and any(names) else None,
        )

    def _fields(self, row: int) -> int:
        return int(self.cells.iloc[row].notna().sum())

    def rows(self, kept: np.ndarray) -> Table:
        return self if kept.all() else replace(self, cells=self.cells[kept])

    def row_text(self, row: int) -> Row:
        return [cell_text(cell) for cell in self.cells.iloc[row]]

    @property
    def origin(self) -> str:
        return f"{self.name}, {'line' if self.separator else 'row'}"

    def error(self, row: int | np.integer, cause: str, column: int | None = None) -> InputError:
        place = f"{self.origin} {self.cells.index[row]}"
        if column is not None:
            name = self.names[column] if self.names else ""
            is_unique = name and self.names.count(name) == 1
            place += f", column {name!r}" if is_unique else f", column {column + 1}"
        return InputError(f"{place}: {cause}")

    def texts(self, column: int) -> np.ndarray:
        codes, texts = distinct_texts(self.cells[column])
        return np.array(texts, dtype=object)[codes]

    def labels(self, column: int) -> pd.Categorical:
        """A column of names, in which none may be blank."""
        codes, texts = distinct_texts(self.cells[column])
        if "" in texts:
            hint = "" if self.separator else " pandas reads NA as missing: keep_default_na=False."
            row = int((codes == texts.index("")).argmax())
            raise self.error(row, f"the name is missing.{hint}", column)
        for code in (i for i, text in enumerate(texts) if text[0] == "#" and is_missing(text)):
            cause = spreadsheet_error(texts[code]) or f"the name is {texts[code]}."
            raise self.error((codes == code).argmax(), cause, column)
        return pd.Categorical.from_codes(codes, texts).reorder_categories(sorted(texts))

    def categories(self, column: int) -> list[str]:
        """Names that rows share, such as groups, where Tech and TECH would split one in two."""
        seen: dict[str, str] = {}
        for row, text in enumerate(texts := list(self.texts(column))):
            if (other := seen.setdefault(spelling(text), text)) != text:
                raise self.error(row, f"{text!r} is spelled {other!r} above. Use one spelling.")
        return texts

    def numbers(self, columns: Sequence[int]) -> dict[int, Array]:
        with self._locating():
            return parse_numbers(
                {i: self.cells[i] for i in columns},
                self.options.decimal,
                point_is_usual=self.separator != ";",
                in_percent={i for i, name in enumerate(self.names) if "%" in name},
            )

    def units(self, column: int, stated_in: int | None = None) -> list[Unit]:
        """Each cell's unit: its own, else that in the column `stated_in`, else the header's."""
        codes, distinct = self.coded_units(column, stated_in)
        return [distinct[code] for code in codes]

    def coded_units(self, column: int, stated_in: int | None) -> tuple[np.ndarray, list[Unit]]:
        """`units`, as codes into a short list."""
        (codes, own), (others, shared) = self._own_units(column), self._shared(column, stated_in)
        codes, pairs = pd.factorize(codes * len(shared) + others)
        return codes, [own[pair // len(shared)] | shared[pair % len(shared)] for pair in pairs]

    def _own_units(self, column: int) -> tuple[np.ndarray, list[Unit]]:
        cells = self.cells[column]
        if cells.dtype.kind in "fiu" or are_bare(cells):
            return np.zeros(len(cells), int), [Unit()]
        suffixes = cells.astype("str").fillna("").str.replace(r"^.*\d|^\D*$", "", regex=True)
        codes, texts = distinct_texts(suffixes)
        return codes, [units.in_cell(text) or Unit() for text in texts]

    def _shared(self, column: int, stated_in: int | None) -> tuple[np.ndarray, list[Unit]]:
        header = self.header_unit(column)
        if stated_in is None:
            return np.zeros(len(self.cells), int), [header]
        codes, texts = distinct_texts(self.cells[stated_in])
        found = []
        for code, text in enumerate(texts):
            if (unit := Unit() if is_missing(text) else units.in_unit_column(text)) is None:
                cause = f"{text[:40]!r} is not a unit, such as %, bps, millions or per month."
                raise self.error((codes == code).argmax(), cause, stated_in)
            found.append(unit | header)
        return codes, found

    def unit_column(self, names: Mapping[int, str]) -> int | None:
        """Among `names`, the column that states units, by its name or by its cells."""
        for i, name in names.items():
            is_named, cells = rank(name, _SCALE) is not None, self.cells[i].iloc[:200]
            if not is_named and (
                cells.dtype.kind in "fiu" or _LABELS.search(name) or rank(name, TICKER) is not None
            ):
                continue
            texts = filter(None, map(cell_text, cells))
            if not is_named:
                if (
                    (first := next(texts, ""))
                    and units.in_cell(first)
                    and all(map(units.in_cell, texts))
                ):
                    return i
            elif (words := list(texts)) and all(
                re.search(r"[^\W\d]|[%$€£]|^-+$", word) or units.in_unit_column(word)
                for word in words
            ):
                return i
        return None

    def header_unit(self, column: int) -> Unit:
        """The unit in a column's name, or in a row of units under it."""
        unit = units.in_header(self.names[column]) if self.names else Unit()
        below = (
            self.header[self.header.index(self.names) + 1 :] if self.names in self.header else []
        )
        for row in filter(units.is_row_of_units, below):
            unit |= units.in_cell(row[column]) or Unit()
        return unit

    def scaled(
        self,
        columns: Sequence[int],
        stated_in: int | None = None,
        numbers: dict[int, Array] | None = None,
    ) -> dict[int, Array]:
        """Numbers, where 5 under 'Return (%)' or beside the unit '%' is 0.05 just as 5% is."""
        numbers = dict(numbers or self.numbers(columns))
        for i in columns:
            others, shared = self._shared(i, stated_in)
            if any(unit.power for unit in shared):
                codes, own = self._own_units(i)
                is_bare = np.array([not unit.power for unit in own])[codes]
                for code, unit in enumerate(shared):
                    rows = is_bare & (others == code)
                    numbers[i] = np.where(rows, unit.apply(numbers[i]), numbers[i])
        return numbers

    def dates(self, column: int, *, period_start: bool = False) -> np.ndarray:
        with self._locating(column):
            return parse_dates(
                self.cells[column], self.options, self.name, period_start=period_start
            )

    def require_even_rows(self, *, allow_short: bool = False) -> None:
        """In a text file, a row of another length than the header has its cells out of place."""
        if self.width is None:
            return
        for column in range(self.width, self.cells.shape[1]):
            if (filled := self.texts(column) != "").any():
                raise self.error(
                    int(filled.argmax()),
                    f"it has more fields than the header's {self.width}. "
                    f"Put quotes around a value that holds {self.separator!r}.",
                )
        last = max(i for i, name in enumerate(self.names) if name)
        if not allow_short and (short := self.cells[last].isna().to_numpy()).any():
            cause = f"it has fewer fields than the header's {last + 1}."
            raise self.error(int(short.argmax()), cause)

    @contextmanager
    def _locating(self, column: int | None = None) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            raise self.error(
                bad.row, bad.cause, column if bad.column is None else bad.column
            ) from None


def read_tables(source: Any, options: ReadOptions, name: str) -> Iterator[Table]:
    """Every table in `source`. `name` stands in messages for a frame, which has no other."""
    if isinstance(source, Table):
        yield source
    elif isinstance(source, list | tuple):
        if not source:
            raise InputError(f"{name}: the list of files is empty.")
        for part in source:
            yield from read_tables(part, options, name)
    elif isinstance(source, pd.DataFrame | pd.Series):
        yield _frame_table(source, options, name)
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        for file in open_files(source):
            yield from file_tables(file, options)
    elif hasattr(source, "to_pandas"):  # Polars, Arrow, xarray
        yield _frame_table(source.to_pandas(), options, name)
    elif isinstance(source, Iterator):  # Path.glob
        yield from read_tables(sorted(source, key=str), options, name)
    else:
        raise InputError(f"{name} must be a path or a pandas frame, not {type(source).__name__}.")


def one_table(source: Any, options: ReadOptions, name: str) -> Table:
    return only(list(read_tables(source, options, name)), name)


def only(tables: list[Table], name: str) -> Table:
    """The one table, or among a workbook's sheets the one that `name` mentions."""
    named = [t for t in tables if t.workbook and t.title.lower() in name.lower().split()]
    if len(tables) == 1 or len(named) == 1:
        return (named or tables)[0]
    if book := tables[0].workbook:
        raise InputError(
            f"{book} has the sheets {listing(table.title for table in tables)}. Choose one as "
            f"'{book}#{tables[0].title}', or with --sheet (sheet=)."
        )
    raise InputError(f"{name} must be one file, not {listing(t.name for t in tables)}.")


def is_text(file: File) -> bool:
    return not (file.is_arrow or file.is_workbook)


def file_tables(file: File, options: ReadOptions) -> list[Table]:
    if is_text(file):
        cells, separator = split_cells(to_utf8(file, options.encoding), file.name)
        return [Table(file.name, cells, options, file.stem, separator=separator)]
    if file.is_workbook:
        return _sheets(file, options)
    return [replace(_frame_table(arrow_frame(file), options, file.name), title=file.stem)]


def _frame_table(data: pd.DataFrame | pd.Series, options: ReadOptions, name: str) -> Table:
    """The frame as `to_csv` would lay it out, but with its types kept."""
    frame = (
        data.to_frame("value" if data.name in (None, 0) else data.name)
        if isinstance(data, pd.Series)
        else data
    )
    if frame.empty:
        raise InputError(f"{name} is empty.")
    require_within(frame.size, limits.MAX_CELLS, name, "cells")
    index = frame.index.to_frame(index=False)
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        index = index.iloc[:, :0]
    index_names = [cell_text(level) for level in frame.index.names][: index.shape[1]]
    blank = [""] * len(index_names)
    header = [
        blank + [re.sub(r"^Unnamed: \d+.*", "", cell_text(label)) for label in labels]
        for labels in map(frame.columns.get_level_values, range(frame.columns.nlevels))
    ]
    if len(header) == 1:
        header[0][: len(blank)] = index_names
    else:
        header.append(index_names + [""] * frame.shape[1])
    cells = pd.concat([index, frame.reset_index(drop=True)], axis=1, ignore_index=True)
    return Table(name, cells, options, header=header)


def _sheets(file: File, options: ReadOptions) -> list[Table]:
    grids, chosen = sheet_grids(file, options)
    tables = [
        Table(
            f"{file.name}, sheet {name!r}",
            pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object),
            options,
            name,
            workbook=file.name,
        )
        for name, rows in grids.items()
        if rows
    ]
    if not tables:
        raise InputError(f"{file.name} is empty.")
    if len(tables) == 1:
        return [replace(tables[0], title=chosen or file.stem, workbook=None)]
    return tables
