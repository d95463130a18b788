"""The per-view families: each view's sd σᵢ is independent of the others, about its scale sᵢ."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bl_pymc.labels import Array
from bl_pymc.omega.latent import ScalePrior
from bl_pymc.omega.normal_form import Nodes

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


@dataclass(frozen=True, repr=False)
class InverseGamma(ScalePrior, family="inverse_gamma"):
    """σᵢ² ~ InverseGamma(alpha, alpha·sᵢ²), so that E[1/σᵢ²] = 1/sᵢ²."""

    alpha: float = 3.0
    positive = ("alpha",)

    def dist(self, **size: Any) -> TensorVariable:
        import pymc as pm

        return pm.math.sqrt(pm.InverseGamma.dist(self.alpha, self.alpha, **size))

    def multiplier(self, name: str, dim: str | None = None) -> TensorVariable:
        """NUTS moves the precision, since both of its tails suit a softplus."""
        import pymc as pm

        from bl_pymc.omega.nodes import SOFTPLUS

        gamma = pm.Gamma(f"{name}_gamma", self.alpha, 1, dims=dim, default_transform=SOFTPLUS)
        return pm.math.sqrt(self.alpha / gamma)

    def quantile(self, p: Array) -> Array:
        return np.sqrt(self.alpha / special.gammainccinv(self.alpha, p))

    def upper_quantile(self, p: Array) -> Array:
        return np.sqrt(self.alpha / special.gammaincinv(self.alpha, p))

    def free_nodes(self, name: str, multiplier: Array) -> Nodes:
        return {f"{name}_gamma": self.alpha / multiplier**2}

    def log_density(self, x: Array) -> Array:
        return -(2 * self.alpha + 1) * np.log(x) - self.alpha / x**2


@dataclass(frozen=True, repr=False)
class LogNormal(ScalePrior, family="log_normal"):
    """log σᵢ ~ N(log sᵢ, sigma²)."""

    sigma: float = 1.0
    positive = ("sigma",)
    heavy_tailed = True

    def dist(self, **size: Any) -> TensorVariable:
        import pymc as pm

        return pm.LogNormal.dist(0, self.sigma, **size)

    def quantile(self, p: Array) -> Array:
        return np.exp(self.sigma * special.ndtri(p))

    def upper_quantile(self, p: Array) -> Array:
        return np.exp(-self.sigma * special.ndtri(p))

    def log_density(self, x: Array) -> Array:
        return -np.log(x) - (np.log(x) / self.sigma) ** 2 / 2


@dataclass(frozen=True, repr=False)
class HalfNormal(ScalePrior, family="half_normal"):
    """σᵢ ~ |N(0, sᵢ²)|."""

    def dist(self, **size: Any) -> TensorVariable:
        import pymc as pm

        return pm.HalfNormal.dist(1, **size)

    def quantile(self, p: Array) -> Array:
        return np.sqrt(2) * special.erfinv(p)

    def upper_quantile(self, p: Array) -> Array:
        return -special.ndtri(p / 2)

    def log_density(self, x: Array) -> Array:
        return -(x**2) / 2


@dataclass(frozen=True, repr=False)
class HalfCauchy(ScalePrior, family="half_cauchy"):
    """σᵢ ~ |Cauchy(0, sᵢ)|. Ω then has no mean: read its quantiles."""

    heavy_tailed = True

    def dist(self, **size: Any) -> TensorVariable:
        import pymc as pm

        return pm.HalfCauchy.dist(1, **size)

    def quantile(self, p: Array) -> Array:
        return np.tan(np.pi / 2 * p)

    def upper_quantile(self, p: Array) -> Array:
        return 1 / np.tan(np.pi / 2 * p)

    def log_density(self, x: Array) -> Array:
        return -np.log1p(x**2)


@dataclass(frozen=True, repr=False)
class HalfStudentT(ScalePrior, family="half_student_t"):
    """σᵢ ~ sᵢ·|t(nu)|."""

    nu: float = 4.0
    positive = ("nu",)

    def dist(self, **size: Any) -> TensorVariable:
        import pymc as pm

        return pm.HalfStudentT.dist(nu=self.nu, sigma=1, **size)

    def quantile(self, p: Array) -> Array:
        share = special.betaincinv(0.5, self.nu / 2, p)  # t²/(ν + t²)
        return np.sqrt(self.nu * share / (1 - share))

    def upper_quantile(self, p: Array) -> Array:
        return np.sqrt(self.nu * (1 / special.betaincinv(self.nu / 2, 0.5, p) - 1))

    def log_density(self, x: Array) -> Array:
        return -(self.nu + 1) / 2 * np.log1p(x**2 / self.nu)
