"""The views under a latent diagonal Ω, with their known covariance split as K = diag(d) + WWᵀ.

    N(y; 0, K + Ω) = ∫ N(y; Wz, d + Ω)·N(z; 0, I) dz

NUTS moves z, and no gradient factors a matrix. Since d is added to Ω, no view is ever so sharp as
to make a funnel, and W's strong columns are eigenvectors, so NUTS's own scaling whitens them.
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

WEAK = 3  # a column's wᵀd⁻¹w, below which the views at most halve the sd of its normal
LANES = 32  # a loop over a multiple of this many numbers is vectorised whole


class SplitEvidence:
    """Of evidence whose `known` depends on data alone. `start` initialises the normals `z`."""

    def __init__(self, evidence: Evidence) -> None:
        assert evidence.omega is not None
        self.evidence, self.omega = evidence, evidence.omega.root**2
        self.idiosyncratic, self.loadings, self.zeros = _split(evidence.known)
        self.z, self.start = pt.vector("split_z"), pt.zeros(self.loadings.shape[1])

    def logp(self) -> TensorVariable:
        """Of the innovation and z together."""
        y, variance = self.evidence.innovation, self.idiosyncratic + self.omega
        misfit, _, _ = Misfit()(y, variance, self.loadings.T.ravel(), self.z, self.zeros)
        return -misfit / 2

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


@wrap_py(itypes=[pt.dmatrix], otypes=[pt.dvector, pt.dmatrix, pt.dvector])
def _split(known: Array) -> tuple[Array, Array, Array]:
    """d, W, and how many leading zeros of each column of W a gradient skips.

    Weak columns mix well in any rotation. A triangular one halves the work of a gradient.
    """
    split = Split.of(known).narrowest()
    d, W = split.idiosyncratic, split.loadings
    weak = (W**2).T @ (1 / d.clip(1e-300)) < WEAK
    triangle = np.linalg.qr(W[:, weak].T, mode="r").T
    zeros = np.concatenate([np.zeros((~weak).sum()), np.arange(triangle.shape[1])])
    zeros = (zeros - (zeros - len(d)) % LANES).clip(0)
    return d, np.hstack([W[:, ~weak], triangle]), zeros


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
    """−2·log N(y; Wz, v)·N(z; 0, I) up to a constant, for W flattened by columns; then
    a = (y − Wz)/v and Wᵀa, for its gradient alone.

    It skips the columns' leading zeros, and two matrix products would take seconds to compile.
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
        (_, v, _, z, zeros), (_, a, pull) = inputs, outputs
        slopes = 2 * a, 1 / v - a**2, -2 * pt.outer(z, a).ravel(), 2 * (z - pull), 0 * zeros
        return [cotangents[0] * slope for slope in slopes]


@register_funcify_default_op_cache_key(Misfit)
def _(op: Misfit, **_: Any) -> tuple[Any, int]:
    return numba_njit(_misfit), 2  # the version of `_misfit`, for PyTensor's disk cache


def _misfit(y: Array, v: Array, W: Array, z: Array, zeros: Array) -> tuple[Array, Array, Array]:
    k, a, pull = len(y), np.empty(len(y)), np.empty(len(z))
    total, product = k * np.log(2 * np.pi), 1.0
    for i in range(k):
        a[i] = y[i]
        product *= v[i]
        if not 1e-100 < product < 1e100:  # one logarithm serves many views
            total, product = total + np.log(product), 1.0
    for j in range(len(z)):
        column, rest, normal = W[j * k + int(zeros[j]) :], a[int(zeros[j]) :], z[j]
        for i in range(len(rest)):
            rest[i] -= column[i] * normal
        total += normal * normal
    for i in range(k):
        gap = a[i]
        a[i] = gap / v[i]
        total += gap * a[i]
    for j in range(len(z) - 1, -1, -1):  # the last columns are still in the cache
        column, rest, dot = W[j * k + int(zeros[j]) :], a[int(zeros[j]) :], 0.0
        for i in range(len(rest)):
            dot += column[i] * rest[i]
        pull[j] = dot
    return np.asarray(total + np.log(product)), a, pull
