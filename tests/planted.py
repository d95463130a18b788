"""Markets in which a known feature drives the mean return."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import rankdata

import bl_pymc as bl


def market(beta, seed=0, assets=8, years=6, year=252, freq="B"):
    """Closes, and a feature whose rank adds `beta` per sd to each asset's annual Sharpe ratio.

    The feature forgets with a time constant of a year. Returns are Student-t.
    """
    rng, n = np.random.default_rng(seed), round(years * year)
    decay = np.exp(-1 / year)
    feature = lfilter([1], [1, -decay], rng.standard_normal((n + 3 * year, assets)), axis=0)[-n:]
    score = (rankdata(feature, axis=1) - (assets + 1) / 2) / np.sqrt(max(assets**2 - 1, 1) / 12)
    shocks = 0.6 * rng.standard_normal((n, 1)) + 0.8 * rng.standard_normal((n, assets))
    shocks *= np.sqrt(4 / rng.chisquare(6, (n, 1)))
    sharpe = 0.25 + beta * np.roll(score, 1, axis=0)
    returns = np.linspace(0.15, 0.3, assets) * (sharpe / year + shocks / year**0.5)
    dates = pd.date_range("2001-01-01", periods=n, freq=freq)
    names = [f"S{i}" for i in range(assets)]
    closes = pd.DataFrame(50 * np.cumprod(1 + returns, axis=0), dates, names)
    return closes, pd.DataFrame(feature, dates, names)


def problem(beta, seed=0, indicators=None, horizon=None, **shape):
    closes, feature = market(beta, seed, **shape)
    settings = {"indicators": indicators, "horizon": horizon}
    return bl.Problem.from_prices(closes, features={"planted": feature}, **settings)
