"""The normal form of a prior that is known only as PyMC code.

It goes by the prior's log density where it can, since forward draws would ignore potentials, data
and a transform such as `ordered`, and could not reach far into a tail. They then only say where to
start. A prior with no such density, as when a node has an atom, is left to its forward draws.
"""

import warnings
from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph import FunctionGraph, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError, listing
from bl_pymc.labels import Array
from bl_pymc.omega.normal_form import Nodes, NormalForm, diagonals
from bl_pymc.smc.standardisation import Standardisation

FORWARD_DRAWS = 2000


def normal_form_of(model: pm.Model, omega: TensorVariable, title: str) -> NormalForm:
    k, values = len(model.coords["view"]), model.value_vars
    names, nobody = ["omega", *(rv.name for rv in model.free_RVs)], np.empty((k, 0), np.intp)
    *forward, drawn = _forward_draws(model, omega)
    if not (diagonals(drawn) >= 0).all():
        raise InputError(f"{title} gave a variance that is negative or NaN.")
    if not values:
        return NormalForm(0, lambda z: {"omega": drawn[[0] * len(z)]}, nobody)

    flat = np.hstack([x.reshape(FORWARD_DRAWS, -1) for x in forward], dtype=float)
    is_whole = np.repeat(
        [v in model.discrete_value_vars for v in values], [x[0].size for x in forward]
    )
    at = _density(model, omega, [x.shape[1:] for x in forward])
    if at is None or _has_atoms(flat[:, ~is_whole]):
        unseen = [node.name for node in model.potentials + model.observed_RVs]
        if unseen := unseen + ["a transform"] * bool(np.isnan(flat).any()):
            raise InputError(
                f"{title} has no exact sampler: it has no density to go by, and no forward draw "
                f"honours {listing(unseen)}. Sample it by NUTS."
            )

        def draw(n: int, rng: np.random.Generator) -> Nodes:
            found = pm.draw([omega, *model.free_RVs], max(n, 2), random_seed=rng)
            return {name: x[:n] for name, x in zip(names, found, strict=True)}

        return NormalForm(0, lambda z: {"omega": np.median(drawn, axis=0)[None]}, nobody, draw=draw)

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        standard = Standardisation.of_draws(lambda x: at(x)[0], flat, np.flatnonzero(is_whole))

    def nodes(z: Array) -> Nodes:
        x, correction = standard(z)
        logp, *found = at(x)
        return dict(zip(names, found, strict=True)) | {"log_weight": logp + correction}

    return NormalForm(len(is_whole), nodes, *_roles(nodes, len(is_whole)), True, np.inf)


def _forward_draws(model: pm.Model, omega: TensorVariable) -> list[Array]:
    """Of each free node, on the scale that a sampler moves it; then of Ω."""
    transforms = model.rvs_to_transforms
    free = [
        t.forward(rv, *rv.owner.inputs) if (t := transforms[rv]) else rv for rv in model.free_RVs
    ]
    with np.errstate(all="ignore"):
        return pm.draw([*free, omega], FORWARD_DRAWS, random_seed=0)


def _density(
    model: pm.Model, omega: TensorVariable, shapes: list[tuple[int, ...]]
) -> Callable[[Array], list[Array]] | None:
    """From a stack of points to the log density, Ω and each node. None if it will not serve."""
    values, ends = model.value_vars, np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    discrete = (model.values_to_rvs[value].owner.op for value in model.discrete_value_vars)
    if any(getattr(op, "ndim_supp", 0) for op in discrete):  # its entries cannot move one by one
        return None
    try:
        logp = FunctionGraph(outputs=[model.logp()], copy_inputs=False)
    except NotImplementedError:
        return None
    in2out(local_check_parameter_to_ninf_switch).rewrite(logp)
    outputs = [*logp.outputs, *model.replace_rvs_by_values([omega, *model.free_RVs])]
    stacks = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in values}
    stacked = vectorize_graph(outputs, stacks)
    function = pm.compile([*stacks.values()], stacked, on_unused_input="ignore")

    def at(x: Array) -> list[Array]:
        parts = zip(np.split(x, ends[:-1], axis=1), shapes, values, strict=True)
        with np.errstate(all="ignore"):
            found = function(*(p.reshape(-1, *s).astype(v.dtype) for p, s, v in parts))
        return [
            y if y.ndim > out.ndim else np.broadcast_to(y, (len(x), *y.shape))
            for y, out in zip(found, outputs, strict=True)
        ]

    return at


def _has_atoms(draws: Array) -> bool:
    """Whether some continuous entry takes one value again and again, as a censored node does."""
    ordered = np.sort(draws, axis=0)
    return bool((ordered[1:] == ordered[:-1]).any())


def _roles(nodes: Callable[[Array], Nodes], size: int) -> tuple[np.ndarray, list[int]]:
    """The normals that move one view's variance alone, by view; and the others that move any."""
    z = np.vstack([np.zeros(size), 3 * np.eye(size), -3 * np.eye(size)])
    variances = diagonals(nodes(z)["omega"])
    moves = ~np.isclose(variances[1:], variances[0], rtol=1e-9, atol=0)
    moves = moves[:size] | moves[size:]
    own = [np.flatnonzero(view & (moves.sum(axis=1) == 1)) for view in moves.T]
    by_view = np.array([each[: min(map(len, own))] for each in own], np.intp)
    return by_view, np.setdiff1d(np.flatnonzero(moves.any(axis=1)), by_view).tolist()
