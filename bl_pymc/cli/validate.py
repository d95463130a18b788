"""`bl-pymc validate`: NUTS against the reference."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from bl_pymc.cli.fit_flags import ProblemFlags
from bl_pymc.cli.models import named_model
from bl_pymc.cli.sampler import overrides

if TYPE_CHECKING:
    import pandas as pd

    from bl_pymc.specs.spec import Spec

EXAMPLE = Path(__file__).parents[1] / "data" / "example.toml"


def validate(
    specs: Annotated[list[Path] | None, Parameter(negative=())] = None,
    /,
    *,
    model: str | None = None,
    seed: int | None = None,
    draws: int | None = None,
    problem: ProblemFlags | None = None,
) -> int:
    """Check NUTS against a model's closed form or exact sampler, and exit 1 if they disagree.

    Parameters
    ----------
    specs
        TOML specs. Without any, or --assumptions, all six models are checked on a small problem.
    model
        In place of each spec's: a name, or a bl.Model of your own as package.module:name.
    seed
        By default the spec's, or 0.
    draws
        Draws per chain. By default the spec's, or 2000.
    """
    from bl_pymc.errors import Notice
    from bl_pymc.specs.spec import assemble, blamed_on
    from bl_pymc.zoo import MODELS, lookup

    given = overrides({"model": named_model(model), "sampler.seed": seed, "sampler.draws": draws})
    stated = overrides(problem.keys() if problem else {})
    paths: list[Path | None] = [*specs] if specs else [None] if stated else [EXAMPLE] * bool(model)
    jobs = [(path, assemble(path, given | stated)) for path in paths]
    if not jobs:
        warnings.simplefilter("ignore", Notice)  # each model uses a part of the example
        variants: list[dict[str, object]] = [{"model": name} for name in MODELS]
        variants.append({"model": "fiv", "omega_prior.feedback": True})
        jobs = [(EXAMPLE, assemble(EXAMPLE, given | variant)) for variant in variants]

    passed = True
    for path, job in jobs:
        name = lookup(job.model).name + " with feedback" * bool(job.options.get("feedback"))
        print(f"{path}: {name}" if specs else name, flush=True)
        with blamed_on(path):
            passed &= _check(job)
    print("All agree." if passed else "FAILED: see above.")
    return 0 if passed else 1


def _check(job: Spec) -> bool:
    from bl_pymc.checks.validation import validate as compare

    settings = {key: job.sampler[key] for key in ("seed", "draws") if key in job.sampler}
    table = compare(job.problem, job.model, **settings, **job.options)
    for (form, prior), rows in table.groupby(["form", "prior"], sort=False):
        print(f"  {form} form, {prior}\n    {verdict(rows)}")
        if not rows["agrees"].all():
            wrong = rows.loc[~rows["agrees"], "variable":"z"]
            print(wrong.sort_values("z", key=abs).tail(10).to_string(index=False))
        if not rows["converged"].all():
            print("    The run failed its diagnostics, so this proves nothing. Try more --draws.")
    return bool(table["agrees"].all() and table["converged"].all())


def verdict(table: pd.DataFrame) -> str:
    return (
        f"{table['agrees'].sum()} of {len(table)} statistics agree; the largest gap is "
        f"{table['z'].abs().max():.1f} Monte Carlo errors (limit {table['limit'].iloc[0]:.1f})."
    )
