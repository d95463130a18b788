"""Price targets and their prices, brought to the currency in which the asset is quoted.

The gain to a target is then the asset's own. It is also the gain in any base currency at an
unchanged rate of exchange, on which a target states no view.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, collected_notices, listing, notify
from bl_pymc.labels import Array
from bl_pymc.market.currencies.codes import code_of
from bl_pymc.market.currencies.conversion import Conversion
from bl_pymc.market.currencies.denomination import mark_in, resolved
from bl_pymc.market.holdings import money
from bl_pymc.market.tickers import respelled
from bl_pymc.tables.table import Table


def stated_currencies(table: Table, columns: dict[str, int]) -> dict[str, np.ndarray]:
    """`target_in` and `price_in`, by the cells, the headers and any columns of currencies."""
    labels = [i for i, name in enumerate(table.names) if re.search("(?i)curr(enc|$)|ccy", name)]
    of_target = [i for i in labels if re.search(r"(?i)target|\b(pt|tp)[ _]", table.names[i])]
    shared = [i for i in labels if i not in of_target and i not in columns.values()]

    def stated(role: str, beside: list[int]) -> np.ndarray:
        found = np.full(len(table.cells), "", object)
        if role in columns:
            marks = pd.Series(table.texts(columns[role])).str.replace(r"[\d.,]+", " ", regex=True)
            codes = {mark: mark_in(f"{mark} {table.names[columns[role]]}") for mark in set(marks)}
            found = marks.map(codes).to_numpy(object)
        if beside:
            named = np.array(list(map(code_of, table.texts(beside[0]))), object)
            found = np.where(np.isin(found, ["", "¥", *money.SHARED]) & (named != ""), named, found)
        return found

    target, price = stated("target", of_target or shared), stated("price", shared)
    # A currency that is named once is that of both, unless it is named as the target's.
    price = np.where((price == "") & (not of_target), target, price)
    return {"target_in": np.where(target == "", price, target), "price_in": price}


def mismatch(rows: pd.DataFrame) -> np.ndarray:
    """Where a target and the price beside it are in different currencies."""
    stated = rows[["target_in", "price_in"]].replace("¥", "JPY")
    pairs = zip(stated["target_in"], stated["price_in"], strict=True)
    differ = [
        bool(a and b) and money.first_named(a, b) != money.first_named(b, a) for a, b in pairs
    ]
    return np.array(differ, bool) & rows["price"].notna().to_numpy()


def in_own_currency(
    rows: pd.DataFrame, own: Sequence[str], worth: pd.DataFrame, origin: str
) -> pd.DataFrame:
    """Each row's target and price in its `own` unit, by the rates in that row of `worth`."""
    rows, moved = rows.copy(), np.zeros(len(rows), bool)
    for role in ("target", "price"):
        codes = [resolved(*pair) for pair in zip(rows[f"{role}_in"], own, strict=True)]
        is_foreign = (np.array(codes) != np.array(own)) & rows[role].notna().to_numpy()
        factor = np.where(is_foreign, _rates_of(codes, worth) / _rates_of(own, worth), 1)
        for row in np.flatnonzero(np.isnan(factor))[:1]:
            raise InputError(
                f"{origin} {rows['line'].iloc[row]}: the {role} is in {codes[row]}, and there is "
                f"no rate of exchange to {own[row]}, the currency of {rows['ticker'].iloc[row]}."
            )
        rows[role], moved = rows[role] * factor, moved | is_foreign
    if moved.any():
        tickers = listing(rows["ticker"][moved].unique())
        notify(
            f"Price targets on {tickers} were converted to the currency of their assets' quotes."
        )
    return rows


def logged_in_own_currency(rows: pd.DataFrame, conversion: Conversion, origin: str) -> pd.DataFrame:
    """A log's rows, each converted at the rates of its own date."""
    with collected_notices():  # they come when the log meets the market
        names = respelled(set(rows["ticker"]), conversion.quoted_in, origin)
    dates = pd.DatetimeIndex(rows["date"])
    worth = conversion.worth(dates.unique().sort_values()).reindex(dates)
    own = [conversion.quoted_in.get(names[ticker], "") for ticker in rows["ticker"]]
    # While its asset's currency has no rate, a row has no prices to be judged by either.
    known = ~np.isnan(_rates_of(own, worth)) & (dates <= conversion.until)
    return in_own_currency(rows, np.where(known, own, "").tolist(), worth, origin)


def _rates_of(codes: Sequence[str], worth: pd.DataFrame) -> Array:
    """Each row's rate for its own code. NaN if there is none."""
    rates = np.column_stack([worth.to_numpy(float), np.full(len(worth), np.nan)])
    return rates[np.arange(len(worth)), worth.columns.get_indexer(pd.Index(codes))]
