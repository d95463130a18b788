"""What a statement says beside its positions: the cash, a debt, and what it is all worth."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import pandas as pd

from bl_pymc.market.holdings import money, words
from bl_pymc.market.holdings.sections import StatementLine, StatementSection
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import spreadsheet_error
from bl_pymc.tables.table import Table

KINDS = {
    "spendable": words.SPENDABLE,
    "cash": words.ALL_CASH,
    "debt": words.DEBT,
    "pending": words.PENDING,
    "worth": words.WORTH,
    "credit": words.CREDIT,  # never spent
}
_NOW = vocabulary.names(
    "current_total total current ending_value market_value value balance amount"
)
_SUMS = ("total", "net")
_AFTER_LABEL = re.compile(r"(?<=\D:)(?<!\b(?i:cur):) *(?=\S)")
_BASE = re.compile(r"(?i)(base|account|reporting) currency\W+(\w{3})\b")


@dataclass(frozen=True)
class Balance:
    line: StatementLine
    label: str
    kind: str  # a key of KINDS
    amount: float
    currency: str

    @property
    def is_converted(self) -> bool:
        """Whether it adds up, in the base currency, the lines of each currency."""
        return bool(re.search(r"(?i)base[ _](currency|summary)", " ".join(self.line.filled)))


@lru_cache(maxsize=2**12)
def kind_of(label: str) -> str | None:
    spaced = re.sub(r"_|(?<=[a-z])(?=[A-Z][a-z])", " ", label.strip(" :*"))
    whole = " ".join(re.findall(r"\w+", money.without_currency(spaced)))  # Cash (on hold)
    if owed := [kind for kind in ("debt", "pending") if KINDS[kind].fullmatch(whole)]:
        return owed[0]
    plain = re.sub(r"(?i) in$|\(.*\)$", "", money.without_currency(spaced)).strip()
    return next((kind for kind, pattern in KINDS.items() if pattern.fullmatch(plain)), None)


def amount_in(table: Table, line: StatementLine, text: str) -> float:
    """One of a line's cells, or a part of one, as a number."""
    cell = line.cells[line.texts.index(text)] if text in line.texts else text
    cell = money.bare(text) if isinstance(cell, str) else cell
    alone = replace(table, cells=pd.DataFrame([[cell]], [line.number], dtype=object), names=[])
    return float(alone.numbers([0])[0][0])


def signed(line: StatementLine, label: str, amount: float) -> float:
    """A loan or a pending purchase is owed whatever its sign. A margin balance may be in credit."""
    if kind_of(label) != "debt" and not words.PAYABLE.search(label):
        return amount
    is_either = re.fullmatch(r"(?i)margin( balance)?\W*|cash ?[(/].*", label)
    if amount > 0 and is_either and kind_of(label) == "debt":
        raise line.error(
            f"{label.strip(' :')} of {amount:,.2f} may be owed or owned. Name it 'Margin loan' or "
            "'Cash'."
        )
    return -abs(amount)


def base_currency(sections: Iterable[StatementSection]) -> str:
    lines = (line for s in sections for line in [s.header, *s.lines[:50]] if line)
    found = (_BASE.search(" ".join(line.filled)) for line in lines)
    return next((money.currency_in(match[2]) for match in found if match), "")


def without_balances(section: StatementSection) -> tuple[StatementSection, StatementSection]:
    """The rows of positions, and apart from them the lines such as 'Buying power: 5,000'."""
    sizes = section.columns(words.VALUE) + section.columns(
        words.SHARES | words.EITHER | words.PRICE
    )
    currency = section.column(words.CURRENCY)
    rows, apart = [], []
    width = max(i for i, name in enumerate(section.names) if name) + 1
    for line in section.lines:
        aside = replace(line, cells=line.cells[width:], texts=line.texts[width:])
        if aside.filled and kind_of(aside.filled[0]):  # a note to the right of the table
            apart.append(aside)
            blank = [""] * len(aside.texts)
            line = replace(line, cells=line.cells[:width] + blank, texts=line.texts[:width] + blank)
            if not line.filled:
                continue
        amount, first = next(filter(None, map(line.text, sizes)), ""), line.filled[0]
        rest = [text for text in line.filled[1:] if "%" not in text and not money.is_currency(text)]
        is_pair = len(rest) == 1
        is_labelled = first.endswith(":") and not words.BARE_TOTAL.fullmatch(first)
        if amount and (label := next(filter(_restates_cash, line.filled), "")):
            texts = [label, amount, line.text(currency)]
            cells = [label, line.cells[line.texts.index(amount)], texts[2]]
            apart.append(replace(line, cells=cells, texts=texts))
        elif is_pair and (
            is_labelled or kind_of(first) == "worth" or (kind_of(first) and not amount)
        ):
            apart.append(line)
        else:
            rows.append(line)
    return replace(section, lines=rows), StatementSection(None, lines=apart)


