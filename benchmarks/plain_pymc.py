"""Joint fiv under plain `pm.sample`, against the same figure written by hand, in CPU seconds.

Three assets, a half-Cauchy Ω, and 2 chains of 1,000 draws. Each model runs in a process of its own
on empty caches. The first run compiles, and of the next three the median counts.
"""

import logging
import os
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from problems import dispatch, market, on_an_empty_cache

import bl_pymc as bl

PROBLEM = market(3)


def timed(build: Callable[[], Any]) -> dict[str, Any]:
    import arviz as az
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    seconds, divergences, ess = [], 0, []
    for seed in range(4):
        start = sum(os.times()[:4])
        idata = pm.sample(1000, chains=2, model=build(), random_seed=seed, progressbar=False)
        seconds.append(sum(os.times()[:4]) - start)
        divergences += int(idata["sample_stats"]["diverging"].sum())
        ess.append(float(az.ess(idata["posterior"]["theta"] * 1e4).min()))
    again = statistics.median(seconds[1:])
    return {"first": seconds[0], "again": again, "divergences": divergences, "ess": min(ess)}


def ours() -> dict[str, Any]:
    return timed(lambda: bl.networks.fiv(PROBLEM, feedback=True))


def by_hand() -> dict[str, Any]:
    import pymc as pm

    theta0, sigma0 = PROBLEM.prior_mean.to_numpy(), PROBLEM.prior_covariance.to_numpy()
    f, omega_f = PROBLEM.features.mean.to_numpy(), PROBLEM.features.covariance.to_numpy()

    def build() -> pm.Model:
        with pm.Model() as model:
            theta = pm.MvNormal("theta", theta0, sigma0)
            sd = pm.HalfCauchy("sd", np.sqrt(np.diag(sigma0 + omega_f)))
            q = pm.Normal("q", theta, sd)
            pm.MvNormal("f", q, omega_f, observed=f)
            pm.MvNormal("r", theta, PROBLEM.covariance.to_numpy())
        return model

    return timed(build)


def main() -> None:
    own, hand = on_an_empty_cache(ours), on_an_empty_cache(by_hand)
    print("pm.sample on joint fiv, against the figure by hand (target 2×)")
    for run in ("first", "again"):
        print(f"  {run}: {own[run] / hand[run]:.2f}×; {own[run]:.1f} s against {hand[run]:.1f} s")
    print(f"  divergences in 8,000 draws: {own['divergences']} against {hand['divergences']}")
    print(f"  least ESS of θ in a run: {own['ess']:.0f} against {hand['ess']:.0f}")


if __name__ == "__main__":
    dispatch(main, ours, by_hand)
