"""Finding the dated rows of a table: below titles and headers, above totals and footnotes."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.tables import vocabulary
from bl_pymc.tables.broken import mention_errors
from bl_pymc.tables.cells import cell_text, distinct_texts, is_missing, spreadsheet_error
from bl_pymc.tables.date_parts import with_whole_dates
from bl_pymc.tables.dates import looks_like_date
from bl_pymc.tables.stacks import dated_rows, first_of_stack
from bl_pymc.tables.table import Row, Table
from bl_pymc.tables.units import MULTIPLES, SHARES, any_of

_NUMBER = re.compile(
    rf"[-+−(]?\W{{0,2}}\d[\d.,'’ ]*(e[-+]?\d+)? ?(\W|{any_of(SHARES | MULTIPLES)})?\)?"
    r"((?<=[%s]) per [a-z]+)?",  # as a workbook's format may show it
    re.I,
)


class NoDates(InputError):
    """The table has no column of dates."""


@dataclass(frozen=True, eq=False)
class Block:
    """A column of dates and the columns that it dates. Bloomberg puts several side by side."""

    table: Table
    date: int
    columns: list[int]
    stamps: np.ndarray
    has_siblings: bool

    @property
    def names(self) -> dict[int, str]:
        return {i: self.table.names[i] for i in self.columns}

    def holds_numbers(self, column: int) -> bool:
        return holds_numbers(self.table, column)

    def only(self, columns: list[int]) -> "Block":
        return replace(self, columns=columns)

    def rows(self, kept: np.ndarray) -> "Block":
        return replace(self, table=self.table.rows(kept), stamps=self.stamps[kept])

    def without_date_parts(self) -> "Block":
        """Drop columns that only repeat each date's year or month, lest they pass for assets."""
        dates, columns = pd.DatetimeIndex(self.stamps), list(self.columns)
        for part, known in vocabulary.DATE_PARTS.items():
            if (i := vocabulary.find(self.names, known)) is not None:
                numbers = pd.to_numeric(self.table.texts(i), errors="coerce")
                if np.array_equal(numbers, getattr(dates, part)):
                    columns.remove(i)
        return replace(self, columns=columns)

    def named_numbers(self, names: dict[int, str]) -> list[int]:
        """The columns of numbers among `names`, each of which needs a name of its own."""
        file = self.table.name
        numeric = [i for i in names if self.holds_numbers(i)] or list(names)
        if words := [names[i] or f"column {i + 1}" for i in sorted(set(names) - set(numeric))]:
            notify(f"{file}: columns of text were not read: {listing(words)}.")
        for i in numeric:
            if fault := spreadsheet_error(names[i]):
                raise InputError(f"{file}, the name of column {i + 1}: {fault}")
            if not names[i]:
                raise InputError(
                    f"{file}: column {i + 1} has no name. Add a header such as 'date,AAPL,MSFT'."
                )
        if repeated := [name for name, n in Counter(names[i] for i in numeric).items() if n > 1]:
            raise InputError(f"{file} has more than one column named {listing(repeated)}.")
        return numeric


def looks_like_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None and not looks_like_date(text)


