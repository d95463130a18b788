"""Counting each share once, where a statement gives both a position and its parts."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import takewhile

from bl_pymc.errors import listing, notify
from bl_pymc.market.holdings import words
from bl_pymc.market.holdings.entries import Entry

_MOST_BY_LUCK = 20  # a sum of lots, in their largest common unit


def grouped[K: Hashable](
    entries: Iterable[Entry], by: Callable[[Entry], K]
) -> dict[K, list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[by(entry)].append(entry)
    return groups


def size(entries: Iterable[Entry]) -> float:
    return sum(entry.value if math.isnan(entry.shares) else entry.shares for entry in entries)


def same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-4, abs_tol=1e-9)


def counted_once(entries: list[Entry]) -> tuple[list[Entry], list[Entry]]:
    """The entries without any that repeat others, and the rows that may be either lot or sum."""
    _require_one_date(entries)
    entries = _without_repeated_tables(_without_unnamed_lots(entries))
    repeats, doubtful, twins, larger = [], [], [], []
    held = (entry for entry in entries if entry.role in ("security", "derivative") and entry.label)
    for rows in grouped(held, lambda e: (e.section.header, e.account, e.label, e.role)).values():
        if len(rows) == 1:
            continue
        if lots := _marked_lots(rows):
            _require_sum([row for row in rows if row not in lots], lots)
            repeats += lots
            continue
        undated = [row for row in rows if not _is_dated(row)]
        dated = [row for row in rows if row not in undated]
        is_first = undated == rows[:1] and abs(size(undated)) > abs(size(dated))
        if len(dated) == 1 and any("various" in map(str.lower, row.line.filled) for row in undated):
            continue  # that row stands for several lots, so it is not this one's summary
        is_worth = same(sum(row.value for row in undated), sum(row.value for row in dated))
        if len(undated) == 1 and (is_worth or same(size(undated), size(dated))):
            _require_sum(undated, dated)
            repeats += dated
        elif is_first:
            larger.append((undated, dated))
        elif undated and len({row.section for row in rows}) == 1:
            whole = size(rows)
            sums = [row for row in rows if whole and same(2 * size([row]), whole)]
            if len(rows) > 2:
                doubtful += sums[:1]
            elif sums:
                twins.append(rows[1])
    for undated, dated in larger:
        if repeats:  # other positions have a summary, so this one has lost a lot
            _require_sum(undated, dated)
        remark = "has no date, and is added to the lots below. Delete it if it is their summary."
        notify(str(undated[0].error(f"this row of {undated[0].label} {remark}")))
    # Two equal lots are common. Where every position is doubled, it is more than chance.
    labels = {entry.label for entry in entries if entry.role == "security"}
    if len(labels) > 1 and labels <= {row.label for row in (*twins, *doubtful)}:
        doubtful, twins = doubtful + twins, []
    cash = (entry for entry in entries if entry.role == "cash")
    for rows in grouped(cash, lambda e: (e.section.header, e.account)).values():
        whole = sum(row.value for row in rows)
        sums = [row for row in rows if whole and same(2 * row.value, whole)]
        is_parted = sum(row.value != 0 for row in rows) > 2
        found = [row for row in sums if is_parted or re.search(r"(?i)&| and |equiv", row.label)]
        doubtful += found[:1]
        twins += [] if found else sums[1:]
    for row in twins:
        notify(str(row.error(f"{row.label} is added to an equal row above it.")))
    dropped = set(repeats)
    return [entry for entry in entries if entry not in dropped], doubtful


def is_chance(doubtful: list[Entry], entries: list[Entry]) -> bool:
    """Whether rows that equal the sum of their others, as 5 does 3 and 2, show no more than that.

    A summary shows by its looks, by numbers too uneven to add up by luck, or by being the rule.
    """
    groups = grouped(entries, lambda e: (e.section.header, e.account, e.label))
    for row in doubtful:
        rows = groups[row.section.header, row.account, row.label]
        if len(others := [other for other in rows if other is not row]) < 2:
            return False
        if row not in (rows[0], rows[-1]):
            continue
        for own, *rest in zip(*map(_looks, (row, *others)), strict=True):
            if own not in rest and (not own or len(set(rest)) == 1):
                return False
        sizes = [round(1e4 * size([other])) for other in others]
        if abs(sum(sizes)) > _MOST_BY_LUCK * math.gcd(*sizes):
            return False
    return len(doubtful) < max(2, sum(len(rows) > 2 for rows in groups.values()) / 2)


def _looks(entry: Entry) -> list[str]:
    return ["0" if any(map(str.isdigit, text)) else text for text in entry.line.texts]


def _is_dated(entry: Entry) -> bool:
    """Whether it has a date of its own, and not one that every row of the table has."""
    texts = (entry.line.texts[i] for i in entry.section.varying)
    return any(words.DATE.fullmatch(text) or words.COMPACT_DATE.fullmatch(text) for text in texts)


def _marked_lots(rows: list[Entry]) -> list[Entry]:
    """The lots, if the rows say which they are and a summary is left."""
    lots = [row for row in rows if any(map(words.TAX_LOT.fullmatch, row.line.filled))]
    lots = lots or [row for row in rows if not any(map(words.SUMMARY.fullmatch, row.line.filled))]
    return lots if len(lots) < len(rows) else []


def _require_sum(summaries: list[Entry], lots: list[Entry]) -> None:
    is_worth = same(sum(row.value for row in summaries), sum(row.value for row in lots))
    is_counted = not any(math.isnan(row.shares) for row in (*summaries, *lots))
    if not same(size(summaries), size(lots)) and (is_counted or not is_worth):
        raise summaries[0].error(
            f"{summaries[0].label} has {size(summaries):,.10g}, but its lots, from "
            f"{lots[0].line.place} on, add up to "
            f"{size(lots):,.10g}."
        )


def _without_unnamed_lots(entries: list[Entry]) -> list[Entry]:
    """Lots may follow their position with no ticker, or with their date in its place."""

    def is_lot(entry: Entry, above: Entry) -> bool:
        is_unnamed = not entry.ticker and entry.name in ("", above.name)
        texts = [entry.label] if entry.ticker or entry.name else []
        is_marked = any(words.DATE.fullmatch(t) or words.TAX_LOT.fullmatch(t) for t in texts)
        return (
            entry.role == "security" and not math.isnan(entry.shares) and (is_unnamed or is_marked)
        )

    kept, i = [], 0
    while i < len(entries):
        kept.append(above := entries[i])
        after = (entries[j] for j in range(i + 1, len(entries)))
        lots = list(takewhile(lambda entry: is_lot(entry, kept[-1]), after))
        if lots and above.ticker and above.role in ("security", "derivative"):
            _require_sum([above], lots)
            i += len(lots)
        i += 1
    return kept


def _without_repeated_tables(entries: list[Entry]) -> list[Entry]:
    """Tables under one header are accounts. One that adds up the others is no further account."""
    tables = list(grouped(entries, lambda entry: entry.section.header).values())
    held = [
        {label: size(rows) for label, rows in grouped(securities, lambda e: e.label).items()}
        for securities in ([e for e in table if e.role == "security"] for table in tables)
    ]
    layouts = [table[0].section.layout for table in tables]
    for i in reversed(range(len(tables))):
        rest = [j for j in range(len(tables)) if j != i and held[j]]
        sums = {name: sum(held[j].get(name, 0) for j in rest) for j in rest for name in held[j]}
        first, others = tables[i][0], [tables[j][0] for j in rest]
        is_sum = bool(sums) and sums.keys() == held[i].keys()
        is_sum = is_sum and all(same(sums[name], held[i][name]) for name in sums)
        is_alike = all(layouts[j] == layouts[i] for j in rest)
        is_named = all(_are_two_accounts(first, other) for other in others)
        assert first.section.header
        if is_sum and (not is_alike or words.ALL_ACCOUNTS.search(first.section.title)):
            # Of two views of one account, the one with cash or values says more.
            parts = [entry for j in range(len(tables)) if j != i for entry in tables[j]]
            return max(parts, tables[i], key=_richness)
        if is_sum and (len(rest) > 1 or not is_named):
            raise first.section.header.error(
                "this table holds just what the others do. If it repeats them, delete it; if it is "
                "another account, list all in one table with a column 'account'."
            )
    for i, table in enumerate(tables):
        for j in range(i):
            is_named = _are_two_accounts(table[0], tables[j][0])
            if layouts[i] != layouts[j] and not is_named and held[i].keys() & held[j].keys():
                raise table[0].error(
                    f"{listing(sorted(held[i].keys() & held[j].keys()))} is also in a table above, "
                    "with other columns. Keep only the positions that are held now."
                )
            if layouts[i] != layouts[j] and held[i] and not (is_named or table[0].section.title):
                raise table[0].error(
                    "this table has other columns than one above, and no title. If it lists what "
                    "is held, write 'Holdings' above it; or else delete it."
                )
    return entries


def _are_two_accounts(one: Entry, other: Entry) -> bool:
    if one.account and other.account:
        return one.account != other.account
    titles = {one.section.title, other.section.title}
    return len(titles) == 2 and all(map(words.ONE_ACCOUNT.search, titles))


def _richness(entries: list[Entry]) -> tuple[bool, bool, int]:
    has_cash = any(entry.role == "cash" for entry in entries)
    return has_cash, not any(math.isnan(entry.value) for entry in entries), -len(entries)


def _require_one_date(entries: list[Entry]) -> None:
    """Positions of several dates are not lots to add up."""
    titles: dict[str, str] = {}
    for section, rows in grouped(entries, lambda entry: entry.section).items():
        first = titles.setdefault(words.DATE_IN_TITLE.sub("", section.title), section.title)
        if first and section.title and first != section.title:
            raise rows[0].error(f"{section.title!r} is of another date than {first!r}. Keep one.")
        if (column := section.column(words.AS_OF | {"date": 99, "datum": 99})) is None:
            continue
        held = {(row.line.text(column), row.account, row.label) for row in rows if row.label}
        held = {key for key in held if key[0]}
        days, counts = len({key[0] for key in held}), Counter(key[1:] for key in held)
        if not (repeated := [key[1] for key, count in counts.items() if count > 1]):
            continue
        if column in section.columns(words.AS_OF) or list(counts.values()).count(days) > 1:
            raise rows[-1].error(
                f"column {section.names[column]!r} lists the same positions on several dates. Keep "
                "only the last; or if the rows are lots to add up, name the column 'acquired'."
            )
        notify(f"Rows of several dates are taken for lots of {listing(sorted(repeated))}.")
