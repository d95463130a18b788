"""θ's posterior had one view been stated otherwise: with another value, or another confidence."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from bl_pymc.errors import InputError, collected_notices, require_known
from bl_pymc.estimation.sources.record import SourceRecord
from bl_pymc.omega import PointMass
from bl_pymc.omega.latent import LatentPrior
from bl_pymc.problem import Problem
from bl_pymc.reference.gaussian import Moments
from bl_pymc.reference.mixture import draw_mixture
from bl_pymc.reference.streams import stream
from bl_pymc.results.fitted import Fitted
from bl_pymc.results.restated_log import restated_record
from bl_pymc.results.reweighting import Reweighted
from bl_pymc.views.aligned import ViewArrays, idzorek_omega
from bl_pymc.zoo import Model
from bl_pymc.zoo.logs.model import LearntSources

FEW_DRAWS = 1000


class StatedView:
    """One view of a fit. Its values are per year, and include the risk-free rate as stated."""

    def __init__(self, posterior: Fitted, view: Any) -> None:
        self.posterior, self.model = posterior, posterior._model
        self.arrays, self.views = posterior.problem.arrays, _stated_views(posterior)
        self.row = row = _position(view, self.views.names)
        self.name, self.portfolio = self.views.names[row], self.views.P[row]
        self.year = self.arrays.periods_per_year
        self.cash = invested(self.views)[row] * self.arrays.risk_free
        self.value = float(self.views.level[row] * self.year + self.cash)
        self.prior_variance = self.views.prior_variance(self.arrays.prior_covariance)[row]
        self.prior_value = float(self.portfolio @ self.arrays.prior_mean * self.year + self.cash)

    @property
    def confidence(self) -> float:
        """Idzorek's, of the view's variance or of its prior's scale."""
        own = self._own_omega()
        variance = own[(self.row,) * own.ndim]
        return float(self.prior_variance / (self.prior_variance + variance))

    def by_value(self, values: Sequence[float]) -> Callable[[float], Moments]:
        """θ's moments as a function of the value, made ready for these values."""
        model, own = self.model, self.posterior._moments
        if not model.is_linear_gaussian:
            return self._refitted(self._with_value)
        if model.is_gaussian:  # the mean is linear in the value, and the covariance is fixed
            slope = self._fit(self._with_value(self.value + 1)).mean - self._fit(model).mean
            return lambda value: Moments(own.mean + (value - self.value) * slope, own.covariance)
        if model.closed_form() is not None:
            return self._refitted(self._with_value)

        def shift(value: float) -> float:
            return (value - self.value) / self.year

        draws = Reweighted(self.posterior, self.row, self._shifted, [*map(shift, values)])
        return lambda value: draws.moments(shift(value))

    def by_confidence(self) -> Callable[[float], Moments]:
        variant = self.model.variant
        if variant.sources or getattr(variant.omega_prior, "scale", None) is not None:
            raise InputError(
                f"Under {variant.omega_prior}, the confidence that a view states is not used: its "
                "error comes from its source's record or from the prior's scale. Sweep its values."
            )
        own = self._own_omega()
        if own.ndim == 2 and np.delete(own[self.row], self.row).any():
            raise InputError(
                f"The error of view {self.name!r} is correlated with others', so it has no "
                "confidence of its own. Sweep its values."
            )
        return self._refitted(self._with_confidence)

    def without(self) -> Moments:
        """With no such view."""
        can_silence = len(self.views.names) > 1 and not self.model.variant.sources
        model = self._with_confidence(0) if can_silence else self._others()
        if not model.is_linear_gaussian:
            return self._refitted(lambda _: model)(0)
        if exact := model.closed_form():
            return exact
        rng = stream(self.posterior.settings["seed"], "sweep")
        return model.moments_of(draw_mixture(model.variant, FEW_DRAWS, rng, rough=True).values)

    def _refitted(self, restated: Callable[[float], Model]) -> Callable[[float], Moments]:
        if self.model.is_linear_gaussian:
            return lambda setting: self._fit(restated(setting))
        # The quick route may be an approximation, so only its changes are used.
        error = self.posterior._moments.mean - self._fit(self.model).mean
        return lambda x: replace(moments := self._fit(restated(x)), mean=moments.mean + error)

    def _fit(self, model: Model) -> Moments:
        settings = self.posterior.settings
        return model.exact_moments(settings["chains"] * settings["draws"], settings["seed"])

    def _with_value(self, value: float) -> Model:
        return self._shifted((value - self.value) / self.year)

    def _shifted(self, shift: float) -> Model:
        views, step = self.views, shift * (np.arange(len(self.views.names)) == self.row)
        assert views.q is not None
        bound = None if views.bound is None else views.bound + step
        return self._bound(replace(views, q=views.q + step, bound=bound))

    def _with_confidence(self, confidence: float) -> Model:
        own, row = self._own_omega().copy(), self.row
        own[row] = own[..., row] = 0
        own[(row,) * own.ndim] = idzorek_omega([confidence], [self.name], self.prior_variance)[0]
        views = replace(self.views, omega=self.views.with_unspanned(own))
        prior = self.model.variant.omega_prior
        as_stated = replace(prior, scale=None) if isinstance(prior, LatentPrior) else PointMass()
        return self._bound(views, omega=as_stated)

    def _others(self) -> Model:
        views, kept = self.views, np.arange(len(self.views.names)) != self.row

        def cut(part: Any) -> Any:
            if isinstance(part, tuple):
                return tuple(np.array(part, object)[kept])
            return None if part is None else part[np.ix_(*[kept] * part.ndim)]

        names = ("names", "q", "omega", "sources", "side", "bound", "unspanned")
        rest = replace(views, P=views.P[kept], **{n: cut(getattr(views, n)) for n in names})
        if rest.side is not None and not rest.side.any():
            rest = replace(rest, side=None, bound=None)
        return self._bound(rest if kept.any() else None)

    def _own_omega(self) -> np.ndarray:
        """Ω, or its prior's scales squared, without what views on factors add to it."""
        variant, added = self.model.variant, self.views.unspanned
        if variant.latent_omega is not None:
            return variant.latent_omega.scale**2
        omega = self.views.omega if variant.omega is None else variant.omega
        if added is None:
            return omega
        own = (np.diag(omega) if omega.ndim == 1 else omega) - added
        return np.where(np.abs(own) > 1e-12 * np.abs(added), own, 0)

    def _bound(self, views: ViewArrays | None, **changes: Any) -> Model:
        problem, options = self.posterior.problem, self.model.variant.options | changes
        arrays = replace(self.arrays, views=views)
        if isinstance(self.model, LearntSources) and isinstance(arrays.record, SourceRecord):
            arrays = replace(arrays, record=restated_record(arrays.record, self.arrays, views))
        problem = Problem._from_arrays(arrays, problem.omega, problem.provenance)
        with collected_notices():  # they were given with the fit
            return self.model.bind(problem, options)  # type: ignore[arg-type]


def invested(views: ViewArrays) -> np.ndarray:
    """How often each view's stated value holds the risk-free rate. One on a factor does not."""
    on_factor = views.unspanned is not None and views.unspanned.any(axis=1)
    return np.where(on_factor, 0, views.P.sum(axis=1))


def _stated_views(posterior: Fitted) -> ViewArrays:
    model, views = posterior._model, posterior.problem.arrays.views
    if not model.takes_views:
        raise InputError(
            f"{model.name} infers its views from features, so none has a stated value or "
            "confidence to move. classical, blb and mixed take stated views."
        )
    if views is None or views.q is None:
        raise InputError("This fit has no stated view to sweep.")
    if not model.has_reference or model.has_own_returns or posterior.settings.get("added_nodes"):
        raise InputError(
            "Only your own network knows how its posterior follows a view. Give bl.Model a "
            "reference=, or fit problem.with_views(...) once for each value."
        )
    return views


def _position(view: Any, names: Sequence[str]) -> int:
    if isinstance(view, Integral) and not isinstance(view, bool):
        if not -len(names) <= int(view) < len(names):
            raise InputError(f"There is no view {view}: positions run from 0 to {len(names) - 1}.")
        return int(view) % len(names)
    require_known(view, names, "view")
    return names.index(view)
