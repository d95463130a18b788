"""A posterior's portfolio under one mandate, and what the posterior says about it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from bl_pymc import labels
from bl_pymc.errors import (
    ImpossibleLimitsError,
    InputError,
    NoPositiveReturnError,
    notify,
    require_keywords,
    require_known,
)
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS
from bl_pymc.labels import Array
from bl_pymc.market.holdings import Holdings
from bl_pymc.optimiser import convex
from bl_pymc.optimiser.keywords import LIMITS, OBJECTIVES, UTILITY
from bl_pymc.optimiser.limits import compile_limits
from bl_pymc.optimiser.measures import Risk
from bl_pymc.optimiser.optimiser import Optimiser, Solution
from bl_pymc.optimiser.program import Program
from bl_pymc.optimiser.stated import Stated
from bl_pymc.optimiser.trades import Account
from bl_pymc.problem.arrays import Arrays
from bl_pymc.reference.components import thinned
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results.decision import tails
from bl_pymc.results.returns import Returns

KEYWORDS = (*LIMITS, "risk", "risk_aversion", "groups", "current", "turnover_penalty", "reading")
DRAWS, FEWEST_DRAWS = 1000, 20
FEW_SECONDS = 1e7  # in the units of `Portfolio._work`
# The frontier's points, as multiples of the risk aversion that the chosen portfolio implies.
AVERSIONS = (1000, 6, 3, 1.8, 1.3, 1, 0.75, 0.55, 0.4, 0.25, 0.12, 0.02)


def in_percent(arrays: Arrays) -> bool:
    """Whether the problem's returns look to be stated wholly in percent."""
    return bool(np.median(arrays.covariance.diagonal()) * arrays.periods_per_year > 9)


def current_weights(
    arrays: Arrays, current: Any, budget: float | None = 1, reading: Any = None
) -> Array:
    if isinstance(current, Holdings):
        return Account.of(current, arrays.assets, arrays.last_prices).weights
    return Stated(arrays.assets, budget, reading=reading or {}, spot=arrays.spot).current(current)