def holds_numbers(table: Table, column: int) -> bool:
    """Whether a column is meant as numbers, so that a word in it is a mistake."""
    cells = table.cells[column]
    if cells.dtype.kind in "fiubM":
        return cells.dtype.kind in "fiu"
    sample = map(cell_text, cells.iloc[:: len(cells) // 20 + 1].tolist())
    verdicts = [looks_like_number(text) for text in sample if not is_missing(text)]
    return 2 * sum(verdicts) >= len(verdicts)


def dated_blocks(table: Table) -> list[Block]:
    table = with_whole_dates(_dates_down(table))
    first, start, names = _find_dates(table.top, table.name)
    table = first_of_stack(table.starting_at(start, names), first)
    if table.width and _lacks_row_names(table, first):
        header = [["", *row[:-1]] for row in table.header]
        table = replace(table, header=header, names=["", *names[:-1]], width=table.width + 1)

    def title(column: int) -> str:  # pandas renames a second Date to Date.1
        return vocabulary.key(re.sub(r"\.\d+$", "", table.names[column]))

    # Further dates start a block of their own only if they are named like the first, or not at all.
    width, is_serial = table.cells.shape[1], not _holds_dates(table, first, numbers=False)
    dates = [first] + [
        i
        for i in range(first + 1, width)
        if title(i) in ("", title(first)) and _holds_dates(table, i, is_serial or bool(title(i)))
    ]
    blocks = []
    for date, begin, end in zip(dates, [0, *dates[1:]], [*dates[1:], width], strict=True):
        columns = [i for i in range(begin, end) if i != date]
        blocks.append(_block(table, date, columns, has_siblings=len(dates) > 1))
    if not (blocks := [block for block in blocks if len(block.stamps)]):
        raise InputError(f"{table.name} has a header but no rows of data.")
    return blocks


def _dates_down(table: Table) -> Table:
    """Turn a table whose dates run across the top."""
    for i, row in enumerate(table.top[:10]):
        dates = sum(map(looks_like_date, row))
        below = [cell for other in table.top[i + 1 : i + 3] for cell in other]
        if dates >= max(2, len(row) - 2) and below and not any(map(looks_like_date, below)):
            body = table.starting_at(i + 1, row).cells.to_numpy(object)
            cells = pd.DataFrame(np.vstack([np.array(row, object), body]).T, dtype=object)
            cells = cells.set_axis(cells.index + 1)
            cells.iloc[0, 0] = "date"
            name = f"{table.name} (turned on its side)"
            return replace(table, name=name, cells=cells, header=[], separator=None)
    return table


def _find_dates(top: list[Row], name: str) -> tuple[int, int, Row]:
    """The column of dates, the first row of data, and the row that names the columns."""
    dated = [[j for j, cell in enumerate(row) if looks_like_date(cell)] for row in top]
    titled = sorted(
        (rank, -i, j)
        for i, row in enumerate(top)
        if not dated[i]
        for j, cell in enumerate(row)
        if not cell[:1].isdigit() and (rank := vocabulary.rank(cell, vocabulary.DATE)) is not None
    )
    # A repeated header must not hide the rows above it, so of equal rows take the first.
    candidates = [(top.index(top[-i]), j) for _, i, j in titled]
    counts = np.bincount([j for row in dated for j in row], minlength=len(top[0]))
    for i, j in candidates:
        if (
            counts.max() > 1
            and not counts[j]
            and vocabulary.key(top[i][j]) not in vocabulary.SURE_DATE
        ):
            continue
        below = [row[j] for row in top[i + 1 :] if row[j]]
        if 2 * sum(looks_like_date(cell, numbers=True) for cell in below) >= max(len(below), 1):
            return j, _first_record(top, i + 1, j), _names(top, i + 1, j, top[i])

    if counts.any():
        j = int(counts.argmax())
        starts = [i for i, row in enumerate(top) if j in dated[i]]
        starts = [i for i in starts if sum(map(bool, top[i])) > 1] or starts
    else:
        j, starts = (
            0,
            [i for i, r in enumerate(top) if re.fullmatch(r"(19|20)\d\d[01]\d(\d\d)?", r[0])],
        )
        # A first row whose date is wrong is no header.
        if (
            starts
            and starts[0] > 1
            and all(top[starts[0] - 2][1:])
            and all(map(looks_like_number, top[starts[0] - 1][1:]))
        ):
            starts.insert(0, starts[0] - 1)
    if starts and (not candidates or 2 * len(starts) >= len(top) - starts[0]):
        return j, starts[0], _names(top, starts[0], j, [""] * len(top[0]))
    for i, j in candidates[:1]:  # named as dates, so let the parser say what is wrong with them
        return j, i + 1, top[i]
    first = filter(None, next((row for row in top if any(row)), []))
    raise NoDates(
        f"{name} has no column of dates. Its first row is: {listing(c[:30] for c in first)}. "
        "Name the column 'date', and write dates as 2024-01-31."
    )


def _first_record(top: list[Row], start: int, date: int) -> int:
    """Skip what stands between the names and the data, such as a row of units."""
    for i, row in enumerate(top[start:], start):
        if looks_like_date(row[date], numbers=True) or any(map(looks_like_number, row)):
            return i
    return start


def _names(top: list[Row], start: int, date: int, titled: Row) -> Row:
    """The row that names the dates if it names more, else the fullest, at best one of tickers."""

    def filled(row: Row) -> int:
        return sum(map(bool, row)) - bool(row[date])

    # A sentence above the table may have more commas than its rows.
    header, width = top[:start], max(map(filled, top[start : start + 20]), default=len(titled))

    def merit(row: Row) -> tuple[int, bool]:
        return min(filled(row), width), vocabulary.rank(row[date], vocabulary.TICKER) is not None

    return titled if filled(titled) else max(reversed(header), key=merit, default=titled)


def _lacks_row_names(table: Table, date: int) -> bool:
    """R writes no header cell above its row names."""
    is_one_short = table.width == table.cells.shape[1] - 1 and date == 0
    if not is_one_short or vocabulary.rank(table.names[0], vocabulary.DATE) is not None:
        return False
    return bool(table.names[0]) and bool((table.texts(table.cells.shape[1] - 1) != "").any())


def _holds_dates(table: Table, column: int, numbers: bool) -> bool:
    cells = [text for text in map(cell_text, table.cells[column].iloc[:50]) if not is_missing(text)]
    return 2 * sum(looks_like_date(cell, numbers=numbers) for cell in cells) > len(cells)


def _block(table: Table, date: int, columns: list[int], has_siblings: bool) -> Block:
    table = table.rows(_data_rows(table, date, columns))
    table.require_even_rows(allow_short=has_siblings)
    mention_errors(table, columns)
    stamps = table.dates(date)
    clock = vocabulary.find({i: table.names[i] for i in columns}, vocabulary.TIME)
    if clock is not None and (times := _times(table, clock)) is not None:
        stamps, columns = stamps + times, [i for i in columns if i != clock]
    columns = [i for i in columns if table.width is None or i < table.width]
    # Columns without a name are spacers or row numbers, unless no column has a name.
    named = [i for i in columns if any(row[i] for row in table.header)]
    unnamed = [i for i in columns if i not in named and (table.texts(i) != "").any()]
    kept = [
        i for i in unnamed if not named or has_siblings or i > date or not holds_numbers(table, i)
    ]
    return Block(table, date, sorted(named + kept), stamps, has_siblings)


def _times(table: Table, column: int) -> np.ndarray | None:
    """A separate column of times of day, as 09:30 or 093000."""
    codes, texts = distinct_texts(table.cells[column])
    pattern = r"(\d\d?):(\d\d)(?::(\d\d))?(?:\.\d+)? ?([AP]M)?|(\d\d?)(\d\d)(\d\d)|0"
    seconds = []
    for text in texts:
        if not (m := re.fullmatch(pattern, text.upper())):
            return None
        hour, minute, second = (int(m[k] or m[k + 4] or 0) for k in (1, 2, 3))
        hour = hour % 12 + 12 * (m[4] == "PM") if m[4] else hour
        seconds.append(3600 * hour + 60 * minute + second)
    return np.array(seconds, "timedelta64[s]")[codes]


def _data_rows(table: Table, date: int, columns: list[int]) -> np.ndarray:
    """Leave out empty rows, repeats of the header and footers. Anything else must have a date."""
    kept = dated_rows(table, date)
    last = np.flatnonzero(kept).max(initial=-1)
    others = np.flatnonzero(~kept).tolist()
    is_long = vocabulary.find({i: table.names[i] for i in columns}, vocabulary.TICKER) is not None
    for row, found in zip(others, table.cells.iloc[others].to_numpy(object), strict=True):
        cells = [cell_text(cell) for cell in found]
        filled = [cells[i] for i in (date, *columns) if not is_missing(cells[i])]
        if not filled or cells in table.header or filled[0].startswith(("#", "```")):
            continue
        is_words = not any(map(looks_like_number, filled))
        if is_long and is_words and (len(filled) == 1 or not cells[date]):
            continue  # a heading over some tickers' rows
        if row > last >= 0:
            if not is_words:
                cause = spreadsheet_error(cells[date]) or "it has no date."
                notify(f"{table.error(row, f'left out as a footer, since {cause}')}")
        elif cells[date] and not is_missing(cells[date]):
            kept[row] = True  # for the parser to refuse
        else:
            raise table.error(row, spreadsheet_error(cells[date]) or "the date is missing.", date)
    return kept
