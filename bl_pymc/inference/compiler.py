"""Compile a density once, for every size, and leave out of it whatever is constant in the loop.

The networks are written from the problem's own matrices, so their graphs hold products and
factorisations of data that NUTS would redo at every gradient. Here those are cut off, evaluated
once per fit, and handed to nutpie as its data, with their shapes. A later model with an equal graph
reuses the code. The named nodes are computed from the draws afterwards.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import CholeskyCorrTransform
from pymc.variational.minibatch_rv import MinibatchRandomVariable
from pytensor.compile.mode import get_mode
from pytensor.graph import ancestors, graph_replace
from pytensor.graph.basic import Variable, equal_computations
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.sharedvar import TensorSharedVariable

from bl_pymc.errors import InputError, listing
from bl_pymc.inference.callbacks import Callback
from bl_pymc.inference.density import Density, Form
from bl_pymc.inference.evaluation import Values, evaluate, evaluate_all, over_draws
from bl_pymc.inference.graphs import bypassed, constant_frontier, merged, roots_of, with_gradient
from bl_pymc.labels import Array
from bl_pymc.threads import GLOBALS, in_threads

BLOCK_BYTES, BLOCK_DRAWS = 2**26, 1000  # at most, in one block of draws
_cache: deque["Code"] = deque(maxlen=32)


def target_of(model: pm.Model, form: Form | None) -> "Target":
    """A model's code, on its present data. A network of the zoo has a `form`, and no other does."""
    with GLOBALS:
        density = None
        if form is None:  # its numbers are constants, so only its finished density can be compared
            density = Density(_sampleable(model))
            density.hold_arrays_as_data()
        graph = _Graph.of_density(density) if density else _Graph.of_network(model, form)
        code = next((each for each in _cache if each.graph == graph), None)
        if code is None:
            code = Code(density or Density(_sampleable(model), form or "figure"), graph)
            _cache.appendleft(code)
    return code.bound(model, graph)


class Code:
    """What serves every model of one graph. It is compiled when NUTS first needs it."""

    def __init__(self, density: Density, graph: "_Graph") -> None:
        self.density, self.graph, self.free = density, graph, [*density.free, *density.moved]
        self.logp = merged(density.logp)
        self.fixed = constant_frontier([self.logp], self.free)
        each = [*density.free, *density.normals, *([] if density.chi2 is None else [density.chi2])]
        self.stacked = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in each}
        self.traced = over_draws(list(density.traced.values()), self.stacked)
        self.fixed_in_trace = constant_frontier(self.traced, list(self.stacked.values()))
        self.is_checked_in_miniature = False

    @cached_property
    def callback(self) -> Callback:
        point, data, layout = pt.vector("point"), pt.vector("data"), pt.lvector("layout")
        sizes = (layout[i] for i in range(sum(v.ndim + 2 for v in [*self.free, *self.fixed])))
        pieces = [_unpack(point, v, sizes) for v in self.free]
        constants = [_unpack(data, v, sizes) for v in self.fixed]
        swaps = dict(zip([*self.free, *self.fixed], [*pieces, *constants], strict=True))
        outputs = with_gradient(graph_replace(self.logp, swaps, strict=False), pieces)
        mode = get_mode("NUMBA").excluding("local_log1p")  # which would undo `with_gradient`'s work
        jitted = pm.compile([point, data, layout], outputs, mode=mode, on_unused_input="ignore")
        return Callback(jitted.vm.jit_fn)

    def bound(self, model: pm.Model, graph: "_Graph") -> "Target":
        density, values = self.density, (node.get_value(borrow=True) for node in graph.data)
        data = dict(zip(self.graph.data, values, strict=True))
        zeros = {z: np.zeros(size) for z, size in density.sizes(model).items()}
        wanted = [self.fixed, [*density.start, *density.moved], self.fixed_in_trace]
        known = evaluate_all([v for group in wanted for v in group], data | zeros)
        fixed, start, in_trace = (evaluate(group, known) for group in wanted)
        for_trace = dict(zip(self.fixed_in_trace, in_trace, strict=True))
        return Target(self, data, fixed, start, for_trace, density.later(model))


