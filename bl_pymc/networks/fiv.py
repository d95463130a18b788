"""Feature-influenced views, FIV-BL (Figure 3 right, Theorem 3.3)."""

from typing import Unpack

import pymc as pm

from bl_pymc.networks.network import network
from bl_pymc.problem import Problem
from bl_pymc.variant import resolve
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
    with network(resolve("fiv", problem, **options), centered) as net:
        theta = net.normal("theta", net.theta0, net.sigma0)
        if options.get("asset_features"):
            net.observe(net.asset_forecast, around=theta)
        q = net.normal("q", net.P @ theta, net.omega)
        net.observe(net.view_forecast, around=q)
        if not options.get("feedback"):
            net.potential("cut", -pm.logp(net.conjugate.q_without_forecast(), q))
        net.returns(theta)
    return net.model
