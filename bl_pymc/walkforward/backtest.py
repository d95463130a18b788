"""Walk-forward backtests: every decision uses only what was known at the close before it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, notify, require_known
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS
from bl_pymc.estimation.market import build_market, up_to
from bl_pymc.estimation.settings import Settings
from bl_pymc.estimation.window import resolve
from bl_pymc.labels import number
from bl_pymc.market import series
from bl_pymc.market.prices import as_prices
from bl_pymc.optimiser.limits import compile_limits
from bl_pymc.optimiser.optimiser import OBJECTIVES
from bl_pymc.walkforward import period, runner
from bl_pymc.walkforward.accounting import Account, account
from bl_pymc.walkforward.checkpoints import Checkpoints
from bl_pymc.walkforward.remarks import remarks_on, review, review_universes
from bl_pymc.walkforward.results import Backtest, Run
from bl_pymc.walkforward.schedule import make_schedule, membership_notes, universe
from bl_pymc.walkforward.standing_views import StandingViews
from bl_pymc.walkforward.strategies import INDEX, USUAL, Model, Strategy, name_strategies
from bl_pymc.walkforward.walk import FALLBACKS, Decisions, Plan, Policy, Task

LIMITS = ("min_weight", "max_weight", "group_limits", "budget", "max_gross")


def backtest(
    prices: Any,
    *,
    strategy: Any = USUAL,
    window: int | Sequence[int] | None = None,
    start: Any = None,
    end: Any = None,
    rebalance: str | int = "monthly",
    membership: Any = None,
    benchmark: Any = None,
    views: Any = None,
    groups: Any = None,
    caps: Any = None,
    macro: Any = None,
    features: Any = None,
    risk_free: float | pd.Series = 0.0,
    preset: str = "default",
    method: str = "exact",
    options: Mapping[str, Any] | None = None,
    objective: str = "sharpe",
    risk: str = "predictive",
    limits: Mapping[str, Any] | None = None,
    fallback: str = "min-variance",
    cost_bps: float = 0.0,
    turnover_penalty_bps: float = 0.0,
    drift: bool | None = None,
    seed: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **settings: Any,
) -> Backtest:
    """Run every strategy at every window over the same dates.

    `prices`, `views`, `groups`, `caps`, `macro`, `features`, `risk_free`, `preset` and
    `**settings` are those of `Problem.from_prices`.

    Parameters
    ----------
    strategy : one, a list, or a dict by name
        A model's name, "markowitz", "equal", "inverse-variance", "min-variance", or a function
        from a `Snapshot` to weights by asset.
    window : int or list
    start, end : dates
        Of the first and the last return. By default as much as the inputs cover.
    rebalance : {"monthly", "daily", "weekly", "quarterly", "yearly"}, or a number of periods
    membership : rows of ticker, start, end
        Only members are bought. Both ends are included, and a blank one is open.
    benchmark : prices of one series
        Adds the strategy "index".
    method : {"exact", "nuts"}
    options : dict
        Such as `omega` or `feedback`, each given to the models that take it; and the sampler's.
    objective, limits
        As in `optimise`; `limits` is a dict such as {"max_weight": 0.2}.
    risk : {"predictive", "intrinsic"}
        Weigh by Σ plus the posterior covariance, or by Σ.
    fallback : {"min-variance", "equal", "cash"}
        What is held when no allowed portfolio has a positive expected excess return.
    cost_bps : float
        Charged on every purchase and sale.
    turnover_penalty_bps : float
        The cost that the optimiser plans for, spread over one holding period.
    drift : bool
        Whether holdings move with prices between rebalances. They do, except in "paper".
    jobs, cluster
        How many local processes (-1 for all cores), or the address of a Dask scheduler.
    checkpoints : folder
        Finished work is kept here, and found again by a run with the same inputs.
    """
    strategies = name_strategies(strategy, method, options or {})
    if strategies.pop(INDEX, None) and benchmark is None:
        raise InputError("The strategy 'index' needs a benchmark: the index's prices.")
    windows = list(dict.fromkeys(np.array(window, dtype=object).flat)) or [None]
    grid = [Settings.of(preset, window=length, **settings) for length in windows]
    _check_choices(objective, risk, fallback, seed, jobs, limits or {})
    cost = _from_bps(cost_bps, "cost_bps")
    penalty = _from_bps(turnover_penalty_bps, "turnover_penalty_bps")

    notes: list[str] = []
    panel = as_prices(prices)
    members = None if membership is None else series.read_membership(membership)
    index = None if benchmark is None else period.read_index(benchmark)
    panel = up_to(panel, period.last_date(end, panel.close.index, members, index, notes))
    forecasting = any(callable(s) or getattr(s, "needs_features", 0) for s in strategies.values())
    market = build_market(
        panel,
        grid[0],
        caps=caps,
        macro=macro,
        features=features,
        risk_free=risk_free,
        with_indicators=forecasting,
    )
    grid = [resolve(chosen, market) for chosen in grid]
    notes += [*market.notes, *([] if members is None else membership_notes(members, market.assets))]
    lengths = [chosen.window for chosen in grid]
    first = period.first_position(start, market, max(lengths), members, index, notes)
    schedule = make_schedule(market, first, rebalance, members)
    passive = None if index is None else period.index_returns(index, market.dates[first - 1 :])
    notes += review(strategies, grid, market, views is not None)

    groups = None if groups is None else series.read_groups(groups)
    policy = Policy(
        objective=objective,
        risk=risk,
        limits=compile_limits(market.assets, objective, groups=groups, **limits or {}),
        baseline_limits=compile_limits(
            market.assets, "min-variance", groups=groups, **limits or {}
        ),
        turnover_penalty=penalty / schedule.usual_length,
        fallback=fallback,
        drift=preset != "paper" if drift is None else drift,
        seed=seed,
    )
    standing = None if views is None else StandingViews(views, groups, market)
    plan = Plan(market, schedule, standing, policy)
    tasks = [task for chosen in grid for task in _tasks(plan, strategies, chosen)]
    notes += review_universes(plan, tasks)
    for note in (notes := list(dict.fromkeys(notes))):
        notify(note)

    saved = None if checkpoints is None else Checkpoints(checkpoints, plan)
    made = runner.run(plan, tasks, jobs=jobs, cluster=cluster, checkpoints=saved, progress=progress)
    runs = [_settle(plan, task, decided, cost) for task, decided in zip(tasks, made, strict=True)]
    if passive is not None:
        runs += [Run(INDEX, length, Account(passive, np.empty(0), False)) for length in lengths]
    for note in (outcomes := remarks_on(runs, market.assets)):
        notify(note)

    record = {
        "preset": preset,
        "strategies": list(dict.fromkeys(run.strategy for run in runs)),
        "windows": lengths,
        "start": f"{market.dates[first]:%Y-%m-%d}",
        "end": f"{market.dates[-1]:%Y-%m-%d}",
        "periods_per_year": float(market.periods_per_year),
        "rebalance": rebalance if isinstance(rebalance, str) else int(rebalance),
        "risk_free": "by date" if isinstance(risk_free, pd.Series) else float(risk_free),
        "views": list(standing.template.names) if standing and standing.template else [],
        "method": method,
        "options": _as_data(options or {}),
        "objective": objective,
        "risk": risk,
        "limits": _as_data(limits or {}),
        "fallback": fallback,
        "cost_bps": float(cost_bps),
        "turnover_penalty_bps": float(turnover_penalty_bps),
        "drift": bool(policy.drift),
        "seed": int(seed),
        "estimation": {k: v for k, v in grid[0].to_dict().items() if k != "window"},
    }
    light = replace(market, features=np.empty((0, 0, 0)))
    return Backtest(record, (*notes, *outcomes), tuple(runs), light, schedule)


def _check_choices(
    objective: str, risk: str, fallback: str, seed: int, jobs: int, limits: Mapping[str, Any]
) -> None:
    require_known(objective, OBJECTIVES, "objective")
    require_known(risk, RISK_CONVENTIONS, "risk")
    require_known(fallback, FALLBACKS, "fallback")
    for key in limits:
        require_known(key, LIMITS, "limit")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.")
    if not isinstance(jobs, int) or jobs == 0 or jobs < -1:
        raise InputError(f"jobs must be a number of processes, or -1 for all cores, not {jobs!r}.")


def _from_bps(value: float, what: str) -> float:
    if not 0 <= number(value, what) < 5000:
        raise InputError(f"{what} is {value:g}; it must be from 0 to 5000 (10 is 0.1%).")
    return value / 1e4


def _tasks(plan: Plan, strategies: dict[str, Strategy], settings: Settings) -> list[Task]:
    priced, risky = universe(plan.market, plan.schedule, settings)
    return [
        Task(name, item, settings, range(len(priced)), priced if item == "equal" else risky)
        for name, item in strategies.items()
    ]


def _settle(plan: Plan, task: Task, made: Decisions, cost: float) -> Run:
    earned = account(made.weights, plan.market, plan.schedule, plan.policy.drift, cost)
    nu = task.strategy.options.get("returns_nu") if isinstance(task.strategy, Model) else None
    return Run(task.name, task.settings.window, earned, made, task.universe, nu)


def _as_data(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): _as_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_data(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if value is None or isinstance(value, str | int | float) else str(value)
