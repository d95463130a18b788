"""A statement cut into its tables, and which of those list positions."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import zip_longest
from typing import Any

from bl_pymc.errors import InputError, notify
from bl_pymc.market.holdings import money, words
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.cells import cell_text, is_missing
from bl_pymc.tables.table import Table

_SIZES = words.SHARES | words.VALUE | words.EITHER | words.UNLOCKED
_KNOWN = _SIZES | words.SYMBOL | words.PRICE | words.NAME | words.CURRENCY | vocabulary.SURE_DATE
_TAGS = ("Header", "Data", "Total", "SubTotal", "Notes")


@dataclass(frozen=True, eq=False)
class StatementLine:
    origin: str
    number: int
    cells: list[Any]
    texts: list[str]
    tag: tuple[str, str] | None = None  # its table's title and its part, where each line has them

    @cached_property
    def filled(self) -> list[str]:
        """Its cells that say something. A line of nothing but errors is not an empty one."""
        found = [text for text in self.texts if text == "NA" or not is_missing(text)]
        return found or [text for text in self.texts if text.startswith("#")]

    @cached_property
    def has_figures(self) -> bool:
        return any(
            money.is_amount(text) or words.DATE.fullmatch(text) or words.UNSHOWN.fullmatch(text)
            for text in self.filled
        )

    @property
    def place(self) -> str:
        return f"{self.origin.rpartition(' ')[2]} {self.number}"

    def text(self, column: int | None) -> str:
        text = "" if column is None else self.texts[column]
        return text if text in self.filled else ""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.origin} {self.number}: {cause}")


@dataclass(frozen=True, eq=False)
class StatementSection:
    """The lines under one header and one title."""

    header: StatementLine | None
    title: str = ""
    lines: list[StatementLine] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return self.header.texts if self.header else []

    def columns(self, known: vocabulary.Names) -> list[int]:
        """Those with a known name, the preferred first."""
        ranks = ((_rank(name, known), i) for i, name in enumerate(self.names) if name)
        return [i for _, i in sorted((rank, i) for rank, i in ranks if rank is not None)]

    def column(self, known: vocabulary.Names) -> int | None:
        return next(iter(self.columns(known)), None)

    def namesakes(self, column: int, known: vocabulary.Names) -> list[int]:
        """The other columns of the same known name and currency, as 'Shares (IRA)' is."""
        keys = [(_rank(name, known), money.currency_in(name)) for name in self.names]
        found = [i for i in self.columns(known) if i != column and keys[i] == keys[column]]
        return [i for i in found if not words.OTHER_TITLE.search(self.names[i])]

    @cached_property
    def has_sizes(self) -> bool:
        """Whether the header names something, and how much of it."""
        labels = self.columns(words.SYMBOL | words.NAME | words.CURRENCY)
        is_priced = self.columns(words.SHARES) and self.columns(words.PRICE | words.VALUE)
        return bool(is_priced) or any(i != j for i in labels for j in self.columns(_SIZES))

    @property
    def sized_lines(self) -> list[StatementLine]:
        """Those that show a column's unit, as cash does not: it is money under any header."""
        rest = [line for line in self.lines if not any(map(words.CASH.fullmatch, line.filled))]
        return rest or self.lines

    @property
    def layout(self) -> frozenset[str]:
        """The names of its columns, but for those that mean nothing to us."""
        known = _KNOWN | words.ACTION | vocabulary.names("status acquired cost")
        return frozenset(self.names[i] for i in self.columns(known))

    @cached_property
    def varying(self) -> list[int]:
        """The columns in which some rows differ."""
        columns = zip(*(line.texts for line in self.lines), strict=True)
        return [i for i, texts in enumerate(columns) if len(set(texts)) > 1]

    @cached_property
    def is_ledger(self) -> bool:
        """Whether it lists trades, orders or payments."""
        is_valued = bool(self.columns(words.VALUE))
        events = self.columns(words.EVENT | words.MAYBE_EVENT)
        if events or (self.columns(words.SETTLED) and not is_valued):
            return True
        lines = self.lines[:20]
        is_dated = any(words.DATE.fullmatch(text) for line in lines for text in line.filled)
        for i in [] if self.columns(words.MARKED) else self.columns(words.ACTION):
            texts = {line.text(i) for line in self.lines} - {""}
            deals = [deal["sale"] for deal in map(words.BUY_OR_SELL.fullmatch, texts) if deal]
            is_side = not is_dated and i in self.columns(words.SIDE)  # where a sale is a short
            is_dealing = len(deals) == len(texts) > 1 and any(deals) and not is_side
            if is_dealing or (is_dated and any(map(words.DEALT.match, texts))):
                return True
        return False

    @property
    def may_be_lots(self) -> bool:
        """Whether a seeming ledger shows no sale and no order, so that all of it may be held."""
        if self.columns(words.EVENT) or words.OTHER_TITLE.search(self.title):
            return False
        has_buys, is_sure = False, len(self.sized_lines) < len(self.lines)  # a row of cash
        for i in self.columns(words.ACTION | {"transaction": 99}):
            texts = {line.text(i) for line in self.sized_lines} - {""}
            if any(words.DEALT.match(t) or words.BUY_OR_SELL.fullmatch(t) for t in texts) or (
                _rank(self.names[i], words.MAYBE_EVENT) is not None and any(map(str.isalpha, texts))
            ):
                if not all(map(words.BOUGHT.fullmatch, texts)):
                    return False
                has_buys = True
        if is_sure or self.columns(words.MARKED if has_buys else words.VALUE | words.MARKED):
            return True
        signs = self.columns(
            words.SETTLED | vocabulary.names("proceeds" + " limit_price" * has_buys)
        )
        return not any(line.text(i).strip("0.,$") for line in self.lines for i in signs)


