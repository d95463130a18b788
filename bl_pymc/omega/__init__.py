"""Priors on Ω, the covariance of the views' errors. Pass one as `omega=` to `fit` or a network.

`PointMass`, `HeLitterman` and `Idzorek` hold Ω fixed. The others make it latent, by putting a
prior on each view's standard deviation relative to its `scale`. By default the scale is what the
view states, or else He and Litterman's √(pΣ₀pᵀ). Where features forecast the views, as in `fiv`
and `fiv-t`, the default is √(p(Σ₀ + Ω^F)pᵀ).

Numbers are in the time unit of the views, which is a year for a problem from prices. A value for
each view may be one number, a sequence, or a mapping from the views' names.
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
