"""The options that models take: their names, their checks, and their form as plain data."""

from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError
from bl_pymc.omega import OmegaPrior, ScalePrior, from_dict
from bl_pymc.omega.fixed import FixedPrior
from bl_pymc.omega.latent import LatentPrior
from bl_pymc.problem import Problem

MOST_ASSETS_OF_LATENT_SIGMA = 60


class Options(TypedDict, total=False):
    """What may vary within a model. Each model lists the options that it takes."""

    omega: OmegaPrior | None  # in place of the problem's prior on Ω, or the model's default
    feedback: bool  # fiv: the joint posterior, instead of Theorem 3.3's cut one
    asset_features: bool  # fiv: asset features observe θ, while macro series drive the views
    learn_features: bool  # sample α and β, instead of plugging in their estimates
    shrinkage: str | None  # of the pooled β under learn_features: "normal" or "horseshoe"
    tau_prior: ScalePrior | None  # a prior on √τ, scaled by default to the problem's
    returns_nu: float | None  # Student-t returns, still with covariance Σ
    latent_sigma: bool | float  # Σ is inverse-Wishart, and worth so many returns, or the estimate's
    nu: float | None  # fiv-t: ν′, by default m + 2
    psi: Any  # fiv-t: Ψ′, from which Ω₀ is then solved


def check_values(options: Mapping[str, Any], problem: Problem) -> None:
    arrays, prior = problem.arrays, options.get("omega") or problem.omega
    if prior is not None and not isinstance(prior, FixedPrior | LatentPrior):
        raise InputError(f"omega must be a prior, such as omega.HalfCauchy(), not {prior!r}.")
    if options.get("returns_nu") not in (None, np.inf):
        labels.number(options["returns_nu"], "For returns to have a variance, returns_nu", above=2)
    if (latent := options.get("latent_sigma")) is not None and latent is not False:
        if latent is True and arrays.observations is None:
            raise InputError("Say how many returns the covariance is worth: latent_sigma=120.")
        if latent is not True:
            labels.number(latent, "latent_sigma, a number of returns,", above=2)
        if (m := len(arrays.assets)) > MOST_ASSETS_OF_LATENT_SIGMA:
            most = MOST_ASSETS_OF_LATENT_SIGMA
            raise InputError(f"latent_sigma keeps a {m} × {m} matrix a draw: the limit is {most}.")
    if options.get("nu") is not None:
        labels.number(options["nu"], "For Σ′ to have a mean, nu", above=len(arrays.assets) + 1)
    if (tau_prior := options.get("tau_prior")) is not None:
        if not isinstance(tau_prior, ScalePrior):
            raise InputError("tau_prior must be a per-view family, such as omega.LogNormal().")
        labels.number(tau_prior.scale or 1, "The scale of tau_prior", above=0)


def plain_options(options: Options) -> dict[str, Any]:
    """The options that are set, with priors as plain data."""
    return {
        key: value.to_dict() if isinstance(value, OmegaPrior) else value
        for key, value in options.items()
        if value is not None
    }


def revived_options(
    plain: Mapping[str, Any], prior: Callable[[Any], OmegaPrior] = from_dict
) -> dict[str, Any]:
    """The inverse of `plain_options`."""
    options = dict(plain)
    for key in options.keys() & {"omega", "tau_prior"}:
        options[key] = prior(options[key])
    if isinstance(options.get("psi"), dict):
        options["psi"] = pd.DataFrame(options["psi"])
    return options
