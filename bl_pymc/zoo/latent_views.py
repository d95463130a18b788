"""What the models share in which no one states the views: features stand in for them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bl_pymc.errors import notify
from bl_pymc.estimation.estimates import Signal
from bl_pymc.labels import Array
from bl_pymc.problem.arrays import Arrays
from bl_pymc.views.aligned import ViewArrays
from bl_pymc.zoo.figure import FEATURE_OPTIONS, Figure


class LatentViews(Figure):
    takes_options: tuple[str, ...] = FEATURE_OPTIONS
    takes_views, needs_features = False, True

    def _views(self, arrays: Arrays, view_signal: Signal | None) -> ViewArrays:
        """Their portfolios alone; by default, one for each asset."""
        views, name, assets = arrays.views, self.name, arrays.assets
        if arrays.record is not None:
            notify(f"{name} infers its views from features: the log is not used.")
        if views is None or arrays.record is not None:
            variance = np.diag(arrays.prior_covariance)
            return ViewArrays(assets, np.eye(len(assets)), None, variance, unstated=assets)
        if views.q is not None:
            notify(f"{name} infers the views from features: it uses their portfolios but not q.")
        if views.side is not None:
            notify(f"{name} ignores bounds and rankings too. classical, blb and mixed take them.")
            views = replace(views, q=None, side=None, bound=None)
        return self._coloured(views)

    def view_values(self, draws: Mapping[str, Array]) -> Array:
        views, signal = self.variant.views, self.variant.view_signal or self.variant.theta_signal
        assert views is not None
        assert signal is not None
        return views.P @ (draws["forecast"].mean(0) if "forecast" in draws else signal.mean)
