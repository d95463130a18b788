"""The pooled regression behind the adaptive preset's f and Ω^F."""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError, checked_keywords, require_known
from bl_pymc.estimation.pooled.forecast import regression_of
from bl_pymc.estimation.pooled.shrinkage import PRIORS, SLAB_NU, Regression
from bl_pymc.networks.gaussian import identity_like, inverse_root, solve
from bl_pymc.networks.reparametrisation import reparametrised
from bl_pymc.problem import Problem


@checked_keywords
def regression(problem: Problem, *, shrinkage: str = "normal", macro: bool = False) -> pm.Model:
    """Build the regression of returns on features, to see which features forecast them.

    It has one coefficient β for each feature, shared by all assets and all past dates::

        worth ~ HalfCauchy                   the shrinkage scale of each group of features
        βⱼ ~ N(0, (worth · unitⱼ)²)          or a regularised horseshoe about that scale
        r − θ₀ ~ N(Xβ, Σ) on all past dates  observed through Σₜ XᵀΣ⁻¹(r − θ₀)
        f = θ₀ + Xβ

    Parameters
    ----------
    problem : Problem
        One that was built from prices under the adaptive preset, which is the default.
    shrinkage : {"normal", "horseshoe"}, default "normal"
        The prior on β. The horseshoe suits many features of which few matter.
    macro : bool, default False
        If True, the regressors are the macro series instead of the asset features.

    Returns
    -------
    pymc.Model
        A model for `pymc.sample`. Its node `forecast` is f, in excess returns per period.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> model = bl.networks.regression(bl.Problem.from_prices(bl.datasets.prices()))
    >>> [node.name for node in model.free_RVs]
    ['worth', 'beta']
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
    by_group = pm.HalfCauchy(f"worth{suffix}", data("prior_scale"), dims=group)
    scale = by_group[data("group_index")] * data("share")
    if shrinkage == "horseshoe":
        scale *= pm.HalfCauchy(f"local{suffix}", 1, dims=feature)
        scale /= pt.sqrt(1 + scale**2 / pm.InverseGamma(f"slab{suffix}", SLAB_NU / 2, SLAB_NU / 2))
    sd = scale / strength
    placement = _given_scale(sd, gram, noise, moment)
    beta = reparametrised(f"beta{suffix}", pm.Normal.dist(0, sd), feature, *placement)
    pm.MvNormal(f"moment{suffix}", gram @ beta, noise, observed=moment, dims=feature)
    return pm.Deterministic(f"forecast{suffix}", theta0 + X @ beta, dims="asset")


def _given_scale(
    sd: TensorVariable, gram: TensorVariable, noise: TensorVariable, moment: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """β's mean and a root of its covariance, given its prior's scale: what NUTS moves it by.

    A centred β has a funnel where a feature is worthless, and a non-centred one where it is strong.
    """
    weighted = solve(noise, gram).T
    root = sd[:, None] * inverse_root(identity_like(gram) + pt.outer(sd, sd) * (weighted @ gram))
    return root @ (root.T @ (weighted @ moment)), root
