"""Returns as a market move and a residual, r = βf + e, and the volatility of each on every date.

The two are forecast apart because they behave differently: the market's volatility leaps after a
fall, and takes correlations with it, while residuals grow restless together, as in earnings season.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from bl_pymc.estimation.risk.half_lives import (
    MEMORY,
    MONTH,
    QUARTER,
    QUICK,
    SLOW,
    WARM_UP,
    Ewma,
    HalfLife,
    across,
    average,
    blend,
    lagged,
    ratio,
    total,
)
from bl_pymc.labels import Array

MARKET = (
    Ewma("sizes", QUICK, 0.05),
    Ewma("falls", HalfLife(10, 6), 0.4),
    Ewma("sizes", MONTH, 0.25),
    Ewma("sizes", QUARTER, 0.15),
    Ewma("squares", SLOW, 0.15),
)
RESIDUAL = (
    Ewma("sizes", QUICK, 0.15),
    Ewma("peers", QUICK, 0.45),
    Ewma("sizes", MONTH, 0.15),
    Ewma("squares", QUARTER, 0.1),
    Ewma("squares", SLOW, 0.15),
)
BETA = HalfLife(125, 36)
CLIP = 4.2  # standard deviations, so that no one day decides a correlation
NUS = np.array([4, 5, 6, 8, 12, 20, 50])


@dataclass(frozen=True, eq=False)
class Volatility:
    """What was known at each close, (assets, dates), of one period in the horizon that follows."""

    returns: Array  # those that it was made from
    systematic: Array  # β times the market's sd
    specific: Array  # the residual's sd
    residuals: Array  # standardised and clipped; zero where there was none
    sd: Array  # of the whole return; NaN until the price has moved
    returns_nu: Array  # (dates,), the degrees of freedom of Student-t returns
    observations: Array  # (2, dates): the returns that the market's variance is worth, and an e's

    def usual_variance(self, t: int, held: np.ndarray, year: float) -> Array:
        """The mean of the last ten years' monthly forecasts, to which the present one reverts."""
        past = np.arange(t, max(0, t - round(10 * year)), -max(1, round(year / 12)))
        return np.nanmean(self.sd[np.ix_(held, past)] ** 2, axis=1)


def forecast_volatility(
    returns: Array, pooled: np.ndarray, year: float, horizon: int, converge: bool = True
) -> Volatility:
    """`returns` are NaN where an asset was not trading. `pooled` ones say what the market did."""
    returns = _believable(returns, year)
    market, turmoil = _market(returns, pooled, year)
    beta, residuals = _regress(returns, market, turmoil, year)
    common = blend(market, np.isfinite(market), MARKET, year, horizon)
    own = blend(residuals, pooled, RESIDUAL, year, horizon)
    systematic = np.nan_to_num(beta * np.sqrt(common.variance))
    # An asset on its own is the market, and would have no residual to divide by.
    specific = np.sqrt(np.nan_to_num(own.variance) + 1e-6 * systematic**2)
    if converge:
        gaps = np.nan_to_num(across(systematic, pooled) - systematic)
        systematic += convergence(gaps, specific, pooled.sum(axis=0))
    sd = np.hypot(systematic, specific)
    sd[sd == 0] = np.nan
    age = (horizon + 1) // 2  # of a forecast, on a typical date that it covers
    nu = _tails(returns / lagged(sd, age), pooled, year)
    standardised = own.standardised.clip(-CLIP, CLIP)
    observations = np.stack([common.observations, own.observations])
    return Volatility(returns, systematic, specific, standardised, sd, nu, observations)


def convergence(gaps: Array, specific: Array, assets: Array | int) -> Array:
    """How far systematic volatilities are moved, given their gaps to the mean.

    βs drift towards their mean, and an optimiser seeks out the extremes, the more so among many
    assets. The bound leaves alone what is unlike the rest, such as a bond among stocks.
    """
    return np.interp(assets, [100, 500], [0.12, 0.21]) * gaps.clip(-specific, specific)


def _believable(returns: Array, year: float) -> Array:
    """No return counts for over 30 usual sizes, or one wrong quote would swamp years of risk."""
    usual = lagged(average(np.minimum(np.abs(returns), 1), QUARTER.periods(year)))
    most = np.nan_to_num(np.maximum(30 * usual, 0.2), nan=1)
    return returns.clip(-most, most)


def _market(returns: Array, pooled: np.ndarray, year: float) -> tuple[Array, Array]:
    """The mean, and the recent mean square, of returns scaled to one common volatility.

    That volatility is chained from date to date, so that no listing or delisting disturbs it.
    """
    size = average(np.abs(returns), QUARTER.periods(year))
    growth = across(np.log(ratio(size, lagged(size))), pooled & (size > 0))
    alike = ratio(returns, size) * np.exp(np.nancumsum(growth))
    return across(alike, pooled), average(across(alike**2, pooled), MONTH.periods(year))


def _regress(returns: Array, market: Array, turmoil: Array, year: float) -> tuple[Array, Array]:
    """β up to each date, with less weight on dates of `turmoil`; and the recursive residuals."""
    market, half_life = np.nan_to_num(market), BETA.periods(year)
    weighted = np.nan_to_num(ratio(market, turmoil))
    seen = np.isfinite(returns)
    squares = np.where(seen, weighted * market, np.nan)
    spread = average(squares, half_life)
    beta = np.nan_to_num(ratio(average(weighted * returns, half_life), spread))

    # Shrinking by leverage takes out the error of a β that rests on few returns.
    decay = 0.5 ** (1 / half_life)
    newest = ratio(1 - decay, 1 - decay ** seen.cumsum(axis=1))
    unexplained = 1 - np.nan_to_num(newest * ratio(squares, spread))
    unexplained[unexplained < 1e-9] = np.nan
    return beta, (returns - lagged(beta) * market) * np.sqrt(unexplained)


def _tails(standardised: Array, pooled: np.ndarray, year: float) -> Array:
    """ν on each date: the posterior mean of 1/ν, among Student-t laws with unit variance."""
    counted = pooled & np.isfinite(standardised)
    counted &= counted.cumsum(axis=1) > WARM_UP
    squares = np.where(counted, standardised, 0) ** 2
    scores = np.concatenate(
        [
            gammaln((nu + 1) / 2)
            - gammaln(nu / 2)
            - np.log(nu - 2) / 2
            - (nu + 1) / 2 * across(np.log1p(squares / (nu - 2)), counted)
            for nu in NUS
        ]
    )
    evidence = total(scores, MEMORY.periods(year))
    return 1 / (softmax(evidence, axis=0) / NUS[:, None]).sum(axis=0)
