"""Reading rates of exchange, from tables that say which way each is quoted."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.currencies.codes import code_of, major
from bl_pymc.market.currencies.rates import ExchangeRates
from bl_pymc.market.holdings.money import is_currency
from bl_pymc.market.measures import by_period
from bl_pymc.market.quotes.layouts import price_records
from bl_pymc.tables import vocabulary
from bl_pymc.tables.headers import Block
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records, read_blocks

# A pair is written EURUSD: one of the first currency, in units of the second.
_PAIRS = (
    r"(?:\w+: ?|\^)?(?P<one>[a-z]{3})(?:[-/_.: ]| / |[ _](?:to|in)[ _])?(?P<units>[a-z]{3})"
    r"(?:=x?|\.forex|(?: \w{3,4})? curncy|[ _](?:rate|spot|close|[dwm]))?",
    r"(?:units of )?(?P<units>[a-z]{3})[ _]per[ _](?:1 ?|one )?(?P<one>[a-z]{3})",
    r"(?:exr\.)?[db]\.(?P<units>[a-z]{3})\.(?P<one>eur)\.sp00\.a",  # the ECB's keys of series
)
_FRED = {"EU": "EUR", "UK": "GBP", "AL": "AUD", "NZ": "NZD", "JP": "JPY", "CA": "CAD", "SZ": "CHF"}
_FRED |= {"CH": "CNY", "HK": "HKD", "IN": "INR", "KO": "KRW", "MX": "MXN", "BZ": "BRL", "US": "USD"}
_FRED |= {"SD": "SEK", "NO": "NOK", "DN": "DKK", "SF": "ZAR", "SI": "SGD", "TA": "TWD", "TH": "THB"}
_FRED |= {"MA": "MYR", "SL": "LKR"}
_ECB = {"USD", "JPY", "BGN", "CYP", "EEK", "SIT"}  # among its columns, dead currencies too
# One of the first has always been worth several of the second, which shows a pair named backwards.
_DEAR = {"USD", "EUR", "GBP", "CHF"}
_CHEAP = {"JPY", "KRW", "INR", "HUF", "IDR", "HKD", "SEK", "NOK", "DKK", "CZK", "THB", "TWD", "CNY"}

# The two columns of a long table that name the one currency, and the units that it is worth.
_SIDES = [
    (vocabulary.names(one), vocabulary.names(units))
    for one, units in (
        ("base base_currency base_ccy", "quote quote_currency quote_ccy counter counter_currency"),
        ("from from_currency from_ccy from_symbol", "to to_currency to_ccy to_symbol"),
        ("currency_denom", "currency"),
    )
]
_LABEL = vocabulary.names("pair currency_pair ccy_pair currency ccy series series_id symbol ticker")
_RATE = vocabulary.names(
    "rate exchange_rate fx_rate fx obs_value mid spot close adj_close value price"
)


def read_rates(source: Any, options: ReadOptions) -> ExchangeRates:
    """From files, frames or series, a list of them, or a dict of series by pair."""
    if isinstance(source, Mapping):
        if not source or not all(isinstance(part, pd.Series) for part in source.values()):
            raise InputError("A dict of exchange rates must hold a series by date for each pair.")
        source = pd.concat(source, axis=1, sort=True)
    parts = [part for block in _blocks(source, options) for part in _by_pair(block)]
    if not parts:
        raise InputError("The exchange rates (--fx, fx=) hold no rate.")
    records = by_period(parts, options)
    for row in np.flatnonzero(records.values["close"] <= 0)[:1]:
        raise InputError(
            f"{records.place(row)}: the rate of {records.mention(row)} is not positive."
        )
    pairs = {str(pair): rates.dropna() for pair, rates in records.wide()["close"].items()}
    for pair, rates in pairs.items():
        one, units, usual = pair[:3], pair[3:], rates.median()
        dear, cheap = (one, units) if usual < 1 else (units, one)
        if dear in _DEAR and cheap in _CHEAP:
            raise InputError(
                f"{records.files()}: by its name, a rate says that 1 {one} is {usual:.4g} {units}. "
                f"If it is the other way round, name it '{one} per {units}'."
            )
        if abs((rates * pairs.get(units + one, np.nan)).dropna().mean() - 1) > 0.05:
            raise InputError(
                f"{records.files()}: {pair} and {units + one} are not each other's inverse. Keep "
                f"the one that is named rightly: {pair} is the price of one {one} in {units}."
            )
    return ExchangeRates(pairs, records.files())


def _blocks(source: Any, options: ReadOptions) -> Iterator[Block]:
    for part in source if isinstance(source, list | tuple) else [source]:
        yield from read_blocks(part, options, "The exchange rates")


def pair_of(name: str) -> str:
    """EURUSD from EUR/USD, EURUSD=X, 'USD per EUR' or DEXUSEU. Nothing if it names no direction."""
    name = name.strip()
    if (fred := re.fullmatch("DEX(..)(..)", name.upper())) and {*fred.groups()} <= _FRED.keys():
        return _FRED[fred[2]] + _FRED[fred[1]]
    if yahoo := re.fullmatch("([A-Z]{3})=X", name):
        return "USD" + yahoo[1]
    for pattern in _PAIRS:
        if found := re.fullmatch(pattern, name, re.I):
            return (found["one"] + found["units"]).upper()
    return ""


def _by_pair(block: Block) -> Iterator[Records]:
    """The block's rates, labelled by their pairs."""
    file, records = block.table.name, _long(block) or _wide(block)
    names = list(records.labels.categories)
    pairs = {name: pair_of(name) for name in names}
    if _is_ecb(block):
        pairs = {name: f"EUR{name.upper()}" for name in names}
    # Six letters may be a word, such as 'Volume'.
    pairs = {
        n: p for n, p in pairs.items() if p[:3] != p[3:] and any(map(is_currency, (p[:3], p[3:])))
    }
    if not pairs:
        code = next((major(c)[0] for c in map(code_of, names) if c not in ("", "USD")), "JPY")
        raise InputError(
            f"{file} does not say which way these rates are quoted: {listing(names)}. Name each "
            f"by its pair, as '{code} per USD' (or USD{code}) if it is the price of one USD, or "
            f"'USD per {code}' (or {code}USD) if it is the price of one {code}."
        )
    if unread := [name for name in names if name not in pairs]:
        notify(f"{file}: not read, since they name no pair such as EURUSD: {listing(unread)}.")
    close = records.values.get("close", records.get("adj_close"))
    records = replace(records, values={"close": close}).filled()
    labels = pd.Series(records.labels).astype(object).map(pairs)
    if labels.notna().any():
        named = records.take(labels.notna().to_numpy())
        yield replace(named, labels=pd.Categorical(labels.dropna().tolist()))


