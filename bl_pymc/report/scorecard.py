"""The section on how a log's sources have done, in the reports of a fit and of a backtest."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bl_pymc.errors import listing
from bl_pymc.estimation.scorecard.card import SIGNIFICANT, Scorecard
from bl_pymc.estimation.scorecard.decay import LONGEST_HALF_LIFE
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, ORANGE, ROWS, styled
from bl_pymc.report.page import Block, PageTable, Plot
from bl_pymc.report.text import MISSING, counted, decimal, share, shortened, whole

MOST_PANELS, BY_CHANCE = 9, 0.05


def section(card: Scorecard, table: pd.DataFrame, portfolio: str) -> Iterator[Block]:
    """`table` is the card's, with the sources' shares of what `portfolio` names."""
    yield " ".join(_findings(table))
    formats = {
        "views": whole,
        "rank correlation": lambda x: decimal(x, 3),
        "standard error": lambda x: decimal(x, 3),
        "t": lambda x: decimal(x, 1),
        "slope": decimal,
        "hit rate": share,
        "half-life": lambda periods: _duration(periods / card.periods_per_year),
        "share of portfolio": share,
    }
    names = {"half_life": "half-life", "portfolio_share": "share of portfolio"}
    shown = table.rename(columns=lambda name: names.get(name, name.replace("_", " ")))
    yield (
        "Each view is judged on the returns that followed it. The rank correlation compares the "
        "order of a source's views with the order of those returns, and its t allows for "
        "overlapping horizons and correlated assets. It cannot tell skill from a lasting tilt "
        "that happened to favour the period's winners. A slope of 1 means that returns differed by "
        "as much as the views said; for scores and ratings it is the return per year for one "
        "standard deviation. The hit rate is 50% by chance. The share is of the expected excess "
        f"return of {portfolio}."
    )
    caption = "Every source out of sample, highest t first"
    yield PageTable.of(shown[list(formats)], caption, formats, folded=len(table) > ROWS)
    curves = dict(zip(card.sources, card.by_lag, strict=True))
    known = table[[np.isfinite(curves[source][0]).sum() > 1 for source in table.index]]
    if len(known):
        order = np.lexsort((-known["views"], ~(known["t"].abs() >= SIGNIFICANT)))
        drawn = known.iloc[np.sort(order[:MOST_PANELS])]
        rest = f" Shown: {len(drawn)} of {len(table)} sources." * (len(drawn) < len(table))
        yield Plot(
            _plot_decay(card, drawn),
            "How skill fades: the rank correlation of a view with the returns at each later age, "
            "scaled to one month's return, with two standard errors on either side. Grey sources "
            f"cannot be told from chance.{rest}",
        )


def _findings(table: pd.DataFrame) -> Iterator[str]:
    t = table["t"].dropna()
    if t.empty:
        yield "Too few views have had an outcome to judge any source."
        return
    kinds = {"Better than chance": t >= SIGNIFICANT, "Worse than chance": t <= -SIGNIFICANT}
    for kind, among in kinds.items():
        if among.any():
            yield f"{kind}: {listing(map(shortened, t.index[among]), 12)}."
    if not (t.abs() >= SIGNIFICANT).any():
        yield "No source's record can be told from chance."
    if len(t) > 10:
        yield (
            f"If none of the {len(t)} sources had skill, about {BY_CHANCE * len(t):.0f} would "
            f"still have a t beyond ±{SIGNIFICANT} by luck."
        )
    if unjudged := len(table) - len(t):
        yield f"Too few outcomes to judge: {counted(unjudged, 'source')}."


def _duration(years: float) -> str:
    if not np.isfinite(years):
        return MISSING if np.isnan(years) else f"over {LONGEST_HALF_LIFE} years"
    return f"{12 * years:.1f} months" if years >= 1 / 12 else f"{52 * years:.1f} weeks"


@styled
def _plot_decay(card: Scorecard, table: pd.DataFrame) -> Figure:
    columns, edges = min(len(table), 3), card.lags * 12 / card.periods_per_year
    rows, ages = -(-len(table) // columns), (edges[1:] + edges[:-1]) / 2
    figure, grid = canvas.panels(1.3, rows=rows, columns=columns, gap=(0.65, 0.65))
    for ax in grid[len(table) :]:
        ax.remove()
    for ax, (source, t) in zip(grid, table["t"].items(), strict=False):
        value, error = card.by_lag[card.sources.index(str(source))]
        colour = BLUE if t >= SIGNIFICANT else ORANGE if t <= -SIGNIFICANT else GREY
        ax.axhline(0, color=GREY, linewidth=1)
        ax.fill_between(ages, value - 2 * error, value + 2 * error, color=colour, alpha=0.2, lw=0)
        ax.plot(ages, value, "o-", color=colour, lw=1.4, markersize=3)
        ax.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
        ax.set(xlim=(0, edges[-1]), xticks=[0, 1, 3, 6, 12, 24], title=shortened(source, 26))
        ax.locator_params(axis="y", nbins=4)
        ax.grid(axis="y")
    for ax in grid[len(table) - columns : len(table)]:
        ax.set_xlabel("Months since the view")
    return figure
