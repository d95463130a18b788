"""Mixed-effect Black-Litterman, M-BL (Figure 2, Theorem 3.1)."""

from typing import Unpack

import pymc as pm

from bl_pymc.networks import features, nodes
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
    with nodes.network(variant, centered) as model:
        if centered:
            theta = features.observe_features(variant, nodes.centered_theta(variant)).draw
            nodes.observe_views(variant, theta)
        else:
            belief = features.absorb_features(variant, nodes.noncentered_theta(variant))
            theta = nodes.absorb_views(variant, belief).as_theta()
        nodes.returns(variant, theta, centered)
    return model
