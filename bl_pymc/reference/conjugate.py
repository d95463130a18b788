"""`fiv-t`: the Normal-Inverse-Wishart approximation, and Appendix A's recipe for its constants."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from scipy.linalg import solve_triangular

from bl_pymc.errors import InputError
from bl_pymc.problem import Problem, labels
from bl_pymc.problem.arrays import Array
from bl_pymc.reference.closed_forms import given_omega
from bl_pymc.reference.gaussian import Moments, solve
from bl_pymc.zoo import Options, Variant, resolve


@dataclass(frozen=True, eq=False)
class StudentT(Moments):
    """θ ~ t(df, mean, scale), the marginal of θ | Σ′ ~ N(μ′, Σ′) with Σ′ ~ IW(Ψ′, ν′)."""

    df: float  # ν′ − m + 1, where the paper prints ν′
    psi: Array  # Ψ′
    omega: Array  # Ω₀

    @property
    def scale(self) -> Array:
        return self.psi / self.df


def student_t(problem: Problem, **options: Unpack[Options]) -> StudentT:
    """The posterior of θ under `fiv-t`.

    By default Ω₀ is the point mass in force, or a latent prior's squared scale, and Ψ′ is set so
    that E[Σ′] = Σ′(Ω₀). Given `psi`, the same equation is solved for Ω₀.
    """
    return approximate(resolve("fiv-t", problem, **options))


def approximate(variant: Variant) -> StudentT:
    assets = variant.arrays.assets
    excess = variant.nu - len(assets) - 1  # E[Σ′] = Ψ′/(ν′ − m − 1); the paper prints + 1
    omega, psi = variant.omega, variant.options.get("psi")
    if psi is not None:
        psi = labels.covariance_matrix(psi, assets, "psi") / variant.arrays.stated_periods**2
        omega = _solve_omega(variant, psi / excess)
    assert omega is not None
    exact = given_omega(variant, omega)
    return StudentT(exact.mean, exact.covariance, excess + 2, excess * exact.covariance, omega)


def _solve_omega(variant: Variant, target: Array) -> Array:
    """The largest Ω₀ with Σ′(Ω₀) = `target`.

    With B = Σ₀Pᵀ, W = (PB + Ω₀)⁻¹ and PΩ^F Pᵀ = LLᵀ, Σ′ = Σ₀ + B(WLLᵀW − W)Bᵀ. So X = LᵀWL
    solves X² − X = M, one quadratic for each eigenvalue of M. The least positive roots give the
    largest Ω₀; if that one is not positive semi-definite, none is.
    """
    assert variant.views is not None
    assert variant.view_signal is not None
    P, sigma0 = variant.views.P, variant.arrays.prior_covariance
    cross = sigma0 @ P.T
    prior_factor = np.linalg.cholesky(P @ cross)
    change = solve(prior_factor, solve(prior_factor, P @ (target - sigma0) @ P.T).T)
    if not np.allclose(sigma0 + cross @ change @ cross.T, target, atol=1e-8 * target.max(), rtol=0):
        raise _unreachable("it differs from Σ₀ in directions that no view touches")

    L = np.linalg.cholesky(P @ variant.view_signal.covariance @ P.T)
    values, vectors = np.linalg.eigh(L.T @ change @ L)
    if values[0] < -0.25:
        raise _unreachable("it is smaller than any Ω₀ can make Σ′")
    half_gap = np.sqrt(0.25 + values)
    roots = np.where(values < -1e-14, 0.5 - half_gap, 0.5 + half_gap)
    omega = (L @ vectors / roots) @ (L @ vectors).T - P @ cross
    whitened = solve_triangular(prior_factor, omega, lower=True)
    if np.linalg.eigvalsh(solve_triangular(prior_factor, whitened.T, lower=True))[0] < -1e-8:
        raise _unreachable(
            "it would need a negative Ω₀, as Σ′ stays on the scale of Σ₀ and Ω^F "
            "(the paper's Ψ′ = I is far beyond the scale of returns)"
        )
    return omega


def _unreachable(why: str) -> InputError:
    return InputError(
        f"No Ω₀ gives E[Σ′] = psi/(nu − m − 1): {why}. Leave psi out to derive it from Ω₀."
    )
