"""The years ahead: a fan chart of the compound total return, and the chance of the goal."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bl_pymc.errors import InputError
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, INK, ORANGE, PALE, styled
from bl_pymc.report.fit.proposal import Proposal
from bl_pymc.report.page import Block, PageTable, Plot
from bl_pymc.report.text import chance, counted, percent, share
from bl_pymc.zoo.usual import has_log

PHONE = 4.0  # inches
MILESTONES = (1, 3, 5, 10, 20, 30, 50)


@dataclass(frozen=True, eq=False)
class Horizon:
    """The outlook of the proposal, and of the `other` portfolio with which it is compared."""

    years: int
    goal: float | None
    proposed: pd.DataFrame | None = None
    other: tuple[str, pd.DataFrame] | None = None
    obstacle: str = ""
    is_from_log: bool = False

    @property
    def aim(self) -> str:
        assert self.goal is not None
        return f"{100 * self.goal:.4g}% a year over {counted(self.years, 'year')}".replace("-", "−")

    def under(self, proposal: Proposal) -> "Horizon":
        def outlook(weights: object) -> pd.DataFrame:
            labelled = pd.Series(weights, proposal.weights.index)
            return proposal.posterior.outlook(labelled, years=self.years, goal=self.goal)

        start, posterior = proposal.reference, proposal.posterior
        if proposal.benchmark is not None:
            start = "the benchmark", proposal.benchmark
        try:
            other = start and (start[0], outlook(start[1]))
            logged = has_log(posterior.problem) and posterior._variant.views_move_theta
            fan = outlook(proposal.weights)
            return replace(self, proposed=fan, other=other, is_from_log=logged)
        except InputError as error:
            return replace(self, obstacle=str(error))


def years_ahead(horizon: Horizon) -> Iterator[Block]:
    if (fan := horizon.proposed) is None:
        yield f"There is no outlook over the years. {horizon.obstacle}"
        return
    last = fan.iloc[-1]
    text = (
        f"Over {counted(horizon.years, 'year')}, the median outcome is a compound total return of "
        f"{percent(last['q50'], 1)} a year."
    )
    if horizon.goal is not None:
        text += f" The chance of at least {horizon.aim} is {chance(last['p_goal'])}"
        if horizon.other:
            name, theirs = horizon.other
            text += f", against {chance(theirs['p_goal'].iloc[-1])} for {name}"
        text += "."
    if horizon.is_from_log:
        text += (
            " This assumes that today's expected returns last. A log's views expire within their "
            "horizons, so their effect over the years is likely to be overstated."
        )
    yield text
    yield Plot(
        _draw(horizon, canvas.WIDTH),
        "The bands hold half, and nine in ten, of the outcomes if the portfolio is rebalanced to "
        "these weights. They allow for market swings, which average out over the years, and for "
        "error in the expected returns, which does not.",
        _draw(horizon, PHONE),
    )
    names = {"q05": "1 in 20 is worse than", "q50": "median", "q95": "1 in 20 is better than"}
    if horizon.goal is not None:
        names["p_goal"] = "chance of the goal"
    table = fan.loc[fan.index.isin([*MILESTONES, horizon.years]), list(names)]
    table = table.rename(index=lambda year: counted(year, "year"), columns=names)
    caption = (
        "Returns are total, compound and per year, before fees and taxes. Volatility makes a "
        "compound return lower, over the years, than the expected return of a single year."
    )
    yield PageTable.of(table.rename_axis("over"), caption, share)


@styled
def _draw(horizon: Horizon, width: float) -> Figure:
    fan, is_narrow = horizon.proposed, width == PHONE
    assert fan is not None
    figure, [ax] = canvas.panels(2.5, width=width, left=0.72, top=0.7 if is_narrow else canvas.TOP)
    # One year alone is drawn as a band, not as a line with no width.
    x = fan.index.to_numpy() if len(fan) > 1 else np.array([0.6, 1.4])

    def curve(column: pd.Series) -> np.ndarray:
        return np.resize(column, len(x))

    for low, high, alpha, label in (("q05", "q95", 0.16, "90%"), ("q25", "q75", 0.32, "50%")):
        ends = curve(fan[low]), curve(fan[high])
        ax.fill_between(x, *ends, color=BLUE, alpha=alpha, lw=0, label=f"{label} of outcomes")
    ax.plot(x, curve(fan["q50"]), color=BLUE, linewidth=2, label="median")
    if horizon.other:
        name, theirs = horizon.other
        ax.plot(x, curve(theirs["q50"]), ":", color=INK, label=f"median of {name}")
    if horizon.goal is not None:
        ax.axhline(horizon.goal, color=ORANGE, linestyle="--", label=f"goal {share(horizon.goal)}")
    ax.axhline(0, color=PALE, linewidth=1, zorder=0)
    ax.set(xlim=(x[0], x[-1]), xlabel="Years ahead", ylabel="Compound total return per year")
    ax.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    ax.grid(axis="y")
    canvas.percent_ticks(ax.yaxis)
    canvas.legend(ax, 2 if is_narrow else 5)
    if is_narrow:
        ax.get_legend().set_bbox_to_anchor((-0.19, 1))  # type: ignore[union-attr]
    return figure
