"""`bl-pymc diff`: why the weights of two saved runs differ."""

from pathlib import Path

from bl_pymc.cli.console import run_into
from bl_pymc.errors import kept_notices

MOST_ROWS, MOST_CAUSES = 20, 4


def diff(old: Path, new: Path, /, *, out: Path, report: bool = True) -> None:
    """Split the change in each weight between two runs among views, prior, risk and limits.

    Parameters
    ----------
    old
        The earlier run: a folder that fit wrote, or a saved .nc file.
    new
        The later run.
    out
        The folder for changes.csv and report.html.
    report
        Whether to write report.html.
    """
    from bl_pymc.results.changes.shapley import changes
    from bl_pymc.tables.output import write_csv

    with run_into(out) as console:
        with kept_notices() as notes:
            found = changes(old, new)
        console.flush()
        print(found.headline)
        for part, causes in found.causes.items():
            more = f"; and {len(causes) - MOST_CAUSES:,} more" * (len(causes) > MOST_CAUSES)
            print(f"{part.capitalize() + ':':<8}{'; '.join(causes[:MOST_CAUSES])}{more}.")
        shown = found.moves.head(MOST_ROWS).rename_axis(None)
        cut = f" (the {MOST_ROWS} largest changes)" * (len(shown) < len(found.table))
        print(f"\nWeights{cut}:\n{shown.to_string(float_format='{:z.2%}'.format)}")
        write_csv(found.table.reset_index(), console.folder / "changes.csv")
        if report:
            from bl_pymc.report.changes import changes_page

            page = changes_page(found, f"From {old.resolve().name} to {new.resolve().name}", notes)
            (console.folder / "report.html").write_bytes(page.html().encode(errors="replace"))
    print(f"\nWritten to {out}")
