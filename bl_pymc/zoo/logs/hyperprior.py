"""Each source's skill, bias, noise and herding, partly pooled, and reparametrised for NUTS."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pytensor.tensor import TensorVariable

from bl_pymc.omega import ScalePrior
from bl_pymc.zoo.logs.variant import PARAMETERS, Guess, LogVariant

type Pool = tuple[TensorVariable, TensorVariable]  # the hyperprior's level and spread


class SourceParameters(NamedTuple):
    """λ, b, s and h by source, and g. Noise and g are in volatilities, and all are per year."""

    skill: TensorVariable
    bias: TensorVariable
    noise: TensorVariable
    herding: TensorVariable
    active_sd: TensorVariable


def source_parameters(variant: LogVariant, centered: bool) -> SourceParameters:
    """Declare them, and their hyperparameters, in the model in context."""
    model = pm.modelcontext(None)
    model.add_coord("source", variant.record.names)
    prior, usual_noise = variant.omega_prior, pm.Data("usual_noise", variant.usual_noise)
    guess = {name: pm.Data(name, value) for name, value in guess_data(variant.guess).items()}

    g = pm.LogNormal("active_sd", pt.log(pm.Data("usual_active_sd", variant.usual_active_sd)), 1)
    # N(0.25, 0.5²), in steps that shorten as g grows: returns fix its product with g².
    step = 1 / pt.sqrt(4 + guess["guess_level"] * g**4)
    skill_level = step * pm.Normal("skill_level_z", 0.25 / step, 0.5 / step)
    skill = pm.Deterministic("skill_level", skill_level), _spread("skill", 0.4, 0.7)
    bias = 0.1 * pm.Normal("bias_level_z"), _spread("annual_bias", 0.05, 0.75)
    # Only h² matters, so the sign of the herd's level is free, and is left out of summaries.
    herding = pm.Normal("herd_level_z"), _spread("herd", 0.5, 0.75)
    level = pm.LogNormal("noise_level", pt.log(usual_noise), prior.level)
    noise = pt.log(level), pt.ones(()) if prior.base else _spread("noise", prior.spread, 0.5)

    shape = (model.dim_lengths["source"],) if centered else None
    dists = (
        pm.Normal.dist(*skill, shape=shape),
        pm.Normal.dist(*bias, shape=shape),
        _scaled(prior.base, level, shape) if prior.base else pm.LogNormal.dist(*noise, shape=shape),
        pm.Normal.dist(*herding, shape=shape),
    )
    nodes = []
    if centered:
        for name, dist in zip(PARAMETERS, dists, strict=False):
            positive = {"default_transform": transforms.log} if dist is dists[2] else {}
            nodes.append(model.register_rv(dist, name, dims=("source",), **positive))
    else:
        values = _reparametrised(guess, g, skill, bias, noise, herding)
        for name, dist, value in zip(PARAMETERS, dists, values, strict=False):
            if prior.base and dist is dists[2]:  # to PyMC, a product of two random variables
                logp = pm.logp(prior.base.dist(), value / level, warn_rvs=False) - pt.log(level)
            else:
                logp = pm.logp(dist, value, warn_rvs=False)
            pm.Potential(f"{name}_prior", logp.sum())
            nodes.append(pm.Deterministic(name, value, dims="source"))
    parameters = SourceParameters(nodes[0], nodes[1], nodes[2], nodes[3], g)
    _report(parameters, variant)
    return parameters


def guess_data(guess: Guess) -> dict[str, Any]:
    """A node for each row: slices of one node would be repeated in every term of the density."""
    measured = guess.precision[0] / (guess.precision[0] + 20)
    data = {
        "guess_level": guess.level_precision,
        "guess_measured": measured,
        "guess_ratio": measured * np.log1p(guess.value[1] ** 2 + guess.value[2] ** 2) / 2,
    }
    for row, name in enumerate(("log_sd", "signal", "herd", "bias")):
        data |= {f"guess_{name}": guess.value[row], f"guess_{name}_precision": guess.precision[row]}
    return data


def _spread(name: str, median: float, sigma: float) -> TensorVariable:
    return pm.LogNormal(f"{name}_spread", np.log(median), sigma)


def _scaled(prior: ScalePrior, level: TensorVariable, shape: Any) -> TensorVariable:
    def dist(level: TensorVariable, size: TensorVariable) -> TensorVariable:
        return level * prior.dist(size=size)

    return pm.CustomDist.dist(level, dist=dist, shape=shape)


def _report(parameters: SourceParameters, variant: LogVariant) -> None:
    """The sd of a source's whole error, and the share of its variance that is the herd's."""
    total, volatility = (
        1 + parameters.herding**2,
        pm.Data("source_volatility", variant.record.volatility),
    )
    pm.Deterministic(
        "source_annual_sd", parameters.noise * pt.sqrt(total) * volatility, dims="source"
    )
    pm.Deterministic("source_herding", 1 - 1 / total, dims="source")


def _reparametrised(
    guess: Mapping[str, TensorVariable],
    g: TensorVariable,
    skill: Pool,
    bias: Pool,
    noise: Pool,
    herding: Pool,
) -> tuple[TensorVariable, ...]:
    """λ, b, s and h as functions of what a record measures, with the Jacobian as a potential.

    A long record fixes the sd of a source's claims, and leaves open how it divides. So the sampler
    moves that sd, λg/s and h, each in steps from where the hyperprior and a guess together put it.
    That is the centred form for a long record, and the non-centred one for a short one.
    """
    steps = []

    def near(name: str, level: TensorVariable, spread: TensorVariable) -> TensorVariable:
        share = 1 / (1 + guess[f"guess_{name}_precision"] * spread**2)
        steps.append(spread * pt.sqrt(share))
        z = pm.Flat(f"{name}_z", dims="source")
        return share * level + (1 - share) * guess[f"guess_{name}"] + steps[-1] * z

    measured, guessed_ratio = guess["guess_measured"], guess["guess_ratio"]
    log_sd = near("log_sd", noise[0] + guessed_ratio, noise[1])
    per_skill = g / pt.exp(log_sd - guessed_ratio)
    signal = near("signal", skill[0] * per_skill, skill[1] * per_skill)
    h, b = near("herd", *herding), near("bias", *bias)
    log_s = log_sd - measured * pt.log1p(signal**2 + h**2) / 2
    pm.Potential("jacobian", sum(map(pt.log, steps)) + 2 * log_s - pt.log(g))
    return signal * pt.exp(log_s) / g, b, pt.exp(log_s), h
