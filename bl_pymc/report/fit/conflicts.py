"""Views in conflict: who contradicts whom, and the posterior's mode for each side."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bl_pymc.errors import InputError
from bl_pymc.inference.draws import pooled
from bl_pymc.labels import Array
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, INK, LEVELS, PALE, styled
from bl_pymc.report.page import Block, PageTable, Plot
from bl_pymc.report.text import percent, share, shortened
from bl_pymc.results.conflicts import COMPROMISE, MOST_CONFLICTS, Dispute
from bl_pymc.results.posterior import Posterior

BINS = 120
APART = 0.6  # the share of a variance that must lie between the sides, for each to be drawn alone


def section(posterior: Posterior) -> Iterator[Block]:
    if not (disputes := posterior._disputes):
        return
    for each in disputes[: 3 * MOST_CONFLICTS]:
        yield each.heading
        if rows := [[side, share(p)] for side, p in zip(each.sides, each.shares, strict=True)]:
            yield PageTable("", ["side", "probability"], rows[: each.likely], 1)
    if not disputes[0].sides:
        yield COMPROMISE
    yield Plot(
        plot_conflicts(posterior),
        "The posterior of the portfolio that is most in dispute. Where it has several modes, the "
        "mean lies between them and is itself unlikely. Weights rest on that mean, and on a "
        "variance that includes the distance between the modes.",
    )


@styled
def plot_conflicts(posterior: Posterior) -> Figure:
    """Plot the posterior of the disputed portfolio in each conflict of views, per year.

    Each side of a conflict has a colour, and the legend gives its probability.

    Parameters
    ----------
    posterior : Posterior
        A fit in which views contradict each other or the prior.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04]], assets=["A"], prior_mean=[0.05],
    ...                      views=["A = 15% ± 0.5%", "A = -2% ± 0.5%"])
    >>> posterior = bl.fit(problem, "blb", omega=bl.omega.HalfCauchy(), method="exact", seed=0)
    >>> figure = bl.report.plot_conflicts(posterior)
    """
    canvas.require(posterior, Posterior)
    if not (disputes := posterior._disputes[:MOST_CONFLICTS]):
        raise InputError("There is no conflict to plot: no view contradicts another, or the prior.")
    figure, axes = canvas.panels(1.6, rows=len(disputes), left=0.3, right=3.3, top=0.1)
    theta = pooled(posterior._draws, "theta")
    for ax, dispute in zip(axes, disputes, strict=True):
        _draw_dispute(ax, dispute, theta, posterior)
    return figure


def _draw_dispute(ax: Axes, dispute: Dispute, theta: Array, posterior: Posterior) -> None:
    conflict, arrays = dispute.conflict, posterior.problem.arrays
    worst = conflict.surprise.argmax()
    row = conflict.H[worst] * arrays.periods_per_year
    outcomes, prior = theta @ row, row @ arrays.prior_mean
    # Views of this very portfolio, or of a multiple of it, can be marked on its axis.
    multiples = conflict.H @ row / (row @ row)
    alike = np.flatnonzero(np.isclose(conflict.H, np.outer(multiples, row)).all(axis=1))
    said = conflict.value[alike] / multiples[alike]
    ends = np.r_[np.quantile(outcomes, [0.002, 0.998]), said, prior]
    edges = np.linspace(ends.min() - 0.08 * np.ptp(ends), ends.max() + 0.08 * np.ptp(ends), BINS)

    below = np.zeros(BINS - 1)
    for side in range(dispute.likely + 1):
        is_rest = side == dispute.likely
        among = dispute.of_draw >= side if is_rest else dispute.of_draw == side
        above = below + np.histogram(outcomes[among], edges)[0]
        label = "" if is_rest else f"{share(dispute.shares[side])}: {_believers(dispute, side)}"
        colour = PALE if is_rest and side else canvas.colour(side)
        ax.stairs(above, edges, baseline=below, fill=True, color=colour, alpha=0.75, label=label)
        below = above
    ax.axvline(prior, color=GREY, linestyle=":", label=f"prior mean {percent(prior)}")
    ax.axvline(
        mean := row @ posterior._moments.mean,
        color=INK,
        linestyle="--",
        linewidth=1,
        label=f"posterior mean {percent(mean)}",
    )
    ax.plot(said, np.full(len(said), 1.08 * below.max()), "v", color=INK, label="what views state")
    ax.set(
        yticks=[],
        xlabel=f"The portfolio of “{shortened(dispute.views[worst])}”, mean excess return per year",
    )
    canvas.percent_ticks(ax.xaxis, 10)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _believers(dispute: Dispute, side: int) -> str:
    believed = [v for v, holds in zip(dispute.views, dispute.believed[side], strict=True) if holds]
    return shortened("; ".join(believed)) or "no view holds"


def is_split(posterior: Posterior, outcomes: Array) -> np.ndarray:
    """Which columns of (draws, n) have a mode for each side, so that no interval describes them."""
    split = np.zeros(outcomes.shape[1], bool)
    for dispute in posterior._disputes:
        parts = [outcomes[dispute.of_draw == side] for side in range(len(dispute.sides))]
        within = sum(len(part) * part.var(axis=0) for part in parts) / len(outcomes)
        split |= (dispute.likely > 1) & (within < (1 - APART) * outcomes.var(axis=0))
    return split


def draw_density(
    ax: Axes, y: float, draws: Array, colour: Any, reach: float, label: str = ""
) -> None:
    """In place of an interval on the row at y, and out to `reach` on either side of it."""
    counts, edges = np.histogram(draws, BINS // 2, tuple(np.quantile(draws, [0.002, 0.998])))
    half, x = reach * counts / counts.max(), (edges[1:] + edges[:-1]) / 2
    ax.fill_between(x, y - half, y + half, color=colour, linewidth=0.4, label=label)


def draw_posterior(ax: Axes, y: np.ndarray, outcomes: Array, posterior: Posterior) -> None:
    """Intervals of (draws, rows), or the density of a row that a conflict splits."""
    split = is_split(posterior, outcomes)
    for i, row in enumerate(np.flatnonzero(split)):
        draw_density(ax, y[row], outcomes[:, row], BLUE, 0.2, "" if i else "posterior density")
    if not split.all():
        quantiles = np.quantile(outcomes[:, ~split], LEVELS, axis=0)
        canvas.intervals(ax, y[~split], quantiles, BLUE, "posterior")
