"""The normal form of a prior that is known only as PyMC code, by way of its log density.

Forward draws would ignore its potentials, its data and a transform such as `ordered`, and could
not reach far into a tail. They only say where to start.
"""

import warnings

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph import FunctionGraph, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.omega.nodes import by_view
from bl_pymc.omega.normal_form import Nodes, NormalForm
from bl_pymc.smc.space import Standardisation

FORWARD_DRAWS = 200
MODE = "FAST_COMPILE"  # NumPy is quick enough on a whole population, and takes no compiling


def normal_form_of(model: pm.Model, omega: TensorVariable, title: str) -> NormalForm:
    k, values = len(model.coords["view"]), model.value_vars
    *forward, drawn = _forward_draws(model, omega)
    if not ((drawn if drawn.ndim == 2 else drawn.diagonal(axis1=1, axis2=2)) >= 0).all():
        raise InputError(f"{title} gave a variance that is negative or NaN.")
    if not values:
        return NormalForm(0, lambda z: {"omega": drawn[[0] * len(z)]}, np.empty((k, 0), np.intp))
    shapes, ends = [x.shape[1:] for x in forward], np.cumsum([x[0].size for x in forward])
    names = ["omega", *(rv.name for rv in model.free_RVs)]

    logp = FunctionGraph(outputs=[model.logp()], copy_inputs=False)
    in2out(local_check_parameter_to_ninf_switch).rewrite(logp)
    outputs = [*logp.outputs, *model.replace_rvs_by_values([omega, *model.free_RVs])]
    stacks = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in values}
    stacked = vectorize_graph(outputs, stacks)
    function = pm.compile([*stacks.values()], stacked, mode=MODE, on_unused_input="ignore")

    def at(x: Array) -> list[Array]:
        parts = zip(np.split(x, ends[:-1], axis=1), shapes, values, strict=True)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = function(*(p.reshape(-1, *s).astype(v.dtype) for p, s, v in parts))
        pairs = zip(found, outputs, strict=True)
        return [
            y if y.ndim > out.ndim else np.broadcast_to(y, (len(x), *y.shape)) for y, out in pairs
        ]

    flat = np.hstack([x.reshape(FORWARD_DRAWS, -1) for x in forward], dtype=float)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all may be NaN
        low, centre, high = np.nanquantile(flat, [0.16, 0.5, 0.84], axis=0, method="nearest")
    spread = np.where(high > low, (high - low) / 2, 1)
    places = dict(zip(values, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    discrete = np.array([i for v in model.discrete_value_vars for i in places[v]], np.intp)
    standard = Standardisation.of(lambda x: at(x)[0], np.nan_to_num(centre), spread, discrete)

    def nodes(z: Array) -> Nodes:
        x, correction = standard(z)
        logp, *found = at(x)
        return dict(zip(names, found, strict=True)) | {"log_weight": logp + correction}

    shared = [int(places[v][0]) for v in values if v.ndim == 0]
    return NormalForm(int(ends[-1]), nodes, by_view(model, places, k), shared, True, np.inf)


def _forward_draws(model: pm.Model, omega: TensorVariable) -> list[Array]:
    """Of each free node, on the scale that a sampler moves it; then of Ω."""
    transforms = model.rvs_to_transforms
    free = [
        t.forward(rv, *rv.owner.inputs) if (t := transforms[rv]) else rv for rv in model.free_RVs
    ]
    with np.errstate(all="ignore"):
        return pm.draw([*free, omega], FORWARD_DRAWS, random_seed=0, mode=MODE)
