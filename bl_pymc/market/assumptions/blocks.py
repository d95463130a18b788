"""Finding the tables on a sheet: stacked or side by side, among titles, headings and footnotes."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.market.assumptions import long_form, names
from bl_pymc.market.assumptions.headings import (
    Heading,
    averages_in,
    basis_of,
    folded,
    is_heading,
    roles,
)
from bl_pymc.tables.cells import Shown, cell_text, is_missing
from bl_pymc.tables.options import ReadOptions, require_within
from bl_pymc.tables.table import Table, read_tables

MOST_CELLS = 2_000_000  # each is looked at alone
_DIGITS = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,2})?"
_NUMBER = re.compile(rf"([-+(]?) ?({_DIGITS}) ?(%|bps?)?\)?", re.I)
RANGE = re.compile(
    rf"[\[(]?(?:(?P<low>-?{_DIGITS}) ?%? ?(?:-|to|\.\.|;|, )|±|\+ ?/? ?-) ?(?P<high>{_DIGITS})"
    r" ?(?P<unit>%|pp)?[\])]?"
)
AROUND = re.compile(  # -5%/+10%, or +10/-5
    rf"(?=.*-)(?=.*\+)([-+]{_DIGITS}) ?%? ?(?:/|to|;|, ) ?([-+]{_DIGITS}) ?(%|pp)?"
)
_NOTE = re.compile(r"(?i)[*†‡¹²³⁴-⁹]|\(?\d\)? .*\.$|(?:notes?|sources?)\b")
_YEARS = re.compile(r"(?:19|20)\d\d(?: ?- ?\d+)?")
_GRIDS: dict[str, Any] = {"text": "", "values": np.nan, "scaled": False}
_GRIDS |= {"is_figure": False, "is_word": False}
_NAMING = ("asset", "asset name", "sub asset class", "name", "asset class", "class")
_TOTAL = re.compile(r"(?i)(?:(?:grand|sub)[- ]?)?total(?: portfolio| fund)?:?|sum")


def plain(text: str) -> str:
    return re.sub("[−–—]", "-", unicodedata.normalize("NFKC", names.FOOTNOTE.sub("", text)))


def _number(cell: Any) -> tuple[float, bool]:
    """With whether it states its scale. Nothing here is in thousands, so a comma marks decimals."""
    if type(cell) is Shown:
        return cell.value, "%" in cell or "bp" in cell
    if not (match := _NUMBER.fullmatch(plain(cell_text(cell)))):
        return np.nan, False
    power = {"": 0, "%": -2}.get(match[3] or "", -4)
    size = float(match[2].replace(",", ".")) / 10**-power
    return -size if match[1] in ("-", "(") else size, bool(power)


def _is_range(text: str) -> bool:
    return bool(RANGE.fullmatch(plain(text)) or AROUND.fullmatch(plain(text)))


@dataclass(frozen=True, eq=False)
class Region:
    """A rectangle of a sheet."""

    place: str
    title: str
    lines: np.ndarray  # the rows' numbers, as the user sees them
    text: np.ndarray
    values: Array  # NaN where a cell is no number
    scaled: np.ndarray  # where a number came with its unit, as 7%
    is_figure: np.ndarray  # a number or a range
    is_word: np.ndarray

    @classmethod
    def of(cls, table: Table) -> "Region":
        require_within(table.cells.size, MOST_CELLS, table.name, "cells")
        cells = np.array([*table.header, *table.cells.to_numpy(object)], object)
        text = np.vectorize(cell_text, [object])(cells)
        values, scaled = np.vectorize(_number, [float, bool])(cells)
        is_figure = np.vectorize(_is_range)(text) | ~np.isnan(values)
        is_word = ~is_figure & ~np.vectorize(is_missing)(text)
        lines = np.array([*[0] * len(table.header), *table.cells.index])
        return cls(table.name, table.title, lines, text, values, scaled, is_figure, is_word)

    def part(self, rows: Any, columns: Any = slice(None)) -> "Region":
        cut = {name: getattr(self, name)[rows][:, columns] for name in _GRIDS}
        return replace(self, lines=self.lines[rows], **cut)

    def rearranged(self, rows: np.ndarray, columns: np.ndarray) -> "Region":
        """With the cell at `rows[i, j]`, `columns[i, j]` in each place. A row of -1 is empty."""
        cut = {
            name: np.where(rows < 0, empty, getattr(self, name)[rows, columns])
            for name, empty in _GRIDS.items()
        }
        return replace(self, lines=self.lines[rows[:, 0]], **cut)

    @cached_property
    def is_entry(self) -> np.ndarray:
        """The figures that follow a label, and are no headings such as 1, 2, 3 or years."""
        entries = self.is_figure & np.maximum.accumulate(self.is_word, axis=1)
        for i, row in enumerate(entries):
            texts, count = self.text[i, row].tolist(), int(row.sum())
            is_count = count > 2 and self.values[i, row].tolist() == list(range(1, count + 1))
            is_named = any(folded(word) in _NAMING for word in self.text[i, self.is_word[i]])
            if is_count or is_named or all(map(_YEARS.fullmatch, texts)):
                row[:] = False
        return entries

    def labels_first(self) -> "Region":
        """With its labels moved before its figures, if they stand among them or after them."""
        rows = self.is_figure.any(axis=1)
        j = int((2 * self.is_word[rows].sum(axis=0) > rows.sum()).argmax())
        before = self.values[rows & self.is_word[:, j], :j]
        # Row numbers, such as 2 or 1.1, only ever rise.
        is_unordered = (np.diff(before, axis=0) < 0).any() and (np.nan_to_num(before) % 1).any()
        if self.is_entry.any() and not is_unordered:
            return self
        return self.part(slice(None), [j, *range(j), *range(j + 1, self.text.shape[1])])

    def tables(self) -> Iterator["LabelledTable"]:
        if not self.is_entry.any():
            return
        if column := self._second_labels():
            for side in (slice(column), slice(column, None)):
                yield from self.part(slice(None), side).tables()
        elif starts := self._later_headers():
            for top, bottom in pairwise([0, *starts, len(self.text)]):
                yield from self.part(slice(top, bottom)).tables()
        elif places := long_form.as_matrix(self.place, self.text, self.is_word, self.is_entry):
            above = self.text[: self.is_entry.any(axis=1).argmax()]
            title = " ".join(filter(None, [*above.ravel(), self.title]))
            yield LabelledTable(replace(self.rearranged(*places), title=title))
        else:
            for key, rows, columns in long_form.by_key(self.text, self.is_entry):
                table = LabelledTable(self.part(rows, columns))
                table.titles[:0] = [key] if key else []
                yield table

    def _second_labels(self) -> int | None:
        """The first column of a table that stands beside another, with labels of its own."""
        entries = self.is_entry
        has_entries, rows = entries.any(axis=0), entries.any(axis=1)
        first = int(has_entries.argmax())
        for j in range(first + 1, len(has_entries) - 1):
            labels = self.text[self.is_word[:, j] & entries[:, j + 1 :].any(axis=1), j].tolist()
            if has_entries[j] or len(labels) < 2 or 2 * len(set(labels)) <= len(labels):
                continue
            for gap in (j - 1, j - 2):  # its rows may be numbered
                if gap > first and not (self.text[rows, gap] != "").any():
                    return gap
            if 2 * len(names.paired(labels, self.text[:, :first].ravel())) >= len(labels):
                return j
        return None

    def _later_headers(self) -> list[int]:
        """The first rows of the tables that stand under another."""
        starts = []
        for above, below in pairwise(np.flatnonzero(self.is_entry.any(axis=1)).tolist()):
            first = int(self.is_entry[below].argmax())
            between = (self.is_word | self.is_figure)[above + 1 : below, first:]
            labelled = self.is_word[above + 1 : below, :first].any(axis=1)
            for i in np.flatnonzero(between.any(axis=1)).tolist():
                cells = self.text[above + 1 + i, first:][between[i]]
                # A class's row may have words, such as TBD, in place of its numbers.
                if not labelled[i] or len(set(cells)) > 1 or any(map(roles, cells)):
                    starts.append(self._after_footnotes(above + 1, above + 1 + i))
                    break
            else:  # a matrix may have a title and no header
                titles = enumerate(map("".join, self.text[above + 1 : below]), above + 1)
                starts += [i for i, title in titles if re.match("(?i)correl|covar", title)][:1]
        return starts

    def _after_footnotes(self, top: int, header: int) -> int:
        """Where, between a table's last row and the next header, the later table begins."""
        lines = [" ".join(cells).strip() for cells in self.text[top:header]]
        notes = max((i + 1 for i, line in enumerate(lines) if _NOTE.match(line)), default=0)
        return top + (lines.index("", notes) if "" in lines[notes:] else notes)


