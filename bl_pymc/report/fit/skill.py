"""The report's section on a log's sources: whom to believe, and what each adds to the weights."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bl_pymc.errors import InputError, listing
from bl_pymc.inference.draws import pooled
from bl_pymc.report import canvas, scorecard
from bl_pymc.report.canvas import BLUE, GREY, LEVELS, ORANGE, PALE, PALETTE, ROWS, styled
from bl_pymc.report.fit.view_plots import draw_contributions
from bl_pymc.report.page import Block, PageTable, Plot
from bl_pymc.report.text import counted, decimal, percent, share, shortened, whole
from bl_pymc.results.portfolio import Portfolio
from bl_pymc.results.posterior import Posterior
from bl_pymc.results.scorecard import card_of, portfolio_shares, view_pulls
from bl_pymc.zoo.logs.tables import COLUMNS, POWER
from bl_pymc.zoo.usual import has_log


def section(posterior: Posterior, portfolio: Portfolio | None) -> Iterator[Block]:
    table = posterior.sources()
    yield " ".join(_findings(table))
    yield Plot(
        plot_sources(posterior),
        "Median, 50% and 90% intervals. A skill of 1 is a view as Black-Litterman assumes it, 0 is "
        "noise, and less is a contrary signal. Grey cannot be told from zero.",
    )
    names = {
        "skill_lower": "5%",
        "skill_upper": "95%",
        "p_skilled": "chance of skill > 0",
        "sd": "error's sd",
        "herding": "share of error with the herd",
        "years_needed": "years needed",
    }
    shown = table[["views", "live", "skill", *list(names)[:3], "bias", *list(names)[3:]]]
    formats = dict.fromkeys(("skill", "5%", "95%"), decimal) | {"views": whole, "live": whole}
    shares = dict.fromkeys((names["p_skilled"], names["herding"]), share)
    yield PageTable.of(
        shown.rename(columns=names),
        "Every source, most skilled first. Bias and sd are per year.",
        formats | shares | {"years needed": lambda years: decimal(years, 1)},
        folded=len(table) > ROWS,
    )
    if (years := table["years_needed"].dropna()).size:
        busiest = table.loc[years.index, "views"].idxmax()
        yield (
            "How much record does it take? Were a source's skill 1, returns would show it with a "
            f"chance of {POWER:.0%} after the 'years needed', at its own error and pace. "
            f"For {shortened(busiest)}, which has given the most, that is {years[busiest]:,.1f}. "
            "Twice the portfolios take half as long."
        )
    if table["live"].any():
        yield from _effects(posterior, portfolio)


def scorecard_section(posterior: Posterior, portfolio: Portfolio | None) -> Iterator[Block]:
    if not has_log(posterior.problem):
        return
    try:
        card = card_of(posterior.problem)
    except InputError as error:
        yield str(error)
        return
    shares = None
    if portfolio is not None:
        weights = np.asarray(portfolio.weights)
        shares = portfolio_shares(posterior._model, posterior.contributions(), weights)
    yield from scorecard.section(card, card.table(shares), "today's portfolio")


def _findings(table: pd.DataFrame) -> Iterator[str]:
    yield (
        f"The log has {counted(table['views'].sum(), 'view')} by {counted(len(table), 'source')}, "
        f"and {table['live'].sum():,} are live."
    )
    skilled, contrary = table["skill_lower"] > 0, table["skill_upper"] < 0
    if not (skilled | contrary).any():
        yield "No source's skill can be told from zero, so the views count for very little."
        return
    kinds = {
        "Skilled": skilled,
        "Contrary": contrary,
        "Skill that cannot be told from zero": ~(skilled | contrary),
    }
    for kind, among in kinds.items():
        if among.any():
            yield f"{kind}: {listing(map(shortened, table.index[among]), 12)}."


def _effects(posterior: Posterior, portfolio: Portfolio | None) -> Iterator[Block]:
    pulls = view_pulls(posterior._model, posterior.contributions())
    annual = pulls * posterior.problem.periods_per_year
    if annual.shape[1] > len(PALETTE):
        named = annual.iloc[:, canvas.largest((annual**2).sum(), len(PALETTE) - 1)]
        annual = named.assign(**{"all others": annual.sum(axis=1) - named.sum(axis=1)})
    yield Plot(draw_contributions(annual), "What each source's live views add to the mean.")
    if portfolio is None:
        return
    strongest = pulls.iloc[:, canvas.largest((pulls**2).sum(), ROWS)]
    with_all = portfolio.without(np.zeros(len(pulls)))
    effects = strongest.apply(lambda pull: with_all - portfolio.without(pull.to_numpy()))
    effects = effects.dropna(axis=1)
    rows = [
        [str(source), share(effect.abs().sum() / 2), _most(effect, 1), _most(effect, -1)]
        for source, effect in sorted(effects.items(), key=lambda item: -item[1].abs().sum())
    ]
    rest = canvas.cut_short(strongest.shape[1], pulls.shape[1], "that pull hardest")
    caption = f"What each source adds to today's weights, against those without its pull{rest}"
    yield PageTable(caption, ["source", "weight moved", "adds most to", "takes most from"], rows)


def _most(effect: pd.Series, side: int) -> str:
    top = (side * effect).nlargest(3)
    return ", ".join(f"{a} {percent(side * w, 1)}" for a, w in top[top >= 5e-4].items()) or "–"


@styled
def plot_sources(posterior: Posterior, *, rows: int = ROWS) -> Figure:
    """Plot the skill, bias and error that a fit has learnt for each source, most skilled first.

    Parameters
    ----------
    posterior : Posterior
        A fit that learnt from a log of dated views.
    rows : int
        How many sources to show, of those with the most views.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import pandas as pd
    >>> import bl_pymc as bl
    >>> views = {"date": ["2012-06-01", "2013-02-15"], "view": ["IBM = 9%", "IBM = 4%"]}
    >>> log = pd.DataFrame(views).assign(source="desk")
    >>> problem = bl.Problem.from_prices(bl.datasets.prices(), views=log)
    >>> figure = bl.report.plot_sources(bl.fit(problem, method="exact", draws=100, seed=1))
    """
    canvas.require(posterior, Posterior)
    everyone = posterior.sources()
    if everyone["skill"].isna().all():
        raise InputError("The log is too short to learn from, so there is no skill to plot.")
    table = everyone.iloc[canvas.largest(everyone["views"], rows)]
    draws, y = posterior._draws.sel(source=table.index.to_numpy()), np.arange(len(table))
    colours = np.select([table["skill_lower"] > 0, table["skill_upper"] < 0], [BLUE, ORANGE], GREY)
    figure, grid = canvas.labelled_rows(table.index, columns=3)
    titles = {"skill": "Skill", "bias": "Bias, per year", "sd": "Error's sd, per year"}
    for ax, (column, title) in zip(grid, titles.items(), strict=True):
        known = table[column].notna().to_numpy()  # scores and ratings have no bias or sd
        quantiles = np.quantile(pooled(draws, COLUMNS[column]), LEVELS, axis=0)
        ax.axvline(0, color=PALE, linewidth=1)
        canvas.intervals(ax, y[known], quantiles[:, known], colours[known].tolist())
        canvas.percent_ticks(ax.xaxis, 5)
        ax.set_title(title)
    grid[0].xaxis.set_major_formatter(lambda value, _: f"{value:z.6g}".replace("-", "−"))
    grid[-1].set_xlabel(
        canvas.cut_short(len(table), len(everyone), "with the most views").strip(" ·")
    )
    return figure
