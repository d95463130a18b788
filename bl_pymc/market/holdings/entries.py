"""The rows of a table of positions, each told apart: a security, cash, a lot or a total."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from bl_pymc.errors import InputError, notify
from bl_pymc.market.holdings import money, words
from bl_pymc.market.holdings.balances import amount_in, kind_of, signed
from bl_pymc.market.holdings.columns import (
    converted_column,
    currency_column,
    multiplies_out,
    read_figures,
    require_one_size,
    ticker_column,
)
from bl_pymc.market.holdings.sections import StatementLine, StatementSection
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import spreadsheet_error
from bl_pymc.tables.table import Table

MONEY = ("cash", "pending", "debt")
_ACCOUNT_TYPES = {"cash", "margin", "short", "financing", ""}  # a 'Type' that is not the asset's


@dataclass(eq=False)
class Entry:
    """One row. Numbers are NaN and texts are empty where it does not say."""

    line: StatementLine
    section: StatementSection
    ticker: str
    name: str
    kind: str  # its asset class
    account: str
    shares: float
    quote: float  # the price as it is written
    value: float
    quoted_in: str
    currency: str  # of the value
    lot: float
    multiplier: float
    role: str = "security"  # or derivative, total, or one of MONEY

    @property
    def label(self) -> str:
        return self.ticker or self.name

    @property
    def is_priced(self) -> bool:
        """Whether it has shares at a price of their own, as cash and totals have not."""
        if math.isnan(self.quote):
            return abs(self.value / self.shares - 1) > 0.02 if self.shares else False
        return not math.isnan(self.shares) and abs(self.quote - 1) > 0.02

    def error(self, cause: str) -> InputError:
        return self.line.error(cause)


def read_entries(
    table: Table, section: StatementSection, assets: Collection[str]
) -> tuple[list[Entry], str | None]:
    """The rows, and the decimal mark if it is known or they have settled it."""
    ticker = ticker_column(section, assets)
    figures = read_figures(table, section, ticker)
    require_one_size(section, figures)
    others = (words.NAME, words.KIND, words.ACCOUNT, words.CURRENCY, words.VALUE_CURRENCY)
    name, kind, account, currency, value_currency = (
        next((i for i in section.columns(known) if i != ticker), None) for known in others
    )
    lot, multiplier = (
        next((i for i in section.columns(known) if i in figures.numbers), None)
        for known in (words.LOT, words.MULTIPLIER)
    )
    if currency is None:
        currency = currency_column(section, (ticker, name, account, value_currency))
    # A column 'Lot' may number the tax lots, and the sizes of board lots are round.
    is_plain = lot is not None and vocabulary.key(section.names[lot]) == "lot"
    if lot is not None and is_plain and any(n > 1 and n % 5 for n in figures.numbers[lot]):
        lot = None
    contracts, converted = section.columns(words.CONTRACT), converted_column(section, figures)
    if {line.text(kind).lower() for line in section.lines} <= _ACCOUNT_TYPES:
        kind = None

    def stated(line: StatementLine, column: int | None) -> str:
        """The currency in a cell, in its header, or in a cell beside it that shares the header."""
        if column is None:
            return ""
        names = [*section.names, "end"]
        beside = [column - 1] * (not names[column]) + [column + 1] * (not names[column + 1])
        texts = [line.texts[i] for i in beside if money.is_currency(line.texts[i])]
        texts = [line.texts[column], names[column], *texts]
        return money.first_named(*map(money.currency_in, texts))

    entries, counts = [], Counter(line.text(ticker) for line in section.lines)
    plain = any(line.text(i) in ("Cash", "cash") for line in section.lines for i in (ticker, name))
    has_accounts = len({line.text(account) for line in section.lines}) > 1
    for row, line in enumerate(section.lines):
        local = money.first_named(_code(line.text(currency)), stated(line, figures.value))
        worth = figures.value if math.isnan(figures.at(converted, row)) else converted
        entry = Entry(
            line,
            section,
            ticker=line.text(ticker),
            name=line.text(name),
            kind=line.text(kind) or _class_in(section.title),
            account=line.text(account),
            shares=figures.at(figures.shares, row),
            quote=figures.at(figures.price, row),
            value=figures.at(worth, row),
            quoted_in=money.first_named(stated(line, figures.price), local),
            currency=money.first_named(
                stated(line, worth), money.currency_in(line.text(value_currency))
            ),
            lot=figures.at(lot, row),
            multiplier=figures.at(multiplier, row),
        )
        if entry.currency == money.PENCE:
            entry.value, entry.currency = entry.value / 100, "GBP"
        if entry.currency in ("", *money.SHARED):
            named = "GBP" if entry.quoted_in == money.PENCE else entry.quoted_in
            is_foreign = entry.currency and entry.is_priced and not _agrees(entry)
            entry.currency = money.first_named(entry.currency, "" if is_foreign else named)
        if _is_short(entry):
            entry.shares, entry.value = -abs(entry.shares), -abs(entry.value)
        is_contract = any(line.text(i).strip("0.") for i in contracts)
        is_sum = any(map(words.BARE_TOTAL.fullmatch, set(line.filled) - {entry.ticker}))
        is_all = entry.account.lower() == "all" or bool(words.ALL_ACCOUNTS.search(entry.account))
        is_sum |= has_accounts and is_all
        is_alone = entry.ticker and counts[entry.ticker] == 1 and not math.isnan(entry.shares)
        entry.role = "total" if is_sum and not is_alone else _role(entry, assets, is_contract)
        if entry.role != "total":
            is_sized = not (math.isnan(entry.shares) and math.isnan(entry.value))
            _require_held(entry, [ticker] if is_sized else [ticker, figures.shares, worth])
        if entry.role in ("cash", "debt") and _is_namesake(entry, plain):
            entry.role = "security"
        if entry.role in MONEY:
            _count_money(table, entry)
        if entry.role in ("debt", "pending"):
            label = next(text for text in line.filled if kind_of(text) == entry.role)
            entry.value = signed(line, label, entry.value)
        if entry.role == "cash" or entry.ticker in assets:
            _require_no_rate(entry)
        entries.append(entry)
    return entries, figures.decimal


def _is_short(entry: Entry) -> bool:
    line, section = entry.line, entry.section
    if (
        entry.shares < 0
        or any(line.texts[i].lower() in ("short", "s", "sell") for i in section.columns(words.SIDE))
        or words.SHORT.fullmatch(section.title)
        or line.text(section.column(words.SOLD_SHORT)).strip("0.,")
    ):
        return True
    for i in section.columns(words.KIND | {"position": 99}):
        if words.SHORT.fullmatch(line.texts[i]):
            is_dated = any(words.DATE.fullmatch(line.texts[j]) for j in section.varying)
            if is_dated and not entry.value < 0 and i in section.columns(words.KIND):
                doubt = entry.error(
                    f"{line.texts[i]!r} may mean a short sale or a lot of under a year. Name the "
                    f"column {section.names[i]!r} 'side' or 'term'."
                )
                longs = [row for row in section.lines if row.texts[i].lower() == "long"]
                if any(_year(row) > _year(line) for row in longs):  # so it is no term
                    raise doubt
                notify(f"{doubt} It is taken for a lot that is held.")
                return False
            return True
    return False


def _year(line: StatementLine) -> str:
    dates = " ".join(filter(words.DATE.fullmatch, line.filled))
    return min(re.findall(r"\d{4}", dates), default="")


def _is_namesake(entry: Entry, is_beside_cash: bool) -> bool:
    """Whether a row with no price only sounds like money, as LOAN and Cash Converters do."""
    label, name = entry.label, entry.name * (entry.name != entry.label)
    is_classed = words.CASH.fullmatch(entry.kind) or words.SWEEP.search(name) or kind_of(name)
    size = entry.value if math.isnan(entry.shares) else entry.shares
    if not size > 0 or entry.quote > 0 or entry.shares == entry.value or is_classed:
        return False
    is_ticker, is_phrase = label in ("CASH", "LOAN"), label.lower().startswith("cash ")
    rest = name if is_ticker else label[5:] * (is_phrase and not kind_of(label))
    is_odd = bool(rest) and not (words.OF_MONEY.search(rest) or money.currency_of_cash(rest))
    if label == "LOAN":
        return is_odd or (entry.shares > 0 and not rest)
    if is_odd and words.COMPANY.search(rest):
        return True
    doubt = entry.error(
        f"{label} may be money or a security. If it is money, name it 'Cash'; or else give its "
        "shares and price, or delete the row."
    )
    if (is_odd or (is_ticker and not rest)) and is_beside_cash:
        raise doubt
    if is_odd:
        notify(f"{doubt} It is counted as cash.")
    return False


def _require_held(entry: Entry, essential: list[int | None]) -> None:
    """Refuse a row whose name or size is a spreadsheet's error, or that has been sold."""
    line, section = entry.line, entry.section
    for i in essential:
        if i is not None and (cause := spreadsheet_error(line.texts[i])):
            raise InputError(f"{line.origin} {line.number}, column {section.names[i]!r}: {cause}")
    if words.UNSHOWN.fullmatch(entry.ticker):
        raise entry.error(f"the ticker shows {entry.ticker}. Correct the row, or delete it.")
    is_closed = line.text(section.column({"status": 0})).lower() in ("closed", "sold")
    if entry.shares and (is_closed or words.DATE.match(line.text(section.column(words.CLOSED)))):
        raise entry.error(f"this row of {entry.label} is marked as sold. Keep only what is held.")


