"""What the priors under which Ω is sampled share. σᵢ is view i's sd, and sᵢ its scale.

A family gives its PyMC form and, written apart from that, what `reference` needs of it in NumPy.
PyMC is imported inside the methods, since the exact method does without it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy import special

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.labels import Array, numbers
from bl_pymc.omega.base import OmegaPrior, per_view, prior_periods
from bl_pymc.omega.normal_form import EXTREME, FARTHEST, Nodes, NormalForm, columns, tabulated
from bl_pymc.views.aligned import ViewArrays

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

LAST_NORMAL = 7.7  # beyond it, Φ is within rounding of 1


@dataclass(frozen=True, repr=False)
class LatentPrior(OmegaPrior):
    scale: Any = field(default=None, kw_only=True)
    correlated: ClassVar[bool] = False  # whether each draw of Ω is a whole matrix
    may_have_modes: ClassVar[bool] = False  # of its own, which chains could miss with no conflict

    def __post_init__(self) -> None:
        super().__post_init__()
        scale = self.to_dict().get("scale", 1)
        values = list(scale.values()) if isinstance(scale, dict) else scale
        if not np.all(numbers(values, f"{self.family}: scale") > 0):
            raise InputError(f"{self.family}: scale must be above 0, not {scale!r}.")

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        """The PyMC form: the views' sds (k,), or a factor (k, k) of their covariance."""
        raise InputError(f"The {self.family} prior has no PyMC form.")

    def unit_form(self, k: int) -> NormalForm:
        """The NumPy form, with Ω at unit scale: variances (n, k) or covariances (n, k, k)."""
        raise InputError(
            f"The {self.family} prior has no exact sampler. Sample it by NUTS, "
            "and check it with calibrate."
        )

    def normal_form(self, scale: Array, views: Sequence[str]) -> NormalForm:
        unit = self.unit_form(len(scale))
        squares = np.outer(scale, scale) if self.correlated else scale**2
        return with_omega(unit, lambda omega: omega * squares)

    def scalar_family(self, k: int) -> ScalePrior | None:
        """The prior of the one number that decides Ω, if with k views there is just one."""
        return None

    def scales(self, views: ViewArrays, estimates: Estimates) -> Array:
        """sᵢ, per period."""
        if self.scale is None:
            stated = views.omega if views.omega.ndim == 1 else np.diag(views.omega)
            if views.unspanned is None:
                return np.sqrt(stated)
            added = np.diag(views.unspanned)  # with it, no view on a factor is certain of θ
            return np.sqrt(np.maximum(stated - added, 1e-12 * added))
        scale = per_view(self.scale, views.names, f"{self.family}: scale")
        return scale / prior_periods(views, estimates)

    def omega(self, views: ViewArrays, estimates: Estimates) -> Array:
        return views.with_unspanned(self.scales(views, estimates) ** 2)

    def against(self, views: ViewArrays, estimates: Estimates) -> LatentOmega:
        scale = self.scales(views, estimates)
        return LatentOmega(self, views.names, scale, unspanned=unspanned(views))


