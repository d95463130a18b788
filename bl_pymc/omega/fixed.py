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
    """Hold Ω fixed, as classical Black-Litterman does. This is the default for stated views.

    Parameters
    ----------
    value : float, sequence, mapping by view or matrix, optional
        The variances of the views' errors, or their covariance. It is in the views' time unit,
        which is a year for a problem from prices. By default it is what the views state.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> prior = bl.omega.PointMass(0.002)  # as uncertain as the prior
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(3).tolist()
    [0.07]
    """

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
    """Fix Ω in proportion to each view's prior variance, as He and Litterman do.

    Ω = multiplier · diag(PΣ₀Pᵀ). Both Ω and Σ₀ are proportional to τ, so τ does not affect the
    posterior mean. Any uncertainty that the views state is ignored.

    Parameters
    ----------
    multiplier : float, sequence or mapping by view, default 1
        The ratio of a view's error variance to its prior variance. At 1, a single view moves its
        portfolio's mean half of the way.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> prior = bl.omega.HeLitterman(3)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(3).tolist()
    [0.06]
    """

    multiplier: Any = 1.0

    def omega(self, views: ViewArrays, estimates: Estimates) -> Array:
        multiplier = per_view(self.multiplier, views.names, "he_litterman: multiplier")
        if (multiplier < 0).any():
            raise InputError("he_litterman: multiplier must not be negative.")
        return views.with_unspanned(multiplier * views.prior_variance(estimates.prior_covariance))


@dataclass(frozen=True, repr=False)
class Idzorek(FixedPrior, family="idzorek"):
    """Fix Ω from a confidence in each view, by Idzorek's method.

    Parameters
    ----------
    confidence : float, sequence or mapping by view
        A fraction between 0 and 1. Taken alone, a view moves its portfolio's mean this share of the
        way from the prior to the view.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> prior = bl.omega.Idzorek(0.75)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(3).tolist()
    [0.08]
    """

    confidence: Any

    def omega(self, views: ViewArrays, estimates: Estimates) -> Array:
        confidence = per_view(self.confidence, views.names, "idzorek: confidence")
        prior_variance = views.prior_variance(estimates.prior_covariance)
        return views.with_unspanned(idzorek_omega(confidence, views.names, prior_variance))
