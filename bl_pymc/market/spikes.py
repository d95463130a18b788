"""Prices that jump and come straight back, as a wrong quote or a slipped decimal mark does."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.market.panel import Prices, Spike

LONGEST = 5  # daily bars; at a lower frequency, one
LEAST_MOVE = {True: 0.15, False: 0.6}  # in logs, by whether the bars are daily


def with_spikes(prices: Prices) -> Prices:
    """`prices`, with its spikes listed."""
    close, is_daily = prices.close.to_numpy(), prices.periods_per_year >= 252
    volume = None if prices.volume is None else prices.volume.to_numpy()
    found = []
    for i, ticker in enumerate(prices.tickers):
        rows = np.flatnonzero(~np.isnan(close[:, i]))
        own, dates = close[rows, i], prices.close.index[rows]
        for first, back in _excursions(np.log(own), is_daily):
            if volume is None or not _was_traded(own, volume[rows, i], first, back):
                closes = dict(zip(dates[first:back], own[first:back].tolist(), strict=True))
                found.append(Spike(ticker, closes, dates[back], own[first] / own[first - 1] - 1))
    return replace(prices, spikes=tuple(found))


def _excursions(level: Array, is_daily: bool) -> Iterator[tuple[int, int]]:
    """The first bar of each spike and the bar after its last.

    One move leaves and one move returns, each far larger than those between and around them.
    """
    moves, resume = np.diff(level), 0
    for out in np.flatnonzero(np.abs(moves) > LEAST_MOVE[is_daily]).tolist():
        if out < resume:
            continue
        size = abs(moves[out])
        for home in range(out + 1, min(out + 1 + (LONGEST if is_daily else 1), len(moves))):
            if abs(moves[home]) < size / 2:
                continue
            around = sizes_around(moves, out, home)
            is_back = (
                max(abs(level[home + 1] - level[out]), abs(moves[out] + moves[home])) < size / 4
            )
            if is_back and size > 10 * np.median(around):
                yield out + 1, home + 1
                resume = home + 1
            break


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
