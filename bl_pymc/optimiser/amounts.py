"""An account in asset classes, which have no shares: each position is an amount of money."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.labels import Array
from bl_pymc.market.assumptions.names import paired
from bl_pymc.market.holdings import Holdings, words
from bl_pymc.tables import vocabulary
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import read_tables

CENT = 0.01
_CLASS = vocabulary.names("asset_class class asset_classes")
_AMOUNT = vocabulary.names("amount balance holding holdings held position exposure nav")


def is_in_money(prices: Array | None) -> bool:
    """A problem of asset classes has a price of 1 for each."""
    return prices is not None and bool(np.all(prices == 1))


def with_money_headings(
    source: Any, prices: Array | None, reading: Mapping[str, Any] | None = None
) -> Any:
    """A table of classes under the headings that a broker would use. Anything else as it is.

    To a broker, an asset class is a kind of security, and an amount may count shares.
    """
    if not (is_in_money(prices) and isinstance(source, str | os.PathLike | pd.DataFrame)):
        return source
    table, *others = read_tables(source, ReadOptions(**reading or {}), "The holdings")
    keys = {vocabulary.key(cell) for row in (*table.header, *table.top) for cell in row}
    headings = {
        key: name
        for name, usual, ours in (("asset", words.SYMBOL, _CLASS), ("value", words.VALUE, _AMOUNT))
        for key in (ours if keys.isdisjoint(usual.keys() - _AMOUNT) else ())
    }
    if others or keys.isdisjoint(headings):
        return source

    def renamed(cell: Any) -> Any:
        return headings.get(vocabulary.key(cell), cell) if isinstance(cell, str) else cell

    header = [list(map(renamed, row)) for row in table.header]
    return replace(table, header=header, cells=table.cells.map(renamed))


def in_money(holdings: Holdings, assets: Sequence[str]) -> Holdings:
    """With units of money for shares, and under the labels of the assets."""
    rows = holdings.positions
    amounts = rows["value"].fillna(rows["shares"] * rows["price"].fillna(1))
    rows = rows.assign(shares=amounts, value=amounts, price=1.0, quote=1.0, unit="", lot=CENT)
    rows = rows.rename(index=paired(rows.index, assets, "The holdings"))
    if len(rows) and not rows.index.isin(assets).any():
        raise InputError(
            f"The holdings ({listing(rows.index, 4)}) name none of the asset classes: "
            f"{listing(assets)}. Give the amount that is held in each class."
        )
    return replace(holdings, positions=rows)
