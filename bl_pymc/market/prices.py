"""Price files and frames, read into one checked panel."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify, require_known
from bl_pymc.market.calendars import check_calendar, with_time_unit, without_filled_days
from bl_pymc.market.checks import check_prices
from bl_pymc.market.converted import in_base_currency
from bl_pymc.market.currencies.denomination import DenominationReader
from bl_pymc.market.panel import Prices
from bl_pymc.market.quotes.bars import clean_bars
from bl_pymc.market.quotes.fields import field_of
from bl_pymc.market.quotes.layouts import CLOSES, price_records
from bl_pymc.market.quotes.stacked import stacked_records, stacking_column
from bl_pymc.market.quotes.vendors import (
    crsp_block,
    equity_series,
    weeks_from_monday,
    with_bar_names,
)
from bl_pymc.market.returns import compounded, read_returns
from bl_pymc.market.sheets import of_one_kind
from bl_pymc.market.spikes import blanked, with_spikes
from bl_pymc.tables.headers import Block
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records, read_blocks, repeat


def read_prices(
    source: Any = None,
    *,
    returns: Any = None,
    returns_unit: str | None = None,
    spikes: str | None = None,
    fx: Any = None,
    base_currency: str | None = None,
    currencies: Any = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    timezone: str | None = None,
    stamps: str | None = None,
) -> Prices:
    """Read a history of prices or returns as a vendor saved it, and check it.

    Use it to see what was understood, or to read once what several fits will share. Prices are
    adjusted for splits and dividends where the source allows. Anything that is suspect, or was
    converted, gives a `Notice`. Most files need no keyword, and an error says when one does.

    Parameters
    ----------
    source : path, DataFrame, Series, list or dict, optional
        A file (CSV or other delimited text, a workbook, Parquet; compressed or not), a folder,
        a pandas frame or series, a list of these, or a dict of them by ticker. A table may be
        long, wide, one ticker's bars, or have yfinance's two levels of columns.
    returns : path, DataFrame, Series, list or dict, optional
        In place of `source`: each period's returns, long or wide. They are compounded from 100.
    returns_unit : {"percent", "fraction", "bps", "log", "log percent"}, optional
        The unit of returns that state none. By default it is inferred, and a notice says which.
    spikes : {"keep", "blank"}, optional
        Whether a price that jumps and comes back within five days is kept, as by default, or read
        as missing. Either way a notice names it.
    fx : path, DataFrame, Series, list or dict, optional
        Rates of exchange by date: the ECB's file, or tables whose rates are named by their pairs,
        as EURUSD or "JPY per USD". Each price takes the last rate on or before its date.
    base_currency : str, optional
        The code of the currency, such as "USD", to which prices are converted, unhedged. A problem
        that is estimated from them converts holdings and price targets in the same way.
    currencies : dict, path, DataFrame or str, optional
        Each ticker's currency, where its prices do not say: a dict, a table with the columns
        ticker and currency, or one code for all. Pence are "GBX" or "GBp".
    dayfirst : bool, optional
        Whether 03/04/2020 is 3 April. It is needed only if no date in the file shows the order.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if every number can be read both ways.
    encoding : str, optional
        The code page of a file that is not Unicode, such as "cp1251".
    sheet : str, optional
        The sheet to read from a workbook. By default all sheets with dates are read together.
    timezone : str, optional
        The market's zone, such as "Asia/Tokyo", for times that are stamped in another.
    stamps : {"start", "end"}, optional
        Whether the source dates a bar by its start or by its end. By default the dates show it.
        The result is always dated by the end, and intraday bars are merged into days.

    Returns
    -------
    Prices
        Adjusted bars by date and ticker, in `base_currency` if one is given.

    Raises
    ------
    InputError
        If the source cannot be right, or can be read in two ways. The message names the file, the
        place and the cause.

    Examples
    --------
    >>> import pandas as pd
    >>> import bl_pymc as bl
    >>> days = pd.to_datetime(["2024-01-30", "2024-01-31"])
    >>> closes = pd.DataFrame({"SAP": [160.0, 164.0]}, days)
    >>> bl.read_prices(closes).close["SAP"].tolist()
    [160.0, 164.0]

    The same prices in dollars:

    >>> rates = pd.DataFrame({"EURUSD": [1.125, 1.25]}, days)
    >>> prices = bl.read_prices(closes, fx=rates, base_currency="USD", currencies={"SAP": "EUR"})
    >>> prices.close["SAP"].tolist()
    [180.0, 205.0]

    Returns in place of prices:

    >>> returns = pd.DataFrame({"SAP": [2.0, -1.0]}, days)
    >>> bl.read_prices(returns=returns, returns_unit="percent").close["SAP"].round(2).tolist()
    [100.0, 102.0, 100.98]
    """
    return needed_prices(
        source,
        returns=returns,
        returns_unit=returns_unit,
        spikes=spikes,
        fx=fx,
        base_currency=base_currency,
        currencies=currencies,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        timezone=timezone,
        stamps=stamps,
    )


def needed_prices(
    source: Any = None,
    assets: Sequence[str] = (),
    until: pd.Timestamp | None = None,
    *,
    returns: Any = None,
    returns_unit: str | None = None,
    spikes: str | None = None,
    fx: Any = None,
    base_currency: str | None = None,
    currencies: Any = None,
    **reading: Any,
) -> Prices:
    """`read_prices` for a run that uses only some `assets`, or no date after `until`.

    Other tickers need no currency, and later dates no rates.
    """
    require_known("keep" if spikes is None else spikes, ("keep", "blank"), "choice for spikes")
    if (source is None) == (returns is None):
        both = "" if source is None else ", not both"
        raise InputError(f"Give prices (--prices) or returns (--returns, returns=){both}.")
    if returns is None and returns_unit is not None:
        raise InputError("A unit of returns was given, but no returns (--returns, returns=).")
    options = ReadOptions(**reading)
    converts = not (fx is None and base_currency is None and currencies is None)
    if isinstance(source, Prices):
        prices = source
    else:
        stated = DenominationReader(converts)
        if returns is None:
            prices = _panel(source, options, stated)
        else:
            close = compounded(read_returns(returns, returns_unit, stated, **asdict(options)))
            prices = Prices(close, traded=close * np.nan)
        prices = replace(prices, currencies=stated.found)
        prices = with_time_unit(without_filled_days(prices))
        check_calendar(prices)
        check_prices(prices := with_spikes(prices))
    result = blanked(prices) if spikes == "blank" else prices
    for note in () if result is source else result.spike_notes():
        notify(note)
    if assets:
        for asset in assets:
            require_known(asset, result.close.columns, "asset")
        result = result.map(lambda frame: frame[list(assets)])
    if converts:
        return in_base_currency(result, fx, base_currency, currencies, options, until)
    return result


as_prices = read_prices


def _panel(source: Any, options: ReadOptions, stated: DenominationReader) -> Prices:
    # Files of one kind are cleaned together, since a split in one bears on the closes in another.
    kinds = groupby(_records(source, options, stated), lambda part: set(part.values))
    parts = [clean_bars(Records.concat(list(kind)), options) for _, kind in kinds]
    records = Records.concat(parts)
    if not len(records):
        raise InputError(f"{records.files()}: every closing price is missing.")
    frames = (records.without_repeats() if len(parts) > 1 else records).wide()
    if empty := records.unused_labels():
        notify(f"Left out, since they have no prices: {listing(empty)}.")
    if "traded" in frames:
        frames["traded"] = frames["traded"].fillna(frames["close"])
    fields: dict[str, Any] = {f: x for f, x in frames.items() if x.notna().any(axis=None)}
    return Prices(**fields)


def _records(
    source: Any, options: ReadOptions, stated: DenominationReader, name: str = "The price table"
) -> Iterator[Records]:
    if isinstance(source, Prices):
        if source.conversion is not None:  # holdings and targets need the quotes and the rates
            raise InputError(
                f"Prices that were converted to {source.conversion.base} cannot be joined to "
                "others. Join them as they are quoted, and give fx and base_currency to that call."
            )
        stated.add(source.currencies)
        source = source.to_frame()
    if isinstance(source, Mapping):
        yield from _keyed_records(source, options, stated)
    elif isinstance(source, list | tuple) and source:
        for part in source:
            yield from _records(part, options, stated)
    else:
        for found in of_one_kind(read_blocks(source, options, name, with_bar_names), "prices"):
            block = crsp_block(equity_series(found.without_date_parts()))
            block = block if options.stamps else weeks_from_monday(block)
            yield stated.read(block, _block_records)


def _block_records(block: Block) -> Records:
    column = stacking_column(block)
    return price_records(block) if column is None else stacked_records(block, column)


def _keyed_records(
    source: Mapping[Any, Any], options: ReadOptions, stated: DenominationReader
) -> Iterator[Records]:
    """From a dict by ticker, or by field as in {"close": closes, "volume": volumes}."""
    if not source:
        raise InputError("The dict of prices is empty.")
    fields = {field_of(str(key)) for key in source}
    if None not in fields and fields.intersection(CLOSES):
        yield from _records(pd.concat(source, axis=1, sort=True), options, stated)
        return
    for ticker, part in source.items():
        for records in _records(part, options, stated.under(str(ticker)), f"The table of {ticker}"):
            if len(found := records.labels.categories) > 1:
                raise InputError(f"The table of {ticker} holds several assets: {listing(found)}.")
            yield replace(records, labels=repeat(str(ticker), len(records)))
