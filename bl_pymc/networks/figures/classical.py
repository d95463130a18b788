"""Classical Black-Litterman (Theorem 2.1)."""

import pymc as pm

from bl_pymc.networks.network import Network


def classical(net: Network) -> None:
    """The views are the prior, and the equilibrium Π = θ₀ is observed::

        Pθ ~ N(q, Ω)        flat outside the views' span
        Π | θ ~ N(θ, τΣ)    observed
        r | θ ~ N(θ, Σ)

    Both densities are symmetric in θ and its datum, so the posterior is that of `blb`.
    """
    theta = net.node("theta", pm.Flat.dist(shape=net.theta0.shape), "asset")
    if net.views:
        net.normal("q", net.P @ theta + net.shift, net.omega, observed=net.q)
    net.normal("pi", theta, net.sigma0, observed=net.theta0)
    net.returns(theta)
