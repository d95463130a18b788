"""Some strategies' decisions over a run of rebalance dates: the unit of work of a backtest."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bl_pymc.errors import InputError, NoPositiveReturnError, collected_notices, listing
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.settings import Settings
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.optimiser.optimiser import Optimiser, Solution
from bl_pymc.walkforward.accounting import around, hold, part_way
from bl_pymc.walkforward.rules import BASIS_POINT, Mandate, Policy, Trading
from bl_pymc.walkforward.schedule import Schedule, Universe, is_halted
from bl_pymc.walkforward.strategies import AddViews, Given, Model, Snapshot, Strategy, own_weights


@dataclass(frozen=True, eq=False)
class Plan:
    """What all the tasks of a backtest share."""

    market: Market
    schedule: Schedule
    views: AddViews | None
    policy: Policy
    mandate: Mandate
    trading: Trading

    def needs_holdings(self, i: int) -> bool:
        """Whether the weights of rebalance i depend on those before."""
        trading, schedule = self.trading, self.schedule
        return i > 0 and bool(
            trading.turnover_penalty_bps
            or trading.is_gradual
            or self.mandate.limits.max_turnover is not None
            or schedule.halted[i].any()
            or (trading.lag and is_halted(self.market, schedule.decided[i]).any())
        )


class Task(NamedTuple):
    strategies: dict[str, Strategy]
    settings: Settings
    rebalances: range
    universe: Universe  # of those rebalances
    previous: Array | None = None  # (strategies, assets): the weights before, where they matter

    def eligible(self, strategy: Strategy) -> np.ndarray:
        return self.universe.priced if strategy == "equal" else self.universe.risky


@dataclass(eq=False)
class Decisions:
    """Arrays are (rebalances, assets). Forecasts are of excess returns, and NaN where not made."""

    weights: Array
    mean: Array
    sd: Array
    features: Array  # f
    events: list[tuple[int, str, str]] = field(default_factory=list)  # rebalance, table, text
    notes: list[str] = field(default_factory=list)

    @property
    def arrays(self) -> list[Array]:
        return [self.weights, self.mean, self.sd, self.features]


def walk(plan: Plan, task: Task) -> list[Decisions]:
    """Notices are returned, not raised: they would repeat on every date, or stay on a worker."""
    walkers = [_Walker(plan, task, name, place) for place, name in enumerate(task.strategies)]
    with collected_notices() as notes:
        for row in range(len(task.rebalances)):
            snapshots: dict[bytes, Snapshot] = {}
            for walker in walkers:
                walker.step(row, snapshots)
    walkers[0].made.notes = notes
    return [walker.made for walker in walkers]


class _Walker:
    """One strategy, a date at a time. Its weights are over all the market's assets."""

    def __init__(self, plan: Plan, task: Task, name: str, place: int) -> None:
        self.plan, self.task, self.name, self.strategy = plan, task, name, task.strategies[name]
        self.eligible = task.eligible(self.strategy)
        shape = self.eligible.shape
        self.made = Decisions(np.zeros(shape), *np.full((3, *shape), np.nan))
        self.previous = None if task.previous is None else task.previous[place]
        self.optimisers: dict[str, tuple[object, Optimiser]] = {}

    def step(self, row: int, snapshots: dict[bytes, Snapshot]) -> None:
        """Decide on what is known at one close, and trade as far as the prices then allow."""
        market, schedule, trading = self.plan.market, self.plan.schedule, self.plan.trading
        self.row, self.i = row, self.task.rebalances[row]
        self.t, close = int(schedule.decided[self.i]), int(schedule.starts[self.i]) - 1
        self.current = self.holdings(self.t)
        self.halted = schedule.halted[self.i]
        if trading.lag:
            self.halted = schedule.members[self.i] & is_halted(market, self.t)
        try:
            weights = self.decide(snapshots)
        except InputError as error:
            place = f"{self.name}, window {self.task.settings.window}"
            raise type(error)(f"{place}, {market.dates[close + 1]:%Y-%m-%d}: {error}") from error
        if (halted := schedule.halted[self.i]).any() or trading.lag:
            held = self.holdings(close)
            held = np.zeros_like(weights) if held is None else held
            weights = around(weights, held, halted) * (halted | (market.gap[:, close] == 0))
            if stuck := np.flatnonzero(halted & (held != 0)).tolist():
                self.record("fallbacks", f"no price, so not traded: {self.names(stuck)}")
        self.made.weights[row] = self.previous = weights

    def holdings(self, t: int) -> Array | None:
        """The last weights as they have drifted by the close t, if that can matter."""
        if self.previous is None or not self.plan.needs_holdings(self.i):
            return None
        start = self.plan.schedule.starts[self.i - 1]
        span = slice(start, max(start, t + 1))
        return hold(self.previous, self.plan.market, span, self.plan.trading.drift)[1]

    def decide(self, snapshots: dict[bytes, Snapshot]) -> Array:
        plan, strategy, eligible = self.plan, self.strategy, self.eligible[self.row]
        held = np.zeros(len(eligible)) if self.current is None else self.current
        self.frozen, self.free = held * self.halted, eligible & ~self.halted
        if isinstance(strategy, Given):
            return self.gradually(around(self.given(strategy), held, self.halted), False)
        if not eligible.any():
            self.record("fallbacks", "no asset can be held: cash")
            return self.frozen
        if (key := eligible.tobytes()) not in snapshots:
            window = Window(plan.market, self.t, eligible.nonzero()[0], self.task.settings)
            snapshots[key] = Snapshot(window, plan.views)
        self.window = (snapshot := snapshots[key])._window
        if callable(strategy):
            named, target = np.flatnonzero(eligible | self.halted), np.zeros(len(eligible))
            assets = [plan.market.assets[i] for i in named.tolist()]
            # A copy, so that what one function does to its frames cannot reach another.
            target[named] = own_weights(self.name, strategy, copy(snapshot), assets)
            return self.gradually(around(target, held, self.halted), False)
        if isinstance(strategy, Model) or strategy == "markowitz":
            return self.on_forecast(*self.forecast(snapshot))
        return self.without_forecast(strategy)

    def given(self, strategy: Given) -> Array:
        market, schedule = self.plan.market, self.plan.schedule
        target = strategy.on(market.dates[self.t + 1])
        priced = (market.gap[:, self.t] == 0) & (market.quotes[:, self.t] > 0)
        priced |= schedule.halted[self.i] | self.halted
        if lacking := np.flatnonzero((target != 0) & ~priced).tolist():
            self.record("fallbacks", f"no price for {self.names(lacking)}: cash")
        self.free = priced & ~self.halted
        return target * priced

    def forecast(self, snapshot: Snapshot) -> tuple[Array, Array]:
        """The mean and the risk by which to weigh the window's assets."""
        window, policy, place = self.window, self.plan.policy, (self.row, self.window.held)
        if isinstance(self.strategy, Model):
            # Seeded by the date alone, so that no split of the work changes a draw.
            found = self.strategy.forecast(snapshot, (policy.seed * 1_000_003 + self.t) % 2**31)
            mean, predictive = found.mean, window.covariance + found.covariance
            if found.features is not None:
                self.made.features[place] = found.features
            if found.event:
                self.record(*found.event)
        else:
            mean, predictive = window.returns.mean(axis=1), window.covariance
        self.made.mean[place], self.made.sd[place] = mean, np.sqrt(predictive.diagonal())
        return mean, predictive if policy.risk == "predictive" else window.covariance

    def on_forecast(self, mean: Array, risk: Array) -> Array:
        try:
            return self.gradually(self.solved("forecast", mean, risk), True)
        except NoPositiveReturnError:
            fallback = self.plan.policy.fallback
            self.record("fallbacks", f"no positive excess return: {fallback}")
            return self.without_forecast(fallback)

    def without_forecast(self, rule: str) -> Array:
        window = self.window
        if rule == "cash":
            return self.gradually(self.frozen, False)
        if rule == "min-variance":
            target = self.solved(rule, np.zeros(len(window.held)), window.covariance)
        else:
            sizes = self.free * 1.0
            if rule == "inverse-variance":
                sizes[window.held] /= window.risk.variance
            target = self.frozen + sizes / (sizes.sum() or 1) * max(0, 1 - self.frozen.sum())
            target = self.nearest_allowed(target, "baseline")
        return self.gradually(target, True, "baseline")

    def gradually(self, target: Array, is_limited: bool, limits: str = "own") -> Array:
        if not self.plan.trading.is_gradual:
            return target
        if (held := self.holdings(int(self.plan.schedule.starts[self.i]) - 1)) is None:
            return target
        weights = part_way(target, held, ~self.free, self.plan.trading)
        return self.nearest_allowed(weights, limits) if is_limited else weights

    def nearest_allowed(self, weights: Array, limits: str) -> Array:
        if not self.plan.mandate.is_stated:
            return weights
        own, window = self.plan.mandate.limits, self.window
        is_risk_limited = own.max_volatility is not None or own.max_tracking_error is not None
        risk = window.covariance if is_risk_limited else np.eye(len(window.held))
        return self.solved(limits, weights[window.held], risk)

    def solved(self, purpose: str, vector: Array, risk: Array) -> Array:
        """The best weights for a mean, or the nearest to some weights, of the window's assets."""
        weights, kept = self.frozen.copy(), self.free[self.window.held]
        if not kept.any() or self.frozen.sum() > 1 - 1e-6:
            return weights
        if not kept.all():
            vector, risk = vector[kept], risk[np.ix_(kept, kept)]
        optimiser = self.optimiser(purpose)
        method = optimiser.decide if purpose in ("forecast", "min-variance") else optimiser.nearest
        current = None if self.current is None else self.current[self.free]
        solution: Solution = method(vector, risk, current)
        if solution.eased:
            self.record("fallbacks", solution.eased)
        weights[self.free] = solution.weights
        return weights

    def optimiser(self, purpose: str) -> Optimiser:
        """The last one for this purpose, if nothing that it rests on has changed."""
        mandate, delta = self.plan.mandate, self.window.risk_aversion
        changes: dict = {}
        if mandate.benchmarks is not None:
            changes["benchmark"] = mandate.benchmarks[self.i]
        if self.current is not None and (most := mandate.limits.max_turnover) is not None:
            to_sell = np.abs(self.current[~self.free & ~self.halted]).sum()
            changes["max_turnover"] = max(most - to_sell, 0)
        key = (self.free.tobytes(), self.frozen.tobytes(), delta)
        if changes or self.optimisers.get(purpose, (None,))[0] != key:
            limits, objective = mandate.baseline, "min-variance"
            if purpose == "forecast":
                limits, objective = mandate.limits, self.plan.policy.objective
            elif purpose == "own":
                limits = replace(mandate.limits, min_return=None)
            limits = replace(limits, **changes).among(self.free.nonzero()[0], self.frozen)
            penalty = self.plan.trading.turnover_penalty_bps * BASIS_POINT
            penalty /= self.plan.schedule.usual_length
            self.optimisers[purpose] = (
                key,
                Optimiser(limits, objective, delta, penalty, lenient=True),
            )
        return self.optimisers[purpose][1]

    def names(self, positions: list[int]) -> str:
        return listing(self.plan.market.assets[i] for i in positions)

    def record(self, table: str, text: str) -> None:
        self.made.events.append((self.i, table, text))
