"""A broker's statement, reconciled: it states most things twice, and both must agree."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.market.holdings import money, words
from bl_pymc.market.holdings.balances import (
    Balance,
    base_currency,
    kind_of,
    read_balances,
    unread_figures,
    without_balances,
)
from bl_pymc.market.holdings.cash import cash_of, in_currency
from bl_pymc.market.holdings.entries import Entry, read_entries
from bl_pymc.market.holdings.exchange import restate
from bl_pymc.market.holdings.lots import counted_once, grouped, is_chance
from bl_pymc.market.holdings.sections import StatementSection, position_sections, split_sections
from bl_pymc.market.holdings.sheets import StatementFile, open_statement
from bl_pymc.market.holdings.totals import require_totals
from bl_pymc.market.holdings.valuation import position, require_one_currency, require_one_rate
from bl_pymc.market.tickers import respelled
from bl_pymc.tables import vocabulary
from bl_pymc.tables.broken import mention_errors
from bl_pymc.tables.labelled import labelled_frame
from bl_pymc.tables.table import Table

# What one vendor adds to a ticker and another leaves off: its exchange, or a coin's currency.
_AFFIX = re.compile(
    r"^(LSE|LON|NYSE|NASDAQ|ARCA|AMEX|TSX|ASX|XETRA|NSE): ?|:[xX]\w{3}$|(_US)?_EQ$| US$"
    r"|\.(L|DE|PA|AS|MI|MC|SW|ST|TO|AX|HK|T|NS|US)$|[-/](USD|EUR|GBP)$|(?<=\w\w)[-/]?USD[TC]$"
)


@dataclass(frozen=True, eq=False)
class Holdings:
    """An account's positions by ticker, NaN or empty where the source does not say.

    `positions` has `shares`, `price` and `value` in its `currency`; the `quote` as it was written
    and its `unit`; the `lot`, which is the least that can be traded; and the `place` in the file.
    """

    positions: pd.DataFrame
    cash: float
    currency: str = ""  # of the cash and of the positions that may be traded
    cash_parts: tuple[tuple[str, float], ...] = ()
    derivatives: float = 0.0  # their value

    @property
    def shares(self) -> pd.Series:
        return self.positions["shares"]

    @property
    def prices(self) -> pd.Series:
        return self.positions["price"]

    @property
    def values(self) -> pd.Series:
        return self.positions["value"]

    @property
    def lots(self) -> pd.Series:
        return self.positions["lot"]


def read_holdings(
    source: Any, assets: Sequence[str] | None = None, spot: Spot | None = None, **reading: Any
) -> Holdings:
    """An account's positions, from a table or from shares by ticker. Tax lots are added up.

    Tickers are spelled as in `assets`; those that are not among them are kept. With `spot`
    rates, the account may be in several currencies, and the result is in their base currency.
    """
    if isinstance(source, Holdings):
        return source
    return reconciled(open_statement(source, "shares", "The holdings", reading), assets, spot)


def reconciled(
    statement: StatementFile,
    assets: Sequence[str] | None,
    spot: Spot | None = None,
    *,
    to_trade: bool = True,
) -> Holdings:
    """Unless they are `to_trade`, the positions need only values that can be added."""
    table = statement.table
    known = frozenset(() if assets is None else map(str, assets))
    sections = split_sections(table, known)
    if not (chosen := position_sections(sections)):
        return reconciled(replace(statement, table=_as_shares(table, sections)), assets, spot)
    for sheet in statement.cash_sheets:
        sections += [replace(s, title=s.title or "Cash") for s in split_sections(sheet, known)]
    amounts = [t for s in sections for line in s.lines for t in line.filled if money.is_amount(t)]
    decimal = money.decimal_mark(amounts) or table.options.decimal
    table = replace(table, options=replace(table.options, decimal=decimal))

    entries, balances = _read(table, sections, chosen, known)
    base = base_currency(sections)
    balances = [replace(b, currency=money.first_named(b.currency, base)) for b in balances]
    _name(entries, known, table.name)
    entries, doubtful = counted_once(entries)
    _require_names(entries)
    entries = _checked(entries, doubtful, balances)
    _read_currencies_of_accounts(entries)

    held = grouped((entry for entry in entries if entry.role == "security"), lambda e: e.label)
    is_traded = {label: assets is None or label in known for label in held}
    traded = [entry for label, rows in held.items() if is_traded[label] for entry in rows]
    if spot is None:
        cash = cash_of(entries, in_currency(balances, {entry.currency for entry in traded} - {""}))
        currency = require_one_currency(traded, cash)
    else:
        cash = restate(entries, traded, cash_of(entries, balances), spot, table.name, to_trade)
        currency = spot.base
    require_one_rate(traded if to_trade else [], currency)
    rows = [position(rows, currency, to_trade and is_traded[label]) for label, rows in held.items()]
    columns = ["shares", "price", "value", "quote", "lot", "currency", "unit", "place"]
    positions = pd.DataFrame(rows, pd.Index(list(held), name="ticker", dtype="str"), columns)

    derivatives = [entry for entry in entries if entry.role == "derivative"]
    if derivatives:
        notify(f"{table.name}: left out as derivatives: {listing(e.label for e in derivatives)}.")
    _mention_accounts(table.name, entries)
    mention_errors(table, table.cells)
    if statement.other_sheets and not cash:
        sheets = listing(statement.other_sheets)
        notify(f"{table.name}: no cash was found. If another sheet has it ({sheets}), add it here.")
    return Holdings(
        positions.astype(dict.fromkeys(columns[:5], float)),
        float(sum(part.amount for part in cash)),
        currency,
        tuple((part.label, part.amount) for part in cash if part.amount),
        float(np.nansum([e.value for e in derivatives if _is_in(e.currency, currency)])),
    )


def _is_in(currency: str, account: str) -> bool:
    return money.first_named(currency, account) == account


def _as_shares(table: Table, sections: list[StatementSection]) -> Table:
    """Tickers with one number each, under a name of the user's own or under none."""
    for section in sections:
        if section.has_sizes:
            raise InputError(f"{table.name} has a header but no rows of data.")
        if section.columns(words.SYMBOL) and section.columns(words.WEIGHT):
            raise InputError(
                f"{table.name} needs a column 'shares' or 'value': weights give no trades."
            )
        for line in section.lines:
            if len(line.filled) > 1 and words.UNSHOWN.fullmatch(line.filled[0]):
                raise line.error(f"it shows {line.filled[0]}. Correct the row, or delete it.")
    frame = labelled_frame(table)
    name = str(frame.columns[0] if frame.shape[1] == 1 else "")
    is_other = vocabulary.rank(name, words.PRICE | words.WEIGHT) is not None
    if 1 not in frame.shape or is_other or words.NOT_CURRENT.search(name):
        raise InputError(f"{table.name} has no column 'shares' or 'value' among: {listing(frame)}.")
    lines = [line for section in sections for line in section.sized_lines]
    amounts = [text for line in lines for text in line.filled if money.is_amount(text)]
    if amounts and all("%" in text for text in amounts):
        raise InputError(
            f"{table.name} needs a column 'shares' or 'value': weights give no trades."
        )
    marks = {money.currency_in(text) or money.currency_of_cash(name) for text in amounts}
    is_headed = any(section.columns(words.VALUE) for section in sections)
    column = "value" if is_headed or (len(marks) == 1 and "" not in marks) else "shares"
    cells = (text for s in sections for line in s.lines for text in line.filled)
    if len(named := set(map(money.currency_in, filter(money.is_amount, cells))) - {""}) > 1:
        raise InputError(
            f"{table.name}: these currencies cannot be added: {listing(sorted(named))}."
        )
    if (
        column == "shares"
        and name not in ("", "value")
        and vocabulary.rank(name, words.SHARES) is None
    ):
        notify(f"{table.name}: column {name!r} is taken for shares.")
    sizes = frame.iloc[:, 0] if name else frame.iloc[0]
    return open_statement(sizes, column, table.name, {}).table


