"""Sources of views: whom to believe, learnt from a log. models/sources is its card."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.networks.coordinates import guided
from bl_pymc.networks.gaussian import diagonal, solve
from bl_pymc.networks.inputs import ASSETS
from bl_pymc.networks.network import Network, network
from bl_pymc.networks.source_priors import Traits, source_traits
from bl_pymc.variant import Variant


def sources(variant: Variant, centered: bool) -> Network:
    """What `blb` and `mixed` become with a log. For view i of source j::

        θ ~ N(θ₀, g²K)
        qᵢ − pᵢθ₀ = bⱼ + λⱼ·pᵢ(θ − θ₀) + sⱼ(hⱼ·pᵢc + εᵢ)    observed; c is shared, and summed out
        r | θ ~ N(θ, Σ)

    The record holds today's views too, so a potential keeps them from teaching b, λ, s and h twice.
    """
    with network(variant, centered) as net:
        net.returns(_theta(net, _observe_record(net)))
    return net


def record_alone(variant: Variant, centered: bool = False) -> Network:
    """The part that NUTS needs to sample. Given its draws, θ is Gaussian."""
    with network(variant, centered) as net:
        _observe_record(net)
    return net


def _observe_record(net: Network) -> Traits:
    """The four figures of each source's record, about the values that its traits imply."""
    assert net.variant.crowd is not None
    record, traits = net.variant.crowd.record, source_traits(net)
    signal, shared = traits.skill * traits.active_sd, traits.noise * traits.herding
    variance = signal**2 + shared**2 + traits.noise**2

    def figure(name: str, dim: str) -> tuple[TensorVariable, TensorVariable]:
        value = pm.Data(f"{name}_value", getattr(record, name), dims=dim)
        return value, pm.Data(f"{name}_error", getattr(record, f"{name}_error"), dims=dim)

    value, error = figure("mean", "source")
    pm.Normal("mean", traits.bias, error * pt.sqrt(variance), observed=value, dims="source")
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
    slope = pm.Data("whitener", whitener) @ (signal * traits.active_sd / variance)
    observed = pm.Data("slope_value", whitener @ record.slope, dims="source")
    pm.Normal("slope", slope, observed=observed, dims="source")
    return traits


def _theta(net: Network, traits: Traits) -> TensorVariable:
    crowd, theta0 = net.variant.crowd, net.theta0
    assert crowd is not None
    centre, prior = theta0, net.sigma0.covariance
    if net.variant.theta_signal is not None:
        features = net.asset_forecast
        gain = solve(prior + features.error.covariance, prior).T
        centre, prior = theta0 + gain @ (features.value - theta0), gain @ features.error.covariance
    if (live := crowd.live) is None:
        return net.child("theta", pm.MvNormal.dist(centre, (prior + prior.T) / 2), "asset")

    volatility = crowd.volatility / crowd.year
    K = pm.Data("K", crowd.correlation * np.outer(volatility, volatility), dims=ASSETS)
    prior, P, source = traits.active_sd**2 * K, net.P, pm.Data("j_live", live.source, dims="view")
    size = pt.sqrt(P**2 @ pm.Data("volatility", volatility, dims="asset") ** 2)
    own, shared = traits.noise[source] * size, (traits.noise * traits.herding)[source, None] * P
    omega = shared @ K @ shared.T + diagonal(own**2)
    shift = P @ theta0 + traits.bias[source] * pm.Data("per_bias", live.per_bias) * size
    H = traits.skill[source, None] * P

    expected, spread = shift + H @ (centre - theta0), H @ prior @ H.T + omega
    gain, dist = solve(spread, H @ prior).T, pm.MvNormal.dist(centre, prior)
    if not net.centered:
        dist = guided(dist, centre + gain @ (net.q - expected), prior - gain @ H @ prior)
    theta = net.child("theta", dist, "asset")
    pm.MvNormal("q", shift + H @ (theta - theta0), omega, observed=net.q, dims="view")
    pm.Potential("once", -pm.logp(pm.MvNormal.dist(expected, spread), net.q, warn_rvs=False))
    return theta
