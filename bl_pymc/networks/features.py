"""The feature likelihood, with f = α + Fβ plugged in or learnt inside the network.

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

from bl_pymc.estimation.estimates import History, Signal
from bl_pymc.networks.gaussian import Belief, Noise
from bl_pymc.networks.nodes import ASSETS, intrinsic_covariance
from bl_pymc.networks.omega import SOFTPLUS
from bl_pymc.variant import Variant


@dataclass(frozen=True)
class Forecast:
    """The forecast of some portfolios' returns, and its error."""

    name: str
    value: TensorVariable
    error: Noise
    learnt: bool

    def observe(self, mean: TensorVariable, covariance: TensorVariable) -> None:
        """The feature node: value ~ N(mean, covariance)."""
        observed = self.value
        if self.learnt:  # Only data can be observed, so observe that the gap is zero.
            mean = mean - self.value
            size = len(pm.modelcontext(None).coords[self.error.dim])
            observed = np.zeros(size)
        pm.MvNormal(self.name, mean, covariance, observed=observed, dims=self.error.dim)


def asset_forecast(variant: Variant) -> Forecast:
    """f and Ω^F, of the features that observe θ."""
    signal, suffix = variant.theta_signal, variant.theta_signal_suffix
    assert signal is not None
    omega_f = pm.Data(f"omega_f{suffix}", signal.covariance, dims=ASSETS)
    value = _learnt_forecast(variant, signal, suffix)
    learnt = value is not None
    value = value if learnt else pm.Data(f"f{suffix}_value", signal.mean, dims="asset")
    return Forecast(f"f{suffix}", value, Noise(pt.linalg.cholesky(omega_f), "asset"), learnt)


def view_forecast(variant: Variant, P: TensorVariable) -> Forecast:
    """Pf and PΩ^F Pᵀ, of the features that drive the views."""
    signal = variant.view_signal
    assert signal is not None
    assert variant.views is not None
    omega_f = pm.Data("omega_f", signal.covariance, dims=ASSETS)
    f = _learnt_forecast(variant, signal, "")
    value = pm.Data("f_value", variant.views.P @ signal.mean, dims="view") if f is None else P @ f
    return Forecast("f", value, Noise(pt.linalg.cholesky(P @ omega_f @ P.T), "view"), f is not None)


def observe_features(variant: Variant, prior: Belief) -> Belief:
    """f ~ N(θ, Ω^F), for a centred θ. Returns θ's law given f; its draw is still θ."""
    if variant.theta_signal is None:
        return prior
    f = asset_forecast(variant)
    f.observe(prior.draw, f.error.covariance)
    given = prior.given(pt.eye(f.value.shape[0]), f.value, f.error.covariance, 0)
    return Belief(given.mean, given.covariance, prior.draw)


def absorb_features(variant: Variant, prior: Belief) -> Belief:
    """Observe f with θ integrated out, and update the belief."""
    if variant.theta_signal is None:
        return prior
    f = asset_forecast(variant)
    f.observe(prior.mean, prior.covariance + f.error.covariance)
    error = f.error.draw(f"{f.name}_error")
    return prior.given(pt.eye(f.value.shape[0]), f.value, f.error.covariance, error)


def _learnt_forecast(variant: Variant, signal: Signal, suffix: str) -> TensorVariable | None:
    if not variant.options.get("learn_features"):
        return None
    assert signal.history is not None
    return _regression(variant, signal.history, suffix)


def _regression(variant: Variant, history: History, suffix: str) -> TensorVariable:
    model, period, feature = pm.modelcontext(None), f"period{suffix}", f"feature{suffix}"
    model.add_coords({period: range(len(history.returns)), feature: history.names})
    centre, sigma = history.design.mean(axis=0), intrinsic_covariance(variant)
    design = pm.Data(f"design{suffix}", history.design - centre, dims=(period, "asset", feature))
    latest = pm.Data(f"latest{suffix}", history.latest - centre, dims=("asset", feature))
    past = pm.Data(f"past_r{suffix}_value", history.returns, dims=(period, "asset"))

    alpha = model["theta0"] + Noise.of(model["sigma0"], "asset").draw(f"alpha{suffix}")
    alpha = pm.Deterministic(f"alpha{suffix}", alpha, dims="asset")
    shrinkage = pm.HalfNormal(f"shrinkage{suffix}", 1, default_transform=SOFTPLUS)
    scale = 0.1 / np.sqrt(len(history.names)) * shrinkage * pt.sqrt(pt.diag(sigma))
    beta = scale[:, None] * pm.Normal(f"beta{suffix}_z", dims=("asset", feature))
    beta = pm.Deterministic(f"beta{suffix}", beta, dims=("asset", feature))

    fitted, node = alpha + (design * beta).sum(axis=-1), f"past_r{suffix}"
    if nu := variant.options.get("returns_nu"):
        scale = sigma * (nu - 2) / nu
        pm.MvStudentT(node, nu, mu=fitted, scale=scale, observed=past, dims=(period, "asset"))
    else:
        pm.MvNormal(node, fitted, sigma, observed=past, dims=(period, "asset"))
    return pm.Deterministic(f"forecast{suffix}", alpha + (latest * beta).sum(axis=-1), dims="asset")
