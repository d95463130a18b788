"""From the regression to f and Ω^F, and how much of them is news about θ."""

from dataclasses import replace

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Estimates, Signal
from bl_pymc.estimation.pooled.shrinkage import Regression
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, updated

SILENT = 1e4  # times Σ₀: the variance of an observation that says nothing
GOOD_DEAL = 0.75  # an annual Sharpe ratio: more, from features that anyone has, gets traded away


def forecast(regression: Regression, prior_mean: Array, prior_covariance: Covariance) -> Signal:
    """f = θ₀ + X·E[β]. It errs by what the features cannot know, Σ₀, and by β's own error."""
    X, (mean, covariance) = regression.design, regression.posterior()
    variances, axes = np.linalg.eigh(covariance)
    error = updated(prior_covariance, X @ axes * np.sqrt(variances.clip(0)))
    return Signal(prior_mean + X @ mean, error, regression=regression)


def regression_of(estimates: Estimates, macro: bool) -> Regression:
    signal, kind = (estimates.macro, "macro series") if macro else (estimates.features, "features")
    if signal is None or signal.regression is None:
        raise InputError(
            f"This problem has no pooled regression on {kind}. Build it from prices and {kind}, "
            "under the adaptive preset."
        )
    return signal.regression


def as_observation(signal: Signal, estimates: Estimates) -> Signal:
    """The signal with the covariance under which f ~ N(θ, ·) does not count the prior twice.

    A pooled f is θ₀ plus a tilt. It is news only about the one portfolio that the tilt favours,
    and about all others it repeats θ₀. With s the tilt's size and e its error, both on that
    portfolio, θ moves s²/(s² + e²) of the way to f, times the share of the tilt that can last.
    """
    if signal.regression is None:
        return signal
    prior, tilt = estimates.prior_covariance, signal.mean - estimates.prior_mean
    portfolio = np.linalg.solve(prior, tilt)
    size, error = portfolio @ tilt, portfolio @ signal.covariance @ portfolio
    covariance = SILENT * prior
    if error < SILENT * size**2:
        gain = size**2 / (size**2 + error) * _lasting(signal.regression, tilt, estimates)
        covariance = updated(covariance, tilt[:, None] / size**0.5, 1 / gain - 1 - SILENT)
    return replace(signal, covariance=covariance)


def _lasting(regression: Regression, tilt: Array, estimates: Estimates) -> float:
    """What scales the tilt, so that the Sharpe ratio of its public part saturates."""
    own = np.array(regression.groups) == "own"
    private = regression.design @ (own * regression.posterior()[0]) if own.any() else 0 * tilt
    parts = np.column_stack([private, tilt - private])
    squares = (parts * np.linalg.solve(estimates.covariance, parts)).sum(axis=0)
    squares *= estimates.periods_per_year
    return np.sqrt((squares[0] + squares[1] / (1 + squares[1] / GOOD_DEAL**2)) / squares.sum())
