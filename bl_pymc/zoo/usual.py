"""The model that runs where none is named. The library, specs and the command all ask here."""

from collections.abc import Mapping, Sequence
from typing import Any

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.estimation.settings import ANCHORED
from bl_pymc.estimation.sources.record import SourceRecord
from bl_pymc.omega import Sources
from bl_pymc.omega.base import OmegaPrior
from bl_pymc.omega.latent import LatentPrior
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.problem.describe import prior_name
from bl_pymc.zoo.blb import Blb
from bl_pymc.zoo.mixed import Mixed

MOST_LATENT_VIEWS = 600  # with one for each asset, fiv takes minutes
_OF_LATENT_VIEWS = ("omega", "feedback", "asset_features")


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not a {type(problem).__name__}.")


def has_log(problem: Problem) -> bool:
    """It has no record until a source has spoken."""
    return problem.arrays.record is not None or "log" in problem.provenance


def states_returns(problem: Problem) -> bool:
    views = problem.arrays.views
    return has_log(problem) or (views is not None and views.q is not None)


def usual_model(problem: Problem, options: Mapping[str, Any]) -> str:
    """`blb` for views that state returns, and for a log. Otherwise the features speak.

    The option `omega` may be the list of priors that are to be compared.
    """
    require_problem(problem)
    arrays, priors = problem.arrays, options.get("omega") or problem.omega
    if states_returns(problem):
        learns = arrays.record is not None and not arrays.record.is_short
        has_scores = learns and isinstance(arrays.record, SourceRecord) and arrays.record.live.any()
        if arrays.views is None and not has_scores and isinstance(priors, list | tuple):
            return instead_of_blb("fiv", "no view of the log is live for the priors to weigh")
        assets = arrays.assets if has_log(problem) else ()
        return for_stated_views({**options, "omega": priors}, "fiv", learns=learns, assets=assets)
    is_asked = any(options.get(key) is not None for key in _OF_LATENT_VIEWS)
    asks_for_fiv = is_asked or arrays.views or arrays.macro or problem.omega
    is_anchored = prior_name(problem.provenance) in ANCHORED or "assumptions" in problem.provenance
    if is_anchored and not asks_for_fiv:
        return "blb"  # with no views there are to be no bets, which features would make
    if asks_for_fiv or not arrays.features or len(arrays.assets) <= MOST_LATENT_VIEWS:
        return "fiv"
    notify(
        f"The model is mixed, in which the features inform θ directly: fiv would need a latent "
        f"view on each of {len(arrays.assets):,} assets. Name a model to choose for yourself."
    )
    return "mixed"


def for_stated_views(
    options: Mapping[str, Any], otherwise: str, *, learns: bool, assets: Sequence[str] = ()
) -> str:
    """`blb`, unless an option that it lacks shows that the caller means the model `otherwise`.

    It lacks a few more where it `learns` from a log. Beside a log, whose views come and go, a prior
    with a number for each of the `assets` speaks of latent views.
    """
    asked = [key for key, value in options.items() if not is_idle(key, value)]
    lacking = [k for k in asked if k in Options.__annotations__ and k not in Blb.takes_options]
    mixed = ", or name the model mixed" * (set(lacking) <= set(Mixed.takes_options))
    if lacking:
        why, cure = f"blb has no option {listing(lacking)}", f"leave that out{mixed}"
    elif learns and (lacking := _foreign_to_logs(options)):
        why = f"blb cannot learn from a log under {listing(lacking)}"
        cure = "leave that out, or take the views as stated with omega='point_mass'"
    elif assets and _is_by_asset(options.get("omega"), assets):
        why, cure = "omega has a number for each asset", "give it one number for all views"
    else:
        return Blb.name
    return instead_of_blb(otherwise, f"{why}. To use them, {cure}")


def instead_of_blb(model: str, why: str) -> str:
    notify(f"The model is {model}, which does not use the views' returns, because {why}.")
    return model


def is_idle(key: str, value: Any) -> bool:
    """Whether it is an option that is off. feedback=False is not: it asks for the cut."""
    is_off = value is None or (value is False and key != "feedback")
    return is_off and key in Options.__annotations__


def _is_by_asset(priors: Any, assets: Sequence[str]) -> bool:
    priors = priors if isinstance(priors, list | tuple) else [priors]
    values = [v for p in priors if isinstance(p, OmegaPrior) for v in p.to_dict().values()]
    return any(
        set(value) == set(assets) if isinstance(value, dict) else len(value) == len(assets)
        for value in values
        if isinstance(value, dict | list)
    )


def _foreign_to_logs(options: Mapping[str, Any]) -> list[str]:
    priors = options.get("omega") or Sources()
    priors = priors if isinstance(priors, list | tuple) else [priors]
    # A track record suits no other model either, so it is left to blb's own error.
    latent = [p for p in priors if isinstance(p, LatentPrior) and not p.rates_sources]
    found = ["tau_prior"] * bool(latent and options.get("tau_prior"))
    for prior in latent:
        try:
            Sources(**prior.on_sources())
        except InputError:
            found.append(f"this {prior.family} prior")
    return found
