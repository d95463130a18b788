"""The pooled regression behind the adaptive preset's f and Ω^F."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError, checked_keywords, require_known
from bl_pymc.estimation.pooled.forecast import regression_of
from bl_pymc.estimation.pooled.shrinkage import PRIORS, SLAB_NU, Regression
from bl_pymc.networks.coordinates import Standardised, guided
from bl_pymc.networks.gaussian import solve
from bl_pymc.problem import Problem


@checked_keywords
def regression(problem: Problem, *, shrinkage: str = "normal", macro: bool = False) -> pm.Model:
    """One β for all assets and all past dates, as a model for `pm.sample`::

        worth ~ HalfCauchy                   one for each group of features
        βⱼ ~ N(0, (worth · unitⱼ)²)          or a regularised horseshoe about that scale
        r − θ₀ ~ N(Xβ, Σ) on all past dates  observed through Σₜ XᵀΣ⁻¹(r − θ₀)
        f = θ₀ + Xβ

    With `macro=True` the regressors are the macro series instead of the asset features.
    """
    found = regression_of(problem.arrays, macro)
    if not found.names:
        raise InputError("The prices are too short for the regression to have any data.")
    with pm.Model(coords={"asset": problem.arrays.assets}) as model:
        theta0 = pm.Data("theta0", problem.arrays.prior_mean, dims="asset")
        pooled_forecast(found, theta0, shrinkage)
    return model


def pooled_forecast(
    found: Regression, theta0: TensorVariable, shrinkage: str = "normal", suffix: str = ""
) -> TensorVariable:
    """f = θ₀ + Xβ, with β's nodes added to the model in context."""
    require_known(shrinkage, PRIORS, "shrinkage")
    if not found.names:
        return theta0
    model, feature, group = pm.modelcontext(None), f"feature{suffix}", f"group{suffix}"
    model.add_coords({feature: found.names, group: found.group_names})

    def data(name: str) -> TensorVariable:
        return pm.Data(f"{name}{suffix}_value", getattr(found, name))

    X, gram, noise, moment, strength = map(data, ("design", "gram", "noise", "moment", "strength"))
    worth = pm.HalfCauchy(f"worth{suffix}", data("prior_scale"), dims=group)
    scale = worth[data("group_index")] * data("share")
    if shrinkage == "horseshoe":
        scale *= pm.HalfCauchy(f"local{suffix}", 1, dims=feature)
        scale /= pt.sqrt(1 + scale**2 / pm.InverseGamma(f"slab{suffix}", SLAB_NU / 2, SLAB_NU / 2))
    sd = scale / strength
    beta = model.register_rv(
        guided(pm.Normal.dist(0, sd), *_given_scale(sd, gram, noise, moment)),
        f"beta{suffix}",
        dims=(feature,),
        default_transform=Standardised(),
    )
    pm.MvNormal(f"moment{suffix}", gram @ beta, noise, observed=moment, dims=feature)
    return pm.Deterministic(f"forecast{suffix}", theta0 + X @ beta, dims="asset")


def _given_scale(
    sd: TensorVariable, gram: TensorVariable, noise: TensorVariable, moment: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """β's mean and covariance given its prior's scale, as coordinates for the sampler.

    A centred β has a funnel where a feature is worthless, and a non-centred one where it is strong.
    """
    weighted, outer, eye = solve(noise, gram).T, pt.outer(sd, sd), pt.eye(sd.shape[0])
    covariance = outer * solve(eye + outer * (weighted @ gram), eye)
    return covariance @ (weighted @ moment), covariance
