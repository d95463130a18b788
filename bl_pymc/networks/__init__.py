"""The paper's networks, as plain PyMC models.

Each function takes a `Problem` and the options of `bl_pymc.zoo.Options`, and writes one figure
with the figure's own densities. By default θ, q and r are sampled in coordinates that are free of
funnels. `centered=True` is the same network without them, and its graph is the figure.
"""

from bl_pymc.networks.blb import blb
from bl_pymc.networks.classical import classical
from bl_pymc.networks.fiv import fiv
from bl_pymc.networks.fiv_t import fiv_t
from bl_pymc.networks.mixed import mixed
from bl_pymc.networks.regression import regression
from bl_pymc.networks.slp import slp

__all__ = ["blb", "classical", "fiv", "fiv_t", "mixed", "regression", "slp"]