class LabelledTable:
    """One table: a label for each row, and a heading for each column of figures."""

    def __init__(self, region: Region) -> None:
        rows = np.flatnonzero(region.is_entry.any(axis=1))
        first = int(region.is_entry.any(axis=0).argmax())
        column = _label_column(region, rows, first)
        is_total = [bool(_TOTAL.fullmatch(label)) for label in region.text[rows, column]]
        kept = rows[region.is_word[rows, column] & ~np.array(is_total)]
        self.place, self.labels = region.place, _labels(region, kept, column)
        columns = first + np.flatnonzero(region.is_entry[rows, first:].any(axis=0))
        self.cells = region.part(kept, columns)
        self.codes = {  # what else names each row, by which another table may know it
            code: label
            for codes in region.text[kept, :first].T
            if len(set(codes)) == len(kept)
            for code, label in zip(codes, self.labels, strict=True)
            if code not in self.labels
        }
        self.titles, self.headings = _headings(region, rows, columns, first)

    @cached_property
    def is_across(self) -> np.ndarray:
        """The rows that hold a figure for each column's class. MU and LOW may be tickers."""
        heads = [heading.own for heading in self.headings]
        are_classes = 2 * sum(map(is_heading, heads)) <= len(heads)
        return np.array([are_classes and x not in heads and is_heading(x) for x in self.labels])


