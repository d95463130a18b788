"""Price files and frames, read into one checked panel."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.bars import clean_bars
from bl_pymc.market.calendars import check_calendar, with_time_unit
from bl_pymc.market.checks import check_prices
from bl_pymc.market.layouts import CLOSES, price_records
from bl_pymc.market.panel import Prices
from bl_pymc.market.stacked import stacked_records, stacking_column
from bl_pymc.tables import vocabulary
from bl_pymc.tables.headers import Block
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records, read_blocks, repeat


def read_prices(
    source: Any,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    timezone: str | None = None,
) -> Prices:
    """Read and check prices, adjusted where the source allows.

    What cannot be right raises `InputError`; what is suspect, or was converted, gives a `Notice`.
    The keywords settle what a file leaves open, and the error says when one is needed.

    Parameters
    ----------
    source
        A file (CSV or other delimited text, a workbook, Parquet; compressed or not), a folder,
        a pandas frame or series, a list of these, or a dict of them by ticker. A table may be
        long, wide, one ticker's bars, or have yfinance's two levels of columns.
    dayfirst
        Whether 03/04/2020 is 3 April.
    decimal : {".", ","}
        The decimal mark.
    encoding
        The code page of a file that is not Unicode, such as "cp1251".
    sheet
        The sheet to read from a workbook; by default, all that hold dates.
    timezone
        The market's zone, such as "Asia/Tokyo", for times that are stamped in another.
    """
    if isinstance(source, Prices):
        return source
    options = ReadOptions(
        dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet, timezone=timezone
    )
    parts = [clean_bars(records) for records in _records(source, options)]
    records = Records.concat(parts)
    if not len(records):
        raise InputError(f"{records.files()}: every closing price is missing.")
    frames = (records.without_repeats() if len(parts) > 1 else records).wide()
    if empty := records.unused_labels():
        notify(f"Left out, since they have no prices: {listing(empty)}.")

    prices = with_time_unit(Prices(**{f: x for f, x in frames.items() if x.notna().any(axis=None)}))
    check_calendar(prices)
    check_prices(prices)
    return prices


def as_prices(source: Any) -> Prices:
    """`source` itself if it has been read already, else `read_prices(source)`."""
    return read_prices(source)


def _records(source: Any, options: ReadOptions, name: str = "The price table") -> Iterator[Records]:
    if isinstance(source, Prices):
        source = source.to_frame()
    if isinstance(source, Mapping):
        yield from _keyed_records(source, options)
    elif isinstance(source, list | tuple) and source:
        for part in source:
            yield from _records(part, options)
    else:
        for block in map(Block.without_date_parts, read_blocks(source, options, name)):
            column = stacking_column(block)
            yield price_records(block) if column is None else stacked_records(block, column)


def _keyed_records(source: Mapping[Any, Any], options: ReadOptions) -> Iterator[Records]:
    """From a dict by ticker, or by field as in {"close": closes, "volume": volumes}."""
    if not source:
        raise InputError("The dict of prices is empty.")
    fields = {vocabulary.field(str(key)) for key in source}
    if None not in fields and fields.intersection(CLOSES):
        yield from _records(pd.concat(source, axis=1, sort=True), options)
        return
    for ticker, part in source.items():
        for records in _records(part, options, f"The table of {ticker}"):
            if len(found := records.labels.categories) > 1:
                raise InputError(f"The table of {ticker} holds several assets: {listing(found)}.")
            yield replace(records, labels=repeat(str(ticker), len(records)))
