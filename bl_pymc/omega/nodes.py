"""PyMC nodes that several priors are made of."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pytensor.tensor import TensorVariable


# PyMC's own have an underscore in their names, on which `pm.compute_log_likelihood` fails.
class Softplus(transforms.LogExpM1):
    name = "softplus"


class CorrelationFactor(transforms.CholeskyCorrTransform):
    name = "factor"


SOFTPLUS = Softplus()
VIEWS = ("view", "view_bis")


def positive_node(
    name: str, dist: Callable[..., TensorVariable], dim: str | None, *, log: bool
) -> TensorVariable:
    """Register `dist` along `dim`. Any other support than all x > 0 keeps its own transform."""
    model = pm.modelcontext(None)
    shape = (model.dim_lengths[dim],) if dim else None
    rv = dist(shape=shape)
    if not isinstance(rv.owner.op, pm.logprob.abstract.MeasurableOp):  # a function of one
        rv = pm.CustomDist.dist(dist=lambda size: dist(size=size), shape=shape)
    transform = transforms._default_transform(rv.owner.op, rv) or transforms.log
    if transform is transforms.log and not log:
        transform = SOFTPLUS
    return model.register_rv(rv, name, dims=dim and (dim,), default_transform=transform)


def flat_nodes(model: pm.Model) -> list[TensorVariable]:
    """Those with an improper prior, which cannot be drawn forward."""
    return [rv for rv in model.free_RVs if "flat" in str(rv.owner.op).lower()]


def inverse_wishart_root(name: str, nu: float, k: int) -> TensorVariable:
    """U with UUᵀ ~ IW(I, nu), for real nu: the inverse transpose of Bartlett's factor."""
    chi2 = pm.ChiSquared(f"{name}_chi2", nu - np.arange(k), default_transform=SOFTPLUS)
    bartlett = pt.diag(pt.sqrt(chi2))
    if k > 1:
        below = pm.Normal(f"{name}_z", shape=k * (k - 1) // 2)
        bartlett = bartlett[np.tril_indices(k, -1)].set(below)
    return pt.linalg.solve_triangular(bartlett, pt.eye(k), lower=True).T


def partly_pooled(name: str, level_sd: float, information: TensorVariable) -> TensorVariable:
    """Each source's value ~ N(level, spread).

    The centred form diverges on a short record, and the non-centred one on a long record. So each
    source is centred in so far as its data outweigh the prior (Papaspiliopoulos et al. 2007).
    """
    level = pm.Normal(f"{name}_level", 0, level_sd)
    spread = pm.LogNormal(f"{name}_spread", np.log(0.5), 0.5, default_transform=SOFTPLUS)
    centring = information / (information + 0.5**-2)
    raw = pm.Normal(f"{name}_z", centring * level, spread**centring, dims="source")
    return level + spread ** (1 - centring) * (raw - centring * level)
