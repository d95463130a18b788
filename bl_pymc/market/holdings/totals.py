"""Rows add up to their totals."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from bl_pymc.market.holdings import money, words
from bl_pymc.market.holdings.balances import Balance
from bl_pymc.market.holdings.entries import MONEY, Entry
from bl_pymc.market.holdings.lots import grouped, same, size


def require_totals(entries: list[Entry], balances: list[Balance]) -> bool:
    """Refuse a total that no rows add up to. Tells whether there was one to check."""
    rows = [entry for entry in entries if entry.role != "total"]
    beside = {0.0, *(b.amount for b in balances if b.kind in ("cash", "spendable"))}
    beside |= {sum(b.amount for b in balances if b.kind == "cash")}
    debts = sum(b.amount for b in balances if b.kind in ("debt", "pending"))
    beside |= {amount + debts for amount in beside}
    by_ticker = grouped((row for row in rows if row.ticker), lambda row: row.ticker)
    is_checked = False
    for i, total in enumerate(entries):
        if total.role != "total":
            continue
        own = by_ticker.get(total.ticker) or by_ticker.get(total.label.partition(" ")[0], [])
        if own and not math.isnan(total.shares):
            near = [
                row for row in own if (row.section, row.account) == (total.section, total.account)
            ]
            if not any(same(total.shares, size(part)) for part in (own, near)):
                raise total.error(
                    f"the total is {total.shares:,.10g} shares, but the rows of {own[0].ticker} "
                    f"add up to {size(own):,.10g}."
                )
        elif not math.isnan(total.value):
            parts = chain(_runs(entries, i), [rows], _named(total, rows))
            label = total.label or "the total"
            stated = Balance(total.line, label, "worth", total.value, total.currency)
            is_checked |= _require_sum(stated, parts, beside, 0.001)
    accounts = [
        part
        for key in (lambda e: e.section.header, lambda e: e.account)
        for part in grouped(rows, key).values()
    ]
    for worth in balances:
        if worth.kind == "worth" and rows:  # struck apart from the table, so perhaps a little off
            # A net value that leaves out the cash hides a loan of that size.
            is_net = bool(words.NET_WORTH.match(worth.label))
            is_beside = len(accounts) == 2 and not any(row.role == "cash" for row in rows)
            cash = (beside - {0.0, debts} if is_net and is_beside else beside) or beside
            is_checked |= _require_sum(worth, [rows, *accounts], cash, 0.01, is_net)
    return is_checked


def _named(total: Entry, rows: list[Entry]) -> Iterator[list[Entry]]:
    """The rows of the account, the class, the ticker or the currency that a total mentions."""
    texts = {*total.line.filled, *total.label.split()}
    codes = {money.PENCE: "GBP", "$": "USD"}
    yield [
        row
        for row in rows
        if texts & {row.account, row.kind, row.ticker, codes.get(row.quoted_in, row.quoted_in)}
    ]


def _runs(entries: list[Entry], at: int) -> Iterator[list[Entry]]:
    """The rows that a total may cover: those above it, back to a break, or else those below."""
    is_part = "sub" in " ".join(entries[at].line.filled).lower()

    def group(entry: Entry) -> tuple[object, ...]:
        part = (entry.kind, entry.ticker) if is_part else ()
        return entry.section, entry.account, entry.currency, *part

    for side in (entries[:at][::-1], entries[at + 1 :]):
        run: list[Entry] = []
        for entry, beyond in pairwise([*side, None]):
            assert entry
            run += [entry] * (entry.role != "total")
            is_break = beyond is None or beyond.role == "total" or group(beyond) != group(entry)
            if run and is_break and entry.role != "total":
                yield list(run)


def _require_sum(
    total: Balance,
    parts: Iterable[list[Entry]],
    cash: set[float],
    slack: float,
    is_net: bool = False,
) -> bool:
    """Unless it `is_net`, a total may leave out the cash. No sum across currencies is checked."""
    sums: list[float] = []
    is_checkable = True
    for part in filter(None, parts):
        values = np.array([row.value for row in part])
        currencies = {total.currency, *(row.currency for row in part)} - {""}
        if "$" in currencies:
            currencies = currencies - {"$"} | {money.first_named("$", *currencies, "USD")}
        if len(currencies) > 1 or np.isnan(values).any():
            is_checkable = False
            continue
        rounding = len(part) * (0.005 if (values % 1).any() else 0.5) + 0.005
        sums.append(values.sum() + min(cash, key=abs))
        for left_out in ((), ("pending",), ("debt",), () if is_net else MONEY):
            found = values[[row.role not in left_out for row in part]].sum()
            gap = min(abs(found + amount - total.amount) for amount in cash)
            if gap <= rounding + slack * abs(total.amount):
                return True
    if sums and is_checkable:
        nearest = min(sums, key=lambda found: abs(found - total.amount))
        raise total.line.error(
            f"{total.label} is {total.amount:,.2f}, but the rows add up to {nearest:,.2f}. "
            "A row or a loan is missing, or counted twice: export the file again, or correct it."
        )
    return False
