"""When a backtest trades, and what it may hold on each of those dates."""

import os
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing, require_known
from bl_pymc.estimation.dated import as_date
from bl_pymc.estimation.market import LONGEST_GAP, RISKLESS, Market
from bl_pymc.estimation.settings import Settings
from bl_pymc.market.series import read_dates

FREQUENCIES = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
PER_YEAR = {"daily": np.inf, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
LONGEST_HALT = 0.25  # years without a price, after which an asset counts as delisted

type Rebalance = str | int | pd.DatetimeIndex


@dataclass(frozen=True, eq=False)
class Schedule:
    """Weights i are decided at the close `decided[i]`, and bought at that before `starts[i]`."""

    starts: np.ndarray  # (rebalances,), positions in the market's dates
    decided: np.ndarray  # (rebalances,), likewise
    stop: int
    members: np.ndarray  # (rebalances, assets)
    halted: np.ndarray  # (rebalances, assets): with no price to trade at, and not delisted
    usual_length: float  # of a holding period, in periods

    def span(self, i: int) -> slice:
        """The dates whose returns weights i earn."""
        return slice(self.starts[i], self.starts[i + 1] if i + 1 < len(self.starts) else self.stop)


def read_rebalance(
    given: Any, of_weights: list[pd.DatetimeIndex], market: Market, lag: int, notes: list[str]
) -> Rebalance:
    """A frequency, a number of periods, or dates: by default those of any dated weights."""
    if given is None:
        if (dated := pd.DatetimeIndex([]).append(of_weights)).empty:
            return "monthly"
        notes.append(
            "Every strategy trades on the dates of the given weights, which count as known at the "
            "close before their date. If they rest on that date's own close, set lag=1."
        )
        positions = market.dates.searchsorted(dated) + lag
        inside = market.dates[positions[positions < len(market.dates)]]
        return (inside if len(inside) else dated).unique().sort_values()
    if isinstance(given, Integral) and int(given) > 0:
        return int(given)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and Path(given).suffix):
        return read_dates(given, "The rebalance dates")
    if not pd.api.types.is_list_like(given):
        require_known(str(given), FREQUENCIES, "rebalance frequency")
        return given
    if not (dates := [as_date(date, "Each rebalance date") for date in given]):
        raise InputError("The list of rebalance dates is empty.")
    return pd.DatetimeIndex(dates).unique().sort_values()


def make_schedule(
    market: Market, first: int, rebalance: Rebalance, lag: int, membership: pd.DataFrame | None
) -> Schedule:
    """Trade on date position `first`, then on the first date of each period or from each date."""
    dates, year = market.dates, market.periods_per_year
    if isinstance(rebalance, pd.DatetimeIndex):
        starts = np.unique(np.r_[first, dates.searchsorted(rebalance)])
        starts = starts[(starts >= first) & (starts < len(dates))]
        years = np.diff(rebalance) / np.timedelta64(1, "D") / 365.25
        length = year * float(np.median(years)) if len(years) else year
    elif isinstance(rebalance, int):
        starts, length = np.arange(first, len(dates), rebalance), float(rebalance)
    else:
        periods = dates[first:].to_period(FREQUENCIES[rebalance])
        starts, length = first + np.flatnonzero(~periods.duplicated()), year / PER_YEAR[rebalance]

    members = np.full((len(starts), len(market.assets)), membership is None)
    if membership is not None:
        days, column = dates[starts].normalize(), {a: i for i, a in enumerate(market.assets)}
        for ticker, joined, left in membership[["ticker", "start", "end"]].itertuples(index=False):
            if ticker in column:  # a comparison with a blank end is false, which leaves it open
                members[:, column[ticker]] |= ~(days < joined) & ~(days > left)
    halted = members & is_halted(market, starts - 1)
    return Schedule(starts, starts - 1 - lag, len(dates), members, halted, max(1.0, length))


def is_halted(market: Market, t: Any) -> np.ndarray:
    """(..., assets). Whether the prices will resume is not known at t, so only time can tell."""
    gap, longest = market.gap[:, t].T, max(LONGEST_GAP, LONGEST_HALT * market.periods_per_year)
    return (gap > 0) & (gap <= longest) & (market.quotes[:, t].T > 0)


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


class Eligibility(NamedTuple):
    """(rebalances, assets): what is estimated on each date, and may be bought unless halted."""

    priced: np.ndarray  # members with a window of prices behind them, and a cap if one is needed
    risky: np.ndarray  # those of them that vary, as any strategy that uses Σ needs


def universe(market: Market, schedule: Schedule, settings: Settings) -> Eligibility:
    closes = schedule.decided
    unfit = market.unfit(closes, settings.window)
    riskless = unfit.pop(RISKLESS).T
    priced = schedule.members & ~np.any(list(unfit.values()), axis=0).T

    # A missing price is a holiday only for an asset that has had one.
    gap, listed = market.gap[:, closes].T, (market.quotes > 0).argmax(axis=1)
    unbroken = closes[:, None] - gap - listed + 1 == market.quotes[:, closes].T
    priced &= (gap == 0) | ~unbroken
    if settings.prior == "caps" and market.caps is not None:
        priced &= np.isfinite(market.caps[:, closes].T)
    return Eligibility(priced, priced & ~riskless)
