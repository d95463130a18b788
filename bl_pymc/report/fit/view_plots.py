"""Plots of the views: what they say, what they move, and how far they are trusted."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bl_pymc.errors import InputError
from bl_pymc.inference.draws import pooled
from bl_pymc.omega.track_record import Record
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, INK, LEVELS, ORANGE, PALE, PALETTE, ROWS, styled
from bl_pymc.report.fit import view_tables
from bl_pymc.report.fit.conflicts import draw_posterior
from bl_pymc.report.text import shortened
from bl_pymc.results.posterior import Posterior


@styled
def plot_views(posterior: Posterior, *, rows: int = ROWS) -> Figure:
    """Plot each view beside the prior mean and the posterior of its portfolio, per year.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    rows : int, default 30
        The most views to show. Those furthest from the prior are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_views(posterior)
    """
    views, year = view_tables.views_of(posterior), posterior.problem.periods_per_year
    table = posterior.view_probabilities()[["view", "prior"]] * year
    shown = canvas.largest(table["view"] - table["prior"], rows)
    table, y = table.iloc[shown], np.arange(len(shown))
    outcomes = pooled(posterior._draws, "theta") @ views.P[shown].T * year

    figure, [ax] = canvas.labelled_rows(table.index)
    ax.axvline(0, color=PALE, linewidth=1)
    ax.plot(table["prior"], y, "|", color=INK, ms=12, mew=1.6, zorder=4, label="prior mean")
    draw_posterior(ax, y, outcomes, posterior)
    said = "view" if posterior._variant.role == "observed" else "the features' forecast"
    sides = np.zeros(len(y)) if views.side is None else views.side[shown]
    for side, mark, label in ((0, "D", said), (1, ">", "at least"), (-1, "<", "at most")):
        if (at := sides == side).any():
            size = 6.5 if side else 4.5
            ax.plot(table["view"][at], y[at], mark, color=ORANGE, ms=size, zorder=5, label=label)
    rest = canvas.cut_short(len(shown), len(views.names), "boldest views")
    ax.set_xlabel(f"Mean excess return of the view's portfolio, per year{rest}")
    canvas.legend(ax)
    return figure


def plot_contributions(posterior: Posterior, *, rows: int = ROWS) -> Figure:
    """Plot how far the features and each view moved each asset's expected return, per year.

    More than eight views are summed into those that hold the asset and those that do not.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    rows : int, default 30
        The most assets to show. Those with the largest contributions are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_contributions(posterior)
    """
    return draw_contributions(view_tables.pulls(posterior), rows)


@styled
def draw_contributions(pulls: pd.DataFrame, rows: int = ROWS) -> Figure:
    if pulls.empty:
        raise InputError(
            "There are no contributions to plot: no view or feature has one of its own."
        )
    table = pulls.iloc[canvas.largest(pulls.abs().sum(axis=1), rows)]
    names = [shortened(name) for name in table.columns]
    key = canvas.Key([*names, "net"], canvas.WIDTH - canvas.room_for(map(shortened, table.index)))
    figure, [ax] = canvas.labelled_rows(table.index, top=key.height)
    y, keys = np.arange(len(table)), list[Any]()
    gains, losses = np.zeros((2, len(table)))
    for name, pull, colour in zip(names, table.to_numpy().T, PALETTE, strict=False):
        start = np.where(pull < 0, losses, gains)
        keys.append(ax.hlines(y, start, start + pull, colour, linewidth=11, label=name))
        gains, losses = gains + pull.clip(0), losses + pull.clip(None, 0)
    ax.axvline(0, color=GREY, linewidth=1)
    keys += ax.plot(gains + losses, y, "o", color=INK, mec="white", ms=6, label="net")
    rest = canvas.cut_short(len(table), len(pulls), "assets pulled hardest")
    ax.set_xlabel(f"Change from the prior's mean excess return, per year{rest}")
    canvas.legend(ax, key.columns, keys)
    for line in ax.get_legend().get_lines():  # type: ignore[union-attr]
        line.set_linewidth(min(line.get_linewidth(), 7))
    return figure


@styled
def plot_omega(posterior: Posterior, *, rows: int = ROWS) -> Figure:
    """Plot the standard deviation of each view's error, √Ωᵢᵢ, per year.

    A mark shows the prior's standard deviation of the same portfolio. A view whose error is smaller
    than that is trusted more than the prior.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    rows : int, default 30
        The most views to show. The most trusted are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_omega(posterior)
    """
    table, prior = view_tables.omega_quantiles(posterior), view_tables.prior_sd(posterior)
    shown = canvas.largest(prior / (prior + table[0.5]), rows)
    figure, [ax] = canvas.labelled_rows(table.index[shown])
    y, is_fixed = np.arange(len(shown)), len(view_tables.omega_draws(posterior)) == 1
    drawn = draw_omega(ax, table.iloc[shown], BLUE, "√Ω, fixed" if is_fixed else "√Ω, posterior")
    label = "the prior's sd of the same portfolio"
    ax.plot(prior[shown], y, "|", color=INK, ms=12, mew=1.6, label=label)
    canvas.log_percent_axis(ax, np.r_[drawn, prior[shown]])
    rest = canvas.cut_short(len(shown), len(table), "most trusted views")
    ax.set_xlabel(f"Standard deviation of the view's error, per year (log scale){rest}")
    canvas.legend(ax)
    return figure


def draw_omega(ax: Axes, table: pd.DataFrame, colour: Any, label: str = "") -> np.ndarray:
    """Rows of quantiles, with words for the 0 and ∞ that a log axis lacks. Returns those drawn."""
    median = table[0.5].to_numpy()
    finite = (median > 0) & np.isfinite(median)
    for y in np.flatnonzero(~finite).tolist():
        x, side, words = (0.99, "right", "ignored →") if median[y] else (0.01, "left", "← certain")
        ax.text(x, y, words, ha=side, va="center", color=GREY, transform=ax.get_yaxis_transform())
    if finite.any():
        colours = colour if isinstance(colour, str) else np.array(colour)[finite].tolist()
        canvas.intervals(ax, np.flatnonzero(finite), table[finite].to_numpy().T, colours, label)
    return table[finite].to_numpy().ravel()


@styled
def plot_track_record(posterior: Posterior, *, rows: int = ROWS) -> Figure:
    """Plot the noise and the bias that a track record shows for each source, per year.

    Parameters
    ----------
    posterior : Posterior
        A fit whose prior on Ω is `omega.TrackRecord`.
    rows : int, default 30
        The most sources to show. Those with the longest records are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> views = bl.Views([[1.0]], [0.09], sources=["desk"])
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05], views=views)
    >>> omega = bl.omega.TrackRecord(["desk", "desk"], [0.03, -0.02], [0.05, 0.05])
    >>> posterior = bl.fit(problem, "blb", omega=omega, method="exact", seed=0)
    >>> figure = bl.report.plot_track_record(posterior)
    """
    canvas.require(posterior, Posterior)
    if not isinstance(record := posterior._variant.latent_omega, Record):
        raise InputError("There is no track record to plot: fit with omega=TrackRecord(...).")
    lengths = np.bincount(record.past_source, minlength=len(record.sources))
    shown = canvas.largest(pd.Series(lengths), rows)
    sd, bias = (
        np.quantile(pooled(posterior._draws, name)[:, shown], LEVELS, axis=0)
        * posterior.problem.periods_per_year
        for name in ("source_sd", "source_bias")
    )
    figure, [left, right] = canvas.labelled_rows((record.sources[i] for i in shown), columns=2)
    canvas.intervals(left, np.arange(len(shown)), sd, BLUE)
    canvas.log_percent_axis(left, sd, 6)
    rest = canvas.cut_short(len(shown), len(lengths), "longest records")
    left.set(title=f"Noise{rest}", xlabel="Standard deviation, per year (log scale)")
    right.axvline(0, color=GREY, linewidth=1)
    canvas.intervals(right, np.arange(len(shown)), bias, ORANGE)
    right.set(title="Bias", xlabel="View minus truth, per year")
    return figure
