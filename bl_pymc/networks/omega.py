"""The priors on Ω as PyMC nodes.

What is sampled has no unit, and the scale comes in as data, so daily and annual problems have
the same geometry and share one compilation.
"""

from functools import singledispatch

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc import omega as priors
from bl_pymc.errors import InputError
from bl_pymc.networks.gaussian import Noise
from bl_pymc.omega.latent import ScalePrior
from bl_pymc.omega.track_record import Record
from bl_pymc.variant import Variant

# On the log scale a light tail becomes a wall, exp(-eˣ), at which trajectories diverge.
SOFTPLUS = pm.distributions.transforms.log_exp_m1
VIEWS = ("view", "view_bis")


def view_noise(variant: Variant) -> tuple[Noise, TensorVariable]:
    """Declare `omega`, as a vector if it is diagonal. Return it as noise, and the views' bias."""
    bias = pt.zeros(())
    if variant.omega is not None:
        omega = pm.Data("omega", variant.omega, dims=VIEWS[: variant.omega.ndim])
        return Noise.of(omega, "view"), bias
    if variant.record is not None:
        factor, bias = _track_record(variant.record)
    else:
        assert variant.omega_scale is not None
        scale = pm.Data("omega_scale", variant.omega_scale, dims="view")
        factor = root(variant.omega_prior, scale, len(variant.omega_scale))
    omega = factor**2 if factor.ndim == 1 else factor @ factor.T
    pm.Deterministic("omega", omega, dims=VIEWS[: factor.ndim])
    return Noise.from_root(factor, "view"), bias


def multiplier(prior: ScalePrior, name: str, dims: str | None = None) -> TensorVariable:
    """σ/s under a per-view family."""
    node = f"{name}_multiplier"
    match prior:
        case priors.InverseGamma(alpha=alpha):
            gamma = pm.Gamma(f"{name}_gamma", alpha, 1, dims=dims, default_transform=SOFTPLUS)
            return pt.sqrt(alpha / gamma)
        case priors.LogNormal(sigma=sigma):
            return pm.LogNormal(node, 0, sigma, dims=dims)
        case priors.HalfNormal():
            return pm.HalfNormal(node, 1, dims=dims, default_transform=SOFTPLUS)
        case priors.HalfCauchy():
            return pm.HalfCauchy(node, 1, dims=dims)
        case priors.HalfStudentT(nu=nu):
            return pm.HalfStudentT(node, nu=nu, sigma=1, dims=dims, default_transform=SOFTPLUS)
    raise InputError(f"The {prior.family} prior has no PyMC form.")


@singledispatch
def root(prior: priors.OmegaPrior, scale: TensorVariable, k: int) -> TensorVariable:
    """The views' standard deviations (k,), or a factor (k, k) of their covariance."""
    raise InputError(f"The {prior.family} prior has no PyMC form.")


@root.register
def _(prior: ScalePrior, scale: TensorVariable, k: int) -> TensorVariable:
    return scale * multiplier(prior, "omega", "view")


@root.register
def _(prior: priors.Shared, scale: TensorVariable, k: int) -> TensorVariable:
    return scale * multiplier(prior.base, "omega")


@root.register
def _(prior: priors.Hierarchical, scale: TensorVariable, k: int) -> TensorVariable:
    level = pm.Normal("omega_level", 0, prior.level)
    spread = prior.spread * pm.HalfNormal("omega_spread", 1, default_transform=SOFTPLUS)
    return scale * pt.exp(level + spread * pm.Normal("omega_z", dims="view"))


@root.register
def _(prior: priors.Horseshoe, scale: TensorVariable, k: int) -> TensorVariable:
    return scale * pm.HalfCauchy("omega_global", 1) * pm.HalfCauchy("omega_local", 1, dims="view")


@root.register
def _(prior: priors.LKJ, scale: TensorVariable, k: int) -> TensorVariable:
    sd = scale * multiplier(prior.base, "omega", "view")
    if k == 1:
        return sd[:, None]
    return sd[:, None] * pm.LKJCorr("omega_corr_factor", n=k, eta=prior.eta, dims=VIEWS)


@root.register
def _(prior: priors.InverseWishart, scale: TensorVariable, k: int) -> TensorVariable:
    nu = prior.degrees_of_freedom(k)
    return np.sqrt(nu - k + 1) * scale[:, None] * inverse_wishart_root("omega", nu, k)


@root.register
def _(prior: priors.Custom, scale: TensorVariable, k: int) -> TensorVariable:
    model = pm.modelcontext(None)
    before = set(model.named_vars)
    omega = prior.declare(scale, k)
    model.bl_pymc_custom = model.named_vars.keys() - before  # a user's nodes are never scaffolding
    return pt.sqrt(omega) if omega.ndim == 1 else pt.linalg.cholesky(omega)


def inverse_wishart_root(name: str, nu: float, k: int) -> TensorVariable:
    """U with UUᵀ ~ IW(I, nu), for real nu: the inverse transpose of Bartlett's factor."""
    chi2 = pm.ChiSquared(f"{name}_chi2", nu - np.arange(k), default_transform=SOFTPLUS)
    bartlett = pt.diag(pt.sqrt(chi2))
    if k > 1:
        below = pm.Normal(f"{name}_z", shape=k * (k - 1) // 2)
        bartlett = bartlett[np.tril_indices(k, -1)].set(below)
    return pt.linalg.solve_triangular(bartlett, pt.eye(k), lower=True).T


def _track_record(record: Record) -> tuple[TensorVariable, TensorVariable]:
    """Each view's standard deviation and bias, from its source's. See `omega.TrackRecord`."""
    pm.modelcontext(None).add_coords(
        {"source": record.sources, "past_view": range(len(record.errors))}
    )
    past, noise = record.past_source, pm.Data("past_noise", record.noise, dims="past_view")
    # Each source's Fisher information, were its sd the typical 1.
    precision, of_source = 1 / (1 + noise**2), np.eye(len(record.sources))[past]
    sd = pt.exp(_partly_pooled("source_sd", 1.0, 2 * precision**2 @ of_source))
    bias = _partly_pooled("source_bias", 0.5, precision @ of_source)

    errors = pm.Data("past_error_value", record.errors, dims="past_view")
    spread = pt.sqrt(sd[past] ** 2 + noise**2)
    pm.Normal("past_error", bias[past], spread, observed=errors, dims="past_view")

    unit = pm.Data("source_unit", record.unit)
    sd = pm.Deterministic("source_sd", unit * sd, dims="source")
    bias = pm.Deterministic("source_bias", unit * bias, dims="source")
    return sd[record.view_source], pm.Deterministic("bias", bias[record.view_source], dims="view")


def _partly_pooled(name: str, level_sd: float, information: TensorVariable) -> TensorVariable:
    """Each source's value ~ N(level, spread).

    The centred form diverges on a short record, and the non-centred one on a long record. So each
    source is centred in so far as its data outweigh the prior (Papaspiliopoulos et al. 2007).
    """
    level = pm.Normal(f"{name}_level", 0, level_sd)
    spread = pm.LogNormal(f"{name}_spread", np.log(0.5), 0.5, default_transform=SOFTPLUS)
    centring = information / (information + 0.5**-2)
    raw = pm.Normal(f"{name}_z", centring * level, spread**centring, dims="source")
    return level + spread ** (1 - centring) * (raw - centring * level)
