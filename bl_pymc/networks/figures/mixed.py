"""Mixed-effect Black-Litterman, M-BL (Figure 2, Theorem 3.1)."""

from bl_pymc.networks.network import Network


def mixed(net: Network) -> None:
    """Features and views are both observed, and features also colour the views::

        θ ~ N(θ₀, Σ₀)
        f | θ ~ N(θ, Ω^F)                 observed
        q | θ ~ N(P(offset + γθ), Ω)      observed
        r | θ ~ N(θ, Σ)

    With γ = 1, no offset and a vague Ω^F, this is `blb`.
    """
    theta = net.normal("theta", net.theta0, net.sigma0)
    net.observe(net.asset_forecast, around=theta)
    if net.views:
        net.normal("q", net.gamma * net.P @ theta + net.shift, net.omega, observed=net.q)
    net.returns(theta)