def _wide(block: Block) -> Records:
    """Any layout of prices. The ECB ends each line with a comma, and lists dead currencies."""
    table = block.table
    if _is_ecb(block):
        numbers = table.numbers([i for i, name in block.names.items() if code_of(name)])
        return Records.from_columns(block, {table.names[i]: {"close": numbers[i]} for i in numbers})
    records = price_records(block)
    if (
        len(names := records.labels.categories) == 1
        and vocabulary.rank(names[0], _RATE) is not None
    ):
        return replace(records, labels=records.labels.rename_categories([table.title or names[0]]))
    return records


def _is_ecb(block: Block) -> bool:
    """By the file's own name, or by the bank's own columns. Neither has one for the euro."""
    names = {name.upper() for name in block.names.values()}
    is_named = "eurofxref" in block.table.title.lower() and not any(map(pair_of, names))
    return "EUR" not in names and (names >= _ECB or (is_named and any(map(is_currency, names))))


def _long(block: Block) -> Records | None:
    """A row for each rate, named by its pair, by two columns, or by a currency and the header."""
    table = block.table
    words = {i: name for i, name in block.names.items() if not block.holds_numbers(i)}
    numeric = {i: name for i, name in block.names.items() if i not in words}
    rate = next(iter(numeric)) if len(numeric) == 1 else vocabulary.find(numeric, _RATE)
    if rate is None:
        return None
    for sides in _SIDES:
        one, units = (vocabulary.find(words, side) for side in sides)
        if one is not None and units is not None:
            labels = table.texts(one) + "/" + table.texts(units)
            break
    else:
        if (label := vocabulary.find(words, _LABEL)) is None:
            return None
        labels = np.asarray(table.labels(label), object)
        header = numeric[rate].replace("_", " ")
        if per := re.fullmatch(r"(?i)(?:units? |rate )?\(?per (?:1 ?)?(euro|[a-z]{3})\)?", header):
            labels = labels + f" per {code_of(per[1])}"
        elif per := re.fullmatch(
            r"(?i)([a-z]{3}) per unit|(?:value |price )?in ([a-z]{3})", header
        ):
            labels = f"{code_of(per[1] or per[2])} per " + labels
    return Records.from_rows(block, pd.Categorical(labels), {"close": table.numbers([rate])[rate]})
