"""Σ = BFBᵀ + residuals, from the user's factor returns or groups."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation.covariance import CovarianceEstimator, ReturnSample
from bl_pymc.estimation.dated import known_on
from bl_pymc.estimation.estimates import Factors
from bl_pymc.estimation.risk import correlation
from bl_pymc.estimation.risk.half_lives import ratio
from bl_pymc.estimation.risk.volatility import CLIP, Volatility, convergence
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance
from bl_pymc.market.periods import on_bars, shared_ends

RIDGE = 1e-4  # of each factor's variance: groups may overlap, and factors repeat one another
LEAST_SPECIFIC = 1e-6  # of an asset's variance, for one that is itself a factor


@dataclass(frozen=True, eq=False)
class FactorReturns:
    names: tuple[str, ...]
    returns: Array  # (factors, dates), excess, and NaN where unknown
    volatility: Volatility | None = None  # set by `prepare`, under the adaptive preset
    late: frozenset[int] = frozenset()  # the dates whose return ends a weekend after their close


def on_calendar(table: pd.DataFrame, dates: pd.DatetimeIndex) -> FactorReturns:
    """Compounded from each of `dates` to the next, so the table may be the more frequent."""
    if len(table.loc[dates[0] : dates[-1]]) < 2:
        span = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        raise InputError(f"The factors have no returns on the prices' dates, {span}.")
    own, theirs = (np.median(np.diff(x) / pd.Timedelta(days=1)) for x in (table.index, dates))
    if own > 1.5 * theirs:
        raise InputError(
            f"The factors have a return every {own:g} days, and the prices every {theirs:g}. "
            "Give factor returns at least as often as prices."
        )
    ends, table = table.index, on_bars(dates, table)
    late = np.flatnonzero(dates.isin(table.index[table.index < ends]))
    is_shared = shared_ends(dates, pd.DatetimeIndex(table.index))
    is_whole = is_shared & np.roll(is_shared, 1)
    if not is_whole[(dates > table.index[0]) & (dates <= table.index[-1])].any():
        raise InputError(
            f"The factors' periods end on other days than the prices', as on "
            f"{table.loc[dates[0] :].index[0]:%Y-%m-%d}. Give daily factor returns, or some that "
            "share the prices' dates."
        )
    growth, count = (known_on(dates, x.cumsum()).T for x in (np.log1p(table), table.notna()))
    is_new = (np.diff(count, prepend=np.nan) > 0) & is_whole
    returns = np.where(is_new, np.expm1(np.diff(growth, prepend=np.nan)), np.nan)
    return FactorReturns(tuple(map(str, table.columns)), returns, late=frozenset(late.tolist()))


def of_groups(
    groups: Mapping[str, Mapping[str, float]], assets: tuple[str, ...], returns: Array
) -> FactorReturns:
    """Each group's return is the mean of its members', by their shares in it."""
    shares = pd.DataFrame(groups).reindex(assets).fillna(0.0)
    if (shares := shares.loc[:, shares.any()]).empty:
        raise InputError(f"No group holds any of {listing(assets)}.")
    members = shares.to_numpy().T
    means = ratio(members @ np.nan_to_num(returns), members @ np.isfinite(returns))
    return FactorReturns(tuple(map(str, shares.columns)), means)


def window_with_factors(
    factors: FactorReturns, sample: ReturnSample, periods: slice, estimator: CovarianceEstimator
) -> tuple[Array, Factors]:
    """The rolling preset's Σ: `estimator` is left with what the factors do not explain."""
    kept, dates = _covered(factors, periods, sample.calendar[periods.stop - 1])
    both = factors.returns[np.ix_(kept, dates)], sample.values[:, dates - periods.start]
    moves, returns = (x - x.mean(axis=1, keepdims=True) for x in both)
    loadings, residuals = _regress(returns, moves, np.ones_like(returns))
    F = np.atleast_2d(np.cov(moves))
    residual = estimator(sample._replace(values=residuals, periods=dates))
    names = tuple(factors.names[i] for i in kept)
    return loadings @ F @ loadings.T + residual, Factors(names, loadings, F, residual.diagonal())


