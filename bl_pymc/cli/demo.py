"""`bl-pymc demo`: the whole job, on prices that ship with the package."""

from contextlib import nullcontext
from pathlib import Path


def demo(*, out: Path | None = None) -> int:
    """Fit FIV-BL by NUTS on five US stocks, check it against the exact mixture, print weights.

    Parameters
    ----------
    out
        A folder for the same files that fit writes.
    """
    import bl_pymc as bl
    from bl_pymc.checks.validation import against_reference
    from bl_pymc.cli.fit import print_weights, write_run
    from bl_pymc.cli.validate import verdict
    from bl_pymc.tables.output import staged

    with staged(out) if out else nullcontext() as folder:
        problem = bl.Problem.from_prices(bl.datasets.prices(), macro=bl.datasets.unemployment())
        print(f"US stocks and unemployment, as of {problem.provenance['last_date']}.\n{problem}\n")
        print("Compiling and sampling (the first run on a machine takes longest)...\n", flush=True)
        posterior = bl.sample(bl.networks.fiv(problem), seed=0)
        check = against_reference(posterior)
        print(f"{posterior}\n\nNUTS against the reference's exact sampler: {verdict(check)}")
        print_weights(posterior.weights())
        if folder:
            write_run(posterior, {}, folder, report=True)
    if out:
        print(f"\nWritten to {out}")
    return 0 if posterior.diagnostics.ok and check["agrees"].all() else 1