def _require_no_rate(entry: Entry) -> None:
    """A rate of exchange shows that a row is foreign, but not whether it has been applied."""
    rate = entry.line.text(column := entry.section.column(words.EXCHANGE_RATE))
    is_foreign = money.is_amount(rate) and not re.fullmatch(r"[01]([.,]0*)?", rate)
    if is_foreign and column in entry.section.varying and not entry.currency:
        raise entry.error(
            f"{entry.label} has a rate of exchange of {rate}, but its value names no currency. "
            "Give every value in one, under a name such as 'Value (USD)'."
        )


def _code(text: str) -> str:
    """A cell of the column of currencies, which may hold one that we do not know."""
    return money.currency_of_cash(text) or text.upper()


def _class_in(title: str) -> str:
    """'Options' classes the rows below it. 'Cash account' and 'Stocks & options' do not."""
    is_mixed = re.search(r"(?i)\band\b|&|cash", title)
    return "" if is_mixed or words.ONE_ACCOUNT.search(title) or len(title.split()) > 4 else title


def _agrees(entry: Entry) -> bool:
    return math.isnan(entry.value) or bool(multiplies_out(entry.shares, entry.quote, entry.value))


def _role(entry: Entry, assets: Collection[str], is_contract: bool) -> str:
    ticker, texts = entry.ticker, entry.line.filled
    has_price = not math.isnan(entry.shares * entry.quote)
    is_whole = multiplies_out(entry.shares, entry.quote, entry.value)  # as no option does
    is_fund = ticker in assets and (is_whole or "ETF" in entry.name)
    if is_contract or words.OPTION.fullmatch(entry.kind):
        return "derivative"
    if words.OPTION_NAME.search(entry.name) and not is_fund:
        return "derivative"
    if ticker in assets:
        return "security"
    if words.DERIVATIVE.fullmatch(entry.kind):
        return "derivative"
    labels = [ticker] if ticker else texts
    if any(map(words.TOTAL.fullmatch, labels)) and (not has_price or " " in entry.label):
        is_named_so = has_price and words.TOTAL.fullmatch(entry.label.split()[0])
        return "security" if is_named_so else "total"  # Total Stock Market is a fund
    for role in ("pending", "debt"):
        if not has_price and role in map(kind_of, [*labels, entry.name]):
            return role
    labels = [entry.label] if entry.label else texts
    return "cash" if _is_cash(entry, labels, assets) else "security"


