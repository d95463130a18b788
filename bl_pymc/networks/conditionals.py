"""Roughly where θ and q lie given the other latents: the centres and roots that NUTS moves by.

A transform that follows Ω is free of funnels, but factors a matrix at every gradient and is slow to
compile. So θ is whitened once, at a typical Ω, wherever that is nearly as good.
"""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.networks.gaussian import identity_like, inverse_root, solve, variances
from bl_pymc.networks.inputs import Inputs
from bl_pymc.omega import ScalePrior
from bl_pymc.variant import Variant
from bl_pymc.views.aligned import view_variance

MOST_RATIO = 5  # between the forecast's variance and the prior's, for a typical Ω to serve
MOST_ASSETS = 100  # beyond which a network is built without any m × m matrix

type Placement = tuple[TensorVariable, TensorVariable]  # a centre, and a root of a covariance


def place_theta(inputs: Inputs) -> Placement:
    """θ's Gaussian law, with a latent q integrated out."""
    variant, (precision, pull) = inputs.variant, _before_views(inputs)
    if not variant.views_move_theta:
        return _from_information(precision, pull)
    noise = inputs.omega  # declared here either way, so that both have their nodes in one order
    if _typical_omega_serves(variant):
        return _at_typical_omega(variant)
    if variant.view_signal is None:
        H, value = inputs.gamma * inputs.P, inputs.q - inputs.shift
    else:
        H, value, error = inputs.P, inputs.view_forecast.value, inputs.view_forecast.error
        noise = noise if variant.is_cut else noise.plus(error)
    weighted = noise.weighed(H).T
    centre, root = _from_information(precision + weighted @ H, pull + weighted @ value)
    if not variant.is_cut:
        return centre, root
    gain = root @ (root.T @ weighted)  # θ follows q, which is as uncertain as the forecast
    return centre, pt.linalg.cholesky(root @ root.T + gain @ error.times(gain.T))


def place_q(inputs: Inputs, theta: TensorVariable) -> Placement:
    """The Gaussian law of a latent q given θ, or else of each of its entries."""
    variant, centre, omega = inputs.variant, theta @ inputs.P.T, inputs.omega
    if variant.view_signal is None:
        return centre, omega.root
    f = inputs.view_forecast
    if _typical_omega_serves(variant):
        error = variances(f.error.covariance)
        share = omega.root**2 / (omega.root**2 + error)
        return centre + share * (f.value - centre), pt.sqrt(share * error)
    eye = identity_like(f.error.covariance)
    precision, pull = omega.weighed(eye) + f.error.weighed(eye), f.error.weighed(f.value - centre)
    if variant.is_cut:
        mean, covariance = inputs.q_without_forecast
        divisor = solve(covariance, eye)
        precision, pull = precision - divisor, pull - divisor @ (mean - centre)
    shift, root = _from_information(precision, pull)
    return centre + shift, root


def _typical_omega_serves(variant: Variant) -> bool:
    """Whether θ's spread is much the same under any Ω, and no one node moves all of Ω.

    A stated view pins θ down as Ω nears zero, but a forecast leaves it its own error.
    """
    latent, signal, views = variant.latent_omega, variant.view_signal, variant.views
    if not (signal and views and latent and isinstance(latent.prior, ScalePrior)):
        return False
    others = variant.theta_signal, *map(variant.options.get, ("tau_prior", "learn_features"))
    if any(others) or latent.correlated or len(variant.arrays.assets) > MOST_ASSETS:
        return False
    prior = view_variance(views.P, variant.arrays.prior_covariance)
    ratio = view_variance(views.P, signal.covariance) / prior
    vague = variant.is_cut and ratio.max() > MOST_RATIO
    return not (ratio.min() < 1 / MOST_RATIO or vague or variant.has_certain_view)


def _at_typical_omega(variant: Variant) -> Placement:
    """Worked out beforehand, so that PyMC has next to no graph to rewrite and compile."""
    latent, signal, views = variant.latent_omega, variant.view_signal, variant.views
    assert latent is not None
    assert signal is not None
    assert views is not None
    P, mean, prior = views.P, variant.arrays.prior_mean, np.asarray(variant.arrays.prior_covariance)
    error, spread = P @ signal.covariance @ P.T, P @ prior @ P.T + np.diag(latent.scale**2)
    gain = np.linalg.solve(spread if variant.is_cut else spread + error, P @ prior).T
    # Joseph's form, which rounding cannot make indefinite.
    kept, noise = np.eye(len(mean)) - gain @ P, np.diag(latent.scale**2) + error
    root = np.linalg.cholesky(kept @ prior @ kept.T + gain @ noise @ gain.T)
    return pytensor.shared(mean + gain @ P @ (signal.mean - mean)), pytensor.shared(root)


def _before_views(inputs: Inputs) -> tuple[TensorVariable, TensorVariable]:
    """θ's precision, and that times its mean."""
    eye = identity_like(inputs.nominal_sigma0.covariance)
    precision = inputs.sigma0.weighed(eye)
    pull = precision @ inputs.theta0
    if inputs.variant.has_feature_likelihood:
        f = inputs.asset_forecast
        return precision + f.error.weighed(eye), pull + f.error.weighed(f.value)
    return precision, pull


def _from_information(precision: TensorVariable, pull: TensorVariable) -> Placement:
    root = inverse_root(precision)
    return root @ (root.T @ pull), root
