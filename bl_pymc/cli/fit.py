"""`bl-pymc fit`: one posterior, its diagnostics and its weights."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from bl_pymc.cli.console import run_into
from bl_pymc.cli.fit_flags import Data, Estimation, ModelFlags
from bl_pymc.cli.limits import LIMITS, FitLimitFlags, TradeFlags
from bl_pymc.cli.options import HistoryFlags, Reading
from bl_pymc.cli.sampler import SamplerFlags, overrides
from bl_pymc.errors import counted, notify

if TYPE_CHECKING:
    import pandas as pd

    from bl_pymc.results.posterior import Posterior

MOST_WEIGHTS, LARGEST = 20, 8  # of more than the first, only the second are printed


def fit(
    spec: Path | None = None,
    /,
    *,
    out: Path,
    report: bool = True,
    title: str | None = None,
    goal: str | None = None,
    years: int | None = None,
    data: Data | None = None,
    estimation: Estimation | None = None,
    modelling: ModelFlags | None = None,
    objective: Annotated[str | None, Parameter(group=LIMITS)] = None,
    limits: FitLimitFlags | None = None,
    trading: TradeFlags | None = None,
    sampler: SamplerFlags | None = None,
    history: HistoryFlags | None = None,
    reading: Reading | None = None,
) -> int:
    """Fit one model, and write its summary, weights, draws and report.

    Parameters
    ----------
    spec
        A TOML spec. Flags override it.
    out
        The folder for summary.csv, weights.csv, posterior.nc, report.html and notices.txt, and
        with a benchmark active.csv.
    report
        Whether to write report.html.
    title
        The report's heading.
    goal
        A total return per year, as 7% or 0.07. The report gives the chance of reaching it.
    years
        The years that the report's outlook and the goal span: 10 by default.
    objective
        sharpe (the default, long-only), mean-variance, min-variance, max-return or utility.
    """
    from bl_pymc.fitting import fit as fit_model
    from bl_pymc.results import active, long_run
    from bl_pymc.results.prior_trades import remark_on_prior
    from bl_pymc.specs.spec import assemble, blamed_on

    flags: dict[str, Any] = {"weights.objective": objective}
    flags |= history.keywords() if history else {}
    for group in (data, estimation, modelling):
        flags |= group.keys() if group else {}
    flags = overrides(flags, weights=limits, trades=trading, sampler=sampler, reading=reading)
    with run_into(out) as console:
        span, target = long_run.checked(long_run.YEARS if years is None else years, goal)
        job = assemble(spec, flags)
        page = {"title": title or job.title, "goal": target, "years": years}
        with blamed_on(spec):
            posterior = fit_model(job.problem, job.model, **job.options, **job.sampler)
            weights, portfolio = (
                posterior.weights(**job.weights),
                posterior._portfolio(**job.weights),
            )
            bets = active.of_portfolio(posterior, portfolio)
            console.show(posterior, lead="" if bets is None else active_in_words(bets))
            if bets is None:
                print_weights(weights)
            remark_on_budget([weights.sum()], job.weights)
            remark_on_prior(portfolio, job.problem)
            if target is not None:
                chance = posterior.outlook(weights, span, target).at[span, "p_goal"]
                over = counted(span, "year")
                print(f"\nThe chance of {target:.2%} a year over {over} is {chance:.0%}.")
            write_run(posterior, job.weights, console.folder, report, job.trades, **page)
    print(f"\nWritten to {out}")
    return 0 if posterior.diagnostics.ok else 1


def print_weights(weights: pd.Series) -> None:
    held = weights[weights != 0]
    shown = held if len(held) <= MOST_WEIGHTS else held[held.abs().nlargest(LARGEST).index]
    cut = f"; the {LARGEST} largest, and all in weights.csv" * (len(shown) < len(held))
    print(f"\nWeights ({len(held)} of {len(weights)} assets held{cut}):")
    shown = shown.sort_values(ascending=False).rename_axis(None)
    print(shown.to_string(float_format="{:.2%}".format) if len(shown) else "All is in cash.")


def active_in_words(bets: pd.DataFrame) -> str:
    figures, shown, cut = bets.attrs, bets, ""
    if len(bets) > MOST_WEIGHTS:
        shown = bets.loc[bets["active"].abs().nlargest(LARGEST).index]
        cut = f" (the {LARGEST} largest, and all in active.csv)"
    shown = shown.sort_values("active", ascending=False, kind="stable").rename_axis(None)
    verdict = (
        f"Tracking error {figures['tracking_error']:.2%} a year, for an expected active return of "
        f"{figures['active_return']:+z.2%} (information ratio {figures['information_ratio']:z.2f})."
        f"\nThe chance of beating the benchmark over a year is {figures['p_outperform']:.0%}."
        if figures["tracking_error"]
        else "The portfolio is the benchmark: it has no active weights, and no tracking error."
    )
    table = shown.to_string(float_format="{:z.2%}".format)
    return f"Active weights{cut}:\n{table}\n{verdict}\n\n"


def remark_on_budget(totals: list[float], limits: dict[str, Any]) -> None:
    """Say so if portfolios with these sums of weights are not fully invested, and none was set."""
    from bl_pymc.optimiser.limits import budget_remark

    if limits.get("budget") is None and (remark := budget_remark(totals)):
        notify(remark)


def write_run(
    posterior: Posterior,
    weights: dict[str, Any],
    folder: Path,
    report: bool,
    trading: dict[str, Any] | None = None,
    **page: Any,
) -> None:
    from bl_pymc.estimation.scorecard.card import as_text
    from bl_pymc.results import active
    from bl_pymc.tables.output import write_csv

    summary = posterior.summary().assign(time_unit=posterior.problem.unit)
    write_csv(summary.reset_index(), folder / "summary.csv")
    write_csv(posterior.weights(**weights).reset_index(), folder / "weights.csv")
    if (bets := active.of_portfolio(posterior, posterior._portfolio(**weights))) is not None:
        write_csv(bets.reset_index(), folder / "active.csv")
    for name, (table, text) in posterior._model.files(posterior._pooled).items():
        print(f"\n{text}")
        write_csv(table, folder / name)
    if posterior.problem.arrays.scorecard is not None:
        card = posterior.scorecard(posterior.weights(**weights)).reset_index()
        print(f"\n{as_text(card)}")
        write_csv(card, folder / "scorecard.csv")
        write_csv(posterior.outcomes(), folder / "outcomes.csv")
    if trading:
        trades = posterior.trades(**trading, **weights)
        print(f"\n{trades.attrs['summary']}")
        write_csv(trades.reset_index(), folder / "trades.csv")
    posterior.save(folder / "posterior.nc", **{"objective": "sharpe"} | weights)
    if report:
        from bl_pymc.report import write_report

        write_report(posterior, folder / "report.html", **page, **weights, **trading or {})
