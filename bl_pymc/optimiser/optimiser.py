"""Portfolio weights: a mandate and a forecast become a program, which is solved or explained."""

from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import InputError, NoPositiveReturnError, require_known
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance
from bl_pymc.optimiser import convex
from bl_pymc.optimiser.conflicts import Diagnosis, Fix, Infeasibility
from bl_pymc.optimiser.keywords import OBJECTIVES, UTILITY
from bl_pymc.optimiser.limits import Limits, compile_limits
from bl_pymc.optimiser.measures import Distance, Linear, Risk, identity
from bl_pymc.optimiser.program import Goal, Program
from bl_pymc.optimiser.selection import select
from bl_pymc.optimiser.stated import by_label
from bl_pymc.optimiser.utility import Utility

TIME_LIMIT = 30.0  # seconds for the choice of holdings, unless the limits say otherwise
# What the market may put out of reach on some date, through no fault of the mandate.
TARGETS = (
    "min_return",
    "max_volatility",
    "max_tracking_error",
    "max_turnover",
    "max_active_weight",
)


class Solution(NamedTuple):
    weights: Array
    gap: float = 0.0  # the share by which a choice of holdings may fall short of the best
    eased: str = ""  # the limits that a lenient optimiser could not meet


def optimise(
    mean: pd.Series,
    covariance: pd.DataFrame,
    objective: str = "sharpe",
    *,
    risk_aversion: float = 2.5,
    turnover_penalty: float = 0.0,
    current: Any = None,
    **limits: Any,
) -> pd.Series:
    """`Optimiser` for one labelled mean and covariance. `limits` go to `compile_limits`."""
    assets = labels.unique_labels(mean.index, "The mean")
    compiled = compile_limits(assets, objective, **limits)
    weights = Optimiser(compiled, objective, risk_aversion, turnover_penalty).solve(
        labels.vector(mean, assets, "The mean"),
        labels.covariance_matrix(covariance, assets, "The covariance"),
        None if current is None else by_label(current, assets, 0, "current"),
    )
    return pd.Series(weights, pd.Index(assets, name="asset"), name="weight")


