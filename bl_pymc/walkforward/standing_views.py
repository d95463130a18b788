"""Views that stand for a whole backtest, while the assets they name come and go."""

import os
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import notify
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.problem.arrays import Arrays
from bl_pymc.problem.problem import add_views
from bl_pymc.views.aligned import ViewArrays, stated_omega, view_variance
from bl_pymc.views.files import read_views
from bl_pymc.views.parsing import as_views
from bl_pymc.views.stated import Views


class StandingViews:
    """Read once over all the assets. On each date, those on assets not held are skipped."""

    def __init__(self, views: Any, groups: Any, market: Market) -> None:
        if isinstance(views, os.PathLike | pd.DataFrame):
            views = read_views(views)
        self.source, self.groups, m = views, groups, len(market.assets)
        self.template, self.relative, self.stated_periods = self._read(market, np.ones(m))
        # Cap-weighted groups must be weighed again on each date, by that date's caps.
        other = self._read(market, np.linspace(1, 2, m))[0]
        self.follows_caps = bool(other and self.template and (other.P != self.template.P).any())

    def __call__(self, window: Window, arrays: Arrays) -> Arrays:
        """`arrays` with the views that apply to its assets."""
        market, views, relative = window.market, self.template, self.relative
        if self.follows_caps and market.caps is not None:
            caps = np.fmax(market.caps[:, window.t], np.finfo(float).tiny)
            views = self._read(market, caps)[0]
        if views is None:
            return arrays
        P = views.P[:, window.held]
        kept = (P != 0).sum(axis=1) == (views.P != 0).sum(axis=1)
        for name in compress(views.names, ~kept):
            notify(f"View {name!r} is skipped on dates when one of its assets cannot be held.")
        if not len(P := P[kept]):
            return arrays
        if views.omega.ndim == 2:
            omega = views.omega[np.ix_(kept, kept)]
        else:
            scale = np.where(relative[kept], view_variance(P, arrays.prior_covariance), 1)
            omega = views.omega[kept] * scale
        rate = arrays.risk_free / arrays.periods_per_year
        applying = ViewArrays(
            names=tuple(compress(views.names, kept)),
            P=P,
            q=None if views.q is None else views.q[kept] - rate * P.sum(axis=1),
            omega=omega,
            sources=views.sources and tuple(compress(views.sources, kept)),
            gamma=views.gamma,
            offset=None if views.offset is None else views.offset[window.held],
            unstated=views.unstated,
        )
        return replace(arrays, views=applying, stated_periods=self.stated_periods)

    def _read(self, market: Market, sizes: Array) -> tuple[ViewArrays | None, np.ndarray, float]:
        """The views as total returns per period, and which Ω are multiples of pΣ₀pᵀ.

        For those the multiple is kept, since Σ₀ changes from date to date.
        """
        m, periods = len(market.assets), market.periods_per_year
        caps = None if market.caps is None else pd.Series(sizes, market.assets)
        stated = as_views(self.source, market.assets, self.groups, caps)
        variance = market.returns.var(axis=1)  # only to question views of an absurd size
        blank = Arrays(market.assets, np.diag(variance), np.zeros(m), np.eye(m))
        aligned = add_views(
            replace(blank, periods_per_year=periods, stated_periods=periods), stated
        )
        if (views := aligned.views) is None:
            return None, np.empty(0), periods
        relative = _without_variance(stated, views)
        if views.omega.ndim == 1:
            unit_variance = np.where(relative, (views.P**2).sum(axis=1), 1)
            views = replace(views, omega=views.omega / unit_variance)
        return views, relative, aligned.stated_periods


def _without_variance(stated: Views, views: ViewArrays) -> np.ndarray:
    if stated.omega is None:
        return np.ones(len(views.names), bool)
    return np.isnan(stated_omega(stated.omega, views.names, 1))
