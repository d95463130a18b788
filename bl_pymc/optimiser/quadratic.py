"""The quick path: strictly convex quadratic programs, solved exactly by DAQP's active sets."""

from functools import lru_cache
from typing import NamedTuple

import daqp
import numpy as np

from bl_pymc.errors import InputError
from bl_pymc.labels import Array
from bl_pymc.lowrank import LowRank, updated
from bl_pymc.optimiser import pivoting
from bl_pymc.optimiser.measures import Distance, Linear
from bl_pymc.optimiser.pivoting import DUST
from bl_pymc.optimiser.program import Point, Program

EQUALITY = np.intc(5)  # DAQP's code for a constraint that holds exactly
ENDLESS = "The Sharpe ratio rises without end as shorts grow. Set max_gross or min_weight."


def takes(program: Program) -> bool:
    goal = program.goal
    if goal is None or goal.aversion == 0:
        return False
    if isinstance(goal.risk.covariance, LowRank) and program.distances:
        return False  # DAQP would need matrices, and Clarabel works on the factors
    return goal.aversion is not None or (program.budget or 0) > 1e-6


def solve(program: Program) -> Point | None:
    """The optimum under all the limits but those on risk, or None if there is none.

    The Sharpe ratio ignores scale, so it is maximised over y = κw with κ = sᵀy ≥ 0: minimising
    ½yᵀΣy − μᵀy over the cone that the limits span gives the best direction, and y = 0 if no
    direction has a positive return.
    """
    goal, m = program.goal, len(program.floor)
    assert goal is not None
    is_ratio, unit, risk = goal.aversion is None, goal.unit, goal.risk
    box = _box(program.floor.tobytes(), program.cap.tobytes(), program.budget, is_ratio)
    s = box.s
    one = 0.0 if is_ratio else 1.0  # so that a constant c is c·(sᵀy + one)

    variance, gain = risk.unit**2, goal.gain
    hessian = risk.covariance / variance
    gradient = (gain.row + gain.offset * s if gain.offset else gain.row) / -unit
    if risk.residual or np.count_nonzero(risk.centre):
        pull = hessian @ risk.centre
        square = pull @ risk.centre + risk.residual / variance
        if is_ratio:  # H + square·ssᵀ − pull·sᵀ − s·pullᵀ
            hessian = updated(hessian, np.c_[s, pull + s, pull - s], np.r_[square, -0.5, 0.5])
        gradient -= one * pull
    qp = QuadraticProgram(hessian, gradient, box.rows, box.lower, box.upper)

    def with_distance(qp: QuadraticProgram, to: Distance, cost: float) -> QuadraticProgram:
        return qp.with_distance(np.eye(m) - np.outer(to.centre, s), one * to.centre, cost)

    if goal.trades:
        qp = qp._replace(gradient=gradient + goal.cost * goal.trades.offset / unit * s)
        qp = with_distance(qp, goal.trades, goal.cost / unit)
    places = {}
    for i, limit in enumerate(program.limits):
        measure = limit.measure
        if isinstance(measure, Linear):
            row = np.r_[measure.row, np.zeros(len(qp.gradient) - m)]
        elif isinstance(measure, Distance):
            row = np.r_[np.zeros(len(qp.gradient)), np.ones(m)]
            qp = with_distance(qp, measure, 0.0)
        else:
            continue
        room, sign = limit.bound - measure.offset, limit.side / measure.unit
        row[:m] -= room * s
        if np.abs(row).max() > DUST * measure.unit:
            places[i] = len(qp.rows)
            qp = qp.with_row(sign * row, sign * room * one)

    # The unknowns of a distance have too little curvature for pivoting.
    found = pivoting.solve(*qp) if len(qp.gradient) == m >= pivoting.FEWEST_UNKNOWNS else None
    if (found := found or qp.solve()) is None:
        return None
    weights, duals = found[0][:m], np.zeros(len(program.limits))
    for i, place in places.items():
        duals[i] = found[1][place] * unit / program.limits[i].measure.unit
    if is_ratio:
        if (size := np.abs(weights).sum()) < 1e-9:
            return None
        if (kappa := weights @ s) < 1e-9 * size:
            raise InputError(ENDLESS)
        weights = weights / kappa
    for corner in (goal.trades.centre, *box.corners) if goal.trades else box.corners:
        np.putmask(weights, np.abs(weights - corner) < DUST, corner)
    return Point(weights, duals)


class _Box(NamedTuple):
    """What follows from the bounds and the budget alone."""

    s: Array
    corners: list[Array]  # zero and the bounds: a weight that is all but on one is put on it
    rows: Array
    lower: Array
    upper: Array