def unread_figures(section: StatementSection) -> list[str]:
    """Labelled amounts that mean nothing to us, and may yet be cash or a debt."""
    lines = [] if section.header else section.lines
    pairs = (_parts(line) for line in lines)
    return [
        f"{label.strip(' :')} {amount}"
        for label, amount in (pair for pair in pairs if len(pair) == 2)
        if money.is_amount(amount) and "%" not in amount and re.search("[1-9]", amount)
        if not (kind_of(label) or words.NO_BALANCE.search(label) or words.TOTAL.fullmatch(label))
    ]


def _parts(line: StatementLine) -> list[str]:
    return [part for text in line.filled for part in _AFTER_LABEL.split(text)]


def _restates_cash(label: str) -> bool:
    if label[0].isdigit() or " " not in label:
        return False
    kind = kind_of(label)
    return kind in ("spendable", "credit") or (kind == "cash" and label.lower().startswith(_SUMS))


def read_balances(table: Table, section: StatementSection) -> Iterator[Balance]:
    """Amounts that follow their labels, or that stand under them."""
    kinds = {i: kind for i, name in enumerate(section.names) if (kind := kind_of(name))}
    kinds = {} if section.columns(words.SHARES) else kinds  # its values are single positions'
    for line in section.lines:
        found = list(_labelled(section, line))
        is_total = len(section.lines) > 1 and words.TOTAL.fullmatch(line.filled[0])
        if not found and not is_total:
            found = [(section.names[i], [line.texts[i]]) for i in kinds]
        codes = [money.currency_in(text) for text in line.filled if money.is_currency(text)]
        for label, texts in found:
            texts = [text for text in texts if money.is_amount(text) and "%" not in text]
            kind = kind_of(label)
            cells = (*line.texts, *_parts(line))
            broken = [t for t in cells if t.startswith("#") or words.UNSHOWN.fullmatch(t)]
            if broken and not texts and kind not in ("worth", "credit"):
                cause = spreadsheet_error(broken[0]) or f"it shows {broken[0]}."
                raise line.error(f"{label.strip(' :')} has no amount: {cause}")
            if len(set(texts)) > 1 and kind not in ("worth", "credit"):
                raise line.error(f"{label!r} has several amounts. Leave only today's.")
            if kind and len(set(texts)) == 1:
                currency = money.first_named(*map(money.currency_in, (texts[0], label)), *codes)
                amount = amount_in(table, line, texts[0])
                amount = signed(line, label, amount)
                yield Balance(line, label.strip(" :"), kind, amount, currency)


def _labelled(section: StatementSection, line: StatementLine) -> Iterator[tuple[str, list[str]]]:
    texts = _parts(line)
    if money.is_currency(texts[0]) and kind_of(section.title) == "cash":
        texts = [section.title, *texts]
    for i, label in enumerate(texts):
        is_placed = i == 0 or label.endswith(":") or money.is_amount(texts[i - 1])
        if not (is_placed and kind_of(label)):
            continue
        if i == 0 and line.text(now := section.column(_NOW)):
            yield label, [line.text(now)]
            continue
        amounts = []
        for text in texts[i + 1 :]:
            if not (money.is_amount(text) or money.is_currency(text)):
                break
            amounts.append(text)
        yield label, amounts
