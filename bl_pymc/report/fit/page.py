"""The report of one fit."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import ImpossibleLimitsError, NoPositiveReturnError, Notice
from bl_pymc.inference.draws import pooled
from bl_pymc.inference.posterior import Posterior
from bl_pymc.report import inputs
from bl_pymc.report.fit import plots, sampler_plots, view_plots, view_tables
from bl_pymc.report.network import KEY, plot_network
from bl_pymc.report.page import Block, Facts, Notes, Page, Plot, Table, Tiles, Verdict
from bl_pymc.report.text import counted, decimal, percent, setting, share, shortened, whole

NO_WEIGHTS = (NoPositiveReturnError, ImpossibleLimitsError)
ROLES = {
    "observed": "The views are stated, and each pulls its portfolio towards it.",
    "implied": "No views are stated. These are the ones that the features imply: they follow θ "
    "and do not move it.",
    "forecast": "No views are stated. The features' forecast of each portfolio stands in for one.",
}


def posterior_page(posterior: Posterior, settings: Mapping[str, Any]) -> Page:
    variant, problem = posterior._variant, posterior.problem
    method = "NUTS" if posterior.settings["method"] == "nuts" else "the exact method"
    subtitle = f"Model {variant.label}, by {method}. {inputs.scope(problem)}."
    page = Page(variant.entry.title, subtitle, _verdict(posterior))
    try:
        weights = posterior.weights(**settings)
    except NO_WEIGHTS as error:
        weights = None
        page.add("Weights", [Notes([f"There are no weights. {error}"])])
    else:
        page.add("Weights", _weights(posterior, weights, settings))
    page.add("Prior and posterior", _theta(posterior))
    page.add("Views", _views(posterior))
    if variant.views is not None:
        page.add("Confidence: Ω", _omega(posterior))
    if weights is not None:
        page.add("Risk", _risk(posterior, weights))
    page.add("Network", [Plot(plot_network(posterior), KEY)])
    if posterior.settings["method"] == "nuts":
        page.add("Diagnostics", _diagnostics(posterior))
    run = {"model": variant.name, **variant.options, **posterior.settings}
    run["omega"] = variant.views and shortened(repr(variant.omega_prior), 200)
    page.add(
        "Inputs and settings", [*inputs.describe_inputs(problem, settings), Facts.of("Fit", run)]
    )
    return page


def _verdict(posterior: Posterior) -> Verdict:
    diagnostics = posterior.diagnostics
    if not diagnostics.checks:
        return Verdict("plain", diagnostics.verdict)
    failed = [f"{c.finding} {c.remedy}" for c in diagnostics.checks if not c.passed]
    return Verdict("bad" if failed else "good", diagnostics.verdict, failed)


def _weights(
    posterior: Posterior, weights: pd.Series, settings: Mapping[str, Any]
) -> Iterator[Block]:
    problem, risk = posterior.problem, posterior.portfolio_risk(weights)
    mean, sd = risk["mean"] * problem.periods_per_year, risk["sd"] * problem.periods_per_year**0.5
    tiles = [
        ("Excess return per year", percent(mean)),
        ("Volatility per year", percent(sd)),
        ("Sharpe ratio, annualised", decimal(mean / sd if sd else np.nan)),
        ("Assets held", f"{(weights != 0).sum()} of {len(weights)}"),
    ]
    if not np.isclose(weights.sum(), 1):
        tiles.append(("Net invested", share(weights.sum())))
    yield Tiles(tiles)

    table, remarks = _weight_intervals(posterior, weights, settings)
    caption = (
        f"Objective: {settings.get('objective', 'sharpe')}. The figures above are the model's "
        "forecasts. A long line is a weight that hangs on what the model is unsure of."
    )
    figure = plots.draw_weights(table, problem.arrays.market_weights)
    yield Plot(figure, " ".join([caption, *remarks]))
    names = {"lower": "5%", "upper": "95%", "p_held": "chance of being held"}
    table = table.sort_values("weight", ascending=False).rename(columns=names)
    yield Table.of(table, "Every weight, with its spread across draws", share, folded=True)
    if notes := problem.provenance.get("notes"):
        yield Notes(notes)


def _weight_intervals(
    posterior: Posterior, weights: pd.Series, settings: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """The intervals, and what would have been said about them in a notice."""
    draws = int(np.clip(2e6 / len(weights) ** 2, 40, 1000))  # each is one optimisation
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Notice)
        try:
            table = posterior.weight_intervals(draws=draws, **settings)
        except NoPositiveReturnError as error:
            return weights.to_frame(), [str(error)]
    remarks = [str(warning.message) for warning in caught]
    return table, remarks + [f"The lines rest on {draws} draws."] * (draws < 1000)


def _theta(posterior: Posterior) -> Iterator[Block]:
    problem = posterior.problem
    yield inputs.units(problem)
    caption = "θ is the mean return, so these intervals leave out the volatility about it."
    if posterior._variant.options.get("tau_prior"):
        caption += " The prior is drawn at the problem's own τ."
    yield Plot(plots.plot_theta(posterior), caption)
    lower, upper = np.quantile(pooled(posterior._draws, "theta"), [0.05, 0.95], axis=0)
    table = {
        "prior mean": problem.prior_mean,
        "posterior mean": posterior.mean,
        "change": posterior.mean - problem.prior_mean,
        "sd": np.sqrt(np.diag(posterior.covariance).clip(0)),
        "5%": lower,
        "95%": upper,
    }
    annual = pd.DataFrame(table) * problem.periods_per_year
    yield Table.of(annual, "θ per year. The interval's ends are those of the draws.")


def _views(posterior: Posterior) -> Iterator[Block]:
    variant, year = posterior._variant, posterior.problem.periods_per_year
    if (views := variant.views) is None:
        yield "There are no views."
    else:
        yield ROLES[variant.entry.views]
        yield Plot(view_plots.plot_views(posterior), "Median, 50% and 90% intervals.")
        table = posterior.view_probabilities().rename_axis(None)
        table[["view", "prior", "posterior", "sd"]] *= year
        chances = {"p_direction": "chance of its sign", "p_reached": "chance of reaching it"}
        yield Table.of(
            table.rename(columns=chances),
            "Mean excess returns of each view's portfolio, per year.",
            dict.fromkeys(chances.values(), share),
        )
        if views.names != variant.arrays.assets:
            holdings = [
                [name, setting({variant.arrays.assets[i]: row[i] for i in np.flatnonzero(row)})]
                for name, row in zip(views.names, views.P, strict=True)
            ]
            yield Table("The views' portfolios", ["view", "holdings"], holdings, 2, folded=True)
    if not (pulls := view_tables.pulls(posterior)).empty:
        yield Plot(
            view_plots.draw_contributions(pulls),
            "Contributions. A view also moves the assets that are correlated with its portfolio, "
            "so an asset can end outside both its prior and its own view.",
        )
        prior, mean = posterior.problem.prior_mean * year, posterior.mean * year
        ends = {"remainder": mean - prior - pulls.sum(axis=1), "posterior": mean}
        table = pd.concat([prior.rename("prior"), pulls, pd.DataFrame(ends)], axis=1)
        yield Table.of(table, "From the prior mean to the posterior mean, per year", folded=True)


def _omega(posterior: Posterior) -> Iterator[Block]:
    variant = posterior._variant
    if variant.omega is not None:
        yield "Ω is fixed."
    elif variant.entry.views == "observed" or variant.options.get("feedback"):
        yield f"Ω is learnt, under the prior {shortened(repr(variant.omega_prior), 200)}."
    else:
        yield f"Nothing informs Ω here: it keeps its prior, {shortened(variant.omega_prior, 200)}."
    caption = "A view to the left of its mark is trusted more than the prior."
    yield Plot(view_plots.plot_omega(posterior), caption)
    sd, prior = view_tables.omega_quantiles(posterior), view_tables.prior_sd(posterior)
    table = {"prior sd": prior, "√Ω": sd[0.5]}
    if variant.omega is None:
        table |= {"5%": sd[0.05], "95%": sd[0.95]}
    yield Table.of(
        pd.DataFrame(table).assign(confidence=prior**2 / (prior**2 + sd[0.5] ** 2)),
        "Median √Ω per year, and the confidence that it amounts to in Idzorek's sense",
        {"confidence": share},
        folded=True,
    )
    if (correlation := view_tables.omega_correlation(posterior)) is not None:
        yield Table.of(correlation, "The mean correlation of the views' errors.", decimal)
    if (record := variant.record) is not None:
        past = counted(len(record.errors), "past view")
        caption = f"What {past} say of each source. Median, 50% and 90% intervals."
        yield Plot(view_plots.plot_track_record(posterior), caption)


def _risk(posterior: Posterior, weights: pd.Series) -> Iterator[Block]:
    unit = posterior.problem.unit
    caption = f"Draws of the next {unit}'s return, with both volatility and doubt about θ."
    yield Plot(plots.plot_risk(posterior, weights), caption)
    risks = {f"{p:.0%}": posterior.portfolio_risk(weights, level=p) for p in (0.95, 0.99)}
    table = pd.DataFrame(risks).T.rename_axis("level")
    yield Table.of(table, f"Per {unit}. VaR and CVaR are losses.")


def _diagnostics(posterior: Posterior) -> Iterator[Block]:
    checks = posterior.diagnostics.checks
    rows = [[c.name, "passed" if c.passed else "FAILED", c.finding] for c in checks]
    yield Table("The checks behind the verdict.", ["check", "result", "finding"], rows, 3)
    yield Plot(
        sampler_plots.plot_chains(posterior),
        "The variables with the worst diagnostics. Traces should overlap, and rank lines stay "
        "near zero; p tests that the thinned chains agree. Ticks under a trace are divergences.",
    )
    caption = "Transitions much narrower than the marginal mean that the tails are reached slowly."
    yield Plot(sampler_plots.plot_energy(posterior), caption)
    yield Table.of(
        sampler_plots.worst_first(posterior)[["r_hat", "ess_bulk", "ess_tail"]].head(20),
        "R-hat and effective sample sizes, worst first",
        {"r_hat": lambda value: decimal(value, 4), "ess_bulk": whole, "ess_tail": whole},
        folded=True,
    )
