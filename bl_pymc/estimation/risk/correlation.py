"""Σ on one date: the volatilities of that date, and slow correlations cleaned of their noise."""

from functools import lru_cache

import numpy as np

from bl_pymc.estimation.risk.half_lives import HalfLife
from bl_pymc.estimation.risk.volatility import Volatility
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, LowRank

CORRELATION = HalfLife(250, 60)
REACH = 5  # half-lives; older returns are left out, so a date's cost does not grow with history
MANY_ASSETS = 100  # beyond which Σ is factors and a diagonal
MOST_FACTORS = 40
LEAST_IDIOSYNCRATIC = 0.02  # of a residual's variance, at least, which no other asset can hedge


def forecast_covariance(
    volatility: Volatility, t: int, held: np.ndarray, year: float, factors: int | None = None
) -> Covariance:
    """With `factors`, so many statistical ones, of which the market is the first."""
    weights = recency(t, CORRELATION, year)
    residuals = volatility.residuals[held, t + 1 - len(weights) : t + 1]
    market, sd = volatility.systematic[held, t, None], volatility.specific[held, t]
    scaled, observations = unit_rows(residuals, weights)
    if factors is None and len(held) <= min(MANY_ASSETS, observations / 2):
        correlation = shrink_eigenvalues(scaled @ scaled.T, observations)
        return market * market.T + correlation * np.outer(sd, sd)
    loadings = principal_factors(scaled, observations, factors and factors - 1)
    return with_residuals(market, loadings, sd)


def effective_size(volatility: Volatility, t: int, held: np.ndarray, year: float) -> int:
    """How many returns Σ is worth: so many that their sample covariance would err as much.

    Its m variances rest on recent returns, and its m(m − 1)/2 correlations on years of them. Each
    adds to Stein's loss in inverse proportion to its own count, so this is their harmonic mean.
    """
    weights, m = recency(t, CORRELATION, year), len(held)
    seen = np.isfinite(volatility.returns[held, t + 1 - len(weights) : t + 1])
    weights = weights[-int(np.median(np.count_nonzero(seen, axis=1))) :]  # a typical history
    of_correlations = weights.sum() ** 2 / (weights @ weights)
    of_market, of_residuals = volatility.observations[:, t].clip(max=of_correlations)
    loss = 1 / of_market + (m - 1) / of_residuals + m * (m - 1) / 2 / of_correlations
    return max(3, round(m * (m + 1) / 2 / loss))


def recency(t: int, half_life: HalfLife, year: float) -> Array:
    """The weights of the returns up to date position t."""
    periods = half_life.periods(year)
    return 0.5 ** (np.arange(min(t, round(REACH * periods)))[::-1] / periods)


def unit_rows(residuals: Array, weights: Array) -> tuple[Array, float]:
    """X with XXᵀ the weighted correlations, and how many observations a typical row is worth."""
    scaled, seen = residuals * np.sqrt(weights), residuals != 0
    scaled *= 1 / np.maximum(np.sqrt(np.vecdot(scaled, scaled)), 1e-300)[:, None]
    moments = np.column_stack([weights, weights**2])  # most rows have no gaps, and need no product
    totals, has_gaps = np.tile(moments.sum(axis=0), (len(seen), 1)), ~seen.all(axis=1)
    totals[has_gaps] = seen[has_gaps] @ moments
    effective = totals[:, 0] ** 2 / np.maximum(totals[:, 1], 1e-300)
    return scaled, max(1.0, float(np.median(effective)))


def shrink_eigenvalues(correlation: Array, observations: float) -> Array:
    """Ledoit and Wolf (2022), "Quadratic shrinkage for large covariance matrices"."""
    m = len(correlation)
    values, vectors = np.linalg.eigh(correlation)
    inverse, c = 1 / ((1 - LEAST_IDIOSYNCRATIC) * values + LEAST_IDIOSYNCRATIC), m / observations
    gaps, widths = inverse[:, None] - inverse, (c**2 / m) ** 0.35 * inverse[:, None]
    kernel = inverse[:, None] / (gaps**2 + widths**2)
    shift, density = (kernel * gaps).mean(axis=0), (kernel * widths).mean(axis=0)
    root = vectors / np.sqrt(inverse * ((1 - c + c * shift) ** 2 + (c * density) ** 2))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def principal_factors(scaled: Array, observations: float, count: int | None = None) -> Array:
    """Loadings (m, k) on the components of XXᵀ: `count` of them, or those that stand above noise.

    Noise makes a component look larger than it is, and points it the wrong way. Both are taken
    out by the formulae for a spiked covariance (Donoho, Gavish and Johnstone 2018).
    """
    m, c = len(scaled), len(scaled) / observations
    values, vectors = _leading_components(scaled, max(MOST_FACTORS, count or 0))
    edge, noise = (1 + np.sqrt(c)) ** 2, 1.0
    for _ in range(3):  # the noise is what the factors leave
        signal = values[values > noise * edge]
        noise = max(LEAST_IDIOSYNCRATIC, (m - signal.sum()) / max(1, m - len(signal)))
    count = len(signal) if count is None else count
    excess = values[:count] / noise - 1 - c
    spike = (excess + np.sqrt(np.maximum(excess**2 - 4 * c, 0))) / 2
    real = spike > np.sqrt(c)
    spike = spike[real]
    return vectors[:, :count][:, real] * np.sqrt(noise * (spike**2 - c) / (spike + c))


def with_residuals(root: Array, loadings: Array, sd: Array) -> Covariance:
    """root·rootᵀ, plus residuals with these sds whose correlations have these loadings."""
    shared = np.vecdot(loadings, loadings)
    kept = np.minimum(1, (1 - LEAST_IDIOSYNCRATIC) / np.maximum(shared, 1e-300))
    loadings = loadings * (sd * np.sqrt(kept))[:, None]
    covariance = LowRank.of(sd**2 * (1 - kept * shared), np.hstack([root, loadings]))
    return covariance if len(sd) > MANY_ASSETS else covariance.matrix


def _leading_components(scaled: Array, count: int) -> tuple[Array, Array]:
    """By subspace iteration, largest first. The start is fixed, and ignores the assets' order."""
    basis = scaled @ _start(scaled.shape[1], count + 10)
    for _ in range(2):  # too few steps for rounding to matter, so one QR at the end will do
        basis = scaled @ (basis.T @ scaled).T
    basis = np.linalg.qr(basis)[0]
    projected = basis.T @ scaled
    values, vectors = np.linalg.eigh(projected @ projected.T)
    return values[::-1][:count], basis @ vectors[:, ::-1][:, :count]


@lru_cache(maxsize=1)
def _start(*shape: int) -> Array:
    return np.random.default_rng(0).standard_normal(shape)
