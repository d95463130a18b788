"""Checks on what a user's own functions and networks give."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from bl_pymc import labels
from bl_pymc.errors import InputError, NoViewsError, listing, notify, suggest
from bl_pymc.labels import Array
from bl_pymc.omega.latent import LatentPrior
from bl_pymc.problem import Problem
from bl_pymc.problem.labelled import LabelledViews
from bl_pymc.reference.gaussian import Moments
from bl_pymc.threads import GLOBALS
from bl_pymc.variant import Variant

if TYPE_CHECKING:
    import pymc as pm

ADD_THETA = (
    'Give pm.Model coords={"asset": problem.assets}, and add the mean excess return of each asset '
    'as a node: pm.MvNormal("theta", ..., dims="asset"), or a pm.Deterministic of that name.'
)
UNNAMED = "custom"  # the name of a network that comes without a `Model`
MOST_EQUATIONS = 12
ABSURD = 3  # a mean return per year


def check_arguments(name: Any, build: Any, reference: Any) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A Model takes its name first, as in Model('mine', build), not {name!r}.")
    if not callable(build):
        raise InputError(
            f"A Model needs a function from a problem to a pm.Model, not a {type(build).__name__}. "
            "To sample a network that is already built, use bl.sample(model, problem=problem)."
        )
    if reference is not None and not callable(reference):
        raise InputError("reference must be a function from a problem to θ's mean and covariance.")


def absent(problem: Problem) -> pm.Model:
    """Stands in for the function of a model whose draws are all that there is."""
    raise InputError("Only the draws of this model are at hand, and not its code.")


def run(function: Callable[[Problem], Any], problem: Problem, what: str) -> Any:
    """Any other error is left as it is, since its traceback leads to the user's own line."""
    try:
        with GLOBALS:
            return function(problem)
    except AttributeError as error:
        of_views = error.obj is None and error.name in [f.name for f in fields(LabelledViews)]
        if of_views and problem.arrays.views is None:
            raise NoViewsError(f"{what} reads problem.views, and this problem has none.") from error
        raise


def checked_nodes(model: pm.Model, name: str, variant: Variant) -> dict[str, str]:
    """Each node's equation, once the network is known to have θ over the problem's assets."""
    import pymc as pm

    if not isinstance(model, pm.model.core.BaseModel):
        raise InputError(f"The function of {name} must return a pm.Model, not {model!r}.")
    latent, assets = [node.name for node in model.unobserved_RVs], variant.arrays.assets
    if "theta" not in latent:
        why = (
            " It is observed or fixed." if "theta" in model.named_vars else suggest("theta", latent)
        )
        raise InputError(f"The network has no latent node 'theta'.{why} {ADD_THETA}")
    for node in {"theta", "r"} & set(latent):
        shape, dims = model[node].type.shape, model.named_vars_to_dims.get(node) or [None]
        asset_order(node, shape, model.coords.get(dims[0]), assets)
    if not model.free_RVs:
        raise InputError(f"The network of {name} has no free node, so there is nothing to sample.")
    for remark in _remarks(model, name, variant):
        notify(remark)
    past = [node for node in [*model.observed_RVs, *model.potentials] if node.name != "r"]
    nodes = [*model.unobserved_RVs, *past]  # an r among them is one of next returns
    return {node.name: _equation(node, model) for node in nodes}


def _remarks(model: pm.Model, name: str, variant: Variant) -> Iterator[str]:
    """What the problem holds that the network is likely to miss."""
    if (views := variant.views) is None:
        return
    if isinstance(prior := variant.omega_prior, LatentPrior) and "omega" not in model.named_vars:
        yield (
            f"{name} has no node 'omega', so it can use only the scale of the {prior.family} "
            "prior. To sample Ω under it, take Ω from bl.networks.view_covariance(problem)."
        )
    unstated = (
        list(compress(views.names, np.isnan(views.q))) if views.q is not None else views.names
    )
    if unstated and any(node.endswith("_unobserved") for node in model.named_vars):
        yield (
            f"problem.views.q is NaN for {listing(unstated)}. PyMC imputes that, so those views "
            f"say nothing in {name}. An inequality's bound is in views.at_least or views.at_most."
        )
    if variant.has_certain_view:
        certain = listing(compress(views.names, variant.certain))
        yield f"problem.views.sd is 0 for {certain}, and a likelihood needs an sd above 0."


