"""The part of a page that questions the model: its priors, and its fit to the views."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bl_pymc.checks import criticism
from bl_pymc.errors import listing
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, LEVELS, ORANGE, ROWS, styled
from bl_pymc.report.page import Block, PageTable, Plot
from bl_pymc.report.text import decimal, share
from bl_pymc.results.posterior import Posterior

SCALES = {"views": "the views' error √Ω", "prior": "the prior's spread √Σ₀"}
SURPRISING = 0.025  # in either tail


def sensitivity(posterior: Posterior) -> Iterator[Block]:
    if not criticism.is_criticisable(posterior):
        return
    slopes, year = criticism.sensitivity(posterior), posterior.problem.periods_per_year
    sd = np.sqrt(np.diag(posterior._moments.covariance).clip(0))
    rounding = 1e-6 * np.sqrt(np.diag(posterior.problem.arrays.prior_covariance))
    in_sds = slopes.abs().max(axis=1) / np.maximum(sd, rounding)
    yield (
        f"Doubling a prior scale moves θ's mean by about {decimal(in_sds.max())} posterior "
        f"standard deviations at most, for {in_sds.idxmax()}. Beyond 0.5, the choice of prior "
        "matters: try others with compare."
    )
    caption = "Each bar is the effect of doubling one scale, extrapolated from its present slope."
    yield Plot(_draw_slopes(slopes * year), caption)


def predictive_check(posterior: Posterior) -> Iterator[Block]:
    if not criticism.has_replicates(posterior) or (replicates := posterior._replicates).said.empty:
        return
    said, again = replicates.said, replicates.draws(posterior.settings["seed"])
    year, higher = posterior.problem.periods_per_year, replicates.table()["p_value"]
    odd = higher.index[(higher - 0.5).abs() > 0.5 - SURPRISING]
    if odd.empty:
        yield "Every view is one that the fitted model could well have given."
    else:
        by_chance = 2 * SURPRISING * len(said)
        text = "The fitted model would rarely give these views, so their Ω may be too small: "
        chance = f" Of so many views, up to {by_chance:.0f} would be here by chance."
        yield f"{text}{listing(odd)}.{chance * (by_chance >= 1)}"
    shown = canvas.largest(higher - 0.5, ROWS)
    caption = "Each view stands beside the 50% and 90% intervals of the model's replicates of it."
    yield Plot(_draw_replicates(said * year, again * year, shown), caption)
    table = pd.DataFrame({"view": said * year, "chance of a higher one": higher}).iloc[shown]
    formats = {"chance of a higher one": share}
    yield PageTable.of(
        table.rename_axis(None), "Posterior predictive p-values", formats, folded=True
    )


@styled
def _draw_slopes(slopes: pd.DataFrame) -> Figure:
    table = slopes.iloc[canvas.largest(slopes.abs().max(axis=1), ROWS)]
    figure, [ax] = canvas.labelled_rows(table.index)
    y = np.arange(len(table))
    ax.axvline(0, color=GREY, linewidth=1)
    for (column, label), shift, colour in zip(SCALES.items(), (-1, 1), (ORANGE, BLUE), strict=True):
        ax.hlines(y + 0.17 * shift, 0, table[column], colour, linewidth=5, label=f"twice {label}")
    rest = canvas.cut_short(len(table), len(slopes), "most sensitive assets")
    ax.set_xlabel(f"Change in the posterior mean, per year{rest}")
    canvas.legend(ax)
    return figure


@styled
def _draw_replicates(said: pd.Series, again: pd.DataFrame, shown: np.ndarray) -> Figure:
    figure, [ax] = canvas.labelled_rows(said.index[shown])
    y, quantiles = np.arange(len(shown)), np.quantile(again.iloc[:, shown], LEVELS, axis=0)
    heeded = np.abs(quantiles).max(axis=0) < 1e6  # a view without confidence could be anything
    canvas.intervals(ax, y[heeded], quantiles[:, heeded], BLUE, "replicated")
    ax.plot(said.iloc[shown], y, "D", color=ORANGE, ms=4.5, zorder=5, label="given")
    rest = canvas.cut_short(len(shown), len(said), "most surprising")
    ax.set_xlabel(f"The view's excess return, per year{rest}")
    canvas.legend(ax)
    return figure
