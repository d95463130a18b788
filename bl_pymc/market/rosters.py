"""Which tickers belong to which group, and with what share of themselves."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.market.holdings import securities
from bl_pymc.market.tickers import respelled
from bl_pymc.tables import units, vocabulary
from bl_pymc.tables.labelled import labelled_frame
from bl_pymc.tables.named import best_header, named_columns, sections
from bl_pymc.tables.options import ReadOptions
from bl_pymc.tables.table import Table, one_table

type Groups = dict[str, dict[str, float]]

_GROUP = vocabulary.names("""
    group groups sector gics_sector industry asset_class class category region country
    sektor sub_industry
""")
_SHARE = vocabulary.names("share fraction proportion exposure loading split part anteil")
# These may be a ticker's weight in its group or in a fund instead.
_MAYBE_SHARE = vocabulary.names("weight weights shares allocation percent percentage pct value")


def read_groups(source: Any, assets: Sequence[str] | None = None, **reading: Any) -> Groups:
    """For each group, its tickers and the share of each that counts towards it: 1 unless split.

    From a table with columns ticker, group and perhaps share; from a series of groups by ticker;
    or from a dict of lists, or of such shares. Tickers are spelled as in `assets`.
    """
    if isinstance(source, pd.Series):
        source = source.rename("group").rename_axis("ticker")
    if isinstance(source, Mapping):
        groups = {str(name): _members(name, members) for name, members in source.items()}
    else:
        groups = _from_table(one_table(source, ReadOptions(**reading), "The groups"), assets)
    names = respelled((ticker for own in groups.values() for ticker in own), assets, "The groups")
    return {group: {names[t]: share for t, share in own.items()} for group, own in groups.items()}


def _members(group: object, members: Any) -> dict[str, float]:
    if isinstance(members, str) or not isinstance(members, Iterable):
        raise InputError(
            f"Group {group!r} must be a list of tickers, not {members!r}. "
            "To give each ticker's group instead, use a file or a pandas Series."
        )
    if not isinstance(members, Mapping):
        return dict.fromkeys(map(str, members), 1.0)
    shares = {str(t): units.quantity(x, f"{t}'s share of {group}")[0] for t, x in members.items()}
    if bad := [ticker for ticker, share in shares.items() if not 0 <= share <= 1]:
        raise InputError(f"Group {group!r}: the share of {listing(bad)} is not between 0 and 1.")
    return shares


def _from_table(table: Table, assets: Sequence[str] | None) -> Groups:
    roles = {"group": _GROUP, "ticker": vocabulary.TICKER}
    if "group" not in best_header(table, roles)[1] and (grid := _from_grid(table)):
        return grid
    groups: Groups = {}
    for part in sections(table, roles):
        _add_rows(groups, *named_columns(part, roles, list(roles), small_print=True), assets)
    return groups


def _add_rows(
    groups: Groups, table: Table, columns: dict[str, int], assets: Sequence[str] | None
) -> None:
    group, ticker = columns["group"], columns["ticker"]
    others = {i: name for i, name in enumerate(table.names) if name and i not in (group, ticker)}
    if fund := securities(table, ticker, assets):  # whose weights are no shares
        table = fund
        others = {i: n for i, n in others.items() if vocabulary.rank(n, _GROUP) is not None}
    blank = np.isin(table.texts(group), ["", "-", "--", "---", "#N/A", "N/A"])
    if blank.all():
        raise InputError(f"{table.name}: column {table.names[group]!r} is empty.")
    if blank.any():
        notify(f"{table.name}: in no group: {listing(table.texts(ticker)[blank])}.")
    table = table.rows(~blank)
    if unread := [name for name in others.values() if vocabulary.rank(name, _GROUP) is not None]:
        notify(f"{table.name}: the groups are by {table.names[group]!r}, not {listing(unread)}.")

    rows = zip(
        table.categories(group), table.labels(ticker), _shares(table, ticker, others), strict=True
    )
    for row, (name, tickers, share) in enumerate(rows):
        for member in filter(None, re.split(r"\s*[,;]\s*", tickers)):
            if groups.setdefault(name, {}).setdefault(member, share) != share:
                raise table.error(row, f"{member} is in {name} above, with another share.")


def _shares(table: Table, ticker: int, others: dict[int, str]) -> list[float]:
    whole, sure = [1.0] * len(table.cells), vocabulary.find(others, _SHARE)
    column = vocabulary.find(others, _MAYBE_SHARE) if sure is None else sure
    if column is None:
        column = next(
            (i for i, name in others.items() if units.in_cell(name) == units.PERCENT), None
        )
    tickers = table.texts(ticker)
    if column is None:
        if others and len(set(tickers)) < len(tickers):
            notify(f"{table.name}: not read as shares of a ticker: {listing(others.values())}.")
        return whole
    shares = pd.Series(table.scaled([column], table.unit_column(others))[column])
    totals = shares.groupby(tickers).sum(min_count=1).dropna()
    if sure is None and not any(np.allclose(totals, x, rtol=0.02) for x in (1, 100)):
        notify(
            f"{table.name}: column {others[column]!r} was not read, so each ticker counts in full. "
            "To split a ticker between groups, name the column 'share'."
        )
        return whole
    if shares.max() > 1:
        shares = units.settle(
            f"{table.name}, column {others[column]!r}",
            fraction=False,
            percent=shares.max() <= 100 and totals.min() > 2,
            example=shares.max(),
            fix="Write each share between 0 and 1.",
        ).apply(shares)
    is_split = pd.Series(tickers).duplicated(keep=False)
    for row in np.flatnonzero((shares < 0) | (shares.isna() & is_split))[:1]:
        raise table.error(row, "the share must be between 0 and 1.", column)
    return shares.fillna(1).tolist()


def _from_grid(table: Table) -> Groups | None:
    """Tickers down the side, groups across the top, and shares between."""
    try:
        grid = labelled_frame(table).fillna(0)
    except InputError:
        return None
    if grid.shape[1] < 2 or not grid.stack().between(0, 1).all() or grid.index.dtype.kind == "i":
        return None
    return {str(name): shares[shares > 0].to_dict() for name, shares in grid.items()}