def remark_on_draws(theta: Array, variant: Variant) -> None:
    """`theta` is (draws, assets)."""
    arrays, mean = variant.arrays, np.median(np.abs(theta.mean(axis=0)))
    year, sd = arrays.periods_per_year, np.sqrt(np.median(arrays.covariance.diagonal()))
    if mean * year > ABSURD * max(1, sd * year**0.5):
        notify(
            f"θ comes to {mean * year:.0%} a year for the median asset. It must be a return per "
            f"{variant.problem.unit}, as all the problem's numbers are, with 5% as 0.05."
        )


def asset_order(
    node: str, shape: Sequence[int | None], coords: Any, assets: Sequence[str]
) -> list[int]:
    """Where each of `assets` is along a node. One without labels is in their order."""
    what = f"The node {node!r} must have one entry for each of the problem's {len(assets)} assets"
    fix = ADD_THETA if node == "theta" else "It stands for their next returns: rename any other."
    if len(shape) != 1:
        raise InputError(f"{what}, but it has {len(shape)} dimensions. {fix}")
    own = [] if coords is None else [str(label) for label in coords]
    if sorted(own) == sorted(assets):
        return [own.index(asset) for asset in assets]
    if own != [str(i) for i in range(len(own))]:
        lacking, foreign = [a for a in assets if a not in own], [a for a in own if a not in assets]
        faults = [f"lacks {listing(lacking)}"] * bool(lacking)
        faults += [f"has {listing(foreign)}"] * bool(foreign)
        raise InputError(f"{what}, but it {' and '.join(faults) or 'repeats some'}. {fix}")
    if (size := len(own) or shape[0]) not in (None, len(assets)):
        raise InputError(f"{what}, but it has {size}. {fix}")
    return list(range(len(assets)))


def checked_moments(stated: Any, assets: Sequence[str], what: str) -> Moments:
    if hasattr(stated, "covariance"):
        stated = stated.mean, stated.covariance
    if not isinstance(stated, tuple | list) or len(stated) != 2:
        raise InputError(f"{what} must return a pair: θ's mean, and its covariance.")
    mean = labels.vector(stated[0], assets, f"{what}: its mean")
    return Moments(mean, labels.matrix(stated[1], assets, assets, f"{what}: its covariance"))


def usable(moments: Moments, what: str) -> Moments:
    """`validate` takes any moments, as a wrong one should fail its table. Weights cannot."""
    covariance, rounding = moments.covariance, 1e-8 * np.abs(moments.covariance).max()
    if np.abs(covariance - covariance.T).max() > rounding:
        raise InputError(f"{what}: its covariance is not symmetric.")
    if np.linalg.eigvalsh(covariance)[0] < -rounding:
        raise InputError(f"{what}: its covariance gives some portfolio a negative variance.")
    return moments


def some_equations(nodes: Mapping[str, str]) -> list[str]:
    rest = len(nodes) - MOST_EQUATIONS
    return [*nodes.values()][:MOST_EQUATIONS] + [f"and {rest} more nodes"] * (rest > 0)


def _equation(node: Any, model: pm.Model) -> str:
    from pytensor.graph.traversal import ancestors

    named = {*model.unobserved_RVs, *model.observed_RVs} - {node}
    parents = listing(sorted(v.name for v in ancestors([node], blockers=named) if v in named), 4)
    if node not in model.basic_RVs:
        kind = "potential" if node in model.potentials else "function"
        return f"{node.name}: a {kind} of {parents or 'data'}"
    law = getattr(node.owner.op, "_print_name", [type(node.owner.op).__name__])[0]
    given, observed = f" | {parents}" * bool(parents), ", observed" * (node in model.observed_RVs)
    return f"{node.name}{given} ~ {law}{observed}"
