"""Large quadratic programs by block pivoting.

DAQP changes one guess at the active set at a time. Here all the wrong ones change at once, so a few
of LAPACK's factorisations suffice. That can cycle, and the caller then falls back on DAQP.
"""

import numpy as np
from scipy import linalg

from bl_pymc.labels import Array

FEWEST_UNKNOWNS = 64  # below which DAQP is as quick
DUST = 1e-11  # values this near a bound are on it


def solve(
    H: Array, g: Array, rows: Array, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """As `QuadraticProgram.solve`, but None only means that it gave up."""
    n, is_equality = len(g), lower == upper
    sides = is_equality.astype(int)
    for _ in range(15):
        ends, free, tight = np.where(sides > 0, upper, lower), sides[:n] == 0, sides[n:] != 0
        x, A, prices = np.where(free, 0, ends[:n]), rows[tight], np.zeros(len(rows))
        try:
            factor = linalg.cho_factor(H[np.ix_(free, free)], check_finite=False)
            step = linalg.cho_solve(factor, np.c_[-(g + H @ x)[free], A[:, free].T])
            x[free] = step[:, 0]
            prices[tight] = np.linalg.solve(A[:, free] @ step[:, 1:], A @ x - ends[n:][tight])
        except linalg.LinAlgError:
            return None
        x[free] -= step[:, 1:] @ prices[tight]
        values, pushes = np.r_[x, rows @ x], np.r_[-(H @ x + g + prices @ rows), prices]
        broken = (values > upper + DUST).astype(int) - (values < lower - DUST)
        guess = np.where(sides == 0, broken, sides * (is_equality | (sides * pushes > -DUST)))
        if (guess == sides).all():
            return None if broken.any() else (x, prices)
        sides = guess
    return None