def forecast_with_factors(
    factors: FactorReturns,
    volatility: Volatility,
    t: int,
    held: np.ndarray,
    date: pd.Timestamp,
    year: float,
) -> tuple[Covariance, Factors]:
    """The adaptive preset's Σ. What the user's factors miss is given statistical ones."""
    assert factors.volatility is not None
    recency = correlation.recency(t, correlation.CORRELATION, year)
    kept, dates = _covered(factors, slice(t + 1 - len(recency), t + 1), date)
    at = np.ix_(held, np.append(dates, t))
    # The residuals' size moves with the specific volatility, unless the factors miss the market.
    scale = np.hypot(volatility.specific[at], 0.3 * volatility.sd[at])
    scale, scale_now, returns = scale[:, :-1], scale[:, -1], volatility.returns[at][:, :-1]
    seen = np.isfinite(returns + scale)
    recency, scale = recency[dates - t - 1], np.where(seen, scale, np.inf)

    loadings, residuals = _regress(
        np.nan_to_num(returns), factors.returns[np.ix_(kept, dates)], recency / scale**2
    )
    residuals /= scale
    count = seen.sum(axis=1)
    spread = ratio(residuals**2 @ recency, seen @ recency * (1 - len(kept) / np.maximum(count, 1)))
    spread = np.sqrt(np.nan_to_num(spread, nan=1) + LEAST_SPECIFIC)
    standardised = (residuals / spread[:, None]).clip(-CLIP, CLIP)
    statistical = correlation.principal_factors(*correlation.unit_rows(standardised, recency))

    known = t - (t in factors.late)
    F = np.asarray(correlation.forecast_covariance(factors.volatility, known, kept, year))
    sd, typical = spread * scale_now, loadings.mean(axis=0)
    typical /= np.sqrt(typical @ F @ typical) or 1
    systematic = loadings @ F @ typical  # converges, as it does without the user's factors
    loadings += np.outer(convergence(systematic.mean() - systematic, sd, len(held)), typical)
    values, vectors = np.linalg.eigh(F)
    root = loadings @ vectors * np.sqrt(values.clip(0))
    names = tuple(factors.names[i] for i in kept)
    return correlation.with_residuals(root, statistical, sd), Factors(names, loadings, F, sd**2)


def _covered(factors: FactorReturns, periods: slice, date: pd.Timestamp) -> tuple[np.ndarray, ...]:
    """The factors known for much of `periods`, and the dates on which all of those are."""
    known = np.isfinite(factors.returns[:, periods])
    known[:, -1] &= periods.stop - 1 not in factors.late
    kept = np.flatnonzero(2 * known.sum(axis=1) >= known.sum(axis=1).max())
    dates = known[kept].all(axis=0)
    if dates.sum() < len(kept) + 3:
        raise InputError(
            f"The factors ({listing(factors.names)}) share {dates.sum()} recent returns with the "
            f"prices as of {date:%Y-%m-%d}, and need {len(kept) + 3} at the very least."
        )
    return kept, periods.start + np.flatnonzero(dates)


def _regress(returns: Array, factors: Array, weights: Array) -> tuple[Array, Array]:
    """Loadings (m, k) and residuals (m, n), by least squares with each asset's own weights."""
    k = len(factors)
    products = (factors[:, None] * factors).reshape(k * k, -1)
    gram = (weights @ products.T).reshape(-1, k, k)
    gram += RIDGE * gram * np.eye(k) + 1e-30 * np.eye(k)
    loadings = np.linalg.solve(gram, ((weights * returns) @ factors.T)[..., None])[..., 0]
    return loadings, returns - loadings @ factors