def _rank(name: str, known: vocabulary.Names) -> int | None:
    return vocabulary.rank(_plain(name), known)


@lru_cache(maxsize=2**12)
def _plain(name: str) -> str:
    """'Value in SEK' and 'USD value' are 'value'. 'Value ($000)' keeps its scale."""
    return re.sub(r"(?i) (in|en)$|(?<=[a-z])\.\d$", "", money.without_currency(name))


def split_sections(table: Table, assets: Collection[str]) -> list[StatementSection]:
    """A header starts a section, and so does a title. A title is a section's first line too."""
    sections, last = [StatementSection(None)], None
    lines = list(_lines(table))
    for line, below in zip_longest(lines, lines[1:]):
        current = sections[-1]
        if line.tag:
            if line.tag[1] == "Header":
                sections.append(StatementSection(line, line.tag[0]))
            else:
                current.lines.append(line)
        elif current.header and last is current.header and _is_row_of_units(line):
            names = [f"{a} {b}".strip() for a, b in zip(current.names, line.texts, strict=True)]
            sections[-1] = replace(current, header=replace(current.header, texts=names))
        elif _is_title(line, assets) and not _is_lone_ticker(line, current, below):
            sections.append(StatementSection(None, lines=[line]))
            sections.append(StatementSection(current.header, " ".join(line.filled)))
        elif _is_header(line, current, assets):
            sections.append(StatementSection(line, "" if current.lines else current.title))
        elif not _is_small_print(line, assets) and not _is_spare(line, current):
            current.lines.append(line)
        last = line
    return sections


def _lines(table: Table) -> Iterator[StatementLine]:
    rows = [(0, row) for row in table.header]
    rows += zip(table.cells.index, table.cells.to_numpy(object).tolist(), strict=True)
    is_tagged = False
    for number, cells in rows:
        texts, tag = [cell_text(cell) for cell in cells], None
        is_tagged |= texts[1:2] == ["Header"]
        if is_tagged and texts[1] in _TAGS:
            tag = texts[0], texts[1]
            texts[:2] = "", "Total" * tag[1].endswith("Total")
        line = StatementLine(table.origin, number, cells, texts, tag)
        is_comment = line.filled and re.match(r"#(?![\w/]+[!?])|```|sep=", line.filled[0])
        if is_comment and len(line.filled) > 1 and words.UNSHOWN.fullmatch(line.filled[0]):
            is_comment = None
        if line.filled and (not is_comment or StatementSection(line).has_sizes):
            yield line


