"""A slider for each view, over weights that are worked out beforehand."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, collected_notices, listing
from bl_pymc.report import canvas
from bl_pymc.report.fit.proposal import VISIBLE, Proposal, among_chosen, bars
from bl_pymc.report.fit.reasons import moved
from bl_pymc.report.page import Block, PageTable, Slider, Stop, Tiles
from bl_pymc.report.text import counted, percent, share, signed
from bl_pymc.results.portfolio import FEW_SECONDS, Portfolio
from bl_pymc.results.posterior import Posterior
from bl_pymc.results.restated import StatedView
from bl_pymc.results.sweep import sweep

MOST_SLIDERS, FEW = 12, 4  # of more views than the first, only the second have one
ASSETS = 12
WORK = 2.5 * FEW_SECONDS  # for all the sliders
SOLVES = 30  # in one sweep, with its search for the break-even


def section(proposal: Proposal) -> Iterator[Block]:
    posterior, portfolio = proposal.posterior, among_chosen(proposal.portfolio)
    if portfolio.mandate.optimiser.objective == "min-variance":
        return
    try:
        first = StatedView(posterior, 0)
    except InputError:  # no view has a value to move
        return
    order = _boldest_first(first)
    sliders, why = _affordable(proposal, portfolio, order)
    if sliders:
        yield (
            "Below are the weights that the model would propose if one view had another value, "
            "with its confidence, the other views and the limits unchanged."
            + " They keep to the chosen holdings."
            * (portfolio is not proposal.portfolio)
        )
    yield from (sliders[row] for row in sorted(sliders))
    if left := [first.views.names[row] for row in order if row not in sliders]:
        yield (
            f"There is no slider for {counted(len(left), 'view')} of {len(order):,}: "
            f"{listing((f'“{name}”' for name in left), 5)}. {why} "
            "In Python, posterior.sweep gives the figures for any one view."
        )


def _affordable(
    proposal: Proposal, portfolio: Portfolio, order: list[int]
) -> tuple[dict[int, Slider], str]:
    """Sliders by the view's position, and why there are no more."""
    posterior, sliders = proposal.posterior, dict[int, Slider]()
    most = MOST_SLIDERS if len(order) <= MOST_SLIDERS else FEW
    why = f"Of so many views, the page shows only the {FEW} furthest from the prior."
    if (quick := int(WORK / SOLVES / _work(posterior, portfolio, len(order)))) < most:
        most, why = quick, "They would take too long to work out."
        why += " The views that are furthest from the prior come first." * bool(most)
    for row in order[:most]:
        try:
            with collected_notices():  # a value without weights is shown as such
                table = sweep(posterior, portfolio, row)
        except InputError as error:
            why = str(error)
        else:
            sliders[row] = _slider(proposal, table, StatedView(posterior, row))
    return sliders, why


def _work(posterior: Posterior, portfolio: Portfolio, k: int) -> float:
    """Of one value of one of k views. It goes by size, so every machine writes the same page."""
    model, m, work = posterior._model, len(portfolio.arrays.assets), float(portfolio._work())
    if portfolio.mandate.optimiser.objective == "utility":
        work += 600 * m  # for its scenarios
    elif not portfolio._program().limits:
        work /= 8  # bounds alone are quick
    if not model.is_gaussian:
        work += m**2 + (k**3 if model.is_linear_gaussian else 4 * m * k)
    return work


def _boldest_first(any_view: StatedView) -> list[int]:
    """By the gap between each view and the prior, in standard deviations."""
    views, arrays = any_view.views, any_view.arrays
    own = views.omega if views.omega.ndim == 1 else views.omega.diagonal()
    gap = np.abs(views.level - views.P @ arrays.prior_mean)
    z = gap / np.sqrt(views.prior_variance(arrays.prior_covariance) + own)
    return np.argsort(-z, kind="stable").tolist()


def _slider(proposal: Proposal, table: pd.DataFrame, view: StatedView) -> Slider:
    values, even, benchmark = table.index.to_numpy(), table.attrs["break_even"], proposal.benchmark
    start, ranges = int(np.abs(values - view.value).argmin()), table.max() - table.min()
    shown = canvas.largest(ranges + 1e-6 * table.abs().max(), ASSETS)
    drawn = (table - (0 if benchmark is None else benchmark)).iloc[:, shown].fillna(0).to_numpy()
    caption = "The last column is the change from the proposal."
    part = ""
    if len(shown) < table.shape[1]:
        part = f" These are the {len(shown)} assets that move most, of {table.shape[1]:,}."
    stops = []
    for i, (value, weights) in enumerate(table.iterrows()):
        columns = {} if benchmark is None else {"active": weights - benchmark}
        columns |= {"weight": weights, "change": weights - proposal.weights}
        frame = pd.DataFrame(columns).iloc[shown]
        formats = {"weight": share, "active": signed, "change": signed}
        rows = PageTable.of(frame.rename_axis("asset"), caption + part, formats)
        label = f"{percent(value)} a year"
        label += ": no portfolio meets the objective" * bool(weights.isna().any())
        name = "weight" if benchmark is None else "active weight"
        stops.append(Stop(label, _tiles(proposal, table, i), bars(rows, name, drawn[i], drawn)))

    def place(value: float) -> float:
        return round(float(100 * (value - values[0]) / np.ptp(values)), 2)

    marks = {"stated": (f"stated {percent(view.value)}", place(view.value))}
    said = (
        "It states" if view.views.side is None or not view.views.side[view.row] else "Its bound is"
    )
    text = f"{said} {percent(view.value)} a year, and the prior expects "
    text += f"{percent(view.prior_value)}. "
    span = f"between {percent(values[0])} and {percent(values[-1])}"
    bet = "bet that this view causes" if benchmark is None else "active bet on this view"
    if ranges.max() < VISIBLE:
        text += f"No value {span} would change the weights."
    elif np.isnan(even):
        text += f"The {bet} does not change sign {span}, so there is no break-even."
    else:
        marks["even"] = f"break-even {percent(even)}", place(even)
        text += f"The {bet} changes sign at the break-even value of {percent(even)}."
    few = np.linspace(0, len(values) - 1, 5).round().astype(int)
    still = PageTable(
        f"Each column has the weights at one value of the view, per year.{part}",
        ["If the view said", *(percent(values[i]) + " (stated)" * int(i == start) for i in few)],
        [
            *([a, *map(share, w.iloc[few])] for a, w in table.iloc[:, shown].items()),
            *(
                [name, *(stops[i].tiles.items[j][1] for i in few)]
                for j, (name, _) in enumerate(stops[0].tiles.items[:-1])
            ),
        ],
    )
    return Slider(view.name, text, stops, start, marks, still)


def _tiles(proposal: Proposal, table: pd.DataFrame, row: int) -> Tiles:
    weights, items = table.iloc[row].to_numpy(), []
    if proposal.benchmark is not None:
        active, year = weights - proposal.benchmark, proposal.portfolio.arrays.periods_per_year
        variance = active @ proposal.portfolio._covariance @ active * year
        items.append(("Tracking error per year", percent(np.sqrt(np.abs(variance)))))
    items += [
        ("Expected total return per year", percent(table.attrs["expected_return"][row])),
        ("Volatility per year", percent(table.attrs["volatility"][row])),
        ("Capital moved from the proposal", share(moved(weights - proposal.weights))),
    ]
    return Tiles(items)