def read_blocks(source: Any, options: ReadOptions, what: str) -> list[LabelledTable]:
    """A sheet of notes may say, for all the tables, that the returns are compound."""
    blocks, notes = [], list[str]()
    for table in read_tables(source, options, what):
        region = Region.of(table).labels_first()
        found = [block for block in region.tables() if block.labels]
        blocks += found
        notes += [] if found else averages_in(". ".join(region.text.ravel())).split()
    for block in blocks if notes else ():
        block.titles.append(f"Notes: {' '.join(notes)}")
    return blocks


def _label_column(region: Region, rows: np.ndarray, first: int) -> int:
    """Of the columns of words before the figures, the one that names each row."""

    def merit(j: int) -> tuple[int, int, bool]:
        heads = [folded(cell) for cell in region.text[: rows[0], j]]
        rank = min((_NAMING.index(head) for head in heads if head in _NAMING), default=99)
        count = len(set(region.text[rows, j][region.is_word[rows, j]]))
        is_spelt_out = any(cell != cell.upper() for cell in region.text[rows, j])  # not a code
        return min(count, int(0.9 * len(rows) + 0.5)), -rank, is_spelt_out

    return max(range(first), key=merit)


def _labels(region: Region, rows: np.ndarray, column: int) -> list[str]:
    """Namesakes are told apart by their groups' headings, as 'U.S.' under equities and bonds."""
    labels = names.cleaned(region.text[rows, column].tolist())
    is_group = region.is_word[:, : column + 1].copy()
    is_group[rows, column] = False
    found = []
    for row, label in zip(rows, labels, strict=True):
        groups = region.text[: row + 1, : column + 1][is_group[: row + 1]]
        found.append(f"{label} {groups[-1]}" if labels.count(label) > 1 and len(groups) else label)
    for i, label in enumerate(found):
        if label in found[:i] and not is_heading(label):
            line = region.lines[rows[i]]
            hint = " Prices go after --prices." * bool(re.match(r"\d{4}-\d\d-\d\d", label))
            raise InputError(f"{region.place}, row {line}: {labels[i]!r} is listed twice.{hint}")
    return found


def _headings(
    region: Region, rows: np.ndarray, columns: np.ndarray, first: int
) -> tuple[list[str], list[Heading]]:
    """The table's titles and footnotes, the nearest first, and each column's heading."""
    titles, header = [region.title], []
    for cells in np.where(np.isin(region.text, ["-", "–", "—"]), "", region.text)[: rows[0]]:
        filled = [cell for cell in cells if cell]
        is_prose = len(filled) == 1 and len(filled[0].split()) > 6
        if is_prose or not any(cells[first:]):
            titles += [" ".join(filled)]
        else:
            header.append(cells)
            titles += [cell for cell in cells[:first] if cell]
    basis = basis_of(titles, [cell for cells in header for cell in cells[first:]])
    footnotes = [" ".join(cells).strip() for cells in region.text[rows[-1] + 1 :]]
    titles = [title for title in (*titles[::-1], *footnotes) if title]

    headings, spans = [], [""] * len(header)
    for j in range(first, int(columns[-1]) + 1):
        cells = [row[j] for row in header]
        lowest = max((i for i, cell in enumerate(cells) if cell), default=-1)
        own = cells[lowest] if lowest >= 0 else ""
        kind = (roles(own) or roles(" ".join(cells)))[:1]
        for i in range(len(header)):
            # A merged heading is in its first cell, and reaches until one of another kind.
            kinds = {*kind, *roles(spans[i])[:1]} & {"return", "volatility", "weight"}
            is_over = i >= lowest or len(kinds) > 1 or any(cells[:i])
            spans[i] = (cells[i] if i < lowest else "") or ("" if is_over else spans[i])
        if j in columns:
            headings.append(Heading(own, " ".join(filter(None, spans)), titles, basis))
    for j, (left, right) in enumerate(pairwise(headings)):  # one heading over both ends of a range
        are_numbers = not np.isnan(region.values[rows][:, columns[j : j + 2]]).all(axis=0).any()
        if left.role == "range" and right.own in ("", left.own) and are_numbers:
            headings[j : j + 2] = (Heading(end, str(left), titles) for end in ("Min", "Max"))
    return titles, headings
