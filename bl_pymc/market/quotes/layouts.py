"""Which columns of a dated block hold what: long, wide, one ticker, or two header rows."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.labels import Array
from bl_pymc.market.quotes.fields import FIELDS, RETURN, field_of
from bl_pymc.market.quotes.vendors import without_period_suffix
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import Shown
from bl_pymc.tables.headers import Block
from bl_pymc.tables.named import mention_unread
from bl_pymc.tables.records import Records, repeat
from bl_pymc.tables.table import Row

CLOSES = ("close", "adj_close")
GIVE_RETURNS = "Give prices here, not returns: those go to --returns (returns=)."
_BLOOMBERG_NAME = re.compile(r".+ (equity|index|comdty|curncy|govt|corp)", re.I)
_ADJUSTMENT = re.compile(
    r"(?i)(?<!un)adj|fact?or|^div|dividend|distribution|split|total.?ret|^ret$"
    r"|gains?(?![a-z])|[ls]t.?cg|payout|aussch[üu]e?ttung|分红|分配金"
)
_NOTHING = re.compile(r"[-0.,]*")
_NOT_A_TICKER = re.compile(
    r"yahoo|yfinance|stooq|nasdaq|investing|tiingo|alphavantage|ariva|bloomberg|fred|historical"
    r"|history|data|stock|prices?|quotes?|daily|weekly|monthly|adjusted|ohlcv?|export"
    r"|1(d|wk|mo)|(19|20)\d\d-\d\d-\d\d|\(\d\)",
    re.I,
)


def price_records(block: Block) -> Records:
    """The block's bars, with the fields of `FIELDS`."""
    table = block.table
    if not block.columns:
        raise InputError(f"{table.name} has dates but no prices.")
    row, names = _field_names(block)
    fields = field_columns(names)
    if "factor" in fields and not _adjusts(block, names, fields["factor"]):
        del fields["factor"]
    has_close = any(close in fields for close in CLOSES)
    is_bars = has_close and not _is_wide(block, names, fields)
    if is_bars:
        _mention_adjustments(block, names, fields)

    if (ticker := ticker_column(block, names, sure=is_bars)) is not None:
        del names[ticker]
        fields = fields if has_close else {"close": _lone_price(block, names)}
        _require_distinct(block, names, fields)
        return Records.from_rows(block, table.labels(ticker), field_values(block, fields))
    if has_close and (owners := _owners(block, row, names)):
        return _by_ticker(block, {i: (owners[i], names[i]) for i in owners})
    if joined := _joined_names(names):
        others = {i: name for i, name in names.items() if i not in joined}
        _mention_adjustments(block, others, field_columns({i: n for i, (_, n) in joined.items()}))
        return _by_ticker(block, joined)
    if is_bars:
        _require_distinct(block, names, fields)
        _mention_unread(block, names, fields)
        labels = repeat(ticker_from_title(table.title), len(block.stamps))
        return Records.from_rows(block, labels, field_values(block, fields))
    if not has_close and len(fields) > max(1, len(names) / 2):
        raise _no_close(block, names)
    for name in names.values():
        if len(names) == 1 and vocabulary.rank(name, RETURN) is not None:
            raise _no_close(block, names)
    refuse_percentages(block, block.columns)
    return wide_records(block, "close", vocabulary.VALUE)


def wide_records(block: Block, field: str, generic: vocabulary.Names) -> Records:
    names = wide_columns(block, generic)
    values = block.table.numbers(list(names))
    return Records.from_columns(block, {names[i]: {field: values[i]} for i in values})


def wide_columns(block: Block, generic: vocabulary.Names) -> dict[int, str]:
    """One label for each column. A lone column with a `generic` name is labelled by its file."""
    table, names = block.table, block.names
    if len({vocabulary.key(name) for name in names.values()}) == 1:
        first = names[block.columns[0]]
        if len(names) > 1 or not first or vocabulary.rank(first, generic) is not None:
            lone = {block.columns[0]: ticker_from_title(table.title)} if len(names) == 1 else names
            names = _owners(block, table.names, names) or lone
    return {i: names[i] for i in block.named_numbers(names)}


def ticker_column(
    block: Block, names: dict[int, str], *, sure: bool, known: vocabulary.Names = vocabulary.TICKER
) -> int | None:
    """The column of names in a long table. `sure` says that the table is not wide."""
    table = block.table
    repeats = not pd.Index(block.stamps[:100_000]).is_unique
    column = vocabulary.find(names, known)
    # In a wide table, CODE and ID are tickers like any other.
    if column is not None and (sure or repeats or not block.holds_numbers(column)):
        return column
    if column is not None and len(set(table.texts(column))) == 1 < len(block.stamps):
        return column
    for i in names if repeats else ():
        if not block.holds_numbers(i) and field_of(names[i]) is None:
            pairs = pd.DataFrame({"date": block.stamps, "name": table.texts(i)})
            if pairs["name"].nunique() > 1 and not pairs.duplicated().any():
                if names[i]:
                    notify(f"{table.name}: column {names[i]!r} was taken to hold the names.")
                return i
    return None


