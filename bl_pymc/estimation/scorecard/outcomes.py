"""A log's views beside the prices that followed them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bl_pymc.estimation.market import LONGEST_GAP, Market
from bl_pymc.estimation.sources.record import Entries
from bl_pymc.labels import Array


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Arrays run over the views of `entries`. Nothing is worked out until it is asked for."""

    market: Market
    entries: Entries
    dates: np.ndarray
    labels: np.ndarray
    kinds: np.ndarray
    size: Array  # of the portfolio as it was stated, in multiples of that in `entries`
    periods: Array  # the stated horizon. A view is judged over it even if it was revised

    @property
    def last(self) -> int:
        return len(self.market.dates) - 1

    @cached_property
    def horizon(self) -> np.ndarray:
        return self.periods.round().clip(1).astype(int)

    @cached_property
    def net(self) -> Array:
        """The sum of each portfolio's weights: 0 for a relative view."""
        return self.entries.portfolios.sum(axis=1).round(9)[self.entries.portfolio]

    @cached_property
    def elapsed(self) -> np.ndarray:
        """How much of each horizon has passed; none if an asset had no price at its start."""
        market, first = self.market, self.entries.first
        legs = self.entries.portfolios[self.entries.portfolio].tocoo()
        cell = legs.col, first.clip(0, self.last)[legs.row]
        unpriced = (market.quotes[cell] == 0) | (market.gap[cell] > LONGEST_GAP)
        priced = (np.bincount(legs.row, unpriced, len(first)) == 0) & (first >= 0)
        return priced * np.minimum(self.horizon, self.last - first).clip(0)

    def returns(self, rows: np.ndarray, start: np.ndarray, stop: np.ndarray) -> Array:
        """Of the portfolios of `rows`, bought and held between (rows, spans) closes."""
        legs = self.entries.portfolios[self.entries.portfolio[rows]]
        view, asset = np.repeat(np.arange(len(rows)), np.diff(legs.indptr)), legs.indices[:, None]
        growth = self._prices[asset, stop[view]] / self._prices[asset, start[view]] - 1
        return np.add.reduceat(legs.data[:, None] * growth, legs.indptr[:-1])

    def average_return(self, start: np.ndarray, stop: np.ndarray) -> Array:
        """Of equal weights in the assets that were trading."""
        return self._average[stop] / self._average[start] - 1

    @cached_property
    def table(self) -> pd.DataFrame:
        entries, year, days = self.entries, self.market.periods_per_year, self.market.dates
        rows, realised = np.flatnonzero(self.elapsed), np.full(len(self.size), np.nan)
        start = entries.first.clip(0, self.last)
        stop = start + self.elapsed
        if len(rows):
            realised[rows] = self.returns(rows, start[rows, None], stop[rows, None])[:, 0]
        expected = entries.value * np.abs(self.size) * self.horizon / year
        columns = {
            "date": self.dates,
            "source": np.array(entries.sources, object)[entries.source],
            "view": self.labels,
            "kind": self.kinds,
            "score": np.where(entries.unitless, entries.value, np.nan),
            "expected": np.where(entries.unitless, np.nan, expected),
            "realised": realised * self.size,
            "start": days[start].where(self.elapsed > 0),
            "end": days[stop].where(self.elapsed > 0),
            "horizon": self.horizon,
            "elapsed": self.elapsed,
            "complete": self.elapsed == self.horizon,
        }
        return pd.DataFrame(columns)

    @cached_property
    def _prices(self) -> Array:
        """On a holiday, the next price: the last one may be older than the view."""
        market = self.market
        quoted = np.where(market.gap == 0, market.close, np.nan)
        following = pd.DataFrame(quoted.T).bfill(limit=LONGEST_GAP).to_numpy().T
        return np.where(np.isnan(following), market.close, following)

    @cached_property
    def _average(self) -> Array:
        trading = (self.market.quotes > 1) & (self.market.gap <= LONGEST_GAP)
        return np.cumprod(1 + self.market.returns.sum(axis=0) / trading.sum(axis=0).clip(1))
