"""The lemmas of appendices C and D."""

import numpy as np
from numpy.linalg import inv
from scipy.stats import multivariate_normal

from bl_pymc.checks.theorems.claims import Sampled, Trial, Trials, result
from bl_pymc.checks.theorems.example import ASSETS, EXAMPLE, FULL_RANK, LARGE
from bl_pymc.checks.theorems.latent_views import student_trial
from bl_pymc.checks.theorems.laws import MeanLaw
from bl_pymc.checks.theorems.runs import Runs
from bl_pymc.checks.theorems.stated_views import N, blb_posterior

WITHOUT_VIEWS = EXAMPLE.but(Omega=LARGE * EXAMPLE.Omega)
OBSERVATIONS = 30


@result(
    "Lemma C.1",
    "The prior mean by reverse optimisation",
    "Without views, the market weights w are the mean-variance optimum of r's predictive law "
    "when θ₀ = δ(Σ + Σ₀)w.",
)
def lemma_c_1(runs: Runs) -> Trials:
    s = WITHOUT_VIEWS
    r = Sampled.of(runs.blb(s.but(theta0=s.delta * (s.Sigma + s.Sigma0) @ s.w_cap)), "r")
    apart = r.values - r.values.mean(axis=(0, 1))
    precision = inv(np.cov(r.values.reshape(-1, len(ASSETS)).T, bias=True))
    best = precision @ r.values.mean(axis=(0, 1)) / s.delta
    # Each draw's influence on the optimum. Their mean is `best`, and their spread gives its error.
    weights = best + (r.values / s.delta - apart * (apart @ best)[..., None]) @ precision
    sampled = Sampled(weights, [f"w[{asset}]" for asset in ASSETS], r.runs)
    yield Trial.of("The optimal weights for r in blb, Ω → ∞", sampled, MeanLaw(s.w_cap))


@result(
    "Lemma D.1",
    "The integral of a product of two normal densities",
    "∫N(x; μ₁, Σ₁) N(x; μ₂, Σ₂) dx = N(μ₁; μ₂, Σ₁ + Σ₂). That is the mean of the second density "
    "over draws from the first, which here is θ's prior.",
)
def lemma_d_1(runs: Runs) -> Trials:
    s = WITHOUT_VIEWS
    mu_1, Sigma_1, mu_2, Sigma_2 = s.theta0, s.Sigma0, s.alpha_F + s.F @ s.beta_F, s.Sigma
    x = Sampled.of(runs.blb(s), "theta")
    density = multivariate_normal(mu_2, Sigma_2).pdf(x.values)
    integral = multivariate_normal(mu_2, Sigma_1 + Sigma_2).pdf(mu_1)
    sampled = Sampled(density[..., None], ["N(θ; μ₂, Σ₂)"], x.runs)
    yield Trial.of("The second density at θ in blb, Ω → ∞", sampled, MeanLaw(np.array([integral])))


@result(
    "Lemma D.2",
    "When θ's covariance may stand in for Ω",
    "Let θ be normal given Ω. Its law depends on Ω through its covariance alone if, and only if, "
    "any two Ω that give one covariance also give one mean. Here two views on one portfolio swap "
    "their variances, which keeps the covariance. It keeps the mean too only if the views agree.",
)
def lemma_d_2(runs: Runs) -> Trials:
    P, Omega = EXAMPLE.P[[0, 0]], np.diag([0.03, 0.09]) ** 2
    for title, q in (("agree, so the law stays", [0.09, 0.09]), ("differ, so it moves", [0.09, 0])):
        first = EXAMPLE.but(P=P, q=np.array(q), Omega=Omega)
        second = first.but(Omega=np.flip(Omega))
        (mu_1, Sigma), (mu_2, _) = blb_posterior(first), blb_posterior(second)
        one, other = (Sampled.of(runs.blb(s), "theta") for s in (first, second))
        change = Sampled(
            other.values - one.values, [f"Δ{name}" for name in one.names], [*one.runs, *other.runs]
        )
        law = N(mu_2 - mu_1, 2 * Sigma)  # the runs are independent
        yield Trial.of(f"θ in blb after the swap, less θ before. The views {title}", change, law)


@result(
    "Lemma D.3",
    "The marginal of the normal-inverse-Wishart",
    "If Σ′ ~ IW(Ψ′, ν′) and θ | Σ′ ~ N(μ′, Σ′), then θ is Student-t about μ′, with scale "
    "Ψ′/(ν′ − m + 1) and ν′ degrees of freedom.",
    "It has ν′ − m + 1 degrees of freedom, as the lemma's own proof finds before its last step.",
)
def lemma_d_3(runs: Runs) -> Trials:
    yield student_trial(runs, FULL_RANK, "theta", "θ in fiv-t")


@result(
    "Lemma D.4",
    "The maximum-likelihood α and β under correlated errors",
    "Let r = α + Fβ + ε with ε ~ N(0, Ωᶠ), and centre the observations of r and F on their means. "
    "The likelihood is greatest at β = (∑Fᵀ(Ωᶠ)⁻¹F)⁻¹ ∑Fᵀ(Ωᶠ)⁻¹r, and α = mean(r) − mean(F)β. "
    "Under flat priors the posterior is normal about that point, so NUTS finds it as a mean.",
)
def lemma_d_4(runs: Runs) -> Trials:
    s, rng = EXAMPLE, np.random.default_rng(0)  # the data are part of the example
    F = (s.F != 0) * rng.normal(0.5, 1, (OBSERVATIONS, *s.F.shape))
    errors = rng.normal(size=(OBSERVATIONS, len(ASSETS))) @ np.linalg.cholesky(s.Omega_F).T
    r = s.alpha + F @ s.beta + errors
    F_tilde, r_tilde = F - F.mean(axis=0), r - r.mean(axis=0)
    beta = inv(sum(F_l.T @ inv(s.Omega_F) @ F_l for F_l in F_tilde)) @ sum(
        F_l.T @ inv(s.Omega_F) @ r_l for F_l, r_l in zip(F_tilde, r_tilde, strict=True)
    )
    alpha, run = r.mean(axis=0) - F.mean(axis=0) @ beta, runs.regression(s, F, r)
    yield Trial.of("α in the regression", Sampled.of(run, "alpha"), MeanLaw(alpha))
    yield Trial.of("β in the regression", Sampled.of(run, "beta"), MeanLaw(beta))


RESULTS = (lemma_c_1, lemma_d_1, lemma_d_2, lemma_d_3, lemma_d_4)
