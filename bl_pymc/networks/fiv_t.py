"""The conjugate approximation to FIV-BL (Corollaries 3.3.1 and 3.3.2)."""

from typing import Unpack

import pymc as pm
import pytensor.tensor as pt

from bl_pymc.errors import InputError
from bl_pymc.networks import features, nodes
from bl_pymc.networks.gaussian import Belief, Noise
from bl_pymc.networks.omega import inverse_wishart_root, view_noise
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
    with nodes.network(variant, centered) as model:
        theta0, sigma0, _ = nodes.theta_prior(variant)
        P, (omega0, _) = nodes.portfolios(variant), view_noise(variant)
        f = features.view_forecast(variant, P)
        prior = Belief(theta0, sigma0, theta0)
        given_q = prior.given(P, f.value, omega0.covariance, 0)
        gain = pt.linalg.solve(prior.forecast(P, omega0.covariance)[1], P @ sigma0).T
        psi = (variant.nu - m - 1) * (given_q.covariance + gain @ f.error.covariance @ gain.T)

        root = pt.linalg.cholesky(psi) @ inverse_wishart_root("sigma_prime", variant.nu, m)
        noise = Noise(root, "asset")
        sigma_prime = pm.Deterministic("sigma_prime", noise.covariance, dims=nodes.ASSETS)
        if centered:
            theta = noise.around("theta", given_q.mean)
        else:
            theta = Belief(given_q.mean, sigma_prime, given_q.mean + noise.draw("theta")).as_theta()
        nodes.returns(variant, theta, centered)
    return model
