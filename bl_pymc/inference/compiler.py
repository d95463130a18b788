"""Compile a density once, for every size, and leave out of it whatever is constant in the loop.

The networks are written from the problem's own matrices, so their graphs hold products and
factorisations of data that NUTS would redo at every gradient. Here those are cut off, evaluated
once per fit, and handed to nutpie as its data, with their shapes. A later model with an equal graph
reuses the code. The named nodes are computed from the draws afterwards.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import CholeskyCorrTransform
from pymc.variational.minibatch_rv import MinibatchRandomVariable
from pytensor.graph import FunctionGraph, ancestors, graph_replace, rewrite_graph
from pytensor.graph.basic import Constant, Variable, equal_computations
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import toposort

from bl_pymc.errors import InputError, listing
from bl_pymc.inference.callbacks import Callback
from bl_pymc.inference.density import Density
from bl_pymc.inference.evaluation import Values, evaluate, evaluate_all, over_draws
from bl_pymc.labels import Array
from bl_pymc.networks.network import Network
from bl_pymc.threads import GLOBALS, in_threads

BLOCK_BYTES = 2**26  # of working memory for one block of draws
_programs: deque["Program"] = deque(maxlen=32)


def compiled(net: Network, form: str) -> "Compiled":
    """The code of a network, on its present data."""
    with GLOBALS:
        graph = _Graph(net.model, form)
        program = next((each for each in _programs if each.graph == graph), None)
        if program is None:
            program = Program(Density(_sampleable(net), form), graph)
            _programs.appendleft(program)
    return program.bound(net, graph)


class Program:
    """The machine code of one graph."""

    def __init__(self, density: Density, graph: "_Graph") -> None:
        self.density, self.graph = density, graph
        free = [*density.free, *density.moved]
        logp = _merged(density.logp)
        self.fixed = _constant_frontier([logp], free)
        point, data, layout = pt.vector("point"), pt.vector("data"), pt.lvector("layout")
        sizes = (layout[i] for i in range(sum(v.ndim + 2 for v in [*free, *self.fixed])))
        pieces = [_unpack(point, v, sizes) for v in free]
        constants = [_unpack(data, v, sizes) for v in self.fixed]
        swaps = dict(zip([*free, *self.fixed], [*pieces, *constants], strict=True))
        outputs = _with_gradient(graph_replace(logp, swaps, strict=False), pieces)
        jitted = pm.compile([point, data, layout], outputs, mode="NUMBA", on_unused_input="ignore")
        self.callback = Callback(jitted.vm.jit_fn)

        each = [*density.free, *density.normals, *([] if density.chi2 is None else [density.chi2])]
        self.stacked = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in each}
        self.traced = over_draws(list(density.traced.values()), self.stacked)
        self.fixed_in_trace = _constant_frontier(self.traced, list(self.stacked.values()))

    def bound(self, net: Network, graph: "_Graph") -> "Compiled":
        density, values = self.density, (node.get_value(borrow=True) for node in graph.data)
        given = dict(zip(self.graph.data, values, strict=True))
        given |= {z: np.zeros(len(net.model.coords[dim])) for z, dim in density.normals.items()}
        wanted = [self.fixed, [*density.start, *density.moved], self.fixed_in_trace]
        known = evaluate_all([v for group in wanted for v in group], given)
        fixed, start, in_trace = (evaluate(group, known) for group in wanted)
        for_trace = dict(zip(self.fixed_in_trace, in_trace, strict=True))
        return Compiled(self, fixed, start, for_trace, density.later(net))


@dataclass(frozen=True, eq=False)
class Compiled:
    """A program with one model's data."""

    program: Program
    fixed: list[np.ndarray]
    start: list[np.ndarray]
    fixed_in_trace: Values
    later: dict[Variable, Callable[..., np.ndarray]]

    def for_nutpie(self) -> Any:
        layout = np.array([*_layout(self.start), *_layout(self.fixed)], np.int64)
        return self.program.callback.model(_pack(self.fixed), layout, _pack(self.start))

    def expand(self, points: Array, seed: int) -> dict[str, np.ndarray]:
        """Every named node, at each unconstrained point of (chain, draw, parameter)."""
        flat, traced = points.reshape(-1, points.shape[-1]), self.program.traced
        trial = self._block(flat[:2], np.random.default_rng(0))
        working = trial.keys() - self.fixed_in_trace.keys()
        size = 2 * BLOCK_BYTES // sum(getattr(trial[v], "nbytes", 0) for v in working) + 1
        shapes = [value.shape[-v.ndim :] if v.ndim else () for v, value in self._traced(trial)]
        traces = [
            np.empty((len(flat), *shape), v.dtype) for shape, v in zip(shapes, traced, strict=True)
        ]

        def fill(first: int) -> None:
            rows = slice(first, first + size)
            values = self._block(flat[rows], np.random.default_rng([seed, first]))
            for trace, (_, value) in zip(traces, self._traced(values), strict=True):
                trace[rows] = value

        in_threads(fill, range(0, len(flat), size))
        traces = [trace.reshape(points.shape[:2] + trace.shape[1:]) for trace in traces]
        return dict(zip(self.program.density.traced, traces, strict=True))

    def _traced(self, values: Values) -> list[tuple[Variable, np.ndarray]]:
        program = self.program
        stacks = evaluate(program.traced, values)
        return list(zip(program.density.traced.values(), stacks, strict=True))

    def _block(self, points: Array, rng: np.random.Generator) -> Values:
        program, n = self.program, len(points)
        parts = np.split(points, np.cumsum([value.size for value in self.start])[:-1], axis=1)
        free = [*program.density.free, *program.density.moved]
        draws = {
            v: part.reshape(n, *value.shape)
            for v, part, value in zip(free, parts, self.start, strict=True)
        }
        draws |= {v: draw(rng, n) for v, draw in self.later.items()}
        given = {program.stacked[v]: value for v, value in draws.items()}
        return evaluate_all(program.traced, self.fixed_in_trace | given)


