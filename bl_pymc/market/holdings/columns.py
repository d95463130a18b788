"""Which columns are shares, price and value, and which decimal mark: those that multiply out."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.labels import Array
from bl_pymc.market.holdings import money, words
from bl_pymc.market.holdings.sections import StatementLine, StatementSection
from bl_pymc.tables import vocabulary
from bl_pymc.tables.table import Table

TOLERANCE = 0.02  # a value may be struck at the bid, or a moment before the price


def multiplies_out(shares: Array | float, price: Array | float, value: Array | float) -> np.ndarray:
    """Whether shares × price is the value in size, but for rounding to cents."""
    gap = np.abs(np.abs(shares * price) - np.abs(value))
    return np.asarray(gap <= np.abs(value) * TOLERANCE + 0.01)


@dataclass(frozen=True, eq=False)
class NumberColumns:
    """A section's columns of numbers, and their roles. A column that it lacks is None."""

    numbers: dict[int, Array]
    shares: int | None
    price: int | None
    value: int | None
    decimal: str | None

    def at(self, column: int | None, row: int) -> float:
        return np.nan if column is None else float(self.numbers[column][row])

    @property
    def agreeing(self) -> int:
        """The rows in which shares × price is the value, with the price perhaps in hundredths."""
        if self.shares is None or self.price is None or self.value is None:
            return 0
        shares, price, value = (self.numbers[i] for i in (self.shares, self.price, self.value))
        agrees = multiplies_out(shares, price, value) | multiplies_out(shares, price / 100, value)
        return int((agrees & (value != 0)).sum())


def read_figures(table: Table, section: StatementSection, ticker: int) -> NumberColumns:
    """The reading under which the most rows multiply out. On a tie, the usual one."""
    roles = _candidates(section, ticker)
    if not (roles[0] or roles[2]):
        raise InputError(f"{table.name} needs a column 'shares' or 'value' with numbers in it.")
    columns = sorted({*roles[0], *roles[1], *roles[2]})
    columns += _numeric(section, words.LOT | words.MULTIPLIER, ticker)
    cleaned = _cleaned(table, section, columns, ticker)
    choices: list[Any] = list(product(*(columns or (None,) for columns in roles)))

    def read(decimal: str | None) -> NumberColumns:
        marked = replace(cleaned, options=replace(table.options, decimal=decimal))
        numbers = marked.scaled(columns)
        free = {i: name for i, name in enumerate(section.names) if i not in (*columns, ticker)}
        free = {i: name for i, name in free.items() if vocabulary.key(name) != "multiplier"}
        free = {i: name for i, name in free.items() if not _counts_pieces(section, i)}
        if (unit := marked.unit_column(free)) is not None:
            numbers |= marked.scaled(roles[2] or roles[0], unit)
        return max(
            (NumberColumns(numbers, s, p, v, decimal) for s, p, v in choices if s != v),
            key=lambda figures: figures.agreeing,
        )

    usual: NumberColumns | InputError
    try:
        usual = read(table.options.decimal)
        if table.options.decimal or usual.agreeing == len(section.lines):
            return usual
    except InputError as error:
        usual = error
    readings = {}
    for mark in ".,":
        with suppress(InputError):
            readings[mark] = read(mark)
    # Both marks fit 1,200 × 50 = 60,000. But money is not written to three decimals.
    mark = max(readings, key=lambda m: (readings[m].agreeing, _size(readings[m])), default="")
    if mark and readings[mark].agreeing > (
        usual.agreeing if isinstance(usual, NumberColumns) else 0
    ):
        notify(f"{table.name}: took {mark!r} for the decimal mark, as shares × price is the value.")
        return readings[mark]
    if isinstance(usual, InputError):
        raise usual
    return usual


def require_one_size(section: StatementSection, figures: NumberColumns) -> None:
    """Two columns of one name may be two accounts, unless just one of them multiplies out."""
    size, numbers = figures.value if figures.shares is None else figures.shares, figures.numbers
    assert section.header
    assert size is not None
    for i in section.namesakes(size, words.SHARES | {n: 99 + r for n, r in words.VALUE.items()}):
        other = np.nan_to_num(numbers.get(i, 0))
        if not other.any() or np.array_equal(other, np.nan_to_num(numbers[size])):
            continue
        if not figures.agreeing or section.namesakes(figures.value or 0, words.VALUE):
            raise section.header.error(
                f"columns {size + 1} and {i + 1} are both {section.names[size]!r}. Keep one; or "
                "if they are two accounts, list one below the other."
            )


def _counts_pieces(section: StatementSection, column: int) -> bool:
    return any(words.PIECES.fullmatch(line.texts[column]) for line in section.lines)


def _size(figures: NumberColumns) -> float:
    return 0.0 if figures.value is None else np.nansum(np.abs(figures.numbers[figures.value]))


