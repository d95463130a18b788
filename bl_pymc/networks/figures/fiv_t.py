"""The conjugate approximation to FIV-BL (Corollaries 3.3.1 and 3.3.2)."""

import pymc as pm
import pytensor.tensor as pt

from bl_pymc.networks.gaussian import Noise
from bl_pymc.networks.inputs import ASSETS
from bl_pymc.networks.marginalisation import Conjugate
from bl_pymc.networks.network import Network
from bl_pymc.omega.nodes import inverse_wishart_root


def fiv_t(net: Network) -> None:
    """FIV-BL's mean is frozen at Ω₀, and its covariance gets the conjugate prior::

        Σ′ ~ IW(Ψ′, ν′)          Ψ′ = (ν′ − m − 1)·Σ′(Ω₀)
        θ | Σ′ ~ N(μ′, Σ′)       μ′ and Σ′(Ω₀) are Theorem 3.3's moments given Ω₀
        r | θ ~ N(θ, Σ)

    θ is then Student-t with ν′ − m + 1 degrees of freedom: 3 under the paper's ν′ = m + 2.
    """
    frozen, nu, m = Conjugate(net).theta, net.variant.nu, len(net.arrays.assets)
    psi = (nu - m - 1) * frozen.covariance
    root = pt.linalg.cholesky(psi) @ inverse_wishart_root("sigma_prime", nu, m)
    sigma_prime = pm.Deterministic("sigma_prime", root @ root.T, dims=ASSETS)
    theta = net.child("theta", frozen.mean, Noise.of(sigma_prime, "asset"))
    net.returns(theta)
