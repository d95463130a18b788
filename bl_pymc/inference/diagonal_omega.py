"""The views under a latent diagonal Ω, with their known covariance split as K = diag(d) + WWᵀ.

    N(y; 0, K + Ω) = ∫ N(y; Wz, d + Ω)·N(z; 0, I) dz

NUTS moves z, and no gradient factors a matrix. Since d is added to Ω, no view is ever so sharp as
to make a funnel, and W's columns are eigenvectors, so NUTS's own scaling whitens them.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor import wrap_py
from pytensor.graph import Apply, Op, ancestors
from pytensor.graph.replace import _vectorize_node
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor import TensorVariable

from bl_pymc.labels import Array
from bl_pymc.networks.marginalisation import Evidence
from bl_pymc.split import Split, solve_shifted


class SplitEvidence:
    """Of evidence whose `known` depends on data alone. `start` initialises the normals `z`."""

    def __init__(self, evidence: Evidence) -> None:
        assert evidence.omega is not None
        self.evidence, self.omega = evidence, evidence.omega.root**2
        self.idiosyncratic, self.loadings = _split(evidence.known)
        self.z, self.start = pt.vector("split_z"), pt.zeros(self.loadings.shape[1])

    def logp(self) -> TensorVariable:
        """Of the innovation and z together."""
        variance = self.idiosyncratic + self.omega
        misfit, _, _ = Misfit()(self.evidence.innovation, variance, self.loadings.ravel(), self.z)
        return -(misfit + pt.log(2 * np.pi * variance).sum() + (self.z**2).sum()) / 2

    def log_conditional(self) -> TensorVariable:
        """Of z given the innovation, up to a constant. Less this, `logp` is the evidence."""
        weighted = self.loadings.T / (self.idiosyncratic + self.omega)
        factor = pt.linalg.cholesky(pt.eye(self.z.shape[0]) + weighted @ self.loadings)
        pull = weighted @ self.evidence.innovation
        gap = self.z @ factor - pt.linalg.solve_triangular(factor, pull, lower=True)
        return pt.log(pt.diagonal(factor)).sum() - (gap**2).sum() / 2

    def solves(self, outputs: list[TensorVariable]) -> dict[TensorVariable, TensorVariable]:
        """Each vector that `outputs` solve for by the factor of K + Ω, and its equal without."""
        nodes = [v.owner for v in ancestors(outputs) if v.owner and v.ndim == 1]
        solves = [node for node in nodes if self.evidence.factor in node.inputs]
        if not (rights := list(dict.fromkeys(node.inputs[1] for node in solves))):
            return {}
        known = self.evidence.known, self.idiosyncratic, self.loadings
        solved = ShiftedSolve()(*known, self.omega, *rights, return_list=True)
        return {node.out: solved[rights.index(node.inputs[1])] for node in solves}


@wrap_py(itypes=[pt.dmatrix], otypes=[pt.dvector, pt.dmatrix])
def _split(known: Array) -> tuple[Array, Array]:
    split = Split.of(known).narrowest()
    return split.idiosyncratic, split.loadings


class ShiftedSolve(Op):
    """`solve_shifted`, for one draw of Ω or a stack of them. It is evaluated, never compiled."""

    __props__ = ()

    def make_node(self, *inputs: TensorVariable) -> Apply:
        shape = (None,) * max(vector.ndim for vector in inputs[3:])
        return Apply(self, list(inputs), [pt.tensor(shape=shape) for _ in inputs[4:]])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        known, idiosyncratic, loadings, *vectors = inputs
        shifts, *rights = np.broadcast_arrays(*map(np.atleast_2d, vectors))
        solved = solve_shifted(known, idiosyncratic, loadings, shifts, np.stack(rights, axis=1))
        for i, storage in enumerate(outputs):
            storage[0] = solved[:, i] if node.outputs[i].type.ndim == 2 else solved[0, i]


@_vectorize_node.register
def _(op: ShiftedSolve, node: Apply, *inputs: TensorVariable) -> Apply:
    return op.make_node(*inputs)


class Misfit(Op):
    """Σ(y − Wz)²/v for a flattened W; then a = (y − Wz)/v and Wᵀa, for its gradient alone.

    It reads W once, where two products would read it twice and take seconds to compile.
    """

    __props__ = ()

    def make_node(self, *inputs: TensorVariable) -> Apply:
        return Apply(self, list(inputs), [pt.dscalar(), pt.dvector(), pt.dvector()])

    def infer_shape(self, node: Apply, shapes: list[Any]) -> list[Any]:
        return [(), shapes[0], shapes[3]]

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        for storage, value in zip(outputs, _misfit(*inputs), strict=True):
            storage[0] = value

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[TensorVariable]:
        z, (_, a, pull) = inputs[3], outputs
        slopes = 2 * a, -(a**2), -2 * pt.outer(a, z).ravel(), -2 * pull
        return [cotangents[0] * slope for slope in slopes]


@register_funcify_default_op_cache_key(Misfit)
def _(op: Misfit, **_: Any) -> tuple[Any, int]:
    return numba_njit(_misfit), 1  # the version of `_misfit`, for PyTensor's disk cache


def _misfit(y: Array, v: Array, W: Array, z: Array) -> tuple[Array, Array, Array]:
    total, a, pull = 0.0, np.empty(len(y)), np.zeros(len(z))
    for i in range(len(y)):
        row, rest = W[i * len(z) :], y[i]
        for j in range(len(z)):
            rest -= row[j] * z[j]
        a[i] = weighted = rest / v[i]
        total += rest * weighted
        for j in range(len(z)):
            pull[j] += weighted * row[j]
    return np.asarray(total), a, pull
