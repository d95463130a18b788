"""The cash, counted once however often a statement gives it."""

from collections import Counter

from bl_pymc.errors import listing, notify
from bl_pymc.market.holdings import money
from bl_pymc.market.holdings.balances import Balance
from bl_pymc.market.holdings.entries import MONEY, Entry
from bl_pymc.market.holdings.lots import same


def cash_of(entries: list[Entry], balances: list[Balance]) -> list[Balance]:
    """The amounts that make up the cash: in the table or else beside it, less what is owed."""
    rows = [
        Balance(e.line, e.label or "cash", e.role, e.value, e.currency)
        for e in entries
        if e.role in MONEY
    ]
    cash = [row for row in rows if row.kind == "cash"]
    statements = _statements(balances, entries)
    whole = [parts for parts in statements if parts[0].kind == "cash"]
    if cash and whole and not any(_is_one_of(parts, cash, rows) for parts in whole):
        stated = whole[0][0]
        everything = sum(e.value for e in entries if e.role != "total") + _sum(whole[0])
        worths = [b.amount for b in balances if b.kind == "worth"]
        worths += [entry.value for entry in entries if entry.role == "total"]
        if not any(same(worth, everything) for worth in worths):
            raise stated.line.error(
                f"{stated.label} is {_sum(whole[0]):,.2f}, but the table's cash is "
                f"{_sum(cash):,.2f}. If they are apart, list both in the table; else delete one."
            )
        cash, statements = cash + whole[0], []
    elif cash:
        statements = [parts for parts in statements if parts not in whole]

    owed = _owed(rows)
    owed += [  # what is still to come in may be part of the stated cash already
        b
        for b in _owed(balances)
        if b.amount < 0 and not any(same(abs(b.amount), abs(o.amount)) for o in owed)
    ]

    def net(parts: list[Balance]) -> list[Balance]:
        """An overdrawn balance is the loan itself, and what may be spent allows for the pending."""
        is_net = parts and parts[0].kind == "spendable" and (cash or whole)
        return parts + [
            debt
            for debt in owed
            if not (same(debt.amount, _sum(parts)) if debt.kind == "debt" else is_net)
        ]

    choices = [net(parts) for parts in [cash] * bool(cash) + statements] or [owed]
    least = min(choices, key=_sum)
    if not same(_sum(least), most := max(map(_sum, choices))):
        remark = f"the cash to spend is {_sum(least):,.2f}, though {most:,.2f} is stated too."
        notify(str(least[0].line.error(remark)))
    return least


def in_currency(balances: list[Balance], currencies: set[str]) -> list[Balance]:
    """Where the cash is summed in a base currency that the assets are not in, take their own."""
    sums = [b for b in balances if b.is_converted and b.currency not in currencies]
    parts = [b for b in balances if not b.is_converted and b.label in {s.label for s in sums}]
    if len(currencies) != 1 or not any(part.currency in currencies for part in parts):
        return balances
    foreign = [part for part in parts if part.currency not in currencies and part.amount >= 0]
    if amounts := {f"{part.amount:,.2f} {part.currency}" for part in foreign if part.amount}:
        notify(
            f"Cash in other currencies than the assets is left alone: {listing(sorted(amounts))}."
        )
    repeats = [
        b for b in balances if b not in parts and any(same(b.amount, s.amount) for s in sums)
    ]
    return [b for b in balances if b not in foreign and b not in repeats]


def _owed(balances: list[Balance]) -> list[Balance]:
    return [balance for balance in balances if balance.kind in ("debt", "pending")]


def _sum(parts: list[Balance]) -> float:
    return sum(part.amount for part in parts)


def _is_one_of(stated: list[Balance], cash: list[Balance], rows: list[Balance]) -> bool:
    """Whether the table has the stated cash already: as all of its own, or as a part."""
    amounts = [_sum(cash), _sum(rows), *(row.amount for row in cash)]
    return any(same(_sum(stated), amount) for amount in amounts) or not _sum(stated)


def _statements(balances: list[Balance], entries: list[Entry]) -> list[list[Balance]]:
    """Each way in which the cash is stated. One label, used again, is another account's."""
    by_label: dict[str, list[Balance]] = {}
    for balance in balances:
        if balance.kind in ("cash", "spendable"):
            label = " ".join(money.without_currency(balance.label).lower().split())
            by_label.setdefault(label, []).append(balance)
    accounts = len({(entry.section.header, entry.account) for entry in entries})
    statements = []
    for parts in by_label.values():
        parts = [part for part in parts if part.is_converted] or parts
        alike = max(Counter(part.currency for part in parts).values())
        if alike > accounts and len({(part.amount, part.currency) for part in parts}) == 1:
            parts = parts[:1]
        elif alike > accounts:
            raise parts[-1].line.error(
                f"{parts[-1].label} is stated {alike} times. Leave one line for each account."
            )
        statements.append(parts)
    return statements
