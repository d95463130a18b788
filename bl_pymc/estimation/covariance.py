"""Σ from a window of returns, which is (m, n): one row per asset."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpotrf

from bl_pymc.estimation.settings import Settings
from bl_pymc.labels import Array, require_positive_definite


def estimate_covariance(returns: Array, settings: Settings) -> Array:
    n = returns.shape[1]
    centred = returns - returns.mean(axis=1, keepdims=True)
    match settings.covariance:
        case "sample":
            covariance = centred @ centred.T
            covariance /= n - 1
        case "constant-correlation":
            covariance = shrink_to_constant_correlation(centred)
        case "exponential":
            decay = 0.5 ** (np.arange(n)[::-1] / (settings.halflife or n / 2))
            covariance = np.atleast_2d(np.cov(returns, aweights=decay))
        case _:
            from sklearn.covariance import ledoit_wolf, oas  # slow to import

            covariance = (oas if settings.covariance == "oas" else ledoit_wolf)(returns.T)[0]
    return covariance


def definite(covariance: Array, assets: Sequence[str], settings: Settings) -> Array:
    """`covariance`, or an error that names the assets that make it singular."""
    if not _clearly_definite(covariance):
        size = f"{len(assets)} assets over {settings.window} returns"
        require_positive_definite(
            covariance, assets, f"The {settings.covariance} covariance of {size}"
        )
    return covariance


def shrink_to_constant_correlation(centred: Array) -> Array:
    """Ledoit and Wolf (2004), "Honey, I shrunk the sample covariance matrix".

    Variances are kept, and correlations move towards their average. The intensity is estimated
    on standardised returns, so that no one volatile asset decides it.
    """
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


def _clearly_definite(covariance: Array) -> bool:
    factor, failed = dpotrf(covariance.T, lower=True, clean=False)
    return not failed and bool((factor.diagonal() ** 2 > 1e-8 * covariance.diagonal()).all())
