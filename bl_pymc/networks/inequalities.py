"""Inequality views: q ~ N(Pθ, Ω) as ever, of which only the side of a bound is observed.

So q = bound + side·slack, with a flat density on slack ≥ 0. For an independent error, integrating
the slack out leaves the likelihood Φ(side·(pθ − bound)/σ). Keeping it in serves correlated errors
and σ = 0 too, and spares NUTS the wall that Φ becomes when σ is small.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.networks.gaussian import Noise, diagonal, solve, variances
from bl_pymc.variant import Variant


def beyond_bounds(variant: Variant, omega: Noise) -> TensorVariable:
    """q − bound for each view, which is zero for an equation."""
    views = variant.views
    assert views is not None
    assert views.side is not None
    rows = np.flatnonzero(views.side)
    pm.modelcontext(None).add_coord("inequality", [views.names[i] for i in rows.tolist()])
    pick = pm.Data("inequalities", np.eye(len(views.names))[rows], dims=("inequality", "view"))
    side = pm.Data("side", views.side, dims="view")

    gap, variance = _given_equations(variant, omega, 1 - side**2)
    spread = pt.sqrt(pick @ variance)
    z = pm.Flat("slack_z", dims="inequality") + pt.softplus(pick @ (side * gap) / spread)
    pm.Potential("slack_jacobian", (pt.log(spread) - pt.softplus(-z)).sum())
    return side * pm.Deterministic("slack", (spread * pt.softplus(z)) @ pick, dims="view")


def _given_equations(
    variant: Variant, omega: Noise, is_equation: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """Roughly the mean of q − bound and its variance. They shape the transform alone."""
    views, arrays = variant.views, variant.arrays
    assert views is not None
    H = views.gamma * views.P
    gap = pm.Data("slack_gap", H @ arrays.prior_mean - views.level, dims="view")
    known = pm.Data("slack_spread", H @ arrays.prior_covariance @ H.T, dims=("view", "view_bis"))
    spread = known + omega.covariance
    if np.all(views.side):
        return gap, variances(spread)
    cross = is_equation[:, None] * spread
    gain = solve(cross * is_equation + diagonal(1 - is_equation), cross)
    left = variances(spread) - (gain * cross).sum(axis=0)
    return gap - gap @ gain, pt.maximum(left, 1e-12 * variances(spread))
