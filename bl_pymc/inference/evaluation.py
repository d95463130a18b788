"""PyTensor graphs evaluated by NumPy, for work that is done once per fit.

Compiling such work would cost more than it saves. Threads can share a graph here, as they cannot
share a `pytensor.function`.
"""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.graph import vectorize_graph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.scalar.math import Softplus
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.linalg import Cholesky, CholeskySolve
from pytensor.tensor.math import Dot
from scipy.linalg.lapack import dpotrs

from bl_pymc.inference.diagonal_omega import ShiftedSolve
from bl_pymc.split import cholesky_or_nan

type Values = dict[Variable, Any]

_STATEFUL = threading.RLock()  # some ops keep their working storage on the node


def evaluate(outputs: Sequence[Variable], given: Mapping[Variable, Any]) -> list[Any]:
    """Each value is dropped after its last use, so that the next reuses its memory."""
    values, nodes = dict(given), list(toposort(outputs, blockers=given))
    last = {variable: node for node in nodes for variable in node.inputs} | dict.fromkeys(outputs)
    for node in nodes:
        inputs = [_value(variable, values) for variable in node.inputs]
        values.update(zip(node.outputs, _perform(node, inputs), strict=True))
        for variable in node.inputs:
            if last[variable] is node:
                values.pop(variable, None)
    return [_value(output, values) for output in outputs]


def evaluate_all(outputs: Sequence[Variable], given: Mapping[Variable, Any]) -> Values:
    """The value of everything between `given` and `outputs`."""
    values = dict(given)
    for node in toposort(outputs, blockers=given):
        inputs = [_value(variable, values) for variable in node.inputs]
        values.update(zip(node.outputs, _perform(node, inputs), strict=True))
    return values


def over_draws(outputs: Sequence[Variable], stacks: dict[Variable, Variable]) -> list[Variable]:
    """`outputs` for a whole stack of inputs at once."""
    return vectorize_graph(_inlined(outputs, {}), stacks)


def _inlined(outputs: Sequence[Variable], new: dict[Variable, Variable]) -> list[Variable]:
    """Without inner graphs, which would be compiled and then called for each draw."""
    for node in toposort(outputs):
        op, inputs = node.op, [new.get(variable, variable) for variable in node.inputs]
        if isinstance(op, OpFromGraph):
            graph = op.fgraph.unfreeze()
            inner = _inlined(graph.outputs, dict(zip(graph.inputs, inputs, strict=True)))
        else:
            inner = op.make_node(*inputs).outputs if inputs != list(node.inputs) else node.outputs
        new.update(zip(node.outputs, inner, strict=True))
    return [new.get(output, output) for output in outputs]


def _value(variable: Variable, values: Values) -> Any:
    if variable in values:
        return values[variable]
    return variable.data if isinstance(variable, Constant) else variable.get_value(borrow=True)


def _perform(node: Apply, inputs: list[Any]) -> list[Any]:
    """The op's own `perform`, but for the few that would compile, or loop over draws slowly."""
    op = node.op
    if isinstance(op, OpFromGraph):
        graph = op.fgraph.unfreeze()
        return evaluate(graph.outputs, dict(zip(graph.inputs, inputs, strict=True)))
    match getattr(op, "core_op", None) or getattr(op, "scalar_op", None):
        case ViewOp():
            return inputs
        case Softplus():
            return [np.logaddexp(0, *inputs)]
        case Dot() if inputs[0].ndim == 3:
            return [_product(*inputs)]
        case Cholesky(lower=True):
            return [cholesky_or_nan(*inputs)]
        case CholeskySolve(lower=True, b_ndim=1) if inputs[0].ndim == 3:
            return [_solve(*inputs)]
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    if isinstance(op, Elemwise | DimShuffle | ShiftedSolve):
        if (dtype := node.outputs[0].dtype).startswith("float"):  # in integers, NumPy has 1/2 = 0
            inputs = [
                x if x.dtype.kind == "f" else x.astype(dtype) for x in map(np.asarray, inputs)
            ]
        op.perform(node, inputs, storage)
    else:
        with _STATEFUL:
            if not hasattr(node.tag, "gufunc"):  # which a Blockwise would make anew
                op.prepare_node(node, None, None, "py")
            op.perform(node, inputs, storage)
    return [value for (value,) in storage]


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Where all draws share one side, a single product serves them."""
    if len(left) == 1:
        if _is_diagonal(left[0]):  # as P is, where each asset has its view
            return left[0].diagonal()[:, None] * right
        return np.tensordot(right, left[0], (1, 1)).mT
    return np.tensordot(left, right[0], 1) if len(right) == 1 else left @ right


def _is_diagonal(matrix: np.ndarray) -> bool:
    is_square = matrix.shape[0] == matrix.shape[1]
    return is_square and np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())


def _solve(factors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if len(factors) == 1:
        return dpotrs(factors[0].T, vectors.T)[0].T
    vectors = np.broadcast_to(vectors, factors.shape[:2])
    return np.array([dpotrs(L.T, b)[0] for L, b in zip(factors, vectors, strict=True)])
