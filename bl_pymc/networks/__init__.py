"""The paper's networks, as plain PyMC models.

Each function takes a `Problem` and the options of `bl_pymc.zoo.Options`. With `centered=True` it
builds the explicit network, in which the sampler sees the figure's densities and nothing else.
The default is a non-centred form of the same distribution, free of funnels: θ is a deterministic
function of standard normals (named `*_z`), and `theta_mean` is its mean given the other latents.
"""

from bl_pymc.networks.blb import blb
from bl_pymc.networks.classical import classical
from bl_pymc.networks.fiv import fiv
from bl_pymc.networks.fiv_t import fiv_t
from bl_pymc.networks.mixed import mixed
from bl_pymc.networks.slp import slp

__all__ = ["blb", "classical", "fiv", "fiv_t", "mixed", "slp"]
