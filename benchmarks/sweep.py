"""What a sweep of 21 values costs, in fits. The target is at most three.

A fit is the quickest that there is: `with_views`, the exact method, and the weights. One by NUTS
takes far longer, and its sweep no longer. Times are CPU seconds, the median of five.
"""

import sys
import time
import warnings
from collections.abc import Callable
from statistics import median

import numpy as np

import bl_pymc as bl

PRIORS = {
    "fixed": None,
    "half-normal": bl.omega.HalfNormal(),
    "half-Cauchy": bl.omega.HalfCauchy(),
    "LKJ": bl.omega.LKJ(),
}
VIEWS = ["A0 - A1 = 3% ± 2%", "A2 = 7% ± 2%", "A3 - A4 = 1% ± 1%"]
RANGES = {"0% to 6%": np.linspace(0, 0.06, 21), "-20% to 20%": np.linspace(-0.2, 0.2, 21)}


def market(m: int) -> bl.Problem:
    rng = np.random.default_rng(0)
    loadings = rng.normal(0.06, 0.04, (m, 3))
    sigma = loadings @ loadings.T + np.diag(rng.uniform(0.05, 0.15, m) ** 2)
    return bl.Problem(sigma, assets=[f"A{i}" for i in range(m)], market_weights=np.ones(m) / m)


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(6):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return median(times[1:])  # the first imports the solvers


def row(m: int, name: str) -> float:
    problem = market(m)

    def fit() -> bl.Posterior:
        stated = problem.with_views(VIEWS)
        posterior = bl.fit(stated, "blb", method="exact", omega=PRIORS[name], seed=0)
        posterior.weights(max_weight=0.3)
        return posterior

    one, posterior = seconds(fit), fit()
    costs = [
        seconds(lambda values=values: posterior.sweep(0, values, max_weight=0.3)) / one
        for values in RANGES.values()
    ]
    print(f"| {m} | {name} | {one * 1e3:.0f} ms |", " | ".join(f"{x:.1f}" for x in costs), "|")
    return max(costs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.Notice)
    print("| assets | Ω | one fit |", " | ".join(f"fits, {name}" for name in RANGES), "|")
    print("|---|---|---|---|---|")
    worst = max(row(m, name) for m in (8, 50) for name in PRIORS)
    sys.exit(f"A sweep cost {worst:.1f} fits, which is over three." if worst > 3 else 0)
