"""The results in which views are stated: section 2, and M-BL in section 3."""

import numpy as np
from numpy.linalg import inv

from bl_pymc.checks.theorems.claims import Sampled, Trial, Trials, result
from bl_pymc.checks.theorems.example import EXAMPLE, FULL_RANK, LARGE, SMALL, Symbols
from bl_pymc.checks.theorems.laws import DiracLaw, MeanLaw, NormalLaw
from bl_pymc.checks.theorems.runs import Runs
from bl_pymc.labels import Array

N = NormalLaw.of


def blb_posterior(s: Symbols) -> tuple[Array, Array]:
    G = inv(s.Sigma0) + s.P.T @ inv(s.Omega) @ s.P
    return inv(G) @ (inv(s.Sigma0) @ s.theta0 + s.P.T @ inv(s.Omega) @ s.q), inv(G)


def mixed_precision(s: Symbols) -> Array:
    return inv(s.Sigma0) + inv(s.Omega_F) + s.gamma**2 * s.P.T @ inv(s.Omega) @ s.P


def mixed_mean(s: Symbols, G_M: Array) -> Array:
    return inv(G_M) @ (
        inv(s.Sigma0) @ s.theta0
        + inv(s.Omega_F) @ (s.alpha_F + s.F @ s.beta_F)
        + s.gamma * s.P.T @ inv(s.Omega) @ (s.q - s.P @ s.alpha - s.P @ s.F @ s.beta)
    )


def slp_posterior(s: Symbols) -> tuple[Array, Array]:
    G_F = inv(s.Sigma0) + inv(s.Omega_F)
    mean = inv(G_F) @ (inv(s.Sigma0) @ s.theta0 + inv(s.Omega_F) @ (s.alpha_F + s.F @ s.beta_F))
    return mean, inv(G_F)


def uncoloured(s: Symbols) -> Symbols:
    """(α, β, γ) = (0, 0, 1): the features have no part in the views."""
    return s.but(alpha=0 * s.alpha, beta=0 * s.beta, gamma=1.0)


@result(
    "Theorem 2.1",
    "The Black-Litterman formula",
    "Take the views as the prior, Pθ ~ N(q, Ω), and observe the equilibrium, Π ~ N(θ, τΣ). With "
    "G = (τΣ)⁻¹ + PᵀΩ⁻¹P, θ is then normal with mean G⁻¹[(τΣ)⁻¹Π + PᵀΩ⁻¹q] and covariance G⁻¹. "
    "The next return r has the same mean, and covariance Σ + G⁻¹.",
)
def theorem_2_1(runs: Runs) -> Trials:
    s, Pi = EXAMPLE, EXAMPLE.theta0
    G = inv(s.tau * s.Sigma) + s.P.T @ inv(s.Omega) @ s.P
    mean = inv(G) @ (inv(s.tau * s.Sigma) @ Pi + s.P.T @ inv(s.Omega) @ s.q)
    run = runs.classical(s)
    yield Trial.of("θ in classical", Sampled.of(run, "theta"), N(mean, inv(G)))
    yield Trial.of("r in classical", Sampled.of(run, "r"), N(mean, s.Sigma + inv(G)))


@result(
    "Lemma 2.1",
    "The posterior and the predictive law of Black-Litterman-Bayes",
    "Take θ ~ N(θ₀, Σ₀) as the prior, and observe the views. With G = Σ₀⁻¹ + PᵀΩ⁻¹P, θ is normal "
    "with mean G⁻¹[Σ₀⁻¹θ₀ + PᵀΩ⁻¹q] and covariance G⁻¹. If θ₀ is the equilibrium of the market "
    "weights w, then r is normal with mean G⁻¹[δ(Σ₀⁻¹Σ + I)w + PᵀΩ⁻¹q] and covariance Σ + G⁻¹.",
)
def lemma_2_1(runs: Runs) -> Trials:
    s = EXAMPLE.but(theta0=EXAMPLE.delta * (EXAMPLE.Sigma + EXAMPLE.Sigma0) @ EXAMPLE.w_cap)
    run, (mean, G_inv) = runs.blb(s), blb_posterior(s)
    yield Trial.of("θ in blb", Sampled.of(run, "theta"), N(mean, G_inv))
    market = s.delta * (inv(s.Sigma0) @ s.Sigma + np.eye(len(s.Sigma))) @ s.w_cap
    mean = G_inv @ (market + s.P.T @ inv(s.Omega) @ s.q)
    yield Trial.of("r in blb", Sampled.of(run, "r"), N(mean, s.Sigma + G_inv))


@result(
    "Remark 3.1",
    "With α = 0, β = 0 and γ = 1, M-BL's views are the classical ones",
    "At those values q + ε = P(α + Fβ + γθ) is q + ε = Pθ. So M-BL's θ is that of Lemma 2.1, "
    "starting from a prior that has already taken in the features.",
)
def remark_3_1(runs: Runs) -> Trials:
    s = uncoloured(EXAMPLE)
    theta0, Sigma0 = slp_posterior(s)
    law = N(*blb_posterior(s.but(theta0=theta0, Sigma0=Sigma0)))
    yield Trial.of("θ in mixed", Sampled.of(runs.mixed(s), "theta"), law)


