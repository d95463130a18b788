"""A finished backtest, as tidy tables."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.estimation.market import Market
from bl_pymc.labels import Array
from bl_pymc.tables.output import staged, write_csv
from bl_pymc.walkforward import metrics
from bl_pymc.walkforward.accounting import Account
from bl_pymc.walkforward.schedule import Schedule
from bl_pymc.walkforward.strategies import BASELINES, INDEX
from bl_pymc.walkforward.walk import Decisions

KEYS = ["strategy", "window"]
TABLES = (
    *("metrics", "weights", "returns", "turnover"),
    *("intervals", "calibration", "fallbacks", "diagnostics"),
)


class Run(NamedTuple):
    """One strategy at one window. The index has returns alone."""

    strategy: str
    window: int
    account: Account
    decisions: Decisions | None = None
    universe: np.ndarray | None = None
    returns_nu: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Every table starts with the columns `strategy` and `window`, and holds fractions.

    A rebalance is dated by the first day that its weights earn a return; they were set at the
    close before. `settings` is what was run, as plain data, and `notes` what was assumed.
    """

    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    _runs: tuple[Run, ...]
    _market: Market
    _schedule: Schedule

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """`cumulative_return`, `cagr`, `sharpe`, `max_drawdown`, `volatility`, `turnover`.

        Rates are per year. `turnover` is the mean per rebalance, the first purchase aside.
        """
        market = self._market
        years = (market.dates[-1] - market.dates[self._days.start - 1]) / pd.Timedelta(days=365.25)
        rows = []
        for run in self._runs:
            row = metrics.performance(
                run.account.returns, self._rate, market.periods_per_year, years
            )
            changes = _turnover(run.decisions.weights)[1:] if run.decisions else np.zeros(1)
            rows.append(_keys(run) | row | {"turnover": changes.mean() if len(changes) else 0.0})
        return pd.DataFrame(rows)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """`date`, `asset`, `weight`: the target of each asset that could be held."""
        dates, assets = self._market.dates[self._schedule.starts], pd.Index(self._market.assets)

        def columns(run: Run, made: Decisions) -> dict[str, Any]:
            i, j = np.nonzero(np.asarray(run.universe))
            return {"date": dates[i], "asset": assets[j], "weight": made.weights[i, j]}

        return self._table(["date", "asset", "weight"], columns)

    @cached_property
    def returns(self) -> pd.DataFrame:
        """`date`, `return`: each period's total return, after costs."""
        dates = self._market.dates[self._days]
        frames = [_keys(run) | {"date": dates, "return": run.account.returns} for run in self._runs]
        return pd.concat(map(pd.DataFrame, frames), ignore_index=True)

    @cached_property
    def turnover(self) -> pd.DataFrame:
        """`date`, `turnover`, `traded`, `cost`.

        `turnover` is the paper's, ½Σ|w − previous target|, and is missing on the first date.
        `traded` is Σ|w − drifted holdings|, on which `cost` was charged.
        """
        return self._table(
            ["date", "turnover", "traded", "cost"],
            lambda run, made: {
                "date": self._market.dates[self._schedule.starts],
                "turnover": _turnover(made.weights),
                "traded": run.account.traded,
                "cost": run.account.traded * self.settings["cost_bps"] / 1e4,
            },
        )

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """`versus`, `sharpe`, `low`, `high`: 90% block-bootstrap intervals.

        Where `versus` is empty, of the Sharpe ratio; else of its excess over that baseline's.
        """
        excess = np.array([run.account.returns for run in self._runs]) - self._rate
        draws = metrics.resampled_sharpes(
            excess, self._market.periods_per_year, self.settings["seed"]
        )
        sharpe, rows = self.metrics["sharpe"].to_numpy(), []
        for i, run in enumerate(self._runs):
            rows.append((*run[:2], "", sharpe[i], *metrics.interval(draws[i])))
            for j, rival in enumerate(self._runs):
                if j != i and rival.window == run.window and rival.strategy in (*BASELINES, INDEX):
                    ends = metrics.interval(draws[i] - draws[j])
                    rows.append((*run[:2], rival.strategy, sharpe[i] - sharpe[j], *ends))
        return pd.DataFrame(rows, columns=[*KEYS, "versus", "sharpe", "low", "high"])

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """`coverage_50`, `coverage_90`, `coverage_99`, `log_score`, `observations`.

        Each forecast is scored on every return of every asset until the next rebalance.
        `log_score` is the mean log predictive density: higher is better.
        """
        market, days, rows = self._market, self._days, []
        lengths = np.diff(self._schedule.starts, append=self._schedule.stop)
        excess = market.returns[:, days].T - self._rate[:, None]
        quoted = (market.gap[:, days] + market.gap[:, days.start - 1 : -1] == 0).T
        for run in self._runs:
            if made := run.decisions:
                mean, sd = (np.repeat(x, lengths, axis=0) for x in (made.mean, made.sd))
                if (scored := quoted & np.isfinite(sd)).any():
                    errors = (excess - mean)[scored]
                    rows.append(
                        _keys(run) | metrics.calibration(errors, sd[scored], run.returns_nu)
                    )
        coverages = [f"coverage_{level}" for level in metrics.COVERAGES]
        return pd.DataFrame(rows, columns=[*KEYS, *coverages, "log_score", "observations"])

    @cached_property
    def fallbacks(self) -> pd.DataFrame:
        """`date`, `reason`: each time that a strategy could not act on its own forecast."""
        return self._events("fallbacks")

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """`date`, `reason`: each NUTS fit that failed its diagnostics. Its weights were used."""
        return self._events("diagnostics")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write each table as a CSV file, and the settings and notes as `settings.json`."""
        with staged(folder) as stage:
            for name in TABLES:
                write_csv(getattr(self, name), stage / f"{name}.csv")
            about = json.dumps({**self.settings, "notes": self.notes}, indent=2, ensure_ascii=False)
            (stage / "settings.json").write_text(about + "\n", encoding="utf-8")

    def __repr__(self) -> str:
        title = f"Backtest from {self.settings['start']} to {self.settings['end']}"
        return f"{title}\n{self.metrics.to_string(index=False, float_format='{:.3f}'.format)}"

    @property
    def _days(self) -> slice:
        return slice(self._schedule.starts[0], self._schedule.stop)

    @property
    def _rate(self) -> Array:
        return self._market.risk_free[self._days.start - 1 : -1] / self._market.periods_per_year

    def _table(
        self, names: list[str], columns: Callable[[Run, Decisions], dict[str, Any]]
    ) -> pd.DataFrame:
        frames = [
            pd.DataFrame(_keys(run) | columns(run, run.decisions))
            for run in self._runs
            if run.decisions
        ]
        empty = pd.DataFrame(columns=[*KEYS, *names])
        return pd.concat(frames, ignore_index=True) if frames else empty

    def _events(self, table: str) -> pd.DataFrame:
        dates = self._market.dates[self._schedule.starts]
        rows = [
            (run.strategy, run.window, dates[i], text)
            for run in self._runs
            for i, kind, text in (run.decisions.events if run.decisions else ())
            if kind == table
        ]
        return pd.DataFrame(rows, columns=[*KEYS, "date", "reason"])


def _keys(run: Run) -> dict[str, Any]:
    return {"strategy": run.strategy, "window": run.window}


def _turnover(weights: Array) -> Array:
    return np.r_[np.nan, np.abs(np.diff(weights, axis=0)).sum(axis=1) / 2]
