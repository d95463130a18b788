"""Draw overview.png, the README's picture: python docs/images/overview.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bl_pymc as bl
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, INK, LEVELS, ORANGE, PALE

VIEWS = ["GOOG = 10% ± 2%", "MSFT = 3% ± 1%", "FB = 65% ± 2%"]


@canvas.styled
def overview() -> Figure:
    problem = bl.Problem.from_prices(bl.datasets.prices(), views=VIEWS, prior="equal")
    fits = {
        ("Ω as stated", ORANGE): bl.fit(problem, "blb", method="exact", seed=0),
        ("Ω learnt", BLUE): bl.fit(problem, "blb", seed=0, omega=bl.omega.HalfCauchy()),
    }
    figure, [means, weights] = canvas.labelled_rows(
        problem.assets, row=0.52, columns=2, top=1.1, gap=(0.45, 0)
    )
    y, year = np.arange(len(problem.assets)), problem.periods_per_year
    prior = bl.fit(problem.with_views(None), "blb", method="exact", seed=0)
    for i, ((label, colour), fit) in enumerate({("prior", GREY): prior, **fits}.items()):
        theta = fit.idata["posterior"]["theta"].quantile(LEVELS, ("chain", "draw"))
        canvas.intervals(means, y + 0.24 * (i - 1), theta.values * year, colour, label)
        weights.barh(y + 0.24 * (i - 1), fit.weights(), 0.2, color=colour)
    views = problem.arrays.views
    means.plot(views.q * year, views.P.argmax(axis=1), "D", color=INK, ms=5, label="view")
    for ax in (means, weights):
        ax.axvline(0, color=PALE, linewidth=1)
    means.set_xlabel("Mean excess return per year, with 50% and 90% intervals")
    weights.set_xlabel("Maximum-Sharpe weight")
    canvas.legend(means)
    left = means.get_position().x0
    figure.text(
        left, 0.925, "A view that the market contradicts is discounted", size=13, weight=700
    )
    figure.text(left, 0.865, f"Five US stocks in March 2013, and three views: {', '.join(VIEWS)}")
    return figure


if __name__ == "__main__":
    overview().savefig(Path(__file__).with_suffix(".png"), dpi=170, metadata={"Software": None})
