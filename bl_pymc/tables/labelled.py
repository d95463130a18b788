"""A vector or a matrix with labels down its first column."""

from collections import Counter
from typing import Any

import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import is_missing, spreadsheet_error
from bl_pymc.tables.headers import holds_numbers, looks_like_number
from bl_pymc.tables.named import body
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Row, Table, one_table
from bl_pymc.tables.units import is_row_of_units


def read_labelled(source: Any, **reading: Any) -> pd.DataFrame:
    """A matrix, or a vector as one column, for which the header is optional.

    Labels are text. Rows that have none, as in a bare P, are numbered.
    """
    if isinstance(source, pd.Series | pd.DataFrame):
        return pd.DataFrame(source).rename(columns=str)
    return labelled_frame(one_table(source, ReadOptions(**reading), "The labelled table"))


def labelled_frame(table: Table, value: vocabulary.Names | None = None) -> pd.DataFrame:
    """With `value`, only the column of that name, if the header has one.

    A period that the table states, as in 'mean (% per month)', is in `attrs["period"]`.
    `attrs["scaled"]` is set if every number states its scale.
    """
    table, label, columns, unit = _find_numbers(table)
    named = vocabulary.find({i: table.names[i] for i in columns}, value or {})
    columns = columns if named is None or label is None else [named]

    names = [table.names[i] or ("value" if len(columns) == 1 else "") for i in columns]
    if not all(names):
        raise InputError(f"{table.name} needs a header that names each of its columns.")
    index = None if label is None else pd.Index(list(table.labels(label)))
    for labels in (names, [] if index is None else index):
        if repeated := [name for name, count in Counter(labels).items() if count > 1]:
            raise InputError(f"{table.name}: {listing(repeated)} appears more than once.")
    rows = {} if index is None else {vocabulary.spelling(name): name for name in index}
    if len(rows) == len(names) and rows.keys() == set(map(vocabulary.spelling, names)):
        names = [rows[vocabulary.spelling(name)] for name in names]
    frame = pd.DataFrame(dict(zip(names, table.scaled(columns, unit).values(), strict=True)), index)
    if all(own.power is not None for i in columns for own in table.coded_units(i, unit)[1]):
        frame.attrs["scaled"] = True
    if len(columns) == 1:
        periods = {own.period for own in table.coded_units(columns[0], unit)[1]}
        if len(periods) > 1:
            raise InputError(f"{table.name}: the numbers are per different periods. Use one.")
        if period := periods.pop():
            frame.attrs["period"] = period
    return frame


def _find_numbers(table: Table) -> tuple[Table, int | None, list[int], int | None]:
    """The data, and its columns: of labels if there is one, of numbers, and of units if any."""
    top = table.top
    used = [i for i in range(len(top[0])) if any(row[i] for row in top)]
    rows = [[row[i] for i in used] for row in top]
    start = next((i for i, row in enumerate(rows) if _is_record(row, rows[i + 1 :])), None)
    if start is None:
        raise InputError(f"{table.name} has no rows of a label and numbers, such as 'AAPL,0.05'.")
    headers = (
        row
        for row in reversed(top[:start])
        if not all(is_missing(row[i]) for i in used[1:])
        and not (is_row_of_units(row) and row is not top[0])
    )
    names = next(headers, [""] * len(top[0]))
    table = body(table, start, names, essential=used)

    label, *columns = used
    # Tickers such as 7203 are labels; 0.04 and -1 are not.
    is_data = all(looks_like_number(c) and not _is_code(c) for c in table.texts(label))
    if is_data and names[label] and vocabulary.rank(names[label], vocabulary.VIEW) is None:
        titled = vocabulary.find(
            {i: names[i] for i in used if _is_title(names[i])}, vocabulary.VIEW
        )
        words = [i for i in used if i == titled or not holds_numbers(table, i)]
        return table, words[0] if words else None, [i for i in used if i not in words], None
    unit = table.unit_column({i: names[i] for i in columns})
    columns = [i for i in columns if i != unit]
    numeric = [i for i in columns if holds_numbers(table, i)] or columns
    if unread := [names[i] or f"column {i + 1}" for i in columns if i not in numeric]:
        notify(f"{table.name}: columns of text were not read: {listing(unread)}.")
    return table, label, [i for i in numeric if names[i] or any(table.texts(i))], unit


def _is_record(row: Row, below: list[Row]) -> bool:
    """Whether a row has a label and numbers. A header may have too: asset, 7203, 6758."""
    numbers = [cell for cell in row if looks_like_number(cell) or spreadsheet_error(cell)]
    if not row[0] or sum(map(bool, row)) < 2 or not numbers:
        return False
    names_rows = all(map(_is_code, numbers)) and set(row[1:]) <= {other[0] for other in below}
    return not (_is_title(row[0]) or names_rows)


def _is_title(text: str) -> bool:
    """Whether a cell heads the labels. ETF and CODE may be labels themselves."""
    could_be_label = text.isupper() and len(text) <= 4
    return not could_be_label and vocabulary.rank(text, vocabulary.VIEW) is not None


def _is_code(text: str) -> bool:
    return text.isdigit() and 4 <= len(text) <= 6
