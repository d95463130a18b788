"""The Gaussian posteriors: Theorems 2.1, 3.1 and 3.2, Lemma 2.1, and Theorem 3.3 given Ω."""

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.lowrank import updated
from bl_pymc.reference.gaussian import Moments, condition, dense, root, solve
from bl_pymc.variant import Variant
from bl_pymc.views.aligned import ViewArrays


def is_gaussian(variant: Variant) -> bool:
    omega_matters = variant.latent_omega is not None and variant.views_move_theta
    return not (omega_matters or has_other_latents(variant))


def has_other_latents(variant: Variant) -> bool:
    """Whether θ | Ω is itself a mixture."""
    return variant.has_inequality or learns_more_than_omega(variant)


def learns_more_than_omega(variant: Variant) -> bool:
    options = variant.options
    return any([options.get("tau_prior"), options.get("learn_features"), variant.sources])


def before_views(variant: Variant) -> Moments:
    """The prior, after the features that observe θ directly."""
    arrays, signal = variant.arrays, variant.theta_signal
    prior = Moments(arrays.prior_mean, arrays.prior_covariance)
    if signal is None:
        return prior
    return condition(prior, None, signal.mean, signal.covariance)


def given_omega(variant: Variant, omega: Array | None) -> Moments:
    prior, views, signal = before_views(variant), variant.views, variant.view_signal
    if views is None or variant.role == "implied":
        return prior
    assert omega is not None
    if signal is None:
        return condition(prior, *observation(views), omega)

    P = views.P
    forecast, forecast_noise = P @ signal.mean, P @ signal.covariance @ P.T
    if variant.options.get("feedback"):
        return condition(prior, P, forecast, dense(omega) + forecast_noise)
    # Theorem 3.3: blb's posterior, averaged over q ~ N(Pf, PΩ^F Pᵀ).
    given_q = condition(prior, P, forecast, dense(omega))
    cross = P @ prior.covariance
    gain = solve(np.linalg.cholesky(cross @ P.T + dense(omega)), cross).T
    return Moments(given_q.mean, updated(given_q.covariance, gain @ root(forecast_noise)))


def observation(views: ViewArrays, slack: Array | None = None) -> tuple[Array, Array]:
    """H and y such that stated views read y ~ N(Hθ, Ω). Inequalities need their `slack`."""
    assert (views.side is None) == (slack is None)
    q = views.level if views.side is None or slack is None else views.level + views.side * slack
    return views.gamma * views.P, q if views.offset is None else q - views.P @ views.offset
