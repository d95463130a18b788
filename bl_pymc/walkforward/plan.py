"""A backtest's work: what all of it shares, one piece of it, and what that piece gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bl_pymc.estimation.market import Market
from bl_pymc.estimation.settings import Settings
from bl_pymc.labels import Array
from bl_pymc.walkforward.rules import DatedLimits, Policy, Trading
from bl_pymc.walkforward.schedule import Eligibility, Schedule, is_halted
from bl_pymc.walkforward.strategies import AddViews, Strategy


@dataclass(frozen=True, eq=False)
class Plan:
    """What all the tasks of a backtest share."""

    market: Market
    schedule: Schedule
    views: AddViews | None
    policy: Policy
    mandate: DatedLimits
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
    universe: Eligibility  # of those rebalances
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
