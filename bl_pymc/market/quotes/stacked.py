"""Bars whose fields run down a column, as `melt`, `stack` and `pivot_longer` leave them."""

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.quotes.fields import FIELD, FIELDS
from bl_pymc.market.quotes.layouts import (
    CLOSES,
    could_be_tickers,
    field_columns,
    field_values,
    refuse_percentages,
    ticker_column,
    wide_records,
)
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import distinct_texts
from bl_pymc.tables.headers import Block
from bl_pymc.tables.records import Records


def stacking_column(block: Block) -> int | None:
    """The column that says whether a row holds an open, a close or a volume, if one does."""
    for column, title in block.names.items():
        if block.holds_numbers(column):
            continue
        texts = distinct_texts(block.table.cells[column])[1]
        if len(texts) > 50:  # tickers or remarks
            continue
        fields = [texts[i] for i in field_columns(dict(enumerate(texts))).values()]
        # melt calls its column 'variable' whatever it holds, and LOW is also a ticker.
        among_tickers = could_be_tickers(fields) and len(texts) >= 2 * len(fields)
        if vocabulary.rank(title, FIELD) is not None and fields and not among_tickers:
            return column
        if len(fields) >= max(2, len(texts) / 2) and not could_be_tickers(fields):
            return column
    return None


def stacked_records(block: Block, column: int) -> Records:
    """Beside `column` stand the tickers and one column of values, or a column for each ticker."""
    table, labels = block.table, block.table.labels(column)
    names = dict(enumerate(labels.categories))
    fields = field_columns(names)
    if not any(close in fields for close in CLOSES):
        raise InputError(
            f"{table.name} has no closing prices among: {listing(names.values())}. "
            "Name one 'close'."
        )
    if unread := [name for code, name in names.items() if code not in fields.values()]:
        notify(f"{table.name}: the rows of {listing(unread)} were not read.")

    parts, columns = [], [i for i in block.columns if i != column]
    # Closes come first, so that a message about a bar names the line of its close.
    for field in sorted(fields, key=lambda field: field not in CLOSES):
        rows = labels.codes == fields[field]
        part = block.rows(rows).only(columns)
        parts.append(_one_field(part, field))
    return Records.side_by_side(parts)


def _one_field(block: Block, field: str) -> Records:
    table = block.table
    if (ticker := ticker_column(block, block.names, sure=False)) is None:
        if field in CLOSES:
            refuse_percentages(block, block.columns)
        return wide_records(block, field, vocabulary.VALUE | FIELDS["close"])
    numeric = [i for i in block.columns if i != ticker and block.holds_numbers(i)]
    value = numeric[0] if len(numeric) == 1 else vocabulary.find(block.names, vocabulary.VALUE)
    if value is None:
        raise InputError(f"{table.name} needs one column of numbers. Name it 'value'.")
    return Records.from_rows(block, table.labels(ticker), field_values(block, {field: value}))
