"""Which tickers belong to the universe, and when."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.tickers import respelled
from bl_pymc.tables import vocabulary
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.clock import STAMP
from bl_pymc.tables.dates import looks_like_date
from bl_pymc.tables.headers import dated_blocks
from bl_pymc.tables.named import best_header, named_columns
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, one_table

_START = vocabulary.names("""
    start start_date from from_date added date_added date_first_added entry entry_date joined
    begin first since in von beginn début
""")
_END = vocabulary.names("""
    end end_date to to_date thru through until removed date_removed exit exit_date left ending
    last out bis ende fin
""")
_DATE = vocabulary.names("effective_date effective change_date") | {
    name: 10 + rank for name, rank in vocabulary.DATE.items() if name != "index"
}
_ADDED = "add added addition additions adds in join joined joins enter entered entry include "
_ADDED += "included inclusion insert listed new buy aufnahme"
_REMOVED = "remove removed removal removals delete deleted deletion deletions del drop dropped out "
_REMOVED += (
    "leave left leaves exit exited exclude excluded exclusion delist delisted sell streichung"
)
_ACTIONS = dict.fromkeys([*_ADDED.split(), "+"], True) | dict.fromkeys(_REMOVED.split(), False)
_ACTIONS |= {"-": False, "-1": False, "+1": True}
_FLAGS = dict.fromkeys(["1", "true", "t", "yes", "y", "x", "member", "active", "wahr", "ja"], True)
_FLAGS |= dict.fromkeys(["0", "false", "f", "no", "n", "", "inactive", "falsch", "nein"], False)
_STATUS = vocabulary.names("""
    action change event member is_member membership in_index in_universe included flag active
    constituent status
""")
_OPEN_ENDED = re.compile(r"present|current|now|today|ongoing|active|open|9999.*|.*[/.-]9999", re.I)
_LIST = r"\s*[,;]\s*"


def read_membership(
    source: Any, assets: Sequence[str] | None = None, **reading: Any
) -> pd.DataFrame:
    """Spells of membership: ticker, start, end, both ends included, NaT where open.

    The source has those columns, lists the members on each of several dates, flags them, or logs
    who was added and removed. Tickers are spelled as in `assets`.
    """
    table = one_table(source, ReadOptions(**reading), "The membership")
    spells = _spells(table).astype({"start": STAMP, "end": STAMP})
    if spells.empty:
        raise InputError(f"{table.name}: no ticker is ever a member.")
    spells["ticker"] = spells["ticker"].map(respelled(spells["ticker"], assets, table.name))
    return spells


def _spells(table: Table) -> pd.DataFrame:
    sides = {"added": _ADDED, "removed": _REMOVED}
    log = {"date": _DATE} | {
        side: vocabulary.names(" ".join(f"{w} {w}_ticker {w}_tickers" for w in words.split()))
        for side, words in sides.items()
    }
    roles = {"ticker": vocabulary.TICKER, "start": _START, "end": _END}
    if "ticker" not in best_header(table, roles)[1]:
        if len(best_header(table, log)[1]) == 3:
            return _from_two_lists(*named_columns(table, log, list(log)))
        if any(looks_like_date(row[0], numbers=True) for row in table.top):
            return _from_grid(table)

    table, columns = named_columns(table, roles, ["ticker"])
    if "start" in columns and set(_words(table, columns["start"])) - {""} & _FLAGS.keys():
        del columns["start"]  # a column 'in' or 'added' that holds flags
    free = {i: name for i, name in enumerate(table.names) if i not in columns.values()}
    dated = {i: n for i, n in free.items() if any(map(looks_like_date, table.texts(i)[:50]))}
    date = vocabulary.find(free if len(columns) == 1 else dated, _DATE)
    date = next(iter(dated), None) if date is None else date
    status = _status_column(table, {i: name for i, name in free.items() if i != date})
    if date is not None and len(columns) < 3:
        if len(columns) > 1:
            raise _unclear(table, date)
        if unread := [name for i, name in free.items() if name and i not in (date, status)]:
            notify(f"{table.name}: columns that were not read: {listing(unread)}.")
        return _from_rows(table, columns["ticker"], date, status)
    if status is not None and len(columns) == 1:
        table = table.rows(_states(table, status, _ACTIONS | _FLAGS))
    elif status is not None:
        notify(f"{table.name}: column {free[status]!r} was not read; the dates say who is in.")
    start, end = _ends(table, columns.get("start"), columns.get("end"))
    tickers = list(table.labels(columns["ticker"]))
    for row in np.flatnonzero(end < start)[:1]:
        raise table.error(row, f"{tickers[row]} leaves before it joins.")
    return pd.DataFrame({"ticker": tickers, "start": start, "end": end})


def _ends(table: Table, start: int | None, end: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Both columns are read as one, so that a 31/12 in either settles the order in both."""
    count = len(table.cells)
    texts = [t for i in (start, end) for t in ([""] * count if i is None else table.texts(i))]
    texts = ["" if _OPEN_ENDED.fullmatch(text) else text for text in texts]
    cells = pd.DataFrame({0: texts}, np.tile(table.cells.index, 2))
    both = replace(table, cells=cells, names=["start or end"])
    firsts, lasts = both.dates(0, period_start=True)[:count], both.dates(0)[count:]
    return firsts.astype("datetime64[D]").astype(STAMP), lasts.astype("datetime64[D]").astype(STAMP)


