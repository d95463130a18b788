"""Views that stand for a whole backtest, while the assets they name come and go."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import collected_notices, notify
from bl_pymc.estimation.estimates import Estimates
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.market.series import read_groups
from bl_pymc.problem.arrays import Arrays
from bl_pymc.problem.copies import amended
from bl_pymc.problem.views import Template
from bl_pymc.views.log import ViewLog, as_log
from bl_pymc.views.parsing import as_lines, as_views
from bl_pymc.views.stated import Views
from bl_pymc.walkforward.strategies import BASELINES
from bl_pymc.zoo.usual import for_stated_views


def read_any(views: Any) -> ViewLog | Views | list[str] | None:
    """A backtest's views, out of any file."""
    if views is None or isinstance(views, Views):
        return views
    return as_log(views) or as_lines(views)


def usual_strategies(
    views: ViewLog | Views | list[str] | None,
    assets: list[str],
    groups: Any,
    options: Mapping[str, Any],
) -> list[str]:
    """A model and the baselines. Without views it is `slp`, since `fiv` is slow over many dates."""
    is_log = isinstance(views, ViewLog)
    if is_log or (views is not None and _state_returns(views, assets, groups)):
        model = for_stated_views(options, "slp", learns=is_log, assets=assets if is_log else ())
        return [model, *BASELINES]
    return ["slp", *BASELINES]


def _state_returns(views: Any, assets: list[str], groups: Any) -> bool:
    """Whether they are more than portfolios."""
    with collected_notices():  # they come when the views meet the market
        stated = as_views(views, tuple(assets), groups, pd.Series(1.0, assets), 252)
    return any(np.size(x) for x in (stated.q, stated.at_least, stated.at_most) if x is not None)


class StandingViews:
    """Read once over all the assets. On each date, those on assets not held are skipped."""

    def __init__(
        self, views: Any, groups: Any, market: Market, benchmarks: dict[int, Array]
    ) -> None:
        """`views` are lines or `Views`. `benchmarks` are the market's weights, by close."""
        self.source, self.benchmarks = views, benchmarks
        self.groups = None if groups is None else read_groups(groups, market.assets)
        m = len(market.assets)
        self.template = self._read(market, np.ones(m))
        # Cap-weighted groups must be weighed again on each date, by that date's caps.
        other = None if market.caps is None else self._read(market, np.linspace(1, 2, m))
        self.follows_caps = bool(other and self.template and (other.P != self.template.P).any())
        if self.template:
            self.template.question_sizes(_frame(market, np.diag(market.returns.var(axis=1))))

    def __call__(self, window: Window, arrays: Arrays) -> Arrays:
        """`arrays` with the views that apply to its assets."""
        market, views = window.market, self.template
        if self.follows_caps and market.caps is not None:
            views = self._read(market, np.fmax(market.caps[:, window.t], np.finfo(float).tiny))
        if views is None:
            return arrays
        benchmark = self.benchmarks[window.t][window.held] if self.benchmarks else None
        if len(window.held) == len(market.assets):
            return amended(arrays, views=views.under(arrays, benchmark))
        kept = (views.P[:, window.held] != 0).sum(axis=1) == (views.P != 0).sum(axis=1)
        for name in compress(views.names, ~kept):
            notify(f"View {name!r} is skipped on dates when one of its assets cannot be held.")
        if not kept.any():
            return arrays
        return amended(arrays, views=views.part(kept, window.held).under(arrays, benchmark))

    def _read(self, market: Market, sizes: Array) -> Template | None:
        caps = None if market.caps is None else pd.Series(sizes, market.assets)
        stated = as_views(self.source, market.assets, self.groups, caps, market.periods_per_year)
        return Template.of(stated, _frame(market, np.empty(0)))


def _frame(market: Market, covariance: Array) -> Estimates:
    """The market's assets and time unit, with no prior."""
    year, blank = market.periods_per_year, np.empty(0)
    return Estimates(
        market.assets, covariance, blank, blank, periods_per_year=year, stated_periods=year
    )
