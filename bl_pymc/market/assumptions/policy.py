"""A policy's weights and ranges, from a table of their own or from beside the assumptions."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify
from bl_pymc.market.assumptions import names
from bl_pymc.market.assumptions.blocks import AROUND, RANGE, plain, read_blocks
from bl_pymc.market.assumptions.figures import Column, choose, columns_of
from bl_pymc.market.assumptions.groups import GroupRange, without_groups
from bl_pymc.market.assumptions.headings import is_heading, roles
from bl_pymc.tables.cells import is_missing
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import read_tables

BOUNDS = {"min", "max", "range"}
_MAY_BE_PRICE = re.compile(r"(?i)\b(?:cap|high|low)\b")
MOST_FRACTION = 3  # weights that add up to more, and bounds above it, are in percent


def read_policy(
    source: Any, assets: Sequence[str], reading: Mapping[str, Any]
) -> tuple[pd.DataFrame, tuple[GroupRange, ...]] | None:
    """A file's `policy_table`, labelled as `assets` are, and its groups. None if it has none.

    A fund's holdings and a broker's statement have readers of their own, so a policy must show
    itself by a heading such as Min, Range, Policy or Asset class.
    """
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        return None
    options = ReadOptions(**reading)
    tables = list(read_tables(source, options, "benchmark"))
    rows = [row for table in tables for row in (*table.header, *table.top)]
    if not any(map(_heads_policy, rows)):
        return None
    blocks = read_blocks(tables, options, "benchmark")
    columns = [column for block in blocks for column in columns_of(block)]
    if (table := policy_table(columns)) is None or table["weight"].isna().all():
        return None
    place = columns[0].place
    table = table.rename(_as_assets(table.index, assets, place))
    table, groups = without_groups(table, assets, assets, place)
    is_kept = [label in assets or not names.CASH.fullmatch(label) for label in table.index]
    return table.loc[is_kept], groups


def _heads_policy(row: Sequence[str]) -> bool:
    cells = [cell.lower() for cell in row if cell]
    headings = [cell for cell in cells if is_heading(cell)]
    kinds = {roles(cell)[0] for cell in headings}
    sure = {roles(cell)[0] for cell in headings if not _MAY_BE_PRICE.search(cell)}
    if len(kinds) > 1 and BOUNDS & sure:
        return True
    is_of_classes = "weight" in kinds and "class" in cells[0]
    return (is_of_classes or {"min", "max"} <= kinds) and not {"ticker", "symbol"} & set(cells)


def _as_assets(
    labels: Sequence[str] | pd.Index, assets: Sequence[str], what: str
) -> dict[str, str]:
    """`names.paired`, in which plain 'Cash' is also the one class of cash."""
    pairs = names.paired(labels, assets, what)
    ours = [label for label in labels if label not in pairs and names.CASH.fullmatch(label)]
    theirs = [a for a in assets if a not in pairs.values() and names.CASH.fullmatch(a)]
    return pairs | ({ours[0]: theirs[0]} if len(ours) == len(theirs) == 1 else {})


def policy_table(columns: Sequence[Column], wanted: Sequence[str] = ()) -> pd.DataFrame | None:
    """`weight`, `min` and `max` by label, as fractions, and NaN where nothing is stated."""
    weight = choose(columns, "weight", wanted)
    found = {role: choose(columns, role, wanted, weight) for role in ("min", "max", "range")}
    if found["max"] and not found["min"] and _MAY_BE_PRICE.search(found["max"].heading.own):
        found["max"] = None  # with no floor beside it, a cap is a capitalisation
    stated = {role: column for role, column in {"weight": weight, **found}.items() if column}
    if not stated:
        return None
    ranges = stated.pop("range", None)
    bare = {role: c.cells["value"][~c.cells["scaled"]].abs() for role, c in stated.items()}
    is_percent = weight is not None and bare["weight"].sum() > MOST_FRACTION
    ends = [sizes.max() for role, sizes in bare.items() if role != "weight"]
    # Small bounds follow the weights, unless the maxima would then allow no portfolio.
    follows = is_percent and not ("max" in bare and bare["max"].sum() >= 1 >= bare["max"].max())
    ends_in_percent = follows or any(end > MOST_FRACTION for end in ends)
    parts = {}
    for role, column in stated.items():
        column.require_numbers(column.cells.index)
        parts[role] = column.fractions(bool(is_percent if role == "weight" else ends_in_percent))
    first = next(iter(stated.values())) if stated else ranges
    assert first is not None
    index = first.cells.index
    table = pd.DataFrame(
        {role: part.rename(names.paired(part.index, index)) for role, part in parts.items()},
        index,
        ["weight", "min", "max"],
        float,
    )
    if weight is not None:
        table = _absolute(table, stated)
    if ranges is not None:
        spans = _ends(ranges, table["weight"], bool(is_percent))
        table = table.fillna(spans.rename(names.paired(spans.index, index)))
    for label in table.index[table["min"] > table["max"]]:
        low, high = table.loc[label, ["min", "max"]]
        raise first.error(label, f"its minimum, {low:.1%}, is above its maximum, {high:.1%}.")
    return table


def _absolute(table: pd.DataFrame, stated: Mapping[str, Column]) -> pd.DataFrame:
    """Bounds may be on active weights: by their headings, or as in -5% and +5%."""
    weights, low, high = table["weight"], table["min"], table["max"]
    is_signed = low.min() < 0 >= low.max() and (weights > high).any()
    ends = [end for end in ("min", "max") if end in stated]
    ends = [end for end in ends if is_signed or stated[end].heading.says("relative")]
    moved = {"min": (weights - low.abs()).clip(lower=0), "max": weights + high}
    for end in ends:
        notify(f"{stated[end].place}: {stated[end]} is read as a distance from the weight.")
    table = table.assign(**{end: moved[end] for end in ends})
    if ends == ["max"] and "over" not in stated["max"].heading.own.lower():  # it bounds both sides
        table["min"] = np.fmax(low, (weights - high).clip(lower=0))
    return table


def _ends(column: Column, weights: pd.Series, is_percent: bool) -> pd.DataFrame:
    """From cells such as 20-40%, or from distances to the weight: ±5%, -5%/+10%, or just 5%."""
    rows = {}
    for label, cell in column.cells.iterrows():
        text = plain(cell["text"])
        if match := AROUND.fullmatch(text):
            low, high = sorted(map(_decimal, match.group(1, 2)))
            rows[label] = low, high, True, bool(match[3]), False
        elif match := RANGE.fullmatch(text):
            high = _decimal(match["high"])
            low = _decimal(match["low"]) if match["low"] else -high
            rows[label] = low, high, not match["low"], bool(match["unit"]), False
        elif not np.isnan(size := abs(cell["value"])):
            rows[label] = -size, size, True, False, cell["scaled"]
        elif not is_missing(cell["text"]):
            raise column.error(str(label), f"{cell['text']!r} is no range, such as 20-40% or ±5%.")
    parts = ["min", "max", "around", "percent", "scaled"]
    ends = pd.DataFrame(list(rows.values()), list(rows), parts)
    is_around = ends["around"]
    is_percent |= bool((ends["max"] > np.where(is_around, 0.5, MOST_FRACTION)).any())
    scale = np.where(ends["percent"] | (is_percent & ~ends["scaled"]), 100, 1)
    ends = ends[["min", "max"]].div(scale, axis=0)
    centre = weights.reindex(ends.index)
    if (is_around & centre.isna()).any():
        raise InputError(f"{column.place}: {column} is a distance from a weight that is not given.")
    return ends.mask(is_around, ends.add(centre, axis=0).clip(lower=0), axis=0)


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))
