"""A position's price in the account's money: shares × price is the value, in one currency."""

import math
from typing import Any

import numpy as np

from bl_pymc.errors import collected_notices, listing, notify
from bl_pymc.market.holdings import money, words
from bl_pymc.market.holdings.balances import Balance
from bl_pymc.market.holdings.columns import multiplies_out
from bl_pymc.market.holdings.entries import Entry

PER_HUNDRED = "per 100"  # of a bond's face value
_SPREAD = 0.05  # between two prices of one ticker, of which one may be stale


def require_one_currency(traded: list[Entry], cash: list[Balance]) -> str:
    """The currency of all that will be added up, or nothing if none is named."""
    parts: list[Entry | Balance] = [entry for entry in traded if entry.shares or entry.quote > 0]
    parts += [part for part in cash if part.amount]
    named = [part.currency for part in parts]
    named = [money.first_named(code, *named) if code == "kr" else code for code in named]
    # A dollar sign is American unless every security is in one other dollar.
    held = {entry.currency for entry in traded} - {"", "$"}
    dollar = money.first_named("$", *(held if len(held) == 1 else ()), "USD")
    found = {dollar if code == "$" else code: part for code, part in zip(named, parts, strict=True)}
    unnamed = [part for part in cash if part.amount and not part.currency]
    if not unnamed or held or "USD" in found or any(entry.currency for entry in traded):
        found.pop("", None)
    if len(found) > 1:
        amounts = (
            (code or "none named") + f" ({part.label})" * (part.label != code)
            for code, part in found.items()
        )
        raise list(found.values())[-1].line.error(
            f"these currencies cannot be added: {listing(amounts)}. Give every value in one, under "
            "a name such as 'Value (USD)', delete the rows in the others, or give rates with --fx."
        )
    currency = next(iter(found), "")
    if currency not in ("", "USD") and traded and not any(entry.currency for entry in traded):
        notify(f"The positions name no currency, and are taken to be in {currency} like the cash.")
    return currency


def require_one_rate(traded: list[Entry], currency: str) -> None:
    """Values give the broker's rates of exchange, so two rows in one currency must agree."""
    first: dict[str, tuple[float, Entry]] = {}
    for row in traded:
        with collected_notices():  # `position` gives them
            price, unit = _price(row, currency, is_traded=True)
        if unit == PER_HUNDRED or not _is_foreign(unit, currency) or not price * row.quote > 0:
            continue
        rate, other = first.setdefault(unit, (price / row.quote, row))
        if math.isclose(price, row.quote, rel_tol=1e-6):
            raise row.error(
                f"{row.label} is priced in {unit} and valued in {currency}, but nothing was "
                "converted. Give every value in one currency."
            )
        if not multiplies_out(row.shares, row.quote * rate, row.value):
            raise row.error(
                f"the value of {row.label} makes one {unit} worth {price / row.quote:.4g}, and "
                f"that of {other.label} {rate:.4g}. Correct the row that is wrong."
            )


def _is_foreign(unit: str, currency: str) -> bool:
    return unit not in ("", currency) and not (unit == money.PENCE and currency in ("", "GBP"))


def position(rows: list[Entry], currency: str, is_traded: bool) -> dict[str, Any]:
    """A ticker's rows as one. Only what may be traded has to multiply out."""
    shares, values, prices, unit = [], [], [], ""
    for row in rows:
        _require_sound(row, is_traded)
        price, unit = _price(row, currency, is_traded)
        count = row.value / price if math.isnan(row.shares) else row.shares
        shares.append(count)
        values.append(count * price if math.isnan(row.value) else row.value)
        prices += [(price, row)] * (price > 0)
    price, last = prices[-1] if prices else (np.nan, rows[-1])
    for other, row in prices:
        if is_traded and abs(other / price - 1) > _SPREAD:
            raise row.error(
                f"{row.label} is at {other:,.6g} here and at {price:,.6g} further down. Give "
                "today's price in both; name a column of purchase prices 'cost'."
            )
    for i, row in enumerate(rows):  # one lot may have the price that another lacks
        shares[i] = row.value / price if math.isnan(shares[i]) else shares[i]
        values[i] = row.shares * price if math.isnan(values[i]) else values[i]
    if is_traded and math.isnan(sum(shares)) and math.isnan(sum(values)):
        raise last.error(
            f"{last.label} has shares in one row and a value in another, but no price."
        )
    quoted = last.section.column(words.PRICE)
    is_percent = quoted is not None and "%" in last.line.texts[quoted] + last.section.names[quoted]
    lots = {row.lot for row in rows if not math.isnan(row.lot)}
    return {
        "shares": round(sum(shares), 10),
        "price": price,
        "value": sum(values),
        "quote": last.quote * (100 if is_percent else 1) or np.nan,
        "lot": lots.pop() if len(lots) == 1 else np.nan,  # else they number the tax lots
        "currency": currency if is_traded else _code(last.currency, currency),
        "unit": PER_HUNDRED if is_percent else unit,
        "place": f"{last.line.origin} {last.line.number}",
    }


