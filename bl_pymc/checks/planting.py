"""A made-up market whose true means are known, with a log of views by sources of known quality."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.labels import Array

VOLATILITY = 0.25  # of a typical asset, per year


class Source(NamedTuple):
    """Its view is θ₀ + bias + skill × (θ − θ₀) + its own error + its herd's. All are per year."""

    skill: float
    bias: float = 0.0
    own: float = 0.15
    shared: float = 0.0
    herd: int = 0


CAST = {
    "good": Source(1),
    "good but biased": Source(1, bias=0.1),
    "noise": Source(0),
    "contrary": Source(-0.7),
    **{f"herd {i}": Source(0.3, own=0.07, shared=0.15) for i in range(1, 5)},
}


@dataclass(frozen=True, eq=False)
class Planting:
    """`theta` and `best` are per day, by each month's first day and by asset."""

    prices: pd.DataFrame
    log: pd.DataFrame
    theta: pd.DataFrame  # the truth
    best: pd.DataFrame  # its mean given the month's views, to one who knows the sources

    def error(self, means: pd.DataFrame) -> pd.Series:
        """By month, the mean squared error of daily `means` by date and asset, per year."""
        return ((252 * (means - self.theta)) ** 2).mean(axis=1).dropna()

    def share_of_gain(self, means: pd.DataFrame, prior: pd.DataFrame) -> float:
        """How much of `best`'s gain over `prior`, in squared error, the forecast `means` gets."""
        got = self.error(means)
        none, most = self.error(prior)[got.index], self.error(self.best)[got.index]
        return float((none - got).sum() / (none - most).sum())


def plant(
    sources: Mapping[str, Source] = CAST,
    *,
    assets: int = 30,
    years: int = 12,
    active_sd: float = 0.15,
    comovement: float = 0.0,
    persistence: float = 0.0,
    coverage: float = 1.0,
    seed: int = 0,
) -> Planting:
    """Each source gives a view on each asset shortly before each month, after a year of prices.

    Parameters
    ----------
    active_sd
        Of θ − θ₀, per year. It is drawn anew each month, but for its `persistence`.
    comovement
        The share of the returns' correlations that it has.
    coverage
        The chance that a source gives a view on an asset in a month.
    """
    rng, names = np.random.default_rng(seed), [f"A{i + 1:02}" for i in range(assets)]
    dates = pd.bdate_range("2010-01-01", f"{2010 + years}-12-31", name="date")
    month = (dates.year * 12 + dates.month - 2010 * 12 - 1).to_numpy()
    starts = np.flatnonzero(np.diff(month))[11:] + 1
    sd, beta = VOLATILITY * rng.lognormal(0, 0.2, assets), rng.uniform(0.45, 0.7, assets)
    correlation = np.outer(beta, beta) + np.diag(1 - beta**2)
    covariance = correlation * np.outer(sd, sd)
    prior = 2.5 * covariance.mean(axis=1)

    spread = active_sd**2 * (comovement * correlation + (1 - comovement) * np.eye(assets))
    active = rng.multivariate_normal(np.zeros(assets), spread, month[-1] + 1, method="cholesky")
    for i in range(1, len(active)):
        active[i] = persistence * active[i - 1] + np.sqrt(1 - persistence**2) * active[i]
    shocks = rng.standard_normal((len(dates), assets)) @ np.linalg.cholesky(covariance / 252).T
    prices = 100 * np.cumprod(1 + (prior + active[month]) / 252 + shocks, axis=0)

    skill, bias, own, shared, herd = np.array(list(sources.values()), float).T
    active = active[month[starts], :, None]
    errors = own * rng.standard_normal((len(starts), assets, len(sources)))
    herds = rng.standard_normal((len(starts), assets, int(herd.max()) + 1))
    signal = skill * active + errors + shared * herds[..., herd.astype(int)]
    given = rng.random(signal.shape) < coverage
    when, asset, source = np.nonzero(given)
    log = {
        "date": dates[starts[when] - 2],  # so that the close before the month comes after it
        "source": np.array(list(sources))[source],
        "ticker": np.array(names)[asset],
        "return": (prior[:, None] + bias + signal)[given].round(5),
        "horizon": 23,
    }
    omega = np.diag(own**2) + np.outer(shared, shared) * (herd == herd[:, None])
    best = _best(signal, given, skill, omega, spread)
    truth, known = (
        pd.DataFrame((prior + x) / 252, dates[starts], names) for x in (active[..., 0], best)
    )
    return Planting(pd.DataFrame(prices, dates, names), pd.DataFrame(log), truth, known)


def _best(signal: Array, given: np.ndarray, skill: Array, omega: Array, spread: Array) -> Array:
    """Bayes' rule month by month. Errors on different assets are independent."""
    noise = omega * given[..., None] * given[..., None, :] + np.eye(len(skill)) * ~given[..., None]
    weights = np.linalg.solve(noise, (skill * given)[..., None])[..., 0]
    precision = np.linalg.inv(spread) + np.eye(len(spread)) * (weights @ skill)[..., None]
    return np.linalg.solve(precision, (weights * signal).sum(axis=-1)[..., None])[..., 0]
