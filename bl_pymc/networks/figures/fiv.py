"""Feature-influenced views, FIV-BL (Figure 3 right, Theorem 3.3)."""

import pymc as pm

from bl_pymc.networks.network import Network


def fiv(net: Network) -> None:
    """Features shape the views, and both q and Ω are latent::

        θ ~ N(θ₀, Σ₀)
        Ω ~ π,  q | θ, Ω ~ N(Pθ, Ω)
        Pf | q ~ N(q, PΩ^F Pᵀ)    observed
        r | θ ~ N(θ, Σ)

    With `feedback=True` this is the whole model, and the features teach Ω. Theorem 3.3, the
    default, is the *cut* posterior p(θ | q, Ω)·p(q | f)·π(Ω): the same network divided by
    N(q; Pθ₀, PΣ₀Pᵀ + Ω), so that nothing flows back into q or Ω.

    With `asset_features=True`, macro series drive q while asset features observe θ, as in `slp`.
    """
    theta = net.normal("theta", net.theta0, net.sigma0)
    if net.variant.options.get("asset_features"):
        net.observe(net.asset_forecast, around=theta)
    q = net.normal("q", theta @ net.P.T, net.omega)  # PyTensor drops a P = I on this side
    net.observe(net.view_forecast, around=q)
    if net.variant.is_cut:
        net.potential("cut", -pm.logp(pm.MvNormal.dist(*net.q_without_forecast), q))
    net.returns(theta)
