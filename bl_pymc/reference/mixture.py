"""Exact sampling of a figure: ancestral where nothing flows back, else importance resampling."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.lowrank import LowRank, updated
from bl_pymc.reference import proposals
from bl_pymc.reference.closed_forms import (
    before_views,
    given_omega,
    is_gaussian,
    learns_more_than_omega,
)
from bl_pymc.reference.components import Latents, batches
from bl_pymc.reference.gaussian import Moments, apply, from_standard
from bl_pymc.reference.inequalities import one_inequality
from bl_pymc.reference.latent_sigma import LatentSigma
from bl_pymc.variant import Variant

LEAST_EFFECTIVE_SIZE = 400
MOST_PROPOSALS_PER_DRAW = 25


class ThinWeightsError(InputError):
    """Importance weights rest on too few draws to be trusted."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally weighted draws, by the networks' names, each with the draw on its first axis."""

    values: dict[str, Array]
    ancestors: NDArray[np.intp]  # the proposal that each draw was resampled from
    effective_size: float  # Kish's, of the importance weights; the count if there were none

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def standard_error(self, statistic: Array) -> Array:
        """Of the mean of `statistic` (n, ...). Draws that share an ancestor count as one."""
        _, starts = np.unique(self.ancestors, return_index=True)
        families = np.add.reduceat(statistic - statistic.mean(axis=0), starts)
        return np.sqrt((families**2).sum(axis=0)) / len(statistic)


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


def draw_mixture(variant: Variant, n: int, rng: np.random.Generator) -> Draws:
    try:
        values, ancestors, effective_size = _draw_latents(variant, n, rng)
        parts = [batch.draw(rng) for batch in batches(variant, values, n, to_draw=True)]
    except np.linalg.LinAlgError:
        raise InputError(
            f"Under {variant.omega_prior}, some draws of Ω are singular to rounding error. "
            "Use a prior with lighter tails."
        ) from None
    values |= {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Draws(values, ancestors, effective_size)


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


def _draw_latents(
    variant: Variant, n: int, rng: np.random.Generator
) -> tuple[Latents, NDArray[np.intp], float]:
    proposal = proposals.Proposal(variant, rng)
    latents, log_weight = proposal.draw(n)
    if np.ptp(log_weight) < 1e-9:
        return latents, np.arange(n), float(n)
    if proposals.effective_size(log_weight) < n / 10:
        proposal.adapt()
        _, log_weight = proposal.draw(n)

    # That batch was a pilot: it says how many proposals make n effective ones.
    rounds = min(int(np.ceil(n / proposals.effective_size(log_weight))), MOST_PROPOSALS_PER_DRAW)
    drawn = [proposal.draw(n) for _ in range(rounds)]
    log_weight = np.concatenate([weights for _, weights in drawn])
    effective_size = proposals.effective_size(log_weight)
    if effective_size < min(LEAST_EFFECTIVE_SIZE, n / 2):
        raise ThinWeightsError(
            f"The exact sampler's importance weights rest on {effective_size:.0f} of "
            f"{len(log_weight)} draws, too few to trust; only NUTS can sample this posterior."
        )
    weight = np.exp(log_weight - log_weight.max())
    ancestors = np.sort(rng.choice(len(weight), n, p=weight / weight.sum()))
    chosen = {
        name: np.concatenate([part[name] for part, _ in drawn])[ancestors] for name in latents
    }
    return chosen, ancestors, effective_size
