"""Plots of what a posterior believes of the mean returns, and of the next return."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from bl_pymc import labels
from bl_pymc.inference.draws import pooled
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, LEVELS, ORANGE, PALE, ROWS, styled
from bl_pymc.report.fit.conflicts import draw_posterior
from bl_pymc.report.text import percent
from bl_pymc.results.posterior import Posterior


@styled
def plot_theta(posterior: Posterior, *, rows: int = ROWS) -> Figure:
    """Plot the prior and the posterior of each asset's expected excess return θ, per year.

    Each row shows the median and the 50% and 90% intervals.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    rows : int, default 30
        The most assets to show. Those whose mean moved most are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_theta(posterior)
    """
    canvas.require(posterior, Posterior)
    problem, year = posterior.problem, posterior.problem.periods_per_year
    shown = canvas.largest(posterior.mean - problem.prior_mean, rows)
    prior_sd = np.sqrt(np.diag(problem.arrays.prior_covariance))
    prior = problem.arrays.prior_mean + np.outer(special.ndtri(LEVELS), prior_sd)
    draws = pooled(posterior._draws, "theta")[:, shown]

    figure, [ax] = canvas.labelled_rows(problem.assets[shown], row=0.32)
    y = np.arange(len(shown))
    ax.axvline(0, color=PALE, linewidth=1)
    canvas.intervals(ax, y - 0.17, prior[:, shown] * year, GREY, "prior")
    draw_posterior(ax, y + 0.17, draws * year, posterior)
    rest = canvas.cut_short(len(shown), len(problem.assets), "assets that moved most")
    ax.set_xlabel(f"Mean excess return θ per year: median, 50% and 90% intervals{rest}")
    canvas.legend(ax)
    return figure


@styled
def plot_risk(posterior: Posterior, weights: Any = None, *, level: float = 0.95) -> Figure:
    """Plot the distribution of a portfolio's excess return over the next period.

    Lines mark the mean, the value at risk (VaR) and the expected shortfall (CVaR).

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    weights : Series or dict, optional
        Shares of capital by asset. The default is `posterior.weights()`.
    level : float, default 0.95
        The confidence level of VaR and CVaR, between 0 and 1.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_risk(posterior, {"A": 0.6, "B": 0.4}, level=0.99)
    """
    canvas.require(posterior, Posterior)
    weights = posterior.weights() if weights is None else weights
    risk = posterior.portfolio_risk(weights, level=level)
    held = labels.vector(weights, posterior.problem.arrays.assets, "The weights")
    outcomes = pooled(posterior._draws, "r") @ held
    low, high = np.quantile(outcomes, [0.001, 0.999])
    counts, edges = np.histogram(outcomes, 60, (min(low, -risk["CVaR"]), high))

    figure, [ax] = canvas.panels(1.7, left=0.3)
    ax.stairs(counts, edges, fill=True, color=BLUE, alpha=0.35)
    marks = (
        (risk["mean"], BLUE, "-", f"mean {percent(risk['mean'])}"),
        (-risk["VaR"], ORANGE, "-", f"{100 * level:g}% VaR {percent(risk['VaR'])}"),
        (-risk["CVaR"], ORANGE, "--", f"{100 * level:g}% CVaR {percent(risk['CVaR'])}"),
    )
    for x, colour, line, label in marks:
        ax.axvline(x, color=colour, linestyle=line, linewidth=1.4, label=label)
    ax.set(yticks=[], xlabel=f"The portfolio's excess return per {posterior.problem.unit}")
    canvas.percent_ticks(ax.xaxis, 9)
    canvas.legend(ax)
    return figure
