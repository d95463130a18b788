"""The report of one fit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bl_pymc.errors import InputError, collected_notices, listing
from bl_pymc.inference.draws import pooled
from bl_pymc.omega.track_record import Record
from bl_pymc.optimiser.stated import Measured
from bl_pymc.report import canvas, inputs
from bl_pymc.report.fit import (
    conflicts,
    criticism,
    features,
    limits,
    outlook,
    plots,
    sampler_plots,
    skill,
    sliders,
    summary,
    view_plots,
    view_tables,
)
from bl_pymc.report.fit import portfolio as decision
from bl_pymc.report.fit.portfolio import NO_WEIGHTS
from bl_pymc.report.fit.proposal import Proposal
from bl_pymc.report.fit.years import Horizon, years_ahead
from bl_pymc.report.network import KEY, plot_network
from bl_pymc.report.page import Block, Facts, Notes, Page, PageTable, Plot, Terms, Verdict
from bl_pymc.report.text import counted, decimal, setting, share, shortened, whole
from bl_pymc.results import long_run
from bl_pymc.results.opening import assumptions
from bl_pymc.results.posterior import Posterior
from bl_pymc.results.prior_trades import remark_on_prior

TITLE = "Portfolio proposal"
MOST_VIEWS = 60  # in a table: a log can hold thousands
TRADING = ("holdings", "lot", "cost_bps", "prices")
METHODS = {"nuts": "by NUTS", "exact": "by the exact method", "draws": "from your own draws"}
ROLES = {
    "observed": "Each stated view pulls the expected return of its portfolio towards its value.",
    "implied": "No views are stated. These are the ones that the features imply: they follow θ "
    "and do not move it.",
    "forecast": "No views are stated. The features' forecast of each portfolio stands in for one.",
}


def posterior_page(
    posterior: Posterior, settings: Mapping[str, Any], goal: Any = None, years: Any = 10
) -> Page:
    model, problem, has_failed = posterior._model, posterior.problem, not posterior.diagnostics.ok
    method = METHODS[posterior.settings["method"]]
    page = Page(TITLE, f"{inputs.scope(problem)}. Model {model.label}, {method}.", None)
    if has_failed:
        page.add("Diagnostics", _diagnostics(posterior))
    proposal, notes = _add_decision(page, posterior, dict(settings), goal, years)
    page.add("Views in conflict", conflicts.section(posterior))
    remarks = list(dict.fromkeys([*problem.provenance.get("notes", []), *notes]))
    pointer = (
        f"The appendix opens with {counted(len(remarks), 'note')} on how the inputs were read."
    )
    page.add("What was assumed", [Terms(assumptions(model)), *[pointer] * bool(remarks)])
    front = len(page.sections)
    page.add("Notes on the inputs", [Notes(remarks)] * bool(remarks))
    _add_appendix(page, posterior, proposal, settings)
    page.appendix = list(page.sections)[front]
    if not posterior.diagnostics.checks:
        page.sections["Inputs and settings"].append(_verdict(posterior))
    elif not has_failed:
        page.add("Diagnostics", _diagnostics(posterior))
    return page


def _add_decision(
    page: Page, posterior: Posterior, settings: dict[str, Any], goal: Any, years: Any
) -> tuple[Proposal | None, list[str]]:
    """The committee's sections. Returns the proposal, if there are weights, and the notices."""
    trading = {key: settings.pop(key) for key in TRADING if key in settings}
    cost_bps, reading = trading.get("cost_bps", 0.0), settings.get("reading") or {}
    with collected_notices() as notes:
        horizon = Horizon(*long_run.checked(years, goal))
        if (holdings := trading.pop("holdings", None)) is not None:
            holdings = posterior._holdings(holdings, reading)
            account = posterior._account(holdings, trading.get("prices"))
            settings.setdefault("current", Measured(account.weights))
        elif unused := trading.keys() - {"cost_bps"}:
            raise InputError(f"{listing(unused)} is for trades, which need `holdings`.")
        try:
            portfolio = posterior._portfolio(**settings)
            weights = portfolio.weights
        except NO_WEIGHTS as error:
            rest = "The rest of this page shows the forecasts, which do not depend on the weights."
            page.add("Summary", [Verdict("bad", "There are no weights.", [str(error)]), rest])
            return None, notes
        remark_on_prior(portfolio, posterior.problem)
        trades = (
            None if holdings is None else posterior.trades(holdings, weights=weights, **trading)
        )
        proposal = Proposal(posterior, portfolio, cost_bps)
        horizon, binding = horizon.under(proposal), limits.bindings(portfolio)
    page.add("Summary", summary.section(proposal, binding, horizon))
    page.add("Weights", decision.weights(proposal))
    page.add("The years ahead", years_ahead(horizon))
    page.add("Limits and what they cost", limits.section(portfolio, binding))
    page.add("What if a view is wrong?", sliders.section(proposal))
    if trades is not None:
        page.add("Trades", decision.trades(trades, cost_bps))
    return proposal, notes


