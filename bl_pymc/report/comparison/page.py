"""The report of one problem under several priors on Ω."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bl_pymc.checks.comparison import APPROXIMATION, Comparison
from bl_pymc.checks.criticism import has_replicates
from bl_pymc.errors import collected_notices
from bl_pymc.report import canvas, inputs
from bl_pymc.report.comparison import plots
from bl_pymc.report.fit import view_tables
from bl_pymc.report.fit.page import MOST_VIEWS, NO_WEIGHTS
from bl_pymc.report.network import KEY, plot_network
from bl_pymc.report.page import Block, Facts, Notes, Page, PageTable, Plot, Verdict
from bl_pymc.report.text import counted, decimal, share, shortened
from bl_pymc.results.opening import assumptions

QUANTILE_NAMES = {"q01": "1%", "q05": "5%", "q95": "95%", "q99": "99%"}
GAPS = {
    "mean_gap": "mean, in sds",
    "tail_gap": "1% or 99% point, in sds",
    "kolmogorov": "Kolmogorov distance",
    "weight_gap": "portfolio that differs",
}


def comparison_page(comparison: Comparison, settings: Mapping[str, Any]) -> Page:
    problem, runs = comparison.problem, comparison.posteriors
    first = next(iter(runs.values()))
    weights = {}
    with collected_notices() as notes:
        for name, run in runs.items():
            try:
                weights[name] = run.weights(**settings)
            except NO_WEIGHTS as error:
                notes.append(f"There are no weights for {name}. {error}")
    remarks = list(dict.fromkeys([*problem.provenance.get("notes", ()), *notes]))

    subtitle = f"Model {first.model}, in {counted(len(runs), 'run')}. {inputs.scope(problem)}."
    assumed = assumptions(first._model)
    page = Page("Priors on Ω, compared", subtitle, _verdict(comparison, weights), assumed)
    page.add("Views in conflict", comparison._conflicts)
    page.add("Weights", _weights(pd.DataFrame(weights), remarks))
    page.add("What the data say", _evidence(comparison))
    page.add("Mean returns: θ, and its sensitivity to the prior", _theta(comparison))
    if first._variant.views:  # a log's scores have no Ω
        page.add("Confidence: Ω", _omega(comparison))
    page.add("Posterior predictive check", _predictive_check(comparison))
    if APPROXIMATION in runs:
        page.add("The Student-t approximation", _approximation(comparison, weights, settings))
    latent = next((run for run in runs.values() if run._variant.omega is None), first)
    page.add("Network", [Plot(plot_network(latent), KEY)])
    rows = [
        [name, shortened(run._variant.omega_prior, 120), run.diagnostics.verdict]
        for name, run in runs.items()
    ]
    page.add("Runs", [PageTable("Each run's prior on Ω.", ["run", "prior", "verdict"], rows, 3)])
    shared = {k: v for k, v in first._variant.options.items() if k not in ("omega", "feedback")}
    sampler = Facts.of("Fit", {**shared, **first.settings, "effective_size": None, "checks": None})
    page.add("Inputs and settings", [*inputs.describe_inputs(problem, settings), sampler])
    return page


def _verdict(comparison: Comparison, weights: Mapping[str, pd.Series]) -> Verdict:
    runs, details = comparison.posteriors, []
    if pairs := [(a, b) for i, a in enumerate(weights) for b in list(weights)[i + 1 :]]:
        moved, a, b = max(((weights[a] - weights[b]).abs().sum() / 2, a, b) for a, b in pairs)
        details.append(f"“{a}” and “{b}” differ most, by {share(moved)} of capital.")
    if failed := [name for name, run in runs.items() if not run.diagnostics.ok]:
        details += [
            f"{name}: {check.finding} {check.remedy}"
            for name in failed
            for check in runs[name].diagnostics.checks
            if not check.passed
        ]
        return Verdict("bad", f"Do not trust {len(failed)} of the {len(runs)} runs.", details)
    if any(run.diagnostics.checks for run in runs.values()):
        return Verdict("good", "The sampler converged in every run.", details)
    return Verdict("plain", next(iter(runs.values())).diagnostics.verdict, details)


def _evidence(comparison: Comparison) -> Iterator[Block]:
    yield comparison.favoured
    table = comparison.evidence().dropna().drop(columns="obstacle")
    if len(table):
        names = ["log marginal likelihood", "its error", "probability"]
        formats = dict(zip(names, (decimal, decimal, share), strict=True))
        caption = "How well each prior predicted the data. The probabilities start from equal odds."
        yield PageTable.of(table.set_axis(names, axis=1), caption, formats)


def _predictive_check(comparison: Comparison) -> Iterator[Block]:
    runs = {name: run for name, run in comparison.posteriors.items() if has_replicates(run)}
    table = pd.DataFrame({name: run.predictive_check()["p_value"] for name, run in runs.items()})
    if len(table):
        shown = canvas.largest((table - 0.5).abs().max(axis=1), plots.PANELS)
        rest = canvas.cut_short(len(shown), len(table), "most surprising views")
        yield (
            "A chance near 0% or 100% means that the fitted model would rarely give that view, so "
            "the view's Ω may be too small."
        )
        caption = f"The chance that a view drawn from the fitted model is higher{rest}"
        yield PageTable.of(table.iloc[shown].T.rename_axis("run"), caption, share)


def _weights(weights: pd.DataFrame, notes: list[str]) -> Iterator[Block]:
    if not weights.empty:
        yield Plot(plots.draw_weight_grid(weights), "The optimal portfolio of each run.")
        yield PageTable.of(weights, "Every weight", share, folded=True)
    if notes:
        yield Notes(notes)


def _theta(comparison: Comparison) -> Iterator[Block]:
    yield inputs.units(comparison.problem)
    caption = "Each panel shows how one asset's expected return θ depends on the prior on Ω."
    if APPROXIMATION in comparison.posteriors:
        caption += (
            " In cut runs (blue) Ω keeps its prior. In joint runs (orange) features update it."
        )
    yield Plot(plots.plot_theta_by_prior(comparison), caption)
    table = comparison.theta().rename(columns=QUANTILE_NAMES) * comparison.problem.periods_per_year
    yield PageTable.of(table, "θ per year, by run and asset", folded=True)


def _omega(comparison: Comparison) -> Iterator[Block]:
    caption = "The further right a view's error lies, the less that view counts."
    yield Plot(plots.plot_omega_by_prior(comparison), caption)
    tables = {name: view_tables.omega_quantiles(run) for name, run in comparison.posteriors.items()}
    table = pd.concat(tables, names=["run", "view"]).rename(columns="{:.0%}".format)
    shown = plots.disputed_views(list(tables.values()), MOST_VIEWS)
    rest = canvas.cut_short(len(shown), len(table) // len(tables), "most disputed")
    table = table[table.index.isin(shown, level="view")]
    yield PageTable.of(table, f"Quantiles of √Ω per year, by run and view{rest}", folded=True)


def _approximation(
    comparison: Comparison, weights: Mapping[str, pd.Series], settings: Mapping[str, Any]
) -> Iterator[Block]:
    yield Plot(
        plots.plot_approximation(comparison),
        "A normal distribution is a straight line here, and heavy tails bend away from one. "
        "The mixtures' outermost quantiles rest on few draws.",
    )
    if len(weights) == len(comparison.posteriors):
        gaps = comparison.approximation(**settings)
    else:  # Minimum variance always has weights, so the other gaps can still be measured.
        gaps = comparison.approximation("min-variance").drop(columns="weight_gap")
    yield PageTable.of(
        gaps.rename(columns=GAPS),
        "Each figure is the largest gap, over the assets, between fiv-t and an exact mixture.",
        dict.fromkeys(GAPS.values(), decimal) | {GAPS["weight_gap"]: share},
    )
