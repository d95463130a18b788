"""Shared latent parametrisation, SLP-BL (Figure 3 left, Theorem 3.2)."""

from typing import Unpack

import pymc as pm

from bl_pymc.networks import features, nodes
from bl_pymc.networks.omega import view_noise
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
    variant = resolve("slp", problem, **options)
    with nodes.network(variant, centered) as model:
        P, (omega, _) = nodes.portfolios(variant), view_noise(variant)
        if centered:
            theta = features.observe_features(variant, nodes.centered_theta(variant)).draw
            omega.around("q", P @ theta)
        else:
            theta = features.absorb_features(variant, nodes.noncentered_theta(variant)).as_theta()
            pm.Deterministic("q", P @ theta + omega.draw("view_error"), dims="view")
        nodes.returns(variant, theta, centered)
    return model
