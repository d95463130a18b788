"""The families that tie the views together: by a scale that they share, or by correlated errors."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.labels import Array, number
from bl_pymc.omega.independent import HalfCauchy, HalfNormal
from bl_pymc.omega.latent import LatentPrior, ScalePrior

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


@dataclass(frozen=True, repr=False)
class _Based(LatentPrior):
    base: ScalePrior = field(default_factory=HalfCauchy)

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

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        return scale * self.base.multiplier("omega")

    def draw(self, n: int, k: int, rng: np.random.Generator) -> Array:
        return self.base.draw(n, 1, rng).repeat(k, axis=1)

    def scalar_family(self, k: int) -> ScalePrior:
        return self.base


@dataclass(frozen=True, repr=False)
class Hierarchical(LatentPrior, family="hierarchical"):
    """log(σᵢ/sᵢ) ~ N(μ, κ²), with μ ~ N(0, level²) and κ ~ |N(0, spread²)|."""

    level: float = 1.0
    spread: float = 0.5
    positive = ("level", "spread")

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        import pymc as pm

        from bl_pymc.omega.nodes import SOFTPLUS

        level = pm.Normal("omega_level", 0, self.level)
        spread = self.spread * pm.HalfNormal("omega_spread", 1, default_transform=SOFTPLUS)
        return scale * pm.math.exp(level + spread * pm.Normal("omega_z", dims="view"))

    def draw(self, n: int, k: int, rng: np.random.Generator) -> Array:
        level = rng.normal(0, self.level, (n, 1))
        spread = np.abs(rng.normal(0, self.spread, (n, 1)))
        return rng.lognormal(level, spread, (n, k)) ** 2

    def on_sources(self) -> dict[str, Any]:
        return {"level": self.level, "spread": self.spread, "scale": self.scale}


@dataclass(frozen=True, repr=False)
class Horseshoe(LatentPrior, family="horseshoe"):
    """σᵢ = sᵢ·g·λᵢ, with g and each λᵢ half-Cauchy: most views hold and a few are far out."""

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        import pymc as pm

        shared = pm.HalfCauchy("omega_global", 1)
        return scale * shared * pm.HalfCauchy("omega_local", 1, dims="view")

    def draw(self, n: int, k: int, rng: np.random.Generator) -> Array:
        return (rng.standard_cauchy((n, 1)) * rng.standard_cauchy((n, k))) ** 2


@dataclass(frozen=True, repr=False)
class LKJ(_Based, family="lkj"):
    """Correlated errors: Ω = diag(σ)·R·diag(σ), with R ~ LKJ(eta) and σᵢ/sᵢ ~ base."""

    base: ScalePrior = field(default_factory=HalfNormal)
    eta: float = 2.0
    positive = ("eta",)
    correlated = True

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        import pymc as pm

        from bl_pymc.omega.nodes import VIEWS

        sd = self.base.root(scale, k)[:, None]
        return sd if k == 1 else sd * pm.LKJCorr("omega_corr_factor", n=k, eta=self.eta, dims=VIEWS)

    def draw(self, n: int, k: int, rng: np.random.Generator) -> Array:
        from scipy import stats  # slow to import

        # The correlations of a Wishart(2η + k − 1, I) matrix are LKJ(η).
        wishart = stats.wishart.rvs(2 * self.eta + k - 1, np.eye(k), n, rng).reshape(n, k, k)
        rescale = np.sqrt(self.base.draw(n, k, rng) / np.diagonal(wishart, axis1=1, axis2=2))
        return wishart * rescale[:, :, None] * rescale[:, None, :]


@dataclass(frozen=True, repr=False)
class InverseWishart(LatentPrior, family="inverse_wishart"):
    """Ω ~ IW((nu − k + 1)·diag(s²), nu), for any real nu > k − 1; by default k + 5.

    Each σᵢ² then follows `InverseGamma((nu − k + 1)/2)`.
    """

    nu: float | None = None
    correlated = True

    def degrees_of_freedom(self, k: int) -> float:
        if self.nu is None:
            return k + 5.0
        return number(self.nu, f"inverse_wishart: with {k} views, nu", above=k - 1)

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        from bl_pymc.omega.nodes import inverse_wishart_root

        nu = self.degrees_of_freedom(k)
        return np.sqrt(nu - k + 1) * scale[:, None] * inverse_wishart_root("omega", nu, k)

    def draw(self, n: int, k: int, rng: np.random.Generator) -> Array:
        from scipy import stats  # slow to import

        nu = self.degrees_of_freedom(k)
        return stats.invwishart.rvs(nu, (nu - k + 1) * np.eye(k), n, rng).reshape(n, k, k)
