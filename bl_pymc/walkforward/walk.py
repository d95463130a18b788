"""Some strategies' decisions over a run of rebalance dates: the unit of work of a backtest."""

from copy import copy
from dataclasses import replace
from itertools import batched, compress, product
from typing import Any

import numpy as np

from bl_pymc.errors import InputError, NoPositiveReturnError, collected_notices, listing
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, LowRank
from bl_pymc.optimiser.optimiser import Optimiser
from bl_pymc.walkforward.accounting import around, hold, part_way
from bl_pymc.walkforward.plan import Decisions, Plan, Task
from bl_pymc.walkforward.rules import BASIS_POINT
from bl_pymc.walkforward.strategies import Given, ModelStrategy, Snapshot, own_weights

MOST_DATES, MOST_ENTRIES = 40, 100_000  # in a batch of dates, and in all of its covariances


def walk(plan: Plan, task: Task) -> list[Decisions]:
    """Notices are returned, not raised: they would repeat on every date, or stay on a worker.

    No forecast depends on holdings, so a batch of dates is forecast first and traded afterwards.
    Among few assets that is quicker than taking turns, as each stage stays in the CPU's cache.
    """
    walkers = [_Walker(plan, task, name, i) for i, name in enumerate(task.strategies)]
    size = min(MOST_DATES, 1 + MOST_ENTRIES // len(plan.market.assets) ** 2)
    with collected_notices() as notes:
        for rows in batched(range(len(task.rebalances)), size):
            snapshots = _Snapshots(plan, task)
            for stage, row, walker in product((_Walker.forecast, _Walker.trade), rows, walkers):
                try:
                    stage(walker, row, snapshots)
                except InputError as error:
                    raise type(error)(f"{walker.place(row)}: {error}") from error
    for walker in walkers:
        walker.made.events.sort(key=lambda event: event[0])
    walkers[0].made.notes = notes
    return [walker.made for walker in walkers]


class _Snapshots:
    """Those of a batch of dates. Strategies that may hold the same assets share one."""

    def __init__(self, plan: Plan, task: Task) -> None:
        self.plan, self.task = plan, task
        self.made: dict[tuple[int, bytes], Snapshot] = {}

    def of(self, row: int, eligible: np.ndarray) -> Snapshot:
        if (key := (row, eligible.tobytes())) not in self.made:
            t = int(self.plan.schedule.decided[self.task.rebalances[row]])
            window = Window(self.plan.market, t, eligible.nonzero()[0], self.task.settings)
            self.made[key] = Snapshot(window, self.plan.views)
        return self.made[key]


class _Walker:
    """What one strategy carries from date to date."""

    def __init__(self, plan: Plan, task: Task, name: str, position: int) -> None:
        self.plan, self.task, self.name, self.strategy = plan, task, name, task.strategies[name]
        self.eligible = task.eligible(self.strategy)
        self.has_assets = self.eligible.any(axis=1)
        shape = self.eligible.shape
        self.made = Decisions(np.zeros(shape), *np.full((3, *shape), np.nan))
        self.previous = None if task.previous is None else task.previous[position]
        self.forecasts: dict[int, tuple[Array, Covariance]] = {}  # by row, until it is traded
        self.optimisers: dict[tuple[bool, bool], tuple[object, Optimiser]] = {}

    def forecast(self, row: int, snapshots: _Snapshots) -> None:
        """The mean and the risk by which to weigh the eligible assets, if the strategy has any."""
        strategy, policy, made = self.strategy, self.plan.policy, self.made
        is_model = isinstance(strategy, ModelStrategy)
        if not (self.has_assets[row] and (is_model or strategy == "markowitz")):
            return
        snapshot = snapshots.of(row, self.eligible[row])
        window = snapshot._window
        held, sigma = window.held, window.covariance
        if isinstance(strategy, ModelStrategy):
            # Seeded by the date alone, so that no split of the work changes a draw.
            seed = (policy.seed * 1_000_003 + window.t) % 2**31
            found = strategy.forecast(snapshot, seed, review=row == 0)
            sigma = sigma if found.sigma is None else found.sigma
            mean, predictive = found.mean, sigma + found.covariance
            if found.features is not None:
                made.features[row][held] = found.features
            if found.event:
                made.events.append((self.task.rebalances[row], *found.event))
        else:
            mean, predictive = window.returns.mean(axis=1), sigma
        made.mean[row][held], made.sd[row][held] = mean, np.sqrt(predictive.diagonal())
        self.forecasts[row] = mean, predictive if policy.risk == "predictive" else sigma

    def trade(self, row: int, snapshots: _Snapshots) -> None:
        rebalance = _Rebalance(self, row, snapshots)
        self.made.weights[row] = self.previous = rebalance.traded(rebalance.decided())

    def place(self, row: int) -> str:
        date = self.plan.market.dates[self.plan.schedule.starts[self.task.rebalances[row]]]
        return f"{self.name}, window {self.task.settings.window}, {date:%Y-%m-%d}"


class _Rebalance:
    """One strategy on one date. Masks and weights are over all the market's assets.

    It decides at the close `t`, and trades at the close `close`, which a lag makes a later one.
    """

    def __init__(self, walker: _Walker, row: int, snapshots: _Snapshots) -> None:
        plan, schedule = walker.plan, walker.plan.schedule
        self.walker, self.plan, self.row, self.snapshots = walker, plan, row, snapshots
        self.i = i = walker.task.rebalances[row]
        self.t, self.close = int(schedule.decided[i]), int(schedule.starts[i]) - 1
        self.has_holdings = walker.previous is not None and plan.needs_holdings[i]
        self.eligible, self.halted = walker.eligible[row], plan.halted_at_decision[i]
        self.current = self.holdings(self.t)
        self.frozen, self.free = self.current * self.halted, self.eligible & ~self.halted

    @property
    def snapshot(self) -> Snapshot:
        return self.snapshots.of(self.row, self.eligible)

    def holdings(self, t: int) -> Array:
        """The last weights as they have drifted by the close t, or zeros if they cannot matter."""
        if not self.has_holdings or self.walker.previous is None:
            return np.zeros(len(self.eligible))
        dates = np.arange(self.plan.schedule.starts[self.i - 1], t + 1)
        return hold(self.walker.previous, self.plan.market, dates, self.plan.trading.drift)[1]

    def decided(self) -> Array:
        strategy = self.walker.strategy
        if isinstance(strategy, Given):
            return self.gradually(around(self.given(strategy), self.current, self.halted))
        if not self.walker.has_assets[self.row]:
            self.record("fallbacks", "no asset can be held: cash")
            return self.frozen
        if callable(strategy):
            known, target = self.eligible | self.halted, np.zeros(len(self.eligible))
            assets = list(compress(self.plan.market.assets, known))
            # A copy, so that what one function does to its frames cannot reach another.
            target[known] = own_weights(self.walker.name, strategy, copy(self.snapshot), assets)
            return self.gradually(around(target, self.current, self.halted))
        if isinstance(strategy, str) and strategy != "markowitz":
            return self.without_forecast(strategy)
        mean, risk = self.walker.forecasts.pop(self.row)
        try:
            return self.gradually(self.solved(mean, risk, own=True), own=True)
        except NoPositiveReturnError:
            self.record("fallbacks", f"no positive excess return: {self.plan.policy.fallback}")
            return self.without_forecast(self.plan.policy.fallback)

    def traded(self, weights: Array) -> Array:
        """As near to `weights` as the prices at the trade allow."""
        if self.plan.trades_as_decided[self.i]:
            return weights
        market, halted = self.plan.market, self.plan.schedule.halted[self.i]
        held = self.holdings(self.close)
        if stuck := listing(compress(market.assets, halted & (held != 0))):
            self.record("fallbacks", f"no price, so not traded: {stuck}")
        return around(weights, held, halted) * (halted | (market.gap[:, self.close] == 0))

    def given(self, strategy: Given) -> Array:
        market = self.plan.market
        target = strategy.on(market.dates[self.t + 1])
        self.free = (market.gap[:, self.t] == 0) & (market.quotes[:, self.t] > 0)
        priced = self.free | self.halted
        if lacking := listing(compress(market.assets, (target != 0) & ~priced)):
            self.record("fallbacks", f"no price for {lacking}: cash")
        return target * priced

    def without_forecast(self, rule: str) -> Array:
        window = self.snapshot._window
        if rule == "cash":
            return self.gradually(self.frozen)
        if rule == "min-variance":
            target = self.solved(np.zeros(len(window.held)), window.covariance, own=False)
        else:
            sizes = self.free.astype(float)
            if rule == "inverse-variance":
                sizes[window.held] /= window.covariance.diagonal()
            target = self.frozen + sizes / (sizes.sum() or 1) * max(0, 1 - self.frozen.sum())
            target = self.within_limits(target, own=False)
        return self.gradually(target, own=False)

    def gradually(self, target: Array, own: bool | None = None) -> Array:
        """Part of the way there; and, if `own` says which, within those limits."""
        if not (self.has_holdings and self.plan.trading.is_gradual):
            return target
        weights = part_way(target, self.holdings(self.close), ~self.free, self.plan.trading)
        return weights if own is None else self.within_limits(weights, own)

    def within_limits(self, weights: Array, own: bool) -> Array:
        limits, window = self.plan.mandate.limits, self.snapshot._window
        if not self.plan.mandate.is_stated:
            return weights
        needs_risk = limits.max_volatility is not None or limits.max_tracking_error is not None
        risk = window.covariance if needs_risk else np.eye(len(window.held))
        return self.solved(weights[window.held], risk, own=own, nearest=True)

    def solved(self, vector: Array, risk: Covariance, *, own: bool, nearest: bool = False) -> Array:
        """The best weights for a mean of the eligible assets, or the `nearest` to their weights."""
        weights, tradable = self.frozen.copy(), np.count_nonzero(self.free)
        if not tradable or (self.has_holdings and self.frozen.sum() > 1 - 1e-6):
            return weights
        if tradable < len(vector):
            kept = self.free[self.eligible]
            vector = vector[kept]
            risk = risk.among(kept) if isinstance(risk, LowRank) else risk[np.ix_(kept, kept)]
        optimiser = self.optimiser(own, nearest)
        current = self.current[self.free] if self.has_holdings else None
        solution = (optimiser.nearest if nearest else optimiser.decide)(vector, risk, current)
        if solution.eased:
            self.record("fallbacks", solution.eased)
        weights[self.free] = solution.weights
        return weights

    def optimiser(self, own: bool, nearest: bool) -> Optimiser:
        """Of the backtest's `own` objective, or the baselines'; the last one if it still fits."""
        plan, mandate, last = self.plan, self.plan.mandate, self.walker.optimisers
        changes: dict[str, Any] = {}
        if mandate.benchmarks is not None:
            changes["benchmark"] = mandate.benchmarks[self.i]
        if (most := mandate.limits.max_turnover) is not None:
            to_sell = np.abs(self.current[~self.free & ~self.halted]).sum()
            changes["max_turnover"] = max(most - to_sell, 0)
        delta = self.snapshot._window.risk_aversion
        key = self.free.tobytes(), self.frozen.tobytes(), delta
        if changes or last.get((own, nearest), [None])[0] != key:
            if nearest:  # it knows no mean
                changes["min_return"] = None
            limits = replace(mandate.limits if own else mandate.baseline, **changes)
            limits = limits.among(self.free.nonzero()[0], self.frozen)
            objective = plan.policy.objective if own else "min-variance"
            penalty = plan.trading.turnover_penalty_bps * BASIS_POINT / plan.schedule.usual_length
            last[own, nearest] = key, Optimiser(limits, objective, delta, penalty, lenient=True)
        return last[own, nearest][1]

    def record(self, table: str, text: str) -> None:
        self.walker.made.events.append((self.i, table, text))
