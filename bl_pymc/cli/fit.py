"""`bl-pymc fit`: one posterior, its diagnostics and its weights."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from bl_pymc.cli.options import Reading
from bl_pymc.cli.sampler import Sampler, overrides

if TYPE_CHECKING:
    import pandas as pd

    from bl_pymc.inference.posterior import Posterior

Files = Annotated[list[Path] | None, Parameter(consume_multiple=True, negative=())]


def fit(
    spec: Path | None = None,
    /,
    *,
    out: Path,
    prices: Files = None,
    macro: Files = None,
    features: Files = None,
    caps: Path | None = None,
    groups: Path | None = None,
    views: Path | None = None,
    track_record: Path | None = None,
    model: str | None = None,
    omega: str | None = None,
    feedback: bool | None = None,
    window: int | None = None,
    as_of: str | None = None,
    risk_free: float | None = None,
    objective: Literal["sharpe", "mean-variance", "min-variance"] | None = None,
    min_weight: float | None = None,
    max_weight: float | None = None,
    report: bool = True,
    sampler: Sampler | None = None,
    reading: Reading | None = None,
) -> int:
    """Fit one model, and write its summary, weights, draws and report.

    Parameters
    ----------
    spec
        A TOML spec. Flags override it.
    out
        The folder for summary.csv, weights.csv, posterior.nc and report.html.
    prices
        Price files, or folders of them.
    macro
        Macro series, which then drive the views of fiv and fiv-t.
    features
        Your own features, by date and ticker.
    caps
        Capitalisations or market weights, for the equilibrium.
    groups
        Groups of tickers that views may name.
    views
        Views in words, one to a line, such as: MSFT - IBM = 2% ± 1%
    track_record
        Past views by source, from which each source's Ω and bias are learnt.
    model
        classical, blb, mixed, slp, fiv or fiv-t. By default blb with views, and fiv without.
    omega
        The family of the prior on Ω, such as half_cauchy, log_normal or hierarchical.
    feedback
        For fiv: the joint posterior, in which the features teach Ω, instead of the paper's.
    window
        How many of the latest returns are used.
    as_of
        Use nothing after this date.
    risk_free
        The annual risk-free rate, as a fraction.
    objective
        By default sharpe, long-only.
    min_weight
        The least weight of any asset; negative allows shorts.
    max_weight
        The most weight in any asset.
    report
        Whether to write report.html.
    """
    from bl_pymc.errors import InputError
    from bl_pymc.inference.fitting import fit as fit_model
    from bl_pymc.specs.spec import assemble, blamed_on
    from bl_pymc.tables.output import staged

    if omega and track_record:
        raise InputError("--track-record is a prior on Ω, so it cannot be used with --omega.")
    flags = {
        "model": model,
        "prices": prices,
        "macro": macro,
        "groups": groups,
        "risk_free": risk_free,
        "features.file": features,
        "prior.weights": caps,
        "views.file": views,
        "omega_prior.family": "track_record" if track_record else omega,
        "omega_prior.file": track_record,
        "omega_prior.feedback": feedback,
        "estimation.window": window,
        "estimation.as_of": as_of,
        "weights.objective": objective,
        "weights.min_weight": min_weight,
        "weights.max_weight": max_weight,
    }
    with staged(out) as folder:
        job = assemble(spec, overrides(flags, sampler=sampler, reading=reading))
        with blamed_on(spec):
            posterior = fit_model(job.problem, job.model, **job.options, **job.sampler)
            print(posterior)
            print_weights(posterior.weights(**job.weights))
            write_run(posterior, job.weights, folder, report)
    print(f"\nWritten to {out}")
    return 0 if posterior.diagnostics.ok else 1


def print_weights(weights: pd.Series) -> None:
    held = weights[weights != 0].sort_values(ascending=False)
    print(f"\nWeights ({len(held)} of {len(weights)} assets held):")
    print(held.rename_axis(None).to_string(float_format="{:.2%}".format, max_rows=60))


def write_run(posterior: Posterior, weights: dict[str, Any], folder: Path, report: bool) -> None:
    from bl_pymc.tables.output import write_csv

    summary = posterior.summary().assign(time_unit=posterior.problem.unit)
    write_csv(summary.reset_index(), folder / "summary.csv")
    write_csv(posterior.weights(**weights).reset_index(), folder / "weights.csv")
    posterior.save(folder / "posterior.nc")
    if report:
        from bl_pymc.report import write_report

        write_report(posterior, folder / "report.html", **weights)
