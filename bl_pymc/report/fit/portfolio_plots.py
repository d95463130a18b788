"""Plots of the portfolio that follows from a posterior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bl_pymc.optimiser.stated import by_label
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREEN, INK, ORANGE, PALE, ROWS, styled
from bl_pymc.report.text import share
from bl_pymc.results.portfolio import Portfolio
from bl_pymc.results.posterior import Posterior


def plot_weights(posterior: Posterior, *, rows: int = ROWS, **settings: Any) -> Figure:
    """Plot the optimal weights, each with the interval of its uncertainty.

    An interval spans the weights that would be best if θ were known, over the posterior's draws.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    rows : int, default 30
        The most assets to show. The largest weights are chosen.
    **settings
        The objective and the limits, as in `Posterior.weight_intervals`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_weights(posterior, max_weight=0.8)
    """
    canvas.require(posterior, Posterior)
    table = posterior.weight_intervals(**settings)
    return draw_weights(table, posterior.problem.arrays.market_weights, rows, settings.get("prob"))


@styled
def draw_weights(
    table: pd.DataFrame, market: np.ndarray | None, rows: int = ROWS, prob: float | None = None
) -> Figure:
    """`table` has the column `weight`, and `lower` and `upper` where there are intervals."""
    kept = table.assign(market=np.nan if market is None else market)
    kept = kept.sort_values([key for key in ("weight", "upper") if key in kept], ascending=False)
    kept = kept.iloc[canvas.largest(kept["weight"], rows)]

    figure, [ax] = canvas.labelled_rows(kept.index, right=0.75)
    y = np.arange(len(kept))
    keys: list[Any] = [ax.barh(y, kept["weight"], 0.66, color=BLUE, alpha=0.8, label="weight")]
    if "lower" in kept:
        label = f"{prob or 0.9:.0%} of the optimal weights across draws of θ"
        keys.append(ax.hlines(y, kept["lower"], kept["upper"], INK, linewidth=1, label=label))
    if market is not None:
        keys += ax.plot(kept["market"], y, "D", color=ORANGE, ms=4.5, label="the prior's portfolio")
    for row, weight in enumerate(kept["weight"]):
        place = ax.get_yaxis_transform()
        ax.text(1.085, row, share(weight), ha="right", va="center", weight="bold", transform=place)
    ax.set_xlabel("Share of capital" + canvas.cut_short(len(kept), len(table), "largest weights"))
    canvas.legend(ax, handles=keys)
    return figure


def plot_frontier(posterior: Posterior, *, prob: float = 0.9, **settings: Any) -> Figure:
    """Plot the efficient frontier under the limits, in excess return and volatility per year.

    The optimal portfolio is marked, and so are the `current` and `benchmark` ones if given.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    prob : float, default 0.9
        The probability of the credible band around the expected returns.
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
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_frontier(posterior, benchmark={"A": 0.5, "B": 0.5})
    """
    canvas.require(posterior, Posterior)
    return draw_frontier(posterior._portfolio(**settings), prob)


@styled
def draw_frontier(portfolio: Portfolio, prob: float = 0.9) -> Figure:
    curve, mandate = portfolio.frontier(prob), portfolio.mandate
    figure, [ax] = canvas.panels(3.0)
    x, band = curve["volatility"], f"{prob:.0%} credible band"
    ax.fill_between(x, curve["lower"], curve["upper"], color=BLUE, alpha=0.15, lw=0, label=band)
    ax.plot(x, curve["mean"], color=BLUE, label="frontier")
    marks = (
        ("this portfolio", portfolio.solution.weights, INK, "o"),
        ("held now", mandate.current, GREEN, "s"),
        ("benchmark", mandate.optimiser.limits.benchmark, ORANGE, "D"),
    )
    for name, weights, colour, marker in marks:
        if weights is not None:
            at = portfolio.positions([weights], prob).iloc[0]
            ax.vlines(at["volatility"], at["lower"], at["upper"], colour, linewidth=0.8)
            ax.plot(at["volatility"], at["mean"], marker, color=colour, ms=6, label=name)
    ax.set(xlabel="Volatility per year", ylabel="Mean excess return per year")
    ax.grid()
    canvas.percent_ticks(ax.xaxis, 9)
    canvas.percent_ticks(ax.yaxis)
    canvas.legend(ax)
    return figure


@styled
def plot_risk_shares(posterior: Posterior, weights: Any = None, *, rows: int = ROWS) -> Figure:
    """Plot each holding's share of a portfolio's variance, beside its share of the capital.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    weights : Series or dict, optional
        Shares of capital by asset. The default is `posterior.weights()`.
    rows : int, default 30
        The most holdings to show. The largest shares of variance are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0.01], [0.01, 0.02]], assets=["A", "B"],
    ...                      prior_mean=[0.05, 0.03], views="A = 9% ± 2%")
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_risk_shares(posterior, {"A": 0.6, "B": 0.4})
    """
    canvas.require(posterior, Posterior)
    weights = posterior.weights() if weights is None else weights
    held = by_label(weights, posterior.problem.arrays.assets, 0, "weights")
    table = pd.DataFrame({"risk": posterior.risk_shares(weights).fillna(0), "weight": held})
    table = table[(held != 0) | (not held.any())].sort_values("risk", ascending=False)
    kept = table.iloc[canvas.largest(table["risk"], rows)]

    figure, [ax] = canvas.labelled_rows(kept.index)
    y = np.arange(len(kept))
    ax.axvline(0, color=PALE, linewidth=1)
    keys = [
        ax.barh(y, kept["risk"], 0.66, color=BLUE, alpha=0.8, label="share of risk"),
        *ax.plot(kept["weight"], y, "|", color=INK, ms=11, mew=2, label="weight"),
    ]
    ax.set_xlabel("Share of variance" + canvas.cut_short(len(kept), len(table), "largest"))
    canvas.legend(ax, handles=keys)
    return figure
