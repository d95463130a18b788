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
    """Give each view's error variance an inverse-gamma prior, which is the conjugate one.

    σᵢ² ~ InverseGamma(alpha, alpha·sᵢ²), so that E[1/σᵢ²] = 1/sᵢ². Each view's error is then
    Student-t, with 2·alpha degrees of freedom.

    Parameters
    ----------
    alpha : float, default 3
        The shape. A larger value keeps Ω closer to its scale.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> prior = bl.omega.InverseGamma(alpha=3)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(2).tolist()
    [0.08]
    """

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
    """Give each view's standard deviation a log-normal prior, whose median is its scale.

    log σᵢ ~ N(log sᵢ, sigma²).

    Parameters
    ----------
    sigma : float, default 1
        The standard deviation of log σᵢ. At 1, σᵢ is within a factor of 2.7 of its scale with a
        probability of 68%.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> prior = bl.omega.LogNormal(sigma=0.5)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(2).tolist()
    [0.08]
    """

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
    """Give each view's standard deviation a half-normal prior.

    σᵢ ~ HalfNormal(sᵢ). The tail is light, so a view may be much better than it claims, but not
    much worse.

    Parameters
    ----------
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> prior = bl.omega.HalfNormal(scale=0.03)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(2).tolist()
    [0.08]
    """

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
    """Give each view's standard deviation a half-Cauchy prior, whose median is its scale.

    σᵢ ~ HalfCauchy(sᵢ). The tail is heavy, so a view that the other evidence contradicts is
    discounted. Ω has no mean under this prior, so read its quantiles.

    Parameters
    ----------
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    A far-fetched view moves the mean only a little from the prior's 5%.

    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 45% ± 2%")
    >>> prior = bl.omega.HalfCauchy()
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(2).tolist()
    [0.06]
    """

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
    """Give each view's standard deviation a half-Student-t prior.

    σᵢ ~ HalfStudentT(nu, sᵢ). Its tail lies between the half-Cauchy's and the half-normal's.

    Parameters
    ----------
    nu : float, default 4
        The degrees of freedom. Fewer give a heavier tail, and 1 gives the half-Cauchy.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views="A = 9% ± 2%")
    >>> prior = bl.omega.HalfStudentT(nu=3)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> posterior.mean.round(2).tolist()
    [0.08]
    """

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
