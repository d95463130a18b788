"""The results in which views are latent: SLP-BL and FIV-BL in section 3."""

from itertools import product

import numpy as np
from numpy.linalg import inv
from numpy.polynomial.hermite_e import hermegauss

from bl_pymc.checks.theorems.claims import Sampled, Trial, Trials, result
from bl_pymc.checks.theorems.example import EXAMPLE, FULL_RANK, LARGE, SMALL, Symbols
from bl_pymc.checks.theorems.laws import NormalLaw, StudentLaw
from bl_pymc.checks.theorems.runs import LOG_SD, Runs
from bl_pymc.checks.theorems.stated_views import N, blb_posterior, slp_posterior
from bl_pymc.labels import Array

NODES = 16  # of the quadrature over each view's sd


def fiv_given_omega(s: Symbols) -> tuple[Array, Array]:
    P, precision = s.P, inv(s.Omega)
    G = inv(s.Sigma0) + P.T @ precision @ P
    mean = inv(G) @ (inv(s.Sigma0) @ s.theta0 + P.T @ precision @ P @ (s.alpha + s.F @ s.beta))
    spread = inv(G) @ P.T @ precision @ (P @ s.Omega_F @ P.T) @ precision @ P @ inv(G)
    return mean, inv(G) + spread


def fiv_posterior(s: Symbols) -> NormalLaw:
    """The integral over π(Ω), by Gauss-Hermite quadrature."""
    z, weight = hermegauss(NODES)
    grid = np.array(list(product(range(NODES), repeat=len(s.P))))
    given = [fiv_given_omega(s.but(Omega=s.Omega * np.exp(2 * LOG_SD * z[i]))) for i in grid]
    means, covariances = map(np.array, zip(*given, strict=True))
    return NormalLaw((weight / weight.sum())[grid].prod(axis=1), means, covariances)


def student_trial(runs: Runs, s: Symbols, node: str, title: str) -> Trial:
    """Under the paper's ν′ = m + 2, and the Ψ′ at which Σ′ has the mean that Ω₀ gives it."""
    m = len(s.Sigma)
    nu, (mean, Sigma_prime) = m + 2, fiv_given_omega(s)
    Psi = (nu - m - 1) * Sigma_prime
    printed, corrected = (StudentLaw(df, mean, Psi / (nu - m + 1)) for df in (nu, nu - m + 1))
    return Trial(title, Sampled.of(runs.fiv_t(s, nu), node), printed, corrected)


@result(
    "Theorem 3.2",
    "The posterior of SLP-BL",
    "Observe the features, and leave q and Ω latent. With Gᶠ = Σ₀⁻¹ + (Ωᶠ)⁻¹, θ is normal with "
    "mean (Gᶠ)⁻¹[Σ₀⁻¹θ₀ + (Ωᶠ)⁻¹(αᶠ + Fβᶠ)] and covariance (Gᶠ)⁻¹.",
)
def theorem_3_2(runs: Runs) -> Trials:
    yield Trial.of("θ in slp", Sampled.of(runs.slp(EXAMPLE), "theta"), N(*slp_posterior(EXAMPLE)))


@result(
    "Corollary 3.2.1",
    "The predictive law of SLP-BL",
    "r is normal with mean Gᶠ[Σ₀⁻¹θ₀ + (Ωᶠ)⁻¹(αᶠ + Fβᶠ)] and covariance Σ + (Gᶠ)⁻¹.",
    "The mean has lost its inverse. It is (Gᶠ)⁻¹[Σ₀⁻¹θ₀ + (Ωᶠ)⁻¹(αᶠ + Fβᶠ)], as in Theorem 3.2.",
)
def corollary_3_2_1(runs: Runs) -> Trials:
    s = EXAMPLE
    G_F = inv(s.Sigma0) + inv(s.Omega_F)
    bracket = inv(s.Sigma0) @ s.theta0 + inv(s.Omega_F) @ (s.alpha_F + s.F @ s.beta_F)
    printed, corrected = (N(G @ bracket, s.Sigma + inv(G_F)) for G in (G_F, inv(G_F)))
    yield Trial("r in slp", Sampled.of(runs.slp(s), "r"), printed, corrected)


@result(
    "Remark 3.5",
    "Features that repeat the views give Black-Litterman",
    "Let αᶠ + Fβᶠ = P⁻¹q and (Ωᶠ)⁻¹ = PᵀΩ⁻¹P, which takes an invertible P. Then Gᶠ = G, and r is "
    "as in Lemma 2.1. (The remark cites Corollary 3.1.1, but its formulas are SLP-BL's.)",
)
def remark_3_5(runs: Runs) -> Trials:
    s = FULL_RANK
    s = s.but(alpha_F=inv(s.P) @ s.q - s.F @ s.beta_F, Omega_F=inv(s.P.T @ inv(s.Omega) @ s.P))
    mean, G_inv = blb_posterior(s)
    yield Trial.of("r in slp", Sampled.of(runs.slp(s), "r"), N(mean, s.Sigma + G_inv))


