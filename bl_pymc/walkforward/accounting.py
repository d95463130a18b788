"""From target weights to holdings, and what those earn as they drift and as trades cost."""

from typing import NamedTuple

import numpy as np

from bl_pymc.estimation.market import Market
from bl_pymc.labels import Array
from bl_pymc.walkforward.rules import BASIS_POINT, Trading
from bl_pymc.walkforward.schedule import Schedule


class TradingRecord(NamedTuple):
    returns: Array  # (dates,), after costs
    traded: Array  # (rebalances,), Σ|weights − held|
    ruined: bool


def part_way(target: Array, held: Array, to_sell: np.ndarray, trading: Trading) -> Array:
    """Move what lies beyond the band a fraction of the way to its target, and `to_sell` all of it.

    If purchases and sales then differ, the smaller side goes further towards its targets, cash
    included. So each weight ends between where it was and its target.
    """
    gap = np.append(target - held, held.sum() - target.sum())
    trade = gap * np.where(np.abs(gap) > trading.band, trading.trade_fraction, 0)
    trade[:-1][to_sell] = gap[:-1][to_sell]
    room = np.where((gap - trade) * trade.sum() < 0, gap - trade, 0)
    if room.any():
        trade += room * min(1, trade.sum() / -room.sum())
    return held + trade[:-1]


def around(target: Array, held: Array, halted: np.ndarray) -> Array:
    """The halted assets stay as they are, and the rest of `target` shares the capital left."""
    planned, left = 1 - target[halted].sum(), 1 - held[halted].sum()
    return np.where(halted, held, target * (max(left, 0) / planned if planned > 1e-9 else 1))


def hold(weights: Array, market: Market, dates: np.ndarray, drift: bool) -> tuple[Array, Array]:
    """The returns of portfolios (..., assets) on their dates (..., n), and their final weights.

    What is not invested earns the risk-free rate. An asset without a price keeps its last one.
    """
    returns, cash = market.returns.T[dates], 1 - weights.sum(axis=-1, keepdims=True)
    interest = market.risk_free[dates - 1] / market.periods_per_year
    if not (drift and dates.size):
        return np.vecdot(returns, weights[..., None, :]) + cash * interest, weights
    growth = (1 + returns).cumprod(axis=-2)
    value = np.vecdot(growth, weights[..., None, :]) + cash * (1 + interest).cumprod(axis=-1)
    earned = value.copy()
    earned[..., 1:] /= value[..., :-1]
    return earned - 1, weights * growth[..., -1, :] / value[..., -1:]


def account(weights: Array, market: Market, schedule: Schedule, trading: Trading) -> TradingRecord:
    """Start in cash. The cost of a rebalance comes off the next return."""
    first, lengths = schedule.starts[0], np.diff(schedule.starts, append=schedule.stop)
    returns, days = np.empty(schedule.stop - first), schedule.starts - first
    before = np.zeros((len(weights) + 1, weights.shape[1]))
    for length in np.unique(lengths):  # holding periods of one length are worked out together
        rows = np.flatnonzero(lengths == length)
        dates = schedule.starts[rows, None] + np.arange(length)
        returns[dates - first], before[rows + 1] = hold(weights[rows], market, dates, trading.drift)
    traded = np.abs(weights - before[:-1]).sum(axis=1)
    returns[days] -= trading.cost_bps * BASIS_POINT * traded * (1 + returns[days])

    # An asset that was taken for delisted may be priced again. Its move is borne all the same.
    unpriced = market.gap[:, schedule.starts - 1].T > 0
    for i, asset in np.argwhere(unpriced & ~schedule.halted & (before[:-1] != 0)):
        for wait in np.flatnonzero(market.gap[asset, schedule.starts[i] :] == 0)[:1]:
            growth = np.prod(1 + returns[days[i] : days[i] + wait])
            move = market.returns[asset, schedule.starts[i] + wait]
            returns[days[i] + wait] += before[i, asset] * move / growth

    for end in np.flatnonzero(returns <= -1)[:1]:  # leverage can lose everything, but only once
        returns[end], returns[end + 1 :] = -1, 0
        traded[days > end] = 0
        return TradingRecord(returns, traded, True)
    return TradingRecord(returns, traded, False)
