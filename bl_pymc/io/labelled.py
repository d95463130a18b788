"""A vector or a matrix with labels down its first column."""

import re
from collections import Counter
from typing import Any

import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.io import vocabulary
from bl_pymc.io.cells import is_missing
from bl_pymc.io.headers import best_header, body, looks_like_number
from bl_pymc.io.options import ReadOptions
from bl_pymc.io.table import Row, Table, one_table


def read_labelled(source: Any, **reading: Any) -> pd.DataFrame:
    """A matrix, or a vector as one column, for which the header is optional.

    Labels are text. Rows that have none, as in a bare P, are numbered.
    """
    if isinstance(source, pd.Series | pd.DataFrame):
        return pd.DataFrame(source).rename(columns=str)
    return labelled_frame(one_table(source, ReadOptions(**reading), "The labelled table"))


def labelled_frame(table: Table, value: vocabulary.Names | None = None) -> pd.DataFrame:
    """With `value`, only the column of that name, if the header has one."""
    row, found = best_header(table, {"label": vocabulary.TICKER, "value": value or {}})
    label: int | None
    if len(found) == 2:
        table, label, columns = (
            body(table, row + 1, table.top[row]),
            found["label"],
            [found["value"]],
        )
    else:
        table, label, columns = _find_numbers(table)
        named = vocabulary.find({i: table.names[i] for i in columns}, value or {})
        columns = columns if named is None or label is None else [named]

    names = [table.names[i] or ("value" if len(columns) == 1 else "") for i in columns]
    if not all(names):
        raise InputError(f"{table.name} needs a header that names each of its columns.")
    index = None if label is None else pd.Index(list(table.labels(label)))
    for labels in (names, [] if index is None else index):
        if repeated := [name for name, count in Counter(labels).items() if count > 1]:
            raise InputError(f"{table.name}: {listing(repeated)} appears more than once.")
    numbers = table.fractions(columns)
    return pd.DataFrame(dict(zip(names, numbers.values(), strict=True)), index)


def _find_numbers(table: Table) -> tuple[Table, int | None, list[int]]:
    """The data, the column of labels if there is one, and the columns of numbers."""
    top = table.top
    used = [i for i in range(len(top[0])) if any(row[i] for row in top)]
    rows = [i for i, row in enumerate(top) if _is_record(row, used, top[i + 1 :])]
    if not rows:
        raise InputError(f"{table.name} has no rows of a label and numbers, such as 'AAPL,0.05'.")
    above = next((row for row in reversed(top[: rows[0]]) if any(row)), None)
    if above is None or not above[used[-1]]:  # none, or a title
        above = [""] * len(top[0])
    table = body(table, rows[0], above)

    # Tickers such as 7203 are labels; 0.04 and -1 are not.
    corner, cells = above[used[0]], table.texts(used[0])
    is_data = all(looks_like_number(c) and not re.fullmatch(r"\d{4,6}", c) for c in cells)
    if is_data and corner and vocabulary.rank(corner, vocabulary.VIEW) is None:
        return table, None, used
    return table, used[0], [i for i in used[1:] if above[i] or any(table.texts(i))]


def _is_record(row: Row, used: list[int], below: list[Row]) -> bool:
    if len(used) < 2:
        return False
    label, *values = (row[i] for i in used)
    if not label or not any(map(looks_like_number, values)):
        return False
    # A header may hold numbers too: the tickers 7203 and 6758.
    is_header = vocabulary.rank(label, vocabulary.VIEW) is not None and label.islower()
    is_header |= len(values) > 1 and set(values) == {other[used[0]] for other in below} - {""}
    words = [value for value in values if not (looks_like_number(value) or is_missing(value))]
    return not is_header and not (
        words and all(re.fullmatch(r"\d{4,6}|.*[^\W\d].*", v) for v in values)
    )
