"""The one date on which a list of holdings or weights says that it was true."""

import os
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.tables.cells import BadCell
from bl_pymc.tables.dates import looks_like_date, parse_dates
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, one_table

# A bare "date" only opens a line: an inception date or a maturity date is not the list's.
_LABEL = (
    r"\bas[ _-]?(?:of|at|on)(?:[ _]?date)?|\bstand|\bstichtag|\bdated|^\W*(?:date|datum)"
    r"|\b(?:holdings?|portfolio|\w*positions?|effective|report|valuation)[ _]?(?:date|per|on|at)"
)
_IN_LINE = re.compile(rf"(?:{_LABEL})\b[\s:,]*(?=(.*))", re.I)
_OF_HOLDINGS = re.compile("holding|position|constituent|weight", re.I)
_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?(0[1-9]|[12]\d|3[01])(?!\d)")


def stated_date(source: Any, what: str, **reading: Any) -> pd.Timestamp | None:
    """From a line such as "Holdings as of Apr 06, 2023", a column of one date, or a file's name."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        return None
    try:
        table = one_table(source, ReadOptions(**reading), what)
    except InputError:  # the reader of the weights names any fault
        return None
    for text in _candidates(table):
        try:
            [date] = parse_dates(pd.Series([text], dtype=object), table.options, table.name)
        except (InputError, BadCell) as error:
            notify(f"{what}: its date is not used. {getattr(error, 'cause', error)}")
            return None
        return pd.Timestamp(date).normalize()
    return None


def _candidates(table: Table) -> Iterator[str]:
    """The surest first."""
    lines = [" ".join(filter(None, row)) for row in table.top]
    for line in sorted(lines, key=lambda line: not _OF_HOLDINGS.search(line)):
        for label in _IN_LINE.finditer(line):
            starts = (" ".join(label[1].split()[:n]).strip(".,;()") for n in (3, 2, 1))
            yield from filter(_is_day, starts)
    for i, row in enumerate(table.top):
        for j in (j for j, cell in enumerate(row) if re.fullmatch(_LABEL, cell, re.I)):
            below = {other[j] for other in table.top[i + 1 :] if _is_day(other[j])}
            if len(below) == 1:
                yield from below
    yield from filter(_is_day, lines[:10])
    if named := _IN_NAME.search(table.title):
        yield "-".join(named.groups())


def _is_day(text: str) -> bool:
    return looks_like_date(text, numbers=bool(_IN_NAME.fullmatch(text)))
