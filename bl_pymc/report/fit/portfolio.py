"""The report's sections on the decision: weights, trades, the frontier and risk."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bl_pymc.errors import (
    ImpossibleLimitsError,
    NoPositiveReturnError,
    collected_notices,
    listing,
)
from bl_pymc.report import canvas
from bl_pymc.report.fit import plots, portfolio_plots
from bl_pymc.report.fit.proposal import CASH, VISIBLE, Proposal, bars, cash
from bl_pymc.report.page import Block, Format, PageTable, Plot
from bl_pymc.report.text import counted, decimal, percent, share, signed
from bl_pymc.results.portfolio import DRAWS, Portfolio
from bl_pymc.results.posterior import Posterior

NO_WEIGHTS = (NoPositiveReturnError, ImpossibleLimitsError)
SLOW_DRAWS = 120  # where each optimisation is slow: enough to draw the 5% and 95% points


def weights(proposal: Proposal) -> Iterator[Block]:
    chosen, benchmark, current = proposal.weights, proposal.benchmark, proposal.current
    known = {"proposed": chosen, "benchmark": benchmark, "held now": current}
    table = pd.DataFrame({name: w for name, w in known.items() if w is not None}, chosen.index)
    yield from _allocation(proposal, table)
    if table.shape[1] > 1:
        names = {
            "mean": "expected total return",
            "volatility": "volatility",
            "sharpe": "Sharpe ratio",
        }
        figures = table.apply(proposal.figures).T[list(names)].rename(columns=names)
        caption = "Each portfolio per year, on the same forecasts and before trading costs."
        yield PageTable.of(figures.rename_axis("portfolio"), caption, {"Sharpe ratio": decimal})


def _allocation(proposal: Proposal, portfolios: pd.DataFrame) -> Iterator[Block]:
    table, year = portfolios.copy(), proposal.posterior.problem.periods_per_year
    if (active := proposal.active) is not None:
        table.insert(0, "active", active["active"])
    if proposal.current is not None:
        table["change"] = table["proposed"] - table["held now"]
    drawn, count = table.columns[0], len(table)
    table = table.sort_values(drawn, ascending=False, kind="stable")
    if count > canvas.ROWS:
        sizes = table.drop(columns=["benchmark"], errors="ignore").abs()
        sizes = sizes[drawn] + 1e-3 * sizes.max(axis=1)
        table = table.iloc[canvas.largest(sizes, min(20, max(1, (sizes > 1e-3 * VISIBLE).sum())))]
    means = proposal.portfolio.moments.mean * year + proposal.risk_free
    returns = pd.Series(means, portfolios.index)[table.index].tolist()
    extra = {}
    if rest := count - len(table):
        extra[f"{rest:,} other assets"] = portfolios.drop(table.index).sum(), np.nan
    if (spare := portfolios.apply(cash)).any():
        extra[CASH] = spare, proposal.risk_free
    for name, (row, mean) in extra.items():
        row["active"] = row["proposed"] - row.get("benchmark", 0)
        row["change"] = row["proposed"] - row.get("held now", 0)
        table, returns = pd.concat([table, row[table.columns].to_frame(name).T]), [*returns, mean]
    table["expected total return"] = returns
    caption = "Weights are shares of the capital, and expected returns are per year."
    if active is not None:
        caption += " An active weight is the proposed weight less the benchmark's."
    if rest:
        caption += " The appendix lists every asset."
    formats = dict.fromkeys(portfolios.columns, share) | {"active": signed, "change": signed}
    shown = PageTable.of(table.rename_axis("asset"), caption, formats)
    lengths = table[drawn].to_numpy(copy=True)
    if rest:  # their sum would dwarf the other bars
        lengths[count - rest] = 0
    yield bars(shown, "weight" if active is None else "active weight", lengths)


def spread(posterior: Posterior, portfolio: Portfolio) -> Iterator[Block]:
    chosen, mandate = portfolio.weights, portfolio.mandate
    optimiser, current = mandate.optimiser, mandate.current
    with collected_notices() as remarks:
        count = None
        if (affordable := portfolio._affordable_draws()) < DRAWS // 2:
            count = min(affordable, SLOW_DRAWS, len(portfolio.returns.expected))
            remarks.append(f"The intervals rest on {count} draws, as each is one optimisation.")
        try:
            table = pd.concat([chosen, portfolio.spread(0.9, count)], axis=1)
        except NO_WEIGHTS as error:
            table = chosen.to_frame()
            remarks.append(str(error))
    caption = (
        f"The bars are the weights under the objective {optimiser.objective}. Each line spans the "
        "weights that would be best if the expected returns θ were known, so a long line marks a "
        "weight that depends on an uncertain estimate."
    )
    figure = portfolio_plots.draw_weights(table, posterior.problem.arrays.market_weights)
    yield Plot(figure, " ".join([caption, *remarks]))
    names = {"lower": "5%", "upper": "95%", "p_held": "chance of being held"}
    others = {"held now": current, "benchmark": optimiser.limits.benchmark}
    table = table.assign(**{name: w for name, w in others.items() if w is not None})
    table = table.sort_values("weight", ascending=False).rename(columns=names)
    show = share if len(table) <= 50 else percent
    yield PageTable.of(table, "Every weight, with its spread across draws", show, folded=True)


def trades(table: pd.DataFrame, cost_bps: float) -> Iterator[Block]:
    yield from table.attrs["summary"].splitlines()
    if len(alone := table.index[table["target"].isna()]):
        yield f"These are left alone, as they are not among the assets: {listing(alone, 30)}."
    orders = table[table["trade"] != 0]
    if len(orders):
        orders = orders.sort_values("value", key=lambda value: -value.abs())
        formats: dict[str, Format] = dict.fromkeys(("held", "trade", "price", "value"), decimal)
        if (orders["price"] == 1).all():  # the account is in money, and not in shares
            orders = orders.drop(columns=["price", "value"])
        else:
            formats |= {"held": _shares, "trade": _shares}
        yield PageTable.of(
            orders.rename(columns=lambda name: name.replace("_", " ")),
            f"{counted(len(orders), 'order')}, the largest first, at {cost_bps:g} bps of cost. "
            "A negative trade is a sale.",
            formats,
        )


def _shares(count: float) -> str:
    return decimal(count, 8).rstrip("0").rstrip(".")


def frontier(portfolio: Portfolio) -> Iterator[Block]:
    among = " among the chosen holdings" * bool(portfolio.mandate.optimiser.limits.cardinality)
    yield Plot(
        portfolio_plots.draw_frontier(portfolio),
        f"The curve is the highest expected excess return at each volatility{among}. It keeps "
        "every limit except min_return and max_volatility. The band shows the uncertainty of each "
        "portfolio's expected return, and not the range of its realised returns.",
    )


def risk(posterior: Posterior, chosen: pd.Series) -> Iterator[Block]:
    unit = posterior.problem.unit
    caption = f"The next {unit}'s return is uncertain both through volatility and through θ."
    yield Plot(plots.plot_risk(posterior, chosen), caption)
    risks = {f"{p:.0%}": posterior.portfolio_risk(chosen, level=p) for p in (0.95, 0.99)}
    table = pd.DataFrame(risks).T.rename_axis("level")
    yield PageTable.of(table, f"Excess returns are per {unit}. VaR and CVaR are losses.")
    if chosen.any():
        yield Plot(
            portfolio_plots.plot_risk_shares(posterior, chosen),
            "Each bar is a holding's share of the portfolio's variance. Where it passes the black "
            "mark, the holding takes a larger share of the risk than of the capital.",
        )
