"""Price targets in a table, whether it is a dated log or a list of today's views."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify, suggest
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.market.tickers import respelled
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.table import Table
from bl_pymc.views.columns import HORIZON_PARTS, PARTS, horizons, view_texts
from bl_pymc.views.target_currencies import in_own_currency, mismatch, stated_currencies

ROLES = {
    "ticker": vocabulary.TICKER,
    "target": vocabulary.names("""
        target price_target target_price pt tp new_target kursziel mean_target target_mean
        target_mean_price mean_price_target consensus_target consensus_price_target average_target
        avg_price_target analyst_target analyst_target_price 12m_target 12m_price_target
        12_month_target 12_month_price_target 1y_target 1y_target_est
    """),
    "price": vocabulary.names("""
        price current_price price_then price_at_issue price_when_posted reference_price spot
        stock_price share_price last_price close last kurs current last_close
    """),
    **HORIZON_PARTS,
    **PARTS,
    "source": vocabulary.names(" ".join([*PARTS["source"], "broker firm bank desk model"])),
}
ODD_TARGET = 2.5  # times its price, or the inverse: few analysts go so far, and many currencies do


def read_targets(table: Table, columns: dict[str, int]) -> dict[str, Any]:
    """Each row's `ticker`, `target` and `price`, and any currencies `target_in` and `price_in`."""
    found: dict[str, Any] = {"ticker": "", "target": np.nan, "price": np.nan}
    found |= {"target_in": "", "price_in": ""}
    if "target" not in columns:
        return found
    roles = [role for role in ("target", "price") if role in columns]
    for role in roles:
        texts, name = table.texts(columns[role]), table.names[columns[role]]
        is_share = np.array([bool(re.search("%|bps?$", text)) for text in texts])
        is_share |= (units.in_header(name).power or 0) < 0
        cause = f"a {role} is a price. Put an expected return in a column named `return`."
        require(table, ~is_share, cause, columns[role])
        found[role] = table.numbers([columns[role]])[columns[role]]
        require(table, ~(found[role] <= 0), f"a {role} must be above zero.", columns[role])
    column = columns.get("ticker", columns.get("view"))
    if column is None:
        raise InputError(f"{table.name} has price targets, but no column named 'ticker'.")
    found["ticker"] = table.texts(column)
    named = (found["ticker"] != "") | np.isnan(found["target"])
    require(table, named, "the ticker is missing.", column)
    found |= stated_currencies(table, columns)
    if "date" in columns:  # a log is read before it meets the prices
        _question_currencies(table, pd.DataFrame(found), "Unless --fx is given to convert them,")
    return found


def target_lines(table: Table, columns: dict[str, int], closes: pd.Series | None) -> list[str]:
    """Undated targets as views: the gain to each, spread over its horizon or a year.

    A row with no price of its own takes its asset's last close. The `closes` are as quoted, and
    hold the rates of exchange in `attrs["spot"]` if there are any.
    """
    rows = pd.DataFrame(read_targets(table, columns))
    spot: Spot | None = None if closes is None else closes.attrs.get("spot")
    if spot is None:
        _question_currencies(table, rows, "Nothing was converted: give --fx, or else")
    if closes is not None:
        assets = respelled(set(rows["ticker"]) - {""}, list(closes.index), table.name)
        rows["ticker"] = rows["ticker"].map(assets).fillna("")
        if spot is not None:
            own = [spot.quote(ticker)[0] for ticker in rows["ticker"]]
            worth = pd.DataFrame([spot.rates] * len(rows), columns=spot.currencies)
            rows = in_own_currency(rows.assign(line=table.cells.index), own, worth, table.origin)
        rows["price"] = rows["price"].fillna(rows["ticker"].map(closes))
    given = rows["target"].notna().to_numpy()
    for row in np.flatnonzero(given & rows["price"].isna())[:1]:
        ticker = rows["ticker"][row]
        if closes is not None and ticker not in closes.index:
            raise table.error(
                row, f"{ticker!r} is not a known asset.{suggest(ticker, closes.index)}"
            )
        cause = "this target has no price beside it, nor a last close. Add a column named `price`."
        raise table.error(row, cause)
    ratio = rows["target"] / rows["price"]
    if remark := odd_targets(rows["ticker"], ratio):
        notify(f"{table.name}: {remark}")

    lines = np.full(len(rows), "", object)
    for row, span in enumerate(horizons(table, columns)):
        if given[row] and span is not None and span.length == "period":
            raise table.error(row, "give the horizon a unit, as in '6 months'.", columns["horizon"])
        if given[row]:
            gain = (ratio[row] - 1) * (1 if span is None else 252 / span.periods(252))
            lines[row] = f"{rows['ticker'][row]} = {100 * gain:.12g}%"
    if not given.all() and {"ticker", "view"} <= columns.keys():  # those rows are in words
        lines[~given] = view_texts(table.rows(~given), columns)
    elif not given.all():
        notify(f"{table.name}: left out, for want of a target: {listing(rows['ticker'][~given])}.")
    unused = [role for role in ("sd", "confidence") if role in columns]
    unread = [n for i, n in enumerate(table.names) if n and i not in columns.values()]
    unread += [table.names[columns[role]] for role in unused]
    notify(
        f"{table.name}: each target is read as a view of target / price − 1, "
        + ("over its horizon." if "horizon" in columns else "over one year.")
        + f" Columns that were not read: {listing(unread, 20)}." * bool(unread)
    )
    return lines.tolist()


def odd_targets(tickers: pd.Series, ratio: pd.Series) -> str:
    """A sentence on targets that are far from their prices, if any are."""
    if not (odd := np.abs(np.log(ratio)) > np.log(ODD_TARGET)).any():
        return ""
    named = listing(map("{} ({:.3g} times)".format, tickers[odd], ratio[odd]), 4)
    return (
        f"Price targets that are far from their prices are used as they stand: {named}. "
        "Check that each is in the same currency as its price, and on the same side of any split."
    )


def _question_currencies(table: Table, rows: pd.DataFrame, outcome: str) -> None:
    if (differ := mismatch(rows)).any():
        first, tickers = rows[differ].iloc[0], listing(rows["ticker"][differ].unique())
        target, price = (first[key].replace("$", "USD") for key in ("target_in", "price_in"))
        cause = (
            f"the target is in {target} and the price in {price}. "
            f"{outcome} put both in one currency for {tickers}."
        )
        notify(str(table.error(int(differ.argmax()), cause)))


def require(table: Table, met: np.ndarray, cause: str, column: int | None = None) -> None:
    if not met.all():
        raise table.error(int(met.argmin()), cause, column)
