"""Simulated track records: do 90% intervals cover each source's true noise and bias?

python studies/track_records.py
"""

import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

import bl_pymc as bl

SIGMA = np.array([[0.04, 0.012, -0.004], [0.012, 0.09, 0.025], [-0.004, 0.025, 0.05]])
THETA0, TAU = np.array([0.05, 0.07, 0.04]), 0.05
SOURCES = ["source 1", "source 2", "source 3"]
VIEWS_EACH, SCALE = 40, 0.05


def simulate(
    sd: Sequence[float], bias: Sequence[float], rng: np.random.Generator
) -> tuple[bl.Problem, bl.omega.TrackRecord]:
    """Three sources' past errors, seen through noisy returns, and a new view from each."""
    noise = rng.uniform(0.02, 0.08, (VIEWS_EACH, 3))
    errors = rng.normal(bias, sd, noise.shape) - rng.normal(0, noise)
    q = rng.multivariate_normal(THETA0, TAU * SIGMA) + rng.normal(bias, sd)
    views = bl.Views(np.eye(3), q, sources=SOURCES)
    record = bl.omega.TrackRecord(SOURCES * VIEWS_EACH, errors.ravel(), noise.ravel(), scale=SCALE)
    return bl.Problem(SIGMA, prior_mean=THETA0, tau=TAU, views=views), record


def coverage(simulations: int) -> pd.DataFrame:
    """The truth is not drawn from the model's prior: noise is 2% to 15%, and bias within ±6%."""
    rng, covered, divergences = np.random.default_rng(0), [], 0
    for seed in range(simulations):
        truth = {
            "source_sd": rng.uniform(0.02, 0.15, 3),
            "source_bias": rng.uniform(-0.06, 0.06, 3),
        }
        problem, record = simulate(truth["source_sd"], truth["source_bias"], rng)
        draws = bl.fit(problem, "blb", omega=record, seed=seed, draws=1000, chains=2).idata
        divergences += int(draws["sample_stats"]["diverging"].sum())
        row = {}
        for name, values in truth.items():
            lower, upper = draws["posterior"][name].quantile([0.05, 0.95], ("chain", "draw")).values
            row[name] = np.mean((lower < values) & (values < upper))
        covered.append(row)
    print(f"{divergences} divergences in {simulations} fits")
    error = np.sqrt(0.9 * 0.1 / (3 * simulations))
    return pd.DataFrame({"coverage": pd.DataFrame(covered).mean(), "standard error": error})


if __name__ == "__main__":
    table = coverage(simulations=300)
    print(table.round(3))
    sys.exit(int((abs(table["coverage"] - 0.9) > 3.3 * table["standard error"]).any()))
