"""Running the trials, and the verdict on each result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from bl_pymc.checks.agreement import with_verdict
from bl_pymc.checks.theorems import appendix, latent_views, stated_views
from bl_pymc.checks.theorems.claims import PaperResult, Trial
from bl_pymc.checks.theorems.runs import Runs
from bl_pymc.inference.settings import Sampler

RESULTS = (*stated_views.RESULTS, *latent_views.RESULTS, *appendix.RESULTS)
FORMS = ("printed", "corrected")


@dataclass(frozen=True)
class Finding:
    """`rows` has the statistics of every trial, by `trial`, its position, and by `form`."""

    result: PaperResult
    trials: Sequence[Trial]
    rows: pd.DataFrame

    def holds(self, form: str) -> bool:
        return bool(self.rows.loc[self.rows["form"] == form, "agrees"].all())

    def z(self, form: str) -> float:
        """The largest gap, in Monte Carlo standard errors."""
        return float(self.rows.loc[self.rows["form"] == form, "z"].abs().max())

    @property
    def limit(self) -> float:
        return float(self.rows["limit"].iloc[0])

    @property
    def failures(self) -> list[str]:
        """What the diagnostics of its runs found wrong."""
        checks = (c for t in self.trials for run in t.draws.runs for c in run.diagnostics.checks)
        return list(dict.fromkeys(check.finding for check in checks if not check.passed))

    @property
    def ok(self) -> bool:
        return self.holds("corrected") and not self.failures

    @property
    def verdict(self) -> str:
        if self.failures:
            return "not settled: a run failed its diagnostics"
        if not self.holds("corrected"):
            return "DISAGREES" + " even as corrected" * bool(self.result.correction)
        return "holds as printed" if self.holds("printed") else "holds only as corrected"


def examine(
    runs: Runs,
    results: Sequence[PaperResult] = RESULTS,
    announce: Callable[[PaperResult], None] = lambda result: None,
) -> list[Finding]:
    """One limit serves all results, so that right statements all pass 999 times in 1000."""
    trials, tables = [], {}
    for i, result in enumerate(results):
        announce(result)
        trials.append(list(result.trials(runs)))
        for j, trial in enumerate(trials[i]):
            for form in FORMS:
                if law := getattr(trial, form):
                    tables[i, j, form] = law.rows(trial.draws.values, trial.draws.names)
    rows = pd.concat(tables, names=["result", "trial", "form", None]).reset_index([0, 1, 2])
    rows = with_verdict(rows.reset_index(drop=True), rows["slack"].to_numpy())
    return [Finding(each, trials[i], rows[rows["result"] == i]) for i, each in enumerate(results)]


def runs_of(seed: int, draws: int) -> Runs:
    return Runs(Sampler(seed, draws, target_accept=0.95))  # as `validate` runs a figure


def summary(findings: Sequence[Finding]) -> pd.DataFrame:
    """The table of theorems.csv."""
    return pd.DataFrame(
        {
            "result": each.result.name,
            "claim": each.result.claim,
            "as_printed": each.holds("printed"),
            "agrees": each.holds("corrected"),
            "z": each.z("corrected"),
        }
        for each in findings
    )
