"""Compile a model once per shape, and leave out of the sampler's loop whatever is constant in it.

The networks are written from the problem's own matrices, so their graphs hold products and
factorisations of data that NUTS would redo at every gradient. Here those are cut off, evaluated
once per fit, and handed to nutpie as its data. A later model with an equal graph reuses the code.
"""

import dataclasses
from collections import deque
from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import CholeskyCorrTransform
from pymc.initial_point import make_initial_point_expression
from pytensor.graph import ancestors, graph_replace
from pytensor.graph.basic import Constant, Variable, equal_computations
from pytensor.graph.traversal import toposort

# For what runs once per fit, compiling would cost more than it saves.
INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer=None)
_programs: deque["Program"] = deque(maxlen=32)


def compiled(model: pm.Model) -> Any:
    """A nutpie model of `model`, on its present data."""
    for program in _programs:
        if program.matches(model) and (ready := program.with_data_of(model)) is not None:
            return ready
    _programs.appendleft(Program(model))
    return _programs[0].with_data_of(model)


class Program:
    """The machine code of one graph at one shape."""

    def __init__(self, model: pm.Model) -> None:
        self.nodes, self.data = _nodes(model), _data(model)
        self.signature = _signature(model)
        traced = [v for v in model.unobserved_value_vars if v not in model.value_vars]
        traced += [v for v in model.value_vars if v.name in model.named_vars]
        outputs = [model.logp(), *traced]
        fixed = _constant_frontier(outputs, model.value_vars)
        start = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        inputs = [node.type() for node in self.data]
        self.evaluate = pytensor.function(
            inputs,
            [*fixed, *start],
            givens=dict(zip(self.data, inputs, strict=True)),
            mode=INTERPRETED,
            on_unused_input="ignore",
        )
        self.fixed_values, start_values = self._evaluate(model, len(fixed))

        with pm.Model(model=None) as flat:
            swaps = {
                value: pm.Flat(f"_free_{i}", shape=begin.shape)
                for i, (value, begin) in enumerate(zip(model.value_vars, start_values, strict=True))
            }
            packed = pm.Data("_packed", _pack(self.fixed_values))
            swaps |= dict(zip(fixed, _unpack(packed, self.fixed_values), strict=True))
            logp, *values = graph_replace(outputs, swaps, strict=False)
            pm.Potential("_logp", logp)
            for node, value in zip(traced, values, strict=True):
                pm.Deterministic(node.name, value)
        self.code = nutpie.compile_pymc_model(flat)

    def matches(self, model: pm.Model) -> bool:
        nodes = _nodes(model)
        return self.signature == _signature(model) and equal_computations(
            self.nodes, nodes, _roots(self.nodes), _roots(nodes)
        )

    def with_data_of(self, model: pm.Model) -> Any | None:
        """The code on new data, or None if an index or shape built into it has changed."""
        fixed, start = self._evaluate(model, len(self.fixed_values))
        for new, old in zip(fixed, self.fixed_values, strict=True):
            if new.shape != old.shape or not (_is_real(new) or np.array_equal(new, old)):
                return None
        centre = np.concatenate([value.ravel() for value in start])
        code = self.code
        if code.shared_data:
            code = code.with_data(_packed=_pack(fixed))
        return dataclasses.replace(
            code,
            initial_point_func=lambda seed: np.random.default_rng(seed).uniform(
                centre - 1, centre + 1
            ),
        )

    def _evaluate(self, model: pm.Model, split: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        values = self.evaluate(*(node.get_value(borrow=True) for node in _data(model)))
        arrays = [np.array(value) for value in values]
        return arrays[:split], arrays[split:]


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


def _pack(values: Sequence[np.ndarray]) -> np.ndarray:
    """One vector for all data: nutpie's glue takes longer to compile with each one more."""
    return np.concatenate([np.zeros(1), *(value.ravel() for value in values if _is_real(value))])


def _unpack(packed: Variable, values: Sequence[np.ndarray]) -> list[Variable]:
    pieces, start = [], 1
    for value in values:
        if _is_real(value):
            piece = packed[start : start + prod(value.shape)].reshape(value.shape)
            pieces.append(piece.astype(value.dtype))
            start += value.size
        else:
            pieces.append(pt.constant(value))
    return pieces
