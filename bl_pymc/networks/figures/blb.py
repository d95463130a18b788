"""Black-Litterman-Bayes (Figure 1, Lemma 2.1)."""

from bl_pymc.networks.network import Network


def blb(net: Network) -> None:
    """The equilibrium is the prior, and the views are observed::

        θ ~ N(θ₀, Σ₀)
        q | θ ~ N(Pθ, Ω)    observed
        r | θ ~ N(θ, Σ)

    Under a latent Ω, a view that the equilibrium contradicts is discounted.
    """
    theta = net.normal("theta", net.theta0, net.sigma0)
    if net.views:
        net.normal("q", net.P @ theta + net.shift, net.omega, observed=net.q)
    net.returns(theta)
