"""What a fund or an account holds: a broker's positions, a fund's holdings, or plain weights."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.measures import is_dated, measures, merged
from bl_pymc.market.quotes.fields import FIELDS
from bl_pymc.market.tickers import respelled
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.headers import dated_blocks
from bl_pymc.tables.labelled import labelled_frame
from bl_pymc.tables.named import best_header, body, mention_unread
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, one_table

_COLUMNS = {
    "ticker": vocabulary.TICKER | {"holdingticker": 0, "issuerticker": 0, "holding": 99},
    "shares": vocabulary.names("""
        shares quantity qty shares_held held position units no_of_shares number_of_shares holding
        holdings stück stückzahl anzahl bestand
    """),
    "value": vocabulary.names("""
        market_value current_value mkt_val mkt_value position_value total_value cur_val value
        amount balance kurswert wert
    """),
    "weight": vocabulary.names("""
        weight weights weighting portfolio_weight index_weight market_weight allocation current
        benchmark of_net_assets of_account percent_of_account of_portfolio of_fund of_funds gewicht
    """),
    "price": vocabulary.names("market_price current_price share_price mark_price ltp")
    | FIELDS["close"],
    "lot": vocabulary.names("lot_size lot board_lot round_lot trading_unit min_lot"),
}
_SIDE = vocabulary.names("side long_short direction position_type")
_KIND = vocabulary.names("asset_class security_type asset_type instrument_type asset_category type")
_CASH = re.compile(
    r"(?i)\W*((us|eur|gbp|chf|jpy|cad|aud)d?[ _])?(cash|bargeld|liquidität)([\W_].*)?"
    r"|money market.*|pending activity|(settled|available|free|net|total|core) cash.*"
)
# A currency, or a money-market fund as brokers mark it.
_CURRENCY = re.compile(r"[$€£]|USD|EUR|GBP|CHF|JPY|CAD|AUD|[A-Z]{3}XX\**|\w+\*\*")
_SECURITY = re.compile(r"(?i)equit|stock|share|etf")
_FUND_VALUE = vocabulary.names("market_value mkt_val mkt_value notional_value")
_DERIVATIVE = re.compile(r"(?i)(\w+ )?(futures?|forwards?|fx|swaps?|options?)")
_MOST_LEVERAGE = 10  # the sum of the weights' sizes, beyond which they are no fractions


@dataclass(frozen=True, eq=False)
class Holdings:
    """Series by ticker, NaN where the source does not say."""

    shares: pd.Series
    prices: pd.Series
    values: pd.Series
    lots: pd.Series  # the least number of shares that can be traded
    cash: float


def read_holdings(source: Any, assets: Sequence[str] | None = None, **reading: Any) -> Holdings:
    """An account's positions, from a table or from shares by ticker. Tax lots are added up.

    Tickers are spelled as in `assets`; those that are not among them are kept.
    """
    if isinstance(source, Holdings):
        return source
    name, rows, cash = _positions(source, "The holdings", "shares", assets, reading)
    if "shares" not in rows and "value" not in rows:
        raise InputError(f"{name} needs a column 'shares' or 'value': weights give no trades.")
    rows = rows.reindex(columns=list(_COLUMNS))
    rows["price"] = rows["price"].fillna(rows["value"] / rows["shares"].replace(0, np.nan))
    rows["shares"] = rows["shares"].fillna(rows["value"] / rows["price"])
    rows["value"] = rows["value"].fillna(rows["shares"] * rows["price"])
    faults = {
        "neither shares nor a value": rows["shares"].isna() & rows["value"].isna(),
        "a negative price": rows["price"] < 0,
        "a lot size that is not positive": rows["lot"] <= 0,
    }
    for fault, bad in faults.items():
        if bad.any():
            raise InputError(f"{name}: {listing(rows.index[bad])} has {fault}.")
    prices = rows["price"].replace(0, np.nan)
    return Holdings(rows["shares"], prices, rows["value"], rows["lot"], float(_money(cash).sum()))


def read_weights(
    source: Any, what: str, assets: Sequence[str] | None = None, **reading: Any
) -> pd.Series:
    """Fractions of the whole by ticker. Cash is left out, so they may add up to less than one.

    From weights in any unit, or from positions. A bare list is in the order of `assets`. Tickers
    are spelled as in `assets`; those that are not among them are kept.
    """
    if isinstance(source, Holdings):
        rows = pd.DataFrame({"shares": source.shares, "value": source.values})
        return _by_value(what, _money(rows, what), source.cash)
    if assets is not None and _is_bare(source):
        weights = pd.Series(labels.vector(source, assets, what), list(assets))
        return _weight_unit(weights, what).apply(weights)
    name, rows, cash = _positions(source, what, "weight", assets, reading)
    both = pd.concat([rows, cash])
    if "weight" in rows and not (both["weight"].isna().any() and "value" in rows):
        if (blank := rows["weight"].isna()).any():
            raise InputError(f"{name}: the weight of {listing(rows.index[blank])} is missing.")
        weights = _weight_unit(both["weight"], name).apply(rows["weight"])
        if "value" not in rows or not both["value"].sum() > 0:
            return weights
        # A fund's weights are rounded, and its values are not.
        exact = (rows["value"] / both["value"].sum()).rename("weight")
        return exact if np.allclose(exact, weights, rtol=0, atol=1e-4) else weights
    money = _money(rows, name)
    if list(rows) == ["value"] and both["value"].abs().sum() <= _MOST_LEVERAGE:
        return money  # 'value' heads any vector
    return _by_value(name, money, _money(cash).sum())


def read_dated_weights(
    source: Any, what: str, assets: Sequence[str] | None = None, **reading: Any
) -> pd.Series | pd.DataFrame:
    """`read_weights`, or dates × tickers if the table is dated. A ticker not listed has none."""
    if isinstance(source, Holdings | Mapping) or _is_bare(source):
        return read_weights(source, what, assets, **reading)
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        return read_weights(source, what, assets, **reading)
    table = one_table(source, ReadOptions(**reading), what)
    if not is_dated(table, _COLUMNS["weight"] | _COLUMNS["value"]):
        return read_weights(table, what, assets)
    known = _COLUMNS["weight"] | vocabulary.VALUE
    found = [
        measures(block, "weight", vocabulary.TICKER, known, zero_if_absent=True)
        for block in dated_blocks(table)
    ]
    weights = merged([part.records for part in found]).wide()["weight"].fillna(0)
    largest = weights.iloc[int(weights.abs().sum(axis=1).argmax())]
    weights = _weight_unit(largest, table.name).apply(weights)
    weights = weights[[name for name in weights if not _names_cash(name, assets)]]
    return weights.rename(columns=respelled(weights.columns, assets, table.name))


def _is_bare(source: Any) -> bool:
    if isinstance(source, pd.Series):
        return not labels.is_labelled(source.index)
    if isinstance(source, list | tuple | np.ndarray):
        return not any(
            isinstance(item, str | os.PathLike) for item in np.ravel(np.array(source, object))
        )
    return isinstance(source, int | float)


def _weight_unit(weights: pd.Series, what: str) -> units.Unit:
    gross, net = weights.abs().sum(), weights.sum()
    if gross <= _MOST_LEVERAGE:
        if net > 3:
            notify(f"{what}: read as fractions, which add up to {net:.0%}. Write 5% as 0.05.")
        return units.FRACTION
    return units.settle(
        what,
        fraction=False,
        percent=-1 < net < 102 and gross < 100 * _MOST_LEVERAGE,
        example=weights.abs().max(),
        fix="Give weights that add up to 1 or 100, or a table with a column 'value' for money.",
    )


def _money(rows: pd.DataFrame, name: str | None = None) -> pd.Series:
    """Each row's value. Without a `name` for messages, the rows are cash, whose price is 1."""
    rows = rows.reindex(columns=list(_COLUMNS))
    if name is None:
        return rows["value"].fillna(rows["shares"] * rows["price"].fillna(1)).fillna(rows["price"])
    money = rows["value"].fillna(rows["shares"] * rows["price"]).mask(rows["shares"] == 0, 0)
    if money.isna().any():
        raise InputError(
            f"{name}: the weight of {listing(rows.index[money.isna()])} is unknown. "
            "Give a column 'weight' or 'value', or 'price' beside the shares."
        )
    return money


