"""From a problem, or from a network, to a posterior."""

from bl_pymc.fitting.nuts import run_nuts
from bl_pymc.fitting.public import fit, sample

__all__ = ["fit", "run_nuts", "sample"]
