"""Criticism of one fit: how much hangs on its priors, and whether it could have made its data."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc.inference.draws import pooled
from bl_pymc.labels import Array
from bl_pymc.problem import Problem
from bl_pymc.reference.components import Latents, batches, latent_draws
from bl_pymc.reference.gaussian import apply, solve_vectors
from bl_pymc.results.posterior import Posterior
from bl_pymc.variant import Variant
from bl_pymc.views.aligned import view_variance

STEP = 0.02  # in doublings


def is_criticisable(posterior: Posterior) -> bool:
    """Whether views move θ here, and by the figure's own likelihood alone."""
    applies = posterior._model.is_linear_gaussian and posterior._variant.views_move_theta
    return applies and not posterior.settings.get("added_nodes")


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


def replicated_views(posterior: Posterior) -> tuple[pd.Series, pd.DataFrame]:
    """What each view said, and a posterior predictive draw of it for each draw of θ and Ω.

    Under `fiv` that is the features' forecast Pf. An inequality states no number, and is left out.
    """
    variant, draws = posterior._variant, posterior._draws
    views, signal = variant.views, variant.view_signal
    assert views is not None
    omega = posterior._model.omega_draws(posterior._pooled)
    variance = omega if omega.ndim == 2 else np.diagonal(omega, axis1=1, axis2=2)
    centre = views.gamma * pooled(draws, "theta") @ views.P.T
    if views.offset is not None:
        centre += views.P @ views.offset
    if "bias" in draws:
        centre += pooled(draws, "bias")
    if signal is not None:
        variance = variance + view_variance(views.P, signal.covariance)
    noise = np.random.default_rng(posterior.settings["seed"]).standard_normal(centre.shape)
    stated = np.ones(len(views.names), bool) if views.side is None else views.side == 0
    said = posterior.view_probabilities()["view"][stated]
    return said, pd.DataFrame((centre + np.sqrt(variance) * noise)[:, stated], columns=said.index)


def _given_latents(variant: Variant, latents: Latents, n: int) -> tuple[Array, Array]:
    """θ's mean (n, m), and the log evidence (n,)."""
    parts = [
        (c.mean + apply(c.cross, solve_vectors(c.factor, c.innovation)), c.log_evidence())
        for c in batches(variant, latents, n)
    ]
    means, log_evidence = map(np.concatenate, zip(*parts, strict=True))
    return means, log_evidence
