"""The conjugate approximation to FIV-BL (Corollaries 3.3.1 and 3.3.2)."""

from typing import Unpack

import pymc as pm
import pytensor.tensor as pt

from bl_pymc.errors import InputError
from bl_pymc.networks.inputs import ASSETS
from bl_pymc.networks.network import network
from bl_pymc.networks.omega import inverse_wishart_root
from bl_pymc.problem import Problem
from bl_pymc.variant import resolve
from bl_pymc.zoo import Options

MOST_ASSETS = 100  # Σ′ has m² entries in every draw


def fiv_t(problem: Problem, *, centered: bool = False, **options: Unpack[Options]) -> pm.Model:
    """FIV-BL's mean is frozen at Ω₀, and its covariance gets the conjugate prior::

        Σ′ ~ IW(Ψ′, ν′)          Ψ′ = (ν′ − m − 1)·Σ′(Ω₀)
        θ | Σ′ ~ N(μ′, Σ′)       μ′ and Σ′(Ω₀) are Theorem 3.3's moments given Ω₀
        r | θ ~ N(θ, Σ)

    θ is then Student-t with ν′ − m + 1 degrees of freedom: 3 under the paper's ν′ = m + 2.
    """
    variant = resolve("fiv-t", problem, **options)
    if (m := len(problem.assets)) > MOST_ASSETS:
        raise InputError(f"fiv-t would sample a {m} × {m} matrix. Use the exact method.")
    with network(variant, centered) as net:
        frozen = net.exact.theta
        psi = (variant.nu - m - 1) * frozen.covariance
        root = pt.linalg.cholesky(psi) @ inverse_wishart_root("sigma_prime", variant.nu, m)
        sigma_prime = pm.Deterministic("sigma_prime", root @ root.T, dims=ASSETS)
        theta = net.child("theta", pm.MvNormal.dist(frozen.mean, sigma_prime), "asset")
        net.returns(theta)
    return net.model
