"""A reparametrisation that makes a Gaussian node easy to sample, and leaves its density as it is.

The sampler moves z, and the node is centre + root·z, with the Jacobian accounted for. A poor centre
or root would make sampling slow, but never wrong.
"""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable

TINY = 1e-12  # keeps 0/0 out of the centre


class Standardised(Transform):
    """By a node's inputs after its distribution: a centre, and sds or a triangular factor."""

    name = "standardised"

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        centre, root = inputs[1:3]
        if root.ndim == 1:
            return (value - centre) / root
        return pt.linalg.solve(root, value - centre, b_ndim=1)

    def backward(self, z: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        centre, root = inputs[1:3]
        return centre + (root * z if root.ndim == 1 else z @ root.T)

    def log_jac_det(self, z: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        root = inputs[2]
        return pt.log(root if root.ndim == 1 else pt.diagonal(root)).sum()


class Stretched(Standardised):
    """For a multivariate Student-t, whose degrees of freedom ν are the node's last input.

    All its entries share one scale, so its radius ranges too widely for NUTS's energy to follow.
    Here the squared radius grows as exp(c|z|²) − 1, which leaves z close to a standard normal.
    """

    name = "stretched"

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        y, (c, usual) = super().forward(value, *inputs), self._rates(inputs)
        x = c * usual * (y**2).sum() + TINY
        return y * pt.sqrt(usual * pt.log1p(x) / x)

    def backward(self, z: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        c, usual = self._rates(inputs)
        return super().backward(z * pt.sqrt(_exprel(c * (z**2).sum()) / usual), *inputs)

    def log_jac_det(self, z: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        c, usual = self._rates(inputs)
        x, m = c * (z**2).sum(), inputs[1].shape[0]
        radial = m / 2 * pt.log(_exprel(x) / usual) + x - pt.log(_exprel(x))
        return super().log_jac_det(z, *inputs) + radial

    @staticmethod
    def _rates(inputs: Sequence[TensorVariable]) -> tuple[TensorVariable, TensorVariable]:
        """c, and the stretch at the usual |z|² = m, which is divided out."""
        m, nu = inputs[1].shape[0], inputs[3]
        c = 1 / pt.sqrt((nu - 1) * m)
        return c, _exprel(c * m)


def _exprel(x: TensorVariable) -> TensorVariable:
    return pt.expm1(x + TINY) / (x + TINY)


class ReparametrisedRV(SymbolicRandomVariable):
    """A distribution with more inputs, which its density and its draws ignore.

    A transform sees only its own node's inputs, and a good centre and root depend on other nodes.
    """

    extended_signature = "(n),(n),(n,n)->(n)"
    _print_name = ("Normal", "\\operatorname{Normal}")


def reparametrised(
    name: str,
    dist: TensorVariable,
    dim: str,
    centre: TensorVariable,
    root: TensorVariable,
    nu: TensorVariable | None = None,
) -> TensorVariable:
    """Register `dist` in the model in context, to be sampled as centre + root·z.

    `nu` are its degrees of freedom, if it is a multivariate Student-t.
    """
    tails, transform = ((), Standardised()) if nu is None else ((nu,), Stretched())
    rv, model = _wrapped(dist, centre, root, *tails), pm.modelcontext(None)
    return model.register_rv(rv, name, dims=(dim,), default_transform=transform)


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
def _(op: ReparametrisedRV, rv: Any, dist: Any, centre: TensorVariable, *_: Any) -> TensorVariable:
    return centre


@_change_dist_size.register
def _(
    op: ReparametrisedRV, rv: TensorVariable, new_size: Any, expand: bool = False
) -> TensorVariable:
    dist, *rest = rv.owner.inputs
    return _wrapped(change_dist_size(dist, new_size, expand), *rest)
