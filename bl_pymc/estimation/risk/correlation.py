"""Correlations of standardised returns."""

import numpy as np

from bl_pymc.estimation.risk.structure import Covariance, Dense
from bl_pymc.estimation.risk.volatility import Volatility


def forecast_covariance(
    volatility: Volatility, t: int, held: np.ndarray, year: float
) -> Covariance:
    z = volatility.standardised[held, max(0, t - round(5 * year)) : t + 1]
    z = z * 0.5 ** (np.arange(z.shape[1])[::-1] / year / 2)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    correlation, m, sd = z @ z.T, len(z), volatility.sd[held, t]
    correlation += m / (m + 500) * ((correlation.sum() - m) / max(1, m * (m - 1)) - correlation)
    np.fill_diagonal(correlation, 1)
    return Dense(correlation * np.outer(sd, sd))
