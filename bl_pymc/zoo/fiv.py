"""The model `fiv`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Signal
from bl_pymc.omega import HalfCauchy, OmegaPrior
from bl_pymc.options import Options
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays, view_variance
from bl_pymc.zoo.diagram import OMEGA, THETA, VIEWS, Diagram
from bl_pymc.zoo.figure import FEATURE_OPTIONS
from bl_pymc.zoo.latent_views import LatentViews

if TYPE_CHECKING:
    from bl_pymc.networks.network import Network


class Fiv(LatentViews):
    name, title = "fiv", "Feature-influenced views"
    role = "forecast"
    default_omega: OmegaPrior = HalfCauchy()
    takes_options: tuple[str, ...] = (*FEATURE_OPTIONS, "feedback", "asset_features")
    takes_macro, is_quick = True, False
    calibration_options: Mapping[str, Any] = {"feedback": True}
    comparison_forms: Mapping[str, Mapping[str, Any]] = {
        ", cut": {"feedback": False},
        ", joint": {"feedback": True},
    }
    approximation: str | None = "fiv-t"

    def figure(self) -> Callable[[Network], None]:
        from bl_pymc.networks.figures.fiv import fiv

        return fiv

    @property
    def label(self) -> str:
        return f"{self.name}, {'cut' if self.variant.is_cut else 'joint'}"

    def wants_features(self, options: Mapping[str, Any], has_macro: bool) -> bool:
        return bool(options.get("asset_features")) or not has_macro

    def _features(self, arrays: Arrays, options: Options) -> tuple[Signal | None, Signal | None]:
        theta_signal = super()._features(arrays, options)[0]
        if theta_signal and not arrays.macro:
            raise InputError("asset_features needs macro series too, to drive the views.")
        if (view_signal := arrays.macro or arrays.features) is None:
            raise InputError(
                f"{self.name} needs features or macro series, and this problem has none."
            )
        return theta_signal, view_signal

    def _views(self, arrays: Arrays, view_signal: Signal | None) -> ViewArrays:
        """The default Ω gains pΩ^F pᵀ. The cut's mean ignores Ω^F, and would else chase noise."""
        assert view_signal is not None
        views = super()._views(arrays, view_signal)
        is_stated = arrays.views is not None and arrays.record is None
        if is_stated and np.linalg.matrix_rank(views.P) < len(views.names):
            raise InputError(
                f"{self.name} needs P of full row rank, but some views combine the others."
            )
        added = np.isin(views.names, views.unstated) * view_variance(
            views.P, view_signal.covariance
        )
        return replace(
            views, omega=views.omega + (added if views.omega.ndim == 1 else np.diag(added))
        )

    def _diagram_views(self, diagram: Diagram) -> None:
        super()._diagram_views(diagram)
        diagram.add_features(VIEWS, (3, 1), (4, 1), (3, 2))
        diagram.equations.append("Pf | q ~ N(q, PΩᶠPᵀ)")
        if self.variant.is_cut:
            diagram.cut += [(THETA, VIEWS), (OMEGA, VIEWS)]
            diagram.equations.append("Cut (dashed): nothing flows back into q or Ω")
