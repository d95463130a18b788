"""What a backtest has to say, before it runs and after."""

from itertools import compress

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, listing
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.regression import FEWEST_OBSERVATIONS
from bl_pymc.estimation.settings import Settings
from bl_pymc.estimation.window import PRICE_LEVEL_WARNING
from bl_pymc.optimiser.limits import budget_remark
from bl_pymc.walkforward.plan import Plan, Task
from bl_pymc.walkforward.results import Run
from bl_pymc.walkforward.rules import BASIS_POINT
from bl_pymc.walkforward.strategies import Given, ModelStrategy, Strategy

HINDSIGHT = "Hindsight:"


def hindsight(start: pd.Timestamp) -> str:
    return (
        f"{HINDSIGHT} the views have no dates, so they are applied on every date from "
        f"{start:%Y-%m-%d}. If they were formed later, what they gain or lose here could not have "
        "been had, and is no test of them. For a test, give a log of dated views."
    )


def review(
    strategies: dict[str, Strategy], grid: list[Settings], market: Market, has_views: bool
) -> list[str]:
    """Refuse what cannot run on any date, and remark on what may not mean what it seems to."""
    notes, models = [], [s.model for s in strategies.values() if isinstance(s, ModelStrategy)]
    for model in (model for model in models if model.needs_features):
        from_macro = market.macro_names and model.takes_macro
        if not (market.feature_names or from_macro):
            raise InputError(f"{model.name} needs features, and there are none.")
        if not grid[0].adaptive and min(chosen.window for chosen in grid) < FEWEST_OBSERVATIONS:
            raise InputError(f"{model.name} needs a window of {FEWEST_OBSERVATIONS} or more.")
        if grid[0].target == "price" and not from_macro:
            notes.append(PRICE_LEVEL_WARNING)
    observing = [model for model in models if model.takes_views]
    if has_views and not (observing or any(map(callable, strategies.values()))):
        notes.append("The views go unused: only classical, blb and mixed take stated views.")
    if not has_views and (idle := [m.name for m in observing if not m.wants_features({}, False)]):
        notes.append(f"Without views, {listing(idle)} can only hold the prior's portfolio.")
    if market.macro_names and not any(
        [*map(callable, strategies.values()), *(model.takes_macro for model in models)]
    ):
        notes.append("The macro series go unused: only fiv and fiv-t take them.")
    if market.caps is not None and not (np.abs(np.diff(market.caps)) > 0).any():
        notes.append("The caps never change. If they are recent ones, they reveal the future.")
    return notes


def review_universes(plan: Plan, tasks: list[Task]) -> list[str]:
    left_out = np.zeros(len(plan.market.assets), bool)
    for task in tasks:
        for name, strategy in task.strategies.items():
            if isinstance(strategy, Given):
                continue
            if not (eligible := task.eligible(strategy)).any():
                raise InputError(
                    f"{name} can hold none of {listing(plan.market.assets)} on any date: each "
                    f"needs {task.settings.window} returns that vary, and its membership and cap "
                    "if those are given."
                )
            left_out |= (plan.schedule.members & ~eligible).any(axis=0)
    names = listing(compress(plan.market.assets, left_out))
    reasons = "too little history, no recent price, no variance or no market cap"
    return [f"These were left out on dates when they had {reasons}: {names}."] if names else []


def remarks_on(runs: list[Run], plan: Plan) -> list[str]:
    notes, assets, schedule = [], plan.market.assets, plan.schedule
    written_off = (plan.market.gap[:, schedule.starts - 1].T > 0) & ~schedule.halted
    sold = np.zeros(len(assets), bool)
    for run in runs:
        label, made = f"{run.strategy} (window {run.window})", run.decisions
        if made:
            sold |= (written_off[1:] & (made.weights[:-1] != 0)).any(axis=0)
        tables = [table for _, table in {event[:2] for event in made.events}] if made else []
        notes += made.notes if made else []
        if count := tables.count("fallbacks"):
            notes.append(f"{label} fell back on {count} of its dates: see the table of fallbacks.")
        if count := tables.count("diagnostics"):
            notes.append(f"{label} failed its diagnostics on {count} of its dates: try more draws.")
        usual = made.weights.mean(axis=0) if made else np.zeros(1)
        if run.settings and len(assets) > 2 and 0.8 < usual.max() <= 1:
            notes.append(
                f"{label} held {usual.max():.0%} in {assets[usual.argmax()]} on average. If that "
                "asset is nearly cash, leave it out or set max_weight."
            )
        if made and run.settings and plan.mandate.limits.budget is None:
            totals = made.weights.sum(axis=1)[made.weights.any(axis=1)].tolist()
            if totals and (remark := budget_remark(totals, f"{label} has weights that")):
                notes.append(remark)
        if run.account.ruined:
            notes.append(f"{label} lost everything. Limit its leverage with max_gross.")
    if sold.any():
        notes.append(
            "Taken for delisted and sold at the last price, after a quarter without one or on "
            f"leaving the membership: {listing(compress(assets, sold))}."
        )
    return list(dict.fromkeys(notes))


def unplanned_cost(runs: list[Run], plan: Plan, strategies: dict[str, Strategy]) -> list[str]:
    """What trading cost the strategies that could have planned for it, and did not."""
    trading, schedule = plan.trading, plan.schedule
    years = (schedule.stop - schedule.starts[0]) / plan.market.periods_per_year
    paid: dict[str, float] = {}
    for run in runs if trading.cost_bps and not trading.turnover_penalty_bps else ():
        strategy, traded = strategies.get(run.strategy), run.account.traded
        if (isinstance(strategy, ModelStrategy) or strategy == "markowitz") and traded[1:].any():
            cost = traded.sum() * trading.cost_bps * BASIS_POINT / years
            paid[run.strategy] = max(paid.get(run.strategy, 0), cost)
    if not paid:
        return []
    most = "up to " * (len({run.window for run in runs}) > 1)
    costs = listing(f"{name} {most}{cost:.2%}" for name, cost in paid.items())
    return [
        f"The cost of {trading.cost_bps:g} bps was paid but not planned for. Trading cost this "
        f"share of the portfolio a year: {costs}. To trade only where the expected gain covers the "
        "cost, add --plan-for-cost (plan_for_cost=True), or choose a turnover_penalty_bps "
        "(--turnover-penalty-bps) of your own."
    ]