@dataclass(frozen=True, eq=False)
class Target:
    """What NUTS samples: some code, with one model's data."""

    code: Code
    data: Values
    fixed: list[np.ndarray]
    start: list[np.ndarray]
    fixed_in_trace: Values
    later: dict[Variable, Callable[..., np.ndarray]]

    @cached_property
    def centre(self) -> Array:
        """The starting values, as one unconstrained point."""
        return _pack(self.start)

    @cached_property
    def places(self) -> dict[str, np.ndarray]:
        """Where each free value is in a point, by its name."""
        parts = np.split(np.arange(len(self.centre)), np.cumsum([x.size for x in self.start])[:-1])
        return {str(value.name): part for value, part in zip(self.code.free, parts, strict=True)}

    @cached_property
    def discrete(self) -> np.ndarray:
        """The entries of a point that are whole numbers."""
        whole = [not v.dtype.startswith("float") for v in self.code.free]
        return np.flatnonzero(np.repeat(whole, [x.size for x in self.start]))

    def for_nutpie(self) -> Any:
        callback, data, layout = self._arguments
        return callback.model(data, layout, self.centre)

    def log_density(self, point: Array) -> tuple[float, Array]:
        """And its gradient. Where the graph fails, the point has no density."""
        callback, data, layout = self._arguments
        try:
            logp, gradient = callback.density(np.ascontiguousarray(point), data, layout)
        except (ArithmeticError, IndexError, ValueError):
            return -np.inf, np.zeros(len(point))
        return float(logp) if logp < np.inf else -np.inf, gradient

    @cached_property
    def _arguments(self) -> tuple[Callback, Array, np.ndarray]:
        layout = np.array([*_layout(self.start), *_layout(self.fixed)], np.int64)
        with GLOBALS:
            return self.code.callback, _pack(self.fixed), layout

    def expand(self, points: Array, seed: int) -> dict[str, np.ndarray]:
        """Every named node, at each unconstrained point of (chain, draw, parameter)."""
        flat, traced = points.reshape(-1, points.shape[-1]), self.code.density.traced
        inputs = self._stacked(self._inputs(flat[:2], np.random.default_rng(0)))
        trial = evaluate_all(self.code.traced, inputs)
        working = trial.keys() - self.fixed_in_trace.keys()
        size = 2 * BLOCK_BYTES // sum(getattr(trial[v], "nbytes", 0) for v in working) + 1
        size, traces = min(size, BLOCK_DRAWS), {}
        for (name, v), value in zip(traced.items(), evaluate(self.code.traced, trial), strict=True):
            shape = value.shape[-v.ndim :] if v.ndim else ()
            traces[name] = np.empty((len(flat), *shape), v.dtype)

        def fill(first: int) -> None:
            rows = slice(first, first + size)
            inputs = self._inputs(flat[rows], np.random.default_rng([seed, first]))
            for name, value in self.nodes(inputs).items():
                traces[name][rows] = value

        in_threads(fill, range(0, len(flat), size))
        return {name: x.reshape(points.shape[:2] + x.shape[1:]) for name, x in traces.items()}

    def nodes(self, inputs: Values) -> dict[str, np.ndarray]:
        """The named nodes, given a stack of each free value and of each later draw."""
        stacks = evaluate(self.code.traced, self._stacked(inputs))
        return dict(zip(self.code.density.traced, stacks, strict=True))

    def _stacked(self, inputs: Values) -> Values:
        return self.fixed_in_trace | {self.code.stacked[v]: x for v, x in inputs.items()}

    def _inputs(self, points: Array, rng: np.random.Generator) -> Values:
        parts = np.split(points, np.cumsum([value.size for value in self.start])[:-1], axis=1)
        free = {
            v: part.reshape(len(points), *value.shape).astype(v.dtype, copy=False)
            for v, part, value in zip(self.code.free, parts, self.start, strict=True)
        }
        return free | {v: draw(rng, len(points)) for v, draw in self.later.items()}


