"""The models: `Model`, which answers for each of them, and the registry of the paper's."""

from typing import Any, Unpack

from bl_pymc.errors import InputError, listing, require_known
from bl_pymc.options import Options, check_values
from bl_pymc.problem import Problem
from bl_pymc.zoo.blb import Blb
from bl_pymc.zoo.classical import Classical
from bl_pymc.zoo.fiv import Fiv
from bl_pymc.zoo.fiv_t import FivT
from bl_pymc.zoo.mixed import Mixed
from bl_pymc.zoo.model import Model
from bl_pymc.zoo.slp import Slp
from bl_pymc.zoo.usual import require_problem, usual_model

__all__ = ["MODELS", "Model", "lookup", "resolve", "usual_model"]

MODELS: dict[str, Model] = {
    model.name: model for model in (Classical(), Blb(), Mixed(), Slp(), Fiv(), FivT())
}


def lookup(model: Any) -> Model:
    """The model of that name, or the `Model` itself."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        raise InputError(
            f"A model is a name or a bl.Model, not a {type(model).__name__}. Wrap a function that "
            "builds a network as bl.Model(name, function), or give a pm.Model to bl.sample."
        )
    require_known(model, MODELS, "model")
    return MODELS[model]


def resolve(model: str | Model | None, problem: Problem, **options: Unpack[Options]) -> Model:
    """The model, or else the usual one, bound to a problem and to checked options."""
    found = lookup(usual_model(problem, options) if model is None else model)
    require_problem(problem)
    for key, value in options.items():
        require_known(key, Options.__annotations__, "option")
        if Options.__annotations__[key] is bool and not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        if value is not None and value is not False and key not in found.takes_options:
            takers = [name for name, other in MODELS.items() if key in other.takes_options]
            raise InputError(f"{key} does not apply to {found.name}, only to {listing(takers)}.")
    check_values(options, problem)
    return found.bind(problem, options)
