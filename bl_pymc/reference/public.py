"""The public functions of `reference`, which look a model up in the zoo and ask it."""

from typing import Unpack

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.equilibrium import implied_returns as implied_returns
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.reference.closed_forms import given_omega
from bl_pymc.reference.conjugate import StudentT, approximate
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.integration import integrate, scalar_prior
from bl_pymc.zoo import Model, resolve


def posterior(problem: Problem, model: str, **options: Unpack[Options]) -> Moments:
    """The Gaussian posterior of θ. For `fiv`, pass `omega=PointMass(...)` to condition on Ω."""
    bound = resolve(model, problem, **options)
    if not bound.is_gaussian:
        raise InputError(
            f"The posterior of {bound.name} is not Gaussian with these options. "
            "Use reference.moments, reference.sample, reference.quadrature or reference.student_t."
        )
    return given_omega(bound.variant, bound.variant.omega).as_arrays()


def predictive(problem: Problem, model: str, **options: Unpack[Options]) -> Moments:
    """The mean and covariance of r under the Gaussian posterior."""
    return posterior(problem, model, **options).predictive(problem.arrays.covariance)


def student_t(problem: Problem, **options: Unpack[Options]) -> StudentT:
    """The posterior of θ under `fiv-t`.

    By default Ω₀ is the point mass in force, or a latent prior's squared scale, and Ψ′ is set so
    that E[Σ′] = Σ′(Ω₀). Given `psi`, the same equation is solved for Ω₀.
    """
    return approximate(resolve("fiv-t", problem, **options).variant)


def quadrature(problem: Problem, model: str, **options: Unpack[Options]) -> Moments:
    """θ's moments, cut or joint, for one view or a `Shared` scale, to a relative 1e-8."""
    variant = resolve(model, problem, **options).variant
    if scalar_prior(variant) is None:
        raise InputError(
            "Quadrature needs Ω alone to be latent, and scalar: one view, or a Shared scale."
        )
    return integrate(variant)


def sample(
    problem: Problem,
    model: str | Model,
    *,
    draws: int = 8000,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Draws:
    """Draw θ, r and whatever else is latent, by the exact method. See `.diagnostics`."""
    return resolve(model, problem, **options).exact_draws(draws, np.random.default_rng(seed))


def moments(
    problem: Problem,
    model: str | Model,
    *,
    draws: int = 2000,
    seed: int | None = 0,
    **options: Unpack[Options],
) -> Moments:
    """θ's mean and covariance: in closed form where there is one, else from exact draws."""
    bound, rng = resolve(model, problem, **options), np.random.default_rng(seed)
    found = bound.closed_form() or bound.moments_of(bound.exact_draws(draws, rng).values)
    return found.as_arrays()
