"""A variant that learns from a log: θ's moments, and independent draws of everything."""

from dataclasses import replace

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.lowrank import updated
from bl_pymc.reference.draws import Draws
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.mixture import draw_mixture
from bl_pymc.zoo.logs import variant as priors
from bl_pymc.zoo.logs.reference.payoffs import Payoffs
from bl_pymc.zoo.logs.reference.pools import FamilyPool, NormalPool
from bl_pymc.zoo.logs.variant import Hyperprior, LogVariant


def moments(variant: LogVariant, before: Moments) -> Moments:
    """θ's, from those `before` the log, with no random numbers.

    The mean is exact. In the covariance, Σ₀ is widened as at the parameters' means.
    """
    if not variant.views_move_theta:
        return before
    record, (beta, common) = variant.record, Payoffs(variant).moments()
    discount = np.where(record.unitless, 1, _claim_sds(variant).discount(np.log(record.scale)))
    X = record.design * np.append(1, discount)
    widening = _spread(variant, beta.mean[1:], common, 0.5)[1]
    variances, axes = np.linalg.eigh(beta.covariance)
    covariance = updated(before.covariance * float(widening), X @ axes * np.sqrt(variances.clip(0)))
    return Moments(before.mean + X @ beta.mean, covariance)


def draw(variant: LogVariant, n: int, rng: np.random.Generator) -> Draws:
    """By the network's names."""
    record, is_return = variant.record, ~variant.record.unitless
    beta, common = Payoffs(variant).draw(n, rng)
    level, payoff, size = beta[:, 0], beta[:, 1:], np.exp(_claim_sds(variant).draw(n, rng))
    reliability = rng.beta(priors.RELIABILITY, priors.RELIABILITY, n)
    g, widening = _spread(variant, payoff, common, reliability)
    bias = NormalPool(record.mean, record.mean_error, priors.BIAS_LEVEL, priors.BIAS_SPREAD)
    of_prior = np.outer(rng.normal(0, priors.PRIOR_ERROR, n), record.expected)
    correlation = payoff / g[:, None]
    error = (1 - correlation**2).clip(1e-4)
    weight = payoff * np.where(is_return, (record.scale / size).clip(max=1), 1)
    values = {
        "source_annual_bias": (bias.draw(n, rng) + of_prior) * is_return,
        "source_skill": correlation * np.where(is_return, size / g[:, None], 1),
        "source_annual_sd": size * np.sqrt(error) * record.volatility * is_return,
        "source_herding": (1 - record.own / error).clip(0, 1),
        "source_payoff": payoff,
        "source_weight": weight,
        "prior_level": level,
        "active_sd": g,
    }
    before = draw_mixture(variant.without_log, n, rng)
    if variant.views_move_theta:
        mean = before["theta_mean"] + np.column_stack([level, weight]) @ record.design.T
        rest = (before["theta"] - before["theta_mean"]) * np.sqrt(widening)[:, None]
        values |= {"theta": mean + rest, "theta_mean": mean}
    return replace(before, values=before.values | values)


def _claim_sds(variant: LogVariant) -> NormalPool | FamilyPool:
    """Their logs."""
    seen = variant.record.log_sd, variant.record.log_sd_error
    level = Hyperprior(np.log(variant.noise_level.centre), variant.noise_level.width)
    if (family := variant.omega_prior.base) is not None:
        return FamilyPool(*seen, level, family)
    return NormalPool(*seen, level, variant.noise_spread)


def _spread(
    variant: LogVariant, payoff: Array, common: Array, reliability: Array | float
) -> tuple[Array, Array]:
    """g, and how many times Σ₀ the part of θ is that no source knows."""
    L, own, least = variant.record.loadings, variant.record.own, variant.usual_active_sd**2
    apart = (payoff - common @ L.T) ** 2 @ (1 / own)
    variance = np.maximum(common**2 @ L.any(axis=0) + apart / reliability, least)
    known = np.vecdot(payoff, np.linalg.solve(L @ L.T + np.diag(own), payoff.T).T)
    return np.sqrt(variance), np.maximum((variance - known) / least, 1)
