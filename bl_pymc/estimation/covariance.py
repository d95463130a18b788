"""Estimators of Σ from a window of returns: what one is, and those that have names."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dpotrf

from bl_pymc.labels import Array


class ReturnSample(NamedTuple):
    """What an estimator is shown: excess returns per period, or what factors leave of them."""

    values: Array  # (m, n): one row per asset
    assets: tuple[str, ...]
    calendar: pd.DatetimeIndex
    periods: slice | np.ndarray  # where the n returns stand in the calendar
    periods_per_year: float

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Made on request: slicing an index on every date would slow a daily backtest."""
        return self.calendar[self.periods]

    def centred(self) -> Array:
        return self.values - self.values.sum(axis=1, keepdims=True) / self.values.shape[1]


type CovarianceEstimator = Callable[[ReturnSample], Array]


def sample_covariance(sample: ReturnSample) -> Array:
    centred = sample.centred()
    covariance = centred @ centred.T
    covariance /= centred.shape[1] - 1
    return covariance


def exponential(sample: ReturnSample, halflife: float | None = None) -> Array:
    n = sample.values.shape[1]
    decay = 0.5 ** (np.arange(n)[::-1] / (halflife or n / 2))
    return np.atleast_2d(np.cov(sample.values, aweights=decay))


def ledoit_wolf(sample: ReturnSample) -> Array:
    import sklearn.covariance  # slow to import

    return sklearn.covariance.ledoit_wolf(sample.values.T)[0]


def oas(sample: ReturnSample) -> Array:
    import sklearn.covariance

    return sklearn.covariance.oas(sample.values.T)[0]


def constant_correlation(sample: ReturnSample) -> Array:
    """Ledoit and Wolf (2004), "Honey, I shrunk the sample covariance matrix".

    Variances are kept, and correlations move towards their average. The intensity is estimated
    on standardised returns, so that no one volatile asset decides it.
    """
    centred = sample.centred()
    m, n = centred.shape
    sd = np.sqrt((centred**2).mean(axis=1))
    z = centred / sd[:, None]
    correlation = z @ z.T / n
    if m > 2:
        average = (correlation.sum() - m) / (m * (m - 1))
        squares = z * z
        total_square, total = squares.sum(axis=0), z.sum(axis=0)
        fourth = np.vdot(squares, squares) / n
        # The paper's π − ρ: sampling noise of the correlations, less what the target shares.
        noise = total_square @ total_square / n - fourth - (np.vdot(correlation, correlation) - m)
        shared = (squares * z).sum(axis=0) @ total / n - fourth - (correlation.sum() - m)
        towards_target = average - correlation
        np.fill_diagonal(towards_target, 0)
        misfit = max(np.vdot(towards_target, towards_target), 1e-30)
        correlation += np.clip((noise - average * shared) / (n * misfit), 0, 1) * towards_target
    return correlation * np.outer(sd, sd) * (n / (n - 1))


ESTIMATORS: dict[str, CovarianceEstimator] = {
    "constant-correlation": constant_correlation,
    "ledoit-wolf": ledoit_wolf,
    "oas": oas,
    "sample": sample_covariance,
    "exponential": exponential,
}


def clearly_definite(covariance: Array) -> bool:
    """A quick test. Only what fails it needs `require_positive_definite`, which names a cause."""
    factor, failed = dpotrf(covariance.T, lower=True, clean=False)
    return not failed and bool((factor.diagonal() ** 2 > 1e-8 * covariance.diagonal()).all())
