"""Shared latent parametrisation, SLP-BL (Figure 3 left, Theorem 3.2)."""

from typing import Unpack

import pymc as pm

from bl_pymc.networks.network import network
from bl_pymc.problem import Problem
from bl_pymc.variant import resolve
from bl_pymc.zoo import Options


def slp(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Features stand in for the views::

        θ ~ N(θ₀, Σ₀)
        f | θ ~ N(θ, Ω^F)    observed
        Ω ~ π,  q | θ, Ω ~ N(Pθ, Ω)
        r | θ ~ N(θ, Σ)

    q and Ω are unobserved children of θ. They do not move it: they are the views that the
    features imply.
    """
    with network(resolve("slp", problem, **options), centered) as net:
        theta = net.normal("theta", net.theta0, net.sigma0)
        net.observe(net.asset_forecast, around=theta)
        net.normal("q", net.P @ theta, net.omega)
        net.returns(theta)
    return net.model
