"""The public functions of `networks`, which look a model up in the zoo and ask it."""

from typing import Unpack

import pymc as pm

from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.zoo import resolve


def classical(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Classical Black-Litterman: the views are the prior, and the equilibrium Π is observed.

    Pθ ~ N(q, Ω),  Π | θ ~ N(θ, τΣ),  r | θ ~ N(θ, Σ)
    """
    return resolve("classical", problem, **options).network(centered)


def blb(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Black-Litterman-Bayes: the equilibrium is the prior, and the views are observed.

    θ ~ N(θ₀, Σ₀),  q | θ ~ N(Pθ, Ω),  r | θ ~ N(θ, Σ)
    """
    return resolve("blb", problem, **options).network(centered)


def mixed(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Mixed-effect Black-Litterman: `blb`, in which features are observed too.

    f | θ ~ N(θ, Ω^F),  q | θ ~ N(P(offset + γθ), Ω)
    """
    return resolve("mixed", problem, **options).network(centered)


def slp(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Shared latent parametrisation: features observe θ, and imply views that do not move it.

    θ ~ N(θ₀, Σ₀),  f | θ ~ N(θ, Ω^F),  Ω ~ π,  q | θ, Ω ~ N(Pθ, Ω),  r | θ ~ N(θ, Σ)
    """
    return resolve("slp", problem, **options).network(centered)


def fiv(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """Feature-influenced views: q and Ω are latent. It is cut, unless `feedback=True`.

    θ ~ N(θ₀, Σ₀),  Ω ~ π,  q | θ, Ω ~ N(Pθ, Ω),  Pf | q ~ N(q, PΩ^F Pᵀ),  r | θ ~ N(θ, Σ)
    """
    return resolve("fiv", problem, **options).network(centered)


def fiv_t(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """The conjugate approximation to `fiv`, under which θ is Student-t.

    Σ′ ~ IW(Ψ′, ν′),  θ | Σ′ ~ N(μ′, Σ′),  r | θ ~ N(θ, Σ)
    """
    return resolve("fiv-t", problem, **options).network(centered)