def _candidates(section: StatementSection, ticker: int) -> tuple[list[int], list[int], list[int]]:
    """The columns that may be shares, price and value. 'Amount' is whichever is still lacking."""
    shares, prices, values, either, unlocked = (
        _numeric(section, known, ticker)
        for known in (words.SHARES, words.PRICE, words.VALUE, words.EITHER, words.UNLOCKED)
    )
    for unsure in [either] if values else [either, shares]:  # a 'Position' of $1,000 is a value
        for i in [i for i in unsure if _is_money(section, i)]:
            unsure.remove(i)
            values.append(i)
    is_wallet = unlocked or ticker in section.columns(words.COIN | words.CURRENCY)
    if shares:
        return shares, prices, values or ([] if unlocked else either)
    if values or is_wallet or not either:
        return either or unlocked, prices, values
    if len(either) > 1 and prices:
        return either, prices, either
    assert section.header
    raise section.header.error(
        f"column {section.names[either[0]]!r} may count shares or money, and nothing beside it "
        "tells which. Name it 'shares' or 'value'."
    )


def _is_money(section: StatementSection, column: int) -> bool:
    texts = (line.texts[column] for line in section.sized_lines)
    amounts = [text for text in texts if any(map(str.isdigit, text))]
    is_marked = bool(amounts) and all(map(money.currency_in, amounts))
    return is_marked or bool(money.currency_in(section.names[column]))


def _numeric(section: StatementSection, known: vocabulary.Names, ticker: int) -> list[int]:
    """Columns of these names, but for any of words, such as a 'Position' that is long or short."""
    found, names = [], section.names
    for i in section.columns(known):
        is_share = "%" in names[i] and known is not words.PRICE
        if i == ticker or is_share or words.NOT_CURRENT.search(names[i]):
            continue
        texts = [text for line in section.lines if (text := line.text(i))]
        if known is not words.PRICE and texts and all(text.endswith("%") for text in texts):
            continue
        if texts and all(map(money.is_currency, texts)) and names[i + 1 : i + 2] == [""]:
            found.append(i + 1)  # one name over a currency and its amount
        elif not texts or any(text[-1].isdigit() or money.is_amount(text) for text in texts):
            found.append(i)
        elif any(text[0].isdigit() for text in texts) or len(section.names) == 2:
            found.append(i)  # to be refused, or rid of a coin's name
    return found


def _cleaned(
    table: Table, section: StatementSection, columns: Collection[int], ticker: int
) -> Table:
    """The section as a table of its own, with nothing but the numbers left in `columns`."""

    def cleaned(line: StatementLine, i: int) -> object:
        text = line.texts[i]
        if i not in columns or not isinstance(line.cells[i], str):
            return line.cells[i]
        if words.TOTAL.fullmatch(text) and not any(map(str.isdigit, text)):
            return ""
        return money.bare(text.removesuffix(f" {line.texts[ticker]}"))

    assert section.header
    rows = [[cleaned(line, i) for i in range(len(line.cells))] for line in section.lines]
    cells = pd.DataFrame(rows, [line.number for line in section.lines], dtype=object)
    width = int(pd.notna(section.header.cells).sum()) if table.separator else None
    part = replace(table, cells=cells, header=[section.names], names=section.names, width=width)
    part.require_even_rows(allow_short=True)
    return part


def ticker_column(section: StatementSection, assets: Collection[str]) -> int:
    """Of the columns that may name the securities, the one that names the most assets."""
    sizes = section.columns(words.SHARES | words.PRICE | words.VALUE)
    sizes = [i for i in sizes if any(money.is_amount(line.texts[i]) for line in section.lines)]
    columns = [i for known in (words.SYMBOL, words.NAME) for i in section.columns(known)]
    columns = [i for i in columns if i not in sizes] or section.columns(words.CURRENCY)
    others = [i for i in range(len(section.names)) if i not in sizes]
    if not section.columns(words.SYMBOL) or not columns:
        columns += others or sizes
    return max(columns, key=lambda i: sum(line.texts[i] in assets for line in section.lines))


def currency_column(section: StatementSection, taken: Collection[int | None]) -> int | None:
    """Whatever its name, the one column that holds currencies and nothing else."""
    found = [
        i
        for i, name in enumerate(section.names)
        if name and i not in taken and not words.NOT_CURRENT.search(name)
        if not words.NOT_TRADED_IN.search(name)
        if (texts := {line.text(i) for line in section.lines} - {""})
        if all(map(money.is_currency, texts))
        and i not in section.columns(words.VALUE | words.PRICE)
    ]
    return found[0] if len(found) == 1 else None


def converted_column(section: StatementSection, figures: NumberColumns) -> int | None:
    """Beside the values in each security's own currency, those in the account's."""
    if figures.value is None or money.currency_in(section.names[figures.value]):
        return None
    is_local = re.search(r"(?i)lo[ck]al", section.names[figures.value])
    for i in section.columns(words.VALUE):
        is_named = money.currency_in(section.names[i]) not in ("", "$")
        if i in figures.numbers and i != figures.value and (is_named or is_local):
            return i
    return None