def _read(
    table: Table,
    sections: list[StatementSection],
    chosen: list[StatementSection],
    assets: Collection[str],
) -> tuple[list[Entry], list[Balance]]:
    entries: list[Entry] = []
    unread, besides, decimal = [], [], table.options.decimal
    for section in sections:
        beside = section
        if section in chosen:
            rows, beside = without_balances(section)
            found, mark = read_entries(table, rows, assets) if rows.lines else ([], None)
            entries, decimal = entries + found, decimal or mark
        elif section.header and _may_be_held(section, assets):
            unread.append(section.title[:30] or section.header.place)
            continue
        if not beside.is_ledger:
            besides.append(beside)
    table = replace(table, options=replace(table.options, decimal=decimal))
    balances = [balance for beside in besides for balance in read_balances(table, beside)]
    figures = [figure for beside in besides for figure in unread_figures(beside)]
    figures += [f"column {n!r}" for s in chosen for n in s.names if kind_of(n) == "cash"]
    if figures:
        notify(
            f"{table.name}: not counted: {listing(figures, 4)}. If that is cash or money owed, "
            "name it 'Cash' or 'Pending'."
        )
    if unread:
        notify(f"{table.name}: tables not read as positions: {listing(dict.fromkeys(unread), 4)}.")
    return entries, balances


