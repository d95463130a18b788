"""Black-Litterman-Bayes (Figure 1, Lemma 2.1)."""

from typing import Unpack

import pymc as pm

from bl_pymc.networks.network import network
from bl_pymc.networks.sources import sources
from bl_pymc.problem import Problem
from bl_pymc.variant import resolve
from bl_pymc.zoo import Options


def blb(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """The equilibrium is the prior, and the views are observed::

        θ ~ N(θ₀, Σ₀)
        q | θ ~ N(Pθ, Ω)    observed
        r | θ ~ N(θ, Σ)

    Under a latent Ω, a view that the equilibrium contradicts is discounted.
    """
    variant = resolve("blb", problem, **options)
    if variant.crowd:  # the views come from a log
        return sources(variant, centered).model
    with network(variant, centered) as net:
        theta = net.normal("theta", net.theta0, net.sigma0)
        if net.views:
            net.normal("q", net.P @ theta + net.shift, net.omega, observed=net.q)
        net.returns(theta)
    return net.model
