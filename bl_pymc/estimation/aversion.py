"""The risk aversion that a market series implies."""

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation.dated import known_on
from bl_pymc.labels import Array
from bl_pymc.market.panel import Prices


def implied_risk_aversion(
    index: Prices, risk_free: float | pd.Series, dates: pd.DatetimeIndex
) -> Array:
    """Mean over variance of the index's excess returns so far, on each date.

    It is NaN with less than a year of them, and while their mean is not positive.
    """
    if index.close.shape[1] != 1:
        raise InputError(f"market_index must be one series, but has {listing(index.tickers)}.")
    close = index.close.iloc[:, 0].dropna()
    rates = known_on(close.index, risk_free) if isinstance(risk_free, pd.Series) else risk_free
    paid = pd.Series(rates, close.index).shift() / index.periods_per_year
    so_far = (close.pct_change() - paid).expanding(max(2, round(index.periods_per_year)))
    implied = known_on(dates, (so_far.mean() / so_far.var()).fillna(0.0))
    return np.where((implied > 0) & np.isfinite(implied), implied, np.nan)
