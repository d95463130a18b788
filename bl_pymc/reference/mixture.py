"""Exact sampling of a figure: ancestral where nothing flows back, else by tempering."""

from collections.abc import Mapping

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.lowrank import LowRank, updated
from bl_pymc.reference.closed_forms import (
    before_views,
    given_omega,
    is_gaussian,
    learns_more_than_omega,
)
from bl_pymc.reference.components import LATENTS, Latents, batches
from bl_pymc.reference.draws import ELSE_NUTS, Draws
from bl_pymc.reference.gaussian import Moments, apply, from_standard
from bl_pymc.reference.inequalities import exact_slack, one_inequality
from bl_pymc.reference.latent_sigma import LatentSigma
from bl_pymc.reference.latents import LatentSpace, typical_latents
from bl_pymc.smc.tempering import REPLICATES, OutOfReachError, effective_size, temper
from bl_pymc.variant import Variant
from bl_pymc.verdicts import Check

FEWEST_PARTICLES, MOST_PARTICLES = 1000, 10_000
FEW_NORMALS = 10


def closed_form(variant: Variant) -> Moments | None:
    if variant.has_inequality and variant.omega is not None and not learns_more_than_omega(variant):
        return one_inequality(variant)
    return given_omega(variant, variant.omega) if is_gaussian(variant) else None


def moments_of(variant: Variant, draws: Mapping[str, Array], extended: bool = False) -> Moments:
    """From draws of `theta`. Averaging `theta_mean` instead leaves out most Monte Carlo error.

    Under a factor Σ₀ only the views' portfolios need the draws, unless the model was `extended`.
    """
    theta, options = draws["theta"], variant.options
    mean = draws.get("theta_mean", theta).mean(axis=0)
    others = extended or options.get("tau_prior") or options.get("learn_features")
    if others or not isinstance(variant.arrays.prior_covariance, LowRank):
        return Moments(mean, np.atleast_2d(np.cov(theta.T)))
    prior = before_views(variant).covariance
    if variant.views is None or not variant.views_move_theta:
        return Moments(mean, prior)
    P = variant.views.P
    variances, axes = np.linalg.eigh(P @ prior @ P.T)
    kept = variances > 1e-10 * variances.max()
    standard = (axes[:, kept] / np.sqrt(variances[kept])).T @ P  # portfolios with a prior N(·, I)
    ratios, axes = np.linalg.eigh(np.atleast_2d(np.cov(standard @ theta.T)))
    return Moments(mean, updated(prior, prior @ (standard.T @ axes), ratios - 1))


def draw_mixture(variant: Variant, n: int, rng: np.random.Generator, rough: bool = False) -> Draws:
    """`rough` draws take no extra particles to measure the rare modes of a conflict."""
    try:
        others = variant.latent_omega or learns_more_than_omega(variant)
        if (slack := None if others else exact_slack(variant, n, rng)) is not None:
            return Draws.independent(_with_theta(variant, {"slack": slack}, n, rng))
        if not (latents := LatentSpace(variant, n, rng)).is_weighted:
            return Draws.independent(_with_theta(variant, latents.from_prior(n, rng), n, rng))
        return _tempered(latents, n, rng, rough)
    except np.linalg.LinAlgError:
        raise InputError(
            f"Under {variant.omega_prior}, some draws of Ω are singular to rounding error. "
            "Use a prior with lighter tails."
        ) from None
    except OutOfReachError as error:
        raise OutOfReachError(
            f"{error} The exact sampler's draws would be too few to trust. Check the units of the "
            "views, or use a prior on Ω with heavier tails."
        ) from None


def draw_returns(variant: Variant, theta: Array, rng: np.random.Generator) -> dict[str, Array]:
    shocks = spherical(len(theta), theta.shape[1], variant.returns_nu, rng)
    if n := variant.sigma_observations:
        roots = LatentSigma(np.asarray(variant.arrays.covariance), n).roots(len(theta), rng)
        return {"covariance": roots @ roots.mT, "r": theta + apply(roots, shocks)}
    return {"r": theta + from_standard(variant.arrays.covariance, shocks)}


def spherical(n: int, m: int, df: float | None, rng: np.random.Generator) -> Array:
    """Normal draws, or multivariate Student-t ones, with the identity as their covariance."""
    normal = rng.standard_normal((n, m))
    return normal if df is None else normal * np.sqrt((df - 2) / rng.chisquare(df, (n, 1)))


def _tempered(latents: LatentSpace, n: int, rng: np.random.Generator, rough: bool) -> Draws:
    space = latents.space()
    generations, fewest = -(-n // MOST_PARTICLES), FEWEST_PARTICLES
    count = n / generations
    is_thorough = space.rivals and not rough
    if is_thorough and space.size > FEW_NORMALS:  # tempering is long, so fewer go through it
        generations, count, fewest = 3 * generations, count / 3, 2 * fewest
    elif is_thorough:  # a small problem can afford to measure its rare modes well
        generations, fewest = generations * (30 // space.size), 5 * fewest
    count = max(count, fewest)
    particles = temper(space, REPLICATES * int(np.ceil(count / REPLICATES)), rng, generations)
    if not latents.is_within_reach(particles.z):
        raise OutOfReachError("The data put Ω or τ further into a tail than its draws can reach.")
    drawn = [latents.values(z)[0] for z in particles.z]
    drawn_all = {name: np.concatenate([each[name] for each in drawn]) for name in drawn[0]}
    doubted = np.empty((particles.z[..., 0].size, 0), bool)
    if space.rivals and drawn_all["omega"].ndim == 2:
        doubted = drawn_all["omega"] > 25 * typical_latents(latents.variant)["omega"]
    rows, replicate = particles.chosen(n, doubted, rng)
    chosen = {name: values[rows] for name, values in drawn_all.items()}

    carrying = effective_size(particles.log_evidences)
    finding = (
        f"After {particles.temperatures} tempering step{'s' * (particles.temperatures > 1)}, the "
        f"weight rests on {carrying:.1f} of {REPLICATES} replicates (needs {REPLICATES // 4})."
    )
    remedy = f"Some replicates found a mode that the others missed. {ELSE_NUTS}"
    weights = Check("weights", carrying >= REPLICATES // 4, finding, remedy)
    values = _with_theta(latents.variant, chosen, n, rng)
    return Draws.of_replicates(values, replicate, "smc", weights)


def _with_theta(variant: Variant, latents: Latents, n: int, rng: np.random.Generator) -> Latents:
    given = {name: values for name, values in latents.items() if name in LATENTS}
    parts = [batch.draw(rng) for batch in batches(variant, given, n, to_draw=True)]
    return latents | {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
