"""Appendix A's recipe for `fiv-t`: the Ω₀ at which θ's covariance is the mean of IW(Ψ′, ν′)."""

import numpy as np
from scipy.linalg import eigvalsh, solve

from bl_pymc.errors import InputError
from bl_pymc.labels import Array


def solve_omega(target: Array, P: Array, sigma0: Array, omega_f: Array) -> Array:
    """The largest Ω₀ with Σ′(Ω₀) = `target`.

    With B = Σ₀Pᵀ, W = (PB + Ω₀)⁻¹ and PΩ^F Pᵀ = LLᵀ, Σ′ = Σ₀ + B(WLLᵀW − W)Bᵀ. So X = LᵀWL
    solves X² − X = M, one quadratic for each eigenvalue of M. The least positive roots give the
    largest Ω₀; if that one is not positive definite, none is.
    """
    cross = sigma0 @ P.T
    prior = P @ cross
    change = solve(prior, P @ (target - sigma0) @ P.T, assume_a="pos")
    change = solve(prior, change.T, assume_a="pos")
    if not np.allclose(sigma0 + cross @ change @ cross.T, target, atol=1e-8 * target.max(), rtol=0):
        raise _unreachable("it differs from Σ₀ in directions that no view touches")

    L = np.linalg.cholesky(P @ omega_f @ P.T)
    values, vectors = np.linalg.eigh(L.T @ change @ L)
    if values[0] < -0.25:
        raise _unreachable("it is smaller than any Ω₀ can make Σ′")
    half_gap = np.sqrt(0.25 + values)
    roots = np.where(values < -1e-14, 0.5 - half_gap, 0.5 + half_gap)
    omega = (L @ vectors / roots) @ (L @ vectors).T - prior
    if eigvalsh(omega, prior)[0] <= 0:
        raise _unreachable(
            "it would need a negative Ω₀, as Σ′ stays on the scale of Σ₀ and Ω^F "
            "(the paper's Ψ′ = I is far beyond the scale of returns)"
        )
    return omega


def _unreachable(why: str) -> InputError:
    return InputError(
        f"No Ω₀ gives E[Σ′] = psi/(nu − m − 1): {why}. Leave psi out to derive it from Ω₀."
    )