def ticker_from_title(title: str) -> str:
    """AAPL from AAPL.csv, yahoo_AAPL.csv, 'AAPL Historical Data.csv' or Stooq's aapl_us_d.csv."""
    if stooq := re.fullmatch(r"(?:.*_)?([^_]+)_(?:us|uk|de|jp|hk|hu)_[dwmqy]", title):
        return stooq[1].upper()
    title = without_period_suffix(title)
    words = re.split(r"[_ ]+", title)
    kept = [word for word in words if not _NOT_A_TICKER.fullmatch(word)]
    if len(kept) in (0, len(words)):
        return title or "asset"
    capitals = [word for word in kept if word.isupper()]
    if len(capitals) == 1 and all(word.islower() for word in kept if word not in capitals):
        return capitals[0]
    return ("_" if "_" in title else " ").join(kept)


def _is_wide(block: Block, names: dict[int, str], fields: dict[str, int]) -> bool:
    """Whether what looked like fields are tickers among others, as NAV, LOW and OPEN are."""
    others = [
        name for i, name in names.items() if i not in fields.values() and block.holds_numbers(i)
    ]
    return could_be_tickers(names[i] for i in fields.values()) and len(others) >= len(fields)


def could_be_tickers(names: Iterable[str]) -> bool:
    return all(re.fullmatch("[A-Z]{1,4}", name) for name in names)


def _field_names(block: Block) -> tuple[Row, dict[int, str]]:
    """The header row that names the fields, if one does, and each column's name in it."""

    def share(row: Row) -> float:
        fields = [field_of(_unnumbered(row, i)) for i in block.columns if row[i]]
        return sum(map(bool, fields)) / len(fields) if set(fields) & set(CLOSES) else 0

    table, row = block.table, block.table.names
    is_long = share(row) > 0 and vocabulary.find(block.names, vocabulary.TICKER) is not None
    if share(row) < 0.5 and not is_long:
        row = max([row, *table.header], key=share)
    names = {i: _unnumbered(row, i) for i in block.columns}
    if row != table.names:  # merged cells leave blanks
        for left, right in pairwise(block.columns):
            names[right] = names[right] or names[left]
    return row, names


def _unnumbered(row: Row, column: int) -> str:
    """pandas renames a second Close to Close.1."""
    name, _, number = row[column].rpartition(".")
    return name if number.isdigit() and name in row and field_of(name) else row[column]


def field_columns(names: dict[int, str]) -> dict[str, int]:
    by_name = {name: i for i, name in names.items()}
    if set("ohlc") <= set(by_name):  # only as a set: C and O are tickers
        spelled = ("open", "high", "low", "close", "volume")
        return {field: by_name[field[0]] for field in spelled if field[0] in by_name}
    roles = {i: field_of(name) for i, name in names.items()}
    fields = {}
    for role in filter(None, dict.fromkeys(roles.values())):
        candidates = {i: names[i] for i in names if roles[i] == role}
        if (column := vocabulary.find(candidates, FIELDS[role])) is not None:
            fields[role] = column
    return fields


def field_values(block: Block, fields: dict[str, int]) -> dict[str, Array]:
    refuse_percentages(block, [fields[close] for close in CLOSES if close in fields])
    numbers = block.table.numbers(list(fields.values()))
    return {field: numbers[column] for field, column in fields.items()}


def _by_ticker(block: Block, columns: dict[int, tuple[str, str]]) -> Records:
    """From each column's ticker and field name."""
    names: dict[str, dict[int, str]] = {}
    for i, (ticker, name) in columns.items():
        names.setdefault(ticker, {})[i] = name
    fields = {ticker: field_columns(own) for ticker, own in names.items()}
    for ticker, own in fields.items():
        _require_distinct(block, names[ticker], own)
    numbers = block.table.numbers([i for own in fields.values() for i in own.values()])
    return Records.from_columns(
        block, {t: {field: numbers[i] for field, i in own.items()} for t, own in fields.items()}
    )


def _owners(block: Block, fields_row: Row, names: dict[int, str]) -> dict[int, str] | None:
    """Each column's ticker, from another row of the header.

    A ticker stands above each of its columns, or only above the first, as in a merged cell.
    """
    table = block.table
    rows = [row for row in reversed(table.header) if row != fields_row]
    is_needed = block.has_siblings or len(set(names.values())) < len(names)
    found = []
    for row in rows:
        owners = _spread(block, row)
        owners = {i: owners[i] for i in names if names[i] or not any(names.values())}
        if not all(owners.values()) or len({(owners[i], names[i]) for i in owners}) < len(owners):
            continue
        is_titled = vocabulary.rank(row[block.date], vocabulary.TICKER) is not None
        if is_titled or all(map(_BLOOMBERG_NAME.fullmatch, owners.values())):
            return owners
        # Over one ticker, a row may be a title or the units, unless pandas made it a level.
        is_level = not table.title or table.header[-1] not in (row, fields_row)
        if is_needed or (is_level and all(row[i] for i in owners)):
            found.append(owners)
    return max(found, key=lambda owners: len(set(owners.values())), default=None)


