"""The regression of returns on live views, r − θ₀ ~ N(Xβ, Σ), by its sufficient statistics.

A view is scored on every period of its life once, however many others overlap it. Returns that no
live view speaks of say nothing of the sources: they follow the others by Σ, as in Black-Litterman.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.pooled.forecast import as_observation
from bl_pymc.estimation.sources.claims import Claims, Standard, Sums
from bl_pymc.estimation.sources.overlap import Overlap
from bl_pymc.estimation.sources.record import Entries
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array

LARGEST_SHOCK = 8  # standard deviations, so that one bad price cannot make a reputation
RIDGE = 1e-3  # views on A, B and A − B cannot all be met, and are then averaged


class Design:
    """X under one close's Σ and θ₀, for any of these claims. All is per year."""

    def __init__(
        self,
        at: Window | Estimates,
        year: float,
        claims: Claims,
        standard: Standard,
        overlap: Overlap,
    ) -> None:
        self.year, self.standard, self.overlap = year, standard, overlap
        self.claims, self.is_single = claims.among(standard.knows(claims)), claims.is_single
        self.cross = year * (claims.cells @ at.covariance)
        self.among_cells = self.cross @ claims.cells.T
        # The intercept: one Sharpe ratio for all assets, which gives their best portfolio 1.
        sd = np.sqrt(at.covariance.diagonal())
        hedge = np.linalg.solve(at.covariance, sd)
        sharpe = np.sqrt(hedge @ sd * year)
        self.level, self.level_hedge = sd * year / sharpe, hedge / sharpe

    def holdings(self, claims: Claims) -> Array:
        """(cells, sources): the portfolios Σ⁻¹X, by how much of each cell they hold."""
        signals, live = self.standard.signals(claims)
        used, holdings = np.flatnonzero(live.any(axis=1)), np.zeros_like(live)
        regressors = self.overlap.regressors(signals[used], live[used], self.is_single[used])
        covariance = self.among_cells[used][:, used] + RIDGE * np.eye(len(used))
        holdings[used] = np.linalg.solve(covariance, regressors)
        return holdings

    @cached_property
    def whole(self) -> Array:
        """The `holdings` of all the claims."""
        return self.holdings(self.claims)

    def today(self) -> Array:
        """(assets, regressors), per period, if all the claims are live."""
        X = np.column_stack([self.level, self.cross.T @ self.whole])
        return X / self.year * bool(len(self.claims.rows))

    def score(self, window: Window, entries: Entries, t: int) -> Sums:
        """What the returns from the close of `window`, its own, to close `t` add to the sums."""
        claims, year, start = self.claims, self.year, window.t
        market, limit = window.market, LARGEST_SHOCK * np.sqrt(window.covariance.diagonal())
        excess = market.returns[window.held, start + 1 : t + 1] - market.risk_free[start:t] / year
        shocks = (excess.T - window.prior_mean).clip(-limit, limit)
        outcomes = np.vstack([shocks, self.level, _features_tilt(window) * year])
        of_level, of_cells = outcomes @ self.level_hedge, outcomes @ claims.cells.T

        size = len(self.standard.scale) + 1
        gram, (moment, foreseen), misses = np.zeros((size, size)), np.zeros((2, size)), np.zeros(2)
        first, end, years = entries.first[claims.rows], entries.end[claims.rows], np.zeros(size - 1)
        for a, b in pairwise(np.unique(np.append(first, end).clip(start, t))):  # no view changes
            if not len((live := claims.among((first <= a) & (a < end))).rows):
                continue
            holdings = self.whole if len(live.rows) == len(first) else self.holdings(live)
            span = (b - a) / year
            payoffs = np.column_stack([of_level, of_cells @ holdings])
            earned, risk = payoffs[a - start : b - start], holdings.T @ self.among_cells @ holdings
            gram[1:, 1:] += span * risk
            gram[0] += span * payoffs[-2]
            moment += earned.sum(axis=0)
            foreseen += span * payoffs[-1]
            misses += (earned[:, 1:] ** 2).sum(), span * risk.trace()
            years[live.source] += span  # once for each, however often it is named
        gram[:, 0] = gram[0]
        return dict(gram=gram, moment=moment, foreseen=foreseen, misses=misses, years=years)  # noqa: C408


def _features_tilt(window: Window) -> Array:
    """How far the adaptive preset's features move θ's mean, as under `mixed`."""
    if not window.settings.adaptive or (signal := window.features()) is None:
        return np.zeros(len(window.held))
    estimates = window.estimates()
    prior, error = estimates.prior_covariance, as_observation(signal, estimates).covariance
    return prior @ np.linalg.solve(prior + error, signal.mean - window.prior_mean)
