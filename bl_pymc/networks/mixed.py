"""Mixed-effect Black-Litterman, M-BL (Figure 2, Theorem 3.1)."""

from typing import Unpack

import pymc as pm

from bl_pymc.networks.network import network
from bl_pymc.networks.sources import sources
from bl_pymc.problem import Problem
from bl_pymc.variant import resolve
from bl_pymc.zoo import Options


def mixed(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Features and views are both observed, and features also colour the views::

        θ ~ N(θ₀, Σ₀)
        f | θ ~ N(θ, Ω^F)                 observed
        q | θ ~ N(P(offset + γθ), Ω)      observed
        r | θ ~ N(θ, Σ)

    With γ = 1, no offset and a vague Ω^F, this is `blb`.
    """
    variant = resolve("mixed", problem, **options)
    if variant.crowd:  # the views come from a log
        return sources(variant, centered).model
    with network(variant, centered) as net:
        theta = net.normal("theta", net.theta0, net.sigma0)
        net.observe(net.asset_forecast, around=theta)
        if net.views:
            net.normal("q", net.gamma * net.P @ theta + net.shift, net.omega, observed=net.q)
        net.returns(theta)
    return net.model