def _by_value(name: str, money: pd.Series, cash: float) -> pd.Series:
    if not (total := money.sum() + cash) > 0:
        raise InputError(f"{name}: the positions and the cash are worth {total:g} in all.")
    notify(f"{name}: weights are shares of {total:,.2f}, of which {cash / total:.1%} is cash.")
    return (money / total).rename("weight")


def _positions(
    source: Any, what: str, lone: str, assets: Sequence[str] | None, reading: Mapping[str, Any]
) -> tuple[str, pd.DataFrame, pd.DataFrame]:
    """The source's name, its securities and its cash, with the columns of `_COLUMNS` that it has.

    A single column of numbers under any other name holds `lone`.
    """
    if isinstance(source, Mapping):
        source = pd.Series(source, dtype=object)
    if isinstance(source, pd.Series):
        source = source.rename(lone).rename_axis("ticker")
    table = one_table(source, ReadOptions(**reading), what)
    row, columns = best_header(table, _COLUMNS)
    if "ticker" in columns and columns.keys() & {"shares", "value", "weight"}:
        table = body(table, row + 1, table.top[row], small_print=True)
        ticker = columns.pop("ticker")
        is_cash, is_derivative = _cash_and_derivatives(table, ticker, assets)
        table, is_cash = table.rows(~is_derivative), is_cash[~is_derivative]
        tickers = table.texts(ticker)
        table.rows(~is_cash).labels(ticker)  # only cash may go without a name
        rows = pd.DataFrame(_numbers(table, columns), tickers)
    else:
        frame = labelled_frame(table)
        if 1 not in frame.shape:
            raise InputError(f"{table.name} has no column {lone!r} among: {listing(frame)}.")
        rows = (frame.iloc[:, 0] if frame.shape[1] == 1 else frame.iloc[0]).to_frame(lone)
        is_cash = np.array([_names_cash(str(label), assets) for label in rows.index])

    cash, rows = rows[is_cash], rows[~is_cash]
    if lone == "weight" and list(rows) == ["weight"]:
        labels.unique_labels(rows.index, table.name)
    lots = rows.groupby(level=0, sort=False)
    rows = lots.sum(min_count=1).assign(
        **{c: lots[c].last() for c in ("price", "lot") if c in rows}
    )
    rows = rows.rename(index=respelled(map(str, rows.index), assets, table.name))
    return table.name, rows.rename_axis("ticker"), cash


