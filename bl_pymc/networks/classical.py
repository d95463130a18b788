"""Classical Black-Litterman (Theorem 2.1)."""

from typing import Unpack

import pymc as pm

from bl_pymc.networks import nodes
from bl_pymc.problem import Problem
from bl_pymc.variant import resolve
from bl_pymc.zoo import Options


def classical(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """The views are the prior, and the equilibrium Π = θ₀ is observed::

        Pθ ~ N(q, Ω)        flat outside the views' span
        Π | θ ~ N(θ, τΣ)    observed
        r | θ ~ N(θ, Σ)

    Both densities are symmetric in θ and its datum, so the posterior is that of `blb`, and the
    two share a non-centred form.
    """
    variant = resolve("classical", problem, **options)
    with nodes.network(variant, centered) as model:
        if centered:
            equilibrium, _, noise = nodes.theta_prior(variant)
            theta = pm.Flat("theta", dims="asset")
            nodes.observe_views(variant, theta)
            noise.around("pi", theta, observed=equilibrium)
        else:
            theta = nodes.absorb_views(variant, nodes.noncentered_theta(variant)).as_theta()
        nodes.returns(variant, theta, centered)
    return model