def _add_appendix(
    page: Page, posterior: Posterior, proposal: Proposal | None, settings: Mapping[str, Any]
) -> None:
    model, variant, problem = posterior._model, posterior._variant, posterior.problem
    portfolio = None if proposal is None else proposal.portfolio
    sections = {  # each is worked out only if the model asks for it
        "Sources": skill.section(posterior, portfolio),
        "Prior and posterior": _theta(posterior),
        "Features": features.section(posterior),
        "Views": _views(posterior),
        "Confidence: Ω": _omega(posterior),
    }
    for title in model.sections:
        page.add(title, sections[title])
    page.add("Scorecard", skill.scorecard_section(posterior, portfolio))
    page.add("Sensitivity to the priors", criticism.sensitivity(posterior))
    page.add("Posterior predictive check", criticism.predictive_check(posterior))
    if portfolio is not None:
        page.add("Uncertainty of the weights", decision.spread(posterior, portfolio))
        page.add("Frontier", decision.frontier(portfolio))
        page.add("Risk", decision.risk(posterior, portfolio.weights))
        page.add("A month and a year ahead", outlook.section(posterior, portfolio.weights))
    page.add("Network", [Plot(plot_network(posterior), KEY)])
    run = {"model": model.name, **variant.options, **posterior.settings, "checks": None}
    run["omega"] = shortened(repr(variant.omega_prior), 200) if model.states_omega else None
    page.add(
        "Inputs and settings", [*inputs.describe_inputs(problem, settings), Facts.of("Fit", run)]
    )


def _verdict(posterior: Posterior) -> Verdict:
    diagnostics = posterior.diagnostics
    if not diagnostics.checks:
        return Verdict("plain", diagnostics.verdict)
    failed = [f"{c.finding} {c.remedy}" for c in diagnostics.checks if not c.passed]
    return Verdict("bad" if failed else "good", diagnostics.verdict, failed)


def _theta(posterior: Posterior) -> Iterator[Block]:
    problem = posterior.problem
    yield inputs.units(problem)
    caption = "θ is the expected return, so these intervals leave out the volatility of returns."
    if posterior._variant.options.get("tau_prior"):
        caption += " The prior is drawn at the problem's own τ."
    yield Plot(plots.plot_theta(posterior), caption)
    lower, upper = np.quantile(pooled(posterior._draws, "theta"), [0.05, 0.95], axis=0)
    table = {
        "prior mean": problem.prior_mean,
        "posterior mean": posterior.mean,
        "change": posterior.mean - problem.prior_mean,
        "sd": np.sqrt(np.diag(posterior._moments.covariance).clip(0)),
        "5%": lower,
        "95%": upper,
    }
    annual = pd.DataFrame(table) * problem.periods_per_year
    yield PageTable.of(annual, "θ is per year. The 5% and 95% points are quantiles of the draws.")


