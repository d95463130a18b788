"""Large quadratic programs by block pivoting.

DAQP changes one guess at the active set at a time. Here all the wrong ones change at once, so a few
of LAPACK's factorisations suffice. That can cycle, and the caller then falls back on DAQP.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, LowRank

FEWEST_UNKNOWNS = 64  # below which DAQP is as quick
DUST = 1e-11  # values this near a bound are on it


def solve(
    H: Covariance, g: Array, rows: Array, lower: Array, upper: Array
) -> tuple[Array, Array] | None:
    """As `QuadraticProgram.solve`, but None only means that it gave up."""
    n, is_equality = len(g), lower == upper
    sides = is_equality.astype(int)
    for _ in range(15):
        ends, free, tight = np.where(sides > 0, upper, lower), sides[:n] == 0, sides[n:] != 0
        x, A, duals = np.where(free, 0, ends[:n]), rows[tight], np.zeros(len(rows))
        right = np.column_stack([-(g + H @ x if x.any() else g)[free], A[:, free].T])
        if not free.any() or (step := _solve_among(H, free, right)) is None:
            return None
        x[free] = step[:, 0]
        try:
            duals[tight] = np.linalg.solve(A[:, free] @ step[:, 1:], A @ x - ends[n:][tight])
        except np.linalg.LinAlgError:
            return None
        x[free] -= step[:, 1:] @ duals[tight]
        values, pushes = np.append(x, rows @ x), np.append(-(H @ x + g + duals @ rows), duals)
        broken = (values > upper + DUST).astype(int) - (values < lower - DUST)
        guess = np.where(sides == 0, broken, sides * (is_equality | (sides * pushes > -DUST)))
        if (guess == sides).all():
            return None if broken.any() else (x, duals)
        sides = guess
    return None


def _solve_among(H: Covariance, free: np.ndarray, right: Array) -> Array | None:
    if isinstance(H, LowRank):
        return np.linalg.solve(H.among(free), right)
    block = H.compress(free, 0).compress(free, 1).T  # in LAPACK's order, to be overwritten
    _, solution, failed = dposv(block, right, lower=True, overwrite_a=True)
    return None if failed else solution
