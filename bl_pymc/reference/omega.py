"""Samplers of the priors on Ω, written apart from their PyMC twins in `networks.omega`."""

from collections.abc import Callable
from functools import singledispatch

import numpy as np
from scipy import stats

from bl_pymc import omega as priors
from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.omega.latent import ScalePrior


def quantile(prior: ScalePrior) -> Callable[[Array], Array]:
    """The quantile function of σ/s."""
    match prior:
        case priors.InverseGamma(alpha=alpha):
            return lambda p: np.sqrt(stats.invgamma.ppf(p, alpha, scale=alpha))
        case priors.LogNormal(sigma=sigma):
            return lambda p: stats.lognorm.ppf(p, sigma)
        case priors.HalfNormal():
            return stats.halfnorm.ppf
        case priors.HalfCauchy():
            return stats.halfcauchy.ppf
        case priors.HalfStudentT(nu=nu):
            return lambda p: stats.t.isf((1 - p) / 2, nu)
    raise _no_sampler(prior)


@singledispatch
def draw(prior: priors.OmegaPrior, n: int, k: int, rng: np.random.Generator) -> Array:
    """n draws of Ω at unit scale: variances (n, k) or covariances (n, k, k)."""
    raise _no_sampler(prior)


@draw.register
def _(prior: ScalePrior, n: int, k: int, rng: np.random.Generator) -> Array:
    return quantile(prior)(rng.random((n, k))) ** 2


@draw.register
def _(prior: priors.Shared, n: int, k: int, rng: np.random.Generator) -> Array:
    return draw(prior.base, n, 1, rng).repeat(k, axis=1)


@draw.register
def _(prior: priors.Hierarchical, n: int, k: int, rng: np.random.Generator) -> Array:
    level = rng.normal(0, prior.level, (n, 1))
    spread = np.abs(rng.normal(0, prior.spread, (n, 1)))
    return rng.lognormal(level, spread, (n, k)) ** 2


@draw.register
def _(prior: priors.Horseshoe, n: int, k: int, rng: np.random.Generator) -> Array:
    return (rng.standard_cauchy((n, 1)) * rng.standard_cauchy((n, k))) ** 2


@draw.register
def _(prior: priors.LKJ, n: int, k: int, rng: np.random.Generator) -> Array:
    # The correlations of a Wishart(2η + k − 1, I) matrix are LKJ(η).
    wishart = stats.wishart.rvs(2 * prior.eta + k - 1, np.eye(k), n, rng).reshape(n, k, k)
    rescale = np.sqrt(draw(prior.base, n, k, rng) / np.diagonal(wishart, axis1=1, axis2=2))
    return wishart * rescale[:, :, None] * rescale[:, None, :]


@draw.register
def _(prior: priors.InverseWishart, n: int, k: int, rng: np.random.Generator) -> Array:
    nu = prior.degrees_of_freedom(k)
    return stats.invwishart.rvs(nu, (nu - k + 1) * np.eye(k), n, rng).reshape(n, k, k)


def _no_sampler(prior: priors.OmegaPrior) -> InputError:
    return InputError(
        f"The {prior.family} prior has no exact sampler. Sample it by NUTS, "
        "and check it with calibrate."
    )
