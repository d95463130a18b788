"""When no portfolio meets the limits: which of them to ease, and how far."""

import time
from bisect import bisect_left
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import islice
from typing import NamedTuple

import numpy as np

from bl_pymc.errors import ImpossibleLimitsError, listing
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance
from bl_pymc.optimiser import convex
from bl_pymc.optimiser.measures import Limit, Linear, Risk
from bl_pymc.optimiser.program import TOLERANCE, Cardinality, Goal, Point, Program
from bl_pymc.optimiser.selection import PROVABLE, select

MOST_FIXES = 3


class Fix(NamedTuple):
    """One limit, and the nearest value at which it can be met along with the others."""

    name: str
    stated: float
    nearest: float
    weights: Array | None = None  # a portfolio that meets it

    def __str__(self) -> str:
        return f"{self.name} from {self.stated:g} to {self.nearest:g}"


class Infeasibility(NamedTuple):
    """Any one of `fixes` resolves it, once the limits in `without` are set aside."""

    fixes: list[Fix]
    without: list[str]
    is_certain: bool = True  # not where it rests on a search that may have missed something

    def error(self) -> ImpossibleLimitsError:
        if not self.fixes:
            named = listing([*self.without, *["max_assets or min_position"] * (not self.without)])
            return ImpossibleLimitsError(
                f"Impossible limits: {named} cannot hold with the budget and each weight's bounds."
            )
        first, *others = self.fixes
        verdict = "cannot be met" if self.is_certain else "was met by no holdings that were found"
        aside = f", even without {listing(self.without)}" if self.without else ""
        instead = f" Or ease {', or '.join(map(str, others))}." if others else ""
        return ImpossibleLimitsError(
            f"Impossible limits: {first.name} = {first.stated:g} {verdict} under the other limits"
            f"{aside}. The nearest value that can be met is {first.nearest:g}.{instead}"
        )


def outward(value: float, side: int) -> float:
    """To four figures, on the side on which a limit still holds: up for a cap."""
    context = Context(4, ROUND_CEILING if side > 0 else ROUND_FLOOR)
    return float(context.create_decimal(f"{value:.8g}" if abs(value) > 1e-9 else 0))


class Diagnosis:
    """Asks what is left of a program's limits once its goal is set aside.

    A quick one stops at the first fix.
    """

    def __init__(
        self,
        cardinality: Cardinality | None,
        covariance: Covariance,
        seconds: float,
        is_quick: bool,
    ) -> None:
        self.cardinality, self.covariance, self.is_quick = cardinality, covariance, is_quick
        self.deadline = time.monotonic() + seconds

    def conflict(self, program: Program) -> Infeasibility | None:
        """None if some portfolio meets all the limits."""
        if self._any(program, self.cardinality):
            return None
        is_convex = self.cardinality is None or not self._any(program, None)
        without: list[str] = []
        while True:
            suspects = self._suspects(program)
            fixes = list(islice(self._fixes(program, suspects), 1 if self.is_quick else MOST_FIXES))
            is_done = self.is_quick and fixes
            if self.cardinality and not is_done and (not is_convex or self._any(program, None)):
                fixes += self._whole_fixes(program, self.cardinality)
            if fixes or not suspects:
                return Infeasibility(fixes, without, is_convex or len(self.covariance) <= PROVABLE)
            aside = program.limits[min(suspects)]  # so that risk is eased less than return
            without.append(aside.name)
            program = program._replace(limits=tuple(t for t in program.limits if t is not aside))

    def _solve(self, program: Program, cardinality: Cardinality | None) -> Point | None:
        if cardinality is None:
            return convex.solve(program) if program.boxed().has_room() else None
        seconds = max((self.deadline - time.monotonic()) / 4, 1.0)
        found = select(program, cardinality, self.covariance, seconds, is_quick=self.is_quick)
        return found and found.point

    def _any(self, program: Program, cardinality: Cardinality | None) -> bool:
        if cardinality:
            point = self._solve(program.stretched(), cardinality)
            return point is not None and program.allows(point.weights)
        zeros = np.zeros(len(self.covariance))  # any goal will do, and DAQP takes this one
        goal = Goal(Linear(zeros), Risk(self.covariance, zeros), 1.0)
        return self._solve(program._replace(goal=goal), None) is not None

    def _suspects(self, program: Program) -> list[int]:
        """The limits that stay broken when all are stretched as little as can be."""
        if not program.limits or not (point := self._solve(program.stretched(), self.cardinality)):
            return list(range(len(program.limits)))
        excess = np.array([limit.excess(point.weights) for limit in program.limits])
        priced = point.duals * [limit.measure.unit for limit in program.limits] > 1e-5
        suspects = np.flatnonzero(excess > min(TOLERANCE, excess.max() - TOLERANCE))
        return sorted(suspects.tolist(), key=lambda i: not priced[i])

    def _fixes(self, program: Program, suspects: list[int]) -> Iterator[Fix]:
        for i in suspects:
            if point := self._solve(program.stretched(i), self.cardinality):
                limit = program.limits[i]
                yield Fix(limit.name, limit.bound, _nearest(limit, point.weights), point.weights)

    def _whole_fixes(self, program: Program, cardinality: Cardinality) -> Iterator[Fix]:
        most, least = cardinality
        counts = range(most + 1, len(self.covariance) + 1)
        i = bisect_left(counts, True, key=lambda n: self._any(program, Cardinality(n, least)))
        if i < len(counts):
            yield Fix("max_assets", most, counts[i])
        if least:
            step = 10.0 ** (np.floor(np.log10(least)) - 3)
            sizes = (np.arange(round(least / step))[::-1] * step).round(12).tolist()
            i = bisect_left(
                sizes, True, key=lambda size: self._any(program, Cardinality(most, size))
            )
            if i < len(sizes):
                yield Fix("min_position", least, sizes[i])


def _nearest(limit: Limit, weights: Array) -> float:
    # A cone that is met at one point only is beyond the solver.
    margin = 1e-5 * limit.measure.unit if isinstance(limit.measure, Risk) else 0
    return outward(limit.measure(weights) + margin, limit.side)
