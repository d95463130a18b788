"""Markets that close hours apart: finding them, and giving them their weekly correlations.

News that breaks after Tokyo's close moves New York today and Tokyo tomorrow. So their daily
returns seem less correlated than they are over any period for which a portfolio is held.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bl_pymc.estimation.market import Market
from bl_pymc.estimation.risk import correlation
from bl_pymc.estimation.risk.half_lives import QUARTER, SLOW, average, ratio
from bl_pymc.estimation.risk.volatility import CLIP
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, LowRank

WEEK = 5  # daily returns in each of the overlapping sums
OVERLAP = 3 * WEEK / (2 * WEEK**2 + 1)  # of an independent observation, that each sum is worth
TESTED = 1250  # the latest returns, in which a lag is looked for
RENEWED = 128  # dates after which they are taken anew: a market's hours seldom change
SURE = 4.5  # standard errors: the test is made of every asset, all through a backtest
MATERIAL = 0.09  # a difference of correlations

_last_tested: WeakKeyDictionary[Market, tuple[int, np.ndarray]] = WeakKeyDictionary()


class LeadLag(NamedTuple):
    """By asset: its correlation with the others' day before, less that with their day after.

    Momentum and reversal that all assets share cancel in the difference. A clock does not.
    """

    lag: Array
    is_clear: np.ndarray

    @classmethod
    def of(cls, market: Market, t: int, held: np.ndarray) -> "LeadLag":
        lag, is_clear = np.zeros(len(held)), np.zeros(len(held), bool)
        if len(held) < 2 or market.periods_per_year < 252:
            return cls(lag, is_clear)
        z = _tested_returns(market, t)
        everyone = np.bincount(held, minlength=len(z)).astype(z.dtype) @ z
        # An asset's products with its own returns cancel, so the sum may include it.
        shifted = np.zeros_like(everyone)
        shifted[1:] = everyone[:-1]
        shifted[:-1] -= everyone[1:]
        total = (z @ shifted)[held]
        lag = total / (len(held) - 1)
        if (is_clear := np.abs(lag) > MATERIAL).any():
            own = z[held[is_clear]]
            terms = own[:, 1:] * everyone[:-1] - own[:, :-1] * everyone[1:]
            is_clear[is_clear] = total[is_clear] ** 2 > SURE**2 * np.vecdot(terms, terms)
        return cls(lag, is_clear)

    @property
    def is_widespread(self) -> bool:
        """Whether it is worth the noise that weekly returns add to every other correlation."""
        return bool(self.is_clear.any() and np.mean(self.lag**2) > MATERIAL**2)

    @property
    def is_notable(self) -> bool:
        """A few assets far out of step are named too. Some shares of one market lag a little."""
        return self.is_widespread or bool((np.abs(self.lag[self.is_clear]) > 2 * MATERIAL).any())


def _tested_returns(market: Market, t: int) -> np.ndarray:
    """Each asset's, clipped, centred and of unit length, up to the last renewal by the close t.

    A backtest's dates share them until the next. A short history is renewed more often, so that at
    most an eighth of it goes unused.
    """
    end = t - t % min(RENEWED, 2 ** max(0, int(t).bit_length() - 4))
    if (kept := _last_tested.get(market)) is None or kept[0] != end:
        z = market.returns[:, max(1, end + 1 - TESTED) : end + 1].astype(np.float32)
        most = 2 * np.abs(z).mean(axis=1, keepdims=True)  # so that no crash decides it
        z.clip(-most, most, out=z)
        z -= z.mean(axis=1, keepdims=True)
        z /= np.sqrt(np.vecdot(z, z)).clip(1e-30)[:, None]
        kept = _last_tested[market] = end, z
    return kept[1]


def synchronized(
    covariance: Covariance, market: Market, t: int, held: np.ndarray, factors: int | None = None
) -> Covariance:
    """`covariance` with its variances kept, and its correlations moved from daily to weekly.

    The matrix that takes the slow daily correlations to the slow weekly ones is applied to the
    forecast, which so stays positive definite and keeps what it knows of today's market.
    Among many assets that matrix would be noise, and the weekly correlations' factors stand in.
    """
    weights, sd = correlation.recency(t, SLOW, 252), np.sqrt(covariance.diagonal())
    dates = slice(t + 1 - len(weights), t + 1)
    returns = np.where(market.quotes[held, dates] > 1, market.returns[held, dates], np.nan)
    size = np.sqrt(np.pi / 2) * average(np.abs(returns), QUARTER.days)
    days = np.nan_to_num(ratio(returns, size)).clip(-CLIP, CLIP)
    weeks = sliding_window_view(days, WEEK, axis=1).sum(axis=2)
    weekly, sums = correlation.unit_rows(weeks, weights[WEEK - 1 :])
    observations = max(1.0, sums * OVERLAP)

    if factors or len(held) > min(correlation.MANY_ASSETS, observations / 2):
        loadings = correlation.principal_factors(weekly, observations, factors)
        moved = correlation.with_residuals(np.empty((len(held), 0)), loadings, sd)
        return moved if isinstance(covariance, LowRank) else np.asarray(moved)
    to_weekly = _power(weekly, observations, 0.5)
    to_weekly = to_weekly @ _power(*correlation.unit_rows(days, weights), -0.5)
    moved = to_weekly @ (np.asarray(covariance) / np.outer(sd, sd)) @ to_weekly.T
    scale = sd / np.sqrt(moved.diagonal())
    return (moved + moved.T) / 2 * np.outer(scale, scale)


def _power(scaled: Array, observations: float, exponent: float) -> Array:
    """Of the shrunk correlations of these rows."""
    shrunk = correlation.shrink_eigenvalues(scaled @ scaled.T, observations)
    values, vectors = np.linalg.eigh(shrunk)
    return vectors * values**exponent @ vectors.T
