"""How true each rebalance's forecasts were of the periods until the next."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.optimiser.limits import compile_limits
from bl_pymc.optimiser.optimiser import Optimiser
from bl_pymc.walkforward.metrics import quantile

VAR_LEVEL = 0.99
BY_DATE = [
    *("periods", "forecast_volatility", "realised_volatility", "var_breaches"),
    *("prior_error", "features_error", "error"),
]
OVERALL = ["volatility_ratio", "var_breaches", "r2_features", "r2"]


class Claim(NamedTuple):
    """What one strategy forecast beyond Σ, for the window's assets. NaN where it made none."""

    features: Array
    mean: Array
    nu: float


def score(window: Window, excess: Array, claims: list[Claim]) -> Iterator[tuple[float, ...]]:
    """`BY_DATE` for each claim, given the excess returns (m, periods) that followed.

    Risk is judged on the least risky long-only portfolio, which seeks out the errors in Σ.
    A mean's error is its squared distance from the periods' mean, in units of that mean's noise.
    """
    periods, year = excess.shape[1], window.market.periods_per_year
    least = Optimiser(compile_limits(window.assets, "min-variance"), "min-variance")
    weights = least.solve(np.zeros(len(excess)), window.covariance)
    sd, returns = np.sqrt(weights @ window.covariance @ weights), weights @ excess
    volatilities = sd * year**0.5, np.sqrt(np.mean(returns**2) * year)

    means = [window.prior_mean, *(mean for claim in claims for mean in claim[:2])]
    misses = (excess.mean(axis=1) - np.array(means)).T
    weighted = np.linalg.solve(window.covariance, np.nan_to_num(misses))
    errors = periods * (misses * weighted).sum(axis=0)
    limits = quantile(1 - VAR_LEVEL, np.array([claim.nu for claim in claims])) * sd
    for limit, own in zip(limits, errors[1:].reshape(-1, 2), strict=True):
        yield periods, *volatilities, (returns < limit).sum(), errors[0], *own


def overall(dated: pd.DataFrame) -> list[float]:
    """`OVERALL`, from one strategy's rows of `BY_DATE`."""
    periods, ratio = dated["periods"], dated["realised_volatility"] / dated["forecast_volatility"]

    def gain(error: pd.Series) -> float:
        return 1 - error.sum(min_count=1) / dated["prior_error"][error.notna()].sum(min_count=1)

    return [
        np.sqrt(np.average(ratio**2, weights=periods)),
        dated["var_breaches"].sum() / periods.sum(),
        gain(dated["features_error"]),
        gain(dated["error"]),
    ]
