"""Everything besides prices and views that a run may read.

Each reader takes files or pandas objects, its own result among them, and the keywords of
`read_prices`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.market.caps import read_caps
from bl_pymc.market.measures import as_written, merged
from bl_pymc.market.membership import read_membership
from bl_pymc.market.quotes.fields import FIELDS
from bl_pymc.market.quotes.layouts import ticker_column
from bl_pymc.market.rosters import read_groups
from bl_pymc.tables import vocabulary
from bl_pymc.tables.headers import Block
from bl_pymc.tables.labelled import read_labelled
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records, read_blocks

__all__ = [
    "read_caps",
    "read_dates",
    "read_features",
    "read_groups",
    "read_labelled",
    "read_macro",
    "read_membership",
]

RELEASE = vocabulary.names("""
    release_date released release released_on published publication_date available
    available_date available_from realtime_start vintage vintage_date filing_date
""")
SERIES = vocabulary.names("series series_id series_name indicator variable code id name")
FEATURE = vocabulary.names("feature feature_name factor signal characteristic variable field")
_GENERIC = vocabulary.VALUE | FIELDS["close"]


def read_dates(source: Any, what: str, **reading: Any) -> pd.DatetimeIndex:
    """The days in a table's column of dates, oldest first."""
    blocks = read_blocks(source, ReadOptions(**reading), what)
    days = np.concatenate([block.stamps for block in blocks])
    return pd.DatetimeIndex(days).normalize().unique().sort_values()


def read_macro(source: Any, **reading: Any) -> pd.DataFrame:
    """Macro series as dates × series, NaN where there is no observation.

    Where the source has a column of release dates, those date the values, and the result's
    `attrs["dated_by"]` is "release".
    """
    parts, by_release = [], set()
    for block in read_blocks(source, ReadOptions(**reading), "The macro table"):
        release = vocabulary.find(block.names, RELEASE)
        title = block.table.names[block.date]
        by_release.add(release is not None or vocabulary.rank(title, RELEASE) is not None)
        if release is None:
            parts.append(as_written(block, "value", SERIES, _GENERIC))
        else:
            parts.append(_as_released(block, release))
    if len(by_release) > 1:
        raise InputError("Some macro files have release dates and some do not. Give all, or none.")
    macro = merged(parts).wide("series")["value"]
    if by_release.pop() or getattr(source, "attrs", {}).get("dated_by") == "release":
        macro.attrs["dated_by"] = "release"
    return macro


def _as_released(block: Block, release: int) -> Records:
    """On each release date, the latest period's value as it was then known."""
    table = block.table
    columns = [i for i in block.columns if i != release and table.names[i] != "realtime_end"]
    records = as_written(replace(block, columns=columns), "value", SERIES, _GENERIC)
    released = table.dates(release)
    rows = table.cells.index.get_indexer(records.lines)
    for row in rows[np.isnat(released[rows])][:1]:
        raise table.error(row, "the release date is missing.", release)

    known = pd.DataFrame({"series": records.labels, "on": released[rows], "of": records.stamps})
    known = known.sort_values(["on", "of"])
    # A revision of an older period is not the series' latest value.
    known = known[known["of"] == known.groupby("series")["of"].cummax()]
    known = known[known["of"] == known.groupby(["series", "on"])["of"].transform("max")]
    if left_out := len(records) - len(known):
        notify(
            f"{table.name}: {left_out} of {len(records)} values were left out, since by their "
            f"{table.names[release]!r} a later period's value was known."
        )
    return replace(records, stamps=released[rows]).take(known.index.to_numpy())


def read_features(source: Any, **reading: Any) -> dict[str, pd.DataFrame]:
    """Each feature as dates × tickers.

    From a long table (date, ticker, then a column for each feature), from wide tables named
    after their feature, or from a dict of wide tables.
    """
    options = ReadOptions(**reading)
    named = source.items() if isinstance(source, Mapping) else [(None, source)]
    parts: dict[str, list[Records]] = {}
    for name, part in named:
        title = "The features" if name is None else f"Feature {name!r}"
        for block in read_blocks(part, options, title):
            for feature, records in _features(block, name).items():
                parts.setdefault(feature, []).append(records)
    if not parts:
        raise InputError("The features hold no column of numbers.")
    return {name: merged(records).wide()["value"] for name, records in parts.items()}


def _features(block: Block, name: object) -> dict[str, Records]:
    table, names = block.table, block.names
    if name is not None or (ticker := ticker_column(block, names, sure=False)) is None:
        if name is None and not table.title:
            raise InputError(
                "The features have no column 'ticker'. Give a long table, or name each wide one "
                "as in {'momentum': frame}."
            )
        records = as_written(block, "value", vocabulary.TICKER, vocabulary.VALUE)
        return {table.title if name is None else str(name): records}

    del names[ticker]
    tickers = table.labels(ticker)
    kind, value = (vocabulary.find(names, n) for n in (FEATURE, vocabulary.VALUE))
    if kind is not None and value is not None and not block.holds_numbers(kind):
        records = Records.from_rows(block, tickers, {"value": table.numbers([value])[value]})
        kinds = table.labels(kind)
        return {feature: records.take(kinds == feature) for feature in kinds.categories}
    numbers = table.numbers(block.named_numbers(names))
    return {names[i]: Records.from_rows(block, tickers, {"value": numbers[i]}) for i in numbers}
