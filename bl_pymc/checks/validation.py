"""NUTS against `reference`: each is the other's check."""

import warnings
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from bl_pymc.checks.agreement import agreement, with_verdict
from bl_pymc.errors import InputError, Notice, notify, require_known
from bl_pymc.inference.settings import DRAWS, Sampler
from bl_pymc.omega import InverseGamma, InverseWishart, LogNormal, OmegaPrior, TrackRecord
from bl_pymc.problem import Problem
from bl_pymc.reference.integration import integrate, scalar_prior
from bl_pymc.reference.mixture import ThinWeightsError, closed_form, draw_variant
from bl_pymc.results.posterior import Posterior
from bl_pymc.variant import Variant, resolve
from bl_pymc.zoo import Options

FORMS = ("explicit", "default")
LATENTS = (
    *("q", "omega", "tau", "covariance", "forecast", "source_sd", "source_bias"),
    *("source_skill", "source_annual_bias", "source_annual_sd", "active_sd"),
)
REFERENCE_DRAWS = 20_000
LIGHT_TAILS = 10  # degrees of freedom; with fewer, a variance's own error is unreliable


def validate(
    problem: Problem,
    model: str = "fiv",
    *,
    forms: Sequence[str] = FORMS,
    seed: int = 0,
    draws: int = DRAWS,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Sample a model by NUTS, and compare it with the closed form or the exact sampler.

    "default" is what `sample` runs, which has the conjugate algebra inside it. "explicit" is the
    centred network, which has none. Where the priors would make that a funnel, it is run under
    lighter ones, which the `prior` column names. "whole", on request, is the default network as
    `pm.sample` sees it: the figure's densities under your own priors. It is slow to compile.

    Both sides start from one aligned problem, so this does not check how inputs were converted.

    Returns one row per statistic. `z` is the gap in Monte Carlo standard errors, and `agrees`
    says whether it is within `limit`, which a correct sampler passes on all rows 999 times in
    1000. `converged` is the verdict of that form's diagnostics.
    """
    from bl_pymc.inference.sampling import build, run

    variant, tables = resolve(model, problem, **options), []
    for form in [forms] if isinstance(forms, str) else forms:
        require_known(form, (*FORMS, "whole"), "form")
        explicit = form == "explicit"
        if explicit and (obstacle := _obstacle_to_centring(variant)):
            notify(f"{obstacle}, so the explicit form is not checked.")
            continue
        tested = _without_funnels(variant) if explicit else variant
        sampler = Sampler(seed, draws, target_accept=0.95 if explicit else 0.9)
        posterior = run(build(tested, explicit), sampler, whole=form == "whole")
        table = against_reference(posterior, seed)
        table.insert(0, "prior", _priors(tested))
        table.insert(0, "form", form)
        tables.append(table.assign(converged=posterior.diagnostics.ok))
    if not tables:
        raise InputError('No form could be checked. Ask for forms="default".')
    table = pd.concat(tables, ignore_index=True)
    return with_verdict(table, np.where(table["z"] == 0, np.inf, 0))


def against_reference(
    posterior: Posterior, seed: int = 0, variant: Variant | None = None
) -> pd.DataFrame:
    """A run against the reference for its own model, or for `variant`."""
    variant, trace = variant or posterior._variant, posterior._draws
    exact = closed_form(variant) or (integrate(variant) if scalar_prior(variant) else None)
    try:
        draws = draw_variant(variant, REFERENCE_DRAWS, np.random.default_rng(seed))
    except ThinWeightsError as error:
        raise ThinWeightsError(
            f"There is no reference to check this against. {error} "
            "Check a problem with fewer views, or use calibrate."
        ) from None
    arrays, options = variant.arrays, variant.options

    df = variant.nu - len(arrays.assets) + 1 if variant.name == "fiv-t" else np.inf
    light = df >= LIGHT_TAILS and not options.get("tau_prior") and not variant.crowd
    light_returns = light and (variant.returns_nu or np.inf) >= LIGHT_TAILS
    light_returns &= (variant.sigma_observations or np.inf) >= LIGHT_TAILS
    predictive = exact and exact.predictive(arrays.covariance)
    sd = np.sqrt(np.diag(arrays.prior_covariance).min())
    tables = [
        agreement(trace, "theta", exact, draws, moments=light, rounding=1e-9 * sd),
        agreement(trace, "r", predictive, draws, moments=light_returns),
    ]
    for name in LATENTS:
        if name in trace and name in draws.values:
            tables.append(agreement(trace, name, None, draws, moments=False))
    table = pd.concat(tables, ignore_index=True)

    sizes = table["statistic"].map({"mean": sd, "variance": sd**2, "covariance": sd**2})
    return with_verdict(table, 1e-9 * sizes.fillna(0))


def _obstacle_to_centring(variant: Variant) -> str | None:
    if variant.has_certain_view:
        return "A certain view has no density"
    return "Pooled sources make a funnel under any prior on Ω" if variant.crowd else None


def _without_funnels(variant: Variant) -> Variant:
    """The same model, with priors that keep every scale well away from zero and infinity."""
    options, prior = variant.options.copy(), variant.omega_prior
    if variant.omega_scale is not None and not _is_tame(prior):
        scale = prior.to_dict().get("scale")
        options["omega"] = InverseGamma(8, scale=scale)
        if isinstance(prior, InverseWishart):
            options["omega"] = InverseWishart(len(variant.omega_scale) + 15, scale=scale)
    if (tau_prior := options.get("tau_prior")) and not _is_tame(tau_prior):
        options["tau_prior"] = LogNormal(0.2, scale=tau_prior.scale)
    m = len(variant.arrays.assets)
    if variant.name == "fiv-t" and variant.nu < m + 20:
        if (psi := options.get("psi")) is not None:
            options["psi"] = np.multiply(psi, 19 / (variant.nu - m - 1))
        options["nu"] = m + 20
    with warnings.catch_warnings(action="ignore", category=Notice):
        return resolve(variant.name, variant.problem, **options)


def _is_tame(prior: OmegaPrior) -> bool:
    match prior:
        case InverseGamma(alpha=alpha):
            return alpha >= 8
        case LogNormal(sigma=sigma):
            return sigma <= 0.2
    return isinstance(prior, TrackRecord)


def _priors(variant: Variant) -> str:
    parts = [f"Ω ~ {variant.omega_prior}" if variant.views else "no views"]
    if tau_prior := variant.options.get("tau_prior"):
        parts.append(f"√τ ~ {tau_prior}")
    if variant.name == "fiv-t":
        parts.append(f"ν′ = {variant.nu:g}")
    return ", ".join(parts)
