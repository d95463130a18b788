"""Σ as a node of any figure."""

import numpy as np
import pymc as pm

from bl_pymc.networks.gaussian import Noise
from bl_pymc.omega.nodes import inverse_wishart_root


def latent_sigma(estimate: Noise, observations: float, m: int) -> Noise:
    """What n returns with covariance estimate Σ̂ leave unknown::

    Σ ~ IW(nΣ̂, n + m + 1)      whose mean is Σ̂
    r | θ, Σ ~ N(θ, Σ)
    """
    unit = np.sqrt(observations) * inverse_wishart_root("covariance", observations + m + 1, m)
    root = estimate.root @ unit
    covariance = pm.Deterministic("covariance", root @ root.T, dims=("asset", "asset_bis"))
    return Noise(root, covariance, "asset")
