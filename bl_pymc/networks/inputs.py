"""What a figure is given: the problem's numbers as `pm.Data`, and the priors on Ω and τ."""

from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Signal
from bl_pymc.lowrank import LowRank
from bl_pymc.networks.features import FeatureForecast, learnt_forecast
from bl_pymc.networks.gaussian import Noise, asset_noise, diagonal, solve, variances
from bl_pymc.networks.inequalities import beyond_bounds
from bl_pymc.networks.latent_sigma import latent_sigma
from bl_pymc.networks.omega import declare_omega
from bl_pymc.networks.pooled_regression import pooled_forecast
from bl_pymc.variant import Variant

ASSETS = ("asset", "asset_bis")
STILL_INDEPENDENT = CheckAndRaise(
    InputError,
    "This network was built for a forecast whose errors are independent, and its data now "
    "correlate them. Put the full omega_f into the problem, and build the network again.",
)


class Inputs:
    """Each enters the model when it is first used."""

    def __init__(self, variant: Variant) -> None:
        self.variant, self.arrays, self.views = variant, variant.arrays, variant.views

    @cached_property
    def theta0(self) -> TensorVariable:
        """θ's prior mean: the problem's, or the pooled regression's forecast where β is learnt."""
        return self.asset_forecast.value if self.variant.features_centre_theta else self.equilibrium

    @cached_property
    def equilibrium(self) -> TensorVariable:
        return pm.Data("theta0", self.arrays.prior_mean, dims="asset")

    @cached_property
    def nominal_sigma0(self) -> Noise:
        return asset_noise("sigma0", self.arrays.prior_covariance)

    @cached_property
    def sigma0(self) -> Noise:
        """Σ₀. Under a prior on τ it follows τ, and θ₀ stays put."""
        nominal = self.nominal_sigma0
        if not (prior := self.variant.options.get("tau_prior")):
            return nominal
        scale = pm.Data("root_tau_scale", self.variant.root_tau_scale)
        tau = pm.Deterministic("tau", (scale * prior.multiplier("tau")) ** 2)
        return nominal.scaled(tau / pm.Data("tau_nominal", self.arrays.tau or 1.0))

    @cached_property
    def nominal_sigma(self) -> Noise:
        return asset_noise("sigma", self.arrays.covariance)

    @cached_property
    def sigma(self) -> Noise:
        if n := self.variant.sigma_observations:
            return latent_sigma(self.nominal_sigma, n, len(self.arrays.assets))
        return self.nominal_sigma

    @cached_property
    def nu(self) -> TensorVariable | None:
        """The degrees of freedom of returns, or None if they are normal."""
        nu = self.variant.returns_nu
        return None if nu is None else pm.Data("returns_nu", nu)

    @cached_property
    def P(self) -> TensorVariable:
        assert self.views is not None
        return pm.Data("P", self.views.P, dims=("view", "asset"))

    @cached_property
    def q(self) -> TensorVariable:
        assert self.views is not None
        return pm.Data("q_value", self.views.level, dims="view")

    @cached_property
    def gamma(self) -> TensorVariable | int:
        """γ, which stated views have only where features colour them."""
        assert self.views is not None
        return pm.Data("gamma", self.views.gamma) if self.variant.theta_signal else 1

    @cached_property
    def shift(self) -> TensorVariable | int:
        """What stated views add to γPθ: their sources' bias and P·offset, less any slack."""
        assert self.views is not None
        bias, offset = self._declared_omega[2], self.views.offset
        if self.variant.has_inequality:
            bias = bias - beyond_bounds(self.variant, self.omega)
        return bias if offset is None else bias + self.P @ pm.Data("offset", offset, dims="asset")

    @cached_property
    def stated_omega(self) -> Noise:
        """Ω ~ π, by the root that the prior gives."""
        return self._declared_omega[1]

    @cached_property
    def omega(self) -> Noise:
        """Ω in the densities: from the node `omega`, which `pm.do` may replace, and softened."""
        node = self._declared_omega[0]
        if not self.variant.has_certain_view:
            return Noise.of(node, "view")
        floor = pm.Data("softening", self.variant.softening, dims="view")
        return Noise.of(node + (floor if node.ndim == 1 else diagonal(floor)), "view")

    @cached_property
    def q_without_forecast(self) -> tuple[TensorVariable, TensorVariable]:
        """Pθ₀ and PΣ₀Pᵀ + Ω, where θ₀ and Σ₀ have taken in any asset features."""
        mean, covariance = self.theta_before_views
        return self.P @ mean, self.P @ covariance @ self.P.T + self.omega.covariance

    @cached_property
    def theta_before_views(self) -> tuple[TensorVariable, TensorVariable]:
        """θ's mean and covariance given the features that observe it."""
        prior = self.sigma0.covariance
        if not self.variant.has_feature_likelihood:
            return self.theta0, prior
        f = self.asset_forecast
        gain = solve(prior + f.error.covariance, prior).T
        covariance = gain @ f.error.covariance
        return self.theta0 + gain @ (f.value - self.theta0), (covariance + covariance.T) / 2

    @cached_property
    def asset_forecast(self) -> FeatureForecast:
        """f and Ω^F, of the features that observe θ."""
        signal, suffix = self.variant.theta_signal, self.variant.theta_signal_suffix
        assert signal is not None
        error = asset_noise(f"omega_f{suffix}", signal.covariance)
        if not isinstance(signal.covariance, LowRank):
            error = _error(error.covariance, signal.covariance, "asset")
        if self.variant.options.get("learn_features"):
            return FeatureForecast(f"f{suffix}", self._learnt(signal, suffix), error, learnt=True)
        return FeatureForecast(
            f"f{suffix}", pm.Data(f"f{suffix}_value", signal.mean, dims="asset"), error
        )

    @cached_property
    def innovation_precision(self) -> Noise | None:
        """(Σ₀ + Ω^F)⁻¹, where it is a constant that can be had in factors."""
        signal, options = self.variant.theta_signal, self.variant.options
        assert signal is not None
        if options.get("tau_prior") or options.get("learn_features"):
            return None
        if not isinstance(spread := self.arrays.prior_covariance + signal.covariance, LowRank):
            return None
        return asset_noise("innovation_precision", spread.inverse)

    @cached_property
    def view_forecast(self) -> FeatureForecast:
        """Pf and PΩ^F Pᵀ, of the features that drive the views."""
        signal = self.variant.view_signal
        assert signal is not None
        assert self.views is not None
        omega_f, P = asset_noise("omega_f", signal.covariance), self.views.P
        error = _error(self.P @ omega_f.times(self.P.T), P @ signal.covariance @ P.T, "view")
        if self.variant.options.get("learn_features"):
            return FeatureForecast("f", self.P @ self._learnt(signal, ""), error, learnt=True)
        return FeatureForecast("f", pm.Data("f_value", P @ signal.mean, dims="view"), error)

    @cached_property
    def _declared_omega(self) -> tuple[TensorVariable, Noise, TensorVariable | int]:
        omega = self.variant.latent_omega or self.variant.omega
        assert omega is not None
        return declare_omega(omega)

    def _learnt(self, signal: Signal, suffix: str) -> TensorVariable:
        if signal.regression is not None:
            shrinkage = self.variant.options.get("shrinkage") or "normal"
            return pooled_forecast(signal.regression, self.equilibrium, shrinkage, suffix)
        assert signal.history is not None
        nu = self.variant.options.get("returns_nu") and self.variant.returns_nu
        return learnt_forecast(
            signal.history, suffix, self.equilibrium, self.nominal_sigma0, self.nominal_sigma, nu
        )


def _error(covariance: TensorVariable, value: np.ndarray, dim: str) -> Noise:
    """Independent errors each get a density of their own, which later data must not belie."""
    if np.count_nonzero(value) != len(value):
        return Noise.of(covariance, dim)
    own = variances(covariance)
    independent = pt.all((covariance - diagonal(own)) ** 2 <= 1e-18 * pt.outer(own, own))
    return Noise.of(STILL_INDEPENDENT(own, independent), dim)