@dataclass(frozen=True, eq=False)
class Mandate:
    """The keywords of `Posterior.weights`, read and checked."""

    optimiser: Optimiser
    current: Array | None
    risk: str

    @classmethod
    def of(cls, arrays: Arrays, objective: str, keywords: Mapping[str, Any]) -> "Mandate":
        require_known(objective, (*OBJECTIVES, UTILITY), "objective")
        require_keywords(keywords, KEYWORDS, "weights")
        given = {key: value for key, value in keywords.items() if value is not None}
        require_known(risk := given.pop("risk", "predictive"), RISK_CONVENTIONS, "risk")
        aversion = given.pop("risk_aversion", arrays.risk_aversion)
        penalty, current = given.pop("turnover_penalty", 0.0), given.pop("current", None)
        year, percent = arrays.periods_per_year, in_percent(arrays)
        if percent and objective == UTILITY:
            raise InputError("Utility needs returns as fractions, and these look like percent.")
        given["closes"], given["spot"] = arrays.closes, arrays.spot
        given["policy"] = arrays.policy
        limits = compile_limits(
            arrays.assets, objective, periods_per_year=year, returns_in_percent=percent, **given
        )
        optimiser = Optimiser(limits, objective, aversion, penalty)
        if current is not None:
            current = current_weights(arrays, current, limits.budget, given.get("reading"))
        elif optimiser.turnover_penalty or limits.max_turnover is not None:
            keyword = "A turnover_penalty" if optimiser.turnover_penalty else "max_turnover"
            raise InputError(
                f"{keyword} needs the `current` weights. Give them with --current or --holdings."
            )
        return cls(optimiser, current, risk)


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Solved once, so that the weights, the trades and the report agree after a timed search."""

    mandate: Mandate
    returns: Returns
    scenarios: Array  # draws of r

    @property
    def arrays(self) -> Arrays:
        return self.returns.arrays

    @property
    def moments(self) -> Moments:
        return self.returns.moments

    @cached_property
    def solution(self) -> Solution:
        optimiser, current = self.mandate.optimiser, self.mandate.current
        if optimiser.objective == UTILITY:
            return optimiser.for_utility(self._matched_scenarios(), self._program())
        return optimiser.decide(self.moments.mean, self._covariance, current)

    @property
    def weights(self) -> pd.Series:
        weights = pd.Series(self.solution.weights + 0.0, self._assets, name="weight")
        if self.mandate.optimiser.limits.cardinality:
            weights.attrs["gap"] = float(self.solution.gap)
        return weights

    def under(self, moments: Moments) -> "Portfolio":
        """The same mandate's, had θ these moments."""
        if moments is self.moments:
            return self
        return replace(self, returns=replace(self.returns, moments=moments))

    def figures(self) -> tuple[float, float]:
        """Its expected total return and its volatility, per year."""
        w, year = self.solution.weights, self.arrays.periods_per_year
        total = w @ self.moments.mean * year + self.arrays.risk_free
        return float(total), float(np.sqrt(max(w @ self._covariance @ w, 0) * year))

    def without(self, pull: Array) -> Array:
        """The weights of a mean that lacks `pull`, among the assets chosen; NaN if none exist."""
        mean, mandate = self.moments.mean - pull, self.mandate
        program = mandate.optimiser.program(mean, self._covariance, mandate.current)
        point = convex.solve(self._on_chosen(program))
        return point.weights if point else np.full(len(mean), np.nan)

    def spread(self, prob: float, count: int | None) -> pd.DataFrame:
        """Of the weights that would be best if θ were known."""
        ends, optimiser = tails(prob), self.mandate.optimiser
        if optimiser.limits.cardinality:
            notify("The weights' intervals keep to the chosen holdings.")
        if count is None and (count := self._affordable_draws()) < min(DRAWS, len(self._thetas)):
            notify(f"The weights' intervals rest on {count} draws, as each is one optimisation.")
        thetas, solutions = thinned(self._thetas, labels.count(count, "draws", 1)), []
        failures: Counter[str] = Counter()
        sigmas: Any = repeat(self.arrays.covariance)
        if self.returns.sigmas is not None and self.returns.drawn is None:
            sigmas = thinned(self.returns.sigmas, len(thetas))
        for theta, sigma in zip(thetas, sigmas, strict=False):
            program = optimiser.program(theta, sigma, self.mandate.current)
            if point := convex.solve(self._on_chosen(program)):
                solutions.append(point.weights)
            elif optimiser.objective == "sharpe" and optimiser.limits.min_return is None:
                failures["beats the risk-free rate"] += 1
            else:
                failures["meets the limits"] += 1
        for what, failed in failures.items():
            if not solutions:
                kind = ImpossibleLimitsError if "limits" in what else NoPositiveReturnError
                raise kind(f"In no draw is there a portfolio that {what}.")
            if (share := failed / len(thetas)) >= 0.01:
                notify(
                    f"In {share:.0%} of draws no portfolio {what}. "
                    "The weights' intervals describe the rest."
                )
        lower, upper = np.quantile(solutions, ends, axis=0)
        columns = {
            "median": np.median(solutions, axis=0),
            "lower": lower,
            "upper": upper,
            "p_held": (np.array(solutions) != 0).mean(axis=0),
        }
        return pd.DataFrame(columns, self._assets)

    def frontier(self, prob: float) -> pd.DataFrame:
        """Mean-variance portfolios under the limits, but for the targets on return and risk."""
        program, w = self._on_chosen(self._program()), self.solution.weights
        assert program.goal is not None
        year = self.arrays.periods_per_year
        gain = program.goal.gain._replace(row=self.moments.mean * year)
        risk = Risk(self._covariance * year, np.zeros_like(w))
        kept = [t for t in program.limits if t.keyword not in ("min_return", "max_volatility")]
        natural = abs(gain(w)) / risk(w) ** 2 if gain(w) else self.mandate.optimiser.risk_aversion
        points: list[Array] = []
        for multiple in AVERSIONS[:: 1 if self._affordable_draws() > FEWEST_DRAWS else 2]:
            goal = program.goal._replace(gain=gain, risk=risk, aversion=natural * multiple)
            if point := convex.solve(program._replace(goal=goal, limits=tuple(kept))):
                if len(points) > 1 and risk(point.weights) > 3 * max(risk(w), risk.unit):
                    break
                if not points or risk(point.weights) > risk(points[-1]) * (1 + 1e-6):
                    points.append(point.weights)
        return self.positions(points, prob)

    def positions(self, portfolios: list[Array], prob: float) -> pd.DataFrame:
        """Each portfolio's volatility and mean per year, and the mean's credible interval."""
        w, year = np.reshape(portfolios, (-1, len(self._assets))), self.arrays.periods_per_year
        means, outcomes = w @ self.moments.mean, self._thetas @ w.T
        lower, upper = means + np.quantile(outcomes - outcomes.mean(axis=0), tails(prob), axis=0)
        table = pd.DataFrame({"mean": means, "lower": lower, "upper": upper}) * year
        table.insert(0, "volatility", np.sqrt((w @ self._covariance * w).sum(axis=1) * year))
        return table

    def limits_used(self) -> pd.DataFrame:
        limits, w = self.mandate.optimiser.limits, self.solution.weights
        rows = {
            limit.name: (limit.bound, limit.measure(w), limit.excess(w) > -1e-6)
            for limit in self._program().limits
        }
        for keyword, ends, side in (
            ("min_weight", limits.floor, -1),
            ("max_weight", limits.cap, 1),
        ):
            if (stated := np.isfinite(ends) & (ends != 0)).any():
                room = np.where(stated, side * (ends - w), np.inf)
                rows[keyword] = ends[room.argmin()], w[room.argmin()], room.min() < 1e-6
        sizes = np.abs(w[w != 0])
        if limits.max_assets is not None:
            rows["max_assets"] = limits.max_assets, len(sizes), len(sizes) == limits.max_assets
        if limits.min_position and len(sizes):
            binds = sizes.min() < limits.min_position + 1e-6
            rows["min_position"] = limits.min_position, sizes.min(), binds
        table = pd.DataFrame(list(rows.values()), list(rows), ["limit", "value", "binds"])
        return table.rename_axis("keyword").astype({"limit": float, "value": float, "binds": bool})

    @property
    def _assets(self) -> pd.Index:
        return pd.Index(self.arrays.assets, name="asset")

    @property
    def _thetas(self) -> Array:
        return self.returns.expected

    @cached_property
    def _covariance(self) -> Any:
        return self.returns.risk(self.mandate.risk)

    def _program(self) -> Program:
        optimiser = self.mandate.optimiser
        return optimiser.program(self.moments.mean, self._covariance, self.mandate.current)

    def _on_chosen(self, program: Program) -> Program:
        cardinality = self.mandate.optimiser.limits.cardinality
        return (
            program.holding(np.sign(self.solution.weights), cardinality.least)
            if cardinality
            else program
        )

    def _affordable_draws(self) -> int:
        """As many optimisations as take a few seconds."""
        return int(np.clip(FEW_SECONDS / self._work(), FEWEST_DRAWS, DRAWS))

    def _work(self) -> int:
        """Of one optimisation. It is judged by size and not by a clock, so that a seed repeats."""
        program = self._on_chosen(self._program())
        assert program.goal is not None
        unknowns = int(np.sum(program.floor < program.cap))
        work = (unknowns * (1 + len(program.distances))) ** 2
        if program.goal.aversion == 0 or any(isinstance(t.measure, Risk) for t in program.limits):
            work = 4 * work + 25_000
        return work + 30 * len(program.floor)  # to lay the program out

    def _matched_scenarios(self) -> Array:
        """The draws of r, moved and stretched to have the exact predictive mean and covariance.

        Their own average errs by about as much as a daily mean, and an optimiser would chase it.
        """
        (n, m), year = self.scenarios.shape, self.arrays.periods_per_year
        if n < 2 * m:
            raise InputError(f"Utility over {m} assets needs {2 * m} draws or more, not {n}.")
        centred = self.scenarios - self.scenarios.mean(axis=0)
        white = linalg.solve_triangular(linalg.cholesky(centred.T @ centred / n), centred.T, "T")
        matched = self.moments.mean + white.T @ linalg.cholesky(np.asarray(self._covariance))
        return matched / (1 + self.arrays.risk_free / year)
