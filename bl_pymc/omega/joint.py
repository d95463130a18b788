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
    """Multiply every view's standard deviation by one unknown factor.

    σᵢ = sᵢ·u, with a single u drawn from `base`, so the views are trusted or doubted together.

    Parameters
    ----------
    base : ScalePrior, default HalfCauchy()
        The prior on u. It is a per-view family with no scale of its own.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> views = ["A = 9% ± 2%", "B = 3% ± 2%"]
    >>> sigma = [[0.04, 0.01], [0.01, 0.09]]
    >>> problem = bl.Problem(sigma, assets=["A", "B"], prior_mean=[0.05, 0.07], views=views)
    >>> prior = bl.omega.Shared(bl.omega.LogNormal())
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> round(float(posterior.mean["A"]), 2)
    0.08
    """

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
    """Pool the views' standard deviations partly, so that each learns from the others.

    log(σᵢ/sᵢ) ~ N(μ, κ²), with μ ~ N(0, level²) and κ ~ HalfNormal(spread).

    Parameters
    ----------
    level : float, default 1
        How far all the views together may be from their scales, as the standard deviation of μ.
    spread : float, default 0.5
        How far the views may differ from each other, as the scale of κ.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> views = ["A = 9% ± 2%", "B = 3% ± 2%"]
    >>> sigma = [[0.04, 0.01], [0.01, 0.09]]
    >>> problem = bl.Problem(sigma, assets=["A", "B"], prior_mean=[0.05, 0.07], views=views)
    >>> prior = bl.omega.Hierarchical(spread=0.3)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> round(float(posterior.mean["A"]), 2)
    0.08
    """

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
    """Give the views' errors a horseshoe prior, under which most are small and a few are large.

    σᵢ = sᵢ·g·λᵢ, where the shared g and each view's λᵢ are half-Cauchy.

    Parameters
    ----------
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> views = ["A = 9% ± 2%", "B = 3% ± 2%"]
    >>> sigma = [[0.04, 0.01], [0.01, 0.09]]
    >>> problem = bl.Problem(sigma, assets=["A", "B"], prior_mean=[0.05, 0.07], views=views)
    >>> prior = bl.omega.Horseshoe()
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> round(float(posterior.mean["A"]), 2)
    0.08
    """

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
    """Let the views' errors be correlated, with an LKJ prior on their correlations.

    Ω = diag(σ)·R·diag(σ), where R ~ LKJ(eta) and each σᵢ/sᵢ is drawn from `base`.

    Parameters
    ----------
    base : ScalePrior, default HalfNormal()
        The prior on each σᵢ/sᵢ. It is a per-view family with no scale of its own.
    eta : float, default 2
        At 1 all correlation matrices are equally likely. Larger values favour weak correlations.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> views = ["A = 9% ± 2%", "B = 3% ± 2%"]
    >>> sigma = [[0.04, 0.01], [0.01, 0.09]]
    >>> problem = bl.Problem(sigma, assets=["A", "B"], prior_mean=[0.05, 0.07], views=views)
    >>> prior = bl.omega.LKJ(eta=4)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> round(float(posterior.mean["A"]), 2)
    0.08
    """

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
    """Let the views' errors be correlated, with an inverse-Wishart prior on the whole of Ω.

    With k views, Ω ~ IW((nu − k + 1)·diag(s²), nu). Each σᵢ² then follows
    `InverseGamma((nu − k + 1)/2)`.

    Parameters
    ----------
    nu : float, optional
        The degrees of freedom, which must be above k − 1. A larger value keeps Ω closer to its
        scale. The default is k + 5.
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> views = ["A = 9% ± 2%", "B = 3% ± 2%"]
    >>> sigma = [[0.04, 0.01], [0.01, 0.09]]
    >>> problem = bl.Problem(sigma, assets=["A", "B"], prior_mean=[0.05, 0.07], views=views)
    >>> prior = bl.omega.InverseWishart(nu=8)
    >>> posterior = bl.fit(problem, "blb", omega=prior, method="exact", seed=0)
    >>> round(float(posterior.mean["A"]), 2)
    0.08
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