class Optimiser:
    """The best weights within `limits`, for moments per period in the order of their assets.

    A `lenient` one is for walking through dates. It eases a target that is out of reach to its
    nearest value, and unless given a time limit it chooses holdings by swaps alone, whose result
    does not depend on the machine's speed.
    """

    def __init__(
        self,
        limits: Limits,
        objective: str = "sharpe",
        risk_aversion: float = 2.5,
        turnover_penalty: float = 0.0,
        *,
        lenient: bool = False,
    ) -> None:
        require_known(objective, (*OBJECTIVES, UTILITY), "objective")
        self.limits, self.objective, self.lenient = limits, objective, lenient
        self.risk_aversion = labels.number(risk_aversion, "risk_aversion", above=0)
        self.turnover_penalty = labels.number(turnover_penalty, "turnover_penalty")
        if self.turnover_penalty < 0:
            raise InputError(f"turnover_penalty cannot be negative: {self.turnover_penalty:g}.")
        self._seconds = TIME_LIMIT if limits.time_limit is None else limits.time_limit
        self._is_quick = lenient and limits.time_limit is None
        limits.require_room()

    def solve(self, mean: Array, covariance: Covariance, current: Array | None = None) -> Array:
        return self.decide(mean, covariance, current).weights

    def decide(self, mean: Array, covariance: Covariance, current: Array | None = None) -> Solution:
        """Without `current`, trading is free."""
        return self._run(self.program(mean, covariance, current))

    def nearest(
        self, target: Array, covariance: Covariance, current: Array | None = None
    ) -> Solution:
        """The allowed weights that lie nearest to `target`."""
        program = self.program(np.zeros_like(target), covariance, current)
        distance = Risk(identity(covariance), np.zeros_like(target))
        return self._run(program._replace(goal=Goal(Linear(target), distance, 1.0)))

    def for_utility(self, scenarios: Array, program: Program) -> Solution:
        """The most expected utility over `scenarios` of one period's returns, (n, m)."""
        limits, cardinality = self.limits, self.limits.cardinality
        utility = Utility(scenarios, self.risk_aversion, limits.periods_per_year, limits.l2)
        start = convex.solve(program) or self._explain(program, self._conflict(program))
        weights = utility.maximise(program, start.weights)
        if cardinality is None:
            return Solution(weights)
        chosen = self._run(utility.about(program, weights))
        program = program.holding(np.sign(chosen.weights), cardinality.least)
        return chosen._replace(weights=utility.maximise(program, chosen.weights))

    def program(self, mean: Array, covariance: Covariance, current: Array | None = None) -> Program:
        """Per year, and without the limits on holdings. Utility starts from mean-variance."""
        limits, year, m = self.limits, self.limits.periods_per_year, len(mean)
        mean, covariance, zeros = mean * year, covariance * year, np.zeros(m)
        gain = Linear(zeros if self.objective == "min-variance" else mean)
        risk = Risk(
            covariance + limits.l2 * identity(covariance) if limits.l2 else covariance, zeros
        )
        goal = Goal(gain, risk, None if self.objective == "sharpe" else self.risk_aversion)
        if self.objective == "max-return":  # of the charge for risk, only l2's part is left
            goal = goal._replace(aversion=0.0)
            if limits.l2:
                goal = Goal(gain, Risk(limits.l2 * identity(covariance), zeros), self.risk_aversion)
        if self.turnover_penalty and current is not None:
            goal = goal._replace(trades=Distance(current), cost=self.turnover_penalty * year)
        terms = tuple(limits.terms(mean, covariance, current))
        return Program(goal, limits.floor, limits.cap, limits.budget, terms)

    def _run(self, program: Program) -> Solution:
        eased: list[str] = []
        hint = None
        while (solution := self._attempt(program, hint)) is None:
            conflict = self._conflict(program)
            if (fix := self._easing(program, conflict)) is None or len(eased) > len(program.limits):
                self._explain(program, conflict)
            terms = [
                t._replace(bound=fix.nearest) if t.name == fix.name else t for t in program.limits
            ]
            program, hint = program._replace(limits=tuple(terms)), fix.weights
            eased.append(f"eased {fix}")
        return solution._replace(eased="; ".join(eased)) if eased else solution

    def _attempt(self, program: Program, hint: Array | None) -> Solution | None:
        if (cardinality := self.limits.cardinality) is None:
            point = convex.solve(program)
            return point and Solution(point.weights)
        found = select(
            program,
            cardinality,
            _covariance(program),
            self._seconds,
            is_quick=self._is_quick,
            hint=hint,
        )
        return found and Solution(found.point.weights, found.gap)

    def _conflict(self, program: Program) -> Infeasibility | None:
        cardinality = self.limits.cardinality
        if not program.limits and cardinality is None:
            return None
        diagnosis = Diagnosis(cardinality, _covariance(program), self._seconds, self._is_quick)
        return diagnosis.conflict(program)

    def _easing(self, program: Program, conflict: Infeasibility | None) -> Fix | None:
        """Only a target is eased, unless frozen weights may be what is in the way."""
        if conflict is None or not self.lenient:
            return None
        names = {t.name for t in program.limits if t.keyword in TARGETS or self.limits.has_frozen}
        return next((fix for fix in conflict.fixes if fix.name in names), None)

    def _explain(self, program: Program, conflict: Infeasibility | None) -> NoReturn:
        if conflict is not None:
            raise conflict.error()
        assert program.goal is not None
        if self.objective != "sharpe":
            raise InputError(
                "The optimiser found no solution: the covariance is too close to singular, or a "
                "limit leaves next to no room. Use a shrinkage estimate, or ease the limit."
            )
        mean = program.goal.gain.row / self.limits.periods_per_year
        cause = (
            f"No asset has a positive expected excess return (the best is "
            f"{self.limits.assets[mean.argmax()]}, at {mean.max():.3g})"
            if mean.max() <= 0
            else "No portfolio within the limits has a positive expected excess return"
        )
        raise NoPositiveReturnError(
            f"{cause}, so the Sharpe ratio has no meaningful maximum. Use the objective "
            "'min-variance', or check the risk-free rate and the views."
        )


def _covariance(program: Program) -> Covariance:
    """The matrix by which assets stand in for each other: that of a limit on risk, if any."""
    assert program.goal is not None
    risks = [limit.measure for limit in program.limits if isinstance(limit.measure, Risk)]
    return (risks or [program.goal.risk])[0].covariance
