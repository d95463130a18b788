"""Finding the data in a table that is known by its columns' names, not by its dates."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.headers import looks_like_number
from bl_pymc.tables.table import Row, Table

_COMMENT = re.compile(r"#|```|(source|notes?)\s*:", re.I)
_TOTAL = re.compile(r"(?i:(grand )?totals?)\W*|Sum(me)?\W*")  # SUM is a ticker


def named_columns(
    table: Table, roles: Mapping[str, vocabulary.Names], required: Sequence[str]
) -> tuple[Table, dict[str, int]]:
    """The data below the row that names the most `roles`, and each role's column."""
    row, columns = best_header(table, roles)
    if missing := [role for role in required if role not in columns]:
        raise InputError(
            f"{table.name} has no column named {' or '.join(map(repr, missing))}. Its header is: "
            f"{listing(cell[:30] for cell in table.top[row])}. Expected: {', '.join(roles)}."
        )
    return body(table, row + 1, table.top[row]), columns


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


def body(table: Table, start: int, names: Row) -> Table:
    """The rows from `start` on, without empty rows, comments, totals and repeats of the header."""
    table = table.starting_at(start, names)
    rows = np.column_stack([table.texts(i) for i in table.cells]).tolist()
    kept = np.array([row != names and not _is_aside(row) for row in rows], dtype=bool)
    for i in np.flatnonzero(kept)[-1:]:
        first, *rest = filter(None, rows[i])
        if _TOTAL.fullmatch(first) and all(map(looks_like_number, rest)):
            notify(f"{table.error(i, 'left out as a total.')}")
            kept[i] = False
    if not kept.any():
        raise InputError(f"{table.name} has a header but no rows of data.")
    table = table.rows(kept)
    table.require_even_rows(allow_short=True)
    return table


def _is_aside(row: Row) -> bool:
    """An empty row, a comment, or a row of units such as (USD)."""
    filled = [cell for cell in row if cell and not (cell[0] in "#-" and is_missing(cell))]
    is_units = all(re.fullmatch(r"[(\[]\D*[)\]]|%|USD|EUR", cell) for cell in filled)
    return not filled or (is_units and not row[0]) or _COMMENT.match(filled[0]) is not None
