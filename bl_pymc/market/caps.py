"""Market capitalisations, or any weights in proportion to them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.currencies.denomination import CURRENCY, DenominationReader, by_sign, by_ticker
from bl_pymc.market.holdings import money, securities
from bl_pymc.market.measures import is_dated, measures, merged
from bl_pymc.market.tickers import respelled
from bl_pymc.tables import vocabulary
from bl_pymc.tables.headers import Block, dated_blocks
from bl_pymc.tables.labelled import labelled_frame
from bl_pymc.tables.named import best_header, body, mention_unread, sections
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records
from bl_pymc.tables.table import Table, one_table

_CAP = vocabulary.names("""
    market_cap marketcap mkt_cap mcap cap caps market_caps market_capitalization
    market_capitalisation capitalization capitalisation cur_mkt_cap market_value mv me
    marktkapitalisierung weight weights market_weight index_weight size value
    of_fund of_funds of_net_assets of_portfolio percent_of_fund
""")
_ROLES = {"ticker": vocabulary.TICKER, "cap": _CAP}


def read_caps(
    source: Any,
    assets: Sequence[str] | None = None,
    currencies: DenominationReader | None = None,
    **reading: Any,
) -> pd.Series | pd.DataFrame:
    """A series by ticker, or dates × tickers if dated. Tickers are spelled as in `assets`.

    A caller that will convert the caps learns their own `currencies` through that reader.
    """
    if isinstance(source, Mapping):
        source = pd.Series(source, dtype=object)
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        source = source.rename("cap").rename_axis("ticker")
    table = one_table(source, ReadOptions(**reading), "The caps")
    if is_dated(table, _CAP):
        dated = _dated(table, currencies)
        return dated.rename(columns=respelled(dated.columns, assets, table.name))
    if len(best_header(table, _ROLES)[1]) == 2:
        parts = _alike(sections(table, _ROLES))
        caps = pd.concat([_listed(part, assets, currencies) for part in parts])
        if len(repeated := caps.index[caps.index.duplicated()].unique()):
            raise InputError(f"{table.name}: {listing(repeated)} appears more than once.")
    else:
        caps = _vector(table)

    if (caps < 0).any():
        raise InputError(f"{table.name}: the cap of {listing(caps.index[caps < 0])} is negative.")
    if caps.isna().all():
        raise InputError(f"{table.name}: every cap is missing.")
    if caps.isna().any():
        notify(f"{table.name}: there is no cap for {listing(caps.index[caps.isna()])}.")
    caps = caps.dropna().rename("cap").rename_axis("ticker")
    return caps.rename(index=respelled(map(str, caps.index), assets, table.name))


def _dated(table: Table, currencies: DenominationReader | None) -> pd.DataFrame:
    def read(block: Block) -> Records:
        return measures(block, "cap", vocabulary.TICKER, _CAP).records

    def read_stated(block: Block) -> Records:
        cap = vocabulary.find(block.names, _CAP)
        is_own = cap is None or _in_own_currency(block.names[cap])
        if not (currencies and is_own):
            return read(block)
        records = currencies.read(block, read)
        if cap is not None and not currencies.found:
            rows = block.table.cells.index.get_indexer(records.lines)
            currencies.add(by_sign(records.labels, block.table.texts(cap)[rows]))
        return records

    records = merged(list(map(read_stated, dated_blocks(table))))
    for row in np.flatnonzero(records.values["cap"] < 0)[:1]:
        raise InputError(f"{records.place(row)}: the cap of {records.mention(row)} is negative.")
    return records.wide()["cap"]


def _in_own_currency(header: str) -> bool:
    """Whether a column of currencies speaks of this one, and not only of the shares' quotes."""
    return not (money.currency_in(header) or re.search("(?i)weight|%|percent|of.", header))


def _alike(parts: list[Table]) -> list[Table]:
    """The tables whose tickers and caps are named as in the first: no weight is added to money."""

    def names(part: Table) -> list[str]:
        row, columns = best_header(part, _ROLES)
        return [vocabulary.key(part.top[row][i]) for i in columns.values()]

    for part in (part for part in parts if names(part) != names(parts[0])):
        notify(str(part.error(0, "this table has other columns than the first, and was left out.")))
    return [part for part in parts if names(part) == names(parts[0])]


def _listed(
    table: Table, assets: Sequence[str] | None, currencies: DenominationReader | None
) -> pd.Series:
    """From a row for each ticker, as in a fund's holdings."""
    row, columns = best_header(table, _ROLES)
    table = body(table, row + 1, table.top[row], small_print=True)
    ticker, cap = columns["ticker"], columns["cap"]
    table = (fund := securities(table, ticker, assets)) or table
    if (unlisted := np.isin(table.texts(ticker), ["-", "--", "---"])).any():
        notify(str(table.error(unlisted.argmax(), "holdings without a ticker were left out.")))
        table = table.rows(~unlisted)
    unit = table.unit_column({i: n for i, n in enumerate(table.names) if i not in (ticker, cap)})
    named = vocabulary.find(dict(enumerate(table.names)), CURRENCY)
    amounts = table.texts(cap) + ("" if unit is None else " " + table.texts(unit))
    if currencies and (signs := by_sign(table.labels(ticker), amounts)):
        currencies.add(signs)
        table = _unnamed(table, unit, named)
    elif currencies and named is not None and not fund and _in_own_currency(table.names[cap]):
        currencies.add(by_ticker(table.labels(ticker), table.texts(named)))
        table = _unnamed(table, named)
    mention_unread(table, [ticker, cap, unit])
    return pd.Series(table.scaled([cap], unit)[cap], list(table.labels(ticker)))


def _unnamed(table: Table, *columns: int | None) -> Table:
    """So that no notice says that their currencies were not converted."""
    return replace(table, names=[name * (i not in columns) for i, name in enumerate(table.names)])


def _vector(table: Table) -> pd.Series:
    frame = labelled_frame(table, value=_CAP)
    if 1 not in frame.shape:
        raise InputError(
            f"{table.name} has no column named 'cap' or 'weight' among: {listing(frame.columns)}."
        )
    return frame.iloc[:, 0] if frame.shape[1] == 1 else frame.iloc[0]
