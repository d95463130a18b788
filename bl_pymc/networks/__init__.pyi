from .omega import view_covariance as view_covariance
from .pooled_regression import regression as regression
from .public import blb as blb
from .public import classical as classical
from .public import fiv as fiv
from .public import fiv_t as fiv_t
from .public import mixed as mixed
from .public import slp as slp
