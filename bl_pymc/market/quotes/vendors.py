"""Conventions of single vendors, undone so that their tables read like any other."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from bl_pymc.errors import listing, notify
from bl_pymc.tables import vocabulary
from bl_pymc.tables.dates import looks_like_date
from bl_pymc.tables.headers import Block
from bl_pymc.tables.table import Table

MISSING_RETURNS = (-99.99, -999)  # Kenneth French's codes

_CRSP_PRICE = vocabulary.names("prc dlyprc mthprc")
_CRSP_RETURN = vocabulary.names("ret dlyret mthret")
_CRSP_MISSING = r"[A-Z]|-(44|55|66|77|88|99)(\.0*)?"
_SERIES = vocabulary.names("series sctysrs")
_EQUITY_SERIES = ["EQ", "BE", "BZ", "SM", "ST"]  # a share moves between them, the usual one first
# Binance, Kraken and MetaTrader; Coinbase; Bitfinex and KuCoin.
_BAR_ORDERS = ("open high low close", "low high open close", "open close high low")


def with_bar_names(table: Table) -> Table:
    """Give an exchange's bars the header that they lack, if each high and low is what it says."""
    titles = sum(1 for _ in takewhile(lambda row: sum(map(bool, row)) < 3, table.top[:-1]))
    first = table.top[titles]
    start = 2 if len(first) > 1 and ":" in first[1] else 1
    if table.header or len(first) < start + 4 or not looks_like_date(first[0], numbers=True):
        return table
    cells = pd.DataFrame([row[start : start + 4] for row in table.top[titles:]])
    numbers = cells.apply(lambda texts: pd.to_numeric(texts.str.replace(",", "."), errors="coerce"))
    numbers = numbers.dropna()
    for order in map(str.split, _BAR_ORDERS):
        bars = numbers.set_axis(order, axis=1)
        fits = (bars["high"] == bars.max(axis=1)) & (bars["low"] == bars.min(axis=1))
        if len(bars) and fits.all() and (bars["high"] < 2 * bars["low"]).mean() > 0.5:
            names = [*["date", "time"][:start], *order, "volume"][: len(first)]
            notify(f"{table.name} has no header, and was read as {', '.join(names)}.")
            return replace(table, cells=table.cells.iloc[titles:, : len(names)], header=[names])
    return table


def equity_series(block: Block) -> Block:
    """India's exchanges list a company's bonds and block deals under its shares' symbol."""
    table, column = block.table, vocabulary.find(block.names, _SERIES)
    if column is None or not np.isin(series := table.texts(column), _EQUITY_SERIES).any():
        return block
    ticker = vocabulary.find(block.names, vocabulary.TICKER)
    rank = pd.Index(_EQUITY_SERIES).get_indexer(pd.Index(series))
    rows = pd.DataFrame({"date": block.stamps, "rank": np.where(rank < 0, np.inf, rank)})
    rows["ticker"] = "" if ticker is None else table.texts(ticker)
    is_best = rows["rank"] == rows.groupby(["date", "ticker"])["rank"].transform("min")
    is_alone = pd.Series(series).groupby(rows["ticker"]).transform("nunique") == 1
    kept = ((is_best & (rank >= 0)) | is_alone).to_numpy()
    if not kept.all():
        notify(
            f"{table.name}: of the rows with one symbol, the series "
            f"{listing(dict.fromkeys(series[kept & (rank >= 0)]))} was read, and not "
            f"{listing(dict.fromkeys(series[~kept]))}."
        )
    return block.rows(kept).only([i for i in block.columns if i != column])


def crsp_block(block: Block) -> Block:
    """CRSP's table with positive prices, one name for each security, and its 'holding return'."""
    table, names = block.table, block.names
    price, total = (vocabulary.find(names, known) for known in (_CRSP_PRICE, _CRSP_RETURN))
    keys = {vocabulary.key(name): i for i, name in names.items()}
    has_company = keys.keys() & {"permno", "ticker", "cfacpr", "cusip", "symbol"}
    if "permno" not in keys and (price is None or (total is None and not has_company)):
        return block
    cells, titles = table.cells.copy(), list(table.names)
    if price is not None and ((numbers := table.numbers([price])[price]) <= 0).any():
        notify(f"{table.name}: a negative {names[price]} was read as a midpoint, and 0 as missing.")
        cells[price] = np.where(numbers == 0, np.nan, np.abs(numbers))
    if total is not None:
        returns = _crsp_returns(table, total)
        if (last := keys.get("dlret")) is not None:
            delisting = _crsp_returns(table, last)
            both = (1 + np.nan_to_num(returns)) * (1 + delisting) - 1
            returns = np.where(np.isnan(delisting), returns, both)
        cells[total], titles[total] = returns, "holding return"
    if "permno" in keys and "ticker" in keys:
        cells[keys["ticker"]] = _last_tickers(block, keys["permno"], keys["ticker"])
    header = [titles if row == table.names else row for row in table.header]
    block = replace(block, table=replace(table, cells=cells, names=titles, header=header))
    return block.only([i for i in block.columns if i != keys.get("dlret")])


def _crsp_returns(table: Table, column: int) -> np.ndarray:
    """Letters, and numbers such as -66, say why a return is missing."""
    texts = pd.Series(table.texts(column), table.cells.index, dtype="str")
    cells = texts.mask(texts.str.fullmatch(_CRSP_MISSING), "").to_frame(column)
    return replace(table, cells=cells).scaled([column])[column]


def _last_tickers(block: Block, permno: int, ticker: int) -> np.ndarray:
    """Tickers change and are reused, so each security goes by its last, made unique if need be."""
    table = block.table
    rows = pd.DataFrame({"id": table.texts(permno), "ticker": table.texts(ticker)})
    named = rows.iloc[np.argsort(block.stamps, kind="stable")].query("ticker != ''")
    last = named.groupby("id")["ticker"].last()
    last = last.mask(last.duplicated(keep=False), last + "." + last.index)
    renamed = named[named["ticker"] != named["id"].map(last)].drop_duplicates()
    if len(renamed):
        changes = (f"{old} as {last[number]}" for number, old in renamed.to_numpy())
        notify(f"{table.name}: securities were followed by PERMNO: {listing(changes)}.")
    return rows["id"].map(last).fillna(rows["id"]).to_numpy()


def weeks_from_monday(block: Block) -> Block:
    """Investing.com dates a week by the Sunday before it, and pandas by the Sunday that ends it."""
    if not {"Price", "Change %"} <= set(block.names.values()) or len(block.stamps) < 3:
        return block
    if (pd.DatetimeIndex(block.stamps).day_of_week != 6).any():
        return block
    return replace(block, stamps=block.stamps + np.timedelta64(1, "D"))


def without_period_suffix(title: str) -> str:
    """BTCUSDT from BTCUSDT-1d-2024-01, one of the files that an exchange cuts its bars into.

    A chart's export has its interval after a comma, as in 'FX_EURUSD, 1D'.
    """
    title = re.sub(r"(?<=.), ?(?:\d+[SHDWM]?|[DWM])(?:_[0-9a-f]+| ?\(\d+\))?$", "", title)
    interval, date = r"[-_ ]\d{1,2}(?:[smhdw]|mo|min)", r"[-_ ](?:19|20)\d\d(?:[-_]\d\d){1,2}"
    return re.sub(rf"(?<=.)(?:{interval}(?:{date}|[-_ ]\d{{4}})|{date})$", "", title)
