"""Weights: stated outright, or from the holdings of a fund or an account."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.currencies.codes import major
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.market.holdings import words
from bl_pymc.market.holdings.account import Holdings, reconciled
from bl_pymc.market.holdings.balances import kind_of
from bl_pymc.market.holdings.sections import split_sections
from bl_pymc.market.holdings.sheets import StatementFile, open_statement
from bl_pymc.market.measures import is_dated, measures, merged
from bl_pymc.market.tickers import respelled
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.headers import dated_blocks
from bl_pymc.tables.labelled import labelled_frame
from bl_pymc.tables.named import best_header, body, mention_unread
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, one_table

_COLUMNS = {
    "ticker": words.SYMBOL,
    "shares": words.SHARES,
    "value": words.VALUE | {"amount": 98, "balance": 99},
    "weight": words.WEIGHT,
    "price": words.PRICE,
}
_CASH = re.compile(
    r"(?i)\W*((us|eur|gbp|chf|jpy|cad|aud)d?[ _])?(cash|bargeld|liquidität)([\W_].*)?"
    r"|money market.*|pending activity|(settled|available|free|net|total|core) cash.*"
)
# A currency, or a money-market fund as brokers mark it.
_CURRENCY = re.compile(rf"[$€£]|USD|EUR|GBP|CHF|JPY|CAD|AUD|{words.SWEEP_TICKER.pattern}")
_FUND_VALUE = vocabulary.names("market_value mkt_val mkt_value notional_value")
_MOST_LEVERAGE = 10  # the sum of the weights' sizes, beyond which they are no fractions


def read_weights(
    source: Any,
    what: str,
    assets: Sequence[str] | None = None,
    spot: Spot | None = None,
    **reading: Any,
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
    statement = open_statement(source, "weight", what, reading)
    table = statement.table
    if _is_account(statement) or (spot is not None and _names_currencies(statement)):
        return read_weights(reconciled(statement, assets, spot, to_trade=False), table.name)
    name, (rows, cash) = table.name, _positions(table, assets)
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
    if spot is not None and len({major(spot.quote(t)[0])[0] for t in rows.index} - {""}) > 1:
        notify(
            f"{name}: the values are taken to be all in one currency. If each is in its own, give "
            "them a column 'currency'."
        )
    return _by_value(name, money, _money(cash).sum())


def read_dated_weights(
    source: Any,
    what: str,
    assets: Sequence[str] | None = None,
    spot: Spot | None = None,
    **reading: Any,
) -> pd.Series | pd.DataFrame:
    """`read_weights`, or dates × tickers if the table is dated. A ticker not listed has none."""
    if isinstance(source, Holdings | Mapping) or _is_bare(source):
        return read_weights(source, what, assets, spot, **reading)
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        return read_weights(source, what, assets, spot, **reading)
    table = one_table(source, ReadOptions(**reading), what)
    if not is_dated(table, _COLUMNS["weight"] | _COLUMNS["value"]):
        return read_weights(table, what, assets, spot)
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


def _is_account(statement: StatementFile) -> bool:
    """Whether it has shares or balances, and no weights but each account's own."""
    sections = split_sections(statement.table, ())
    has_balances = bool(statement.cash_sheets) or any(
        kind_of(line.filled[0]) in (("debt",) if s.header else ("debt", "cash", "spendable"))
        for s in sections
        for line in s.lines
    )
    sections = [s for s in sections if s.has_sizes and s.columns(words.SYMBOL)]
    for section in sections:
        if (weight := section.column(words.WEIGHT)) is not None:
            name = section.names[weight].lower()
            return bool(re.search("account|acct", name) and section.columns(words.VALUE))
    return any(
        section.columns(words.SHARES)
        or ((has_balances or section.columns(words.EITHER)) and section.columns(words.VALUE))
        for section in sections
    )


def _names_currencies(statement: StatementFile) -> bool:
    """Whether it has values beside a column of currencies, and no weights."""
    return any(
        s.columns(words.VALUE) and s.columns(words.CURRENCY) and not s.columns(words.WEIGHT)
        for s in split_sections(statement.table, ())
    )


def _positions(table: Table, assets: Sequence[str] | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The securities and the cash, with the columns of `_COLUMNS` that the table has.

    A single column of numbers under any other name holds weights.
    """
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
            raise InputError(f"{table.name} has no column 'weight' among: {listing(frame)}.")
        rows = (frame.iloc[:, 0] if frame.shape[1] == 1 else frame.iloc[0]).to_frame("weight")
        is_cash = np.array([_names_cash(str(label), assets) for label in rows.index])

    cash, rows = rows[is_cash], rows[~is_cash]
    if list(rows) == ["weight"]:
        labels.unique_labels(rows.index, table.name)
    lots = rows.groupby(level=0, sort=False)
    rows = lots.sum(min_count=1).assign(**{c: lots[c].last() for c in ["price"] if c in rows})
    rows = rows.rename(index=respelled(map(str, rows.index), assets, table.name))
    return rows.rename_axis("ticker"), cash


def _numbers(table: Table, columns: dict[str, int]) -> dict[str, labels.Array]:
    """A column of units scales the money, or else the weights, or else the shares."""
    numbers = table.scaled(list(columns.values()))
    free = {i: name for i, name in enumerate(table.names) if i not in columns.values()}
    sizes = [columns[role] for role in ("value", "weight", "shares") if role in columns]
    unit = table.unit_column({i: n for i, n in free.items() if vocabulary.key(n) != "multiplier"})
    if unit is not None:
        numbers |= table.scaled(sizes[:1], unit)
    if (side := vocabulary.find(free, words.SIDE)) is not None:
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
    if None in (vocabulary.find(names, words.KIND), vocabulary.find(names, _FUND_VALUE)):
        return None
    is_cash, is_derivative = _cash_and_derivatives(table, ticker, assets)
    if is_cash.any():
        notify(f"{table.name}: left out as cash: {listing(table.texts(ticker)[is_cash])}.")
    return table.rows(~(is_cash | is_derivative))


def _cash_and_derivatives(
    table: Table, ticker: int, assets: Sequence[str] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are cash, and which are derivatives. These are named. No asset is either."""
    tickers, column = table.texts(ticker), vocabulary.find(dict(enumerate(table.names)), words.KIND)
    kinds = [""] * len(tickers) if column is None else list(table.texts(column))
    if set(kinds) <= {"Cash", "Margin", ""}:  # Fidelity's 'Type' is that of the account
        kinds = [""] * len(tickers)

    def is_cash(row: int) -> bool:
        if tickers[row] != "NA" and is_missing(tickers[row]):
            return any(map(_CASH.fullmatch, table.row_text(row)))
        is_named = _names_cash(tickers[row], None) and not words.SECURITY.search(kinds[row])
        return is_named or _CASH.fullmatch(kinds[row]) is not None

    is_other = ~np.isin(tickers, [] if assets is None else list(assets))
    is_derivative = is_other & [words.DERIVATIVE.fullmatch(kind) is not None for kind in kinds]
    if is_derivative.any():
        notify(f"{table.name}: left out as derivatives: {listing(tickers[is_derivative])}.")
    return is_other & [is_cash(row) for row in range(len(tickers))], is_derivative
