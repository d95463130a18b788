"""Each asset's volatility on every date, from what was known at that close."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from bl_pymc.labels import Array


@dataclass(frozen=True, eq=False)
class Volatility:
    """Arrays are (assets, dates), and NaN until an asset's price has moved."""

    sd: Array  # per period, over the horizon that follows the date
    standardised: Array  # each return over the sd forecast for it, clipped; zero where unknown


def forecast_volatility(returns: Array, seen: np.ndarray, year: float) -> Volatility:
    variance = 0
    for days, weight in ((10, 0.4), (63, 0.35), (1000, 0.25)):
        decay = [1, -(0.5 ** (252 / year / days))]
        with np.errstate(invalid="ignore"):
            variance += weight * lfilter([1], decay, returns**2) / lfilter([1], decay, seen * 1.0)
    sd = np.sqrt(np.where(variance > 0, variance, np.nan))
    z = np.zeros_like(sd)
    z[:, 1:] = np.nan_to_num(returns[:, 1:] / sd[:, :-1]).clip(-4.2, 4.2)
    return Volatility(sd, z)
