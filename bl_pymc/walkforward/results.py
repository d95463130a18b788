"""A finished backtest, as tidy tables."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, collected_notices, notify
from bl_pymc.estimation.market import Market
from bl_pymc.estimation.settings import Settings
from bl_pymc.estimation.supplied import SuppliedCovariance
from bl_pymc.estimation.window import Window
from bl_pymc.labels import Array
from bl_pymc.results.opening import as_lines, backtest_assumptions
from bl_pymc.spelling import printable
from bl_pymc.tables.output import staged, write_csv
from bl_pymc.walkforward import metrics, scores
from bl_pymc.walkforward.accounting import TradingRecord
from bl_pymc.walkforward.plan import Decisions
from bl_pymc.walkforward.schedule import Schedule
from bl_pymc.walkforward.scorecard import LogReview
from bl_pymc.walkforward.strategies import BASELINES, INDEX

KEYS = ["strategy", "window"]
TABLES = (
    *("metrics", "weights", "returns", "turnover", "forecasts", "intervals"),
    *("scores", "score_history", "calibration", "fallbacks", "diagnostics"),
)
FILES = (*(f"{name}.csv" for name in TABLES), "settings.json")


class Run(NamedTuple):
    """One strategy at one window. The index has returns alone."""

    strategy: str
    window: int
    account: TradingRecord
    decisions: Decisions | None = None
    universe: np.ndarray | None = None
    settings: Settings | None = None  # where it rests on the estimates, which are then scored
    returns_nu: float | None = None  # a model's own, in place of the one that was learnt


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `backtest`: how each strategy did, as tables of fractions.

    Each table is worked out when it is first asked for. A rebalance is dated by the first day on
    which its weights earn a return; they were bought at the close before.

    Attributes
    ----------
    settings : dict
        What was run, as plain data.
    notes : tuple of str
        What was assumed or left out.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> prices = bl.datasets.prices()
    >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
    >>> result.settings["start"]
    '2012-10-01'
    """

    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    _runs: tuple[Run, ...]
    _market: Market
    _schedule: Schedule
    _log: LogReview | None = None

    def __post_init__(self) -> None:
        # Scoring asks for Σ again, and by later a function may give another, as in a loop over
        # a parameter that it closes over.
        chosen = (run.settings.covariance for run in self._runs if run.settings)
        if any(isinstance(each, SuppliedCovariance) and each.may_change for each in chosen):
            _ = self.score_history

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """The performance of each strategy after costs, and how much it traded.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `cumulative_return`; `cagr`, `sharpe` and `volatility`,
            per year; `max_drawdown`, which is positive; and `turnover` and `traded`, which are
            means per rebalance without the first purchase. Only `traded` counts the trades that
            undo the holdings' drift.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> result.metrics["strategy"].tolist()
        ['blb', 'equal']
        """
        market = self._market
        years = (market.dates[-1] - market.dates[self._days.start - 1]) / pd.Timedelta(days=365.25)
        rows = []
        for run in self._runs:
            row = metrics.performance(
                run.account.returns, self._rate, market.periods_per_year, years
            )
            changes = self._turnover(run, run.decisions) if run.decisions else np.zeros(1)
            for name, values in {"turnover": changes, "traded": run.account.traded}.items():
                row[name] = values[1:].mean() if len(values) > 1 else 0.0
            rows.append(_keys(run) | row)
        return pd.DataFrame(rows)

    @cached_property
    def weights(self) -> pd.DataFrame:
        """The portfolio after each rebalance.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `date`, `asset` and `weight`, as a fraction of capital,
            for each asset that could be held.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> result.weights.query("strategy == 'equal'")["weight"].tail(2).tolist()
        [0.2, 0.2]
        """
        return self._table(
            ["date", "asset", "weight"],
            lambda run, made: self._cells(run.universe | (made.weights != 0), weight=made.weights),
        )

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """What each model, and `markowitz`, expected until the next rebalance.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `date`, `asset`, and the `mean` and `sd` of one period's
            excess return.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> result.forecasts["strategy"].unique().tolist()
        ['blb']
        """
        return self._table(
            ["date", "asset", "mean", "sd"],
            lambda run, made: self._cells(np.isfinite(made.sd), mean=made.mean, sd=made.sd),
        )

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Each strategy's return in each period.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `date` and `return`, which is the total return after
            costs.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> result.returns.pivot(index="date", columns="strategy", values="return").shape
        (103, 2)
        """
        dates = self._market.dates[self._days]
        frames = [_keys(run) | {"date": dates, "return": run.account.returns} for run in self._runs]
        return pd.concat(map(pd.DataFrame, frames), ignore_index=True)

    @cached_property
    def turnover(self) -> pd.DataFrame:
        """How much was traded at each rebalance, and what it cost.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `date`, `turnover`, `traded` and `cost`, as fractions of
            capital. `turnover` is half the sum of the changes from the previous target weights, and
            is missing on the first date. `traded` is the sum of purchases and sales from the
            drifted holdings, on which `cost` was charged. Trading within a band or part of the way
            reaches no target, so `turnover` is then half of `traded`.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> round(float(result.turnover["traded"][0]), 6)  # the first purchase
        1.0
        """
        return self._table(
            ["date", "turnover", "traded", "cost"],
            lambda run, made: {
                "date": self._market.dates[self._schedule.starts],
                "turnover": self._turnover(run, made),
                "traded": run.account.traded,
                "cost": run.account.traded * self.settings["cost_bps"] / 1e4,
            },
        )

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """How well the Sharpe ratios are known, as 90% block-bootstrap intervals.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `versus`, `sharpe`, `low` and `high`, per year. Where
            `versus` is empty they are of the strategy's Sharpe ratio, and otherwise of its lead
            over that baseline's.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> result.intervals["versus"].tolist()
        ['', 'equal', '']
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
    def scores(self) -> pd.DataFrame:
        """Whether the forecasts of risk and return came true.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `volatility_ratio`, the minimum-variance portfolio's
            realised volatility over its forecast; `var_breaches`, the share of periods in which it
            lost more than its 99% value at risk; and `r2_features` and `r2`, the shares of the
            prior's squared error that the features' forecast and the strategy's mean removed.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> float(result.scores["r2"][0].round(9)) == 0  # without views, blb is the prior
        True
        """
        groups = self.score_history.groupby(KEYS, sort=False)
        rows = [(*keys, *scores.overall(dated)) for keys, dated in groups]
        return pd.DataFrame(rows, columns=[*KEYS, *scores.OVERALL])

    @cached_property
    def score_history(self) -> pd.DataFrame:
        """The terms of `scores` at each rebalance.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `date`; the `periods` until the next one;
            `forecast_volatility` and `realised_volatility`, per year; the count of `var_breaches`;
            and the squared errors `prior_error`, `features_error` and `error`.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> int(result.score_history["periods"].sum())
        103
        """
        rows: dict[tuple[str, int], list[tuple]] = {run[:2]: [] for run in self._runs}
        with collected_notices() as notes:
            for length in self.settings["windows"]:
                runs = [run for run in self._runs if run.window == length and run.settings]
                for i, found in self._scored(runs) if runs else ():
                    date = self._market.dates[self._schedule.starts[i]]
                    for run, row in zip(runs, found, strict=True):
                        rows[run[:2]].append((*run[:2], date, *row))
        for note in notes:
            if note not in self.notes:
                notify(note)
        return pd.DataFrame(chain(*rows.values()), columns=[*KEYS, "date", *scores.BY_DATE])

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """How often each asset's returns fell inside the intervals that were forecast.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `coverage_50`, `coverage_90` and `coverage_99`, as shares
            of the `observations`; and `log_score`, the mean log predictive density, which is better
            when higher. Each forecast is scored on every return until the next rebalance.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> bool(result.calibration["coverage_99"][0] > 0.9)
        True
        """
        market, days, rows = self._market, self._days, []
        lengths = np.diff(self._schedule.starts, append=self._schedule.stop)
        quoted = market.gap[:, days] + market.gap[:, days.start - 1 : -1] == 0
        excess = np.where(quoted, market.returns[:, days] - self._rate, np.nan).T
        for run in self._runs:
            if (made := run.decisions) and np.isfinite(made.sd).any():
                forecast = made.mean, made.sd, self._nu(run)
                mean, sd, nu = (np.repeat(x, lengths, axis=0) for x in forecast)
                if np.isfinite(errors := excess - mean).any():
                    rows.append(_keys(run) | metrics.calibration(errors, sd, nu))
        coverages = [f"coverage_{level}" for level in metrics.COVERAGES]
        return pd.DataFrame(rows, columns=[*KEYS, *coverages, "log_score", "observations"])

    @cached_property
    def fallbacks(self) -> pd.DataFrame:
        """Each time that a strategy could not act on its own forecast.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `date` and `reason`.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> result.fallbacks.empty
        True
        """
        return self._events("fallbacks")

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """Each fit by NUTS that failed its diagnostics. Its weights were still used.

        Returns
        -------
        DataFrame
            After `strategy` and `window`: `date` and `reason`.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> result.diagnostics.empty
        True
        """
        return self._events("diagnostics")

    @cached_property
    def scorecard(self) -> pd.DataFrame:
        """How each source of the log has done out of sample, highest t first.

        Returns
        -------
        DataFrame
            `source`, `views`, `scored`, `rank_correlation`, `standard_error`, `t`, `slope`,
            `hit_rate`, `half_life` in periods, and `portfolio_share` in the last weights of the
            first model that takes the views. It covers all views up to the backtest's end. See
            docs/scorecard.md.

        Examples
        --------
        >>> import pandas as pd
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> ratings = {"ticker": ["AAPL", "IBM", "MSFT"], "rating": ["sell", "buy", "hold"]}
        >>> log = pd.DataFrame({"date": "2012-10-01", "source": "desk", **ratings})
        >>> result = bl.backtest(prices, strategy="equal", views=log, start="2012-10-01")
        >>> result.scorecard[["source", "views"]].to_numpy().tolist()
        [['desk', 3]]
        """
        log = self._reviewed_log
        made = next((run.decisions for run in self._runs if run.strategy == log.strategy), None)
        return log.card.table(log.shares(made.weights[-1]) if made else None).reset_index()

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """Each view of the log beside the return that followed it.

        Returns
        -------
        DataFrame
            `date`, `source`, `view`, `kind` and `score`; the `expected` total return over the
            horizon, and that `realised` from `start` to `end`, as fractions; the `horizon` and how
            much of it has `elapsed`, in periods; and whether it is `complete`.

        Examples
        --------
        >>> import pandas as pd
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> ratings = {"ticker": ["AAPL", "IBM", "MSFT"], "rating": ["sell", "buy", "hold"]}
        >>> log = pd.DataFrame({"date": "2012-10-01", "source": "desk", **ratings})
        >>> result = bl.backtest(prices, strategy="equal", views=log, start="2012-10-01")
        >>> result.outcomes["score"].tolist()
        [-1.0, 1.0, 0.0]
        """
        return self._reviewed_log.card.outcomes.table

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write each table as a CSV file, and the settings and notes as `settings.json`.

        Parameters
        ----------
        folder : path
            It is made if need be. An earlier run's files in it are replaced, and no others.

        Examples
        --------
        >>> import os, tempfile
        >>> import bl_pymc as bl
        >>> prices = bl.datasets.prices()
        >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(folder)
        ...     "weights.csv" in os.listdir(folder)
        True
        """
        with staged(folder, FILES) as stage:
            self._write(stage)

    @printable
    def __repr__(self) -> str:
        title = f"Backtest from {self.settings['start']} to {self.settings['end']}"
        table = self.metrics.to_string(index=False, float_format="{:.3f}".format)
        key = "Per rebalance, turnover is half the change in weights; traded is buys plus sells."
        return "\n".join([*as_lines(self._assumptions), title, table, key])

    @property
    def _assumptions(self) -> dict[str, str]:
        return backtest_assumptions(self.settings, len(self._market.assets))

    @property
    def _reviewed_log(self) -> LogReview:
        if self._log is None:
            raise InputError("This table needs a log of dated views, and the backtest had none.")
        return self._log

    @property
    def _days(self) -> slice:
        return slice(self._schedule.starts[0], self._schedule.stop)

    @property
    def _rate(self) -> Array:
        return self._market.risk_free[self._days.start - 1 : -1] / self._market.periods_per_year

    def _write(self, folder: Path) -> None:
        for name in (*TABLES, *(("scorecard", "outcomes") if self._log else ())):
            write_csv(getattr(self, name), folder / f"{name}.csv")
        about = json.dumps({**self.settings, "notes": self.notes}, indent=2, ensure_ascii=False)
        (folder / "settings.json").write_text(about + "\n", encoding="utf-8")

    def _nu(self, run: Run) -> Array:
        """The degrees of freedom of returns at each rebalance."""
        learnt, closes = self._market.volatility, self._schedule.decided
        if learnt is None or run.returns_nu:
            return np.full(len(closes), run.returns_nu or np.inf)
        return learnt.returns_nu[closes]

    def _scored(self, runs: list[Run]) -> Iterator[tuple[int, list[tuple[float, ...]]]]:
        """The scores by rebalance of runs that share their estimates."""
        market, schedule, (first, *_) = self._market, self._schedule, runs
        assert first.settings is not None
        assert first.universe is not None
        made = [(run.decisions, self._nu(run)) for run in runs if run.decisions]
        faults = []
        for i in np.flatnonzero(first.universe.any(axis=1)).tolist():
            held, span = first.universe[i].nonzero()[0], schedule.span(i)
            rates = market.risk_free[span.start - 1 : span.stop - 1] / market.periods_per_year
            claims = [scores.Claim(m.features[i, held], m.mean[i, held], nu[i]) for m, nu in made]
            try:
                window = Window(market, int(schedule.decided[i]), held, first.settings)
                yield i, list(scores.score(window, market.returns[held, span] - rates, claims))
            except InputError as error:  # a user's strategy need not have asked for a usable Σ
                faults.append(error)
        if faults and isinstance(first.settings.covariance, SuppliedCovariance):
            notify(f"The scores leave out {len(faults)} of the dates. On the first: {faults[0]}")

    def _turnover(self, run: Run, made: Decisions) -> Array:
        if self.settings["band"] or self.settings["trade_fraction"] < 1:
            return np.r_[np.nan, run.account.traded[1:] / 2]
        return np.r_[np.nan, np.abs(np.diff(made.weights, axis=0)).sum(axis=1) / 2]

    def _cells(self, shown: np.ndarray, **arrays: Array) -> dict[str, Any]:
        i, j = np.nonzero(shown)
        dates, assets = self._market.dates[self._schedule.starts], pd.Index(self._market.assets)
        return {"date": dates[i], "asset": assets[j]} | {k: v[i, j] for k, v in arrays.items()}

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
