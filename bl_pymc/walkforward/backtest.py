"""Walk-forward backtests: every decision uses only what was known at the close before it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import (
    InputError,
    announce,
    collected_notices,
    kept_notices,
    keywords_of,
    notify,
    require_keywords,
)
from bl_pymc.estimation.dated import last_needed
from bl_pymc.estimation.market import Market, build_market
from bl_pymc.estimation.preparation import prepare
from bl_pymc.estimation.risk.models import remarks_on_closes
from bl_pymc.estimation.settings import Settings, named_inputs
from bl_pymc.estimation.window import resolve, with_horizon
from bl_pymc.market import series
from bl_pymc.market.calendars import up_to
from bl_pymc.market.periods import reading_beside
from bl_pymc.market.prices import needed_prices
from bl_pymc.market.rates import read_risk_free
from bl_pymc.problem.log import LoggedViews
from bl_pymc.results.opening import as_lines, backtest_assumptions
from bl_pymc.views.log import ViewLog
from bl_pymc.walkforward import period, runner
from bl_pymc.walkforward.accounting import TradingRecord, account
from bl_pymc.walkforward.plan import Plan, Task
from bl_pymc.walkforward.remarks import (
    hindsight,
    remarks_on,
    review,
    review_universes,
    unplanned_cost,
)
from bl_pymc.walkforward.results import Backtest, Run
from bl_pymc.walkforward.rules import DatedLimits, Execution, Policy, Trading
from bl_pymc.walkforward.schedule import (
    Eligibility,
    make_schedule,
    membership_notes,
    read_rebalance,
    universe,
)
from bl_pymc.walkforward.scorecard import LogReview
from bl_pymc.walkforward.standing_views import StandingViews, read_any, usual_strategies
from bl_pymc.walkforward.strategies import (
    INDEX,
    Given,
    ModelStrategy,
    Strategy,
    name_strategies,
    takes_prior,
    takes_views,
)


def backtest(
    prices: Any = None,
    *,
    returns: Any = None,
    returns_unit: str | None = None,
    spikes: str | None = None,
    fx: Any = None,
    base_currency: str | None = None,
    currencies: Any = None,
    strategy: Any = None,
    window: int | Sequence[int] | None = None,
    start: Any = None,
    end: Any = None,
    rebalance: Any = None,
    membership: Any = None,
    benchmark: Any = None,
    views: Any = None,
    same_close: bool = False,
    groups: Any = None,
    caps: Any = None,
    macro: Any = None,
    features: Any = None,
    factors: Any = None,
    market_index: Any = None,
    risk_free: Any = None,
    preset: str | None = None,
    method: str = "exact",
    options: Mapping[str, Any] | None = None,
    objective: str = "sharpe",
    risk: str = "predictive",
    limits: Mapping[str, Any] | None = None,
    fallback: str = "min-variance",
    cost_bps: float = 0.0,
    plan_for_cost: bool = False,
    turnover_penalty_bps: float = 0.0,
    lag: int = 0,
    band: float = 0.0,
    trade_fraction: float = 1.0,
    drift: bool | None = None,
    seed: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **settings: Any,
) -> Backtest:
    """Walk strategies forward through a price history, and compare how they would have done.

    Every decision uses only what was known at the close before it. Every strategy runs at every
    window over the same dates. docs/backtests.md is the guide.

    Parameters
    ----------
    prices, returns, returns_unit, spikes
        The price history, as for `read_prices`.
    fx, base_currency, currencies
        Rates of exchange, the currency to convert to, and each ticker's, as for `read_prices`.
    strategy : one, a list, or a dict by name
        A model's name, or a `Model`; "markowitz", "equal", "inverse-variance" or "min-variance";
        weights, fixed or dated, in a file, Series or frame; or a function from a `Snapshot` to
        weights by asset. By default the baselines, beside "blb" if there are stated views and
        "slp" if not.
    window : int or list of int, optional
        How many returns each estimate uses. Under the adaptive preset, the fewest that an asset
        needs.
    start, end : dates, optional
        Of the first and the last return. By default as much as the inputs cover.
    rebalance : {"daily", "weekly", "monthly", "quarterly", "yearly"}, periods, or dates
        By default monthly, or the dates of a strategy's dated weights.
    membership : file or frame of ticker, start, end
        Only members are bought. Both ends are included, and a blank one is open.
    benchmark : prices of one series
        Adds the strategy "index".
    views : text, file, frame, `Views` or `ViewLog`
        Views that stand for the whole backtest, or a log of dated ones.
    same_close : bool
        Count a logged view, and score it, from the close of its own date and not the next. Set it
        only if each view was known by that close.
    groups, caps, macro, features, factors, market_index, risk_free, preset
        As for `Problem.from_prices`.
    method : {"exact", "nuts"}
        A `Model` without a `reference` is always sampled by NUTS.
    options : dict
        Such as `omega` or `feedback`, each given to the models that take it; and the sampler's.
    objective : str
        As in `Posterior.weights`.
    risk : {"predictive", "intrinsic"}
        Weigh by Σ plus the posterior covariance, or by Σ.
    limits : dict
        The keywords of `Posterior.weights`, such as {"max_weight": 0.2}.
    fallback : {"min-variance", "equal", "cash"}
        What is held when no allowed portfolio has a positive expected excess return.
    cost_bps : float
        Charged on every purchase and sale, in basis points of the amount traded.
    plan_for_cost : bool
        Let the optimiser plan for `cost_bps`, and so trade only where the expected gain covers it.
    turnover_penalty_bps : float
        The cost that the optimiser plans for, in basis points, if it is to differ from `cost_bps`.
        It is spread over one holding period.
    lag : int
        The periods from the close at which weights are decided to that at which they are bought.
    band, trade_fraction : float
        Leave a weight that is within `band` of its target, and move the others this fraction of
        the way to theirs.
    drift : bool
        Whether holdings move with prices between rebalances. They do, except in "paper".
    seed : int
        For the samplers and the bootstrap.
    jobs, cluster
        How many local processes (-1 for all cores), or the address of a Dask scheduler.
    checkpoints : folder
        Finished work is kept here, and found again by a run with the same inputs.
    progress : bool
        Whether to show progress in a terminal.
    **settings
        Changes to the preset, as for `Problem.from_prices`.

    Returns
    -------
    Backtest
        Its attributes are tables, such as `metrics`, `weights` and, with a log, `scorecard`.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> result = bl.backtest(
    ...     bl.datasets.prices(),
    ...     strategy=["blb", "equal"],
    ...     start="2012-10-01",
    ...     cost_bps=10,
    ...     plan_for_cost=True,
    ... )
    >>> result.metrics["strategy"].tolist()
    ['blb', 'equal']
    """
    require_keywords(settings, keywords_of(backtest, Settings), "backtest")
    windows = list(dict.fromkeys(np.array(window, dtype=object).flat)) or [None]
    grid = [Settings.of(preset, window=length, **settings) for length in windows]
    if grid[0].prior == "holdings":
        raise InputError("A backtest starts from cash, so it has no prior='holdings'.")
    if grid[0].prior == "benchmark" and (limits or {}).get("benchmark") is None:
        raise InputError(
            "prior='benchmark' needs its weights: give --benchmark-weights, or "
            "limits={'benchmark': ...}."
        )
    drift = grid[0].preset != "paper" if drift is None else drift
    policy = Policy(objective, risk, fallback, seed)
    trading = Trading(cost_bps, turnover_penalty_bps, lag, band, trade_fraction, drift)
    trading = trading.planning_for_cost() if plan_for_cost else trading
    execution = Execution(jobs, cluster, checkpoints, progress)

    notes: list[str] = []
    panel = needed_prices(
        prices,
        until=last_needed(end, "end"),
        returns=returns,
        returns_unit=returns_unit,
        spikes=spikes,
        fx=fx,
        base_currency=base_currency,
        currencies=currencies,
    )
    members = None if membership is None else series.read_membership(membership, panel.tickers)
    groups = None if groups is None else series.read_groups(groups, panel.tickers)
    with kept_notices() as read:
        views = read_any(views)
    if same_close and not isinstance(views, ViewLog):
        raise InputError("same_close (--same-close) needs a log of dated views, given as views.")
    if strategy is None:
        strategy = usual_strategies(views, panel.tickers, groups, options or {})
    strategies = name_strategies(strategy, method, options or {})
    if strategies.pop(INDEX, None) and benchmark is None:
        raise InputError("The strategy 'index' needs a benchmark: the index's prices.")
    beside = reading_beside(panel.close.index)
    index = None if benchmark is None else period.read_index(benchmark, panel, **beside)
    panel = up_to(panel, period.last_date(end, panel.close.index, members, index, notes))
    rates = read_risk_free(0.0 if risk_free is None else risk_free, **beside)
    forecasting = any(
        s.model.wants_features({}, False) if isinstance(s, ModelStrategy) else callable(s)
        for s in strategies.values()
    )
    market = build_market(
        panel,
        grid[0],
        caps=caps,
        macro=macro,
        features=features,
        risk_free=rates,
        factors=factors,
        groups=groups,
        market_index=market_index,
        with_indicators=forecasting,
    )
    notes += [*market.notes, *([] if members is None else membership_notes(members, market.assets))]
    given = {n: s.among(n, market.assets) for n, s in strategies.items() if isinstance(s, Given)}
    strategies |= given
    grid = [resolve(chosen, market) for chosen in grid]
    lengths = [chosen.window for chosen in grid]

    rebalance = read_rebalance(rebalance, [s.dates for s in given.values()], market, lag, notes)
    if start is None and isinstance(rebalance, pd.DatetimeIndex):
        start = rebalance[0]
    history = 0 if given and len(given) == len(strategies) else max(lengths)
    first = period.first_position(start, market, history, lag, members, index, notes)
    schedule = make_schedule(market, first, rebalance, lag, members)
    passive = None if index is None else period.index_returns(index, market.dates[first - 1 :])
    with collected_notices() as said:
        mandate = DatedLimits.of(limits or {}, objective, groups, market, schedule)
        benchmarks = mandate.benchmark_at(schedule)
        stated, view_names = _views(views, groups, market, benchmarks, same_close, notes)
    if grid[0].prior == "benchmark":
        market = replace(market, anchors=benchmarks)
    notes += said + review(strategies, grid, market, views is not None)
    takers = [name for name, each in strategies.items() if takes_views(each)]
    if takers and isinstance(stated, StandingViews) and stated.template:
        notes.append(hindsight(market.dates[first]))

    grid = [with_horizon(chosen, schedule.usual_length) for chosen in grid]
    market = prepare(market, grid[0]) if history else market
    plan = Plan(market, schedule, stated, policy, mandate, trading)
    tasks = [_task(plan, strategies, chosen, history > 0) for chosen in grid]
    notes += review_universes(plan, tasks)
    if history:
        last = int(schedule.decided[-1])
        notes += remarks_on_closes(market, last, market.usable(last, lengths[0]), grid[0])
    for note in (notes := list(dict.fromkeys(notes))):
        notify(note)

    listed = isinstance(rebalance, pd.DatetimeIndex)
    record = {
        "preset": grid[0].preset,
        "strategies": [*strategies, *[INDEX] * (passive is not None)],
        "windows": lengths,
        "start": f"{market.dates[first]:%Y-%m-%d}",
        "end": f"{market.dates[-1]:%Y-%m-%d}",
        "periods_per_year": float(market.periods_per_year),
        "rebalance": list(rebalance.strftime("%Y-%m-%d")) if listed else rebalance,
        "risk_free": "by date" if isinstance(rates, pd.Series) else float(rates),
        "prior_used_by": [name for name, each in strategies.items() if takes_prior(each)],
        "views": view_names,
        "same_close": bool(same_close),
        "views_used_by": takers if view_names else [],
        "named": named_inputs(
            prior=settings.get("prior"),
            risk_free=risk_free,
            factors=factors,
            market_index=market_index,
        ),
        "method": method,
        "options": _as_data(options or {}),
        "limits": _as_data(limits or {}),
        **asdict(policy),
        **asdict(trading),
        "estimation": {k: v for k, v in grid[0].to_dict().items() if k != "window"},
    }
    if panel.conversion is not None:
        record["currency"] = f"{panel.conversion.base}, unhedged"
    announce(as_lines(backtest_assumptions(record, len(market.assets))))

    runs = _runs(plan, tasks, execution)
    if passive is not None:
        runs += [
            Run(INDEX, length, TradingRecord(passive, np.empty(0), False)) for length in lengths
        ]
    for note in (outcomes := remarks_on(runs, plan) + unplanned_cost(runs, plan, strategies)):
        notify(note)
    light = replace(market, features=np.empty((0, 0, 0)), evidence=None)
    said_in_all = (*panel.spike_notes(), *read, *notes, *outcomes)
    log = LogReview(stated, plan, tasks[0]) if isinstance(stated, LoggedViews) else None
    return Backtest(record, said_in_all, tuple(runs), light, schedule, log)


def _views(
    views: Any,
    groups: Any,
    market: Market,
    benchmarks: dict[int, np.ndarray],
    same_close: bool,
    notes: list[str],
) -> tuple[StandingViews | LoggedViews | None, list[str]]:
    """What adds the views of each date, and their names."""
    if views is None:
        return None, []
    if isinstance(views, ViewLog):
        logged = LoggedViews(views, groups, market, same_close=same_close)
        notes += logged.notes
        return logged, [f"a log of {len(views.rows):,} dated views"]
    standing = StandingViews(views, groups, market, benchmarks)
    return standing, list(standing.template.names) if standing.template else []


def _task(plan: Plan, strategies: dict[str, Strategy], settings: Settings, estimated: bool) -> Task:
    rebalances, nothing = range(len(plan.schedule.starts)), np.zeros_like(plan.schedule.members)
    eligible = (
        universe(plan.market, plan.schedule, settings)
        if estimated
        else Eligibility(nothing, nothing)
    )
    return Task(strategies, settings, rebalances, eligible)


def _runs(plan: Plan, tasks: list[Task], execution: Execution) -> list[Run]:
    decisions, runs = runner.run(plan, tasks, execution), []
    for task in tasks:
        for name, strategy in task.strategies.items():
            made, eligible = decisions[name, task.settings.window], task.eligible(strategy)
            earned = account(made.weights, plan.market, plan.schedule, plan.trading)
            settings: Settings | None = task.settings
            if isinstance(strategy, Given):
                settings, eligible = None, np.broadcast_to(made.weights.any(axis=0), eligible.shape)
            elif strategy == "equal":
                settings = None
            nu = strategy.options.get("returns_nu") if isinstance(strategy, ModelStrategy) else None
            runs.append(Run(name, task.settings.window, earned, made, eligible, settings, nu))
    return runs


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
