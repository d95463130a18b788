"""The marginal likelihood of the views and features under a prior on Ω."""

from typing import NamedTuple

import numpy as np

from bl_pymc.reference.components import Components
from bl_pymc.reference.latents import LatentSpace
from bl_pymc.smc.tempering import OutOfReachError, temper
from bl_pymc.variant import Variant

PARTICLES, MOST_ERROR = 10_000, 0.5


class LogEvidence(NamedTuple):
    """Its log and that log's standard error; or NaN, and why the data cannot say."""

    log: float = np.nan
    error: float = np.nan
    obstacle: str = ""


def evidence(variant: Variant, rng: np.random.Generator) -> LogEvidence:
    """With θ and q integrated out exactly, and the other latents by sequential Monte Carlo."""
    if variant.is_cut:
        return LogEvidence(obstacle="under the cut, nothing flows from the data to Ω")
    if variant.has_inequality:
        return LogEvidence(obstacle="it is not computed for inequalities")
    latents = LatentSpace(variant, PARTICLES, rng)
    if not latents.size:
        known = Components(variant, latents.from_prior(1, rng), 1)
        return LogEvidence(float(known.log_evidence()[0]), 0.0)
    try:
        space = latents.space()
        particles = temper(space, PARTICLES // (2 if len(space.rivals) > 2 else 1), rng)
        log, error = particles.log_evidence
        if (prior := latents.prior_space()) is not None:
            of_prior = temper(prior, PARTICLES, rng, generations=0).log_evidence
            log, error = log - of_prior[0], float(np.hypot(error, of_prior[1]))
    except OutOfReachError:
        particles = None
    if particles is None or not latents.is_within_reach(particles.z):
        return LogEvidence(obstacle="the data are too far from all that a prior allows")
    if error > MOST_ERROR:
        return LogEvidence(obstacle="the replicates that estimate it disagree")
    return LogEvidence(log, error)