def _spread(block: Block, row: Row) -> dict[int, str]:
    """A header row's cells, each carried over the blanks to its right."""
    is_caption = vocabulary.rank(row[block.date], vocabulary.TICKER | vocabulary.DATE) is not None
    spread, current = {}, ""
    for i in sorted(block.columns if is_caption else [block.date, *block.columns]):
        spread[i] = current = row[i] or current
    return spread


def _joined_names(names: dict[int, str]) -> dict[int, tuple[str, str]] | None:
    """Tickers and fields from names such as AAPL.Close, Close_AAPL or ('Close', 'AAPL')."""
    split = {i: parts for i, name in names.items() if (parts := _split_name(name))}
    has_close = {t for t, name in split.values() if field_of(name) in CLOSES}
    if any(field_of(name) in CLOSES for name in names.values()):
        return None
    # A wide table may hold 'Low Vol' and 'T Rowe Price', but not only such names.
    split = {i: parts for i, parts in split.items() if parts[0] in has_close}
    others = [name for i, name in names.items() if i not in split]
    if split and all(any(ticker in name for ticker in has_close) for name in others):
        return split
    return None


def _split_name(name: str) -> tuple[str, str] | None:
    if pair := re.fullmatch(r"\('(.+)', '(.+)'\)", name):
        cuts = [(pair[1], pair[2])]
    else:
        cuts = [(name[: m.start()], name[m.end() :]) for m in re.finditer(r"[ ._:|]+| - ", name)]
    options = [
        (ticker, field)
        for cut in cuts
        for ticker, field in (cut, cut[::-1])
        if ticker and field_of(field)
    ]
    # The longest field, so that Adj stays with Close; and Close_LOW is the close of LOW.
    return max(options, key=lambda o: (field_of(o[1]) in CLOSES, len(o[1])), default=None)


def _lone_price(block: Block, names: dict[int, str]) -> int:
    """In a long table without a close, the one column of numbers."""
    numeric = [i for i in names if block.holds_numbers(i)]
    if (column := vocabulary.find(names, vocabulary.VALUE)) is not None:
        return column
    name = names[numeric[0]] if len(numeric) == 1 else "return"
    if vocabulary.rank(name, RETURN) is not None or field_of(name):
        raise _no_close(block, names)
    notify(f"{block.table.name}: column {name!r} was taken to hold the closing prices.")
    return numeric[0]


def _no_close(block: Block, names: dict[int, str]) -> InputError:
    has_returns = vocabulary.find(names, RETURN) is not None
    fix = GIVE_RETURNS if has_returns else "Name one 'close'."
    return InputError(
        f"{block.table.name} has no column of closing prices among: "
        f"{listing(names.values())}. {fix}"
    )


def _require_distinct(block: Block, names: dict[int, str], fields: dict[str, int]) -> None:
    counts = Counter(map(vocabulary.key, names.values()))
    for column in fields.values():
        if counts[vocabulary.key(names[column])] > 1:
            raise InputError(
                f"{block.table.name} has more than one column named {names[column]!r}. "
                "Put each one's ticker in a row above, or in a column 'ticker'."
            )


def _adjusts(block: Block, names: dict[int, str], column: int) -> bool:
    """A column called just 'factor' may be a signal. An adjustment changes only now and then."""
    if vocabulary.key(names[column]) != "factor":
        return True
    texts = block.table.texts(column)
    is_positive = not any(text.startswith("-") for text in set(texts))
    return block.holds_numbers(column) and is_positive and 2 * len(set(texts)) <= len(texts)


def _mention_adjustments(block: Block, names: dict[int, str], fields: dict[str, int]) -> None:
    """Name the columns that would change what a close means, had they been read."""
    table, unread = block.table, {i: n for i, n in names.items() if field_of(n) not in fields}
    mention_unread(table, [i for i in table.cells if i not in unread])
    if fields.keys() & {"adj_close", "factor", "return", "reinvested", "cumulative", "growth"}:
        return
    for i, name in unread.items():
        is_named = _ADJUSTMENT.search(name) and "isin" not in name.lower()
        if is_named and not all(map(_NOTHING.fullmatch, set(table.texts(i)))):
            notify(
                f"{table.name}: column {name!r} was not read. If the closes do not allow for it, "
                "give a column 'adj close' or 'adj factor'."
            )


def _mention_unread(block: Block, names: dict[int, str], fields: dict[str, int]) -> None:
    """Beside a lone close, other columns of numbers may have been meant as assets."""
    unread = [n for i, n in names.items() if i not in fields.values() and block.holds_numbers(i)]
    if unread and not {"high", "low"} <= set(fields):
        notify(f"{block.table.name} was read as one asset, without the columns {listing(unread)}.")


def refuse_percentages(block: Block, columns: list[int]) -> None:
    for column in columns:
        if str((cells := block.table.cells[column]).iloc[-1]).rstrip().endswith("%"):
            levels = [float(cell[:-1]) for cell in cells if type(cell) is Shown and cell[-1] == "%"]
            if levels and min(levels) > 10 and max(levels) > 50:
                continue  # a bond's prices, as shares of its face value
            raise block.table.error(-1, f"these are percentages. {GIVE_RETURNS}", column)
