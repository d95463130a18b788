"""A backtest's work: what all of it shares, one piece of it, and what that piece gives."""

from dataclasses import dataclass, field
from functools import cached_property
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

    @cached_property
    def halted_at_decision(self) -> np.ndarray:
        """(rebalances, assets). After a lag, others may be halted at the trade."""
        return self.schedule.members & is_halted(self.market, self.schedule.decided)

    @cached_property
    def trades_as_decided(self) -> np.ndarray:
        """(rebalances,): whether neither a lag nor a halt comes between decision and trade."""
        return ~self.schedule.halted.any(axis=1) & (self.trading.lag == 0)

    @cached_property
    def needs_holdings(self) -> np.ndarray:
        """(rebalances,): whether the weights depend on those before."""
        trading, most = self.trading, self.mandate.limits.max_turnover
        needs = self.schedule.halted.any(axis=1)
        if trading.lag:
            needs |= is_halted(self.market, self.schedule.decided).any(axis=1)
        needs |= bool(trading.turnover_penalty_bps) or trading.is_gradual or most is not None
        needs[0] = False
        return needs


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
