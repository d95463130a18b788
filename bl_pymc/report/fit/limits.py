"""The limits that bind, and what each costs: the gain from solving again without it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bl_pymc.errors import InputError, collected_notices, listing
from bl_pymc.labels import Array
from bl_pymc.optimiser.limits import Limits
from bl_pymc.optimiser.measures import Limit
from bl_pymc.report.fit.proposal import within
from bl_pymc.report.page import Block, PageTable
from bl_pymc.report.text import MISSING, counted, decimal, percent, share, signed, whole
from bl_pymc.results.portfolio import Portfolio

TIGHT = 1e-6
MOST_APART = 15  # bounds on single assets that are priced one by one
SEARCH, MOST_SEARCHES = 1.0, 5  # the seconds for each new choice of holdings, and their number
NO_SHORTS = "the ban on short sales"
NAMES = {
    "min_return": "the floor of {} a year on the expected excess return",
    "max_volatility": "the cap of {} a year on volatility",
    "max_tracking_error": "the cap of {} a year on tracking error",
    "max_turnover": "the cap of {} on turnover",
    "max_active_weight": "the cap of {} on each active weight",
    "max_gross": "the cap of {} on gross exposure",
}
MEASURES = {
    "sharpe": "the return that it gives up at equal risk: the Sharpe ratio lost, times the "
    "portfolio's volatility",
    "max-return": "the expected return that it gives up",
    "min-variance": "the volatility that it adds",
}
RISK_ADJUSTED = (
    "the risk-adjusted return that it gives up, which is the expected return less a charge for "
    "variance at the stated risk aversion"
)


@dataclass(frozen=True, eq=False)
class Binding:
    """A limit that binds, the best `weights` without it, and its `cost` per year."""

    name: str
    weights: Array | None = None
    cost: float = np.nan
    in_words: str = "not worked out"  # the cost, or why there is none


def bindings(portfolio: Portfolio) -> list[Binding]:
    """The dearest first, and the ban on shorts last. A large problem prices only so many."""
    searches = portfolio.mandate.optimiser.limits.cardinality
    affordable = MOST_SEARCHES if searches else portfolio._affordable_draws()
    found = [
        _priced(name, limits, portfolio) if i < affordable else Binding(name)
        for i, (name, limits) in enumerate(_relaxations(portfolio))
    ]
    return sorted(found, key=lambda b: (b.name == NO_SHORTS, -np.nan_to_num(b.cost, nan=-1)))


def section(portfolio: Portfolio, binding: list[Binding]) -> Iterator[Block]:
    optimiser, used = portfolio.mandate.optimiser, portfolio.limits_used()
    if binding:
        yield (
            "A limit binds when the portfolio would go further without it. Its cost is "
            f"{MEASURES.get(optimiser.objective, RISK_ADJUSTED)}. Each cost is found "
            "by optimising again without that limit alone, so the costs do not add up."
        )
        yield _costs(portfolio, binding)
    elif len(used):
        yield "No limit binds, so the limits cost nothing."
    if len(used):
        rows = []
        for name, (limit, value, binds) in used.iterrows():
            is_exposure = str(name).startswith("exposure")
            show = whole if name == "max_assets" else decimal if is_exposure else percent
            rows.append([str(name), show(limit), show(value), "binds" if binds else MISSING])
        caption = "Every limit beside the portfolio's value, or that of the asset nearest to it"
        yield PageTable(caption, ["keyword", "limit", "portfolio", ""], rows, folded=True)
    if optimiser.limits.cardinality:
        gap = portfolio.solution.gap
        yield (
            f"The holdings are the best that the search found. No choice can improve the objective "
            f"by more than {percent(gap)}, and that bound may be loose."
            if gap > 1e-6
            else "The choice of holdings is proved the best."
        )


def _costs(portfolio: Portfolio, binding: list[Binding]) -> PageTable:
    def figures(weights: Array) -> Array:
        at = portfolio.positions([weights], 0.9).iloc[0]
        return np.array([at["mean"], at["volatility"], at["mean"] / (at["volatility"] or np.nan)])

    now, rows = figures(portfolio.solution.weights), []
    for each in binding:
        mean, risk, ratio = [np.nan] * 3 if each.weights is None else figures(each.weights) - now
        changes = signed(mean, 2), signed(risk, 2), "+" * int(ratio >= 5e-5) + decimal(ratio, 4)
        cost = each.in_words if np.isnan(each.cost) else _small(each.cost)
        rows.append([each.name[0].upper() + each.name[1:], cost, *changes])
    caption = "The last three columns show how the portfolio would change without the limit."
    caption += " Returns and risks are per year."
    optimiser = portfolio.mandate.optimiser
    if optimiser.turnover_penalty or optimiser.limits.l2:
        caption += " The costs count the objective's penalties too."
    if optimiser.limits.cardinality:
        caption += " Holdings were chosen again by a short search, which may understate a cost."
    header = ["limit", "cost per year", "expected return", "volatility", "Sharpe ratio"]
    return PageTable(caption, header, rows)


def _small(cost: float) -> str:
    return "under 0.001%" if cost < 1e-5 else percent(cost, 3 if cost < 1e-3 else 2)


def _priced(name: str, limits: Limits, portfolio: Portfolio) -> Binding:
    old, chosen = portfolio.mandate.optimiser, portfolio.solution.weights
    limits = replace(limits, time_limit=min(limits.time_limit or SEARCH, SEARCH))
    try:
        with collected_notices():
            weights = within(portfolio, limits).solution.weights
    except InputError:
        weights = None
    if weights is None or np.abs(weights).sum() > 1e3 * max(np.abs(chosen).sum(), 1):
        return Binding(name, in_words="no optimum without it")
    goal = portfolio._program().goal
    assert goal is not None
    if goal(weights) < goal(chosen) and limits.cardinality:  # a short search may end worse
        weights = chosen
    cost = max(goal(weights) - goal(chosen), 0)
    before, after = portfolio.positions([chosen, weights], 0.9)["volatility"]
    if old.objective == "sharpe":
        words = f"{_small(cost := cost * before)} a year of return at equal risk"
    elif old.objective == "min-variance":
        words = f"{_small(cost := before - after)} a year of added volatility"
    else:
        words = f"{_small(cost)} a year of {'risk-adjusted ' * bool(goal.aversion)}return"
    return Binding(name, weights, cost, words)


def _relaxations(portfolio: Portfolio) -> Iterator[tuple[str, Limits]]:
    """The name of each limit that binds, and the mandate's limits without it."""
    limits, w = portfolio.mandate.optimiser.limits, portfolio.solution.weights
    for limit in portfolio._program().limits:
        if limit.excess(w) > -TIGHT:
            others = tuple(each for each in limits.standing if each is not limit)
            is_standing = len(others) < len(limits.standing)
            change: dict[str, Any] = {"standing": others} if is_standing else {limit.keyword: None}
            yield _name(limit), replace(limits, **change)
    sizes = np.abs(w[w != 0])
    if limits.max_assets == len(sizes) < len(w):
        yield f"the cap of {counted(len(sizes), 'holding')}", replace(limits, max_assets=None)
    if limits.min_position and (sizes < limits.min_position + TIGHT).any():
        name = f"the smallest position of {share(limits.min_position)}"
        yield name, replace(limits, min_position=0.0)
    yield from _bounds(limits, w, "cap", np.full(len(w), np.inf))
    # A floor above zero is lifted as far as zero, since shorts are a limit of their own.
    yield from _bounds(limits, w, "floor", np.where(limits.floor < 0, -np.inf, 0))
    if ((is_long := limits.floor == 0) & (w < TIGHT) & (limits.cap > 0)).any():
        yield NO_SHORTS, replace(limits, floor=np.where(is_long, -np.inf, limits.floor))


