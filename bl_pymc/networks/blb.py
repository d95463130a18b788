"""Black-Litterman-Bayes (Figure 1, Lemma 2.1)."""

from typing import Unpack

import pymc as pm

from bl_pymc.networks import nodes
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
    with nodes.network(variant, centered) as model:
        if centered:
            theta = nodes.centered_theta(variant).draw
            nodes.observe_views(variant, theta)
        else:
            theta = nodes.absorb_views(variant, nodes.noncentered_theta(variant)).as_theta()
        nodes.returns(variant, theta, centered)
    return model
