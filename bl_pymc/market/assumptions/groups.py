"""A policy's subtotals, such as Equities over its regions, and the ranges that they state."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bl_pymc.errors import listing, notify
from bl_pymc.market.assumptions import names

# Its name, members, floor and cap. Plain data, since a saved run holds it.
type GroupRange = tuple[str, tuple[str, ...], float | None, float | None]
type Members = dict[str, list[str]]

ROUNDING = 5e-4


def without_groups(
    table: pd.DataFrame, classes: Collection[str], assets: Sequence[str], place: str
) -> tuple[pd.DataFrame, tuple[GroupRange, ...]]:
    """The rows that are no sums of others, and the ranges on those sums among the `assets`.

    A sum may stand over its rows or under them, and a row that is not among the `classes` may
    equal its neighbour by chance. The reading that comes nearest to 100% is taken.
    """
    weights = table["weight"].fillna(0)
    readings = [_sums(rows, classes, n) for n in (2, 1) for rows in (weights[::-1], weights)]
    groups = min([{}, *readings], key=lambda found: round(abs(weights.drop([*found]).sum() - 1), 4))
    ranges, bounded = [], table.dropna(subset=["min", "max"], how="all")
    for name in bounded.index.difference(list(assets), sort=False):
        rows = table.index[table.index.isin(groups.get(name, ()))]
        if members := tuple(label for label in rows if label in assets):
            # Cash that is no asset stays at its weight, and takes up that much of the range.
            cash = sum(weights[c] for c in rows if c not in assets and names.CASH.fullmatch(c))
            ends = (table.loc[name, ["min", "max"]] - cash).tolist()
            low, high = (None if np.isnan(end) else end for end in ends)
            ranges.append((name, members, low, high))
            notify(f"{place}: the range of {name} holds for the sum of {listing(members, 12)}.")
        elif name not in classes and np.isnan(table["weight"][name]):
            notify(
                f"{place}: the range of {name!r} is not applied. If it is a group, give it the "
                "sum of its classes' weights."
            )
    if groups:
        notify(f"{place}: these rows are read as sums of others: {listing(groups)}.")
    return table.drop([*groups]), tuple(ranges)


def _sums(weights: pd.Series, classes: Collection[str], fewest: int) -> Members:
    """The rows that add up at least the `fewest` rows or sums before them."""
    groups: Members = {}
    free: list[str] = []  # in no group so far, the nearest first
    for label, weight in zip(weights.index, weights, strict=True):
        is_sum = np.abs(weights[free].cumsum().to_numpy() - weight) <= ROUNDING
        count = int(np.flatnonzero(is_sum).max(initial=-1)) + 1
        if label not in classes and weight and count >= fewest:
            groups[label] = [each for row in free[:count] for each in groups.get(row, [row])]
            del free[:count]
        free.insert(0, label)
    return groups
