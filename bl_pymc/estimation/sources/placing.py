"""Putting a log on a market's assets and calendar."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.sources.record import Entries
from bl_pymc.labels import Array
from bl_pymc.market.tickers import respelled
from bl_pymc.views.grammar import NO_SOURCE, Statement
from bl_pymc.views.log import ViewLog
from bl_pymc.views.portfolios import Names, UnknownNameError
from bl_pymc.views.universe import Universe

# A target this many times its price, or its inverse, is in other units. A close may have been
# adjusted for a later split, so it is doubted much sooner than the price quoted beside the target.
FAR_FROM_PRICE, FAR_FROM_CLOSE = 10, 1.9
_STATED = ["date", "label", "kind", "periods", "size", "sd", "confidence", "ratio"]
_PLAIN = re.compile(r" ?([-+]?\d+\.?\d*(?:e-\d+)?)( ?%)?( per \w+)?")  # what follows the =

type Portfolio = tuple[tuple[str, float], ...]  # a larger leg of 1, and its first asset long


def place(
    log: ViewLog,
    market: Market,
    groups: Any,
    notes: list[str],
    until: pd.Timestamp | None = None,
    *,
    same_close: bool = False,
) -> tuple[Entries, pd.DataFrame]:
    """The views that are live at some close, and each one's date, label, size, sd and confidence.

    With those come its `kind`, its horizon in `periods`, and a target's `ratio` to its price.
    A view counts from the first close after its date, or with `same_close` from that of its date.
    Views up to `until` are live at the last close.
    """
    year, days = market.periods_per_year, market.dates.normalize()
    rows = log.rows[log.rows["date"] <= (days[-1] if until is None else until)]
    is_target = rows["kind"] == "target"
    usual = np.where(is_target | (rows["kind"] == "rating"), year, year / 12)
    spans = rows["horizon"].to_numpy(object)  # a few objects, repeated, that are slow to hash
    _, first, span = np.unique(list(map(id, spans)), return_index=True, return_inverse=True)
    periods = np.array([np.nan if s is None else s.periods(year) for s in spans[first]])[span]
    rows = rows.assign(periods=np.where(np.isnan(periods), usual, periods))

    unpriced: list[str] = []
    parts = [
        _from_targets(rows[is_target], market, unpriced, notes),
        _from_words(rows[~is_target], log.origin, market, groups, unpriced),
    ]
    if unpriced:
        names = listing(sorted(set(unpriced)))
        if len(unpriced) == len(rows):
            raise InputError(f"The log names {names}, but the assets are {listing(market.assets)}.")
        notes.append(f"Left out {len(unpriced)} logged views on what has no prices: {names}.")
    rows = pd.concat([part for part in parts if len(part)] or parts[:1]).sort_index()
    rows["source"] = rows["source"].replace("", NO_SOURCE)
    rows["subject"] = pd.factorize(rows["subject"])[0]
    unitless = rows["score"].notna()
    if (both := unitless & rows["source"].isin(rows["source"][~unitless].unique())).any():
        notes.append(
            f"These sources give both returns and scores or ratings, which are judged apart, under "
            f"a name that ends in '(scores)': {listing(rows['source'][both].unique())}."
        )
        rows.loc[both, "source"] += " (scores)"

    repeated = rows.duplicated(["date", "source", "subject"], keep="last")
    if repeated.any():
        notes.append(
            f"{repeated.sum()} logged views are followed by another from their source on the same "
            f"portfolio and day, which is used. See {log.origin} {rows['line'][repeated].iloc[0]}."
        )
    rows = rows[~repeated].sort_values(["date", "source", "label"], kind="stable")
    early = ((days[0] - rows["date"]).dt.days - 1).clip(lower=0) * year // 365.25
    side: Literal["left", "right"] = "left" if same_close else "right"
    rows["first"] = days.searchsorted(rows["date"], side=side) - early.astype(int)
    if until is not None:
        rows["first"] = rows["first"].clip(upper=len(days) - 1)
    revised = rows.groupby(["source", "subject"], sort=False)["first"].shift(-1)
    rows["end"] = np.fmin(rows["first"] + rows["periods"].round().clip(lower=1), revised)
    rows = rows[rows["end"] > rows["first"].clip(lower=0)]
    return _entries(rows, market), rows.reindex(columns=_STATED)


def _entries(rows: pd.DataFrame, market: Market) -> Entries:
    source, sources = pd.factorize(rows["source"])
    portfolio, portfolios = pd.factorize(rows["portfolio"])
    position = {asset: i for i, asset in enumerate(market.assets)}
    cells = [(i, position[a], weight) for i, terms in enumerate(portfolios) for a, weight in terms]
    row, column, weight = np.reshape(cells, (-1, 3)).T
    shape = len(portfolios), len(position)
    return Entries(
        sources=tuple(sources),
        portfolios=sparse.csr_array((weight, (row.astype(int), column.astype(int))), shape),
        source=source,
        portfolio=portfolio,
        sign=np.sign(rows["size"].to_numpy(float)),
        value=(rows["value"] / rows["size"].abs()).to_numpy(float),
        first=rows["first"].to_numpy(int),
        end=rows["end"].to_numpy(int),
        unitless=rows["score"].notna().to_numpy(),
    )


def _from_targets(
    rows: pd.DataFrame, market: Market, unpriced: list[str], notes: list[str]
) -> pd.DataFrame:
    names, spelled = Names(market.assets), respelled(set(rows["ticker"]), market.assets, "The log")
    asset = rows["ticker"].map({typed: names.find(name) for typed, name in spelled.items()})
    unpriced += rows["ticker"][asset.isna()].tolist()
    rows = rows.assign(label=asset)[asset.notna()]
    day = market.dates.normalize().searchsorted(rows["date"], side="right") - 1
    closes = market.close if market.traded is None else market.traded
    close = closes[pd.Index(market.assets).get_indexer(rows["label"]), day]
    quoted = rows["price"].notna()
    ratio = rows["target"] / rows["price"].where(quoted, np.where(day < 0, np.nan, close))
    far = np.abs(np.log(ratio)) > np.log(np.where(quoted, FAR_FROM_PRICE, FAR_FROM_CLOSE))
    faults = {
        "that have no price beside them, nor a close that day": ratio.isna(),
        "that are far from that day's close, as if the closes were adjusted for a later split. "
        "Give each day's own price in a `price` column": far & ~quoted,
        f"that differ {FAR_FROM_PRICE}-fold from the price beside them": far & quoted,
    }
    for fault, bad in faults.items():
        if bad.any():
            on = listing(rows["label"][bad].unique())
            notes.append(f"Left out {bad.sum()} price targets, on {on}, {fault}.")
    portfolio = pd.Series([((name, 1.0),) for name in rows["label"]], rows.index, object)
    value = (ratio - 1) * market.periods_per_year / rows["periods"]
    return rows.assign(ratio=ratio).assign(
        portfolio=portfolio, subject=portfolio, value=value, size=1.0, sd=np.nan, confidence=np.nan
    )[ratio.notna() & ~far]


def _from_words(
    rows: pd.DataFrame, origin: str, market: Market, groups: Any, unpriced: list[str]
) -> pd.DataFrame:
    """A view's `subject` is what a revision names; under caps, its `portfolio` is that day's."""

    @cache
    def universe(day: int | None) -> Universe:
        caps = None
        if market.caps is not None:
            caps = np.linspace(1, 2, len(market.assets)) if day is None else market.caps[:, day]
        return Universe(market.assets, groups, caps, market.periods_per_year)

    @cache
    def parsed(text: str, day: int | None = None) -> tuple[Statement, Portfolio, float]:
        view = universe(day).equality(text)
        return view, *_normalised(view.terms)

    # A score is no return. It stands beside its portfolio, which the grammar reads as usual.
    unitless = rows["score"].notna().to_numpy()
    typed = rows["view"].to_numpy(object)
    texts, times = _with_one_percent(typed + np.array(["", " = 1%"], object)[1 * unitless])
    days = (market.dates.normalize().searchsorted(rows["date"], side="right") - 1).clip(0)
    days *= bool(groups and market.caps is not None)
    codes = pd.factorize(pd.factorize(texts)[0] * len(market.dates) + days)[0]
    read: dict[int, tuple[Any, ...]] = {}
    unknown: dict[int, str] = {}
    for code, i in enumerate(np.unique(codes, return_index=True)[1]):
        try:
            view, subject, size = parsed(texts[i])
            portfolio = subject
            if groups and market.caps is not None and len(subject) > 1:
                _, portfolio, size = parsed(texts[i], int(days[i]))
        except UnknownNameError as error:
            unknown[code] = error.name
            continue
        except InputError as error:
            raise InputError(f"{origin} {rows['line'].iloc[i]}: {typed[i]!r}: {error}") from None
        numbers = view.value, size, view.sd, view.confidence
        read[code] = (view.source or "", view.label, portfolio, subject, *numbers)
    known = ~np.isin(codes, list(unknown))
    unpriced += [unknown[code] for code in codes[~known]]
    columns = ["source", "label", "portfolio", "subject", "value", "size", "sd", "confidence"]
    found = pd.DataFrame(list(read.values()), list(read), columns).loc[codes[known]]
    rows = rows[known]
    found.index = rows.index
    value = found["value"].astype(float) * times[known]
    found["value"] = np.where(unitless[known], rows["score"] * found["size"].abs(), value)
    found["source"] = rows["source"].where(rows["source"] != "", found["source"])
    return found.join(rows.drop(columns="source"))


def _with_one_percent(texts: np.ndarray) -> tuple[np.ndarray, Array]:
    """'A = 3%' as 'A = 1%' and 3. Most of a log differs only there, and is so parsed once.

    The grammar questions a large bare number. Among many fractions of its order, it is one too.
    """
    head, heads = pd.factorize(np.array([text.partition("=")[0] for text in texts], object))
    tail, tails = pd.factorize(np.array([text.partition("=")[2] for text in texts], object))
    matches = map(_PLAIN.fullmatch, tails)
    found = [part for match in matches for part in (match.groups("") if match else ("nan", "", ""))]
    numbers, percents, pers = np.array(found, object).reshape(-1, 3).T
    is_equality = np.array([bool(re.fullmatch("[^<>!]+", each)) for each in heads], bool)
    number = np.where(is_equality[head], numbers.astype(float)[tail], np.nan)
    is_percent, per = (percents != "")[tail], pers[tail]
    bare = np.abs(number[~is_percent & ~np.isnan(number)])
    usual = np.median(bare) if len(bare) >= 20 else 0
    largest = 10 * usual if 0.05 < usual < 0.5 else 0.5
    is_plain = np.where(is_percent, ~np.isnan(number), (np.abs(number) < largest) & (per == ""))
    return (
        np.where(is_plain, (heads + "= 1%")[head] + per, texts),
        np.where(is_plain, number * np.where(is_percent, 1, 100), 1),
    )


def _normalised(terms: Mapping[str, float]) -> tuple[Portfolio, float]:
    """A − B, B − A and 2A − 2B are one portfolio, at sizes of 1, −1 and 2."""
    held = sorted((asset, weight) for asset, weight in terms.items() if weight)
    leg = (sum(abs(weight) for _, weight in held) + abs(sum(weight for _, weight in held))) / 2
    size = leg if held[0][1] > 0 else -leg
    return tuple((asset, round(float(weight / size), 14)) for asset, weight in held), size
