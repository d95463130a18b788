"""How a source's skill fades with the age of its views."""

import numpy as np

from bl_pymc.estimation.scorecard.ranks import FEWEST_PERIODS, Ranking
from bl_pymc.labels import Array

AGES = np.array([0, 0.1, 0.25, 0.5, 1, 2, 3, 4.5, 6, 9, 12, 18, 24]) / 12  # years
LONGEST_HALF_LIFE = 5  # years; two years of lags cannot tell a longer one from no decay at all


def lag_edges(periods_per_year: float) -> np.ndarray:
    """The ends of consecutive spans after a view, in periods."""
    return np.unique((AGES * periods_per_year).round().astype(int))


def correlation_by_lag(ranking: Ranking) -> Array:
    """(2, spans): the rank correlation with each span's return, and its standard error.

    A correlation grows with the root of its span, so each is scaled to that of one month.
    """
    outcomes, first = ranking.outcomes, ranking.first[:, None]
    year = outcomes.market.periods_per_year
    edges = lag_edges(year)
    closes = np.minimum(first + edges, outcomes.last)
    is_over = first + edges[1:] <= outcomes.last
    returns = np.where(is_over, ranking.returns(closes[:, :-1], closes[:, 1:]).round(12), np.nan)
    products = ranking.x[:, None] * ranking.standard_ranks(returns)

    found = np.full((2, len(edges) - 1), np.nan)
    for span, length in enumerate(np.diff(edges)):
        weight, block = ranking.weight * is_over[:, span], ranking.first // length
        if len(np.unique(block[weight > 0])) >= FEWEST_PERIODS and products[:, span].any():
            mean = np.average(products[:, span], weights=weight)
            sums = np.bincount(block, weight * (products[:, span] - mean)) / weight.sum()
            # Spans that start in neighbouring blocks overlap, and no others do.
            variance = sums @ sums + 2 * max(sums[1:] @ sums[:-1], 0)
            variance = max(variance, weight @ weight / weight.sum() ** 2)  # of independent views
            found[:, span] = np.array([mean, np.sqrt(variance)]) * np.sqrt(year / 12 / length)
    return found


def half_life(by_lag: Array, periods_per_year: float, sign: float) -> float:
    """In periods: that of the exponential decay, of this `sign`, that fits `by_lag` best."""
    edges, (value, error) = lag_edges(periods_per_year), by_lag
    if (known := error > 0).sum() < 3:
        return np.nan
    candidates = np.geomspace(0.5, LONGEST_HALF_LIFE * periods_per_year, 400)
    curves = -np.diff(0.5 ** (edges / candidates[:, None])) / np.diff(edges)
    curves, value = curves[:, known] / error[known], value[known] / error[known]
    fit = sign * curves @ value / np.linalg.norm(curves, axis=1).clip(1e-300)
    if fit.max() <= 0:
        return np.nan
    return np.inf if fit.argmax() == len(fit) - 1 else candidates[fit.argmax()]
