from .public import implied_returns as implied_returns
from .public import moments as moments
from .public import posterior as posterior
from .public import predictive as predictive
from .public import quadrature as quadrature
from .public import sample as sample
from .public import student_t as student_t
