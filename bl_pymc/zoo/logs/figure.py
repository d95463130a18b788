"""The network of a log's sources. models/sources sets it out."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pytensor.tensor import TensorVariable

from bl_pymc.networks.gaussian import Noise
from bl_pymc.networks.marginalisation import Marginal
from bl_pymc.networks.miniature import miniature
from bl_pymc.networks.network import Network
from bl_pymc.networks.reparametrisation import reparametrised
from bl_pymc.problem import Problem
from bl_pymc.zoo.logs import variant as priors
from bl_pymc.zoo.logs.variant import Hyperprior, LogVariant, view_units


class Learnt(NamedTuple):
    coefficients: TensorVariable  # of the record's regressors
    widening: TensorVariable  # of Σ₀, for what no source knows of θ


class LogNetwork(Network):
    variant: LogVariant
    theta_given_sources: tuple[TensorVariable, Noise]

    @cached_property
    def marginal(self) -> Marginal:
        """Nothing is observed below θ, so NUTS moves the sources' parameters alone."""
        marginal, (mean, noise) = Marginal(), self.theta_given_sources
        marginal.mean, marginal.draws["theta"] = mean, mean + marginal.draw(noise)
        return marginal

    def in_miniature(self) -> Self:
        small, record = miniature(self.variant), self.variant.record
        record = replace(record, design=record.design[: len(small.arrays.assets)])
        problem = Problem._from_arrays(replace(small.arrays, record=record))
        return type(self)(self.figure, replace(small, problem=problem), self.centered)

    def pooled(
        self,
        name: str,
        dim: str,
        level: TensorVariable | float,
        spread: TensorVariable,
        pull: TensorVariable,
        precision: TensorVariable,
    ) -> TensorVariable:
        """N(level, spread²), which NUTS moves in steps from where the data roughly put it.

        That is the centred form for a long record, and the non-centred one for a short one.
        """
        if self.centered:
            return pm.Normal(name, level, spread, dims=dim)
        variance = 1 / (spread**-2 + precision)
        dist = pm.Normal.dist(level, spread, shape=precision.shape)
        return reparametrised(name, dist, dim, variance * (level / spread**2 + pull), variance**0.5)


def learn_sources(net: LogNetwork) -> None:
    """With X the live views' signals, net of their overlap::

    β = (α, c)                  c is each source's payoff, partly pooled
    past r − θ₀ ~ N(Xβ, Σ)      observed through Σₜ XᵀΣ⁻¹(r − θ₀)
    θ ~ N(θ₀ + Xβ, vΣ₀)         features, if any, first move θ₀ and Σ₀
    r | θ ~ N(θ, Σ)
    """
    learnt, variant = observe_record(net), net.variant
    (centre, covariance), noise = net.theta_before_views, net.sigma0
    if variant.has_feature_likelihood:
        noise = Noise.of(covariance, "asset")
        if (f := net.asset_forecast).learnt:
            spread = net.sigma0.covariance + f.error.covariance
            pm.Potential(
                "f", pm.logp(pm.MvNormal.dist(net.theta0, spread), f.value, warn_rvs=False)
            )
    if variant.views_move_theta:
        centre += pm.Data("design", variant.record.design) @ learnt.coefficients
        noise = noise.scaled(learnt.widening)
    net.theta_given_sources = centre, noise
    theta = net.node("theta", noise.around(centre), "asset", placement=(centre, noise.root))
    if variant.views is not None:
        _todays_views(net, theta)
    net.returns(theta)


def _todays_views(net: LogNetwork, theta: TensorVariable) -> None:
    """q, for predictive checks. It has moved θ through X, so a potential cancels its density."""
    source, per_bias, per_sd = (
        pm.Data(f"view_{name}", value, dims="view")
        for name, value in zip(("source", "leg", "size"), view_units(net.variant), strict=True)
    )
    bias, skill, sd = (
        net.model[f"source_{name}"][source] for name in ("annual_bias", "skill", "annual_sd")
    )
    mean = net.P @ net.theta0 + bias * per_bias + skill * (net.P @ (theta - net.theta0))
    net.node("q", pm.Normal.dist(mean, sd * per_sd), "view", observed=net.q)
    net.potential("once", -pm.logp(pm.Normal.dist(mean, sd * per_sd), net.q, warn_rvs=False).sum())


