"""A backtest's scorecard: the record of its log, and each source's part in the last weights."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bl_pymc.errors import NoViewsError, collected_notices
from bl_pymc.estimation.scorecard.card import Scorecard
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.problem.log import LoggedViews
from bl_pymc.problem.scorecard import scorecard_of
from bl_pymc.walkforward.plan import Plan, Task
from bl_pymc.walkforward.strategies import ModelStrategy, Snapshot


@dataclass(frozen=True, eq=False)
class LogReview:
    """Nothing is worked out until it is asked for."""

    log: LoggedViews
    plan: Plan
    task: Task  # of the first window

    @cached_property
    def card(self) -> Scorecard:
        return scorecard_of(self.log, self.plan.market)

    @cached_property
    def strategy(self) -> str | None:
        """The first model that takes the log."""
        models = {n: s for n, s in self.task.strategies.items() if isinstance(s, ModelStrategy)}
        return next((name for name, each in models.items() if each.model.takes_views), None)

    def shares(self, weights: Array) -> pd.Series | None:
        """Of the last `weights` of `strategy`. A backtest keeps no posterior, so it fits again."""
        from bl_pymc.results.scorecard import portfolio_shares  # loads xarray

        market, strategy = self.plan.market, self.task.strategies[self.strategy or ""]
        assert isinstance(strategy, ModelStrategy)
        held = self.task.eligible(strategy)[-1].nonzero()[0]
        if not len(held) or strategy.model.own_nodes is not None:
            return None
        window = Window(market, int(self.plan.schedule.decided[-1]), held, self.task.settings)
        with collected_notices():  # the backtest has given them
            try:
                posterior = strategy.posterior(Snapshot(window, self.log), self.plan.policy.seed)
            except NoViewsError:  # it held the prior's portfolio
                return pd.Series(dtype=float)
            return portfolio_shares(posterior._model, posterior.contributions(), weights[held])
