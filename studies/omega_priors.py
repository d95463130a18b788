"""Every built-in prior on Ω, cut and joint, by NUTS at default settings against its reference.

Each case is run on the figure itself, and marginalised. The table says which each row is for.
Among so many tables one may disagree by chance. Such a case is shown as it is, and then again with
ten times the draws, under which a real error would grow and chance would fade.

python studies/omega_priors.py [FAMILY...] [figure | marginalised]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from rich.progress import track

import bl_pymc as bl
from bl_pymc.checks.validation import against_reference
from bl_pymc.inference.settings import DRAWS
from bl_pymc.smc.tempering import OutOfReachError

PRIORS = (
    bl.omega.HeLitterman(),
    bl.omega.Idzorek(0.7),
    bl.omega.PointMass(),
    bl.omega.InverseGamma(),
    bl.omega.LogNormal(),
    bl.omega.HalfNormal(),
    bl.omega.HalfCauchy(),
    bl.omega.HalfStudentT(),
    bl.omega.Outlier(),
    bl.omega.Shared(),
    bl.omega.Hierarchical(),
    bl.omega.Horseshoe(),
    bl.omega.LKJ(),
    bl.omega.InverseWishart(),
)
FORMS = ("figure", "marginalised")


def daily_problem(k: int) -> bl.Problem:
    """k views on k + 2 assets. The forecasts stray further than the prior expects, so Ω matters."""
    rng, m = np.random.default_rng(k), k + 2
    loadings = rng.normal(0.004, 0.004, (m, 3))
    sigma = loadings @ loadings.T + np.diag(rng.uniform(0.5e-4, 2e-4, m))
    tau = 0.0025
    sd = np.sqrt(tau * np.diag(sigma))
    theta0 = 2.5 * sigma.mean(axis=1)
    return bl.Problem(
        sigma,
        prior_mean=theta0,
        tau=tau,
        views=bl.Views(np.eye(k, m) - 0.5 * np.eye(k, m, 2)),
        features=bl.Features(theta0 + 1.5 * sd * rng.standard_normal(m), 0.5 * sd**2),
        periods_per_year=252,
    )


def check(
    prior: bl.omega.OmegaPrior, k: int, feedback: bool, form: str, draws: int = DRAWS
) -> dict[str, object]:
    warnings.simplefilter("ignore", bl.Notice)
    settings = {"marginalize": form == "marginalised", "draws": draws, "seed": 0, "progress": False}
    start = time.process_time()
    posterior = bl.fit(daily_problem(k), omega=prior, feedback=feedback, **settings)
    summary = posterior.summary()
    row: dict[str, object] = {
        "form": form,
        "prior": prior.family,
        "k": k,
        "posterior": "joint" if feedback else "cut",
        "draws": draws,
        "cpu_seconds": round(time.process_time() - start),
        "divergences": int(posterior.idata["sample_stats"]["diverging"].sum()),
        "r_hat": round(summary["r_hat"].max(), 4),
        "ess_bulk": round(summary["ess_bulk"].min()),
        "failed": ", ".join(c.name for c in posterior.diagnostics.checks if not c.passed),
    }
    try:
        table = against_reference(posterior)
    except OutOfReachError:
        return row | {"agrees": "thin weights", "passed": posterior.diagnostics.ok}
    agrees = bool(table["agrees"].all())
    return row | {
        "largest_z": round(table["z"].abs().max(), 1),
        "limit": round(table["limit"].iloc[0], 1),
        "agrees": agrees,
        "passed": agrees and posterior.diagnostics.ok,
    }


def main(words: list[str]) -> int:
    families = set(words) - set(FORMS)
    cases = [
        (prior, k, feedback, form)
        for form in [form for form in FORMS if form in words] or FORMS
        for prior in PRIORS
        if not families or prior.family in families
        for k in (1, 3, 10 if getattr(prior, "correlated", False) else 30)
        for feedback in (False, True)
    ]
    rows = Parallel(n_jobs=-1, return_as="generator")(delayed(check)(*case) for case in cases)
    table = pd.DataFrame(track(rows, "Sampling", len(cases), transient=True))
    print(table.to_string(index=False), "\n")
    for form, runs in table.groupby("form"):
        print(f"{form}: {runs['passed'].sum()} of {len(runs)} passed.")
    failed = [case for case, passed in zip(cases, table["passed"], strict=True) if not passed]
    again = pd.DataFrame([check(*case, 10 * DRAWS) for case in failed])
    if failed:
        print("", again.to_string(index=False), sep="\n")
    return int(bool(failed) and not again["passed"].all())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
