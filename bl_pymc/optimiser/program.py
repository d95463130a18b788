"""One optimisation in bare arrays, as every solver takes it."""

from typing import NamedTuple

import numpy as np

from bl_pymc.labels import Array
from bl_pymc.optimiser.measures import Distance, Largest, Limit, Linear, Risk

TOLERANCE = 1e-7  # by which a limit may be missed, in its measure's unit


class Goal(NamedTuple):
    """Maximise net − aversion/2·risk², or without an aversion net/risk: the Sharpe ratio.

    net is the gain less `cost` for each unit of `trades`.
    """

    gain: Linear
    risk: Risk
    aversion: float | None
    trades: Distance | None = None
    cost: float = 0.0

    def __call__(self, w: Array) -> float:
        net, risk = self.net(w), self.risk(w)
        return net / risk if self.aversion is None else net - self.aversion / 2 * risk**2

    @property
    def unit(self) -> float:
        """A return of the size that matters. The solvers' tolerances are absolute."""
        if self.aversion:
            return self.aversion * self.risk.unit**2
        best = self.gain.row.max()
        return best if best > 0 and not self.gain.offset else self.gain.unit

    def net(self, w: Array) -> float:
        return self.gain(w) - (self.cost * self.trades(w) if self.trades else 0)

    def aversion_at(self, w: Array) -> float:
        """At its maximum, the Sharpe ratio has the slope of mean-variance at this aversion."""
        return self.net(w) / self.risk(w) ** 2 if self.aversion is None else self.aversion

    def slope(self, w: Array) -> Array:
        slope = self.gain.row - self.aversion_at(w) * self.risk(w) * self.risk.slope(w)
        return slope - self.cost * self.trades.slope(w) if self.trades else slope

    def among(self, free: np.ndarray, fixed: Array) -> "Goal":
        gain, risk = self.gain.among(free, fixed), self.risk.among(free, fixed)
        trades = self.trades and self.trades.among(free, fixed)
        return Goal(gain, risk, self.aversion, trades, self.cost)


class Point(NamedTuple):
    """A solution, with each limit's Lagrange multiplier: the return it costs, per unit."""

    weights: Array
    duals: Array


class Cardinality(NamedTuple):
    """At most so many weights are not zero, and each of those is at least this large."""

    most: int
    least: float


class Program(NamedTuple):
    """Maximise the goal over floor ≤ w ≤ cap and Σw = budget, within the limits.

    Without a goal, minimise the largest excess of the elastic limits.
    """

    goal: Goal | None
    floor: Array
    cap: Array
    budget: float | None
    limits: tuple[Limit, ...] = ()

    @property
    def distances(self) -> list[Distance]:
        measures = [self.goal and self.goal.trades, *(limit.measure for limit in self.limits)]
        return [measure for measure in measures if isinstance(measure, Distance)]

    def value(self, w: Array) -> float:
        if self.goal:
            return self.goal(w)
        return -max((limit.excess(w) for limit in self.limits if limit.elastic), default=0)

    def allows(self, w: Array, tolerance: float = TOLERANCE) -> bool:
        misses = [limit.excess(w) for limit in self.limits if not limit.elastic]
        misses += [(self.floor - w).max(initial=0), (w - self.cap).max(initial=0)]
        return max(*misses, 0 if self.budget is None else abs(w.sum() - self.budget)) <= tolerance

    def has_room(self) -> bool:
        """Whether the bounds on single weights let the budget be met."""
        if (self.floor > self.cap).any():
            return False
        low, high = self.floor.sum() - TOLERANCE, self.cap.sum() + TOLERANCE
        return self.budget is None or bool(low <= self.budget <= high)

    def boxed(self) -> "Program":
        """With a limit on active weights folded into the bounds, where solvers expect it."""
        floor, cap = self.floor, self.cap
        for limit in self.limits:
            if isinstance(limit.measure, Largest) and not limit.elastic:
                floor = np.maximum(floor, limit.measure.centre - limit.bound)
                cap = np.minimum(cap, limit.measure.centre + limit.bound)
        return self._replace(floor=floor, cap=cap)

    def stretched(self, only: int | None = None) -> "Program":
        """The search for the least excess of all the limits, or of the one at this position."""
        limits = [t._replace(elastic=only in (None, i)) for i, t in enumerate(self.limits)]
        return self._replace(goal=None, limits=tuple(limits))

    def pinned(self, where: np.ndarray, values: Array | float) -> "Program":
        floor, cap = np.where(where, values, self.floor), np.where(where, values, self.cap)
        return self._replace(floor=floor, cap=cap)

    def holding(self, sides: Array, least: float) -> "Program":
        """With the holdings chosen: 1 for a long, −1 for a short and 0 for none."""
        floor, cap = self.floor, self.cap
        if least:
            floor = np.where(sides > 0, np.maximum(floor, least), floor)
            cap = np.where(sides < 0, np.minimum(cap, -least), cap)
        floor = np.where(sides == 0, np.maximum(floor, 0), floor)
        return self._replace(floor=floor, cap=np.where(sides == 0, np.minimum(cap, 0), cap))

    def among(self, free: np.ndarray, fixed: Array) -> "Program":
        return Program(
            self.goal and self.goal.among(free, fixed),
            self.floor[free],
            self.cap[free],
            None if self.budget is None else self.budget - fixed.sum(),
            tuple(limit.among(free, fixed) for limit in self.limits),
        )

    def margins(self, point: Point) -> tuple[Array, Array]:
        """What a unit more, and a unit less, of each asset would lose, at the limits' duals.

        `point` solves this program. A loss is negative only where a bound is in the way.
        """
        up, down = (self._pull(point.weights + nudge, point.duals) for nudge in (1e-10, -1e-10))
        level = 0.0
        if self.budget is not None:
            sold, bought = down[point.weights > self.floor], up[point.weights < self.cap]
            level = sold.min() if len(sold) else bought.max() if len(bought) else 0.0
        return level - up, down - level

    def _pull(self, w: Array, duals: Array) -> Array:
        pull = self.goal.slope(w) if self.goal else np.zeros_like(w)
        for limit, dual in zip(self.limits, duals, strict=True):
            pull = pull - dual * limit.side * limit.measure.slope(w)
        return pull
