"""`bl-pymc demo`: the whole job, on prices that ship with the package."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bl_pymc.results.posterior import Posterior

VIEWS = ["AAPL = 14% ± 2%", "GOOG = 9% ± 2%", "MSFT = 30% ± 2%"]
FILES = ["summary.csv", "weights.csv", "posterior.nc", "report.html", "overview.png"]


def demo(*, out: Path | None = None) -> int:
    """Fit five US stocks and three views by NUTS, and learn which view to doubt.

    Parameters
    ----------
    out
        A folder for the same files that fit writes, and a picture of the result.
    """
    import bl_pymc as bl
    from bl_pymc.checks.validation import against_reference
    from bl_pymc.cli.fit import write_run
    from bl_pymc.cli.validate import verdict
    from bl_pymc.tables.output import staged

    with staged(out, FILES) if out else nullcontext() as folder:
        problem = bl.Problem.from_prices(bl.datasets.prices(), views=VIEWS, prior="equal")
        scene = f"Five US stocks on {problem.provenance['last_date']}."
        print(f"{scene} Three views claim the same precision, and one is far-fetched.\n")
        print(f"{problem}\n")
        print("Compiling and sampling (the first run on a machine takes longest)...\n", flush=True)
        learnt = bl.sample(bl.networks.mixed(problem, omega=bl.omega.HalfCauchy()), seed=0)
        check = against_reference(learnt)
        print(f"{learnt}\n\nNUTS against the reference's exact sampler: {verdict(check)}\n")

        prior = bl.fit(problem.with_views(None), "blb", method="exact", seed=0)
        stated = bl.fit(problem, "mixed", method="exact", seed=0)
        print(_lesson(prior, stated, learnt))
        if folder:
            from bl_pymc.report.overview import overview

            write_run(learnt, {}, folder, report=True)
            picture = overview(prior, stated, learnt, scene)
            picture.savefig(folder / "overview.png", dpi=170, metadata={"Software": None})
    print(f"\nWritten to {out}" if out else "\nAdd --out DIR for a picture of this, and a report.")
    return 0 if learnt.diagnostics.ok and check["agrees"].all() else 1


def _lesson(prior: "Posterior", stated: "Posterior", learnt: "Posterior") -> str:
    import numpy as np
    import pandas as pd

    from bl_pymc.inference.draws import pooled

    fits = {"no views": prior, "Ω as stated": stated, "Ω learnt": learnt}
    weights = pd.DataFrame({name: fit.weights() for name, fit in fits.items()}).rename_axis(None)
    sd = np.median(pooled(learnt._draws, "omega"), axis=0) ** 0.5 * learnt.problem.periods_per_year
    return "\n".join(
        [
            "Under a prior on Ω, each view's error is learnt. As stated, and its posterior median:",
            *(f"  {view:<16} →  ± {error:.1%}" for view, error in zip(VIEWS, sd, strict=True)),
            "\nWeights:",
            weights.to_string(float_format="{:.1%}".format),
        ]
    )
