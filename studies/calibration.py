"""Simulation-based calibration of the joint models, and of two wrong ones.

python studies/calibration.py
"""

import sys
import warnings
from typing import Any

from joblib import Parallel, delayed
from omega_priors import PRIORS, daily_problem

import bl_pymc as bl

SIMULATIONS = 500
RIGHT: list[tuple[str, dict[str, Any]]] = [
    *(("fiv", {"omega": prior}) for prior in PRIORS if hasattr(prior, "scale")),
    ("fiv", {"tau_prior": bl.omega.LogNormal(0.5)}),
    ("blb", {"omega": bl.omega.HalfCauchy()}),
    ("blb", {"omega": bl.omega.TrackRecord(["a", "b"] * 10, [0] * 20, [0.2] * 20)}),
    ("mixed", {"omega": bl.omega.Hierarchical()}),
    ("slp", {}),
]
WRONG: list[tuple[str, dict[str, Any]]] = [
    ("fiv", {"feedback": False}),
    ("fiv", {"omega": bl.omega.HalfNormal(), "truth": {"omega": bl.omega.HalfCauchy()}}),
]


def run(model: str, options: dict[str, Any]) -> tuple[bool, str]:
    warnings.simplefilter("ignore", bl.Notice)
    problem = daily_problem(3)
    views = bl.Views(problem.arrays.views.P, [0, 0, 0], sources=["a", "b", "a"], gamma=0.7)
    result = bl.calibrate(problem.with_views(views), model, simulations=SIMULATIONS, **options)
    text = f"{model} {options}\n    {result}"
    if not result.ok and (model, options) in RIGHT:
        # One of 15 tests at 1% fails by chance one time in seven. A real fault grows with the run.
        longer = 4 * SIMULATIONS
        result = bl.calibrate(problem.with_views(views), model, simulations=longer, **options)
        text += f"\n    {result}"
    return result.ok, text


if __name__ == "__main__":
    results = Parallel(n_jobs=-1)(delayed(run)(*case) for case in RIGHT + WRONG)
    print(*(text for _, text in results), sep="\n")
    sys.exit(int([ok for ok, _ in results] != [True] * len(RIGHT) + [False] * len(WRONG)))
