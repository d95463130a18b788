"""Everything besides prices and views that a run may read.

Each reader takes files or pandas objects, its own result among them, and the keywords of
`read_prices`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.layouts import ticker_column, wide_records
from bl_pymc.market.rosters import read_groups, read_membership
from bl_pymc.tables import vocabulary
from bl_pymc.tables.dates import looks_like_date
from bl_pymc.tables.headers import Block, dated_blocks
from bl_pymc.tables.labelled import labelled_frame, read_labelled
from bl_pymc.tables.named import best_header
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.records import Records, read_blocks
from bl_pymc.tables.table import Table, one_table

__all__ = [
    "read_caps",
    "read_features",
    "read_groups",
    "read_labelled",
    "read_macro",
    "read_membership",
]

_GENERIC = vocabulary.VALUE | vocabulary.FIELDS["close"]


def read_caps(source: Any, **reading: Any) -> pd.Series | pd.DataFrame:
    """Market capitalisations or weights: a series by ticker, or dates × tickers if dated."""
    if isinstance(source, Mapping):
        source = pd.Series(source, dtype=object)
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        source = source.rename("cap").rename_axis("ticker")
    table = one_table(source, ReadOptions(**reading), "The caps")
    roles = {"ticker": vocabulary.TICKER, "cap": vocabulary.CAP, "date": vocabulary.SURE_DATE}
    _, columns = best_header(table, roles)
    if set(columns) == {"ticker", "cap"} or ("date" not in columns and not _has_dates(table)):
        return _undated_caps(table)

    blocks = dated_blocks(table)
    records = _merged([_single_field(b, "cap", vocabulary.TICKER, vocabulary.CAP) for b in blocks])
    for row in np.flatnonzero(records.values["cap"] < 0)[:1]:
        raise InputError(f"{records.place(row)}: the cap of {records.mention(row)} is negative.")
    return records.wide()["cap"]


def _has_dates(table: Table) -> bool:
    """More than the one date that a title may hold."""
    return sum(looks_like_date(cell) for row in table.top for cell in row) > 1


def _undated_caps(table: Table) -> pd.Series:
    frame = labelled_frame(table, value=vocabulary.CAP)
    if 1 not in frame.shape:
        raise InputError(
            f"{table.name} has no column named 'cap' or 'weight' among: {listing(frame.columns)}."
        )
    caps = frame.iloc[:, 0] if frame.shape[1] == 1 else frame.iloc[0]
    if (caps < 0).any():
        raise InputError(f"{table.name}: the cap of {listing(caps.index[caps < 0])} is negative.")
    if caps.isna().all():
        raise InputError(f"{table.name}: every cap is missing.")
    if caps.isna().any():
        notify(f"{table.name}: there is no cap for {listing(caps.index[caps.isna()])}.")
    return caps.dropna().rename("cap").rename_axis("ticker")


def read_macro(source: Any, **reading: Any) -> pd.DataFrame:
    """Macro series as dates × series, NaN where there is no observation.

    Where the source has a column of release dates, those date the values, and the result's
    `attrs["dated_by"]` is "release".
    """
    parts, by_release = [], set()
    for block in read_blocks(source, ReadOptions(**reading), "The macro table"):
        release = vocabulary.find(block.names, vocabulary.RELEASE)
        title = block.table.names[block.date]
        by_release.add(
            release is not None or vocabulary.rank(title, vocabulary.RELEASE) is not None
        )
        if release is None:
            parts.append(_single_field(block, "value", vocabulary.SERIES, _GENERIC))
        else:
            parts.append(_as_released(block, release))
    if len(by_release) > 1:
        raise InputError("Some macro files have release dates and some do not. Give all, or none.")
    macro = _merged(parts).wide("series")["value"]
    if by_release.pop() or getattr(source, "attrs", {}).get("dated_by") == "release":
        macro.attrs["dated_by"] = "release"
    return macro


def _as_released(block: Block, release: int) -> Records:
    """On each release date, the latest period's value as it was then known."""
    table = block.table
    columns = [i for i in block.columns if i != release and table.names[i] != "realtime_end"]
    records = _single_field(replace(block, columns=columns), "value", vocabulary.SERIES, _GENERIC)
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
    return {name: _merged(records).wide()["value"] for name, records in parts.items()}


def _features(block: Block, name: object) -> dict[str, Records]:
    table, names = block.table, block.names
    if name is not None or (ticker := ticker_column(block, names, sure=False)) is None:
        if name is None and not table.title:
            raise InputError(
                "The features have no column 'ticker'. Give a long table, or name each wide one "
                "as in {'momentum': frame}."
            )
        records = _single_field(block, "value", vocabulary.TICKER, vocabulary.VALUE)
        return {table.title if name is None else str(name): records}

    del names[ticker]
    tickers = table.labels(ticker)
    kind, value = (vocabulary.find(names, n) for n in (vocabulary.FEATURE, vocabulary.VALUE))
    if kind is not None and value is not None and not block.holds_numbers(kind):
        records = Records.from_rows(block, tickers, {"value": table.numbers([value])[value]})
        kinds = table.labels(kind)
        return {feature: records.take(kinds == feature) for feature in kinds.categories}
    numbers = table.numbers(block.named_numbers(names))
    return {names[i]: Records.from_rows(block, tickers, {"value": numbers[i]}) for i in numbers}


def _single_field(
    block: Block, field: str, label_names: vocabulary.Names, value_names: vocabulary.Names
) -> Records:
    """One number for each date and label, from a long or a wide block."""
    table, names = block.table, block.names
    if not names:
        raise InputError(f"{table.name} has dates but no values.")
    label = ticker_column(block, names, sure=False, known=label_names)
    if label is None:
        return wide_records(block, field, value_names).filled()
    del names[label]
    numeric = [i for i in names if block.holds_numbers(i)]
    value = numeric[0] if len(numeric) == 1 else vocabulary.find(names, value_names)
    if value is None:
        raise InputError(
            f"{table.name} has no column named {field!r} among: {listing(names.values())}."
        )
    values = {field: table.numbers([value])[value]}
    return Records.from_rows(block, table.labels(label), values).filled()


def _merged(parts: list[Records]) -> Records:
    records = Records.concat(parts).filled()
    if not len(records):
        raise InputError(f"{records.files()}: every value is missing.")
    if empty := records.unused_labels():
        notify(f"{records.files()}: left out, since they have no values: {listing(empty)}.")
    return records.by_day().without_repeats()
