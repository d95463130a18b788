"""Which assets to hold, when there may be only so many or each must be of some size.

The optimum without that rule is pruned to a first choice, which swaps then improve. Where the
assets are few, branch and bound goes on to prove it the best, or to find a better. Every choice
is solved exactly, so the limits hold however the search ends.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, LowRank, updated
from bl_pymc.optimiser import convex
from bl_pymc.optimiser.measures import Distance, Linear, Risk
from bl_pymc.optimiser.program import TOLERANCE, Cardinality, Point, Program

PATIENCE = 30  # swaps that may fail in a row
FEW = 15  # among so few assets, branch and bound is quicker than more swaps
PROVABLE = 40  # among more assets, branch and bound gets nowhere in a few seconds


class Selection(NamedTuple):
    point: Point
    gap: float  # the share by which the goal's value may fall short of the best possible


class _Trial(NamedTuple):
    """A choice of holdings, solved. One that breaks the limits is scored by how far."""

    score: tuple[bool, float]
    sides: Array
    program: Program
    point: Point | None

    @property
    def allowed(self) -> bool:
        return self.score[0]


def select(
    program: Program,
    cardinality: Cardinality,
    covariance: Covariance,
    seconds: float,
    *,
    is_quick: bool = False,
    hint: Array | None = None,
) -> Selection | None:
    """The best choice found in time, or None.

    A quick search proves nothing. `hint` is a portfolio whose holdings are worth trying.
    """
    program = program.boxed()
    if (relaxed := convex.solve(program)) is None:
        return None
    sizes = np.abs(relaxed.weights[relaxed.weights != 0])
    if len(sizes) <= cardinality.most and (sizes >= cardinality.least).all():
        return Selection(relaxed, 0.0)

    search = _Search(program, cardinality, covariance, time.monotonic() + seconds)
    m = len(covariance)
    patience = PATIENCE // 10 if m <= FEW and not is_quick else PATIENCE
    best, ceiling = search.start(relaxed.weights, patience), program.value(relaxed.weights)
    if not best.allowed and hint is not None:
        best = search.start(hint, patience)
    if not best.allowed and program.goal and (safest := convex.solve(program.stretched())):
        best = search.start(safest.weights, patience)
    is_enough = program.goal is None and best.score >= (True, -TOLERANCE)
    # With no allowed choice in hand, branch and bound is worth trying on more assets.
    to_prove, to_find = (0, FEW) if is_quick else (PROVABLE, 3 * PROVABLE)
    if not is_enough and m <= (to_prove if best.allowed else to_find):
        best, ceiling = search.branch(best, relaxed.weights)
    if not best.allowed or best.point is None:
        return None
    value = best.score[1]
    return Selection(best.point, max(ceiling - value, 0) / (max(abs(ceiling), abs(value)) or 1))


class _Search:
    def __init__(
        self, program: Program, cardinality: Cardinality, covariance: Covariance, deadline: float
    ) -> None:
        self.program, self.cardinality, self.deadline = program, cardinality, deadline
        # With a charge on Σw, the other holdings take up what a swap frees.
        charge = (program.budget is not None) * 10 * covariance.diagonal().mean()
        self.metric = updated(covariance, np.ones((len(covariance), 1)), charge)
        self.required = (program.floor > 0) | (program.cap < 0)
        self.room = {1: program.cap, -1: -program.floor}

    def attempt(self, sides: Array, only_allowed: bool = False) -> _Trial:
        program = self.program.holding(sides, self.cardinality.least)
        if np.count_nonzero(sides) <= self.cardinality.most and program.has_room():
            if point := convex.solve(program):
                return _Trial((True, program.value(point.weights)), sides, program, point)
            program = program.stretched()
            if not only_allowed and program.limits and (point := convex.solve(program)):
                return _Trial((False, program.value(point.weights)), sides, program, point)
        return _Trial((False, -np.inf), sides, program, None)

    def start(self, target: Array, patience: int) -> _Trial:
        seeds = np.unique(list(self._seeds(target)), axis=0)
        return self._swapped(max(map(self.attempt, seeds), key=lambda t: t.score), patience)

    def _seeds(self, relaxed: Array) -> Iterator[Array]:
        """First choices: those that follow the free optimum best, or half-way to a benchmark."""
        most, least = self.cardinality
        if least and self.program.budget and self.program.floor.min() >= 0:
            most = min(most, int(self.program.budget / least + TOLERANCE))
        yield self._pruned(relaxed, most)
        for limit in self.program.limits:
            if not isinstance(limit.measure, Linear) and limit.measure.centre.any():
                yield self._pruned((relaxed + limit.measure.centre) / 2, most)
        yield self._largest(relaxed * (np.abs(relaxed) >= least / 2), most)
        if self.program.budget:  # the surest to meet the budget under caps
            caps = self.program.cap.clip(0, self.program.budget)
            yield self._largest(caps + 1e-6 * np.abs(relaxed), most)

    def _largest(self, target: Array, count: int) -> Array:
        sides, least = np.sign(target), self.cardinality.least
        room = np.where(sides < 0, self.room[-1], self.room[1])
        sizes = np.where(self.required, np.inf, np.abs(target) * (room > 0) * (room >= least))
        sides[np.argsort(-sizes, kind="stable")[count:]] = 0
        return np.where(self.required, np.where(self.program.cap < 0, -1, 1), sides * (sizes > 0))

    def _pruned(self, target: Array, most: int) -> Array:
        """Drop, one at a time, the holding that the others can best stand in for."""
        sides = self._largest(target, max(2 * most, 500))
        held = np.flatnonzero(sides)
        inverse = np.linalg.inv(self._block(held, held))
        w, kept = inverse @ (self.metric @ target)[held], np.ones(len(held), bool)
        while kept.sum() > 1:
            size, open_to = (w * sides[held]).clip(0), kept & ~self.required[held]
            if kept.sum() <= most:
                open_to &= size < self.cardinality.least / 2
            if not open_to.any():
                break
            i = np.flatnonzero(open_to)[np.argmin(size[open_to] ** 2 / inverse.diagonal()[open_to])]
            hedge = inverse[i] / inverse[i, i]
            w, inverse, kept[i] = w - w[i] * hedge, inverse - np.outer(hedge, inverse[i]), False
        sides[held[~kept]] = 0
        return sides

    def _swapped(self, best: _Trial, patience: int) -> _Trial:
        tried: set[tuple[int, int, int]] = set()
        failures, moves = 0, self._moves(best)
        while failures < patience and time.monotonic() < self.deadline:
            is_done = self.program.goal is None and best.score >= (True, -TOLERANCE)
            if is_done or (move := next((m for m in moves if m not in tried), None)) is None:
                break
            tried.add(move)
            sides = np.r_[best.sides, 0]  # a move that only adds or drops names this last place
            sides[move[0]], sides[move[1]] = 0, move[2]
            trial, failures = self.attempt(sides[:-1], best.allowed), failures + 1
            if trial.score > (best.allowed, best.score[1] + 1e-9 * abs(best.score[1])):
                best, failures, moves = trial, 0, self._moves(trial)
        return best

    def _moves(self, trial: _Trial) -> Iterator[tuple[int, int, int]]:
        """(sell, buy, side of the purchase), the most promising first.

        They are ranked on a quadratic model, in which the other holdings hedge the change.
        """
        if trial.point is None:
            return
        program, (w, duals), none = trial.program, trial.point, len(trial.sides)
        curvature = program.goal.aversion_at(w) if program.goal else 0.0
        for limit, dual in zip(program.limits, duals, strict=True):
            if isinstance(limit.measure, Risk):
                curvature += dual / max(limit.measure(w), TOLERANCE)
        curvature = max(curvature, 1e-3)
        up, down = program.margins(trial.point)

        held, least = np.flatnonzero(w), self.cardinality.least
        can = [np.flatnonzero((w == 0) & (self.room[s] >= max(least, TOLERANCE))) for s in (1, -1)]
        new, side = np.concatenate(can), np.repeat([1, -1], list(map(len, can)))
        inverse = np.linalg.inv(self._block(held, held))
        shared = self._block(held, new)
        hedges = inverse @ shared
        own = (self.metric.diagonal()[new] - (shared * hedges).sum(axis=0)).clip(1e-300)
        loss = np.where(side > 0, up[new], down[new])
        room = np.where(side > 0, self.room[1][new], self.room[-1][new])
        size = (-loss / (curvature * own)).clip(least, np.minimum(room, np.abs(w).sum() + least))
        buying = np.r_[loss * size + curvature * own * size**2 / 2, 0]

        left = w[held, None] - np.c_[hedges * side * size, np.zeros(len(held))]
        ease = inverse.diagonal()[:, None] + np.c_[hedges**2 / own, np.zeros(len(held))]
        selling = (np.where(w > 0, down, up) * np.abs(w))[
            held, None
        ] + curvature * left**2 / ease / 2
        selling[self.required[held]] = np.inf
        losses = buying + np.vstack([selling, np.zeros(len(buying))])
        losses[-1, -1 if len(held) < self.cardinality.most else 0 :] = np.inf
        # A chosen asset that got no weight gives up its place.
        trial.sides[w == 0] = 0
        sold, bought, side = np.r_[held, none], np.r_[new, none], np.r_[side, 0]
        for i, j in zip(*np.unravel_index(np.argsort(losses, None), losses.shape), strict=True):
            if losses[i, j] < np.inf:
                yield int(sold[i]), int(bought[j]), int(side[j])

    def branch(self, best: _Trial, relaxed: Array) -> tuple[_Trial, float]:
        """The best choice after branch and bound, and a value that none can exceed."""
        from bl_pymc.optimiser import cones

        program, goal, ceiling = self._bounded(relaxed), self.program.goal, np.inf
        is_ratio = goal is not None and goal.aversion is None
        while (seconds := self.deadline - time.monotonic()) > 0:
            ratio = best.score[1] if best.allowed else 0.0
            sides, ceiling = cones.choose(program, self.cardinality, ratio, seconds)
            if goal and is_ratio and np.isfinite(ceiling):
                spread = np.linalg.solve(goal.risk.covariance, np.ones(len(relaxed))).sum()
                least_risk = (program.budget or 1) / np.sqrt(spread)
                ceiling = ratio + max(ceiling, 0) / least_risk
            if sides is None:
                break
            trial = self.attempt(sides, only_allowed=True)
            gained = trial.score > (best.allowed, best.score[1] + 1e-9 * abs(ratio))
            best = trial if gained and trial.allowed else best
            if not (is_ratio and gained and trial.allowed):
                break
            ceiling = np.inf  # Dinkelbach's method: ask again, for better than the new ratio
        return best, min(max(ceiling, best.score[1]), self.program.value(relaxed))

    def _block(self, rows: np.ndarray, columns: np.ndarray) -> Array:
        if not isinstance(metric := self.metric, LowRank):
            return metric[np.ix_(rows, columns)]
        own = (rows[:, None] == columns) * metric.specific[columns]
        return own + (metric.loadings[rows] * metric.scales) @ metric.loadings[columns].T

    def _bounded(self, relaxed: Array) -> Program:
        """With finite bounds on each weight, as tight as the limits imply."""
        program = self.program
        reach = 10 * max(np.abs(relaxed).sum(), self.cardinality.least)  # where nothing bounds them
        for limit in program.limits:
            if isinstance(limit.measure, Distance) and not limit.elastic:
                reach = min(reach, limit.bound + np.abs(limit.measure.centre).max())
        floor, cap = np.maximum(program.floor, -reach), np.minimum(program.cap, reach)
        if program.budget is not None:
            cap = np.minimum(cap, program.budget - (floor.sum() - floor))
        return program._replace(floor=floor, cap=cap)
