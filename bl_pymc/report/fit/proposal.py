"""The portfolio that a report proposes, in a committee's terms: total returns, per year."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.labels import Array
from bl_pymc.optimiser.limits import Limits
from bl_pymc.optimiser.optimiser import Optimiser
from bl_pymc.optimiser.stated import Measured
from bl_pymc.report.page import Bars, PageTable
from bl_pymc.results.active import of_portfolio
from bl_pymc.results.portfolio import Portfolio
from bl_pymc.results.posterior import Posterior

VISIBLE = 5e-4  # of the capital: less is printed as 0.0%
CASH = "Cash (not invested)"


@dataclass(frozen=True, eq=False)
class Proposal:
    posterior: Posterior
    portfolio: Portfolio
    cost_bps: float = 0.0

    @property
    def weights(self) -> pd.Series:
        return self.portfolio.weights

    @property
    def benchmark(self) -> Array | None:
        return self.portfolio.mandate.optimiser.limits.benchmark

    @property
    def current(self) -> Array | None:
        return self.portfolio.mandate.current

    @property
    def risk_free(self) -> float:
        return self.posterior.problem.arrays.risk_free

    @property
    def reference(self) -> tuple[str, Array] | None:
        """What a change starts from: the holdings, or else the benchmark."""
        known = {"the present holdings": self.current, "the benchmark": self.benchmark}
        return next(((name, w) for name, w in known.items() if w is not None), None)

    @cached_property
    def active(self) -> pd.DataFrame | None:
        return of_portfolio(self.posterior, self.portfolio)

    @cached_property
    def chance_of_gain(self) -> float:
        """That the expected return is higher than that of the holdings, after costs."""
        assert self.current is not None
        held = Measured(self.current)
        return self.posterior.probability_better(held, self.weights, cost_bps=self.cost_bps)

    def figures(self, weights: Any) -> pd.Series:
        """The total return's `mean` and its 90% interval, the `volatility` and `sharpe`."""
        at = self.portfolio.positions([np.asarray(weights)], 0.9).iloc[0]
        at["sharpe"] = at["mean"] / (at["volatility"] or np.nan)
        at[["mean", "lower", "upper"]] += self.risk_free
        return at


def within(portfolio: Portfolio, limits: Limits) -> Portfolio:
    """The same objective's, under other limits."""
    old = portfolio.mandate.optimiser
    optimiser = Optimiser(limits, old.objective, old.risk_aversion, old.turnover_penalty)
    return replace(portfolio, mandate=replace(portfolio.mandate, optimiser=optimiser))


def among_chosen(portfolio: Portfolio) -> Portfolio:
    """With no new search for holdings, which could take half a minute at each value."""
    old = portfolio.mandate.optimiser
    if not old.limits.cardinality:
        return portfolio
    held = portfolio._on_chosen(portfolio._program())
    limits = replace(old.limits, floor=held.floor, cap=held.cap, max_assets=None, min_position=0.0)
    return within(portfolio, limits)


def cash(weights: Any) -> float:
    """What is not invested. Weights that add up to a budget such as 100 leave none."""
    rest = 1 - float(np.sum(weights))
    return rest if VISIBLE <= abs(rest) < 50 else 0.0


def bars(table: PageTable, label: str, values: Any, scale: Any = None) -> Bars:
    """With a bar from zero to each value, on an axis that spans `scale` or else the values."""
    scale = values if scale is None else scale
    low, high = min(np.min(scale), 0), max(np.max(scale), 0)
    span = max(high - low, 10 * VISIBLE)
    zero, *ends = (100 * (np.append(0, values) - low) / span).round(2).tolist()
    return Bars(table, label, zero, [(zero, end) for end in ends])
