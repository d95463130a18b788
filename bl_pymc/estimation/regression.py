"""The features' forecast α + Fβ and its error Ω^F, for all assets at once.

Designs are (m, d, n): asset, feature, period. The block-diagonal F is never built.
"""

from collections.abc import Sequence

import numpy as np

from bl_pymc.estimation.estimates import History, Signal
from bl_pymc.estimation.settings import Settings
from bl_pymc.labels import Array

FEWEST_OBSERVATIONS = 20  # of a feature in the window; with fewer it is left out
FARTHEST = 5.0  # standard deviations: the line is not extrapolated beyond
NULL = 1e-10  # eigenvalues of the features' correlation matrix below this are zero


def standardise(design: Array, latest: Array) -> tuple[Array, Array]:
    """Both on the design's scale. What is missing, scarce or constant becomes 0, the mean."""
    seen = np.isfinite(design)
    count = seen.sum(axis=-1)
    centred = np.where(seen, design, 0)
    mean = centred.sum(axis=-1) / np.maximum(count, 1)
    centred -= mean[..., None]
    centred *= seen
    sd = np.sqrt(np.vecdot(centred, centred) / design.shape[-1])
    usable = (count >= FEWEST_OBSERVATIONS) & (sd > 1e-9 * np.abs(mean))
    scale = usable / np.where(usable, sd, 1)
    centred *= scale[..., None]
    today = np.where(np.isfinite(latest), latest - mean, 0) * scale
    return centred, today.clip(-FARTHEST, FARTHEST)


def forecast(
    design: Array, latest: Array, target: Array, covariance: Array, settings: Settings
) -> Signal:
    """Regress `target` (m, n) on a standardised design, and evaluate at `latest` (m, d)."""
    n = target.shape[1]
    mean = target.mean(axis=1)
    centred = target - mean[:, None]
    gram = design @ design.mT / n
    moment = (design @ centred[..., None])[..., 0] / n
    normal = _regularised(gram, settings.ridge)

    if settings.regression == "pooled":
        sd = centred.std(axis=1, keepdims=True)  # so that every asset counts alike
        shared = _regularised(gram.mean(axis=0), settings.ridge)
        beta = sd * np.linalg.solve(shared, (moment / sd).mean(axis=0))
        leverage = np.vecdot(latest, np.linalg.solve(shared, latest.T).T) / len(target)
    else:
        beta, reach = np.linalg.solve(normal, np.stack([moment, latest], axis=-1)).transpose(
            2, 0, 1
        )
        leverage = np.vecdot(latest, reach)

    residual = centred - (beta[:, None] @ design)[:, 0]
    residual_variance = np.vecdot(residual, residual) / (n - 1)
    error = _error(settings, beta, residual_variance, leverage, covariance, n)
    if settings.regression in ("sur", "weighted"):
        noise = error + covariance if settings.regression == "sur" else error
        beta = generalised_least_squares(design, centred, noise, normal - gram)
    return Signal(mean + np.vecdot(latest, beta), error)


def generalised_least_squares(design: Array, centred: Array, noise: Array, penalty: Array) -> Array:
    """Appendix A's β, (m, d). Block (i, j) of the normal matrix is Wᵢⱼ XᵢᵀXⱼ, with W = noise⁻¹."""
    m, d, n = design.shape
    W, rows = np.linalg.inv(noise), design.reshape(m * d, n)
    blocks = (rows @ rows.T / n).reshape(m, d, m, d) * W[:, None, :, None]
    own = np.arange(m)
    blocks[own, :, own, :] += W.diagonal()[:, None, None] * penalty
    moment = (design @ (W @ centred)[..., None]).ravel() / n
    return np.linalg.solve(blocks.reshape(m * d, m * d), moment).reshape(m, d)


def silverman_bandwidth(dimensions: int, n: int) -> float:
    return (4 / ((dimensions + 2) * n)) ** (2 / (dimensions + 4))


def history(names: Sequence[str], design: Array, latest: Array, returns: Array) -> History:
    return History(tuple(names), design.transpose(2, 0, 1).copy(), returns.T.copy(), latest.copy())


def _regularised(gram: Array, ridge: float) -> Array:
    """The normal matrix. Filling in its null space picks the minimum-norm solution."""
    if ridge > NULL:
        return gram + ridge * np.eye(gram.shape[-1])
    values, vectors = np.linalg.eigh(gram)
    return gram + (vectors * (values < NULL)[..., None, :]) @ vectors.mT


def _error(
    settings: Settings,
    beta: Array,
    residual_variance: Array,
    leverage: Array,
    covariance: Array,
    n: int,
) -> Array:
    kind = settings.feature_error
    if kind == "residual":
        return np.diag(residual_variance)
    if kind == "silverman":
        # B H̃ Bᵀ is diagonal, and standardised features have H̃ = hI.
        variance = silverman_bandwidth(beta.size, n) * np.vecdot(beta, beta)
        return np.diag(np.where(variance > 0, variance, residual_variance))
    variance = settings.error_inflation * residual_variance * (1 + leverage) / n
    if kind == "forecast":
        return np.diag(variance)
    rescale = np.sqrt(variance / covariance.diagonal())
    return covariance * np.outer(rescale, rescale)