def _may_be_held(section: StatementSection, assets: Collection[str]) -> bool:
    has_shares = section.lines and section.columns(words.SHARES)
    return bool(has_shares) or any(t in assets for line in section.lines for t in line.filled)


def _name(entries: list[Entry], assets: Collection[str], what: str) -> None:
    """Spell the tickers as the assets do. A future on an asset is not a share of it."""
    securities = [entry for entry in entries if entry.role == "security" and entry.ticker]
    for entry in securities:
        if (inner := re.fullmatch(r".* \((\S+)\)", entry.ticker)) and entry.ticker not in assets:
            entry.ticker = inner[1] if inner[1] in assets else entry.ticker
    names = respelled((entry.ticker for entry in securities), assets, what)
    free = set(assets) - set(names.values())
    strangers = [name for name in names.values() if name not in assets]
    stems = {name: _AFFIX.sub("", name).rstrip(".") for name in (*strangers, *free)}
    counts, by_stem = Counter(stems.values()), {stems[asset]: asset for asset in free}
    found = {
        name: by_stem[stem]
        for name in strangers
        if (stem := stems[name]) in by_stem and counts[stem] == 2
        if stem in (name.rstrip("."), by_stem[stem])  # BP.L is not BP.DE
    }
    if found:
        notify(f"{what}: took {listing(f'{old} for {new}' for old, new in found.items())}.")
    for entry in entries:
        entry.ticker = found.get(entry.ticker) or names.get(entry.ticker, entry.ticker)
    for rows in grouped(securities, lambda entry: entry.ticker).values():
        contracts = [row for row in rows if words.DERIVATIVE.fullmatch(row.kind)]
        for row in contracts if len(contracts) < len(rows) else ():
            row.role = "derivative"


def _read_currencies_of_accounts(entries: list[Entry]) -> None:
    """Accounts or titles such as 'Margin CAD' and 'Margin USD' say what their rows do not."""
    texts = (re.findall(r"\b[A-Z]{3}\b", f"{e.account} {e.section.title}") for e in entries)
    codes = [money.currency_in(" ".join(found)) for found in texts]
    if len(set(codes) - {""}) > 1:
        for entry, code in zip(entries, codes, strict=True):
            entry.currency = money.first_named(entry.currency, code)


def _require_names(entries: list[Entry]) -> None:
    """Only a total may go without a name, and it will have to add up."""
    for entry in entries:
        if entry.role == "security" and not entry.label:
            if not math.isnan(entry.shares * entry.quote) or math.isnan(entry.value):
                hint = " pandas reads NA as missing: keep_default_na=False."
                raise entry.error(f"the name is missing.{hint * entry.line.origin.endswith('row')}")
            entry.role, entry.name = "total", "a row with no name"


def _checked(entries: list[Entry], doubtful: list[Entry], balances: list[Balance]) -> list[Entry]:
    """A row that is the sum of its ticker's others may be their summary. Only a total can tell."""
    if not doubtful:
        require_totals(entries, balances)
        return entries
    for reading in (entries, [entry for entry in entries if entry not in doubtful]):
        try:
            if require_totals(reading, balances):
                return reading
        except InputError:
            continue
    doubt = doubtful[0].error(
        f"this row of {doubtful[0].label} is the sum of its others, and may be their summary or "
        "one more of them. Delete it if it is the summary; or else join them in one row."
    )
    if not is_chance(doubtful, entries):
        raise doubt
    require_totals(entries, balances)
    notify(f"{doubt} They are all added up.")
    return entries


def _mention_accounts(name: str, entries: list[Entry]) -> None:
    held = [entry for entry in entries if entry.role != "total"]
    accounts = {entry.account for entry in held if entry.account}
    tables = grouped(held, lambda entry: entry.section.header).values()
    if len(accounts) > 1 or len(tables) > 1:
        parts = sorted(accounts) if len(accounts) > 1 else [t[0].section.title for t in tables]
        named = f" ({listing(parts, 4)})" * all(parts)
        notify(
            f"{name}: {len(parts)} accounts or tables{named} are added up. The orders do not say "
            "in which to trade, and take their cash for one pool."
        )