def _code(currency: str, account: str) -> str:
    return money.first_named(currency, account, "USD" * bool(currency))


def _require_sound(row: Entry, is_traded: bool) -> None:
    has_shares = bool(row.section.columns(words.SHARES))
    is_owed = has_shares and math.isnan(row.shares) and row.value < 0 and math.isnan(row.quote)
    faults = {
        "neither shares nor a value": is_traded
        and math.isnan(row.shares)
        and math.isnan(row.value),
        "a negative price": row.quote < 0,
        "a lot size that is not positive": row.lot <= 0,
        "a multiplier, and orders are in shares": is_traded and abs(row.multiplier - 1) > 0,
        "shares but a negative value. Give a short position negative shares": (
            is_traded and row.shares > 0 > row.value
        ),
        "a negative value and no shares. If it is money owed, name it 'Cash'": is_owed,
    }
    for fault, is_found in faults.items():
        if is_found:
            raise row.error(f"{row.label} has {fault}.")


def _price(row: Entry, currency: str, is_traded: bool) -> tuple[float, str]:
    """One share's price in the currency of its value, and the unit that it was quoted in."""
    quote, own = row.quote or np.nan, _code(row.currency, currency)
    unit = _code(row.quoted_in, own) if row.quoted_in else ""
    implied = abs(row.value / row.shares) if row.shares and row.value else np.nan
    if math.isnan(quote):
        return implied, unit * (unit == money.PENCE and math.isnan(implied))
    is_foreign = _is_foreign(unit, own)
    if math.isnan(implied):
        if is_traded and is_foreign:
            raise row.error(f"{row.label} needs both shares and a value to turn {unit} into {own}.")
        if is_traded and row.shares == 0 and abs(row.value) > 0.01:
            raise row.error(f"{row.label} has no shares, but a value of {row.value:,.2f}.")
        return quote / (100 if unit == money.PENCE else 1), unit
    if is_foreign:  # the value gives the broker's rate of exchange
        return implied, unit
    if unit != money.PENCE and multiplies_out(row.shares, quote, row.value):
        return quote, unit
    if multiplies_out(row.shares, quote / 100, row.value):
        is_bond = words.BOND.search(f"{row.kind} {row.name}") or (not own and 50 < quote < 150)
        in_cents = unit == money.PENCE or (own in money.QUOTED_IN_CENTS and not is_bond)
        return quote / 100, money.PENCE if in_cents else PER_HUNDRED
    is_rounded = abs(implied - quote) <= 0.005 or abs(row.shares * quote - row.value) <= 0.5
    if is_traded and not (is_rounded and unit != money.PENCE):
        product = row.shares * quote / (100 if unit == money.PENCE else 1)
        gap = (
            f"{row.shares:,.10g} {row.label} at {quote:,.10g} is {product:,.2f}, but its value is "
            f"{row.value:,.2f}."
        )
        if abs(abs(product / row.value) - 1) <= _SPREAD:
            notify(str(row.error(f"{gap} The price is used. Check that it is not stale.")))
            return product / row.shares, unit
        raise row.error(
            f"{gap} If the two are in different currencies, name the price's in a column "
            "'currency' and the value's as in 'Value (USD)'; or else correct the row."
        )
    return implied, unit
