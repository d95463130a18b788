"""Which tickers belong to the universe, and when, and to which group."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError
from bl_pymc.tables import vocabulary
from bl_pymc.tables.clock import STAMP
from bl_pymc.tables.dates import looks_like_date
from bl_pymc.tables.named import named_columns
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, one_table

_OPEN_ENDED = re.compile(r"present|current|now|today|ongoing|active|open|9999.*|.*[/.-]9999", re.I)


def read_membership(source: Any, **reading: Any) -> pd.DataFrame:
    """Spells of membership: ticker, start, end, both ends included, NaT where open.

    The source has those columns, or lists all the members on each of several dates.
    """
    roles = {"ticker": vocabulary.TICKER, "start": vocabulary.START, "end": vocabulary.END}
    table = one_table(source, ReadOptions(**reading), "The membership")
    table, columns = named_columns(table, roles, ["ticker"])
    if len(columns) < 3:
        for i in set(table.cells) - set(columns.values()):
            if any(map(looks_like_date, table.texts(i)[:50])):
                return _spells_from_lists(table, columns, i)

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


def _spells_from_lists(table: Table, columns: dict[str, int], date: int) -> pd.DataFrame:
    """A member stays until the day before the first list that lacks it."""
    members = pd.Series(list(table.labels(columns["ticker"])), table.dates(date))
    members = members.str.split(r"\s*[,;]\s*", regex=True).explode()
    if len(columns) > 1 or members.is_unique or members.index.hasnans:
        raise InputError(
            f"{table.name}: it is unclear what the dates in column {table.names[date]!r} mean. "
            "Name the columns 'ticker', 'start' and 'end'."
        )
    held = pd.crosstab(members.index.normalize(), members.to_numpy()) > 0
    day_before = [*(held.index - pd.Timedelta(days=1)), pd.NaT]
    spells = [
        (ticker, held.index[joins], day_before[leaves])
        for ticker, column in held.items()
        for joins, leaves in np.flatnonzero(np.diff(column, prepend=0, append=0)).reshape(-1, 2)
    ]
    frame = pd.DataFrame(spells, columns=["ticker", "start", "end"])
    return frame.astype({"start": STAMP, "end": STAMP})


def read_groups(source: Any, **reading: Any) -> dict[str, list[str]]:
    """The tickers of each group.

    From a table with columns ticker and group, a series of groups by ticker, or such a dict.
    """
    if isinstance(source, Mapping):
        for name, members in source.items():
            if isinstance(members, str) or not hasattr(members, "__iter__"):
                raise InputError(
                    f"Group {name!r} must be a list of tickers, not {members!r}. "
                    "To give each ticker's group instead, use a file or a pandas Series."
                )
        return {str(name): [str(ticker) for ticker in members] for name, members in source.items()}
    if isinstance(source, pd.Series):
        source = source.rename("group").rename_axis("ticker")
    roles = {"group": vocabulary.GROUP, "ticker": vocabulary.TICKER}
    table = one_table(source, ReadOptions(**reading), "The groups")
    table, columns = named_columns(table, roles, list(roles))
    table = table.rows(table.texts(columns["group"]) != "")
    groups: dict[str, dict[str, None]] = {}
    names = table.categories(columns["group"])
    for group, tickers in zip(names, table.labels(columns["ticker"]), strict=True):
        groups.setdefault(group, {}).update(dict.fromkeys(re.split(r"\s*[,;]\s*", tickers)))
    return {group: list(members) for group, members in groups.items()}