class _Graph:
    """What must be equal for two models to share code."""

    def __init__(
        self, nodes: list[Variable], signature: Any, data: Sequence[Variable] = ()
    ) -> None:
        self.nodes, self.roots = nodes, roots_of([*nodes, *data])
        # The shared arrays, dim lengths among them, in an order that depends on the graph alone.
        self.data = [root for root in self.roots if isinstance(root, TensorSharedVariable)]
        self.signature = signature, [(root.name, root.type) for root in self.roots]

    @classmethod
    def of_network(cls, model: pm.Model, form: Form | None) -> "_Graph":
        observations = [model.rvs_to_values[node] for node in model.observed_RVs]
        nodes = [*model.basic_RVs, *model.deterministics, *model.potentials, *observations]
        signature = (
            form,
            [node.name for node in nodes],
            [node.name for node in model.observed_RVs],
            [_transform_key(transform) for transform in model.rvs_to_transforms.values()],
            [repr(value) for value in model.rvs_to_initial_values.values()],
        )
        if form != "figure":  # how the nodes that it leaves out are reparametrised does not matter
            left_out = model.bl_pymc_network.gaussian
            nodes = bypassed(nodes, {rv for rv in model.free_RVs if rv.name in left_out})
        return cls(nodes, signature, sorted(model.data_vars, key=lambda node: node.name))

    @classmethod
    def of_density(cls, density: Density) -> "_Graph":
        nodes = [density.logp, *density.traced.values(), *density.start, *density.free]
        return cls(nodes, list(density.traced))

    def __eq__(self, other: Any) -> bool:
        return self.signature == other.signature and equal_computations(
            self.nodes, other.nodes, self.roots, other.roots
        )


def _sampleable(model: pm.Model) -> pm.Model:
    if named := [v.name for v in model.basic_RVs if not isinstance(v, pt.TensorVariable)]:
        raise InputError(
            f"sample cannot compile pm.dims, which {listing(named)} uses. Use pm.sample, and give "
            "its draws to Posterior.from_draws."
        )
    for node in model.deterministics:
        parts = ancestors([node], blockers=model.basic_RVs)
        if any(isinstance(part.type, RandomType) for part in parts):
            raise InputError(
                f"{node.name} holds a random variable that is no node of the model. Give that a "
                'name, as in pm.Normal("noise"), in place of pm.Normal.dist().'
            )
    batches = MinibatchRandomVariable, pm.data.MinibatchOp
    if on_batches := [
        node.name
        for node in [*model.basic_RVs, *model.potentials, *model.deterministics]
        for part in (node, model.rvs_to_values.get(node, node))
        if any(v.owner and isinstance(v.owner.op, batches) for v in ancestors([part]))
    ]:
        raise InputError(
            f"NUTS needs the whole likelihood, but {listing(dict.fromkeys(on_batches))} uses "
            "pm.Minibatch. Give it all the data, or fit by pm.fit."
        )
    return model


def _transform_key(transform: Any) -> Any:
    """Transforms have no equality. One with state of its own is equal only to itself."""
    by_type = (
        transform is None or isinstance(transform, CholeskyCorrTransform) or not vars(transform)
    )
    return type(transform) if by_type else transform


def _pack(values: Sequence[np.ndarray]) -> Array:
    """As one vector, which is what a C callback can be handed."""
    return np.concatenate([np.zeros(0), *(np.ravel(value) for value in values)])


def _layout(values: Sequence[np.ndarray]) -> list[int]:
    """Of each value: where it starts and ends in the packed vector, and its shape."""
    layout, end = [], 0
    for value in values:
        layout += [end, end := end + np.size(value), *np.shape(value)]
    return layout


def _unpack(packed: Variable, like: Variable, layout: Any) -> Variable:
    """The symbolic inverse of `_pack`, for the next value of the layout."""
    start, end, *shape = (next(layout) for _ in range(like.ndim + 2))
    piece = packed[start:end] if shape else packed[start]
    if like.type.shape not in ((), (None,)):
        static = like.type.shape
        piece = piece.reshape([n if s is None else s for n, s in zip(shape, static, strict=True)])
    return like.type.filter_variable(piece.astype(like.dtype), allow_convert=True)
