"""An importance sampler of each source's noise and bias, given a track record."""

import numpy as np
from scipy.special import logsumexp

from bl_pymc.labels import Array
from bl_pymc.omega.track_record import Record

CANDIDATES = 16


def propose(record: Record, n: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """σ and b, each (n, sources) in the record's unit, and their log weights (n,).

    The population's parameters come from the prior. Each source's bias is integrated out, and
    its σ is picked from a few candidates in proportion to their likelihood. The candidates' mean
    likelihood is unbiased for the source's evidence, so the weights are exact.
    """
    level, bias_level = rng.normal(0, 1, (n, 1)), rng.normal(0, 0.5, (n, 1))
    spread, bias_spread = rng.lognormal(np.log(0.5), 0.5, (2, n, 1))
    sd, bias = np.empty((2, n, len(record.sources)))
    log_weight = np.zeros(n)
    for j in range(len(record.sources)):
        own = record.past_source == j
        candidates = rng.lognormal(level, spread, (n, CANDIDATES))
        precision = 1 / bias_spread**2 + np.zeros_like(candidates)
        score, log_likelihood = np.zeros((2, n, CANDIDATES))
        for error, noise in zip(record.errors[own], record.noise[own], strict=True):
            variance, residual = candidates**2 + noise**2, error - bias_level
            precision += 1 / variance
            score += residual / variance
            log_likelihood -= 0.5 * (residual**2 / variance + np.log(variance))
        log_likelihood += 0.5 * (score**2 / precision - np.log(precision * bias_spread**2))

        pick = np.arange(n), (log_likelihood + rng.gumbel(size=candidates.shape)).argmax(axis=1)
        sd[:, j] = candidates[pick]
        centre = bias_level[:, 0] + (score / precision)[pick]
        bias[:, j] = rng.normal(centre, precision[pick] ** -0.5)
        log_weight += logsumexp(log_likelihood, axis=1)
    return sd, bias, log_weight
