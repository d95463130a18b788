"""One price for each asset, in the account's money: the broker's, held against our last close."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.holdings import Holdings
from bl_pymc.market.holdings.money import PENCE, QUOTED_IN_CENTS
from bl_pymc.market.holdings.valuation import PER_HUNDRED

DRIFT = 0.05  # a broker's price this far from the last close is worth a remark
MISREAD = 3.0  # and at this multiple of it, one of the two is not what it seems


def account_prices(holdings: Holdings, closes: pd.Series) -> tuple[pd.Series, str]:
    """Prices by asset, and why the closes are of no use if that leaves some NaN.

    Closes state no currency. The assets that have both prices show what a close is worth in the
    account's money, and that rate holds for the rest if they all agree on it.
    """
    rows = holdings.positions.reindex(closes.index)
    prices, both = rows["price"], rows[(rows["price"] > 0) & (closes > 0)]
    found = [_rate(row, closes[asset], holdings.currency) for asset, row in both.iterrows()]
    rates = pd.Series(found, both.index, float)
    gaps = both["price"] / (closes[both.index] * rates)
    if len(far := gaps.index[(gaps - 1).abs() > DRIFT]):
        pairs = (f"{a} ({prices[a]:g} against {closes[a] * rates[a]:g})" for a in far)
        notify(
            f"The holdings' own prices are used, though they differ from the last close for "
            f"{listing(pairs, 4)}. Check that both files are up to date."
        )
    if not len(rest := closes.index[prices.isna() & closes.notna()]):
        return prices, ""

    rates = rates[both["unit"] != PER_HUNDRED]
    is_exchanged = both["quote"].isna().all() or holdings.currency not in ("", "USD")
    if len(rates) and rates.max() > 1.02 * rates.min():
        pair = f"{rates.idxmin()} and {rates.idxmax()}"
        return prices, f"The closes of {pair} are in different currencies or units."
    if is_exchanged and len(far) == len(gaps) > 1 and gaps.max() < 1.03 * gaps.min():
        return prices, f"Every price is {gaps.mean():.3g} times its close, as in another currency."
    if rates.empty and (rows["unit"] == PENCE).any():
        return prices, "The holdings are quoted in pence, and the closes may be in pence or pounds."
    rate = float(rates.median()) if len(rates) else 1.0
    _mention_rate(rate, rest, rates.index, holdings.currency)
    return prices.fillna(closes * rate), ""


def mention_far_prices(stated: pd.Series, known: pd.Series) -> None:
    """The user's prices have the last word, but one in the wrong unit would be spent as money."""
    if len(far := stated.index[~(stated / known).fillna(1).between(1 / MISREAD, MISREAD)]):
        pairs = (f"{asset} ({stated[asset]:g} against {known[asset]:g})" for asset in far)
        notify(
            f"`prices` are used, though far from the holdings' own or the last close for "
            f"{listing(pairs, 4)}. They must be in the currency and the unit of the cash."
        )


def _rate(row: pd.Series, close: float, currency: str) -> float:
    """What one unit of the close is worth: it is as quoted, in the account's money, or in pence."""
    price, unit = row["price"], row["unit"]
    is_converted = unit not in ("", currency) and row["quote"] > 0
    rates = [price / row["quote"] if is_converted else 1.0, 1.0]
    if unit == PENCE:
        rates.append(100 * rates[0])
    elif unit == "GBP" or currency in QUOTED_IN_CENTS:
        rates.append(rates[0] / 100)
    gaps = [abs(np.log(price / (close * rate))) for rate in rates]
    best = 0 if gaps[0] < DRIFT else int(np.argmin(gaps))
    # A hundredfold gap is pence only if it is close to that: a collapse or a split may be near it.
    if gaps[best] > np.log(MISREAD if best < 2 else 1.5):
        raise InputError(
            f"{row['place']}: {row.name} is at {price:,.6g} a share, but its last close is "
            f"{close:,.6g}. Check for another currency or unit, a split, or another security of "
            "that ticker. If the holdings are right, update the price file or pass `prices`."
        )
    return rates[best]


def _mention_rate(rate: float, rest: pd.Index, shown_by: Sequence[str], currency: str) -> None:
    if abs(rate - 1) > 1e-9:
        unit = "pence" if np.isclose(rate, 0.01) else f"worth {rate:.4g} {currency} each"
        notify(
            f"The closes of {listing(rest)} are taken to be in the units of those of "
            f"{listing(shown_by, 3)}: {unit}."
        )
    elif not len(shown_by) and currency not in ("", "USD"):
        hint = " If they are in pence, give the holdings a column 'price (p)'." * (
            currency == "GBP"
        )
        notify(f"The closes are taken to be in {currency}, as the account is.{hint}")
