"""Solving a program with no limit on holdings: by the quickest solver, on the fewest assets."""

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.optimiser import quadratic
from bl_pymc.optimiser.measures import Distance, Risk
from bl_pymc.optimiser.program import Point, Program

BATCH = 100  # assets that enter a large problem at a time, at least
NEAR = 1e-6  # an interior-point solver stops this far short of a bound, at most


def solve(program: Program) -> Point | None:
    """The optimum, or None: no portfolio is allowed, or under Sharpe none has a positive return."""
    if program.limits:
        program = program.boxed()
    # Bounds alone are quick at a larger size.
    goal = program.goal
    is_plain = goal and not (program.limits or goal.trades) and quadratic.takes(program)
    if len(program.floor) > (6 if is_plain else 2) * BATCH and (point := _by_batches(program)):
        return point
    return _without_pinned(program)


def _by_batches(program: Program) -> Point | None:
    """A long-only optimum holds few of many assets, and a solver's time grows with their cube.

    So solve among a few, and bring in those that the solution's duals say are worth buying.
    Once there are none, it is the optimum among all. None means that this would save nothing.
    """
    goal, optional = program.goal, (program.floor == 0) & (program.cap > 0)
    if goal is None or not program.has_room():
        return None
    appeal = (goal.gain.row + 1e-9 * goal.unit) / np.sqrt(goal.risk.covariance.diagonal())
    rank = np.argsort(np.argsort(-appeal))
    for measure in (goal.trades, *(limit.measure for limit in program.limits)):
        if isinstance(measure, Risk | Distance) and measure.centre.any():
            rank = np.minimum(rank, np.argsort(np.argsort(-measure.centre)))
    out = optional & (rank >= BATCH)
    for _ in range(30):
        if out.sum() < optional.sum() / 4 or not out.any():
            break
        fewer = program.pinned(out, 0)
        if (point := _without_pinned(fewer)) is None:
            out &= rank >= 2 * rank[out].min()
            continue
        loss = np.where(out, fewer.margins(point)[0], 0)
        if not (wanted := np.sum(loss < -1e-8 * goal.unit)):
            return point
        out = optional & (point.weights == 0)
        out[np.argsort(loss)[: min(wanted, max(BATCH, np.count_nonzero(point.weights)))]] = False
    return None


def _without_pinned(program: Program, polish: bool = True) -> Point | None:
    free = program.floor < program.cap
    if free.all():
        return _by_solver(program, polish)
    if not program.has_room():
        return None
    weights, duals = np.where(free, 0, program.floor), np.zeros(len(program.limits))
    if not free.any():
        goal = program.goal
        loses = goal is not None and goal.aversion is None and goal.net(weights) <= 0
        return Point(weights, duals) if program.allows(weights) and not loses else None
    if (point := _by_solver(program.among(free, weights), polish)) is None:
        return None
    weights[free] = point.weights
    return Point(weights, point.duals)


def _by_solver(program: Program, polish: bool) -> Point | None:
    if quadratic.takes(program):
        # If the limits on risk hold unasked, or nothing holds even without them, that is all.
        point = quadratic.solve(program)
        if point is None or not program.limits or program.allows(point.weights):
            return point

    from bl_pymc.optimiser import cones

    if (point := cones.solve(program)) is None:
        return None
    settled, weights = _snapped(program, point.weights)
    if program.allows(weights, 1e-9):
        return point._replace(weights=weights)
    if polish and (again := _without_pinned(program.pinned(settled, weights), polish=False)):
        return point._replace(weights=again.weights)
    allowed = [
        w for w in (weights, point.weights.clip(program.floor, program.cap)) if program.allows(w)
    ]
    return point._replace(weights=allowed[0]) if allowed else None


def _snapped(program: Program, weights: Array) -> tuple[np.ndarray, Array]:
    """Which weights are all but zero, untraded or on a bound, and the weights with those exact."""
    corners = [distance.centre for distance in program.distances]
    settled = np.zeros(len(weights), bool)
    for corner in (*corners, np.zeros_like(weights), program.floor, program.cap):
        near = np.abs(weights - corner) < NEAR
        weights, settled = np.where(near, corner, weights), settled | near
    if program.budget is not None and not settled.all():
        shares = np.abs(weights) * ~settled
        weights = weights + (program.budget - weights.sum()) * shares / shares.sum()
    return settled, weights
