"""The table of models."""

from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from bl_pymc.omega import HalfCauchy, InverseGamma, OmegaPrior, PointMass
from bl_pymc.omega.latent import ScalePrior


class Options(TypedDict, total=False):
    """What may vary within a model. `MODELS` lists the options that each one takes."""

    omega: OmegaPrior | None  # in place of the problem's prior on Ω, or the model's default
    feedback: bool  # fiv: the joint posterior, instead of Theorem 3.3's cut one
    asset_features: bool  # fiv: asset features observe θ, while macro series drive the views
    learn_features: bool  # sample α and β, instead of plugging in their estimates
    shrinkage: str | None  # of the pooled β under learn_features: "normal" or "horseshoe"
    tau_prior: ScalePrior | None  # a prior on √τ, scaled by default to the problem's
    returns_nu: float | None  # Student-t returns, still with covariance Σ
    latent_sigma: bool | float  # Σ is inverse-Wishart, and worth so many returns, or the window's
    nu: float | None  # fiv-t: ν′, by default m + 2
    psi: Any  # fiv-t: Ψ′, from which Ω₀ is then solved


@dataclass(frozen=True)
class Entry:
    title: str
    views: Literal["observed", "implied", "forecast"]  # q is given, follows θ, or follows f
    features_observe_theta: bool
    default_omega: OmegaPrior
    options: tuple[str, ...]


_COMMON = ("omega", "returns_nu", "latent_sigma", "tau_prior")
_LEARNT = (*_COMMON, "learn_features", "shrinkage")
MODELS = {
    "classical": Entry("Classical Black-Litterman", "observed", False, PointMass(), _COMMON),
    "blb": Entry("Black-Litterman-Bayes", "observed", False, PointMass(), _COMMON),
    "mixed": Entry("Mixed-effect Black-Litterman", "observed", True, PointMass(), _LEARNT),
    "slp": Entry("Shared latent parametrisation", "implied", True, InverseGamma(), _LEARNT),
    "fiv": Entry(
        "Feature-influenced views",
        "forecast",
        False,
        HalfCauchy(),
        (*_LEARNT, "feedback", "asset_features"),
    ),
    "fiv-t": Entry(
        "Feature-influenced views, Student-t approximation",
        "forecast",
        False,
        PointMass(),
        ("omega", "returns_nu", "latent_sigma", "nu", "psi"),
    ),
}
