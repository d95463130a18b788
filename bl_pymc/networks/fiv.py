"""Feature-influenced views, FIV-BL (Figure 3 right, Theorem 3.3)."""

from typing import Unpack

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.networks import features, nodes
from bl_pymc.networks.omega import view_noise
from bl_pymc.problem import Problem
from bl_pymc.variant import Variant, resolve
from bl_pymc.zoo import Options


def fiv(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Features shape the views, and both q and Ω are latent::

        θ ~ N(θ₀, Σ₀)
        Ω ~ π,  q | θ, Ω ~ N(Pθ, Ω)
        Pf | q ~ N(q, PΩ^F Pᵀ)    observed
        r | θ ~ N(θ, Σ)

    With `feedback=True` this is the whole model, and the features teach Ω. Theorem 3.3, the
    default, is the *cut* posterior p(θ | q, Ω)·p(q | f)·π(Ω): the same network divided by
    N(q; Pθ₀, PΣ₀Pᵀ + Ω), so that nothing flows back into q or Ω.

    With `asset_features=True`, macro series drive q while asset features observe θ, as in `slp`.
    """
    variant = resolve("fiv", problem, **options)
    with nodes.network(variant, centered) as model:
        theta = _explicit(variant) if centered else _noncentered(variant)
        nodes.returns(variant, theta, centered)
    return model


def _explicit(variant: Variant) -> TensorVariable:
    belief = features.observe_features(variant, nodes.centered_theta(variant))
    P, (omega, _) = nodes.portfolios(variant), view_noise(variant)
    q = omega.around("q", P @ belief.draw)
    f = features.view_forecast(variant, P)
    f.observe(q, f.error.covariance)
    if not variant.options.get("feedback"):
        marginal = pm.MvNormal.dist(*belief.forecast(P, omega.covariance))
        pm.Potential("cut", -pm.logp(marginal, q))
    return belief.draw


def _noncentered(variant: Variant) -> TensorVariable:
    belief = features.absorb_features(variant, nodes.noncentered_theta(variant))
    P, (omega, _) = nodes.portfolios(variant), view_noise(variant)
    f = features.view_forecast(variant, P)
    q, view_error = f.value + f.error.draw("q"), omega.draw("view_error")
    error = view_error - (q - f.value)
    noise = omega.covariance
    if variant.options.get("feedback"):
        # Pf observes θ through both errors, and q is conditioned on it along with θ.
        noise = noise + f.error.covariance
        expected, spread = belief.forecast(P, noise)
        f.observe(expected, spread)
        miss = f.value - P @ belief.draw - error
        q -= f.error.covariance @ pt.linalg.cho_solve((pt.linalg.cholesky(spread), True), miss)
    pm.Deterministic("q", q, dims="view")
    return belief.given(P, f.value, noise, error).as_theta()
