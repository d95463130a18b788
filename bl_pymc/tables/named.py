"""Finding the data in a table that is known by its columns' names, not by its dates."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.broken import mention_errors, refuse_errors
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.headers import looks_like_number
from bl_pymc.tables.table import Row, Table

_COMMENT = re.compile(r"#|```|(source|notes?)\s*:", re.I)
_TOTAL = re.compile(r"(?i:(grand )?totals?)\W*|Sum(me)?\W*")  # SUM and TOTAL are tickers
_SURE_TOTAL = re.compile(
    r"(?i)((grand|account|portfolio|positions?|overall|net|sub)[- ]?totals?|gesamt(summe|wert)?"
    r"|totals? (account|portfolio|(market )?value|(net )?assets|holdings|positions|for)( .*)?)\W*"
)
_LONGEST_HOLDINGS = 100_000  # rows
# Columns that may change what the numbers beside them mean.
_CURRENCY = vocabulary.names("currency ccy curr curcd crncy currency_code währung devise")
_MODIFIER = vocabulary.names("""
    unit units scale multiplier magnitude divisor free_float float_factor iwf
""")


def named_columns(
    table: Table,
    roles: Mapping[str, vocabulary.Names],
    required: Sequence[str],
    *,
    small_print: bool = False,
) -> tuple[Table, dict[str, int]]:
    """The data below the row that names the most `roles`, and each role's column."""
    row, columns = best_header(table, roles)
    if missing := [role for role in required if role not in columns]:
        raise InputError(
            f"{table.name} has no column named {' or '.join(map(repr, missing))}. Its header is: "
            f"{listing(cell[:30] for cell in table.top[row])}. Expected: {', '.join(roles)}."
        )
    essential = () if "date" in columns else columns.values()  # a long record can spare a row
    return body(
        table, row + 1, table.top[row], small_print=small_print, essential=essential
    ), columns


def best_header(table: Table, roles: Mapping[str, vocabulary.Names]) -> tuple[int, dict[str, int]]:
    def match(row: Row) -> dict[str, int]:
        free, found = dict(enumerate(row)), {}
        for role, known in roles.items():
            if (column := vocabulary.find(free, known)) is not None:
                found[role] = column
                del free[column]
        return found

    matches = [match(row) for row in table.top]
    row = max(range(len(matches)), key=lambda i: (len(matches[i]), any(table.top[i])))
    return row, matches[row]


def sections(table: Table, roles: Mapping[str, vocabulary.Names]) -> list[Table]:
    """The tables that stand under one another, each with its own header, and name all `roles`.

    A fund lists its shares, bonds and cash so. The others are named if they hold any rows.
    """
    start, _ = best_header(table, roles)
    if table.header or len(table.cells) > _LONGEST_HOLDINGS:
        return [table]
    rows = np.column_stack([table.texts(i) for i in table.cells]).tolist()
    known = {name.casefold() for name in rows[start] if name}
    heads = [i for i, row in enumerate(rows) if _shares_names(row, known)]
    if len(heads) < 2:
        return [table]
    found = []
    for head, end in zip(heads, [*heads[1:], len(rows)], strict=True):
        while end - 1 > head and _is_title(rows[end - 1]):
            end -= 1
        part = replace(table, cells=table.cells.iloc[head:end])
        if end - head > 1 and len(best_header(part, roles)[1]) == len(roles):
            found.append(part)
        elif end - head > 1:
            lacking = listing(roles.keys() - best_header(part, roles)[1].keys())
            notify(str(table.error(head, f"this table names no {lacking}, and was left out.")))
    return found or [table]


def _shares_names(row: Row, names: set[str]) -> bool:
    shared = names.intersection(map(str.casefold, row))
    return len(shared) >= 2 and not any(map(looks_like_number, row))


def _is_title(row: Row) -> bool:
    """A heading such as 'Fixed income, as of 05/31/2024', or an empty row."""
    filled = list(filter(None, row))
    is_dated = len(filled) == 2 and re.search(r"\d[-/. ]\w+[-/. ,]+\d", filled[1]) is not None
    return not filled or is_dated or (len(filled) == 1 and len(row) > 2 and not filled[0].isupper())