def _numbers(table: Table, columns: dict[str, int]) -> dict[str, labels.Array]:
    """A column of units scales the money, or else the weights, or else the shares."""
    numbers = table.scaled(list(columns.values()))
    free = {i: name for i, name in enumerate(table.names) if i not in columns.values()}
    sizes = [columns[role] for role in ("value", "weight", "shares") if role in columns]
    unit = table.unit_column({i: n for i, n in free.items() if vocabulary.key(n) != "multiplier"})
    if unit is not None:
        numbers |= table.scaled(sizes[:1], unit)
    if (side := vocabulary.find(free, _SIDE)) is not None:
        is_short = np.isin(np.char.lower(table.texts(side).astype(str)), ["short", "s", "sell"])
        numbers |= {i: np.where(is_short, -np.abs(numbers[i]), numbers[i]) for i in sizes}
    mention_unread(table, [*columns.values(), unit])
    rivals = [
        name for name in free.values() if vocabulary.rank(name, _COLUMNS["weight"]) is not None
    ]
    if rivals:
        used = table.names[columns["weight"]]
        notify(f"{table.name}: the weights are those in {used!r}, not {listing(rivals)}.")
    return {role: numbers[i] for role, i in columns.items()}


def _names_cash(label: str, assets: Sequence[str] | None) -> bool:
    """CASH and USD are also tickers, which they are taken for if they are among the assets."""
    is_asset = assets is not None and label in assets
    return not is_asset and bool(_CASH.fullmatch(label) or _CURRENCY.fullmatch(label))


def securities(table: Table, ticker: int, assets: Sequence[str] | None) -> Table | None:
    """If the table is a fund's holdings, its rows that are neither cash nor derivatives."""
    names = dict(enumerate(table.names))
    if None in (vocabulary.find(names, _KIND), vocabulary.find(names, _FUND_VALUE)):
        return None
    is_cash, is_derivative = _cash_and_derivatives(table, ticker, assets)
    if is_cash.any():
        notify(f"{table.name}: left out as cash: {listing(table.texts(ticker)[is_cash])}.")
    return table.rows(~(is_cash | is_derivative))


def _cash_and_derivatives(
    table: Table, ticker: int, assets: Sequence[str] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are cash, and which are derivatives. These are named. No asset is either."""
    tickers, column = table.texts(ticker), vocabulary.find(dict(enumerate(table.names)), _KIND)
    kinds = [""] * len(tickers) if column is None else list(table.texts(column))
    if set(kinds) <= {"Cash", "Margin", ""}:  # Fidelity's 'Type' is that of the account
        kinds = [""] * len(tickers)

    def is_cash(row: int) -> bool:
        if tickers[row] != "NA" and is_missing(tickers[row]):
            return any(map(_CASH.fullmatch, table.row_text(row)))
        is_named = _names_cash(tickers[row], None) and not _SECURITY.search(kinds[row])
        return is_named or _CASH.fullmatch(kinds[row]) is not None

    is_other = ~np.isin(tickers, [] if assets is None else list(assets))
    is_derivative = is_other & [_DERIVATIVE.fullmatch(kind) is not None for kind in kinds]
    if is_derivative.any():
        notify(f"{table.name}: left out as derivatives: {listing(tickers[is_derivative])}.")
    return is_other & [is_cash(row) for row in range(len(tickers))], is_derivative
