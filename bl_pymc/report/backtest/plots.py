"""Plots of a backtest. `window` picks one of its windows, by default the middle one."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from bl_pymc.errors import InputError, require_known
from bl_pymc.report import canvas
from bl_pymc.report.canvas import GREY, INK, PALETTE, ROWS, WIDTH, styled
from bl_pymc.report.text import decimal, share, shortened
from bl_pymc.walkforward.results import Backtest
from bl_pymc.walkforward.scores import VAR_LEVEL
from bl_pymc.walkforward.strategies import BASELINES, INDEX


@styled
def plot_wealth(backtest: Backtest, window: int | None = None) -> Figure:
    """Plot what 1 invested in each strategy grew to, after costs.

    Parameters
    ----------
    backtest : Backtest
        The result of `backtest`.
    window : int, optional
        One of the backtest's windows; by default the middle one.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> prices = bl.datasets.prices()
    >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
    >>> figure = bl.report.plot_wealth(result)
    """
    table = _at(backtest, "returns", window)
    wealth = (1 + table.pivot(index="date", columns="strategy", values="return")).cumprod()
    key = canvas.Key(names := backtest.settings["strategies"], WIDTH - 1)
    figure, [ax] = canvas.panels(3.0, top=key.height)
    for name in names:
        width = 1.0 if name in (*BASELINES, INDEX) else 1.6
        ax.plot(wealth[name], lw=width, zorder=2 + width, **_look(backtest, name))
    low, high = wealth.min(axis=None), wealth.max(axis=None)
    if is_log := low > 0 and high / low > 10:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1e3 else (1,)))
        ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    ax.set_ylabel("Growth of 1" + " (log scale)" * bool(is_log))
    ax.grid()
    _dates(ax)
    canvas.legend(ax, key.columns)
    return figure


@styled
def plot_sharpe(backtest: Backtest, window: int | None = None) -> Figure:
    """Plot each strategy's annual Sharpe ratio, with its 90% block-bootstrap interval.

    Parameters
    ----------
    backtest : Backtest
        The result of `backtest`.
    window : int, optional
        One of the backtest's windows; by default the middle one.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> prices = bl.datasets.prices()
    >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
    >>> figure = bl.report.plot_sharpe(result)
    """
    table = _at(backtest, "intervals", window).query("versus == ''")
    figure, [ax] = canvas.labelled_rows(table["strategy"], top=0.1)
    y, colours = np.arange(len(table)), [_look(backtest, s)["color"] for s in table["strategy"]]
    ax.axvline(0, color=GREY, linewidth=1)
    ax.hlines(y, table["low"], table["high"], colours, linewidth=2)
    ax.scatter(table["sharpe"], y, 30, colours, zorder=3)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: decimal(value)))
    ax.set_xlabel("Sharpe ratio, annualised, with its 90% interval")
    return figure


@styled
def plot_turnover(backtest: Backtest, window: int | None = None) -> Figure:
    """Plot half the sum of the changes in weights at each rebalance, in a panel for each strategy.

    Parameters
    ----------
    backtest : Backtest
        The result of `backtest`.
    window : int, optional
        One of the backtest's windows; by default the middle one.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> prices = bl.datasets.prices()
    >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
    >>> figure = bl.report.plot_turnover(result)
    """
    table = _at(backtest, "turnover", window).dropna(subset="turnover")
    if table.empty:
        raise InputError("There is no turnover to plot: no strategy rebalanced twice.")
    groups = dict(iter(table.groupby("strategy", sort=False)))
    columns = min(len(groups), 2)
    figure, grid = canvas.panels(0.8, rows=-(-len(groups) // 2), columns=columns, gap=(0.6, 0.6))
    for ax in grid[len(groups) :]:
        ax.remove()
    for ax, (name, rows) in zip(grid, groups.items(), strict=False):
        colour, mean = _look(backtest, name)["color"], rows["turnover"].mean()
        width = float(np.clip(160 / len(rows), 0.5, 6))
        ax.vlines(rows["date"], 0, rows["turnover"], colour, lw=width, rasterized=len(rows) > 200)
        ax.set_ylim(0, max(table["turnover"].max(), 0.01) * 1.05)
        ax.set_title(f"{shortened(name, 24)}: {share(mean)} per rebalance")
        ax.grid(axis="y")
        canvas.percent_ticks(ax.yaxis, 3)
        _dates(ax, 6, margin=0.02)
    return figure


@styled
def plot_allocation(
    backtest: Backtest, strategy: str | None = None, window: int | None = None, *, rows: int = ROWS
) -> Figure:
    """Plot a strategy's weights over time: stacked if they are few and long, or else as a heat map.

    Parameters
    ----------
    backtest : Backtest
        The result of `backtest`.
    strategy : str, optional
        By default the first.
    window : int, optional
        One of the backtest's windows; by default the middle one.
    rows : int
        How many of the largest holdings a heat map shows.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> prices = bl.datasets.prices()
    >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
    >>> figure = bl.report.plot_allocation(result)
    """
    table = _at(backtest, "weights", window)
    known = list(table["strategy"].unique())
    if not known:
        raise InputError("There are no weights to plot: the index is the only strategy.")
    require_known(strategy := strategy or known[0], known, "strategy with weights")
    own = table[table["strategy"] == strategy]
    weights = own.pivot(index="date", columns="asset", values="weight")
    weights = weights[weights.abs().sum().sort_values(ascending=False, kind="stable").index]
    edges = weights.index.append(pd.DatetimeIndex([backtest.settings["end"]]))
    if edges[-1] <= edges[-2]:  # the last rebalance was on the last day
        edges = edges[:-1].append(edges[-2:-1] + pd.Timedelta(days=1))
    if weights.shape[1] <= min(rows, len(PALETTE)) and not (weights < 0).any(axis=None):
        return _stacked(weights.fillna(0).sort_index(axis=1), edges)
    return _heat_map(weights, edges, rows)


@styled
def plot_scores(backtest: Backtest, window: int | None = None) -> Figure:
    """Plot how the forecasts of risk, and of means where there are any, fared over time.

    Parameters
    ----------
    backtest : Backtest
        The result of `backtest`.
    window : int, optional
        One of the backtest's windows; by default the middle one.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> prices = bl.datasets.prices()
    >>> result = bl.backtest(prices, strategy=["blb", "equal"], start="2012-10-01")
    >>> figure = bl.report.plot_scores(result)
    """
    table = _at(backtest, "score_history", window)
    if table.empty:
        raise InputError("There is nothing to score: no strategy used a forecast.")
    runs = {name: rows.set_index("date") for name, rows in table.groupby("strategy", sort=False)}
    titles = {"error": "R² of the means", "features_error": "R² of the features' forecast f"}
    shown = [column for column in titles if table[column].notna().any()]
    figure, grid = canvas.panels(1.7, rows=1 + bool(shown), columns=2, top=0.6, gap=(0.8, 1.0))
    _risk_panels(grid[0], grid[1], next(iter(runs.values())))
    for ax, column in zip(grid[2:], shown, strict=False):
        scored = {name: rows for name, rows in runs.items() if rows[column].notna().any()}
        # A window's mean errs so much more than any model's that it would flatten them.
        scored = {name: rows for name, rows in scored.items() if name != "markowitz"} or scored
        for name, rows in scored.items():
            gain = (rows["prior_error"] - rows[column]).dropna()
            so_far = gain.cumsum() / rows["prior_error"][gain.index].sum()
            ax.plot(so_far, lw=1.4, **_look(backtest, str(name)))
        ax.axhline(0, color=GREY, linewidth=1)
        ax.set_title(f"{titles[column]}, as it built up", pad=20)
        canvas.percent_ticks(ax.yaxis, 5)
    for ax in grid[2 + len(shown) :]:
        ax.remove()
    for ax in grid[: 2 + len(shown)]:
        ax.grid(axis="y")
        _dates(ax, 6)
        canvas.legend(ax)
    return figure


def _risk_panels(volatility: Axes, breaches: Axes, rows: pd.DataFrame) -> None:
    volatility.plot(rows["realised_volatility"], color=GREY, lw=0.8, label="realised")
    volatility.plot(rows["forecast_volatility"], color=canvas.BLUE, lw=1.4, label="forecast")
    volatility.set_title("Volatility of the least risky portfolio, per year", pad=20)
    volatility.set_ylim(bottom=0)
    canvas.percent_ticks(volatility.yaxis, 5)
    expected = (1 - VAR_LEVEL) * rows["periods"].cumsum()
    breaches.plot(rows["var_breaches"].cumsum(), color=canvas.ORANGE, lw=1.4, label="so far")
    breaches.plot(expected, color=GREY, lw=1, ls="--", label="if the forecasts were true")
    breaches.set_title(f"Losses beyond its {VAR_LEVEL:.0%} value at risk", pad=20)


def chosen_window(backtest: Backtest, window: int | None = None) -> int:
    canvas.require(backtest, Backtest)
    windows = sorted(backtest.settings["windows"])
    if window is None:
        return windows[len(windows) // 2]
    if window not in windows:
        raise InputError(f"This backtest has no window {window!r}, only {windows}.")
    return window


def _at(backtest: Backtest, name: str, window: int | None) -> pd.DataFrame:
    window, table = chosen_window(backtest, window), getattr(backtest, name)
    return table[table["window"] == window]


def _look(backtest: Backtest, strategy: str) -> dict[str, Any]:
    """The same colour for a strategy in every plot."""
    position = backtest.settings["strategies"].index(strategy)
    colour = INK if strategy == INDEX else canvas.colour(position)
    return {"color": colour, "label": shortened(strategy)}


def _dates(ax: Axes, most: int = 10, margin: float = 0) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=most + 2)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.margins(x=margin)


def _stacked(weights: pd.DataFrame, edges: pd.Index) -> Figure:
    key = canvas.Key(weights.columns, WIDTH - 1)
    figure, [ax] = canvas.panels(2.0, top=key.height)
    held = np.vstack([weights, weights.iloc[-1:]]).T
    names = map(shortened, weights.columns)
    layers = ax.stackplot(edges, held, labels=names, colors=PALETTE, step="post", rasterized=True)
    ax.set(ylim=(0, max(held.sum(axis=0).max(), 1)), ylabel="Share of capital")
    canvas.percent_ticks(ax.yaxis, 5)
    _dates(ax)
    canvas.legend(ax, key.columns, layers)
    return figure


def _heat_map(weights: pd.DataFrame, edges: pd.Index, rows: int) -> Figure:
    table = weights.iloc[:, canvas.largest(weights.abs().sum(), rows)].T
    figure, [ax] = canvas.labelled_rows(table.index, row=0.16, top=0.1, right=1.0)
    ax.grid(False)
    sizes = np.abs(np.nan_to_num(table.to_numpy()))
    most = np.quantile(sizes[sizes > 0], 0.98) if sizes.any() else 1
    colours = canvas.SIGNED.with_extremes(bad="#eceff2")
    y = np.arange(len(table) + 1) - 0.5
    mesh = ax.pcolormesh(edges, y, table, cmap=colours, norm=Normalize(-most, most))
    mesh.set_rasterized(True)
    scale = figure.colorbar(mesh, ax.inset_axes((1.02, 0, 0.016, 1)))
    scale.outline.set_visible(False)
    scale.ax.set_ylim(-most if (table < 0).any(axis=None) else 0, most)
    canvas.percent_ticks(scale.ax.yaxis, 4)
    _dates(ax)
    rest = canvas.cut_short(len(table), weights.shape[1], "largest holdings")
    ax.set_xlabel(f"Share of capital; grey where the asset could not be held{rest}")
    return figure
