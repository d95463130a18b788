"""Whether the sheets of a workbook hold one thing between them, or several."""

import re
from collections.abc import Iterable, Iterator

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.quotes.fields import field_of
from bl_pymc.tables import vocabulary
from bl_pymc.tables.headers import Block

# Series that their publishers quote in percent per year.
QUOTED_RATES = (
    r"[dw]?tb\d+\w*|[dw]?gs\d+\w*|dff|effr|fedfunds|sofr|irx|tnx|sonia|estr|eonia|euribor|libor"
    r"|ir3tib\w*"
)
# What the name of a sheet, or of all its columns, may say that it holds.
_KINDS = {
    "rates": rf"rates?|(?<!high )yields?|risk.?free|rf|t.?bills?|zins\w*|taux|{QUOTED_RATES}"
    r"|\d\d? ?(y|yr|year)",
    "macro series": r"macro\w*|cpi\w*|inflation|gdp|unemployment|unrate|economic|vix",
    "a benchmark": r"benchmarks?",
    "exchange rates": r"fx",
    "factors": r"factors?",
    "other figures": r"volumes?|(market.?)?caps|market.?cap|weights?|dividends?|splits|features"
    r"|signals?|views|holdings|earnings",
    "returns": r"returns?|renditen?",
    "prices": r"prices?|closes?|quotes|kurse?|cours|navs?",
}
_ASSETS = re.compile(r"(?i)\b(stocks|shares|equities|etfs|funds|bonds|commodities|aktien)\b")
# Names under which numbers that all stay low are more likely yields than prices.
_MAYBE_YIELDS = re.compile(
    r"(?i)^\D+\d$|\b(treasur\w+|ust|bonds?|bunds?|gilts?|jgbs?|govt|curve|interest|cash|swaps?)\b"
)


def of_one_kind(blocks: Iterable[Block], wanted: str) -> Iterator[Block]:
    """`blocks`, unless a workbook's sheets hold different things. `wanted` is a key of `_KINDS`."""
    books: dict[str, list[Block]] = {}
    for block in blocks:
        if block.table.workbook is None:
            yield block
        else:
            books.setdefault(block.table.workbook, []).append(block)
    for book, own in books.items():
        _check(book, own, wanted)
        yield from own


def _check(book: str, blocks: list[Block], wanted: str) -> None:
    kinds = {block.table.title: _kind(block, wanted) for block in blocks}
    columns = {block.table.title: frozenset(block.names.values()) for block in blocks}
    is_alike = len(set(columns.values())) == 1  # a sheet for each ticker, or for each year
    # Beside a sheet called Prices, one that is called otherwise holds something else.
    found = {kind or wanted for kind in kinds.values()} if is_alike else set(kinds.values())
    if found == {wanted, None} and all(_ASSETS.search(t) for t, kind in kinds.items() if not kind):
        found = {wanted}  # unless that is more assets
    if len(found) > 1:
        first = next((title for title, kind in kinds.items() if kind in (wanted, None)), "Sheet")
        held = (f"{title!r} ({kind})" if kind else repr(title) for title, kind in kinds.items())
        raise InputError(
            f"{book} has sheets that seem to hold different things: {listing(held)}. Choose one "
            f"with --sheet (sheet=), or list those to read as '{book}#{first}'."
        )
    if not is_alike and not all(map(_is_one_asset, blocks)):
        read = (f"{title!r} ({listing(sorted(names), 3)})" for title, names in columns.items())
        notify(
            f"{book}: all these sheets were read as {wanted}: {listing(read)}. "
            "To read just one, give --sheet (sheet=)."
        )


def _kind(block: Block, wanted: str) -> str | None:
    """What a sheet's names say that it holds. One with a ticker's bars may have any name."""
    title, names = block.table.title, list(block.names.values())
    is_asset = _is_one_asset(block)
    if title.isupper() and is_asset and len(names) > 1:
        return None
    for kind, words in _KINDS.items():
        pattern = re.compile(rf"(?i)(?<![a-z0-9])({words})(?![a-z])")
        by_columns = kind in ("rates", "macro series") and names and all(map(pattern.search, names))
        says = bool(pattern.search(title) or by_columns)
        # RF is also a bank's ticker, and a fund may have Dividend in its name.
        if says and is_asset and wanted == "prices":
            says = bool(pattern.fullmatch(title))
            if kind == "rates":
                says = (says and not title.isupper()) or _stays_low(block)
        if says:
            return wanted if (kind, wanted) == ("returns", "factors") else kind
    if wanted != "prices" or is_asset or not (doubt := _MAYBE_YIELDS.search(title)):
        return None
    is_lone = len(names) == 1 and vocabulary.key(names[0]) != vocabulary.key(title)
    return "rates" if (is_lone or doubt[1]) and _stays_low(block) else None  # Sheet2 says nothing


def _stays_low(block: Block) -> bool:
    numbers = block.table.numbers([i for i in block.columns if block.holds_numbers(i)])
    return not any((values > 20).any() for values in numbers.values())


def _is_one_asset(block: Block) -> bool:
    names = block.names
    is_bars = any(field_of(name) in ("close", "adj_close") for name in names.values())
    return is_bars and vocabulary.find(names, vocabulary.TICKER) is None
