"""Inequality views: q ~ N(Pθ, Ω) as ever, of which only the side of a bound is observed.

So q = bound + side·slack, with a flat density on slack ≥ 0. For an independent error, integrating
the slack out leaves the likelihood Φ(side·(pθ − bound)/σ). Keeping it in serves correlated errors
and σ = 0 too, and spares NUTS the wall that Φ becomes when σ is small.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.networks.gaussian import Noise, variances
from bl_pymc.variant import Variant


def beyond_bounds(variant: Variant, omega: Noise) -> TensorVariable:
    """q − bound for each view, which is zero for an equation."""
    views, arrays = variant.views, variant.arrays
    assert views is not None
    assert views.side is not None
    rows = np.flatnonzero(views.side)
    model = pm.modelcontext(None)
    model.add_coord("inequality", [views.names[i] for i in rows.tolist()])
    pick = pm.Data("inequalities", np.eye(len(views.names))[rows], dims=("inequality", "view"))

    # Coordinates only: the slack that the prior expects, and its spread under Ω.
    expected = (views.side * (views.P @ arrays.prior_mean - views.level)).clip(0)[rows]
    prior = pm.Data("slack_variance", views.prior_variance(arrays.prior_covariance), dims="view")
    spread = pt.sqrt(pick @ (prior + variances(omega.covariance)))
    centre = pm.Data("slack_expected", expected, dims="inequality") / spread
    z = centre + pm.Flat("slack_z", dims="inequality")
    pm.Potential("slack_jacobian", (pt.log(spread) - pt.softplus(-z)).sum())
    slack = pm.Deterministic("slack", (spread * pt.softplus(z)) @ pick, dims="view")
    return pm.Data("side", views.side, dims="view") * slack