def _bounds(limits: Limits, w: Array, end: str, loose: Array) -> Iterator[tuple[str, Limits]]:
    """A bound that all assets share is one limit. Otherwise each asset's is its own."""
    ends = getattr(limits, end)
    tight = np.flatnonzero((ends != loose) & (np.abs(w - ends) < TIGHT))
    is_shared = (ends == ends[0]).all()
    if len(tight) and (is_shared or len(tight) > MOST_APART):
        name = f"the {end} of {share(ends[0])} on each asset"
        name = name if is_shared else f"the set of {end}s on single assets"
        reached = listing((limits.assets[i] for i in tight), 3)
        change: dict[str, Any] = {end: loose}
        yield f"{name} (reached by {reached})", replace(limits, **change)
        return
    for i in tight:
        change = {end: np.where(np.arange(len(w)) == i, loose, ends)}
        yield f"the {end} of {share(ends[i])} on {limits.assets[i]}", replace(limits, **change)


def _name(limit: Limit) -> str:
    if limit.keyword in NAMES:
        return NAMES[limit.keyword].format(percent(limit.bound))
    end = "cap" if limit.side > 0 else "floor"
    if limit.keyword == "exposure_limits":
        return f"the {end} of {decimal(limit.bound)} on the exposure to {limit.label}"
    return f"the {end} of {share(limit.bound)} on {limit.label}"
