"""Criticism of one fit: how much hangs on its priors."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.problem import Problem
from bl_pymc.reference.components import Latents, batches, latent_draws
from bl_pymc.reference.gaussian import apply, solve_vectors
from bl_pymc.results.posterior import Posterior
from bl_pymc.variant import Variant

STEP = 0.02  # in doublings


def is_criticisable(posterior: Posterior) -> bool:
    """Whether views move θ here, and by the figure's own likelihood alone."""
    applies = posterior._model.is_linear_gaussian and posterior._variant.views_move_theta
    return applies and not posterior.settings.get("added_nodes")


def has_replicates(posterior: Posterior) -> bool:
    """Whether views move θ here, by a likelihood that is known."""
    variant = posterior._variant  # a log of scores moves θ with no view that states a return
    return posterior._model.own_nodes is None and variant.views_move_theta and bool(variant.views)


def sensitivity(posterior: Posterior) -> pd.DataFrame:
    """By asset, the slope of the posterior mean per doubling of a prior scale, per period.

    `views` is for the scale of every √Ω, and `prior` for that of √Σ₀. The draws are reweighted, so
    that whatever the data teach Ω is allowed for.
    """
    variant = posterior._variant
    latents, n = latent_draws(variant, posterior._pooled, 1000)
    base = _given_latents(variant, latents, n)[1]

    def mean(of_views: float, of_prior: float) -> Array:
        omega, tau = 4.0**of_views, 4.0**of_prior
        arrays = replace(variant.arrays, prior_covariance=tau * variant.arrays.prior_covariance)
        fixed = None if variant.omega is None else omega * variant.omega
        scaled = replace(variant, problem=Problem._from_arrays(arrays), omega=fixed)
        changed = {"omega": omega * latents["omega"]} if "omega" in latents else {}
        means, log_evidence = _given_latents(scaled, latents | changed, n)
        return special.softmax(log_evidence - base) @ means

    slopes = {"views": mean(STEP, 0) - mean(-STEP, 0), "prior": mean(0, STEP) - mean(0, -STEP)}
    return pd.DataFrame(slopes, posterior.problem.assets) / (2 * STEP)


def _given_latents(variant: Variant, latents: Latents, n: int) -> tuple[Array, Array]:
    """θ's mean (n, m), and the log evidence (n,)."""
    parts = [
        (c.mean + apply(c.cross, solve_vectors(c.factor, c.innovation)), c.log_evidence())
        for c in batches(variant, latents, n)
    ]
    means, log_evidence = map(np.concatenate, zip(*parts, strict=True))
    return means, log_evidence
