"""A reparametrisation that makes a Gaussian node easy to sample, and leaves its density as it is.

The sampler moves z, and the node is centre + root·z, with the Jacobian accounted for. A poor centre
or root would make sampling slow, but never wrong.
"""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable


class Standardised(Transform):
    """By a node's last two inputs: a centre, and standard deviations or a triangular factor."""

    name = "standardised"

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        centre, root = inputs[-2:]
        if root.ndim == 1:
            return (value - centre) / root
        return pt.linalg.solve(root, value - centre, b_ndim=1)

    def backward(self, z: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        centre, root = inputs[-2:]
        return centre + (root * z if root.ndim == 1 else z @ root.T)

    def log_jac_det(self, z: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        root = inputs[-1]
        return pt.log(root if root.ndim == 1 else pt.diagonal(root)).sum()


class ReparametrisedRV(SymbolicRandomVariable):
    """A distribution with two more inputs, which its density and its draws ignore.

    A transform sees only its own node's inputs, and a good centre and root depend on other nodes.
    """

    extended_signature = "(n),(n),(n,n)->(n)"
    _print_name = ("Normal", "\\operatorname{Normal}")


def reparametrised(
    name: str, dist: TensorVariable, dim: str, centre: TensorVariable, root: TensorVariable
) -> TensorVariable:
    """Register `dist` in the model in context, to be sampled as centre + root·z."""
    rv, model = _wrapped(dist, centre, root), pm.modelcontext(None)
    return model.register_rv(rv, name, dims=(dim,), default_transform=Standardised())


def _wrapped(*parts: TensorVariable) -> TensorVariable:
    inputs = [part.type() for part in parts]
    return ReparametrisedRV(inputs, [inputs[0].copy()])(*parts)


@_logprob.register
def _(
    op: ReparametrisedRV, values: Any, dist: TensorVariable, *_: Any, **__: Any
) -> TensorVariable:
    logp = pm.logp(dist, *values, warn_rvs=False)
    return logp.sum(axis=-1) if logp.ndim == dist.ndim else logp


@_support_point.register
def _(
    op: ReparametrisedRV, rv: Any, dist: Any, centre: TensorVariable, root: Any
) -> TensorVariable:
    return centre


@_change_dist_size.register
def _(
    op: ReparametrisedRV, rv: TensorVariable, new_size: Any, expand: bool = False
) -> TensorVariable:
    dist, centre, root = rv.owner.inputs
    return _wrapped(change_dist_size(dist, new_size, expand), centre, root)