def _views(posterior: Posterior) -> Iterator[Block]:
    variant, year = posterior._variant, posterior.problem.periods_per_year
    if (views := variant.views) is None:
        yield "There are no views."
    else:
        yield ROLES[variant.role]
        caption = "Each row has the median and the 50% and 90% intervals of a view's portfolio."
        yield Plot(view_plots.plot_views(posterior), caption)
        table = posterior.view_probabilities().rename_axis(None)
        table[["view", "prior", "posterior", "sd"]] *= year
        chances = {"p_direction": "chance of its sign", "p_reached": "chance of reaching it"}
        chances |= {"p_outlier": "chance of an outlier"}
        most = MOST_VIEWS if views.names != variant.arrays.assets else len(table)
        shown = canvas.largest(table["posterior"] - table["prior"], most)
        rest = canvas.cut_short(len(shown), len(table), "views whose portfolios moved most")
        yield PageTable.of(
            table.iloc[shown].rename(columns=chances),
            f"Mean excess returns of each view's portfolio, per year{rest}.",
            dict.fromkeys(chances.values(), share),
        )
        if views.names != variant.arrays.assets:
            holdings = [
                [name, setting({variant.arrays.assets[i]: row[i] for i in np.flatnonzero(row)})]
                for name, row in zip(table.index[shown], views.P[shown], strict=True)
            ]
            yield PageTable("The views' portfolios", ["view", "holdings"], holdings, 2, folded=True)
    if not (pulls := view_tables.pulls(posterior)).empty:
        yield Plot(
            view_plots.draw_contributions(pulls),
            "Each colour shows how far one view moved each expected return. A view also moves the "
            "assets that are correlated with its portfolio, so an asset's posterior mean need not "
            "lie between its prior mean and its own view.",
        )
        prior, mean = posterior.problem.prior_mean * year, posterior.mean * year
        ends = {"remainder": mean - prior - pulls.sum(axis=1), "posterior": mean}
        table = pd.concat([prior.rename("prior"), pulls, pd.DataFrame(ends)], axis=1)
        yield PageTable.of(
            table, "From the prior mean to the posterior mean, per year", folded=True
        )


def _omega(posterior: Posterior) -> Iterator[Block]:
    variant = posterior._variant
    if variant.views is None:
        return
    if variant.omega is not None:
        yield "Ω, the covariance of the views' errors, is fixed."
    elif variant.role == "observed" or variant.options.get("feedback"):
        yield f"Ω is learnt, under the prior {shortened(repr(variant.omega_prior), 200)}."
    else:
        yield f"Nothing informs Ω here: it keeps its prior, {shortened(variant.omega_prior, 200)}."
    caption = "A view whose error lies left of the black mark is trusted more than the prior."
    yield Plot(view_plots.plot_omega(posterior), caption)
    sd, prior = view_tables.omega_quantiles(posterior), view_tables.prior_sd(posterior)
    table = {"prior sd": prior, "√Ω": sd[0.5]}
    if variant.omega is None:
        table |= {"5%": sd[0.05], "95%": sd[0.95]}
    yield PageTable.of(
        pd.DataFrame(table).assign(confidence=prior**2 / (prior**2 + sd[0.5] ** 2)),
        "Median √Ω per year, and the confidence that it amounts to in Idzorek's sense",
        {"confidence": share},
        folded=True,
    )
    if (correlation := view_tables.omega_correlation(posterior)) is not None:
        yield PageTable.of(correlation, "The mean correlation of the views' errors.", decimal)
    if isinstance(record := variant.latent_omega, Record):
        past = counted(len(record.errors), "past view")
        caption = f"What {past} say of each source is shown as a median with 50% and 90% intervals."
        yield Plot(view_plots.plot_track_record(posterior), caption)


def _diagnostics(posterior: Posterior) -> Iterator[Block]:
    yield _verdict(posterior)
    yield from posterior._integrated_out
    checks = posterior.diagnostics.checks
    rows = [[c.name, "passed" if c.passed else "FAILED", c.finding] for c in checks]
    yield PageTable("The checks behind the verdict.", ["check", "result", "finding"], rows, 3)
    if posterior.settings["method"] == "exact":
        return
    yield Plot(
        sampler_plots.plot_chains(posterior),
        "These variables have the worst diagnostics. The chains' traces should overlap, and their "
        "rank lines should stay near zero. A small p says that the chains disagree. Ticks under a "
        "trace are divergences.",
    )
    if "energy" in posterior._stats:
        yield Plot(
            sampler_plots.plot_energy(posterior),
            "If the distribution of energy transitions is much narrower than the marginal one, the "
            "sampler is slow to reach the posterior's tails.",
        )
    yield PageTable.of(
        sampler_plots.worst_first(posterior)[["r_hat", "ess_bulk", "ess_tail"]].head(20),
        "R-hat and effective sample sizes, worst first",
        {"r_hat": lambda value: decimal(value, 4), "ess_bulk": whole, "ess_tail": whole},
        folded=True,
    )
