"""Views that conflict: the exact method and NUTS, against an integral that shares no code.

NUTS is wrong if θ's mean or sd is further from the integral than chance allows among all the runs.
That is a fault only where its diagnostics are clean.

python -m studies.conflicts [exact | nuts]
"""

import sys
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from rich.progress import track
from scipy import special

import bl_pymc as bl
from tests.conflicting import LAYOUTS, PRIORS, problem, truth

SEEDS = 10
STATISTICS = 2 * SEEDS * len(PRIORS) * sum(map(len, LAYOUTS.values()))
LIMIT = -special.ndtri(0.01 / (2 * STATISTICS))  # of a z, among them all


def run(method: str, layout: str, family: str, seed: int) -> dict[str, object]:
    warnings.simplefilter("ignore", bl.Notice)
    (mean, sd, log_evidence), start = truth(LAYOUTS[layout], family), time.process_time()
    settings = {"method": method, "seed": seed, "progress": False}
    posterior = bl.fit(problem(LAYOUTS[layout]), "blb", omega=PRIORS[family], **settings)
    row = {"method": method, "layout": layout, "prior": family, "clean": posterior.diagnostics.ok}
    theta = posterior.summary().iloc[: len(mean)]
    row |= {
        "seconds": time.process_time() - start,
        "mean_gap": (np.abs(theta["mean"] - mean) / sd).max(),
        "sd_gap": np.abs(theta["sd"] / sd - 1).max(),
    }
    if method == "nuts":
        z = np.abs(
            (theta[["mean", "sd"]] - np.c_[mean, sd]) / theta[["mcse_mean", "mcse_sd"]].values
        )
        return row | {"z": z.max(axis=None), "right": z.max(axis=None) < LIMIT}
    found = posterior._model.evidence(np.random.default_rng(seed))
    z = abs(found.log - log_evidence) / found.error
    return row | {"z": z, "right": z < 4 and row["mean_gap"] < 0.1 and row["sd_gap"] < 0.1}


def main(methods: list[str]) -> int:
    cases = list(product(methods or ["exact", "nuts"], LAYOUTS, PRIORS, range(SEEDS)))
    rows = Parallel(n_jobs=-1, return_as="generator")(delayed(run)(*case) for case in cases)
    runs = pd.DataFrame(track(rows, "Sampling", len(cases), transient=True))
    worst = dict.fromkeys(["mean_gap", "sd_gap", "z"], "max")
    table = runs.groupby(["method", "layout", "prior"], sort=False).agg(
        {"clean": "sum", "right": "sum", **worst, "seconds": "median"}
    )
    print(table.round(3).to_string())
    print(f"z is the evidence's if exact (limit 4), and θ's by NUTS (limit {LIMIT:.1f}).")
    return int((~runs["right"] & (runs["clean"] | (runs["layout"] == "pair"))).any())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
