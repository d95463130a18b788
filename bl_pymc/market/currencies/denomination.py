"""Which currency each ticker is quoted in: as its own file says, or as a list by ticker does."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.market.currencies.codes import MINOR, code_of, major, require_code
from bl_pymc.market.holdings.money import currency_in, first_named, is_currency
from bl_pymc.market.tickers import respelled
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import cell_text, is_missing
from bl_pymc.tables.headers import Block
from bl_pymc.tables.named import best_header, named_columns
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records
from bl_pymc.tables.table import Table, one_table

CURRENCY = vocabulary.names("""
    price_currency quote_currency trading_currency currency ccy curr curcd crncy currency_code
    local_currency währung devise valuta
""")
_ROLES = {"ticker": vocabulary.TICKER, "currency": CURRENCY}
_IN_HEADER = re.compile(r"[(\[](?:in )?([A-Z]{2}[A-Zp]|[€£p])[)\]]$")
_IN_CELL = re.compile(r"([A-Z]{2}[A-Zp]|[€£₹₩]) ?[\d.,]+|[\d., ]+([A-Z]{2}[A-Zp]|[€£])")
_PRICE = re.compile(r"(?i)close|price|last|nav|kurs")

type Denomination = dict[str, tuple[str, ...]]  # by ticker: one code, unless the files disagree


def read_currencies(source: Any, assets: Sequence[str], options: ReadOptions) -> dict[str, str]:
    """Codes by ticker: from a table, a dict or a series, or one code for all the `assets`."""
    if isinstance(source, os.PathLike) and not os.path.exists(source):  # as in --currencies EUR
        source = code_of(os.fspath(source)) or source
    if isinstance(source, str) and code_of(source):
        return dict.fromkeys(assets, code_of(source))
    if isinstance(source, Mapping | pd.Series):
        found = {str(t): require_code(code, f"The currency of {t}") for t, code in source.items()}
    else:
        found = _listed(one_table(source, options, "The currencies"))
    names = respelled(found, assets, "The currencies")
    return {names[ticker]: code for ticker, code in found.items()}


def _listed(table: Table) -> dict[str, str]:
    first = [cell for cell in table.top[0] if cell]
    if not best_header(table, _ROLES)[1] and len(first) == 2 and code_of(first[1]):
        table = replace(table, header=[["ticker", "currency"], *table.header])  # it has none
    table, columns = named_columns(table, _ROLES, list(_ROLES), small_print=True)
    found: dict[str, str] = {}
    rows = zip(table.labels(columns["ticker"]), table.texts(columns["currency"]), strict=True)
    for row, (ticker, text) in enumerate(rows):
        if not text or is_missing(text):
            continue
        code = require_code(text, str(table.error(row, f"the currency of {ticker}")))
        if found.setdefault(ticker, code) != code:
            raise table.error(row, f"{ticker} is in {code} here, and in {found[ticker]} above.")
    return found


@dataclass(frozen=True)
class DenominationReader:
    """Notes what each block of a price or return file says of its currencies, as it is read."""

    converts: bool
    found: Denomination = field(default_factory=dict)
    ticker: str | None = None  # of all that is read, whatever the table calls it

    def under(self, ticker: str) -> "DenominationReader":
        return replace(self, ticker=ticker)

    def read(self, block: Block, reader: Callable[[Block], Records]) -> Records:
        records = reader(without_currency_column(block) if self.converts else block)
        self.add(stated_in(block, records))
        return records

    def add(self, more: Denomination) -> None:
        for ticker, codes in more.items():
            _add(self.found, self.ticker or ticker, *codes)


def stated_in(block: Block, records: Records) -> Denomination:
    """What a block says of its `records`: in a column, in a header, or by a sign in the cells."""
    table, tickers = block.table, set(records.labels.categories)
    column = currency_column(block)
    if column is not None and not (tickers & {*block.names.values()} and len(tickers) > 1):
        rows = table.cells.index.get_indexer(records.lines)
        return by_ticker(records.labels, table.texts(column)[rows])
    above = [row for row in table.header if vocabulary.rank(row[block.date], CURRENCY) is not None]
    last = table.cells.iloc[-1].to_dict()
    found: Denomination = {}
    for i, name in block.names.items():
        is_own = name in tickers or (len(tickers) == 1 and _PRICE.search(name))
        marks = _IN_HEADER.search(name), is_own and _IN_CELL.fullmatch(cell_text(last[i]))
        texts = [row[i] for row in above] + [m[m.lastindex or 0] for m in marks if m]
        texts = [text for text in texts if is_currency(text) or code_of(text) in MINOR]  # not (ADR)
        if not (code := next(filter(None, map(code_of, texts)), "")):
            continue
        if name in tickers:
            found[name] = (code,)
        elif _PRICE.search(name) and len(records) == len(block.stamps):
            for ticker in tickers:
                _add(found, ticker, code)
    return found


def by_ticker(tickers: Any, texts: Any) -> Denomination:
    """From a ticker and a currency in each row."""
    found: Denomination = {}
    for ticker, text in pd.DataFrame({"a": tickers, "b": texts}).drop_duplicates().to_numpy():
        if code := code_of(text):
            _add(found, ticker, code)
    return found


def by_sign(tickers: Any, amounts: Any) -> Denomination:
    """From amounts such as €5bn and $6bn, if their signs differ. The signs are still `resolved`."""
    marks = pd.Series(amounts).str.replace(r"[\d.,]+", " ", regex=True)
    rows = pd.DataFrame({"a": np.asarray(tickers), "b": marks}).drop_duplicates().to_numpy()
    found: Denomination = {}
    for ticker, text in rows:
        if mark := mark_in(text):
            _add(found, ticker, mark)
    return found if len(set().union(*found.values())) > 1 else {}


def mark_in(text: str) -> str:
    """The currency that a text mentions: a code, or a sign that countries share, as $ and ¥."""
    code = currency_in(text)
    return "¥" if code == "JPY" and "JPY" not in text.upper() else code


def resolved(mark: str, own: str) -> str:
    """$ on a Canadian share is its own dollar, and ¥ on a Chinese one is the yuan."""
    currency = major(own)[0]
    if not (mark and own) or (mark == "¥" and currency == "CNY"):
        return own
    return first_named("JPY" if mark == "¥" else mark, currency, "USD")


def _add(known: Denomination, ticker: str, *codes: str) -> None:
    known[ticker] = tuple(dict.fromkeys((*known.get(ticker, ()), *codes)))


def currency_column(block: Block) -> int | None:
    """In a wide table, CCY is a ticker like any other."""
    column = vocabulary.find(block.names, CURRENCY)
    return None if column is None or block.holds_numbers(column) else column


def without_currency_column(block: Block) -> Block:
    """For a reader that would say that the column was not applied."""
    if (column := currency_column(block)) is None:
        return block
    names = ["" if i == column else name for i, name in enumerate(block.table.names)]
    header = [names if row == block.table.names else row for row in block.table.header]
    table = replace(block.table, names=names, header=header)
    return replace(block, table=table, columns=[i for i in block.columns if i != column])


def settled(
    stated: Denomination, listed: Mapping[str, str], tickers: Sequence[str]
) -> dict[str, str]:
    """One code for each of `tickers`, and for whatever else is `listed`."""
    codes = dict(stated)
    for ticker, code in listed.items():
        _add(codes, ticker, code)
    if missing := [ticker for ticker in tickers if ticker not in codes]:
        raise InputError(
            f"No currency is known for {listing(missing, 20)}. Give a table with the columns "
            "ticker and currency as --currencies (currencies=), or add a column 'currency' to "
            "the prices."
        )
    for ticker in (ticker for ticker in tickers if len(codes[ticker]) > 1):
        where = "its prices" if len(stated[ticker]) > 1 else "its prices and the currencies"
        raise InputError(
            f"{ticker} is in {' and in '.join(codes[ticker])}, according to {where}. Give it one."
        )
    return {ticker: found[0] for ticker, found in codes.items()}
