"""An exact sampler of the forecast α + Fβ, when α and β are learnt from history.

The model is that of `networks.features`. Given the shrinkage it is conjugate, and the shrinkage
is one number, whose posterior is tabulated.
"""

import numpy as np

from bl_pymc.estimation.estimates import History
from bl_pymc.labels import Array
from bl_pymc.problem.arrays import Arrays
from bl_pymc.reference.gaussian import Moments, condition, root, solve

GRID = 4096


def draw_forecasts(history: History, arrays: Arrays, n: int, rng: np.random.Generator) -> Array:
    """(n, m) draws of today's forecast, given the history alone."""
    periods, m, d = history.design.shape
    sigma, centre = arrays.covariance, history.design.mean(axis=0)
    # Against a centred design, α and β are independent.
    prior = Moments(arrays.prior_mean, arrays.prior_covariance)
    alpha = condition(prior, np.eye(m), history.returns.mean(axis=0), sigma / periods)

    # β in volatilities. Block (i, j) of the normal matrix is (Σ⁻¹)ᵢⱼ XᵢᵀXⱼ.
    volatility = np.sqrt(np.diag(sigma))
    design = (history.design - centre).reshape(periods, m * d)
    factor = np.linalg.cholesky(sigma)
    coupling = volatility[:, None] * solve(factor, np.diag(volatility))
    normal = design.T @ design * np.kron(coupling, np.ones((d, d)))
    score = (design * (solve(factor, history.returns.T).T * volatility).repeat(d, axis=1)).sum(0)
    curvature, axes = np.linalg.eigh(normal)
    score = axes.T @ score

    scale = 0.1 / np.sqrt(d)
    grid = (np.arange(GRID) + 0.5) / GRID * 20 * scale
    variance = 1 / (curvature.clip(0) + grid[:, None] ** -2)
    log_density = 0.5 * (score**2 * variance + np.log(variance / grid[:, None] ** 2)).sum(axis=1)
    log_density -= 0.5 * (grid / scale) ** 2
    density = np.exp(log_density - log_density.max())
    variance = variance[rng.choice(GRID, n, p=density / density.sum())]
    beta = (rng.normal(variance * score, np.sqrt(variance)) @ axes.T).reshape(n, m, d)

    intercept = alpha.mean + rng.standard_normal((n, m)) @ root(alpha.covariance).T
    return intercept + volatility * (beta * (history.latest - centre)).sum(axis=-1)
