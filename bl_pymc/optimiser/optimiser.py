"""Portfolio weights. Every objective is one strictly convex quadratic program."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc import labels
from bl_pymc.errors import (
    ImpossibleLimitsError,
    InputError,
    NoPositiveReturnError,
    listing,
    require_known,
)
from bl_pymc.labels import Array
from bl_pymc.optimiser.limits import Limits, by_label, compile_limits
from bl_pymc.optimiser.quadratic import QuadraticProgram

OBJECTIVES = ("sharpe", "mean-variance", "min-variance")
DUST = 1e-11  # weights this near a bound are on it


def optimise(
    mean: pd.Series,
    covariance: pd.DataFrame,
    objective: str = "sharpe",
    *,
    risk_aversion: float = 2.5,
    min_weight: Any = None,
    max_weight: Any = None,
    groups: Any = None,
    group_limits: Mapping[str, Any] | None = None,
    budget: float | None = None,
    max_gross: float | None = None,
    turnover_penalty: float = 0.0,
    current: Any = None,
) -> pd.Series:
    """The best weights for these expected excess returns μ and this covariance Σ.

    Parameters
    ----------
    objective : {"sharpe", "mean-variance", "min-variance"}
        Maximise μᵀw/√(wᵀΣw), or μᵀw − δ/2·wᵀΣw, or −δ/2·wᵀΣw. "mean-variance" has only the
        limits you give it; the other two start long-only and fully invested.
    risk_aversion : float
        δ.
    min_weight, max_weight : float, or by label
        A negative `min_weight` allows shorts.
    groups : {group: [assets]} or {asset: group}
    group_limits : {group: cap or (floor, cap)}
    budget : float
        What the weights sum to: 1 is fully invested, 0 is market neutral.
    max_gross : float
        Allows shorts, with Σ|w| at most this: 1.6 for a 130/30 portfolio.
    turnover_penalty : float
        Taken off μᵀw for each unit of Σ|w − current|, so it is in the time unit of μ.
    current : by label
        The weights held now; zero for any asset not named.
    """
    if not isinstance(mean, pd.Series):
        raise InputError("The mean must be a Series labelled by asset.")
    assets = labels.unique_labels(mean.index, "The mean")
    if turnover_penalty and current is None:
        raise InputError("A turnover_penalty needs the `current` weights.")
    limits = compile_limits(
        assets,
        objective,
        min_weight=min_weight,
        max_weight=max_weight,
        groups=groups,
        group_limits=group_limits,
        budget=budget,
        max_gross=max_gross,
    )
    weights = Optimiser(limits, objective, risk_aversion, turnover_penalty).solve(
        labels.vector(mean, assets, "The mean"),
        labels.covariance_matrix(covariance, assets, "The covariance"),
        None if current is None else by_label(current, assets, 0, "current"),
    )
    return pd.Series(weights, pd.Index(assets, name="asset"), name="weight")


class Optimiser:
    """`optimise` for bare arrays, with the limits checked and laid out once.

    The Sharpe ratio ignores scale, so it is maximised over y = κw with κ ≥ 0: minimising
    ½yᵀΣy − μᵀy over the cone that the limits span gives the best direction, and y = 0 if no
    direction has a positive return.
    """

    def __init__(
        self,
        limits: Limits,
        objective: str = "sharpe",
        risk_aversion: float = 2.5,
        turnover_penalty: float = 0.0,
    ) -> None:
        require_known(objective, OBJECTIVES, "objective")
        if labels.number(turnover_penalty, "turnover_penalty") < 0:
            raise InputError(f"turnover_penalty cannot be negative: {turnover_penalty:g}.")
        self.limits, self.objective, self.turnover_penalty = limits, objective, turnover_penalty
        self.risk_aversion = labels.number(risk_aversion, "risk_aversion", above=0)
        limits.require_room()
        m = len(limits.assets)
        # Row vector s with κ = sᵀy; None where the weights themselves are the unknowns.
        self._scale = np.full(m, 1 / (limits.budget or 1)) if objective == "sharpe" else None
        self._constraints = _linear_constraints(limits, self._scale)
        if limits.groups or limits.max_gross is not None:
            self._require_feasible()

    def solve(self, mean: Array, covariance: Array, current: Array | None = None) -> Array:
        """Weights in the order of the limits' assets. Without `current`, trading is free."""
        # The solver's tolerances are absolute, so daily numbers are brought to order one.
        variance = covariance.trace() / len(mean)
        if self.objective == "min-variance":
            mean = np.zeros_like(mean)
        unit = self.risk_aversion * variance
        if self._scale is not None:
            unit = mean.max() if mean.max() > 0 else np.abs(mean).max() or 1.0
        solution = self._minimise(covariance / variance, -mean / unit, current, unit)
        if solution is None:
            raise InputError(
                "The optimiser found no solution: the covariance is too close to singular. "
                "Use a shrinkage estimate, or drop near-duplicate assets."
            )
        weights = solution if self._scale is None else self._on_budget(solution, self._scale, mean)
        for bound in (0, self.limits.floor, self.limits.cap):
            weights = np.where(np.abs(weights - bound) < DUST, bound, weights)
        return weights

    def _on_budget(self, direction: Array, scale: Array, mean: Array) -> Array:
        size = np.abs(direction).sum()
        if size < 1e-9:
            best = mean.argmax()
            cause = (
                f"No asset has a positive expected excess return (the best is "
                f"{self.limits.assets[best]}, at {mean[best]:.3g})"
                if mean[best] <= 0
                else "No portfolio within the limits has a positive expected excess return"
            )
            raise NoPositiveReturnError(
                f"{cause}, so the Sharpe ratio has no meaningful maximum. Use the objective "
                "'min-variance', or check the risk-free rate and the views."
            )
        kappa = direction @ scale
        if kappa < 1e-9 * size:
            raise InputError(
                "The Sharpe ratio rises without end as shorts grow. Set max_gross or min_weight."
            )
        return direction / kappa

    def _require_feasible(self) -> None:
        m = len(self.limits.assets)
        pull = np.zeros(m) if self._scale is None else -self._scale
        found = self._minimise(np.eye(m), pull, None, 1.0)
        if found is None or (self._scale is not None and found @ self._scale < 1e-9):
            named = [f"group {name!r}" for name in self.limits.groups]
            named += [] if self.limits.max_gross is None else ["max_gross"]
            raise ImpossibleLimitsError(
                f"Impossible limits: those on {listing(named)} cannot all hold together with "
                "the budget and the bounds on each weight."
            )

    def _minimise(
        self, hessian: Array, gradient: Array, current: Array | None, unit: float
    ) -> Array | None:
        """Minimise ½xᵀHx + gᵀx under the limits, with the terms in absolute values."""
        m, gross = len(gradient), self.limits.max_gross
        program = QuadraticProgram(hessian, gradient, *self._constraints)
        if gross is not None:
            program = program.with_distance(np.eye(m), np.zeros(m), cost=0.0)
            if self._scale is None:
                program = program.with_row(np.r_[np.zeros(m), np.ones(m)], gross)
            else:
                program = program.with_row(np.r_[-gross * self._scale, np.ones(m)], 0.0)
        if self.turnover_penalty and current is not None:
            cost = self.turnover_penalty / unit
            if self._scale is None:
                program = program.with_distance(np.eye(m), current, cost)
            else:
                trades = np.eye(m) - np.outer(current, self._scale)
                program = program.with_distance(trades, np.zeros(m), cost)
        solution = program.solve()
        return None if solution is None else solution[:m]


def _linear_constraints(limits: Limits, scale: Array | None) -> tuple[Array, Array, Array]:
    """Rows, lower and upper ends. The first m ends are bounds on the unknowns themselves."""
    m = len(limits.assets)
    low, high = np.r_[limits.floor, limits.group_floor], np.r_[limits.cap, limits.group_cap]
    if scale is None:
        if limits.budget is None:
            return limits.membership, low, high
        rows = np.vstack([limits.membership, np.ones(m)])
        return rows, np.r_[low, limits.budget], np.r_[high, limits.budget]

    # aᵀw ≥ l becomes (a − l·s)ᵀy ≥ 0. A floor of zero stays a plain bound.
    rows, long_only = np.vstack([np.eye(m), limits.membership]), limits.floor == 0
    floored, capped = np.isfinite(low), np.isfinite(high)
    floored[:m] &= ~long_only
    cone = np.vstack(
        [
            rows[floored] - np.outer(low[floored], scale),
            np.outer(high[capped], scale) - rows[capped],
            scale,
        ]
    )
    cone = cone[np.abs(cone).max(axis=1) > DUST]
    lower = np.r_[np.where(long_only, 0, -np.inf), np.zeros(len(cone))]
    return cone, lower, np.full(len(lower), np.inf)
