from .closed_forms import implied_returns as implied_returns
from .closed_forms import posterior as posterior
from .closed_forms import predictive as predictive
from .conjugate import student_t as student_t
from .integration import quadrature as quadrature
from .mixture import moments as moments
from .mixture import sample as sample
