"""Shared latent parametrisation, SLP-BL (Figure 3 left, Theorem 3.2)."""

from bl_pymc.networks.network import Network


def slp(net: Network) -> None:
    """Features stand in for the views::

        θ ~ N(θ₀, Σ₀)
        f | θ ~ N(θ, Ω^F)    observed
        Ω ~ π,  q | θ, Ω ~ N(Pθ, Ω)
        r | θ ~ N(θ, Σ)

    q and Ω are unobserved children of θ. They do not move it: they are the views that the
    features imply.
    """
    theta = net.normal("theta", net.theta0, net.sigma0)
    net.observe(net.asset_forecast, around=theta)
    net.normal("q", net.P @ theta, net.omega)
    net.returns(theta)