def observe_record(net: LogNetwork) -> Learnt:
    """The sources' parameters, and the record that they have left."""
    variant, record = net.variant, net.variant.record
    net.model.add_coords({"source": record.names, "shared": range(record.loadings.shape[1])})
    L, own = pm.Data("overlap_loadings", record.loadings), pm.Data("overlap_own", record.own)
    is_return = pm.Data("is_return", 1.0 - record.unitless, dims="source")
    usual = pm.Data("usual_active_sd", variant.usual_active_sd)
    level, common, payoff = _payoffs(net, L, own)
    size = _claim_sd(net)
    pm.Deterministic("source_annual_bias", _bias(net) * is_return, dims="source")

    # θ's spread, g: the shared factors hold their part of θ exactly, and an own part only noisily.
    reliability = pm.Beta("reliability", priors.RELIABILITY, priors.RELIABILITY)
    shown = (common**2 * pt.any(L, axis=0)).sum()
    shown += ((payoff - L @ common) ** 2 / own).sum() / reliability
    g = pm.Deterministic("active_sd", pt.sqrt(pt.maximum(shown, usual**2)))
    truth = (payoff / g) ** 2
    skill = payoff / g * (is_return * size / g + 1 - is_return)
    error = pt.maximum(1 - truth, 1e-4)
    sd = size * pt.sqrt(error) * pm.Data("source_volatility", record.volatility) * is_return
    pm.Deterministic("source_skill", skill, dims="source")
    pm.Deterministic("source_annual_sd", sd, dims="source")
    pm.Deterministic("source_herding", pt.clip(1 - own / error, 0, 1), dims="source")

    # Today's signals count for less if a source's claims may be wider than they have seemed.
    discount = pt.minimum(pm.Data("signal_scale", record.scale) / size, 1) ** is_return
    weight = pm.Deterministic("source_weight", payoff * discount, dims="source")
    inverse = np.linalg.inv(record.loadings @ record.loadings.T + np.diag(record.own))
    unknown = g**2 - payoff @ pm.Data("overlap_precision", inverse) @ payoff
    return Learnt(pt.concatenate([level[None], weight]), pt.maximum(unknown / usual**2, 1))


def _payoffs(
    net: LogNetwork, L: TensorVariable, own: TensorVariable
) -> tuple[TensorVariable, TensorVariable, TensorVariable]:
    """α, a, and c = group + La + Ψd. The statistics are observed whitened, which needs no solve."""
    variant = net.variant
    values, axes = np.linalg.eigh(variant.record.gram)
    sd = np.sqrt(values * (values > 1e-12 * values.max()))
    root = pm.Data("past_returns_root", sd[:, None] * axes.T)
    seen = pm.Data("past_returns_value", variant.moment @ axes / np.where(sd > 0, sd, np.inf))

    def effect(
        name: str, dim: str, law: Hyperprior, X: TensorVariable, y: TensorVariable
    ) -> TensorVariable:
        return net.pooled(
            name, dim, 0, _log_normal(f"{name}_spread", law), y @ X, (X**2).sum(axis=0)
        )

    level = _normal("prior_level", variant.prior_level)
    group, X = _normal("group_payoff", variant.group_payoff), root[:, 1:]
    left = seen - root[:, 0] * level - X.sum(axis=1) * group
    common = effect("common_payoff", "shared", priors.COMMON_SPREAD, X @ L, left)
    apart = effect("own_payoff", "source", variant.own_spread, X * own, left - X @ (L @ common))
    payoff = pm.Deterministic("source_payoff", group + L @ common + own * apart, dims="source")
    pm.Normal("past_returns", root[:, 0] * level + X @ payoff, observed=seen)
    return level, common, payoff


def _bias(net: LogNetwork) -> TensorVariable:
    value, error = _figure(net, "mean")
    pool = _normal("bias_level", priors.BIAS_LEVEL), _log_normal("bias_spread", priors.BIAS_SPREAD)
    claim = net.pooled("mean_claim", "source", *pool, value / error**2, error**-2)
    pm.Normal("mean", claim, error, observed=value, dims="source")
    expected = pm.Data("source_expected", net.variant.record.expected, dims="source")
    return claim + priors.PRIOR_ERROR * pm.Normal("prior_error_z") * expected


def _claim_sd(net: LogNetwork) -> TensorVariable:
    """In volatilities."""
    (value, error), variant = _figure(net, "log_sd"), net.variant
    level = _log_normal("noise_level", variant.noise_level)
    if (base := variant.omega_prior.base) is None:
        pool = pt.log(level), _log_normal("noise_spread", variant.noise_spread)
        size = pt.exp(net.pooled("log_claim_sd", "source", *pool, value / error**2, error**-2))
    else:
        size = pm.CustomDist(
            "claim_sd",
            level,
            dist=lambda level, size: level * base.dist(size=size),
            logp=lambda x, level: pm.logp(base.dist(), x / level, warn_rvs=False) - pt.log(level),
            support_point=lambda rv, size, level: pt.full(size, level),
            dims="source",
            default_transform=transforms.log,
        )
    pm.Normal("log_sd", pt.log(size), error, observed=value, dims="source")
    return size


def _figure(net: LogNetwork, name: str) -> tuple[TensorVariable, TensorVariable]:
    value, error = (getattr(net.variant.record, name + end) for end in ("", "_error"))
    return pm.Data(f"{name}_value", value, dims="source"), pm.Data(f"{name}_error", error)


def _normal(name: str, law: Hyperprior) -> TensorVariable:
    centre, width = (
        pm.Data(f"{name}_centre", float(law.centre)),
        pm.Data(f"{name}_width", law.width),
    )
    return pm.Deterministic(name, centre + width * pm.Normal(f"{name}_z"))


def _log_normal(name: str, law: Hyperprior) -> TensorVariable:
    return pm.LogNormal(name, pt.log(pm.Data(f"{name}_median", law.centre)), law.width)
