"""Operations on PyTensor graphs."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import FunctionGraph, ancestors, graph_replace, rewrite_graph
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import toposort
from pytensor.scalar import ScalarVariable
from pytensor.tensor import TensorVariable


def swapped(outputs: list[TensorVariable], swaps: dict) -> dict:
    """Each of `outputs` under `swaps`. What no swap reaches stays the very same node."""
    new = dict(swaps)
    for node in toposort(outputs, blockers=swaps):
        if any(variable in new for variable in node.inputs):
            twin = node.clone_with_new_inputs([new.get(v, v) for v in node.inputs])
            new.update(zip(node.outputs, twin.outputs, strict=True))
    return {output: new.get(output, output) for output in outputs}


def bypassed(outputs: list[TensorVariable], wrappers: Collection[Variable]) -> list[TensorVariable]:
    """`outputs`, with each of `wrappers` replaced by its first input."""
    new: dict[Variable, Variable] = {}
    for node in toposort(outputs):
        inputs = [new.get(v, v) for v in node.inputs]
        if node.outputs[0] in wrappers:
            new[node.outputs[0]] = inputs[0]
        elif any(v in new for v in node.inputs):
            new.update(zip(node.outputs, node.clone_with_new_inputs(inputs).outputs, strict=True))
    return [new.get(output, output) for output in outputs]


def merged(logp: Variable) -> Variable:
    """With each repeated piece kept once, as PyMC builds every factor from copies of its own."""
    graph = FunctionGraph(outputs=[logp], copy_inputs=False)
    MergeOptimizer().rewrite(graph)
    return graph.outputs[0]


def with_gradient(logp: Variable, free: Sequence[Variable]) -> list[Variable]:
    """The gradient is taken after the stabilising rewrites, as PyMC's own samplers do."""
    roots = [value.type() for value in free]
    logp = graph_replace(logp, dict(zip(free, roots, strict=True)))
    # Rewrites work in place, and other threads may be evaluating nodes that `logp` shares.
    logp = FunctionGraph(outputs=[logp], copy_inputs=False).outputs[0]
    logp = rewrite_graph(logp, include=("canonicalize", "stabilize"))
    smooth = [root for root in roots if root.dtype.startswith("float")]
    slopes = dict(zip(smooth, pt.grad(logp, smooth, disconnected_inputs="ignore"), strict=True))
    gradient = pt.concatenate([slopes.get(root, pt.zeros_like(root)).ravel() for root in roots])
    outputs = [logp.astype("float64"), gradient.astype("float64")]
    return graph_replace(_without_log1p(outputs), dict(zip(roots, free, strict=True)))


def _without_log1p(outputs: list[Variable]) -> list[Variable]:
    """With each log1p of an array as a logarithm or a short series, which agree with it to 10⁻¹².

    The C library's own is several times slower, and took half the time of a half-Cauchy gradient.
    """
    new: dict[Variable, Variable] = {}
    for node in toposort(outputs):
        inputs = [new.get(v, v) for v in node.inputs]
        if node.op == pt.log1p and node.out.ndim and (x := inputs[0]).dtype == "float64":
            new[node.out] = pt.where(abs(x) < 1e-4, x * (1 - x * (0.5 - x / 3)), pt.log(1 + x))
        elif any(v in new for v in node.inputs):
            new.update(zip(node.outputs, node.clone_with_new_inputs(inputs).outputs, strict=True))
    return [new.get(output, output) for output in outputs]


def roots_of(nodes: Sequence[Variable]) -> list[Variable]:
    return [v for v in ancestors(nodes) if v.owner is None and not isinstance(v, Constant)]


def constant_frontier(outputs: Sequence[Variable], free: Sequence[Variable]) -> list[Variable]:
    """The largest pieces of the graph that depend on data but on no free variable."""
    varying, frontier = set(free), []
    from_data = set(roots_of(outputs)) - varying
    for node in toposort(outputs):
        is_numeric = all(isinstance(v, TensorVariable | ScalarVariable) for v in node.outputs)
        if not is_numeric or any(v in varying for v in node.inputs):
            varying.update(node.outputs)
            frontier += [v for v in _as_arrays(node.inputs) if v in from_data]
        elif any(v in from_data for v in node.inputs):
            from_data.update(node.outputs)
    return list(dict.fromkeys([*frontier, *(v for v in outputs if v in from_data)]))


def _as_arrays(inputs: Sequence[Variable]) -> Iterator[Variable]:
    """A check's condition and an index are scalars, which only their arrays can stand in for."""
    for v in inputs:
        yield from _as_arrays(v.owner.inputs) if v.owner and isinstance(v, ScalarVariable) else [v]


def arrays_as_data(outputs: Sequence[Variable]) -> dict[Variable, Variable]:
    """A shared variable for each array of numbers that `outputs` hold as a constant."""
    constants = (v for v in ancestors(outputs) if isinstance(v, pt.TensorConstant) and v.ndim)
    return {
        v: pytensor.shared(v.data, shape=v.type.shape)
        for v in constants
        if v.dtype.startswith("float") and np.isfinite(v.data).all()
    }