@lru_cache(maxsize=2)  # a backtest asks for the same on date after date
def _box(floors: bytes, caps: bytes, budget: float | None, is_ratio: bool) -> _Box:
    floor, cap = np.frombuffer(floors).copy(), np.frombuffer(caps).copy()
    s = np.full(len(floor), 1 / (budget or 1) if is_ratio else 0.0)
    bounds = [ends for ends in (floor, cap) if ends[np.isfinite(ends)].any()]
    return _Box(s, [np.zeros_like(s), *bounds], *_constraints(floor, cap, budget, is_ratio))


def _constraints(
    floor: Array, cap: Array, budget: float | None, is_ratio: bool
) -> tuple[Array, Array, Array]:
    """Rows, lower and upper ends. The first m ends are bounds on the unknowns themselves."""
    m = len(floor)
    if budget is None:
        return np.empty((0, m)), floor, cap
    if not is_ratio:
        return np.ones((1, m)), np.r_[floor, budget], np.r_[cap, budget]

    # w ≥ l becomes y − l·sᵀy ≥ 0. A floor of zero stays a plain bound.
    cones = [np.full((1, m), 1 / budget)]
    for ends, side, plain in ((floor, 1, floor == 0), (cap, -1, False)):
        bounded = np.flatnonzero(np.isfinite(ends) & np.logical_not(plain))
        cones.append(side * ((bounded[:, None] == np.arange(m)) - ends[bounded, None] / budget))
    cone = np.vstack(cones)
    cone = cone[np.abs(cone).max(axis=1) > DUST]
    lower = np.r_[np.where(floor == 0, 0, -np.inf), np.zeros(len(cone))]
    return cone, lower, np.full(len(lower), np.inf)


class QuadraticProgram(NamedTuple):
    """Minimise ½xᵀHx + gᵀx subject to lower ≤ (x, rows·x) ≤ upper."""

    hessian: Array
    gradient: Array
    rows: Array
    lower: Array
    upper: Array

    def solve(self) -> tuple[Array, Array] | None:
        """The minimiser and the rows' multipliers, or None if there is none."""
        hessian, rows = np.ascontiguousarray(self.hessian), np.ascontiguousarray(self.rows)
        # Beside a near-riskless asset, rounding can make a tight corner look infeasible.
        for tolerance, pivot in ((1e-11, 1e-11), (1e-9, 1e-13), (1e-7, 1e-15)):
            sense = (self.lower == self.upper) * EQUALITY  # anew, since DAQP writes in it
            solution, _, status, details = daqp.solve(
                *(hessian, self.gradient, rows, self.upper, self.lower, sense),
                primal_tol=tolerance,
                sing_tol=pivot,
                iter_limit=100_000,
            )
            if status > 0:
                return solution, details["lam"][len(solution) :]
        return None

    def with_row(self, row: Array, at_most: float) -> "QuadraticProgram":
        return self._replace(
            rows=np.vstack([self.rows, row]),
            lower=np.r_[self.lower, -np.inf],
            upper=np.r_[self.upper, at_most],
        )

    def with_distance(self, transform: Array, centre: Array, cost: float) -> "QuadraticProgram":
        """Append unknowns t ≥ |Dx − c|, each charged `cost`. D acts on the leading unknowns.

        t has no curvature of its own, which an active-set method needs. Adding
        ε/2·(‖t‖² − ‖Dx − c‖²) lends it some and moves no optimum, since the term is zero at
        t = |Dx − c| and positive beyond. ε is small enough to keep the Hessian definite.
        """
        n, (k, m) = len(self.gradient), transform.shape
        D, identity, free = np.pad(transform, ((0, 0), (0, n - m))), np.eye(k), np.full(k, np.inf)
        curvature = np.linalg.eigvalsh(self.hessian[:m, :m])[0]
        epsilon = curvature / (2 * max(1.0, np.linalg.norm(transform, 2) ** 2))
        corner = np.zeros((n, k))
        return QuadraticProgram(
            np.block([[self.hessian - epsilon * D.T @ D, corner], [corner.T, epsilon * identity]]),
            np.r_[self.gradient + epsilon * D.T @ centre, np.full(k, cost)],
            np.block([[self.rows, np.zeros((len(self.rows), k))], [D, identity], [-D, identity]]),
            np.r_[self.lower[:n], -free, self.lower[n:], centre, -centre],
            np.r_[self.upper[:n], free, self.upper[n:], free, free],
        )
