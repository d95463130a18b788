"""The model `mixed`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from bl_pymc.views.aligned import ViewArrays
from bl_pymc.zoo.blb import Blb
from bl_pymc.zoo.figure import FEATURE_OPTIONS

if TYPE_CHECKING:
    from bl_pymc.networks.network import Network


class Mixed(Blb):
    name, title = "mixed", "Mixed-effect Black-Litterman"
    takes_options = FEATURE_OPTIONS
    needs_features = features_observe_theta = True
    view_mean = "P(offset + γθ)"

    def figure(self) -> Callable[[Network], None]:
        from bl_pymc.networks.figures.mixed import mixed

        return mixed

    def _coloured(self, views: ViewArrays) -> ViewArrays:
        return views