def body(
    table: Table,
    start: int,
    names: Row,
    *,
    small_print: bool = False,
    essential: Collection[int] = (),
) -> Table:
    """The rows from `start` on, without empty rows, comments, totals and repeats of the header.

    With `small_print`, also without the sentences at the end. A spreadsheet's error is named,
    and in an `essential` column refused.
    """
    table = table.starting_at(start, names)
    cells = np.column_stack([table.texts(i) for i in table.cells])
    doubtful = np.flatnonzero(_may_be_no_data(cells, names) | small_print)
    rows = dict(zip(doubtful.tolist(), cells[doubtful].tolist(), strict=True))
    kept = np.ones(len(cells), bool)
    kept[doubtful] = [row != names and not _is_aside(row) for row in rows.values()]
    if (first_rows := list(filter(units.is_row_of_units, cells[:1].tolist()))) and any(names):
        table, kept[0] = replace(table, header=table.header + first_rows), False
    filled = {i: [c for c in rows[i] if not is_missing(c)] or [""] for i in rows if kept[i]}
    for i in takewhile(lambda i: small_print and _is_prose(filled[i]), reversed(list(filled))):
        kept[i] = False
        del filled[i]
    firsts = {i: row[0] for i, row in filled.items() if all(map(looks_like_number, row[1:]))}
    if (label := vocabulary.find(dict(enumerate(names)), vocabulary.TICKER)) is not None:
        for i, row in filled.items():  # a total is named where a ticker would be, or has none
            unnamed = (
                cell for cell in row if _SURE_TOTAL.fullmatch(cell) or _TOTAL.fullmatch(cell)
            )
            firsts[i] = next(unnamed, "") if is_missing(rows[i][label]) else rows[i][label]
    counts = Counter(firsts.values())
    totals = {first for first in counts if _SURE_TOTAL.fullmatch(first) or _TOTAL.fullmatch(first)}
    last = np.flatnonzero(kept).max(initial=0)
    for i, first in [(i, first) for i, first in firsts.items() if first in totals]:
        is_placed = i == last or counts[first] > 1
        if is_placed or _SURE_TOTAL.fullmatch(first):
            notify(f"{table.error(i, 'left out as a total.')}")
            kept[i] = False
    if not kept.any():
        raise InputError(f"{table.name} has a header but no rows of data.")
    table = table.rows(kept)
    table.require_even_rows(allow_short=True)
    refuse_errors(table, essential)
    mention_errors(table, table.cells)
    return table


def _may_be_no_data(cells: np.ndarray, names: Row) -> np.ndarray:
    """Which rows could be a header, an aside or a total. A long table repeats most of its cells."""
    heads = {c for c in set(cells[:, 0]) if c[:1] in "#-" or c in names or _COMMENT.match(c)}
    totals = {c for c in set(cells.flat) if _SURE_TOTAL.fullmatch(c) or _TOTAL.fullmatch(c)}
    found = np.fromiter(map(heads.__contains__, cells[:, 0]), bool, len(cells))
    if totals:
        found |= [not totals.isdisjoint(row) for row in cells.tolist()]
    return found


def _is_prose(filled: Row) -> bool:
    return len(filled) == 1 and len(filled[0].split()) > 4


def mention_unread(table: Table, read: Collection[int | None]) -> None:
    """Name the other columns if they may change what the numbers in those `read` mean."""
    for i, name in enumerate(table.names):
        is_currency = vocabulary.rank(name, _CURRENCY) is not None
        if not is_currency and vocabulary.rank(name, _MODIFIER) is None:
            continue
        found = [text for text in dict.fromkeys(table.texts(i)) if text]
        if i in read:  # of a column of units, the scale is read and the currency is not
            found = sorted(map(str.upper, set(re.findall(units.CURRENCY, " ".join(found).lower()))))
        if len(found) > 1:
            outcome = "nothing was converted" if is_currency or i in read else "it was not read"
            notify(f"{table.name}: column {name!r} holds {listing(found, 4)}, but {outcome}.")


def _is_aside(row: Row) -> bool:
    """An empty row, a comment, or a row of units such as (USD)."""
    filled = [cell for cell in row if cell and not (cell[0] in "#-" and is_missing(cell))]
    is_units = not row[0] and all(re.fullmatch(r"[(\[]\D*[)\]]|%|USD|EUR", c) for c in filled)
    return not filled or is_units or _COMMENT.match(filled[0]) is not None