def _is_cash(entry: Entry, labels: list[str], assets: Collection[str]) -> bool:
    """CASH, USD and NOK are also tickers, but a security has a price and cash has none."""
    ticker, is_security = entry.ticker, words.SECURITY.search(entry.kind)
    is_classed = words.CASH.fullmatch(entry.kind) is not None
    if is_security and not is_classed:
        return False
    is_described = words.SWEEP.search(entry.name) is not None
    if money.is_currency(ticker) and ticker not in ("p", "NOK") and not ticker.istitle():
        return (
            is_described
            or is_classed
            or entry.shares == 1
            or not entry.quote > 3
            or not _agrees(entry)
        )
    if entry.is_priced and (_agrees(entry) or math.isnan(entry.quote)):
        is_plain = kind_of(entry.label) == "cash"
        return is_plain and (entry.label != "CASH" or entry.shares == 1)
    if ticker in ("USDT", "USDC"):  # money, where the prices are counted in it
        return any(asset.endswith(ticker) for asset in assets)
    is_bare = math.isnan(entry.quote) and math.isnan(entry.value)  # shares of who knows what
    is_sweep = words.SWEEP_TICKER.fullmatch(ticker) or (is_described and not (is_bare and ticker))
    is_named = any(words.CASH.fullmatch(label) or kind_of(label) == "cash" for label in labels)
    return bool(is_sweep or is_classed or is_named)


def _count_money(table: Table, entry: Entry) -> None:
    """Leave the amount as the value, wherever in the row it stood."""
    named = money.first_named(*map(money.currency_of_cash, (entry.ticker, entry.name)))
    if math.isnan(entry.value) or entry.value == entry.shares:  # so nothing was converted
        named = money.first_named(named, entry.quoted_in.replace(money.PENCE, "GBP"))
    if math.isnan(entry.value) and not math.isnan(entry.shares * entry.quote):
        is_par = entry.quote == 100 and entry.shares != 1  # in percent, or in pence
        entry.value = entry.shares * (1 if is_par else entry.quote)
    is_home = {named, entry.quoted_in} <= {"", entry.currency}
    if is_home and entry.quote == 1 and abs(entry.shares) > 0 and not _agrees(entry):
        raise entry.error(
            f"{entry.shares:,.10g} of {entry.label} at 1 is not its value of {entry.value:,.2f}."
        )
    if not math.isnan(entry.value):
        is_converted = entry.is_priced and entry.quote != 100
        if entry.value == entry.shares and named not in ("", "$"):
            entry.currency = named
        elif not is_converted:
            entry.currency = money.first_named(entry.currency, named)
        elif entry.currency == named:
            entry.currency = ""
        return
    names = entry.section.names
    amounts = {
        text: names[i]
        for i, text in enumerate(entry.line.texts)
        if money.is_amount(text)
        and "%" not in text + names[i]
        and vocabulary.rank(names[i], words.ACCOUNT | words.WEIGHT | words.SYMBOL) is None
    }
    if not math.isnan(entry.shares):
        entry.value = entry.shares
    elif len(amounts) > 1 or any(text.startswith("#") for text in entry.line.texts):
        raise entry.error(f"the amount of {entry.label!r} is not under the shares or the value.")
    else:
        entry.value = sum(amount_in(table, entry.line, text) for text in amounts)
    entry.currency = money.first_named(*map(money.currency_in, amounts), named, entry.currency)
