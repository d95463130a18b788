"""`bl-pymc theorems`: the paper's results against NUTS."""

from pathlib import Path

TABLE, PAGE = "theorems.csv", "report.html"


def theorems(*, out: Path, seed: int = 0, draws: int = 2000) -> int:
    """Check each result of Lin et al. (2025) against NUTS, as printed and as corrected.

    It takes a few minutes. It exits 1 if a corrected statement disagrees, or if a run fails its
    diagnostics.

    Parameters
    ----------
    out
        The folder for theorems.csv and report.html.
    seed
        The same seed gives the same numbers.
    draws
        Draws per chain.
    """
    from bl_pymc.checks.theorems.findings import examine, runs_of, summary
    from bl_pymc.report.theorems import overall, overview, theorems_page
    from bl_pymc.tables.output import staged, write_csv

    runs = runs_of(seed, draws)
    with staged(out, [TABLE, PAGE]) as folder:
        findings = examine(
            runs, announce=lambda each: print(f"Sampling for {each.name}", flush=True)
        )
        write_csv(summary(findings), folder / TABLE)
        (folder / PAGE).write_bytes(theorems_page(findings, runs.sampler).html().encode())
    verdict = overall(findings)
    table = overview(findings).drop(columns="claim").set_index("result")
    print(f"\n{table.to_string(index_names=False)}\n")
    print(verdict.headline, *verdict.details, f"\nWritten to {out}", sep="\n")
    return 0 if all(finding.ok for finding in findings) else 1
