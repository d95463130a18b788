"""The network of a log's sources."""

from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.networks.gaussian import diagonal, solve
from bl_pymc.networks.inputs import ASSETS
from bl_pymc.networks.marginalisation import Conjugate, Marginal
from bl_pymc.networks.network import Network
from bl_pymc.zoo.logs.hyperprior import SourceParameters, source_parameters
from bl_pymc.zoo.logs.marginalisation import GivenSources
from bl_pymc.zoo.logs.variant import LogVariant

# Only returns tell skill from herding, so the posterior is a thin ridge. A low-rank metric follows
# it, but with more sources than this it takes longer to adapt than it saves.
FEW_SOURCES = 30


class LogNetwork(Network):
    variant: LogVariant

    @property
    def adaptation(self) -> str:
        return "low_rank" if len(self.variant.sources) <= FEW_SOURCES else "diag"

    @cached_property
    def parameters(self) -> SourceParameters:
        return source_parameters(self.variant, self.centered)

    @cached_property
    def volatility(self) -> TensorVariable:
        """Of each asset, in the units of θ."""
        return pm.Data("volatility", self.variant.volatility / self.variant.year, dims="asset")

    @cached_property
    def K(self) -> TensorVariable:
        correlation = pm.Data("correlation", self.variant.correlation, dims=ASSETS)
        return correlation * pt.outer(self.volatility, self.volatility)

    @cached_property
    def marginal(self) -> Marginal:
        if self.variant.live is None:
            return Conjugate(self)
        return GivenSources(self, self.variant, self.parameters, self.K, self.volatility)


def learn_sources(net: LogNetwork) -> None:
    """For view i of source j::

        θ ~ N(θ₀, g²K)
        qᵢ − pᵢθ₀ = bⱼ + λⱼ·pᵢ(θ − θ₀) + sⱼ(hⱼ·pᵢc + εᵢ)    observed; c is shared, and summed out
        r | θ ~ N(θ, Σ)

    The record holds today's views too, so a potential keeps them from teaching b, λ, s and h twice.
    """
    observe_record(net)
    net.returns(_theta(net))


def observe_record(net: LogNetwork) -> None:
    """The four figures of each source's record, about the values that its parameters imply."""
    record, sources = net.variant.record, net.parameters
    signal, shared = sources.skill * sources.active_sd, sources.noise * sources.herding
    variance = signal**2 + shared**2 + sources.noise**2

    def figure(name: str, dim: str) -> tuple[TensorVariable, TensorVariable]:
        value = pm.Data(f"{name}_value", getattr(record, name), dims=dim)
        return value, pm.Data(f"{name}_error", getattr(record, f"{name}_error"), dims=dim)

    value, error = figure("mean", "source")
    pm.Normal("mean", sources.bias, error * pt.sqrt(variance), observed=value, dims="source")
    value, error = figure("log_sd", "source")
    pm.Normal("log_sd", pt.log(variance) / 2, error, observed=value, dims="source")
    if record.pairs.size:
        net.model.add_coord("pair", range(record.pairs.shape[1]))
        j, k = (pm.Data(n, end, dims="pair") for n, end in zip("jk", record.pairs, strict=True))
        truth, herd = signal / pt.sqrt(variance), shared / pt.sqrt(variance)
        expected = pt.arctanh(truth[j] * truth[k] + herd[j] * herd[k])
        value, error = figure("agreement", "pair")
        spread = pt.sqrt(error**2 + pm.LogNormal("misfit", np.log(0.03), 1) ** 2)
        # Heavy tails, so that a clique apart from the herd is an outlier, and not taken for skill.
        pm.StudentT("agreement", 4, mu=expected, sigma=spread, observed=value, dims="pair")

    # The slopes' noise is known, so they are observed whitened: a product is cheaper than a solve.
    whitener = np.linalg.inv(np.linalg.cholesky(record.slope_covariance))
    slope = pm.Data("whitener", whitener) @ (signal * sources.active_sd / variance)
    observed = pm.Data("slope_value", whitener @ record.slope, dims="source")
    pm.Normal("slope", slope, observed=observed, dims="source")


def _theta(net: LogNetwork) -> TensorVariable:
    (centre, prior), theta0, sources = net.theta_before_views, net.theta0, net.parameters
    if (live := net.variant.live) is None:
        return net.node("theta", pm.MvNormal.dist(centre, prior), "asset")

    prior, P = sources.active_sd**2 * net.K, net.P
    source = pm.Data("j_live", live.source, dims="view")
    size = pt.sqrt(P**2 @ net.volatility**2)
    own, shared = sources.noise[source] * size, (sources.noise * sources.herding)[source, None] * P
    omega = shared @ net.K @ shared.T + diagonal(own**2)
    shift = P @ theta0 + sources.bias[source] * pm.Data("per_bias", live.per_bias) * size
    H = sources.skill[source, None] * P

    expected, spread = shift + H @ (centre - theta0), H @ prior @ H.T + omega
    gain = solve(spread, H @ prior).T
    given = centre + gain @ (net.q - expected), pt.linalg.cholesky(prior - gain @ H @ prior)
    theta = net.node("theta", pm.MvNormal.dist(centre, prior), "asset", placement=given)
    net.node("q", pm.MvNormal.dist(shift + H @ (theta - theta0), omega), "view", observed=net.q)
    net.potential("once", -pm.logp(pm.MvNormal.dist(expected, spread), net.q, warn_rvs=False))
    return theta
