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
    if title.isupper() and _is_one_asset(block) and len(names) > 1:
        return None
    for kind, words in _KINDS.items():
        says = re.compile(rf"(?i)(?<![a-z0-9])({words})(?![a-z])").search
        is_told_by_columns = kind in ("rates", "macro series") and names and all(map(says, names))
        if says(title) or is_told_by_columns:
            return wanted if (kind, wanted) == ("returns", "factors") else kind
    is_lone = len(names) == 1 and vocabulary.key(names[0]) != vocabulary.key(title)
    if wanted == "prices" and is_lone and re.fullmatch(r"\D+\d", title):  # Sheet2 says nothing
        values = block.table.numbers(block.columns)[block.columns[0]]
        return "rates" if not (values > 20).any() and not _is_one_asset(block) else None
    return None


def _is_one_asset(block: Block) -> bool:
    names = block.names
    is_bars = any(field_of(name) in ("close", "adj_close") for name in names.values())
    return is_bars and vocabulary.find(names, vocabulary.TICKER) is None
