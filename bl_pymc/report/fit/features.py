"""The report's section on what each feature contributes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bl_pymc.errors import InputError
from bl_pymc.estimation.estimates import Signal
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, PALE, ROWS, styled
from bl_pymc.report.fit.view_plots import draw_contributions
from bl_pymc.report.page import Block, PageTable, Plot
from bl_pymc.report.text import counted, decimal, percent, share
from bl_pymc.results.feature_effects import feature_effects
from bl_pymc.results.posterior import Posterior

NEGLIGIBLE = 0.1  # an annual Sharpe ratio that would take centuries to tell from zero


def section(posterior: Posterior) -> Iterator[Block]:
    problem = posterior.problem
    for macro, signal in _used(posterior).items():
        found, kind = signal.regression, "macro series" if macro else "features"
        assert found is not None
        if not found.names:
            yield f"The prices are too short to learn from the {kind}: their forecast is the prior."
            continue
        effects = feature_effects(problem, macro=macro)
        moves = found.design * effects["mean"].to_numpy() * problem.periods_per_year
        tilt = moves.sum(axis=1)
        sharpe = (tilt @ np.linalg.solve(problem.arrays.covariance, tilt)) ** 0.5
        sharpe /= problem.periods_per_year**0.5
        past = (
            f"On {counted(len(effects), 'regressor')} and {found.years.max():.1f} years of returns"
        )
        size = f"at most {percent(np.abs(tilt).max())} a year from the prior"
        if sharpe < NEGLIGIBLE:
            yield f"None of the {kind} contributes. {past}, their forecast is {size}."
        else:
            yield (
                f"{past}, the forecast from the {kind} is {size}. Held long and short, its tilt "
                f"would have a Sharpe ratio of {decimal(sharpe)} before costs."
            )
            by_group = pd.DataFrame(moves.T, found.groups, problem.assets).groupby(level=0).sum()
            yield Plot(draw_contributions(by_group.T), f"The forecast's tilt, by group of {kind}.")
        yield Plot(
            _draw(effects),
            "Each row has the mean and the 90% interval of a coefficient β. Correlated features "
            "share their effect, so each one's interval may include zero.",
        )
        names = {"mean": "β", "lower": "5%", "upper": "95%", "p_positive": "chance of β > 0"}
        table = effects.set_index("group", append=True).drop(columns="sd").rename(columns=names)
        table["largest move per year"] = np.abs(moves).max(axis=0)
        formats = dict.fromkeys(("β", "5%", "95%"), lambda value: decimal(value, 3))
        yield PageTable.of(
            table,
            f"The coefficients of the {kind}, with each one's own t-statistic before shrinkage",
            formats | {"years": decimal, "t": decimal, names["p_positive"]: share},
            folded=True,
        )


def plot_features(posterior: Posterior, *, rows: int = ROWS) -> Figure:
    """Plot the coefficient β of each feature or macro series, with its 90% interval.

    β is the rise in an asset's annual Sharpe ratio for one standard deviation of the feature.

    Parameters
    ----------
    posterior : Posterior
        A fit of a model that uses features, on a problem made from prices.
    rows : int, default 30
        The most features to show. The strongest are chosen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem.from_prices(bl.datasets.prices())
    >>> posterior = bl.fit(problem, "slp", method="exact", seed=0, draws=100)
    >>> figure = bl.report.plot_features(posterior)
    """
    canvas.require(posterior, Posterior)
    tables = [feature_effects(posterior.problem, macro=macro) for macro in _used(posterior)]
    if not sum(map(len, tables)):
        raise InputError(f"This fit of {posterior.model} has no pooled regression to plot.")
    return _draw(pd.concat(tables), rows)


def _used(posterior: Posterior) -> dict[bool, Signal]:
    """The pooled signals that the model uses, by whether they come from macro series."""
    variant = posterior._variant
    return {
        signal is variant.arrays.macro: signal
        for signal in (variant.theta_signal, variant.view_signal)
        if signal and signal.regression
    }


@styled
def _draw(effects: pd.DataFrame, rows: int = ROWS) -> Figure:
    table = effects.iloc[canvas.largest(effects["mean"], rows)]
    figure, [ax] = canvas.labelled_rows(table.index)
    y, clear = np.arange(len(table)), table["lower"] * table["upper"] > 0
    colours = np.where(clear, BLUE, GREY).tolist()
    ax.axvline(0, color=PALE, linewidth=1)
    ax.hlines(y, table["lower"], table["upper"], colours, linewidth=2.5)
    ax.scatter(table["mean"], y, 20, "white", edgecolors=colours, linewidths=1.2, zorder=3)
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:z.6g}".replace("-", "−"))
    rest = canvas.cut_short(len(table), len(effects), "strongest")
    ax.set_xlabel(f"Rise in an asset's annual Sharpe ratio per sd of the feature{rest}")
    return figure
