"""Plots of one problem under several priors on Ω. Each run is a row."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy import special

from bl_pymc.checks.comparison import APPROXIMATION, QUANTILES, Comparison
from bl_pymc.errors import InputError, require_known
from bl_pymc.inference.draws import pooled
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREEN, GREY, INK, ORANGE, styled
from bl_pymc.report.fit import view_tables
from bl_pymc.report.fit.conflicts import draw_density, is_split
from bl_pymc.report.fit.view_plots import draw_omega
from bl_pymc.report.text import share, shortened

PANELS, COLUMNS = 6, 12
TAIL_LEVELS = (0.001, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999)


@styled
def plot_theta_by_prior(comparison: Comparison, *, panels: int = PANELS) -> Figure:
    """Plot the expected excess return θ per year under each prior on Ω.

    Each run has its median and its 90% and 98% intervals, or its density if it has several modes.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    panels : int, default 6
        The most assets to show. Those on which the runs differ most are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> priors = {"stated": bl.omega.PointMass(), "learnt": bl.omega.InverseGamma()}
    >>> comparison = bl.compare(problem, priors, method="exact", seed=0, draws=200)
    >>> figure = bl.report.plot_theta_by_prior(comparison)
    """
    canvas.require(comparison, Comparison)
    problem = comparison.problem
    table = comparison.theta() * problem.periods_per_year
    assets = problem.assets[canvas.largest(_disagreement(comparison), panels)]
    (figure, grid), shown = _panels(comparison, assets), "median, 90% and 98% intervals"
    for asset, ax in zip(assets, grid, strict=True):
        quantiles = table.xs(asset, level="asset")[list(QUANTILES)].to_numpy()
        prior = problem.prior_mean[asset] * problem.periods_per_year
        ax.axvline(prior, color=GREY, linewidth=1, linestyle="--")
        runs = zip(comparison.posteriors.values(), _colours(comparison), strict=True)
        for y, (run, colour) in enumerate(runs):
            draws = run._draws["theta"].sel(asset=[asset]).values.reshape(-1, 1)
            if is_split(run, draws).item():
                draw_density(ax, y, draws[:, 0] * problem.periods_per_year, colour, 0.45)
                shown = "median, 90% and 98% intervals, or a density with several modes"
            else:
                canvas.intervals(ax, [y], quantiles[y, :, None], colour)
    rest = canvas.cut_short(len(assets), len(problem.assets), "most disputed")
    _label(figure, f"θ per year: {shown}, and the prior mean (dashed){rest}")
    return figure


@styled
def plot_omega_by_prior(comparison: Comparison, *, panels: int = PANELS) -> Figure:
    """Plot the standard deviation of each view's error, per year, under each prior on Ω.

    Each run has its median and its 50% and 90% intervals.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    panels : int, default 6
        The most views to show. Those on which the runs differ most are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> priors = {"stated": bl.omega.PointMass(), "learnt": bl.omega.InverseGamma()}
    >>> comparison = bl.compare(problem, priors, method="exact", seed=0, draws=200)
    >>> figure = bl.report.plot_omega_by_prior(comparison)
    """
    canvas.require(comparison, Comparison)
    tables = [view_tables.omega_quantiles(run) for run in comparison.posteriors.values()]
    views = disputed_views(tables, panels)
    figure, grid = _panels(comparison, views)
    for view, ax in zip(views, grid, strict=True):
        rows = pd.DataFrame([table.loc[view] for table in tables])
        canvas.log_percent_axis(ax, draw_omega(ax, rows, _colours(comparison)), 5)
    rest = canvas.cut_short(len(views), len(tables[0]), "most disputed")
    _label(figure, f"√Ω per year: median, 50% and 90% intervals (log scale){rest}")
    return figure


def plot_weights_by_prior(
    comparison: Comparison, *, columns: int = COLUMNS, **settings: Any
) -> Figure:
    """Draw a grid of the optimal weights under each prior on Ω.

    Parameters
    ----------
    comparison : Comparison
        The result of `compare`.
    columns : int, default 12
        The most assets to show. The largest holdings are chosen.
    **settings
        The objective and the limits, as in `Posterior.weights`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> priors = {"stated": bl.omega.PointMass(), "learnt": bl.omega.InverseGamma()}
    >>> comparison = bl.compare(problem, priors, method="exact", seed=0, draws=200)
    >>> figure = bl.report.plot_weights_by_prior(comparison, max_weight=0.8)
    """
    canvas.require(comparison, Comparison)
    return draw_weight_grid(comparison.weights(**settings), columns)


@styled
def draw_weight_grid(weights: pd.DataFrame, columns: int = COLUMNS) -> Figure:
    table = weights.iloc[canvas.largest(weights.abs().max(axis=1), columns)].T
    figure, [ax] = canvas.labelled_rows(table.index)
    ax.grid(False)
    scale = Normalize(-(most := table.abs().to_numpy().max() or 1), most)
    edges = (np.arange(size + 1) - 0.5 for size in table.shape[::-1])
    ax.pcolormesh(*edges, table, cmap=canvas.SIGNED, norm=scale, edgecolor="white", linewidth=1)
    for (y, x), weight in np.ndenumerate(table.to_numpy()):
        colour = "white" if abs(weight) > 0.7 * most else INK if weight else GREY
        ax.text(x, y, share(weight) if weight else "·", ha="center", va="center", color=colour)
    room = int(ax.get_position().width * canvas.WIDTH / table.shape[1] / 0.075)
    for x, asset in enumerate(table.columns):
        ax.text(x, -0.7, shortened(asset, max(room, 5)), ha="center", va="bottom", weight="bold")
    rest = canvas.cut_short(table.shape[1], len(weights), "largest holdings")
    ax.set(xticks=[], xlabel=f"Share of capital{rest}", frame_on=False)
    return figure


@styled
def plot_approximation(comparison: Comparison, asset: str | None = None) -> Figure:
    """Plot the quantiles of one asset's θ per year under `fiv-t` and under each exact mixture.

    Parameters
    ----------
    comparison : Comparison
        A comparison of the model `fiv`, which runs `fiv-t` beside it.
    asset : str, optional
        The default is the asset on which the runs differ most.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> features = bl.Features([0.07], [0.0004])
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], features=features)
    >>> priors = {"learnt": bl.omega.InverseGamma()}
    >>> comparison = bl.compare(problem, priors, model="fiv", method="exact", seed=0, draws=200)
    >>> figure = bl.report.plot_approximation(comparison)
    """
    canvas.require(comparison, Comparison)
    if (t := comparison.posteriors.get(APPROXIMATION)) is None:
        raise InputError("This comparison has no fiv-t run: compare the model fiv.")
    problem, year = comparison.problem, comparison.problem.periods_per_year
    asset = str(_disagreement(comparison).idxmax()) if asset is None else asset
    require_known(asset, problem.arrays.assets, "asset")
    i, z = problem.arrays.assets.index(asset), np.linspace(-3.1, 3.1, 63)
    levels, df = special.ndtr(z), t._model.tail_index("theta")
    scale = np.sqrt(t.covariance.iloc[i, i] * (df - 2) / df)
    student = (t.mean.iloc[i] + scale * special.stdtrit(df, levels)) * year

    forms: dict[str, dict[str, np.ndarray]] = {"cut": {}, "joint": {}}
    for name, run in comparison.posteriors.items():
        if run is not t:
            form = "joint" if run._variant.options.get("feedback") else "cut"
            draws = pooled(run._draws, "theta")[:, i]
            forms[form][name.removesuffix(f", {form}")] = np.quantile(draws, levels) * year
    names = [*dict.fromkeys([*forms["cut"], *forms["joint"]])]
    key = canvas.Key([*names, APPROXIMATION], canvas.WIDTH - 1.2)
    figure, grid = canvas.panels(2.6, columns=2, left=0.9, top=key.height, gap=(0.7, 0))
    for ax, (form, curves) in zip(grid, forms.items(), strict=True):
        for name, curve in curves.items():
            ax.plot(z, curve, color=canvas.colour(names.index(name)), lw=1.3, label=shortened(name))
        ax.plot(z, student, color=INK, linestyle="--", linewidth=1.5, label=APPROXIMATION)
        ax.set_xticks(special.ndtri(TAIL_LEVELS), [f"{100 * level:g}%" for level in TAIL_LEVELS])
        ax.set_xlabel(f"Quantile, against the {form} mixtures")
        ax.grid()
        canvas.percent_ticks(ax.yaxis)
    grid[0].set_ylabel(f"θ of {shortened(asset, 20)}, per year")
    canvas.legend(grid[0], key.columns)
    return figure


def disputed_views(quantiles: list[pd.DataFrame], count: int) -> pd.Index:
    """Those whose median √Ω differs most between runs."""
    medians = pd.concat([table[0.5] for table in quantiles], axis=1)
    ratios = (medians.max(axis=1) / medians.min(axis=1)).fillna(0)
    return medians.index[canvas.largest(ratios, count)]


def _disagreement(comparison: Comparison) -> pd.Series:
    means = pd.DataFrame({name: run.mean for name, run in comparison.posteriors.items()})
    return means.max(axis=1) - means.min(axis=1)


def _colours(comparison: Comparison) -> list[str]:
    models = (run._model for run in comparison.posteriors.values())
    return [
        GREEN if model.approximates else ORANGE if model.variant.options.get("feedback") else BLUE
        for model in models
    ]


def _panels(comparison: Comparison, titles: pd.Index) -> tuple[Figure, list[Axes]]:
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    rows = math.ceil(len(titles) / columns)
    figure, grid = canvas.labelled_rows(
        comparison.posteriors, rows=rows, columns=columns, gap=(0.45, 0.6)
    )
    for ax in grid[len(titles) :]:
        ax.remove()
    for title, ax in zip(titles, grid, strict=False):
        ax.set_title(shortened(title, 66 // columns))
    return figure, grid[: len(titles)]


def _label(figure: Figure, text: str) -> None:
    place = 1 - canvas.RIGHT / canvas.WIDTH, 0.08 / figure.get_figheight()
    figure.text(*place, text, ha="right", va="bottom")
