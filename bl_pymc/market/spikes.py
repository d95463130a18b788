"""Prices that jump and come straight back, as a wrong quote or a slipped decimal mark does."""

import statistics
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.market.panel import Prices, Spike

LONGEST = 5  # daily bars; at a lower frequency, one
LEAST_DAILY_MOVE, LEAST_SLOWER_MOVE = 0.05, 0.6  # in logs
_MODEST = 0.15  # a move up to this must stand out further


def with_spikes(prices: Prices) -> Prices:
    """`prices`, with its spikes listed."""
    close, is_daily = prices.close.to_numpy(), prices.periods_per_year >= 252
    volume = None if prices.volume is None else prices.volume.to_numpy()
    found = []
    for i, ticker in enumerate(prices.tickers):
        rows = np.flatnonzero(~np.isnan(close[:, i]))
        own = close[rows, i]
        for first, back in _excursions(np.log(own), is_daily):
            if volume is None or not _was_traded(own, volume[rows, i], first, back):
                dates = prices.close.index[rows]
                closes = dict(zip(dates[first:back], own[first:back].tolist(), strict=True))
                found.append(Spike(ticker, closes, dates[back], own[first] / own[first - 1] - 1))
    return replace(prices, spikes=tuple(found))


def _excursions(level: Array, is_daily: bool) -> Iterator[tuple[int, int]]:
    """The first bar of each spike and the bar after its last."""
    moves, resume = np.diff(level), 0
    least, longest = (LEAST_DAILY_MOVE, LONGEST) if is_daily else (LEAST_SLOWER_MOVE, 1)
    sizes = np.r_[np.zeros(10), np.abs(moves)]
    outs = np.flatnonzero(sizes[10:] > least)
    before = sizes[outs[:, None] + np.arange(10)].max(axis=1)
    outs = outs[sizes[10 + outs] > np.minimum(4 * before, _MODEST)]  # most fail this, and quickly
    later = np.r_[moves, np.zeros(longest)][outs[:, None] + np.arange(1, longest + 1)]
    undone = np.abs(later / moves[outs, None] + 1) < 0.25
    for i, wait in np.argwhere(undone).tolist():
        out = int(outs[i])
        if out >= resume and _is_spike(moves, out, home := out + 1 + wait):
            yield out + 1, home + 1
            resume = home + 1


def _is_spike(moves: Array, out: int, home: int) -> bool:
    """A wrong quote leaves the days beside it as calm as ever. A crash and its rebound do not."""
    size, around = abs(moves[out]), sizes_around(moves, out, home)
    usual = statistics.median(around.tolist())
    between = np.abs(moves[out + 1 : home]).max(initial=0)
    beside = np.abs([*moves[max(out - 1, 0) : out], *moves[home + 1 : home + 2], between]).max()
    is_calm = between < size / 2 and (size > np.log(2) or beside < max(size / 6, 6 * usual))
    if size <= _MODEST:
        return is_calm and size > max(20 * usual, 4 * around.max())
    return is_calm and size > (10 if home == out + 1 else 12) * usual


def sizes_around(moves: Array, first: int, last: int) -> Array:
    """The sizes of the ten moves on either side."""
    near = np.concatenate([moves[max(first - 10, 0) : first], moves[last + 1 : last + 11]])
    return np.abs(near) if near.size else np.zeros(1)


def _was_traded(close: Array, volume: Array, first: int, back: int) -> bool:
    """News and its denial both bring a surge in trading. No surge explains a tripling."""
    usual = np.median(volume[max(first - 20, 0) : first])
    is_modest = abs(np.log(close[first] / close[first - 1])) < np.log(3)
    return bool(is_modest and min(volume[first], volume[back]) > 2 * usual > 0)


def blanked(prices: Prices) -> Prices:
    """`prices` without the bars of its spikes."""
    if not (spikes := [s for s in prices.spikes if not s.blanked and s.ticker in prices.close]):
        return prices
    wrong = np.zeros(prices.close.shape, dtype=bool)
    for spike in spikes:
        wrong[prices.close.index.isin(list(spike.closes)), prices.tickers.index(spike.ticker)] = (
            True
        )
    prices = prices.map(lambda frame: frame.mask(wrong))
    return replace(prices, spikes=tuple(replace(spike, blanked=True) for spike in prices.spikes))
