"""What a month or a year may bring."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, styled
from bl_pymc.report.page import Block, PageTable, Plot
from bl_pymc.report.text import share
from bl_pymc.results.posterior import Posterior

HORIZONS = {"a month": 1 / 12, "a quarter": 1 / 4, "a year": 1.0}
ABSURD = 2  # a year: the problem is in percent, or its θ is a price level
FAN = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


def section(posterior: Posterior, weights: pd.Series) -> Iterator[Block]:
    year, rows = posterior.problem.periods_per_year, {}
    mean, sd = posterior._outlook.outcome(weights, 1).moments()
    if year < 4 or not weights.any() or max(abs(mean) * year, sd * year**0.5) > ABSURD:
        return
    for name, years in HORIZONS.items():
        if years * year >= 1:
            law = posterior._outlook.outcome(weights, years * year)
            rows[name] = {
                "mean": law.moments()[0],
                "chance of a loss": law.probability_below(0),
                "1 in 100 is worse than": law.quantile(0.01),
                "1 in 20 is worse than": law.quantile(0.05),
                "1 in 20 is better than": law.quantile(0.95),
            }
    caption = "Compounded return above the risk-free rate, if these weights are kept up."
    returns, nu = posterior._returns, posterior._variant.returns_nu
    if returns.repeats:
        caption += " Each period's returns follow the draws of the network's own r."
    elif returns.arrays.usual_variance is not None:
        caption += " Volatility starts at its present forecast, and reverts to its usual level."
    if nu and not returns.repeats:
        caption += f" Tails are Student-t, with {nu:.3g} degrees of freedom."
    if returns.sigmas is not None:
        caption += " Doubt about Σ is included."
    yield Plot(plot_outlook(posterior, weights), caption)
    table = pd.DataFrame(rows).T.rename_axis("over")
    yield PageTable.of(table, "A loss is a return below the risk-free rate.", share)


@styled
def plot_outlook(posterior: Posterior, weights: Any = None) -> Figure:
    """Plot the range of a portfolio's compounded excess return over the coming year.

    The bands hold 50%, 90% and 98% of the outcomes, and include the uncertainty about θ.

    Parameters
    ----------
    posterior : Posterior
        The result of a fit.
    weights : Series or dict, optional
        Shares of capital by asset. The default is `posterior.weights()`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.003]], assets=["A"], prior_mean=[0.004], periods_per_year=12)
    >>> posterior = bl.fit(problem, "blb", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_outlook(posterior)
    """
    canvas.require(posterior, Posterior)
    weights = posterior.weights() if weights is None else weights
    year = posterior.problem.periods_per_year
    periods = np.unique(np.maximum(1, np.round(year * np.linspace(0, 1, 17) ** 2)))
    laws = [posterior._outlook.outcome(weights, count) for count in periods]
    fan = np.array([[0, *(law.quantile(level) for law in laws)] for level in FAN])
    months = np.append(0, 12 * periods / year)

    figure, [ax] = canvas.panels(2.4)
    for i, (label, alpha) in enumerate({"98%": 0.12, "90%": 0.22, "50%": 0.4}.items()):
        ax.fill_between(months, fan[i], fan[-1 - i], color=BLUE, alpha=alpha, lw=0, label=label)
    ax.plot(months, fan[3], color=BLUE, label="median")
    ax.axhline(0, color=GREY, linewidth=1)
    ax.set(xlim=(0, months[-1]), xticks=range(0, 13, 3), xlabel="Months ahead")
    ax.grid(axis="y")
    canvas.percent_ticks(ax.yaxis)
    canvas.legend(ax)
    return figure
