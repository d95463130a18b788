"""Performance, its sampling error, and the calibration of forecasts."""

import math

import numpy as np
from scipy.special import betaln, stdtrit

from bl_pymc.labels import Array

COVERAGES = (50, 90, 99)
CONFIDENCE = 0.9
RESAMPLES = 2000


def performance(
    returns: Array, risk_free: Array, periods_per_year: float, years: float
) -> dict[str, float]:
    """The paper's five metrics, as fractions. `risk_free` is per period; `years` are calendar."""
    wealth = np.cumprod(np.r_[1, 1 + returns])
    excess = returns - risk_free
    risk, volatility = (x.std(ddof=1) if len(x) > 1 else np.nan for x in (excess, returns))
    return {
        "cumulative_return": wealth[-1] - 1,
        "cagr": wealth[-1] ** (1 / years) - 1,
        "sharpe": excess.mean() / risk * periods_per_year**0.5 if risk > 1e-14 else np.nan,
        "max_drawdown": (1 - wealth / np.maximum.accumulate(wealth)).max(),
        "volatility": volatility * periods_per_year**0.5,
    }


def resampled_sharpes(excess: Array, periods_per_year: float, seed: int) -> Array:
    """(series, RESAMPLES) Sharpe ratios, by a circular block bootstrap of (series, n) returns.

    All series share the draws, so that differences between them are paired. Blocks of n^⅓
    periods keep volatility clusters. A resample's moments are sums of its blocks' moments.
    """
    n = excess.shape[1]
    length = math.ceil(n ** (1 / 3))
    blocks = max(1, round(n / length))
    starts = np.random.default_rng(seed).integers(n, size=(RESAMPLES, blocks))
    size, sharpes = blocks * length, []
    for series in excess:
        wrapped = np.r_[series, series[: length - 1]]
        mean, square = (
            np.convolve(wrapped**power, np.ones(length), "valid")[starts].sum(axis=1) / size
            for power in (1, 2)
        )
        variance = (square - mean**2) * size / max(size - 1, 1)
        sharpes.append(mean / np.sqrt(np.where(variance > 1e-20, variance, np.nan)))
    return np.array(sharpes) * periods_per_year**0.5


def interval(draws: Array) -> Array:
    return np.quantile(draws, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])


def calibration(errors: Array, sd: Array, nu: Array) -> dict[str, float]:
    """Coverage of central intervals, and the mean log density, of forecasts with these errors.

    `errors` and `sd` are (dates, assets), NaN where not scored. Each date's forecasts are
    Student-t with `nu` degrees of freedom, or normal where that is infinite.
    """
    z, nu = errors / sd, nu[:, None]
    scored = np.isfinite(z)
    covered = {
        f"coverage_{level}": (np.abs(z) <= quantile((1 + level / 100) / 2, nu))[scored].mean()
        for level in COVERAGES
    }
    if np.isinf(nu).all():
        density = -0.5 * (z**2 + np.log(2 * np.pi))
    else:
        density = -betaln(nu / 2, 0.5) - (np.log(nu - 2) + (nu + 1) * np.log1p(z**2 / (nu - 2))) / 2
    return covered | {
        "log_score": (density - np.log(sd))[scored].mean(),
        "observations": scored.sum(),
    }


def quantile(probability: float, nu: Array) -> Array:
    """Of a Student-t with a variance of one."""
    values, places = np.unique(nu, return_inverse=True)
    return (stdtrit(values, probability) * np.sqrt(1 - 2 / values))[places]
