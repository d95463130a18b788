"""One strategy's decisions over a run of rebalance dates: the unit of work of a backtest."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from bl_pymc.errors import InputError, NoPositiveReturnError, Notice
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.settings import Settings
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.optimiser.limits import Limits
from bl_pymc.optimiser.optimiser import Optimiser
from bl_pymc.problem.arrays import Arrays
from bl_pymc.walkforward.accounting import hold
from bl_pymc.walkforward.schedule import Schedule
from bl_pymc.walkforward.standing_views import StandingViews
from bl_pymc.walkforward.strategies import Model, Snapshot, Strategy, own_weights

FALLBACKS = ("min-variance", "equal", "cash")


@dataclass(frozen=True, eq=False)
class Policy:
    """How forecasts become trades. It is the same for every strategy."""

    objective: str
    risk: str
    limits: Limits  # under `objective`
    baseline_limits: Limits  # under "min-variance": long-only and invested, unless told otherwise
    turnover_penalty: float  # per unit traded and per period
    fallback: str
    drift: bool
    seed: int


@dataclass(frozen=True, eq=False)
class Plan:
    """What all the tasks of a backtest share."""

    market: Market
    schedule: Schedule
    views: StandingViews | None
    policy: Policy


class Task(NamedTuple):
    name: str
    strategy: Strategy
    settings: Settings
    rebalances: range
    universe: np.ndarray  # (rebalances, assets): what may be held
    previous: Array | None = None  # the weights set at the rebalance before, where they matter


@dataclass(eq=False)
class Decisions:
    """Arrays are (rebalances, assets). Forecasts are of excess returns, and NaN where not made."""

    weights: Array
    mean: Array
    sd: Array
    events: list[tuple[int, str, str]] = field(default_factory=list)  # rebalance, table, text
    notes: list[str] = field(default_factory=list)


def walk(plan: Plan, task: Task) -> Decisions:
    """Notices are returned, not raised: they would repeat on every date, or stay on a worker."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Notice)
        decisions = _Walker(plan, task).run()
    for warning in caught:
        if not issubclass(warning.category, Notice):
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
        elif str(warning.message) not in decisions.notes:
            decisions.notes.append(str(warning.message))
    return decisions


class _Walker:
    def __init__(self, plan: Plan, task: Task) -> None:
        self.plan, self.policy, self.task = plan, plan.policy, task
        shape = task.universe.shape
        self.made = Decisions(np.zeros(shape), np.full(shape, np.nan), np.full(shape, np.nan))
        self.optimisers: dict[tuple[str, bytes], Optimiser] = {}

    def run(self) -> Decisions:
        market, schedule, previous = self.plan.market, self.plan.schedule, self.task.previous
        for row, i in enumerate(self.task.rebalances):
            start, held = int(schedule.starts[i]), self.task.universe[row].nonzero()[0]
            current = None
            if self.policy.turnover_penalty and previous is not None:
                current = hold(previous, market, schedule.span(i - 1), self.policy.drift)[1][held]
            try:
                if len(held):
                    window = Window(market, start - 1, held, self.task.settings)
                    self.made.weights[row, held] = self.decide(row, window, current)
                else:
                    self.record(row, "fallbacks", "no asset can be held: cash")
            except InputError as error:
                place = f"{self.task.name}, window {self.task.settings.window}"
                raise type(error)(f"{place}, {market.dates[start]:%Y-%m-%d}: {error}") from error
            previous = self.made.weights[row]
        return self.made

    def decide(self, row: int, window: Window, current: Array | None) -> Array:
        strategy, with_views = self.task.strategy, partial(self.with_views, window)
        if isinstance(strategy, Model):
            # Seeded by the date alone, so that no split of the work changes a draw.
            seed = (self.policy.seed * 1_000_003 + window.t) % 2**31
            mean, uncertainty, event = strategy.forecast(window, with_views, seed)
            if event:
                self.record(row, *event)
        elif not isinstance(strategy, str):
            return own_weights(self.task.name, strategy, Snapshot(window, with_views))
        elif strategy == "markowitz":
            mean, uncertainty = window.returns.mean(axis=1), np.zeros_like(window.covariance)
        else:
            return self.without_forecast(strategy, window, current)

        predictive = window.covariance + uncertainty
        self.made.mean[row, window.held] = mean
        self.made.sd[row, window.held] = np.sqrt(predictive.diagonal())
        risk = predictive if self.policy.risk == "predictive" else window.covariance
        try:
            return self.optimiser("forecast", window).solve(mean, risk, current)
        except NoPositiveReturnError:
            self.record(row, "fallbacks", f"no positive excess return: {self.policy.fallback}")
            return self.without_forecast(self.policy.fallback, window, current)

    def without_forecast(self, rule: str, window: Window, current: Array | None) -> Array:
        m = len(window.held)
        if rule == "cash":
            return np.zeros(m)
        if rule == "min-variance":
            return self.optimiser(rule, window).solve(np.zeros(m), window.covariance, current)
        sizes = np.ones(m) if rule == "equal" else 1 / window.covariance.diagonal()
        # With Σ = I and δ = 1, mean-variance gives the allowed weights nearest to these.
        return self.optimiser("nearest", window).solve(sizes / sizes.sum(), np.eye(m))

    def optimiser(self, purpose: str, window: Window) -> Optimiser:
        key, policy = (purpose, window.held.tobytes()), self.policy
        if key not in self.optimisers:
            delta = self.task.settings.risk_aversion
            limits, objective, delta = {
                "forecast": (policy.limits, policy.objective, delta),
                "min-variance": (policy.baseline_limits, "min-variance", delta),
                "nearest": (policy.baseline_limits, "mean-variance", 1.0),
            }[purpose]
            self.optimisers[key] = Optimiser(
                limits.among(window.held), objective, delta, policy.turnover_penalty
            )
        return self.optimisers[key]

    def with_views(self, window: Window, arrays: Arrays) -> Arrays:
        return self.plan.views(window, arrays) if self.plan.views else arrays

    def record(self, row: int, table: str, text: str) -> None:
        self.made.events.append((self.task.rebalances[row], table, text))
