"""The model that runs where none is named. The library, specs and the command all ask here."""

from collections.abc import Mapping
from typing import Any

from bl_pymc.errors import InputError, listing, notify
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.zoo.blb import Blb
from bl_pymc.zoo.mixed import Mixed

MOST_LATENT_VIEWS = 600  # with one for each asset, fiv takes minutes
_OF_LATENT_VIEWS = ("omega", "feedback", "asset_features")


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, not a {type(problem).__name__}.")


def usual_model(problem: Problem, options: Mapping[str, Any]) -> str:
    """`blb` for views that state returns, and for a log. Otherwise the features speak."""
    require_problem(problem)
    arrays = problem.arrays
    has_log = arrays.record is not None or "log" in problem.provenance
    if has_log or (arrays.views is not None and arrays.views.q is not None):
        return for_stated_views(options, "fiv")
    is_asked = any(options.get(key) is not None for key in _OF_LATENT_VIEWS)
    asks_for_fiv = is_asked or arrays.views or arrays.macro or problem.omega
    if asks_for_fiv or not arrays.features or len(arrays.assets) <= MOST_LATENT_VIEWS:
        return "fiv"
    notify(
        f"The model is mixed, in which the features inform θ directly: fiv would need a latent "
        f"view on each of {len(arrays.assets):,} assets. Name a model to choose for yourself."
    )
    return "mixed"


def for_stated_views(options: Mapping[str, Any], otherwise: str) -> str:
    """`blb`, unless an option that it lacks shows that the caller means the model `otherwise`."""
    lacking = [
        key
        for key, value in options.items()
        if key in Options.__annotations__ and key not in Blb.takes_options
        # feedback=False asks for the cut. Any other option that is off asks for nothing.
        if value is not None and (value is not False or key == "feedback")
    ]
    if not lacking:
        return Blb.name
    mixed = ", or name the model mixed" * (set(lacking) <= set(Mixed.takes_options))
    notify(
        f"The model is {otherwise}, which does not use the views' returns, because blb has no "
        f"option {listing(lacking)}. To use them, leave that out{mixed}."
    )
    return otherwise
