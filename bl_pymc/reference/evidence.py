"""The marginal likelihood of the views and features under a prior on Ω."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.reference.proposals import Proposal, effective_size
from bl_pymc.variant import Variant

DRAWS, LEAST_EFFECTIVE_SIZE = 20_000, 100


class LogEvidence(NamedTuple):
    """Its log and that log's standard error; or NaN, and why the data cannot say."""

    log: float = np.nan
    error: float = np.nan
    obstacle: str = ""


def evidence(variant: Variant, rng: np.random.Generator) -> LogEvidence:
    """With θ and q integrated out exactly, and the other latents by importance sampling."""
    if variant.is_cut:
        return LogEvidence(obstacle="under the cut, nothing flows from the data to Ω")
    if variant.has_inequality:
        return LogEvidence(obstacle="it is not computed for inequalities")
    proposal = Proposal(variant, rng)
    latents, log_weight = proposal.draw(DRAWS // 10)
    if not latents:
        return LogEvidence(float(proposal.log_likelihood({}, 1)[0]), 0.0)
    if effective_size(log_weight) < len(log_weight) / 10:
        proposal.adapt()
    log_weight = proposal.draw(DRAWS)[1]
    if effective_size(log_weight) < LEAST_EFFECTIVE_SIZE:
        return LogEvidence(obstacle="its importance weights rest on too few draws")
    log, variance = _log_mean(log_weight)
    if variant.latent_omega and variant.sources:  # their record is part of the prior, not the data
        of_record = _log_mean(variant.latent_omega.sampler(rng)(DRAWS)[1])
        log, variance = log - of_record[0], variance + of_record[1]
    return LogEvidence(log, float(np.sqrt(variance)))


def _log_mean(log_weight: Array) -> tuple[float, float]:
    """And its variance, by the delta method."""
    n = len(log_weight)
    log = float(special.logsumexp(log_weight) - np.log(n))
    return log, max(1 / effective_size(log_weight) - 1 / n, 0)
