"""The demo's picture: the same views, with Ω as stated and with Ω learnt."""

import numpy as np
from matplotlib.figure import Figure

from bl_pymc.inference.draws import pooled
from bl_pymc.report import canvas
from bl_pymc.report.canvas import BLUE, GREY, INK, LEVELS, ORANGE, PALE
from bl_pymc.report.fit import view_tables
from bl_pymc.results.posterior import Posterior

SHIFT = 0.24  # between the three fits, in rows


@canvas.styled
def overview(prior: Posterior, stated: Posterior, learnt: Posterior, subtitle: str) -> Figure:
    """Means, view errors and weights by asset. Each view must be on one asset."""
    problem, views = learnt.problem, view_tables.views_of(learnt)
    figure, [means, errors, weights] = canvas.labelled_rows(
        problem.assets, row=0.52, columns=3, top=1.1, gap=(0.35, 0)
    )
    y, year, viewed = np.arange(len(problem.assets)), problem.periods_per_year, views.P.argmax(1)
    for shift, fit, colour, label in (
        (-SHIFT, prior, GREY, "no views"),
        (0, stated, ORANGE, "Ω as stated"),
        (SHIFT, learnt, BLUE, "Ω learnt"),
    ):
        theta = np.quantile(pooled(fit._draws, "theta"), LEVELS, axis=0)
        canvas.intervals(means, y + shift, theta * year, colour, label)
        weights.barh(y + shift, fit.weights(), 0.2, color=colour)
    assert views.q is not None
    means.plot(views.q * year, viewed - SHIFT, "v", color=INK, ms=6, zorder=4, label="view")

    sd = view_tables.omega_quantiles(learnt).to_numpy().T
    errors.plot(view_tables.omega_quantiles(stated)[0.5], viewed, "o", color=ORANGE, ms=5)
    canvas.intervals(errors, viewed + SHIFT, sd, BLUE)
    canvas.log_percent_axis(errors, sd, 5)

    for ax in (means, weights):
        ax.axvline(0, color=PALE, linewidth=1)
        canvas.percent_ticks(ax.xaxis, 5)
    means.set_xlabel("Mean excess return per year")
    errors.set_xlabel("The view's error, √Ω")
    weights.set_xlabel("Maximum-Sharpe weight")
    canvas.legend(means)
    left = means.get_position().x0
    title = "The model learns which view to doubt, and keeps the others"
    figure.text(left, 0.925, title, size=13, weight=700)
    figure.text(left, 0.865, f"{subtitle} Medians, 50% and 90% intervals.")
    return figure
