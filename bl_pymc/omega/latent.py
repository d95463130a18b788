"""Priors under which Ω is sampled. σᵢ is view i's standard deviation and sᵢ its scale."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array, number, numbers
from bl_pymc.omega.base import OmegaPrior, per_view
from bl_pymc.omega.fixed import prior_periods
from bl_pymc.views.aligned import ViewArrays


@dataclass(frozen=True, repr=False)
class LatentPrior(OmegaPrior):
    scale: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        scale = self.to_dict().get("scale", 1)
        values = list(scale.values()) if isinstance(scale, dict) else scale
        if not np.all(numbers(values, f"{self.family}: scale") > 0):
            raise InputError(f"{self.family}: scale must be above 0, not {scale!r}.")

    def scales(self, views: ViewArrays, estimates: Estimates) -> Array:
        """sᵢ, per period."""
        if self.scale is None:
            return np.sqrt(views.omega if views.omega.ndim == 1 else np.diag(views.omega))
        scale = per_view(self.scale, views.names, f"{self.family}: scale")
        return scale / prior_periods(views, estimates)


@dataclass(frozen=True, repr=False)
class ScalePrior(LatentPrior):
    """Independent σᵢ/sᵢ. These also serve as the `base` of other priors, and as priors on √τ."""


@dataclass(frozen=True, repr=False)
class InverseGamma(ScalePrior, family="inverse_gamma"):
    """σᵢ² ~ InverseGamma(alpha, alpha·sᵢ²), so that E[1/σᵢ²] = 1/sᵢ²."""

    alpha: float = 3.0
    positive = ("alpha",)


@dataclass(frozen=True, repr=False)
class LogNormal(ScalePrior, family="log_normal"):
    """log σᵢ ~ N(log sᵢ, sigma²)."""

    sigma: float = 1.0
    positive = ("sigma",)


@dataclass(frozen=True, repr=False)
class HalfNormal(ScalePrior, family="half_normal"):
    """σᵢ ~ |N(0, sᵢ²)|."""


@dataclass(frozen=True, repr=False)
class HalfCauchy(ScalePrior, family="half_cauchy"):
    """σᵢ ~ |Cauchy(0, sᵢ)|. Ω then has no mean: read its quantiles."""


@dataclass(frozen=True, repr=False)
class HalfStudentT(ScalePrior, family="half_student_t"):
    """σᵢ ~ sᵢ·|t(nu)|."""

    nu: float = 4.0
    positive = ("nu",)


@dataclass(frozen=True, repr=False)
class _Based(LatentPrior):
    base: ScalePrior = HalfCauchy()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.base, ScalePrior) or self.base.scale is not None:
            raise InputError(
                f"{self.family}: base must be a per-view prior, such as HalfNormal(), "
                f"and the scale belongs on {self.family} itself."
            )


@dataclass(frozen=True, repr=False)
class Shared(_Based, family="shared"):
    """σᵢ = sᵢ·u with one u ~ base: the views are trusted or doubted together."""


@dataclass(frozen=True, repr=False)
class Hierarchical(LatentPrior, family="hierarchical"):
    """log(σᵢ/sᵢ) ~ N(μ, κ²), with μ ~ N(0, level²) and κ ~ |N(0, spread²)|."""

    level: float = 1.0
    spread: float = 0.5
    positive = ("level", "spread")


@dataclass(frozen=True, repr=False)
class Horseshoe(LatentPrior, family="horseshoe"):
    """σᵢ = sᵢ·g·λᵢ, with g and each λᵢ half-Cauchy: most views hold and a few are far out."""


@dataclass(frozen=True, repr=False)
class LKJ(_Based, family="lkj"):
    """Correlated errors: Ω = diag(σ)·R·diag(σ), with R ~ LKJ(eta) and σᵢ/sᵢ ~ base."""

    base: ScalePrior = HalfNormal()
    eta: float = 2.0
    positive = ("eta",)


@dataclass(frozen=True, repr=False)
class InverseWishart(LatentPrior, family="inverse_wishart"):
    """Ω ~ IW((nu − k + 1)·diag(s²), nu), for any real nu > k − 1; by default k + 5.

    Each σᵢ² then follows `InverseGamma((nu − k + 1)/2)`.
    """

    nu: float | None = None

    def degrees_of_freedom(self, k: int) -> float:
        if self.nu is None:
            return k + 5.0
        return number(self.nu, f"inverse_wishart: with {k} views, nu", above=k - 1)