@dataclass(frozen=True, repr=False)
class ScalePrior(LatentPrior):
    """The base class of the per-view families, under which each σᵢ/sᵢ is drawn independently.

    Subclass it to add a family. The subclass then serves as the prior on Ω in any model, as the
    `base` of `Shared`, `LKJ` and `Sources`, and as a `tau_prior`. NUTS needs only the method
    `dist`. The exact method and `validate` need `quantile`, and with a log of views they need
    `log_density` too.

    Parameters
    ----------
    scale : float, sequence or mapping by view, optional
        The scale sᵢ of each view's standard deviation σᵢ, in the views' time unit, which is a year
        for a problem from prices. By default it is the uncertainty that the view states.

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
    is_continuous: ClassVar[bool] = True

    def dist(self, **size: Any) -> TensorVariable:
        """Give the PyMC distribution of σ/s, a view's standard deviation over its scale.

        It may be a function of a distribution, such as its root, if that can take every value
        above 0.

        Parameters
        ----------
        **size
            The shape or size, to pass on to the distribution's `.dist`.

        Returns
        -------
        TensorVariable
            An unnamed random variable.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> bl.omega.HalfCauchy().dist(shape=3).type.shape
        (3,)
        """
        raise self._lacks("dist", "PyMC form")

    def quantile(self, p: Array) -> Array:
        """Give the value that σ/s falls below with probability p.

        Parameters
        ----------
        p : ndarray
            Probabilities, between 0 and 1.

        Returns
        -------
        ndarray
            The quantiles, which have no unit.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> round(float(bl.omega.HalfCauchy().quantile(0.5)), 6)
        1.0
        """
        raise self._lacks("quantile", "exact sampler")

    def upper_quantile(self, p: Array) -> Array:
        """Give the value that σ/s exceeds with probability p, however small p is.

        This method is optional, and is for smooth distributions. Without it, the exact method
        reaches as far into the tail as p = 10⁻¹⁴.

        Parameters
        ----------
        p : ndarray
            Probabilities, between 0 and 1.

        Returns
        -------
        ndarray
            The quantiles, which have no unit.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> round(float(bl.omega.HalfCauchy().upper_quantile(0.01)), 1)
        63.7
        """
        return self.quantile(1 - p)

    def from_normal(self, z: Array) -> Array:
        """σ/s, for a standard normal z: from a table, where the family allows one."""
        return (
            _table(replace(self, scale=None))(z)
            if self._knows_its_tail
            else self.exactly_from_normal(z)
        )

    def exactly_from_normal(self, z: Array) -> Array:
        if self._knows_its_tail:
            p = special.ndtr(-np.abs(z))
            with np.errstate(all="ignore"):
                both = np.where(z > 0, self.upper_quantile(p), self.quantile(p))
            return np.nan_to_num(both, nan=EXTREME).clip(1 / EXTREME, EXTREME)
        # Beyond its reach it goes on as a power tail, so that a mode there is noticed and refused.
        known, ends = z.clip(-LAST_NORMAL, LAST_NORMAL), LAST_NORMAL - np.array([1.0, 0.0])
        rise, run = np.diff(np.log([self.quantile(special.ndtr(ends)), np.exp(ends**2 / 2)]))[:, 0]
        beyond = z.clip(LAST_NORMAL, FARTHEST) ** 2 - LAST_NORMAL**2
        return self.quantile(special.ndtr(known)) * np.exp((rise / run * beyond / 2).clip(max=100))

    @property
    def _knows_its_tail(self) -> bool:
        """A subclass with another `quantile` has another tail than its parent."""
        own = (vars(cls) for cls in type(self).__mro__ if "quantile" in vars(cls))
        return "upper_quantile" in next(own) and type(self).quantile is not ScalePrior.quantile

    def log_density(self, x: Array) -> Array:
        """Give the log density of σ/s, up to a constant.

        Parameters
        ----------
        x : ndarray
            Positive values of σ/s.

        Returns
        -------
        ndarray
            The log density at each value.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> bl.omega.HalfNormal().log_density(2.0)
        -2.0
        """
        raise self._lacks("log_density", "reference under a log of views")

    def multiplier(self, name: str, dim: str | None = None) -> TensorVariable:
        """σ/s, as a node of the model in context."""
        from bl_pymc.omega.nodes import positive_node

        return positive_node(f"{name}_multiplier", self.dist, dim, log=self.heavy_tailed)

    def root(self, scale: TensorVariable, k: int) -> TensorVariable:
        return scale * self.multiplier("omega", "view")

    def free_nodes(self, name: str, multiplier: Array) -> Nodes:
        """The values that the nodes of `multiplier` have, for PyMC's tools to find in a trace."""
        return {f"{name}_multiplier": multiplier}

    def unit_form(self, k: int) -> NormalForm:
        def nodes(z: Array) -> Nodes:
            multiplier = self.from_normal(z)
            return {"omega": multiplier**2} | self.free_nodes("omega", multiplier)

        clipped = self.is_continuous and not self._knows_its_tail
        return NormalForm(k, nodes, columns(0, k), reach=LAST_NORMAL if clipped else FARTHEST)

    def scalar_family(self, k: int) -> ScalePrior | None:
        return self if k == 1 and self.is_continuous else None

    def on_sources(self) -> dict[str, Any]:
        return {"base": replace(self, scale=None), "scale": self.scale}

    def _lacks(self, method: str, what: str) -> InputError:
        return InputError(
            f"The {self.family} prior has no {what}: its class needs the method `{method}`."
        )


@lru_cache(maxsize=64)
def _table(prior: ScalePrior) -> Callable[[Array], Array]:
    return tabulated(prior.exactly_from_normal)


def with_omega(form: NormalForm, change: Callable[[Array], Array]) -> NormalForm:
    def changed(make: Callable[..., Nodes]) -> Callable[..., Nodes]:
        return lambda *given: (found := make(*given)) | {"omega": change(found["omega"])}

    return replace(form, nodes=changed(form.nodes), draw=form.draw and changed(form.draw))


def unspanned(views: ViewArrays) -> Array | None:
    """What views on factors add to any Ω: variances if it is diagonal."""
    return None if views.unspanned is None else views.with_unspanned(np.zeros(len(views.names)))


@dataclass(frozen=True, eq=False)
class LatentOmega:
    """A latent prior, placed on the views of one problem. Ω is its draw plus `unspanned`."""

    prior: LatentPrior
    views: tuple[str, ...]
    scale: Array  # (k,), per period
    sources: tuple[str, ...] = field(default=(), kw_only=True)  # whose records the prior observes
    unspanned: Array | None = field(default=None, kw_only=True)  # (k,) or (k, k)

    @property
    def correlated(self) -> bool:
        return self.prior.correlated or (self.unspanned is not None and self.unspanned.ndim == 2)

    @property
    def at_scale(self) -> Array:
        """Ω if each view's sd were its scale."""
        return self.total(self.scale[None] ** 2)[0]

    def total(self, own: Array) -> Array:
        """Draws of Ω, from draws of the part that the prior speaks of."""
        if (added := self.unspanned) is None:
            return own
        if own.ndim == 2 and added.ndim == 2:
            own = own[:, :, None] * np.eye(len(added))
        return own + (np.diag(added) if own.ndim == 3 and added.ndim == 1 else added)

    def declare(self) -> tuple[TensorVariable, TensorVariable | int]:
        """In the model in context: the root of the prior's part of Ω, and the views' bias.

        What is sampled has no unit, and the scale comes in as data, so daily and annual problems
        have the same geometry and share one compilation.
        """
        import pymc as pm

        scale = pm.Data("omega_scale", self.scale, dims="view")
        return self.prior.root(scale, len(self.views)), 0

    @cached_property
    def normal_form(self) -> NormalForm:
        return with_omega(self._own_form(), self.total)

    def _own_form(self) -> NormalForm:
        return self.prior.normal_form(self.scale, self.views)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "normal_form"}

    def first(self, k: int) -> Self:
        """On the first k views alone."""
        added = self.unspanned
        added = None if added is None else added[(slice(k),) * added.ndim]
        return replace(self, views=self.views[:k], scale=self.scale[:k], unspanned=added)