def _status_column(table: Table, names: dict[int, str]) -> int | None:
    """The column that says whether a row's ticker is in or out, by its name or its words."""
    if (named := vocabulary.find(names, _STATUS)) is not None:
        return named
    words = {i: set(_words(table, i)) for i in names}
    fitting = (i for i in names if words[i] - {"", "-"} and words[i] <= (_ACTIONS | _FLAGS).keys())
    return next(fitting, None)


def _words(table: Table, column: int) -> list[str]:
    return [
        re.sub(r"[.,]0+(e\+0+)?$", "", vocabulary.spelling(text)) for text in table.texts(column)
    ]


def _states(table: Table, column: int, meanings: dict[str, bool]) -> np.ndarray:
    for row, word in enumerate(words := _words(table, column)):
        if word not in meanings:
            cause = f"{word[:30]!r} says neither in nor out. Write add or remove, or 1 or 0."
            raise table.error(row, cause, column)
    return np.array([meanings[word] for word in words])


def _days(table: Table, column: int) -> np.ndarray:
    days = table.dates(column).astype("datetime64[D]").astype(STAMP)
    for row in np.flatnonzero(np.isnat(days))[:1]:
        raise table.error(row, "the date is missing.", column)
    return days


def _from_rows(table: Table, ticker: int, date: int, status: int | None) -> pd.DataFrame:
    """Rows of a date and a ticker: lists of the members, flags, or a log of changes."""
    rows = pd.DataFrame({"date": _days(table, date), "ticker": list(table.labels(ticker))})
    is_log = status is not None and not _ACTIONS.keys().isdisjoint(_words(table, status))
    meanings = _ACTIONS | {"1": True} if is_log else _FLAGS
    rows["in"] = True if status is None else _states(table, status, meanings)
    rows = rows.assign(ticker=rows["ticker"].str.split(_LIST, regex=True)).explode("ticker")
    if status is None and rows["ticker"].is_unique:
        raise _unclear(table, date)
    # Flags that only ever change are a log too: a ticker that is not mentioned stays as it was.
    ordered = rows.sort_values("date")
    repeats = (ordered.groupby("ticker")["in"].shift() == ordered["in"]).any()
    if status is not None and repeats and set(_words(table, status)) <= {"in", "out"}:
        is_log = False
    return _from_states(table, rows, is_log=is_log, complete=not is_log and bool(repeats))


def _from_two_lists(table: Table, columns: dict[str, int]) -> pd.DataFrame:
    days = _days(table, columns["date"])
    changes = [
        (day, ticker, side == "added")
        for side in ("added", "removed")
        for day, text in zip(days, table.texts(columns[side]), strict=True)
        for ticker in re.split(_LIST, text)
        if ticker == "NA" or not is_missing(ticker)
    ]
    return _from_states(table, pd.DataFrame(changes, columns=["date", "ticker", "in"]), is_log=True)


def _from_grid(table: Table) -> pd.DataFrame:
    """Dates down the side, tickers across the top, and flags between."""
    rows = [
        pd.DataFrame({"date": block.stamps, "ticker": name, "in": _states(block.table, i, _FLAGS)})
        for block in dated_blocks(table)
        for i, name in block.names.items()
    ]
    if not rows:
        raise InputError(f"{table.name} has no column named 'ticker'.")
    return _from_states(table, pd.concat(rows))


def _from_states(
    table: Table, rows: pd.DataFrame, *, is_log: bool = False, complete: bool = False
) -> pd.DataFrame:
    """A member stays until the day before it is out or, if each date is `complete`, unlisted."""
    rows = rows[rows["ticker"] != ""].drop_duplicates()
    for date, ticker, _ in rows[rows.duplicated(["date", "ticker"])].to_numpy()[:1]:
        raise InputError(f"{table.name}: {ticker} is both in and out on {date:%Y-%m-%d}.")
    held = rows.pivot(index="date", columns="ticker", values="in").astype(float)
    # Whoever is removed first was a member before the log began.
    before = (held.bfill().iloc[0] == 0) & is_log if len(held) else pd.Series(dtype=bool)
    if before.any():
        notify(
            f"{table.name}: taken as members from the start, since they are removed without "
            f"being added: {listing(before.index[before])}. A ticker that the log never names "
            "is no member."
        )
    held = held.fillna(0) if complete else held.ffill().fillna(before.astype(float))
    firsts = [pd.NaT, *held.index]
    lasts = [pd.NaT, *(held.index - pd.Timedelta(days=1)), pd.NaT]
    spells = [
        (ticker, firsts[joins], lasts[leaves])
        for ticker, column in held.items()
        for joins, leaves in np.flatnonzero(np.diff([0, before[ticker], *column, 0])).reshape(-1, 2)
    ]
    return pd.DataFrame(spells, columns=["ticker", "start", "end"])


def _unclear(table: Table, date: int) -> InputError:
    return InputError(
        f"{table.name}: it is unclear what the dates in column {table.names[date]!r} mean. "
        "Name the columns 'ticker', 'start' and 'end'."
    )
