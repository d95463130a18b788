"""Many assets under bounds and a budget alone, by block pivoting.

DAQP moves one weight on or off its bound at a time. Here all that are out of place move at once,
so a few Cholesky factorisations suffice. That can cycle; the caller then falls back on DAQP.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from bl_pymc.optimiser.program import Point, Program

FEWEST_ASSETS = 64  # below which DAQP is as quick
MOST_ROUNDS = 20


def solve(program: Program) -> Point | None:
    """The optimum, proved by its optimality conditions; or None, which says nothing."""
    goal, floor, cap, budget = program.goal, program.floor, program.cap, program.budget
    if len(floor) < FEWEST_ASSETS or program.limits or goal is None or budget is None:
        return None
    if goal.aversion == 0 or goal.trades or goal.risk.residual or goal.risk.centre.any():
        return None
    covariance, gain = goal.risk.covariance, goal.gain.row
    side = np.zeros(len(floor))  # −1 on the floor, 1 on the cap
    for _ in range(MOST_ROUNDS):
        if not len(free := np.flatnonzero(side == 0)):
            return None
        least = np.where(side < 0, floor, np.where(side > 0, cap, 0))
        pull = covariance @ least if least.any() else least
        right = np.array([np.ones(len(free)), pull[free], gain[free]]).T
        _, solved, failed = dposv(covariance.take(free, 0).take(free, 1).T, right, 1, 1)
        if failed:
            return None
        # With these weights free, the optimum is the least risky portfolio plus a tilt.
        even, hedge, bet = solved.T
        even /= even.sum()
        least[free] = (budget - least.sum() + hedge.sum()) * even - hedge
        tilt = np.zeros(len(floor))
        tilt[free] = bet - bet.sum() * even
        if goal.aversion is not None:
            tolerance = 1 / goal.aversion
        elif (earned := goal.gain(least)) > 0:
            tolerance = least @ covariance @ least / earned
        else:
            return None
        weights = least + tolerance * tilt

        slope = covariance @ weights - tolerance * gain
        slope -= slope[free].mean()
        moved = np.where(side * slope > 1e-12 * goal.risk.unit**2, 0, side)
        moved[weights < floor - 1e-11], moved[weights > cap + 1e-11] = -1, 1
        if (moved == side).all():
            weights[np.abs(weights) < 1e-11] = 0
            return Point(weights.clip(floor, cap), np.zeros(0))
        side = moved
    return None
