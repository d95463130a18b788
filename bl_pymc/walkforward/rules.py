"""The choices of a backtest that travel together, each checked once."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import (
    InputError,
    collected_notices,
    listing,
    notify,
    require_keywords,
    require_known,
)
from bl_pymc.estimation.dated import known_on
from bl_pymc.estimation.drift import drifted
from bl_pymc.estimation.equilibrium import RISK_CONVENTIONS
from bl_pymc.estimation.market import Market
from bl_pymc.labels import Array, count, number
from bl_pymc.market.as_of import stated_date
from bl_pymc.market.currencies.conversion import Spot
from bl_pymc.market.holdings import read_dated_weights
from bl_pymc.optimiser.keywords import LIMITS, OBJECTIVES
from bl_pymc.optimiser.limits import Limits, compile_limits
from bl_pymc.optimiser.stated import Stated
from bl_pymc.walkforward.schedule import Schedule

FALLBACKS = ("min-variance", "equal", "cash")
BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Policy:
    """How a forecast becomes target weights. It is the same for every strategy."""

    objective: str
    risk: str
    fallback: str
    seed: int

    def __post_init__(self) -> None:
        require_known(self.objective, OBJECTIVES, "objective")
        require_known(self.risk, RISK_CONVENTIONS, "risk")
        require_known(self.fallback, FALLBACKS, "fallback")
        vars(self)["seed"] = count(self.seed, "seed", 0)


@dataclass(frozen=True, eq=False)
class DatedLimits:
    """The user's limits, with the defaults of the objective, and with those of the baselines."""

    limits: Limits
    baseline: Limits  # long-only and invested unless told otherwise, and with no target return
    is_stated: bool
    benchmarks: Array | None  # (rebalances, assets), where the benchmark's weights are dated

    @classmethod
    def of(
        cls,
        stated: Mapping[str, Any],
        objective: str,
        groups: Any,
        market: Market,
        schedule: Schedule,
    ) -> "DatedLimits":
        require_keywords(stated, LIMITS, "the limits")
        benchmark, dated = stated.get("benchmark"), None
        spot = None
        if isinstance(benchmark, str | os.PathLike | pd.DataFrame):
            with collected_notices():  # a doubt about the date is raised below
                date = stated_date(benchmark, "benchmark")
            spot = _spot(market, date)
            table = read_dated_weights(benchmark, "benchmark", market.assets, spot)
            if isinstance(table, pd.DataFrame):
                dated = _benchmarks(table, market, schedule)
            elif (date := stated_date(benchmark, "benchmark")) is not None:
                dated = _drifting(table, date, market, schedule)
            if dated is not None:
                stated = {**stated, "benchmark": dated[0]}
        keywords = {**stated, "periods_per_year": market.periods_per_year, "groups": groups}
        limits = compile_limits(market.assets, objective, spot=spot, **keywords)
        baseline = compile_limits(market.assets, "min-variance", spot=spot, **keywords)
        return cls(limits, replace(baseline, min_return=None), bool(stated), dated)

    def benchmark_at(self, schedule: Schedule) -> dict[int, Array]:
        """The benchmark's weights by the close of each decision; empty if there are none."""
        if (fixed := self.limits.benchmark) is None:
            return {}
        rows = [fixed] * len(schedule.decided) if self.benchmarks is None else self.benchmarks
        return dict(zip(schedule.decided.tolist(), rows, strict=True))


def _spot(market: Market, date: pd.Timestamp | None) -> Spot | None:
    """The rates at which a benchmark's values of that date, or else of the last, are compared."""
    if market.conversion is None or market.traded is None:
        return None
    count = len(market.dates) if date is None else max(1, (market.dates <= date).sum())
    closes = pd.Series(market.traded[:, count - 1], market.assets)
    return market.conversion.spot(closes, market.dates[:count])


def _drifting(weights: pd.Series, date: pd.Timestamp, market: Market, schedule: Schedule) -> Array:
    """The weights of one date, as they had drifted by each later decision."""
    stated = Stated(market.assets).benchmark(weights)
    days = market.dates.normalize()
    then = max(int(days.searchsorted(date, side="right")) - 1, 0)
    since = "then" if date >= days[0] else f"the first of them, on {days[0]:%Y-%m-%d}"
    is_early = bool(schedule.decided[0] < then)
    notify(
        f"benchmark: its weights are those of {date:%Y-%m-%d}, and drift with the prices from "
        f"{since}." + " Before then they are used as they are, which is hindsight." * is_early
    )
    closes = market.close.T
    return np.array([drifted(stated, closes[then], closes[max(t, then)]) for t in schedule.decided])


def _benchmarks(table: pd.DataFrame, market: Market, schedule: Schedule) -> Array:
    """As known at each decision. Members without prices give their weight to the others."""
    dates = market.dates[schedule.decided]
    rows = known_on(dates, table.reindex(columns=market.assets, fill_value=0.0))
    for i in np.flatnonzero(~(rows.sum(axis=1) > 0))[:1]:
        raise InputError(
            f"The benchmark's weights, from {table.index[0]:%Y-%m-%d}, hold none of the assets "
            f"on {dates[i]:%Y-%m-%d}. A limit needs its weights by asset, not its prices."
        )
    if others := [name for name in table if name not in market.assets]:
        notify(f"benchmark: left out {listing(others)}, for which there are no prices.")
    return rows / rows.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Trading:
    """How target weights become holdings, and what that costs."""

    cost_bps: float
    turnover_penalty_bps: float
    lag: int
    band: float
    trade_fraction: float
    drift: bool

    def __post_init__(self) -> None:
        checked = vars(self)
        for name in ("cost_bps", "turnover_penalty_bps", "band", "trade_fraction"):
            checked[name] = number(checked[name], name)
        checked.update(lag=count(self.lag, "lag", 0), drift=bool(self.drift))
        for name in ("cost_bps", "turnover_penalty_bps"):
            if not 0 <= checked[name] < 5000:
                raise InputError(
                    f"{name} is {checked[name]:g}; it must be from 0 to 5000 (10 is 0.1%)."
                )
        if not 0 <= self.band < 1:
            raise InputError(f"band is {self.band:g}; it is a weight below 1 (2% is 0.02).")
        if not 0 < self.trade_fraction <= 1:
            raise InputError(
                f"trade_fraction is {self.trade_fraction:g}; it must be above 0 and at most 1 "
                "(half the way is 0.5)."
            )

    def planning_for_cost(self) -> "Trading":
        if self.turnover_penalty_bps not in (0, self.cost_bps):
            raise InputError(
                f"plan_for_cost (--plan-for-cost) plans for the cost of {self.cost_bps:g} bps, but "
                f"turnover_penalty_bps is {self.turnover_penalty_bps:g}. Give only one of the two."
            )
        if not self.cost_bps:
            notify("There is no cost to plan for. State one with cost_bps (--cost-bps).")
        return replace(self, turnover_penalty_bps=self.cost_bps)

    @property
    def is_gradual(self) -> bool:
        return self.band > 0 or self.trade_fraction < 1


@dataclass(frozen=True)
class Execution:
    """Where the work is done. None of it changes a number."""

    jobs: int
    cluster: str | None
    checkpoints: str | os.PathLike[str] | None
    progress: bool

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, int) or self.jobs == 0 or self.jobs < -1:
            raise InputError(
                f"jobs must be a number of processes, or -1 for all cores, not {self.jobs!r}."
            )
