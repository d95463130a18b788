"""Point masses: Ω is known."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array
from bl_pymc.omega.base import OmegaPrior, for_views, per_view, prior_periods
from bl_pymc.views.aligned import ViewArrays, idzorek_omega, stated_omega


@dataclass(frozen=True, repr=False)
class FixedPrior(OmegaPrior):
    """A prior under which Ω is exactly what its method `omega` gives."""


@dataclass(frozen=True, repr=False)
class PointMass(FixedPrior, family="point_mass"):
    """Ω is `value` (variances, or a covariance), or else what the views state."""

    value: Any = None

    def omega(self, views: ViewArrays, estimates: Estimates) -> Array:
        if self.value is None:
            return views.omega
        periods = prior_periods(views, estimates)
        omega = stated_omega(for_views(self.value, views.names), views.names, periods)
        if np.isnan(omega).any():
            raise InputError("point_mass: value needs a variance for every view.")
        return views.with_unspanned(omega)


@dataclass(frozen=True, repr=False)
class HeLitterman(FixedPrior, family="he_litterman"):
    """Ω = multiplier · diag(PΣ₀Pᵀ). As Ω and Σ₀ both carry τ, it cancels from the mean."""

    multiplier: Any = 1.0

    def omega(self, views: ViewArrays, estimates: Estimates) -> Array:
        multiplier = per_view(self.multiplier, views.names, "he_litterman: multiplier")
        if (multiplier < 0).any():
            raise InputError("he_litterman: multiplier must not be negative.")
        return views.with_unspanned(multiplier * views.prior_variance(estimates.prior_covariance))


@dataclass(frozen=True, repr=False)
class Idzorek(FixedPrior, family="idzorek"):
    """Each view, taken alone, moves its portfolio a share `confidence` of the way to q."""

    confidence: Any

    def omega(self, views: ViewArrays, estimates: Estimates) -> Array:
        confidence = per_view(self.confidence, views.names, "idzorek: confidence")
        prior_variance = views.prior_variance(estimates.prior_covariance)
        return views.with_unspanned(idzorek_omega(confidence, views.names, prior_variance))
