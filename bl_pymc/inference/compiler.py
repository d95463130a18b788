"""Compile a model once per shape, and leave out of the sampler's loop whatever is constant in it.

The networks are written from the problem's own matrices, so their graphs hold products and
factorisations of data that NUTS would redo at every gradient. Here those are cut off, evaluated
once per fit, and handed to nutpie as its data. NUTS sees only the log density: deterministics such
as θ are computed from its draws afterwards. A later model with an equal graph reuses the code.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import CholeskyCorrTransform
from pymc.initial_point import make_initial_point_expression
from pytensor.graph import ancestors, graph_replace, rewrite_graph
from pytensor.graph.basic import Constant, Variable, equal_computations
from pytensor.graph.traversal import toposort

from bl_pymc.errors import InputError, listing
from bl_pymc.inference.callbacks import density_callback, nutpie_model
from bl_pymc.labels import Array

# For what runs once per fit, compiling would cost more than it saves.
INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer=None)
_programs: deque["Program"] = deque(maxlen=32)


@dataclass(frozen=True, eq=False)
class Compiled:
    """A program with one model's data."""

    program: "Program"
    data: Array
    centre: Array

    def for_nutpie(self) -> Any:
        return nutpie_model(self.program.density, self.data, self.centre)

    def expand(self, points: Array) -> dict[str, np.ndarray]:
        """Every named node, at each unconstrained point of (chain, draw, parameter)."""
        program, shape = self.program, points.shape[:2]
        first = program.expand(self.centre, self.data)
        traces = [np.empty(shape + value.shape, value.dtype) for value in first]
        for draw in np.ndindex(shape):
            for trace, value in zip(traces, program.expand(points[draw], self.data), strict=True):
                trace[draw] = value
        return dict(zip(program.names, traces, strict=True))


def compiled(model: pm.Model) -> Compiled:
    """The code of `model`, on its present data."""
    for program in _programs:
        if program.matches(model) and (ready := program.with_data_of(model)) is not None:
            return ready
    _programs.appendleft(Program(model))
    return cast(Compiled, _programs[0].with_data_of(model))


class Program:
    """The machine code of one graph at one shape."""

    def __init__(self, model: pm.Model) -> None:
        if discrete := [node.name for node in model.discrete_value_vars]:
            raise InputError(f"NUTS cannot sample the discrete {listing(discrete)}. Use pm.sample.")
        self.nodes, self.signature = _nodes(model), _signature(model)
        traced = [node for node in model.unobserved_value_vars if node.name in model.named_vars]
        self.names = [node.name for node in traced]
        outputs = [model.logp(), *traced]
        fixed = _constant_frontier(outputs, model.value_vars)
        start = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        inputs = [node.type() for node in _data(model)]
        self.evaluate = pytensor.function(
            inputs,
            [*fixed, *start],
            givens=dict(zip(_data(model), inputs, strict=True)),
            mode=INTERPRETED,
            on_unused_input="ignore",
        )
        self.fixed_values, start_values = self._evaluate(model, len(fixed))

        point, free = _unpack("point", start_values)
        data, constants = _unpack("data", self.fixed_values)
        swaps = dict(zip([*model.value_vars, *fixed], [*free, *constants], strict=True))
        logp, *values = graph_replace(outputs, swaps, strict=False)
        density = _jitted([point, data], _with_gradient(logp, free))
        self.density = density_callback(density, *point.type.shape, *data.type.shape)
        self.expand = _jitted([point, data], values)

    def matches(self, model: pm.Model) -> bool:
        nodes = _nodes(model)
        return self.signature == _signature(model) and equal_computations(
            self.nodes, nodes, _roots(self.nodes), _roots(nodes)
        )

    def with_data_of(self, model: pm.Model) -> Compiled | None:
        """The code on new data, or None if an index or shape built into it has changed."""
        fixed, start = self._evaluate(model, len(self.fixed_values))
        for new, old in zip(fixed, self.fixed_values, strict=True):
            if new.shape != old.shape or not (_is_real(new) or np.array_equal(new, old)):
                return None
        return Compiled(self, _pack(fixed), _pack(start))

    def _evaluate(self, model: pm.Model, split: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        values = self.evaluate(*(node.get_value(borrow=True) for node in _data(model)))
        arrays = [np.array(value) for value in values]
        return arrays[:split], arrays[split:]


def _with_gradient(logp: Variable, free: Sequence[Variable]) -> list[Variable]:
    """The gradient is taken after the stabilising rewrites, as PyMC's own samplers do."""
    roots = [value.type() for value in free]
    logp = graph_replace(logp, dict(zip(free, roots, strict=True)))
    logp = rewrite_graph(logp, include=("canonicalize", "stabilize"))
    gradient = pt.concatenate([part.ravel() for part in pt.grad(logp, roots)])
    return graph_replace([logp, gradient], dict(zip(roots, free, strict=True)))


def _jitted(inputs: list[Variable], outputs: list[Variable]) -> Callable[..., Any]:
    """The bare Numba function, which PyTensor keeps in its disk cache."""
    return pm.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn


def _nodes(model: pm.Model) -> list[Variable]:
    observations = [model.rvs_to_values[node] for node in model.observed_RVs]
    return [*model.basic_RVs, *model.deterministics, *model.potentials, *observations]


def _roots(nodes: Sequence[Variable]) -> list[Variable]:
    return [v for v in ancestors(nodes) if v.owner is None and not isinstance(v, Constant)]


def _data(model: pm.Model) -> list[Variable]:
    """The shared arrays, dim lengths among them, in an order that depends on the graph alone."""
    return [root for root in _roots(_nodes(model)) if isinstance(root, pt.TensorVariable)]


def _signature(model: pm.Model) -> tuple[Any, ...]:
    """What must be equal, besides the graph, for two models to share code."""
    return (
        [node.name for node in _nodes(model)],
        [node.name for node in model.observed_RVs],
        [(root.name, root.type) for root in _roots(_nodes(model))],
        [node.get_value(borrow=True).shape for node in _data(model)],
        [_transform_key(transform) for transform in model.rvs_to_transforms.values()],
        [repr(value) for value in model.rvs_to_initial_values.values()],
    )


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


def _is_real(value: np.ndarray) -> bool:
    return value.dtype.kind == "f"


def _pack(values: Sequence[np.ndarray]) -> Array:
    """The real arrays as one vector, which is what a C callback can be handed."""
    return np.concatenate([np.zeros(0), *(value.ravel() for value in values if _is_real(value))])


def _unpack(name: str, values: Sequence[np.ndarray]) -> tuple[Variable, list[Variable]]:
    """The symbolic inverse of `_pack`. Integers and booleans become constants."""
    packed, pieces, start = pt.tensor(name, shape=_pack(values).shape, dtype="float64"), [], 0
    for value in values:
        if _is_real(value):
            piece = packed[start : start + value.size].reshape(value.shape)
            pieces.append(piece.astype(value.dtype))
            start += value.size
        else:
            pieces.append(pt.constant(value))
    return packed, pieces
