"""The report's sections on the decision: weights, limits, trades and the frontier."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bl_pymc.errors import (
    ImpossibleLimitsError,
    NoPositiveReturnError,
    collected_notices,
    listing,
)
from bl_pymc.optimiser.stated import Measured
from bl_pymc.report.fit import plots, portfolio_plots
from bl_pymc.report.page import Block, PageTable, Plot, Tiles
from bl_pymc.report.text import MISSING, counted, decimal, percent, share, whole
from bl_pymc.results.portfolio import Portfolio
from bl_pymc.results.posterior import Posterior

NO_WEIGHTS = (NoPositiveReturnError, ImpossibleLimitsError)


def weights(posterior: Posterior, portfolio: Portfolio, cost_bps: float) -> Iterator[Block]:
    chosen, mandate = portfolio.weights, portfolio.mandate
    optimiser, current = mandate.optimiser, mandate.current
    year, w = posterior.problem.periods_per_year, chosen.to_numpy()
    mean, sd = w @ portfolio.moments.mean * year, np.sqrt(w @ posterior._predictive @ w * year)
    tiles = [
        ("Excess return per year", percent(mean)),
        ("Volatility per year", percent(sd)),
        ("Sharpe ratio, annualised", decimal(mean / sd if sd else np.nan)),
        ("Assets held", f"{(chosen != 0).sum()} of {len(chosen)}"),
    ]
    if not np.isclose(chosen.sum(), 1):
        tiles.append(("Net invested", share(chosen.sum())))
    yield Tiles(tiles)
    if current is not None:
        chance = posterior.probability_better(Measured(current), chosen, cost_bps=cost_bps)
        costs = f", after costs of {cost_bps:g} bps spread over a year," if cost_bps else ""
        yield (
            f"Getting here trades {share(np.abs(chosen - current).sum())} of the capital. "
            f"The chance of a higher mean return than now{costs} is {share(chance)}."
        )

    with collected_notices() as remarks:
        try:
            table = pd.concat([chosen, portfolio.spread(0.9, None)], axis=1)
        except NO_WEIGHTS as error:
            table = chosen.to_frame()
            remarks.append(str(error))
    caption = (
        f"Objective: {optimiser.objective}. The figures above are the model's "
        "forecasts. A long line is a weight that hangs on what the model is unsure of."
    )
    figure = portfolio_plots.draw_weights(table, posterior.problem.arrays.market_weights)
    yield Plot(figure, " ".join([caption, *remarks]))
    names = {"lower": "5%", "upper": "95%", "p_held": "chance of being held"}
    others = {"held now": current, "benchmark": optimiser.limits.benchmark}
    table = table.assign(**{name: w for name, w in others.items() if w is not None})
    table = table.sort_values("weight", ascending=False).rename(columns=names)
    show = share if len(table) <= 50 else percent
    yield PageTable.of(table, "Every weight, with its spread across draws", show, folded=True)


def limits(portfolio: Portfolio) -> Iterator[Block]:
    if (table := portfolio.limits_used()).empty:
        return
    binding = table.index[table["binds"]]
    yield f"These limits bind: {listing(binding, 12)}." if len(binding) else "No limit binds."
    rows = []
    for name, (limit, value, binds) in table.iterrows():
        is_exposure = str(name).startswith("exposure")
        show = whole if name == "max_assets" else decimal if is_exposure else percent
        rows.append([str(name), show(limit), show(value), "binds" if binds else MISSING])
    caption = "Returns and risks are per year. A bound on weights shows the asset nearest to it."
    yield PageTable(caption, ["keyword", "limit", "portfolio", ""], rows)
    if portfolio.mandate.optimiser.limits.cardinality:
        gap = portfolio.solution.gap
        yield (
            f"The holdings are the best that the search found. No choice can improve the objective "
            f"by more than {percent(gap)}, and that bound may be loose."
            if gap > 1e-6
            else "The choice of holdings is proved the best."
        )


def trades(table: pd.DataFrame, cost_bps: float) -> Iterator[Block]:
    yield from table.attrs["summary"].splitlines()
    if len(alone := table.index[table["target"].isna()]):
        yield f"Left alone, as they are not among the assets: {listing(alone, 30)}."
    orders = table[table["trade"] != 0]
    if len(orders):
        orders = orders.sort_values("value", key=lambda value: -value.abs())
        money = dict.fromkeys(("price", "value"), decimal)
        yield PageTable.of(
            orders.rename(columns=lambda name: name.replace("_", " ")),
            f"{counted(len(orders), 'order')}, the largest first, at {cost_bps:g} bps of cost. "
            "A negative trade is a sale.",
            money | dict.fromkeys(("held", "trade"), _shares),
        )


def _shares(count: float) -> str:
    return decimal(count, 8).rstrip("0").rstrip(".")


def frontier(portfolio: Portfolio) -> Iterator[Block]:
    among = " among the chosen holdings" * bool(portfolio.mandate.optimiser.limits.cardinality)
    yield Plot(
        portfolio_plots.draw_frontier(portfolio),
        f"The best mean at each volatility{among}, under every limit but the targets on those two. "
        "The band is the doubt about each portfolio's mean, and not the range of its returns.",
    )


def risk(posterior: Posterior, chosen: pd.Series) -> Iterator[Block]:
    unit = posterior.problem.unit
    caption = f"Draws of the next {unit}'s return, with both volatility and doubt about θ."
    yield Plot(plots.plot_risk(posterior, chosen), caption)
    risks = {f"{p:.0%}": posterior.portfolio_risk(chosen, level=p) for p in (0.95, 0.99)}
    table = pd.DataFrame(risks).T.rename_axis("level")
    yield PageTable.of(table, f"Per {unit}. VaR and CVaR are losses.")
    if chosen.any():
        yield Plot(
            portfolio_plots.plot_risk_shares(posterior, chosen),
            "Each holding's share of risk. One that passes its mark adds more risk than capital.",
        )