@result(
    "Theorem 3.3",
    "The posterior of FIV-BL",
    "Let the features drive latent views, and give Ω a prior. With G = Σ₀⁻¹ + PᵀΩ⁻¹P, the "
    "network's posterior of θ is a mixture, over that prior, of normals with mean "
    "G⁻¹[Σ₀⁻¹θ₀ + PᵀΩ⁻¹P(α + Fβ)] and covariance G⁻¹ + G⁻¹PᵀΩ⁻¹(PΩᶠPᵀ)Ω⁻¹PG⁻¹.",
    "The mixture is a cut posterior, in which nothing flows back into q or Ω. It is not the joint "
    "posterior of the network in Figure 3, where θ's prior informs both.",
)
def theorem_3_3(runs: Runs) -> Trials:
    s, law = EXAMPLE, fiv_posterior(EXAMPLE)
    yield Trial("θ in fiv, joint", Sampled.of(runs.fiv(s, joint=True), "theta"), law, None)
    yield Trial("θ in fiv, cut", Sampled.of(runs.fiv(s, joint=False), "theta"), None, law)


@result(
    "Remark 3.7",
    "Under perfect views, FIV-BL's θ is the features' forecast",
    "Let Ω → 0, which the remark equates with Ω⁻¹ → 0. Then Theorem 3.3's posterior tends to "
    "N(α + Fβ, Ωᶠ), and θ's prior is lost. Putting that prior back gives Theorem 3.2.",
    "The limit is Ω → 0 alone: as Ω⁻¹ → 0, θ keeps its prior. And P needs rank m; otherwise only "
    "Pθ follows the forecast.",
)
def remark_3_7(runs: Runs) -> Trials:
    def theta(s: Symbols, factor: float, joint: bool = False) -> Sampled:
        return Sampled.of(runs.fiv(s.but(Omega=factor * s.Omega), joint=joint), "theta")

    s, P = FULL_RANK, EXAMPLE.P
    forecast = s.alpha + s.F @ s.beta
    law = N(forecast, s.Omega_F)
    yield Trial.of("θ in fiv, cut, Ω → 0, P of rank m", theta(s, SMALL), law)
    yield Trial("θ in fiv, cut, Ω⁻¹ → 0", theta(s, LARGE), law, N(s.theta0, s.Sigma0))
    few = theta(EXAMPLE, SMALL)
    yield Trial("θ in fiv, cut, Ω → 0, P of rank 2", few, law, None)
    law = N(P @ forecast, P @ s.Omega_F @ P.T)
    yield Trial.of("Pθ in fiv, cut, Ω → 0, P of rank 2", few.portfolios(P), law)
    law = N(*slp_posterior(s.but(alpha_F=s.alpha, beta_F=s.beta)))
    yield Trial.of("θ in fiv, joint, Ω → 0, P of rank m", theta(s, SMALL, joint=True), law)


@result(
    "Corollary 3.3.1",
    "Under a conjugate prior, FIV-BL's θ is Student-t",
    "Freeze Theorem 3.3's mean at its value μ′ given Ω₀, and give its covariance the prior "
    "IW(Ψ′, ν′). Then θ is Student-t about μ′, with scale Ψ′/(ν′ − m + 1) and ν′ degrees of "
    "freedom.",
    "It has ν′ − m + 1 degrees of freedom.",
)
def corollary_3_3_1(runs: Runs) -> Trials:
    yield student_trial(runs, EXAMPLE, "theta", "θ in fiv-t")


@result(
    "Corollary 3.3.2",
    "The approximate predictive law of FIV-BL",
    "As Σ → 0, r is Student-t about μ′, with scale Ψ′/(ν′ − m + 1) and ν′ degrees of freedom.",
    "It has ν′ − m + 1 degrees of freedom.",
)
def corollary_3_3_2(runs: Runs) -> Trials:
    yield student_trial(runs, EXAMPLE.but(Sigma=SMALL * EXAMPLE.Sigma), "r", "r in fiv-t, Σ → 0")


RESULTS = (
    *(theorem_3_2, corollary_3_2_1, remark_3_5, theorem_3_3),
    *(remark_3_7, corollary_3_3_1, corollary_3_3_2),
)
