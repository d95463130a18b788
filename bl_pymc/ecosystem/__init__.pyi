from .moments import annual_moments as annual_moments
from .skfolio_prior import SkfolioPrior as SkfolioPrior
