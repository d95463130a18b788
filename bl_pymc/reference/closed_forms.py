"""The Gaussian posteriors: Theorems 2.1, 3.1 and 3.2, Lemma 2.1, and Theorem 3.3 given Ω."""

from typing import Unpack

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.equilibrium import implied_returns as implied_returns
from bl_pymc.labels import Array
from bl_pymc.lowrank import updated
from bl_pymc.problem import Problem
from bl_pymc.reference.gaussian import Moments, condition, dense, root, solve
from bl_pymc.variant import Variant, resolve
from bl_pymc.views.aligned import ViewArrays
from bl_pymc.zoo import Options


def posterior(problem: Problem, model: str, **options: Unpack[Options]) -> Moments:
    """The Gaussian posterior of θ. For `fiv`, pass `omega=PointMass(...)` to condition on Ω."""
    variant = resolve(model, problem, **options)
    if not is_gaussian(variant):
        raise InputError(
            f"The posterior of {model} is not Gaussian with these options. "
            "Use reference.moments, reference.sample, reference.quadrature or reference.student_t."
        )
    return given_omega(variant, variant.omega).as_arrays()


def predictive(problem: Problem, model: str, **options: Unpack[Options]) -> Moments:
    """The mean and covariance of r under the Gaussian posterior."""
    return posterior(problem, model, **options).predictive(problem.arrays.covariance)


def is_gaussian(variant: Variant) -> bool:
    omega_matters = variant.omega_scale is not None and variant.entry.views != "implied"
    return not (omega_matters or has_other_latents(variant) or variant.name == "fiv-t")


def has_other_latents(variant: Variant) -> bool:
    """Whether θ | Ω is itself a mixture."""
    return variant.has_inequality or learns_more_than_omega(variant)


def learns_more_than_omega(variant: Variant) -> bool:
    options = variant.options
    return any(
        [options.get("tau_prior"), options.get("learn_features"), variant.record, variant.crowd]
    )


def before_views(variant: Variant) -> Moments:
    """The prior, after the features that observe θ directly."""
    arrays, signal = variant.arrays, variant.theta_signal
    prior = Moments(arrays.prior_mean, arrays.prior_covariance)
    if signal is None:
        return prior
    return condition(prior, None, signal.mean, signal.covariance)


def given_omega(variant: Variant, omega: Array | None) -> Moments:
    prior, views, signal = before_views(variant), variant.views, variant.view_signal
    if views is None or variant.entry.views == "implied":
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
    shift = 0 if views.offset is None else views.P @ views.offset
    return views.gamma * views.P, q - shift
