"""The dates that a backtest covers, and the index's returns over them."""

from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation.dated import as_date, known_on
from bl_pymc.estimation.market import Market
from bl_pymc.labels import Array
from bl_pymc.market.converted import index_beside
from bl_pymc.market.panel import Prices
from bl_pymc.market.periods import on_bars
from bl_pymc.market.prices import as_prices

HOLIDAYS = pd.Timedelta(days=7)  # a series that ends this near a date still covers it


def read_index(benchmark: Any, prices: Prices, **reading: Any) -> pd.Series:
    close = index_beside(prices, as_prices(benchmark, **reading), "The benchmark").close
    if close.shape[1] != 1:
        raise InputError(f"The benchmark must be one series, but has {listing(close.columns)}.")
    return close.iloc[:, 0].dropna()


def last_date(
    end: Any,
    dates: pd.DatetimeIndex,
    membership: pd.DataFrame | None,
    index: pd.Series | None,
    notes: list[str],
) -> pd.Timestamp:
    """`end`, or else the last date that the prices, the membership and the index all reach."""
    if end is not None:
        last = as_date(end, "end")
        if last > dates[-1] + HOLIDAYS:
            notes.append(f"The prices end on {dates[-1]:%Y-%m-%d}, and so does the backtest.")
        return last
    ends = {"prices": dates[-1]}
    if membership is not None and membership["end"].notna().all():
        ends["membership"] = membership["end"].max()
    if index is not None:
        # Its month may end on Friday the 29th, and that of the prices on Sunday the 31st.
        covered = dates[on_bars(index.index, dates.to_series()).index <= index.index[-1]]
        ends["benchmark"] = max([index.index[-1], *covered[-1:]])
    cause = min(ends, key=lambda name: ends[name])
    if ends[cause] + HOLIDAYS < dates[-1]:
        notes.append(f"The backtest ends with the {cause}, on {ends[cause]:%Y-%m-%d}.")
    return ends[cause].normalize()


def first_position(
    start: Any,
    market: Market,
    window: int,
    lag: int,
    membership: pd.DataFrame | None,
    index: pd.Series | None,
    notes: list[str],
) -> int:
    """Where the first return stands in the market's dates. A full window must come before it."""
    dates, first = market.dates, window + lag + 1
    if index is not None:
        notes += _out_of_step(index := on_bars(dates, index), market)
    if first >= len(dates):
        raise InputError(
            f"A window of {window} needs {first + 1} dates of prices, but there are "
            f"{len(dates)} up to {dates[-1]:%Y-%m-%d}. Use a shorter window or more history."
        )
    if start is not None:
        wanted = int(dates.searchsorted(as_date(start, "start")))
        if wanted < first:
            notes.append(
                f"The backtest starts on {dates[first]:%Y-%m-%d}, the first date with "
                f"{f'a window of {window} returns' if window else 'a close'} behind it."
            )
        first = max(first, wanted)
    else:
        if membership is not None and membership["start"].notna().all():
            first = max(first, dates.searchsorted(start := membership["start"].min()))
        if index is not None and dates[min(first, len(dates)) - 1] < index.index[0]:
            first = dates.searchsorted(start := index.index[0]) + 1
            notes.append(f"The backtest starts with the benchmark, after {start:%Y-%m-%d}.")
    if first >= len(dates):
        raise InputError(
            f"The backtest would start on {as_date(start, 'start'):%Y-%m-%d}, "
            f"but its last date is {dates[-1]:%Y-%m-%d}."
        )
    if np.isnan(market.risk_free[first - 1]):
        raise InputError(f"The risk-free rates must reach back to {dates[first - 1]:%Y-%m-%d}.")
    if window and first - 1 - lag < market.first_rate:
        raise InputError(
            f"No risk-free rate is known on {dates[first - 1 - lag]:%Y-%m-%d}: the first counts "
            f"from {dates[market.first_rate]:%Y-%m-%d}. Give earlier rates, or start later."
        )
    return int(first)


def _out_of_step(index: pd.Series, market: Market) -> list[str]:
    """A remark if the index follows the assets of the period before or after, and not its own."""
    own = pd.Series(known_on(market.dates, index)).pct_change()
    assets = pd.Series(market.returns.mean(axis=0))
    if (own.abs() > 0).sum() < 24 or assets[own.notna()].std() == 0:
        return []
    early, same, late = (own.corr(assets.shift(lag)) for lag in (-1, 0, 1))
    if not max(early, late) > max(abs(same) + 0.3, 0.6):
        return []
    return [
        f"The benchmark seems to be dated one period {'early' if early > late else 'late'}: its "
        f"correlation with the assets is {same:.2f}, but {max(early, late):.2f} when shifted. "
        "Check whether each file's dates start or end their bars (--stamps, stamps=)."
    ]


def index_returns(index: pd.Series, dates: pd.DatetimeIndex) -> Array:
    """Returns between consecutive `dates`."""
    level = known_on(dates, on_bars(dates, index))
    if np.isnan(level[0]) or index.index[-1] + HOLIDAYS < dates[-1]:
        raise InputError(
            f"The benchmark runs from {index.index[0]:%Y-%m-%d} to {index.index[-1]:%Y-%m-%d}, but "
            f"the backtest needs it from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
        )
    return level[1:] / level[:-1] - 1
