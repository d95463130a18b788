"""Deterministic integration over Ω, where Ω has one degree of freedom."""

import numpy as np
from scipy import special

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.omega.latent import ScalePrior
from bl_pymc.omega.normal_form import FARTHEST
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

    def omega_at(z: Array) -> Array:
        """On a normal's scale, a posterior far out in the prior's tail is still wide."""
        return latent.total((prior.exactly_from_normal(z)[:, None] * latent.scale) ** 2)

    def log_weight(z: Array) -> Array:
        return Components(variant, {"omega": omega_at(z)}, len(z)).log_evidence() - z**2 / 2

    reach, grid = prior.unit_form(1).reach, np.arange(-6.5, FARTHEST, 0.05)
    heights = log_weight(grid)
    matters = grid[heights > heights.max() - 25]
    if special.softmax(heights)[(grid < -6) | (grid > reach - 1)].sum() > 1e-4:
        raise InputError("The data put Ω too far into its prior's tail for quadrature.")
    peaks = grid[1:-1][(heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])]

    def integrand(z: float) -> Array:
        point = np.array([z])
        given = given_omega(variant, omega_at(point)[0]).as_arrays()
        shift = (given.mean - arrays.prior_mean) / unit
        second = given.covariance / np.outer(unit, unit) + np.outer(shift, shift)
        return np.exp(log_weight(point) - heights.max()) * np.r_[1, shift, second.ravel()]

    ends = matters[0] - 0.05, min(matters[-1] + 0.05, reach)
    total, _ = quad_vec(integrand, *ends, epsrel=1e-8, points=peaks[:10].tolist())
    shift, second = total[1 : m + 1] / total[0], total[m + 1 :].reshape(m, m) / total[0]
    covariance = (second - np.outer(shift, shift)) * np.outer(unit, unit)
    return Moments(arrays.prior_mean + unit * shift, covariance)