@result(
    "Theorem 3.1",
    "The posterior of M-BL",
    "Observe both the features and the views. With Gᴹ = Σ₀⁻¹ + (Ωᶠ)⁻¹ + γ²PᵀΩ⁻¹P, θ is normal "
    "with covariance (Gᴹ)⁻¹ and mean "
    "μ = (Gᴹ)⁻¹[Σ₀⁻¹θ₀ + (Ωᶠ)⁻¹(αᶠ + Fβᶠ) + γPᵀΩ⁻¹(q − Pα − PFβ)].",
)
def theorem_3_1(runs: Runs) -> Trials:
    s, G_M = EXAMPLE, mixed_precision(EXAMPLE)
    law = N(mixed_mean(s, G_M), inv(G_M))
    yield Trial.of("θ in mixed", Sampled.of(runs.mixed(s), "theta"), law)


@result(
    "Corollary 3.1.1",
    "The predictive law of M-BL",
    "r is normal with mean μ, as in Theorem 3.1, and covariance Σ + (Gᴹ)⁻¹, "
    "where now Gᴹ = Σ₀⁻¹ + (Ωᶠ)⁻¹ + PᵀΩ⁻¹P.",
    "Gᴹ has lost its γ². It is Σ₀⁻¹ + (Ωᶠ)⁻¹ + γ²PᵀΩ⁻¹P, as in Theorem 3.1.",
)
def corollary_3_1_1(runs: Runs) -> Trials:
    s = EXAMPLE
    printed, corrected = (
        N(mixed_mean(s, G_M), s.Sigma + inv(G_M))
        for G_M in (inv(s.Sigma0) + inv(s.Omega_F) + s.P.T @ inv(s.Omega) @ s.P, mixed_precision(s))
    )
    yield Trial(f"r in mixed, γ = {s.gamma:g}", Sampled.of(runs.mixed(s), "r"), printed, corrected)


@result(
    "Remark 3.2",
    "With uninformative features, M-BL is Black-Litterman",
    "Let Ωᶠ → ∞, with α = 0, β = 0 and γ = 1. Then r is normal with mean G⁻¹[Σ₀⁻¹θ₀ + PᵀΩ⁻¹q] "
    "and covariance Σ + G⁻¹, as in Lemma 2.1.",
)
def remark_3_2(runs: Runs) -> Trials:
    s = uncoloured(EXAMPLE.but(Omega_F=LARGE * EXAMPLE.Omega_F))
    mean, G_inv = blb_posterior(s)
    yield Trial.of("r in mixed, Ωᶠ → ∞", Sampled.of(runs.mixed(s), "r"), N(mean, s.Sigma + G_inv))


@result(
    "Remark 3.3",
    "The ground-truth limit of certain and accurate views",
    "Let Ω → 0 and q → Pr*, with α = 0, β = 0 and γ = 1. Then θ's mean tends to the true return "
    "r*, and r tends to a point mass there.",
    "It is θ that tends to a point mass, and only if P has rank m; otherwise only Pθ does. "
    "r keeps its own covariance, and tends to N(r*, Σ).",
)
def remark_3_3(runs: Runs) -> Trials:
    truth = np.array([0.12, -0.03, 0.09, 0.15])
    full, few = (
        uncoloured(s.but(Omega=SMALL * s.Omega, q=s.P @ truth)) for s in (FULL_RANK, EXAMPLE)
    )
    run, point = runs.mixed(full), DiracLaw(truth)
    yield Trial("r in mixed, P of rank m", Sampled.of(run, "r"), point, N(truth, full.Sigma))
    yield Trial.of("θ in mixed, P of rank m", Sampled.of(run, "theta"), point)
    theta = Sampled.of(runs.mixed(few), "theta")
    yield Trial("θ in mixed, P of rank 2", theta, MeanLaw(truth), None)
    yield Trial.of("Pθ in mixed, P of rank 2", theta.portfolios(few.P), DiracLaw(few.q))


@result(
    "Remark 3.4",
    "Without views, M-BL learns from the features' direct effect alone",
    "Where no views are observed, the features act on θ only by observing it, and their effect on "
    "the views counts for nothing. So as Ω → ∞, θ is as in Theorem 3.2, whatever α, β and γ are.",
)
def remark_3_4(runs: Runs) -> Trials:
    s = EXAMPLE.but(Omega=LARGE * EXAMPLE.Omega)
    yield Trial.of("θ in mixed, Ω → ∞", Sampled.of(runs.mixed(s), "theta"), N(*slp_posterior(s)))


RESULTS = (
    *(theorem_2_1, lemma_2_1, remark_3_1, theorem_3_1),
    *(corollary_3_1_1, remark_3_2, remark_3_3, remark_3_4),
)
