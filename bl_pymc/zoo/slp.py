"""The model `slp`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from bl_pymc.omega import InverseGamma
from bl_pymc.zoo.latent_views import LatentViews

if TYPE_CHECKING:
    from bl_pymc.networks.network import Network


class Slp(LatentViews):
    name, title = "slp", "Shared latent parametrisation"
    role, default_omega = "implied", InverseGamma()
    features_observe_theta = True

    def figure(self) -> Callable[[Network], None]:
        from bl_pymc.networks.figures.slp import slp

        return slp
