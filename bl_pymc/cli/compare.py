"""`bl-pymc compare`: one problem under several priors on Ω."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from bl_pymc.cli.console import run_into
from bl_pymc.cli.fit import remark_on_budget
from bl_pymc.cli.fit_flags import ProblemFlags
from bl_pymc.cli.models import named_model
from bl_pymc.cli.options import Reading
from bl_pymc.cli.sampler import SamplerFlags, overrides


def compare(
    spec: Path | None = None,
    /,
    *,
    out: Path,
    model: str | None = None,
    omega: Annotated[list[str] | None, Parameter(consume_multiple=True, negative=())] = None,
    report: bool = True,
    problem: ProblemFlags | None = None,
    sampler: SamplerFlags | None = None,
    reading: Reading | None = None,
) -> int:
    """Fit one problem under several priors on the views' uncertainty Ω, and compare them.

    Parameters
    ----------
    spec
        A TOML spec. Flags override it, and --assumptions needs none.
    out
        The folder for report.html and the tables: theta, omega, evidence, weights, approximation.
    model
        In place of the spec's: a name, or a bl.Model of your own as package.module:name.
    omega
        The families to compare, in place of the spec's own list or the default one.
    report
        Whether to write report.html.
    """
    from bl_pymc.checks.comparison import compare as compare_priors
    from bl_pymc.specs.spec import assemble, blamed_on
    from bl_pymc.tables.output import write_csv

    with run_into(out) as console:
        folder = console.folder
        flags = {"compare": omega, "model": named_model(model)}
        flags |= problem.keys() if problem else {}
        job = assemble(spec, overrides(flags, sampler=sampler, reading=reading))
        with blamed_on(spec):
            settings = job.options | job.sampler
            result = compare_priors(job.problem, job.priors, model=job.model, **settings)
            weights, gaps = result.weights(**job.weights), result.approximation(**job.weights)
        console.show(result)
        print(
            "\nWeights:", weights.T.to_string(float_format="{:.1%}".format, max_cols=10), sep="\n"
        )
        remark_on_budget(weights.sum().tolist(), job.weights)
        unit = job.problem.unit
        write_csv(result.theta().assign(time_unit=unit).reset_index(), folder / "theta.csv")
        write_csv(result.omega().assign(time_unit=unit).reset_index(), folder / "omega.csv")
        write_csv(result.evidence().reset_index(), folder / "evidence.csv")
        write_csv(weights.T.stack().rename("weight").reset_index(), folder / "weights.csv")
        if len(gaps):
            print("\nHow far fiv-t is from each exact mixture (the first two in sds):")
            print(gaps.to_string(float_format="{:.3f}".format))
            write_csv(gaps.reset_index(), folder / "approximation.csv")
        if report:
            from bl_pymc.report import write_report

            write_report(result, folder / "report.html", **job.weights)
    print(f"\nWritten to {out}")
    return 0 if result.ok else 1
