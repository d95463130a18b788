"""Dated, labelled numbers: the form that every layout is brought to before it is pivoted."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.tables import options
from bl_pymc.tables.headers import Block, NoDates, dated_blocks
from bl_pymc.tables.table import Table, read_tables
from bl_pymc.tables.vocabulary import spelling


@dataclass(frozen=True, eq=False)
class Records:
    """Arrays of one length. Each record remembers its file and line, for messages."""

    stamps: np.ndarray
    labels: pd.Categorical
    values: dict[str, Array]
    origins: pd.Categorical
    lines: np.ndarray

    @classmethod
    def from_rows(cls, block: Block, labels: pd.Categorical, values: dict[str, Array]) -> Records:
        """A record for each row."""
        origins = repeat(block.table.origin, len(labels))
        return cls(block.stamps, labels, values, origins, block.table.cells.index.to_numpy())

    @classmethod
    def from_columns(cls, block: Block, columns: Mapping[str, Mapping[str, Array]]) -> Records:
        """A record for each row of each label, from `columns[label][field]`."""
        rows, blank = len(block.stamps), np.full(len(block.stamps), np.nan)
        fields = dict.fromkeys(field for part in columns.values() for field in part)
        return cls(
            np.tile(block.stamps, len(columns)),
            pd.Categorical.from_codes(np.arange(len(columns)).repeat(rows), list(columns)),
            {f: np.concatenate([part.get(f, blank) for part in columns.values()]) for f in fields},
            repeat(block.table.origin, rows * len(columns)),
            np.tile(block.table.cells.index.to_numpy(np.int32), len(columns)),
        )

    @classmethod
    def concat(cls, parts: Sequence[Records]) -> Records:
        if len(parts) == 1:
            return parts[0]
        fields = dict.fromkeys(field for part in parts for field in part.values)
        return cls(
            np.concatenate([part.stamps for part in parts]),
            union_categoricals([part.labels for part in parts]),
            {field: np.concatenate([part.get(field) for part in parts]) for field in fields},
            union_categoricals([part.origins for part in parts]),
            np.concatenate([part.lines for part in parts]),
        )

    @classmethod
    def side_by_side(cls, parts: Sequence[Records]) -> Records:
        """One record for each stamp and label, from parts that each hold other fields."""
        records = cls.concat([part.filled().without_repeats() for part in parts])
        return records._merged(pd.factorize(records.keys())[0])

    def __len__(self) -> int:
        return len(self.stamps)

    def get(self, field: str) -> Array:
        return self.values[field] if field in self.values else np.full(len(self), np.nan)

    def take(self, rows: np.ndarray) -> Records:
        if rows.dtype == bool and rows.all():
            return self
        values = {field: column[rows] for field, column in self.values.items()}
        return Records(
            self.stamps[rows], self.labels[rows], values, self.origins[rows], self.lines[rows]
        )

    def filled(self) -> Records:
        """The records that hold a number."""
        return self.take(np.any([~np.isnan(column) for column in self.values.values()], axis=0))

    def by_day(self) -> Records:
        return replace(self, stamps=self.stamps.astype("datetime64[D]").astype(self.stamps.dtype))

    def files(self) -> str:
        return listing((origin.rpartition(",")[0] for origin in self.origins.categories), 3)

    def unused_labels(self) -> list[str]:
        return list(self.labels.categories[self.labels.value_counts().to_numpy() == 0])

    def place(self, row: Any) -> str:
        return f"{self.origins[row]} {self.lines[row]}"

    def mention(self, row: Any) -> str:
        return f"{self.labels[row]} on {pd.Timestamp(self.stamps[row])}".removesuffix(" 00:00:00")

    def mentions(self, rows: np.ndarray) -> str:
        """The first few of the records that a mask picks."""
        found = np.flatnonzero(rows)
        rest = f" and {len(found) - 3} more" if len(found) > 3 else ""
        return listing(map(self.mention, found[:3])) + rest

    def keys(self) -> np.ndarray:
        """One integer for each pair of a stamp and a label."""
        return pd.factorize(self.stamps)[0] * len(self.labels.categories) + self.labels.codes

    def has_repeats(self) -> bool:
        keys = self.keys()
        if keys.max(initial=0) > 16 * len(keys):  # too sparse to tick off
            return not pd.Index(keys).is_unique
        seen = np.zeros(keys.max(initial=0) + 1, dtype=bool)
        seen[keys] = True
        return bool(np.count_nonzero(seen) < len(keys))

    def without_repeats(self) -> Records:
        """Merge records of one label and date that agree, and refuse those that do not."""
        if not self.has_repeats():
            return self
        groups = pd.factorize(self.keys())[0]
        merged = self._merged(groups)
        for field, column in self.values.items():
            kept = merged.values[field][groups]
            for row in np.flatnonzero(np.abs(column - kept) > 1e-6 * np.abs(kept))[:1]:
                first = ((groups == groups[row]) & (column == kept[row])).argmax()
                in_sheets = self.origins[row] != self.origins[first] and "sheet" in self.place(row)
                raise InputError(
                    f"{self.place(row)}: {self.mention(row)} is a duplicate that disagrees: its "
                    f"{field} is {column[row]:.10g} here and {kept[row]:.10g} at "
                    f"{self.place(first)}. Keep one"
                    + (", or choose a sheet with --sheet (sheet=)." if in_sheets else ".")
                )
        repeats = pd.Index(groups).duplicated()
        notify(
            f"{self.place(repeats.argmax())}: duplicate rows that agree were read once: "
            f"{self.mentions(repeats)}."
        )
        return merged

    def _merged(self, groups: np.ndarray) -> Records:
        """Each group's first record, with the first number that the group has for each field."""
        numbers = pd.DataFrame(self.values).groupby(groups).first()
        first = self.take(~pd.Index(groups).duplicated())
        return replace(first, values={field: numbers[field].to_numpy() for field in self.values})

    def wide(self, label: str = "ticker") -> dict[str, pd.DataFrame]:
        """Each field as dates × labels, oldest first. There must be no repeats."""
        self._require_one_spelling()
        rows, dates = pd.factorize(self.stamps, sort=True)
        used = np.bincount(self.labels.codes, minlength=len(self.labels.categories)) > 0
        columns = (np.cumsum(used) - 1)[self.labels.codes]
        index = pd.DatetimeIndex(dates, name="date")
        names = pd.Index(self.labels.categories[used], name=label)
        options.require_within(len(index) * len(names), options.MAX_CELLS, "The panel", "cells")
        frames = {}
        for field, values in self.values.items():
            grid = np.full((len(names), len(index)), np.nan)
            grid[columns, rows] = values
            frames[field] = pd.DataFrame(grid.T, index, names, copy=False)
        return frames

    def _require_one_spelling(self) -> None:
        """AAPL and aapl that never share a date are one asset, cut in two by a slip."""
        seen: dict[str, str] = {}
        for label in self.labels.categories:
            other = seen.setdefault(spelling(label), label)
            if other == label:
                continue
            rare, common = sorted((self.labels == label, self.labels == other), key=np.sum)
            if rare.any() and not np.isin(self.stamps[rare], self.stamps[common]).any():
                raise InputError(
                    f"{self.place(rare.argmax())}: {self.labels[rare.argmax()]!r} is spelled "
                    f"{self.labels[common.argmax()]!r} elsewhere. Use one spelling."
                )


def repeat(label: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), [label])


def read_blocks(
    source: Any,
    reading: options.ReadOptions,
    name: str,
    prepare: Callable[[Table], Table] | None = None,
) -> Iterator[Block]:
    """The dated blocks of every table. A workbook's sheets of notes are passed over."""
    undated: dict[str, list[str]] = {}
    dated = set()
    for table in read_tables(source, reading, name):
        try:
            yield from dated_blocks(prepare(table) if prepare else table)
            dated.add(table.workbook)
        except NoDates:
            if table.workbook is None:
                raise
            undated.setdefault(table.workbook, []).append(table.title)
    for book, sheets in undated.items():
        if book not in dated:
            raise NoDates(f"{book} has no column of dates in any sheet: {listing(sheets)}.")
        notify(f"{book}: sheets without dates were not read: {listing(sheets)}.")
