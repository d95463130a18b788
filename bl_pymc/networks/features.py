"""The features' forecast f = α + Fβ, plugged in or learnt inside the network.

With `learn_features`, for standardised features X and volatilities σ::

    α ~ N(θ₀, Σ₀)    βᵢⱼ ~ N(0, (s·σᵢ)²)    s ~ |N(0, 0.1²/d)|
    past returns ~ N(α + Xβ, Σ), or Student-t with `returns_nu`

so a priori the d features together explain about 1% of the variance of returns.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bl_pymc.estimation.estimates import History
from bl_pymc.networks.gaussian import Noise, variances
from bl_pymc.omega.nodes import SOFTPLUS


@dataclass(frozen=True)
class FeatureForecast:
    """The forecast of some portfolios' returns, and its error."""

    name: str
    value: TensorVariable
    error: Noise
    learnt: bool = False


def learnt_forecast(
    history: History,
    suffix: str,
    theta0: TensorVariable,
    sigma0: Noise,
    sigma: Noise,
    nu: float | None,
) -> TensorVariable:
    model, period, feature = pm.modelcontext(None), f"period{suffix}", f"feature{suffix}"
    model.add_coords({period: range(len(history.returns)), feature: history.names})
    centre = history.design.mean(axis=0)
    design = pm.Data(f"design{suffix}", history.design - centre, dims=(period, "asset", feature))
    latest = pm.Data(f"latest{suffix}", history.latest - centre, dims=("asset", feature))
    past = pm.Data(f"past_r{suffix}_value", history.returns, dims=(period, "asset"))

    alpha = theta0 + sigma0.from_standard(pm.Normal(f"alpha{suffix}_z", dims="asset"))
    alpha = pm.Deterministic(f"alpha{suffix}", alpha, dims="asset")
    shrinkage = pm.HalfNormal(f"shrinkage{suffix}", 1, default_transform=SOFTPLUS)
    scale = 0.1 / np.sqrt(len(history.names)) * shrinkage * pt.sqrt(variances(sigma.covariance))
    beta = scale[:, None] * pm.Normal(f"beta{suffix}_z", dims=("asset", feature))
    beta = pm.Deterministic(f"beta{suffix}", beta, dims=("asset", feature))

    fitted, node = alpha + (design * beta).sum(axis=-1), f"past_r{suffix}"
    if nu:
        scale = sigma.covariance * (nu - 2) / nu
        pm.MvStudentT(node, nu, mu=fitted, scale=scale, observed=past, dims=(period, "asset"))
    else:
        pm.MvNormal(node, fitted, sigma.covariance, observed=past, dims=(period, "asset"))
    return pm.Deterministic(f"forecast{suffix}", alpha + (latest * beta).sum(axis=-1), dims="asset")
