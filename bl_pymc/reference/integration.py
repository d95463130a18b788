"""Deterministic integration over Ω, where Ω has one degree of freedom."""

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.omega.latent import ScalePrior
from bl_pymc.reference.closed_forms import given_omega, has_other_latents
from bl_pymc.reference.components import Components
from bl_pymc.reference.gaussian import Moments
from bl_pymc.variant import Variant


def scalar_prior(variant: Variant) -> ScalePrior | None:
    """The prior of the one number that the mixture runs over, if there is just one."""
    if (latent := variant.latent_omega) is None or has_other_latents(variant):
        return None
    return latent.prior.scalar_family(len(latent.views))


def integrate(variant: Variant) -> Moments:
    from scipy.integrate import quad_vec  # slow to import

    prior, latent, arrays = scalar_prior(variant), variant.latent_omega, variant.arrays
    assert prior is not None
    assert latent is not None
    m, unit = len(arrays.assets), np.sqrt(np.diag(arrays.prior_covariance))

    def omega_at(logit: Array) -> Array:
        # On the logit of the prior's quantile, a posterior far out in a tail is still wide.
        return latent.total((prior.quantile(1 / (1 + np.exp(-logit)))[:, None] * latent.scale) ** 2)

    def log_weight(logit: Array) -> Array:
        evidence = Components(variant, {"omega": omega_at(logit)}, len(logit)).log_evidence()
        return evidence - np.logaddexp(0, logit) - np.logaddexp(0, -logit)

    grid = np.linspace(-30, 30, 241)
    heights = log_weight(grid)
    if abs(grid[heights.argmax()]) > 20:
        raise InputError("The data put Ω too far into its prior's tail for quadrature.")

    def integrand(logit: float) -> Array:
        point = np.array([logit])
        given = given_omega(variant, omega_at(point)[0]).as_arrays()
        shift = (given.mean - arrays.prior_mean) / unit
        second = given.covariance / np.outer(unit, unit) + np.outer(shift, shift)
        return np.exp(log_weight(point) - heights.max()) * np.r_[1, shift, second.ravel()]

    total, _ = quad_vec(integrand, -30, 30, epsrel=1e-8, points=[grid[heights.argmax()]])
    shift, second = total[1 : m + 1] / total[0], total[m + 1 :].reshape(m, m) / total[0]
    covariance = (second - np.outer(shift, shift)) * np.outer(unit, unit)
    return Moments(arrays.prior_mean + unit * shift, covariance)
