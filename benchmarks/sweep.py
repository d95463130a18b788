"""What a sweep of 21 values costs, in fits. The target is at most three.

A fit is the quickest that there is: `with_views`, the exact method, and the weights. The wide range
takes the view into conflict with the prior, where a fit under a latent Ω is much slower. So a sweep
is held against the mean time of a fit over its range, and also shown in fits at the stated value.
Times are CPU seconds.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

import numpy as np

import bl_pymc as bl

PRIORS = {
    "fixed": None,
    "half-Cauchy": bl.omega.HalfCauchy(),
    "LKJ": bl.omega.LKJ(),
}
OTHERS = ["A2 = 7% ± 2%", "A3 - A4 = 1% ± 1%"]
RANGES = {"0% to 6%": np.linspace(0, 0.06, 21), "-20% to 20%": np.linspace(-0.2, 0.2, 21)}


def market(m: int) -> bl.Problem:
    rng = np.random.default_rng(0)
    loadings = rng.normal(0.06, 0.04, (m, 3))
    sigma = loadings @ loadings.T + np.diag(rng.uniform(0.05, 0.15, m) ** 2)
    return bl.Problem(sigma, assets=[f"A{i}" for i in range(m)], market_weights=np.ones(m) / m)


def seconds(work: Callable[..., object], *arguments: object, repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return median(times)


def rows(m: int, name: str) -> Iterator[float]:
    problem = market(m)

    def fit(value: float = 0.03) -> bl.Posterior:
        stated = problem.with_views([f"A0 - A1 = {value:.2%} ± 2%", *OTHERS])
        posterior = bl.fit(stated, "blb", method="exact", omega=PRIORS[name], seed=0)
        posterior.weights(max_weight=0.3)
        return posterior

    sweep = partial(fit().sweep, 0, max_weight=0.3)
    stated = seconds(fit)
    for label, values in RANGES.items():
        usual = np.mean([seconds(fit, value, repeats=1) for value in values[2::4]])
        spent = seconds(sweep, values)
        costs = f"{spent * 1e3:.0f} ms | {spent / usual:.1f} | {spent / stated:.1f}"
        print(f"| {m} | {name} | {label} | {costs} |", flush=True)
        yield spent / usual


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.Notice)
    print("| assets | Ω | values | sweep | in fits over the range | in fits as stated |")
    print("|---|---|---|---|---|---|")
    worst = max(cost for m in (8, 50) for name in PRIORS for cost in rows(m, name))
    sys.exit(f"A sweep cost {worst:.1f} fits, which is over three." if worst > 3 else 0)
