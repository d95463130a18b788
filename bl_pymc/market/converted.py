"""Prices in a base currency, and the indices and caps that stand beside them."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bl_pymc.errors import InputError, collected_notices, listing, notify
from bl_pymc.market.calendars import up_to
from bl_pymc.market.caps import read_caps
from bl_pymc.market.currencies.codes import MINOR, major, require_code
from bl_pymc.market.currencies.conversion import Conversion
from bl_pymc.market.currencies.denomination import (
    DenominationReader,
    read_currencies,
    resolved,
    settled,
)
from bl_pymc.market.currencies.pairs import read_rates
from bl_pymc.market.currencies.rates import ExchangeRates
from bl_pymc.market.panel import Prices
from bl_pymc.market.tickers import respelled
from bl_pymc.tables.options import ReadOptions

_SETTLED = "in one currency"


def in_base_currency(
    prices: Prices,
    fx: Any,
    base_currency: str | None,
    currencies: Any,
    options: ReadOptions,
    until: pd.Timestamp | None = None,
) -> Prices:
    """`read_prices` and `needed_prices` document the arguments."""
    if base_currency is None:
        raise InputError(
            "Name the currency to convert to, as --base-currency USD (base_currency=)."
        )
    if (base := require_code(base_currency, "The base currency")) in MINOR:
        raise InputError(f"The base currency must be a whole one: {MINOR[base][0]}, not {base}.")
    if prices.conversion is not None:
        if prices.conversion.base == base and fx is None and currencies is None:
            return prices
        raise InputError(
            f"These prices have been converted to {prices.conversion.base} already. Give fx, "
            "base_currency and currencies once, with the prices as they are quoted."
        )
    listed = {} if currencies is None else read_currencies(currencies, prices.tickers, options)
    quoted_in = settled(prices.currencies, listed, prices.tickers)
    own = replace(options, sheet=None)  # the prices' sheet is not the rates'
    rates = ExchangeRates({}, "") if fx is None else read_rates(fx, own)
    prices = _converted(prices, Conversion(base, quoted_in, rates, until or pd.Timestamp.max))
    notify(f"Prices are in {(prices if until is None else up_to(prices, until)).spot()}.")
    return prices


def _converted(prices: Prices, conversion: Conversion) -> Prices:
    factors = conversion.factors(prices.close)
    traded = prices.close if prices.traded is None else prices.traded
    bars = {name: getattr(prices, name) for name in ("open", "high", "low", "close")}
    fields: dict[str, Any] = {name: x * factors for name, x in bars.items() if x is not None}
    spikes = tuple(
        replace(s, closes={day: x * factors[s.ticker][day] for day, x in s.closes.items()})
        for s in prices.spikes
        if s.ticker in factors
    )
    prices = replace(prices, **fields, traded=traded, spikes=spikes, conversion=conversion)
    known = factors.notna()
    kept = prices.close.notna().any(axis=1)
    return prices if known.all(axis=None) else prices.map(lambda frame: frame.where(known)[kept])


def index_beside(prices: Prices, index: Prices, what: str) -> Prices:
    """An index in the currency of the prices, if they were converted and its own is known."""
    if (conversion := prices.conversion) is None:
        return index
    if index.conversion is not None:
        if index.conversion.base != conversion.base:
            raise InputError(f"{what} is in {index.conversion.base}, not in {conversion.base}.")
        return index
    if unknown := [t for t in index.tickers if t not in {*conversion.quoted_in, *index.currencies}]:
        notify(
            f"{what} is taken to be in {conversion.base}. If it is not, add {listing(unknown)} to "
            "the currencies (--currencies, currencies=)."
        )
        return index
    quoted_in = settled(index.currencies, conversion.quoted_in, index.tickers)
    needed = index.map(lambda frame: frame.loc[: prices.close.index[-1] + pd.Timedelta(days=3)])
    return _converted(
        needed if len(needed.close) else index, replace(conversion, quoted_in=quoted_in)
    )


def caps_beside(source: Any, prices: Prices, **reading: Any) -> pd.Series | pd.DataFrame:
    """`read_caps`, in one currency if the prices were converted and the caps name several.

    Undated ones become dated, since each of the prices' dates has its own rates.
    """
    if (conversion := prices.conversion) is None or getattr(source, "attrs", {}).get(_SETTLED):
        return read_caps(source, prices.tickers, **reading) if conversion is None else source
    stated = DenominationReader(converts=True)
    caps = read_caps(source, prices.tickers, stated, **reading)
    dates = prices.close.index
    dated = caps if isinstance(caps, pd.DataFrame) else pd.DataFrame([caps] * len(dates), dates)
    known = dated.loc[: dates[-1], [ticker for ticker in dated if ticker in prices.close]]
    own = _currencies_of_caps(stated, list(known), prices.tickers, conversion)
    if len(codes := sorted(set(own.values()))) > 1:
        caps = known * replace(conversion, quoted_in=own).factors(known, "caps")
        notify(f"The caps were converted to {conversion.base}, from {listing(codes)}.")
        for code in (code for code in codes if code in MINOR):
            whole, parts = MINOR[code]
            notify(
                f"Caps in {code} were divided by {parts}. Vendors often write {code} for a share's "
                f"quotes beside a cap in {whole}: if yours does, write {whole} there."
            )
    total = dated.iloc[-1].sum()
    are_weights = total < 1.02 or abs(total - 100) < 2
    if not (own or are_weights) and len({major(conversion.quoted_in[t])[0] for t in known}) > 1:
        notify(
            "The caps are taken to be all in one currency. If each is in its own, give them a "
            "column 'currency'."
        )
    caps.attrs[_SETTLED] = True
    return caps


def _currencies_of_caps(
    stated: DenominationReader, capped: list[str], assets: list[str], conversion: Conversion
) -> dict[str, str]:
    """One code for each ticker that is `capped`, or nothing if the caps name none."""
    with collected_notices():  # the caps' reader has given them
        names = respelled(stated.found, assets, "The caps")
    found = {names[ticker]: marks for ticker, marks in stated.found.items()}
    if not found.keys() & capped:
        return {}
    if unclear := [ticker for ticker in capped if len(found.get(ticker, ())) != 1]:
        raise InputError(
            f"The caps do not name one currency for {listing(unclear)}. Give each ticker's in a "
            "column 'currency'."
        )
    return {ticker: resolved(found[ticker][0], conversion.quoted_in[ticker]) for ticker in capped}