class _Graph:
    """What must be equal for two models to share code."""

    def __init__(self, model: pm.Model, form: str) -> None:
        observations = [model.rvs_to_values[node] for node in model.observed_RVs]
        self.nodes = [*model.basic_RVs, *model.deterministics, *model.potentials, *observations]
        self.roots = _roots([*self.nodes, *model.data_vars])
        # The shared arrays, dim lengths among them, in an order that depends on the graph alone.
        self.data = [root for root in self.roots if isinstance(root, pt.TensorVariable)]
        self.signature = (
            form,
            [node.name for node in self.nodes],
            [node.name for node in model.observed_RVs],
            [(root.name, root.type) for root in self.roots],
            [_transform_key(transform) for transform in model.rvs_to_transforms.values()],
            [repr(value) for value in model.rvs_to_initial_values.values()],
        )

    def __eq__(self, other: Any) -> bool:
        return self.signature == other.signature and equal_computations(
            self.nodes, other.nodes, self.roots, other.roots
        )


def _sampleable(net: Network) -> Network:
    model = net.model
    if discrete := [node.name for node in model.discrete_value_vars]:
        raise InputError(f"NUTS cannot sample the discrete {listing(discrete)}. Use pm.sample.")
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
    return net


def _merged(logp: Variable) -> Variable:
    """With each repeated piece kept once, as PyMC builds every factor from copies of its own."""
    graph = FunctionGraph(outputs=[logp], copy_inputs=False)
    MergeOptimizer().rewrite(graph)
    return graph.outputs[0]


def _with_gradient(logp: Variable, free: Sequence[Variable]) -> list[Variable]:
    """The gradient is taken after the stabilising rewrites, as PyMC's own samplers do."""
    roots = [value.type() for value in free]
    logp = graph_replace(logp, dict(zip(free, roots, strict=True)))
    logp = rewrite_graph(logp, include=("canonicalize", "stabilize"))
    gradient = pt.concatenate([part.ravel() for part in pt.grad(logp, roots)])
    outputs = [logp.astype("float64"), gradient.astype("float64")]
    return graph_replace(outputs, dict(zip(roots, free, strict=True)))


def _roots(nodes: Sequence[Variable]) -> list[Variable]:
    return [v for v in ancestors(nodes) if v.owner is None and not isinstance(v, Constant)]


def _transform_key(transform: Any) -> Any:
    """Transforms have no equality. One with state of its own is equal only to itself."""
    by_type = (
        transform is None or isinstance(transform, CholeskyCorrTransform) or not vars(transform)
    )
    return type(transform) if by_type else transform


def _constant_frontier(outputs: Sequence[Variable], free: Sequence[Variable]) -> list[Variable]:
    """The largest pieces of the graph that depend on data but on no free variable."""
    varying, frontier = set(free), []
    from_data = set(_roots(outputs)) - varying
    for node in toposort(outputs):
        is_array = all(isinstance(v, pt.TensorVariable) for v in node.outputs)
        if not is_array or any(v in varying for v in node.inputs):
            varying.update(node.outputs)
            frontier += [v for v in node.inputs if v in from_data]
        elif any(v in from_data for v in node.inputs):
            from_data.update(node.outputs)
    return list(dict.fromkeys([*frontier, *(v for v in outputs if v in from_data)]))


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
