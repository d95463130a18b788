"""What each binding limit costs: the portfolio is chosen again with that limit alone lifted."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from bl_pymc.optimiser import convex
from bl_pymc.optimiser.measures import Linear, Risk
from bl_pymc.optimiser.program import Program
from bl_pymc.results.portfolio import Portfolio

BINDS = 1e-6
COLUMNS = ["limit", "keyword", "label", "bound", "expected_return", "volatility", "cost"]


def limit_costs(portfolio: Portfolio, most: int = 12) -> pd.DataFrame:
    """The dearest first. Figures are per year, and NaN where the rest leave no best portfolio.

    `expected_return` and `volatility` are the changes that lifting the limit would bring. `cost` is
    the return that is given up once the change in risk is paid for, at the objective's own rate.
    A search for holdings is not repeated, and utility is taken as mean-variance.
    """
    program, w = portfolio._on_chosen(portfolio._program()), portfolio.solution.weights
    goal, year = program.goal, portfolio.arrays.periods_per_year
    assert goal is not None
    gain, risk = Linear(portfolio.moments.mean * year), Risk(portfolio._covariance * year, 0 * w)
    best = point.weights if (point := convex.solve(program)) else w
    rows = []
    for *named, lifted in islice(_lifted(portfolio), 4 * most):
        figures = [np.nan] * 3
        if point := convex.solve(portfolio._on_chosen(lifted)):
            free = point.weights
            cost = (goal(free) - goal(best)) * (goal.risk(best) if goal.aversion is None else 1)
            figures = [gain(free) - gain(best), risk(free) - risk(best), max(cost, 0)]
        rows.append([*named, *figures])
    table = pd.DataFrame(rows, columns=COLUMNS).set_index("limit")
    return table.sort_values("cost", ascending=False, kind="stable").head(most)


def _lifted(portfolio: Portfolio) -> Iterator[tuple[str, str, str, float, Program]]:
    """Each binding limit's name, keyword, label and bound, and the program without it."""
    program, w = portfolio._program(), portfolio.solution.weights
    for i, limit in enumerate(program.limits):
        if limit.excess(w) > -BINDS:
            others = program._replace(limits=program.limits[:i] + program.limits[i + 1 :])
            yield limit.name, limit.keyword, limit.label, limit.bound, others
    floor, cap, assets = program.floor, program.cap, portfolio.arrays.assets
    if ((floor == 0) & (w < BINDS)).any():
        shorts = program._replace(floor=np.where(floor == 0, -np.inf, floor))
        yield "min_weight (no shorts)", "min_weight", "", 0.0, shorts
    for i in np.argsort(-np.abs(w), kind="stable"):
        asset, only = assets[i], np.arange(len(w)) == i
        if w[i] > cap[i] - BINDS:
            higher = program._replace(cap=np.where(only, np.inf, cap))
            yield f"max_weight (cap of {asset})", "max_weight", asset, cap[i], higher
        if floor[i] and w[i] < floor[i] + BINDS:  # a positive floor is lifted as far as 0
            lower = program._replace(floor=np.where(only, 0 if floor[i] > 0 else -np.inf, floor))
            yield f"min_weight (floor of {asset})", "min_weight", asset, floor[i], lower
