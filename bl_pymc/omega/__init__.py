"""Priors on Ω, the views' uncertainty, as immutable and serialisable values.

A latent prior multiplies a `scale`: one standard deviation per view. Left out, the scale is what
the view states, or else He and Litterman's √(pΣ₀pᵀ), so defaults follow the problem's units. Where
features forecast the views (`fiv`, `fiv-t`), the default is √(p(Σ₀ + Ω^F)pᵀ).
Numbers given here are in the time unit of the views, which is a year for problems from prices.
A number per view may be one number, a sequence, or a mapping from the views' names.
"""

from bl_pymc.omega.base import OmegaPrior, from_dict
from bl_pymc.omega.custom import Custom
from bl_pymc.omega.fixed import HeLitterman, Idzorek, PointMass
from bl_pymc.omega.independent import HalfCauchy, HalfNormal, HalfStudentT, InverseGamma, LogNormal
from bl_pymc.omega.joint import LKJ, Hierarchical, Horseshoe, InverseWishart, Shared
from bl_pymc.omega.latent import ScalePrior
from bl_pymc.omega.outlier import Outlier
from bl_pymc.omega.sources import Sources
from bl_pymc.omega.track_record import TrackRecord

__all__ = [
    "LKJ",
    "Custom",
    "HalfCauchy",
    "HalfNormal",
    "HalfStudentT",
    "HeLitterman",
    "Hierarchical",
    "Horseshoe",
    "Idzorek",
    "InverseGamma",
    "InverseWishart",
    "LogNormal",
    "OmegaPrior",
    "Outlier",
    "PointMass",
    "ScalePrior",
    "Shared",
    "Sources",
    "TrackRecord",
    "from_dict",
]
