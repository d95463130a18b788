"""An account in several currencies, restated in the base currency at one date's rates."""

import math
from dataclasses import replace

import numpy as np

from bl_pymc.errors import listing, notify
from bl_pymc.market.currencies.codes import major
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.market.holdings import money
from bl_pymc.market.holdings.balances import Balance
from bl_pymc.market.holdings.columns import multiplies_out
from bl_pymc.market.holdings.entries import Entry
from bl_pymc.market.holdings.lots import grouped
from bl_pymc.market.holdings.valuation import position, require_one_rate

OWN = "each asset's own currency"
_SPREAD = 0.05  # between a broker's rate of exchange and ours


def restate(
    entries: list[Entry],
    traded: list[Entry],
    cash: list[Balance],
    spot: Spot,
    what: str,
    to_trade: bool,
) -> list[Balance]:
    """Put the entries in the base currency, and give the cash in it.

    What is not `traded` is left as it is if there is no rate for it.
    """
    named = {part.currency for part in cash if part.amount} - {"", *money.SHARED}
    account = next(iter(named)) if len(named) == 1 else spot.base
    _name_currencies(traded, spot, account, what)
    for currency, rows in grouped(traded, lambda entry: entry.currency).items():
        require_one_rate([row for row in rows if not math.isnan(row.value)], currency)
    valued_in = {entry.currency for entry in traded}
    used = valued_in | {entry.quoted_in for entry in traded}
    used |= {spot.quote(entry.label)[0] for entry in traded if not _is_sized(entry)}
    for entry in entries:
        if entry in traded:
            _restate_position(entry, spot)
        elif entry.role in ("security", "derivative") and spot.rate(entry.currency) > 0:
            entry.value, entry.currency = entry.value * spot.rate(entry.currency), spot.base
            entry.quote, entry.quoted_in = _untraded_quote(entry, spot), spot.base

    balances = []
    for part in (part for part in cash if part.amount):
        dollars = valued_in if len(valued_in) == 1 and spot.base != "USD" else ()
        currency = money.first_named(part.currency, spot.base, *dollars, "USD")
        if not part.currency and valued_in - {spot.base}:
            notify(f"{what}: {part.label} names no currency, and is taken to be in {spot.base}.")
        if not (rate := spot.rate(currency)) > 0:
            raise part.line.error(_no_rate(part.label, currency, spot))
        balances.append(replace(part, amount=part.amount * rate, currency=spot.base))
        used.add(currency)
    if foreign := sorted({major(code)[0] for code in used} - {"", spot.base}):
        orders = f" Orders' prices and values are in {spot.base} too, and all cash is one pool."
        notify(
            f"{what}: amounts in {listing(foreign)} were converted to {spot.base} at the rates of "
            f"{spot.date}.{orders * to_trade}"
        )
    return balances


def _name_currencies(traded: list[Entry], spot: Spot, account: str, what: str) -> None:
    """Where rows name none, the last closes show which their prices are in."""
    sized = filter(_is_sized, traded)
    bare = [e for e in sized if {e.currency, e.quoted_in} <= {"", *money.SHARED}]
    priced = [e for e in bare if _price(e) > 0 and spot.quote(e.label)[1] > 0]

    def unit(entry: Entry, reading: str) -> str:
        return spot.quote(entry.label)[0] if reading == OWN else reading

    def misfit(reading: str) -> float:
        return sum(_gap(entry, unit(entry, reading), spot) for entry in priced)

    reading = min((OWN, spot.base, account), key=misfit) if priced else account
    unsigned = [entry for entry in bare if not (entry.currency or entry.quoted_in)]
    if any({unit(entry, OWN), unit(entry, reading)} != {spot.base} for entry in unsigned):
        notify(
            f"{what}: positions that name no currency are taken to be in {reading}. If they are "
            "not, add a column 'currency'."
        )
    for entry in bare:
        entry.quoted_in = money.first_named(entry.quoted_in, unit(entry, reading), spot.base, "USD")
        valued_in = _valued_in(entry, spot, account)
        entry.currency = money.first_named(entry.currency, valued_in, spot.base, "USD")
    for entry in traded:
        own = unit(entry, OWN)
        entry.currency = money.first_named(entry.currency, spot.base, own, "USD")
        entry.quoted_in = money.first_named(entry.quoted_in or entry.currency, own, entry.currency)
        is_major = entry.quoted_in == major(own)[0] != own and entry.quote > 0
        if is_major and _gap(entry, own, spot) < _gap(entry, entry.quoted_in, spot):
            entry.quoted_in = own  # brokers write GBP beside a price in pence


def _valued_in(entry: Entry, spot: Spot, account: str) -> str:
    """The currency of its price, unless shares × price is the value only in the account's."""
    currency, parts = major(entry.quoted_in)
    worth = entry.shares * entry.quote * spot.rate(entry.quoted_in)
    if worth and not multiplies_out(entry.shares, entry.quote / parts, entry.value):
        for other in (account, spot.base):
            if abs(entry.value * spot.rate(other) / worth - 1) < _SPREAD:
                return other
    return currency


def _is_sized(entry: Entry) -> bool:
    """Whether the row states money, and not only shares."""
    return _price(entry) > 0 or not math.isnan(entry.value)


def _price(entry: Entry) -> float:
    is_implied = not entry.quote > 0 and entry.shares
    return abs(entry.value / entry.shares) if is_implied else entry.quote


def _gap(entry: Entry, currency: str, spot: Spot) -> float:
    """How far a price in `currency` is from the last close, in logs."""
    own, close = spot.quote(entry.label)
    unit = currency if entry.quote > 0 else major(currency)[0]  # no value is in pence
    gap = abs(np.log(_price(entry) * spot.rate(unit) / (close * spot.rate(own))))
    return float(np.nan_to_num(gap, nan=np.inf))


def _restate_position(entry: Entry, spot: Spot) -> None:
    """The row is reconciled in its own currency first, so that messages quote its own figures."""
    currency, parts = major(entry.quoted_in)
    if math.isnan(entry.value) or (currency == entry.currency and parts > 1):
        entry.quote, entry.quoted_in, entry.currency = entry.quote / parts, currency, currency
    elif math.isnan(entry.shares):  # a value, and a price that may be in another currency
        entry.quote *= spot.rate(entry.quoted_in) / spot.rate(entry.currency)
        entry.quoted_in = entry.currency
    if not (rate := spot.rate(entry.currency)) > 0:
        raise entry.error(_no_rate(entry.label, entry.currency, spot))
    price = position([entry], entry.currency, is_traded=True)["price"] * rate
    value = entry.value * rate if math.isnan(entry.shares * price) else entry.shares * price
    entry.quote, entry.value = price, value
    entry.currency = entry.quoted_in = spot.base


def _untraded_quote(entry: Entry, spot: Spot) -> float:
    """Its value gives the price if it has one."""
    return entry.quote * spot.rate(entry.quoted_in) if math.isnan(entry.value) else np.nan


def _no_rate(label: str, currency: str, spot: Spot) -> str:
    return f"{label} is in {currency}, which has no rate to {spot.base} on {spot.date}."
