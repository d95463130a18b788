"""Coordinates in which a Gaussian node is easy to sample. They leave its density as it is.

The sampler moves z, and the node is centre + chol(spread)·z, with the Jacobian accounted for.
A poor centre or spread would make sampling slow, but never wrong.
"""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

from bl_pymc.networks.gaussian import variances


class Standardised(Transform):
    """By a node's last two inputs: a centre, and standard deviations or a covariance."""

    name = "standardised"

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        centre, spread = inputs[-2:]
        if spread.ndim == 1:
            return (value - centre) / spread
        root = pt.linalg.cholesky(spread)
        return pt.linalg.solve_triangular(root, value - centre, lower=True, b_ndim=1)

    def backward(self, z: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        centre, spread = inputs[-2:]
        return centre + (spread * z if spread.ndim == 1 else z @ pt.linalg.cholesky(spread).T)

    def log_jac_det(self, z: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        spread = inputs[-1]
        return pt.log(spread if spread.ndim == 1 else variances(pt.linalg.cholesky(spread))).sum()


class GuidedRV(SymbolicRandomVariable):
    """A distribution with two more inputs, which its density and its draws ignore.

    A transform sees only its own node's inputs, and the best coordinates depend on Ω and the data.
    """

    extended_signature = "(n),(n),(n,n)->(n)"
    _print_name = ("Normal", "\\operatorname{Normal}")


def guided(dist: TensorVariable, centre: TensorVariable, spread: TensorVariable) -> TensorVariable:
    inputs = [part.type() for part in (dist, centre, spread)]
    return GuidedRV(inputs, [inputs[0].copy()])(dist, centre, spread)


@_logprob.register
def _(op: GuidedRV, values: Any, dist: TensorVariable, *_: Any, **__: Any) -> TensorVariable:
    logp = pm.logp(dist, *values, warn_rvs=False)
    return logp.sum(axis=-1) if logp.ndim == dist.ndim else logp


@_support_point.register
def _(op: GuidedRV, rv: Any, dist: Any, centre: TensorVariable, spread: Any) -> TensorVariable:
    return centre


@_change_dist_size.register
def _(op: GuidedRV, rv: TensorVariable, new_size: Any, expand: bool = False) -> TensorVariable:
    dist, *guide = rv.owner.inputs
    return guided(change_dist_size(dist, new_size, expand), *guide)
