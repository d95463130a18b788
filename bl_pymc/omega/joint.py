"""The families that tie the views together: by a scale that they share, or by correlated errors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.labels import Array, number
from bl_pymc.omega.independent import HalfCauchy, HalfNormal
from bl_pymc.omega.latent import LatentPrior, ScalePrior
from bl_pymc.omega.normal_form import Nodes, NormalForm, bartlett, columns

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

    def unit_form(self, k: int) -> NormalForm:
        def nodes(z: Array) -> Nodes:
            multiplier = self.base.from_normal(z)
            free = self.base.free_nodes("omega", multiplier[:, 0])
            return {"omega": (multiplier**2).repeat(k, axis=1)} | free

        return replace(
            self.base.unit_form(1), nodes=nodes, by_view=columns(0, k)[:, :0], shared=[0]
        )

    def scalar_family(self, k: int) -> ScalePrior | None:
        return self.base.scalar_family(1)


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

    def unit_form(self, k: int) -> NormalForm:
        def nodes(z: Array) -> Nodes:
            level, spread = self.level * z[:, 0], HalfNormal().from_normal(z[:, 1])
            omega = np.exp(2 * (level[:, None] + self.spread * spread[:, None] * z[:, 2:]))
            free = {"omega_level": level, "omega_spread": spread, "omega_z": z[:, 2:]}
            return {"omega": omega} | free

        return NormalForm(k + 2, nodes, columns(2, k), [0, 1])

    def on_sources(self) -> dict[str, Any]:
        return {"level": self.level, "spread": self.spread, "scale": self.scale}


@dataclass(frozen=True, repr=False)
class Horseshoe(LatentPrior, family="horseshoe"):
    """σᵢ = sᵢ·g·λᵢ, with g and each λᵢ half-Cauchy: most views hold and a few are far out."""

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        import pymc as pm

        shared = pm.HalfCauchy("omega_global", 1)
        return scale * shared * pm.HalfCauchy("omega_local", 1, dims="view")

    def unit_form(self, k: int) -> NormalForm:
        def nodes(z: Array) -> Nodes:
            x = HalfCauchy().from_normal(z)
            omega = (x[:, :1] * x[:, 1:]) ** 2
            return {"omega": omega, "omega_global": x[:, 0], "omega_local": x[:, 1:]}

        return NormalForm(k + 1, nodes, columns(1, k), [0])


@dataclass(frozen=True, repr=False)
class LKJ(_Based, family="lkj"):
    """Correlated errors: Ω = diag(σ)·R·diag(σ), with R ~ LKJ(eta) and σᵢ/sᵢ ~ base."""

    base: ScalePrior = field(default_factory=HalfNormal)
    eta: float = 2.0
    positive = ("eta",)
    correlated = True

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        import pymc as pm

        from bl_pymc.omega.nodes import VIEWS, CorrelationFactor

        sd = self.base.root(scale, k)[:, None]
        if k == 1:
            return sd
        options = {"dims": VIEWS, "default_transform": CorrelationFactor(k)}
        return sd * pm.LKJCorr("omega_corr_factor", n=k, eta=self.eta, **options)

    def unit_form(self, k: int) -> NormalForm:
        def nodes(z: Array) -> Nodes:
            # The correlations of a Wishart(2η + k − 1, I) matrix are LKJ(η).
            factor, sd = (
                bartlett(z[:, k:], 2 * self.eta + k - 1, k)[0],
                self.base.from_normal(z[:, :k]),
            )
            factor /= np.linalg.norm(factor, axis=2, keepdims=True)
            free = self.base.free_nodes("omega", sd) | (
                {"omega_corr_factor": factor} if k > 1 else {}
            )
            return {"omega": (root := sd[:, :, None] * factor) @ root.mT} | free

        return replace(self.base.unit_form(k), size=k + k * (k + 1) // 2, nodes=nodes)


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

    def unit_form(self, k: int) -> NormalForm:
        nu = self.degrees_of_freedom(k)

        def nodes(z: Array) -> Nodes:
            factor, chi2 = bartlett(z, nu, k)
            inverse = np.zeros_like(factor)
            for i in range(k):  # by substitution, since a draw may be all but singular
                known = (factor[:, i, None, :i] @ inverse[:, :i])[:, 0]
                inverse[:, i] = (np.eye(k)[i] - known) / factor[:, i, i, None]
            free = {"omega_chi2": chi2} | ({"omega_z": z[:, k:]} if k > 1 else {})
            return {"omega": (nu - k + 1) * inverse.mT @ inverse} | free

        return NormalForm(k * (k + 1) // 2, nodes, columns(0, k))
