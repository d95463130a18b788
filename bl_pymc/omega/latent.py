"""What the priors under which Ω is sampled share. σᵢ is view i's sd, and sᵢ its scale.

A family gives its PyMC form and, written apart from that, what `reference` needs of it in NumPy.
PyMC is imported inside the methods, since the exact method does without it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array, numbers
from bl_pymc.omega.base import OmegaPrior, per_view, prior_periods
from bl_pymc.views.aligned import ViewArrays

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

type WeightedDraws = tuple[dict[str, Array], Array]  # by node, and their log weights


@dataclass(frozen=True, repr=False)
class LatentPrior(OmegaPrior):
    scale: Any = field(default=None, kw_only=True)
    correlated: ClassVar[bool] = False  # whether each draw of Ω is a whole matrix

    def __post_init__(self) -> None:
        super().__post_init__()
        scale = self.to_dict().get("scale", 1)
        values = list(scale.values()) if isinstance(scale, dict) else scale
        if not np.all(numbers(values, f"{self.family}: scale") > 0):
            raise InputError(f"{self.family}: scale must be above 0, not {scale!r}.")

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        """The PyMC form: the views' sds (k,), or a factor (k, k) of their covariance."""
        raise InputError(f"The {self.family} prior has no PyMC form.")

    def draw(self, n: int, k: int, rng: np.random.Generator) -> Array:
        """n draws of Ω at unit scale: variances (n, k) or covariances (n, k, k)."""
        raise InputError(
            f"The {self.family} prior has no exact sampler. Sample it by NUTS, "
            "and check it with calibrate."
        )

    def sampler(
        self, scale: Array, views: Sequence[str], rng: np.random.Generator
    ) -> Callable[[int], Array]:
        """A function that draws n of Ω."""
        squares = np.outer(scale, scale) if self.correlated else scale**2
        return lambda n: self.draw(n, len(scale), rng) * squares

    def scalar_family(self, k: int) -> ScalePrior | None:
        """The prior of the one number that decides Ω, if with k views there is just one."""
        return None

    def scales(self, views: ViewArrays, estimates: Estimates) -> Array:
        """sᵢ, per period."""
        if self.scale is None:
            return np.sqrt(views.omega if views.omega.ndim == 1 else np.diag(views.omega))
        scale = per_view(self.scale, views.names, f"{self.family}: scale")
        return scale / prior_periods(views, estimates)

    def omega(self, views: ViewArrays, estimates: Estimates) -> Array:
        return self.scales(views, estimates) ** 2

    def against(self, views: ViewArrays, estimates: Estimates) -> LatentOmega:
        return LatentOmega(self, views.names, self.scales(views, estimates))


@dataclass(frozen=True, repr=False)
class ScalePrior(LatentPrior):
    """The base of the per-view families, under which each σᵢ/sᵢ is drawn independently.

    A new family is one subclass. It then serves as the prior on Ω in any model, as the `base` of
    `Shared`, `LKJ` and `Sources`, and as a `tau_prior`. NUTS needs only `dist`. The exact method
    and `validate` need `quantile`, and with a log of views `log_density` too.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import bl_pymc as bl, numpy as np, pymc as pm
    >>> @dataclass(frozen=True, repr=False)
    ... class Weibull(bl.omega.ScalePrior, family="weibull"):
    ...     shape: float = 2.0
    ...
    ...     def dist(self, **size):
    ...         return pm.Weibull.dist(self.shape, 1, **size)
    ...
    ...     def quantile(self, p):
    ...         return (-np.log1p(-p)) ** (1 / self.shape)
    >>> Weibull(3, scale=0.02)
    Weibull(scale=0.02, shape=3)
    """

    # On the log scale a light tail becomes a wall, exp(-eˣ), at which trajectories diverge. So
    # NUTS moves σ/s through a softplus, unless the tail is heavy.
    heavy_tailed: ClassVar[bool] = False

    def dist(self, **size: Any) -> TensorVariable:
        """The PyMC distribution of σ/s, made by `.dist(..., **size)`.

        A function of one, such as its root, must be able to take every value above 0.
        """
        raise self._lacks("dist", "PyMC form")

    def quantile(self, p: Array) -> Array:
        """The value of σ/s below which it falls with probability p."""
        raise self._lacks("quantile", "exact sampler")

    def log_density(self, x: Array) -> Array:
        """The log density of σ/s at x, up to a constant."""
        raise self._lacks("log_density", "reference under a log of views")

    def multiplier(self, name: str, dim: str | None = None) -> TensorVariable:
        """σ/s, as a node of the model in context."""
        from bl_pymc.omega.nodes import positive_node

        return positive_node(f"{name}_multiplier", self.dist, dim, log=self.heavy_tailed)

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        return scale * self.multiplier("omega", "view")

    def draw(self, n: int, k: int, rng: np.random.Generator) -> Array:
        return self.quantile(rng.random((n, k))) ** 2

    def scalar_family(self, k: int) -> ScalePrior | None:
        return self if k == 1 else None

    def on_sources(self) -> dict[str, Any]:
        return {"base": replace(self, scale=None), "scale": self.scale}

    def _lacks(self, method: str, what: str) -> InputError:
        return InputError(
            f"The {self.family} prior has no {what}: its class needs the method `{method}`."
        )


@dataclass(frozen=True, eq=False)
class LatentOmega:
    """A latent prior, placed on the views of one problem."""

    prior: LatentPrior
    views: tuple[str, ...]
    scale: Array  # (k,), per period
    sources: tuple[str, ...] = field(default=(), kw_only=True)  # whose records the prior observes

    def declare(self) -> tuple[TensorVariable, TensorVariable | int]:
        """In the model in context: the root of Ω, and the views' bias.

        What is sampled has no unit, and the scale comes in as data, so daily and annual problems
        have the same geometry and share one compilation.
        """
        import pymc as pm

        scale = pm.Data("omega_scale", self.scale, dims="view")
        return self.prior.root(scale, len(self.views)), 0

    def sampler(self, rng: np.random.Generator) -> Callable[[int], WeightedDraws]:
        draw = self.prior.sampler(self.scale, self.views, rng)
        return lambda n: ({"omega": draw(n)}, np.zeros(n))

    def first(self, k: int) -> Self:
        """On the first k views alone."""
        return replace(self, views=self.views[:k], scale=self.scale[:k])
