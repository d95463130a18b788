"""When a backtest trades, and what it may hold on each of those dates."""

from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, require_known
from bl_pymc.estimation.market import RISKLESS, Market
from bl_pymc.estimation.settings import Settings

FREQUENCIES = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
PER_YEAR = {"daily": np.inf, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Weights i are set at the close before date `starts[i]`, and earn the returns of `span(i)`."""

    starts: np.ndarray  # (rebalances,), positions in the market's dates
    stop: int
    members: np.ndarray  # (rebalances, assets)
    usual_length: float  # of a holding period, in periods

    def span(self, i: int) -> slice:
        return slice(self.starts[i], self.starts[i + 1] if i + 1 < len(self.starts) else self.stop)


def make_schedule(
    market: Market, first: int, rebalance: str | int, membership: pd.DataFrame | None
) -> Schedule:
    """Trade on date position `first`, and then on the first date of each period."""
    dates = market.dates
    if isinstance(rebalance, Integral) and int(rebalance) > 0:
        starts, length = np.arange(first, len(dates), int(rebalance)), float(rebalance)
    else:
        require_known(str(rebalance), FREQUENCIES, "rebalance frequency")
        periods = dates[first:].to_period(FREQUENCIES[str(rebalance)])
        starts = first + np.flatnonzero(~periods.duplicated())
        length = max(1, market.periods_per_year / PER_YEAR[str(rebalance)])

    members = np.full((len(starts), len(market.assets)), membership is None)
    if membership is not None:
        days, column = dates[starts].normalize(), {a: i for i, a in enumerate(market.assets)}
        for ticker, joined, left in membership[["ticker", "start", "end"]].itertuples(index=False):
            if ticker in column:  # a comparison with a blank end is false, which leaves it open
                members[:, column[ticker]] |= ~(days < joined) & ~(days > left)
    return Schedule(starts, len(dates), members, length)


def membership_notes(membership: pd.DataFrame, assets: tuple[str, ...]) -> list[str]:
    named = dict.fromkeys(membership["ticker"])
    unpriced = [ticker for ticker in named if ticker not in assets]
    if len(unpriced) == len(named):
        raise InputError(
            f"The membership names {listing(unpriced)}, but the prices are of {listing(assets)}."
        )
    notes = [f"Members without prices, never held: {listing(unpriced)}."] if unpriced else []
    if outsiders := [asset for asset in assets if asset not in named]:
        notes.append(f"Not in the membership, never held: {listing(outsiders)}.")
    return notes


class Universe(NamedTuple):
    """(rebalances, assets): what may be held on each date."""

    priced: np.ndarray  # members with a window of prices behind them, and a cap if one is needed
    risky: np.ndarray  # those of them that vary, as any strategy that uses Σ needs


def universe(market: Market, schedule: Schedule, settings: Settings) -> Universe:
    closes = schedule.starts - 1
    unfit = [market.unfit(t, settings.window) for t in closes]
    riskless = np.array([reasons.pop(RISKLESS) for reasons in unfit])
    priced = schedule.members & ~np.any([list(reasons.values()) for reasons in unfit], axis=1)

    # A missing price is a holiday only for an asset that has had one. Otherwise it has delisted.
    gap, listed = market.gap[:, closes].T, (market.quotes > 0).argmax(axis=1)
    unbroken = closes[:, None] - gap - listed + 1 == market.quotes[:, closes].T
    priced &= (gap == 0) | ~unbroken
    if settings.prior == "caps" and market.caps is not None:
        priced &= np.isfinite(market.caps[:, closes].T)
    return Universe(priced, priced & ~riskless)