def _is_row_of_units(line: StatementLine) -> bool:
    is_marks = all(money.is_currency(text.strip("()[]")) for text in line.filled)
    return units.is_row_of_units(line.texts) or (is_marks and not line.texts[0])


def _is_title(line: StatementLine, assets: Collection[str]) -> bool:
    text, *rest = line.filled
    if len(rest) == 1 and text.lower() == "currency:":
        return money.is_currency(rest[0])
    is_broken = any(cell.startswith("#") for cell in line.texts)
    return not (rest or is_broken or text in assets or money.is_amount(text))


def _is_lone_ticker(
    line: StatementLine, above: StatementSection, below: StatementLine | None
) -> bool:
    """Whether it is a position whose figures are missing, rather than the title of what follows."""
    text = line.text(above.column(words.SYMBOL))
    is_ticker = re.fullmatch(r"[A-Z\d.-]{1,6}|[a-z]{1,5}", text) is not None
    is_ticker &= not (below and money.is_currency(text))
    return is_ticker and above.has_sizes and (below is None or below.has_figures)


def _is_small_print(line: StatementLine, assets: Collection[str]) -> bool:
    """A footnote, or a sentence that its commas have cut up."""
    if any(money.is_amount(text) or text in assets for text in line.filled):
        return False
    return any(len(text.split()) > 4 for text in line.filled) and "#" not in "".join(line.texts)


def _is_spare(line: StatementLine, above: StatementSection) -> bool:
    """A row of formulas that wait for a ticker to look up."""
    is_named = line.text(above.column(words.SYMBOL | words.NAME) or 0)
    return not is_named and all(re.match(r"(?i)#n", text) for text in line.filled)


def _is_header(line: StatementLine, above: StatementSection, assets: Collection[str]) -> bool:
    """Among positions, a row of words may be one with a slip in it, and needs more to show."""
    if line.has_figures or len(line.filled) < 2:
        return False
    if not above.has_sizes or StatementSection(line).has_sizes:
        return True
    if any(text in assets for text in line.filled):
        return False
    if any(len(text.split()) > 8 for text in line.filled):
        return False
    is_apart = not above.lines or line.number > above.lines[-1].number + 1
    is_wordy = any(line.text(i) for i in above.columns(_SIZES))
    known = sum(_rank(text, _KNOWN | words.ACCOUNT) is not None for text in line.filled)
    return known > 1 or (is_apart and (is_wordy or bool(above.title) or known > 0))


def position_sections(sections: list[StatementSection]) -> list[StatementSection]:
    """Those that may list what is held: by each test in turn, any that pass it oust the rest."""
    found = [section for section in sections if section.has_sizes and section.lines]
    held = [section for section in found if not section.is_ledger]
    if not any(section.columns(words.SYMBOL | words.NAME) for section in held):
        for section in [s for s in found if s.is_ledger and s.may_be_lots]:
            assert section.header
            remark = "every row is taken to be held now. Delete any that is an order or was sold."
            notify(str(section.header.error(remark)))
            held.append(section)
    if found and not held:
        assert found[0].header
        raise found[0].header.error(
            "this table lists transactions or orders, not what is held. Export the account's "
            "positions instead."
        )
    for test in (
        lambda s: not words.OTHER_TITLE.search(s.title) or words.HELD_TITLE.match(s.title),
        lambda s: set(s.columns(words.SYMBOL)) - set(s.columns(vocabulary.names("fund_name"))),
        lambda s: not s.header.tag or words.HELD_TITLE.search(s.title),
        lambda s: s.columns(words.SHARES) or (s.columns(words.PRICE) and s.columns(words.EITHER)),
    ):
        held = list(filter(test, held)) or held
    return held
