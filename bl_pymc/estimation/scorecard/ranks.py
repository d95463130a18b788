"""One source's rank correlation with what followed, and its standard error.

Views whose horizons overlap share returns, and so do views on correlated assets, so neither views
nor dates can be counted as independent. Instead each correlation is split into the steps by which
it built up as the horizon passed, and the steps of all views are added up by calendar period.
Without skill these sums are uncorrelated however the views overlap or persist, which is the idea of
a calendar-time portfolio.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from bl_pymc.estimation.scorecard.outcomes import Outcomes
from bl_pymc.labels import Array

FEWEST_PEERS = 3  # for a ranking
STEPS, MOST_STEPS = 8, 24  # in a source's usual horizon, and in its longest
FEWEST_PERIODS = 6  # for a standard error


class Ranking:
    """A source's views that have an outcome, in the groups within which they are ranked.

    A group is the views of one date. Those of dates with too few to rank are pooled in one more.
    Relative views have groups of their own, and enter twice, as A − B and as B − A, so that it does
    not matter which way round they were written.
    """

    def __init__(self, outcomes: Outcomes, rows: np.ndarray) -> None:
        entries, is_relative = outcomes.entries, outcomes.net[rows] == 0
        self.outcomes, self.rows = outcomes, np.r_[rows, rows[is_relative]]
        self.side = np.r_[np.ones(len(rows)), -np.ones(is_relative.sum())]
        rows, is_relative = self.rows, outcomes.net[self.rows] == 0
        self.first, self.elapsed = entries.first[rows], outcomes.elapsed[rows]
        self.claim = self.side * (entries.sign * entries.value)[rows]
        count = np.where(is_relative, 0.5, 1)

        date = np.unique(2 * self.first + is_relative, return_inverse=True)[1]
        peers = np.bincount(date, count)[date]
        ranked = (peers >= FEWEST_PEERS) & (pd.Series(self.claim).groupby(date).nunique() > 1)[date]
        ranked = np.asarray(ranked)
        self.group = np.where(ranked, date + 2, is_relative)
        # Dates weigh alike, and a pooled view as much as the average view of those dates.
        usual = count[ranked].sum() / len(np.unique(date[ranked])) if ranked.any() else 1
        self.weight = count / np.where(ranked, peers, usual)
        self.weight *= np.bincount(self.group, count)[self.group] >= FEWEST_PEERS
        # Across dates, the market's own moves would drown a source that picks among assets.
        picks = len(np.unique(entries.portfolio[rows])) >= FEWEST_PEERS
        self.hedge = outcomes.net[rows] * (~ranked & picks)
        self.x = self.standard_ranks(self.claim[:, None])[:, 0]
        self.weight *= np.bincount(self.group, self.x**2)[self.group] > 0

    def standard_ranks(self, values: Array) -> Array:
        """By column, with a mean of 0 and a variance of 1 in each group. NaN becomes 0."""
        ranks = pd.DataFrame(values).groupby(self.group).rank()
        ranks -= ranks.groupby(self.group).transform("mean")
        return (
            (ranks / (ranks**2).groupby(self.group).transform("mean") ** 0.5).fillna(0).to_numpy()
        )

    def returns(self, start: np.ndarray, stop: np.ndarray) -> Array:
        """Between (views, spans) closes."""
        market = self.hedge[:, None] * self.outcomes.average_return(start, stop)
        return self.side[:, None] * self.outcomes.returns(self.rows, start, stop) - market

    @cached_property
    def figures(self) -> dict[str, float]:
        """`rank_correlation`, `standard_error`, `slope` and `hit_rate`; none if nothing ranks."""
        if not self.weight.any():
            return {}
        horizon, first = self.outcomes.horizon[self.rows], self.first[:, None]
        usual = np.median(self.elapsed)
        step = int(max(np.ceil(usual / STEPS), np.ceil(self.elapsed.max() / MOST_STEPS)))
        period = first // step + np.arange(-(-self.elapsed.max() // step) + 1)
        passed = np.minimum((period + 1) * step - first, self.elapsed[:, None])
        returns = self.returns(first, first + passed)
        y = self.standard_ranks((returns / np.sqrt(passed)).round(12))

        # What is known of a final rank grows with the square root of the time that has passed.
        known = self.weight[:, None] * np.sqrt(passed / horizon[:, None])
        if not (scale := np.sqrt((known[:, -1] @ self.x**2) * (known[:, -1] @ y[:, -1] ** 2))):
            return {}
        terms = known * self.x[:, None] * y / scale
        by_period = np.bincount(period.ravel(), np.diff(terms, prepend=0).ravel())
        agrees = (self.x * y[:, -1])[self.weight > 0]
        return {
            "rank_correlation": by_period.sum(),
            "standard_error": _standard_error(by_period, lags=int(np.ceil(usual / step))),
            "slope": self._slope(returns[:, -1]),
            "hit_rate": (agrees[agrees != 0] > 0).mean() if agrees.any() else np.nan,
        }

    def _slope(self, realised: Array) -> float:
        """Of the return per year on the claim, within groups. A score's claim is in its own sds."""
        years = self.elapsed / self.outcomes.market.periods_per_year
        weight = self.weight * years
        total = np.bincount(self.group, weight)[self.group]
        mean = np.bincount(self.group, weight * self.claim)[self.group] / np.where(total, total, 1)
        claim = self.claim - mean
        variance = np.average(claim**2, weights=weight)
        is_score = self.outcomes.entries.unitless[self.rows[0]]
        covariance = np.average(claim * realised / years, weights=weight)
        return covariance / (np.sqrt(variance) if is_score else variance)


def _standard_error(terms: Array, lags: int) -> float:
    """Of the sum of `terms`: as if they were uncorrelated, or Newey and West's if that is larger.

    The first holds in short records. The second allows for returns that trend, and for assets that
    do better than others for years, which a persistent signal may favour by luck.
    """
    active = np.flatnonzero(terms)
    if len(active) < FEWEST_PERIODS:
        return np.nan
    lags = max(lags, len(active) // 20)
    centred = terms - terms.sum() / len(active) * (terms != 0)
    newey_west = (np.convolve(centred, np.ones(lags + 1)) ** 2).sum() / (lags + 1)
    return float(np.sqrt(max(terms @ terms, newey_west)))
