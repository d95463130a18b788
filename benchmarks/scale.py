"""Whole commands, report included, as problems grow. Each must pass its diagnostics."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from problems import whole_command, write_prices


def fit(folder: Path, m: int, *flags: object) -> tuple[float, float]:
    """Prints and returns the seconds and gigabytes."""
    prices, out = folder / f"{m}.csv", folder / "run"
    write_prices(prices, m)
    command = ("-m", "bl_pymc", "fit", "--prices", prices, "--out", out, "--seed", 0, *flags)
    seconds, gigabytes = whole_command(*command)
    ess = pd.read_csv(out / "summary.csv")["ess_bulk"].min()
    print(f"  {m} assets: {seconds:.1f} s, {gigabytes:.2f} GB, bulk ESS {ess:.0f}", flush=True)
    return seconds, gigabytes


def main(folder: Path) -> None:
    rng, views = np.random.default_rng(0), folder / "views.txt"
    lines = (f"S{i} - S{i + 50} = {rng.normal(0, 8):.1f}% ± 4%" for i in range(50))
    views.write_text("\n".join(lines), "utf-8")
    pairs = {
        "fiv, a view on each asset: joint over cut (target 3×, ESS 2,000)": [
            (300, "--model", "fiv"),
            (300, "--model", "fiv", "--feedback"),
        ],
        "50 views, half-Cauchy: 3,000 assets over 300 (target 8×, 3 GB)": [
            (m, "--views", views, "--omega", "half_cauchy") for m in (300, 3000)
        ],
    }
    for title, (first, second) in pairs.items():
        print(f"{title}\n  to compile, so that neither side pays for it:")
        fit(folder, 110, *second[1:], "--no-report")
        if first[1:] != second[1:]:
            fit(folder, 110, *first[1:], "--no-report")
        print("  timed:")
        (base, _), (seconds, _) = fit(folder, *first), fit(folder, *second)
        print(f"  {seconds / base:.1f}×")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
