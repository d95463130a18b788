"""fiv under a half-Cauchy Ω, against NumPyro and the exact sampler: least bulk ESS of θ a second.

Each sampler runs in a process of its own, on empty caches. The first run compiles, and of the next
three the median counts. Imports and diagnostics are left out. Exits 1 if the means disagree.
Name rows to run only those: python benchmarks/sampling.py cut-30 joint-300-sample
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from problems import dispatch, market, on_an_empty_cache
from scipy import special

import bl_pymc as bl
from bl_pymc.inference.settings import CHAINS, DRAWS, TUNE, Sampler
from bl_pymc.zoo import resolve

ROWS = {  # views, the days of a sample covariance, and whether features teach Ω
    f"{form}-{m}{'-sample' * bool(days)}": (m, days, form == "joint")
    for m, days in ((30, None), (300, None), (300, 1000))
    for form in ("cut", "joint")
}


def timed(run: Callable[[int], np.ndarray]) -> dict[str, Any]:
    """`run` takes a seed, and gives θ as (chain, draw, asset)."""
    from arviz_stats.base import array_stats as stats

    runs = []
    for seed in range(4):
        start = time.perf_counter()
        theta = np.moveaxis(run(seed), -1, 0) * 1e4
        runs.append({"seconds": time.perf_counter() - start, "ess": stats.ess(theta).min()})
    found = {"cold": runs[0], "warm": sorted(runs[1:], key=lambda r: r["ess"] / r["seconds"])[1]}
    return found | {"mean": theta.mean((1, 2)).tolist(), "mcse": stats.mcse(theta).tolist()}


def ours(m: int, days: int | None, feedback: bool) -> dict[str, Any]:
    from bl_pymc.inference.nuts import Nuts

    def run(seed: int) -> np.ndarray:
        network = bl.networks.fiv(market(m, days=days), feedback=feedback).bl_pymc_network
        return Nuts(network).run(Sampler(seed))[0]["posterior"]["theta"].values

    return timed(run)


def exact(m: int, days: int | None, feedback: bool) -> dict[str, Any]:
    def run(seed: int) -> np.ndarray:
        draws = bl.reference.sample(market(m, days=days), "fiv", draws=CHAINS * DRAWS, seed=seed)
        return draws["theta"].reshape(CHAINS, DRAWS, m)

    return timed(run)


def with_numpyro(m: int, days: int | None, feedback: bool) -> dict[str, Any]:
    """Non-centred, with parallel chains, 64 bits and no progress bar, as NumPyro's docs advise."""
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist

    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_x64()
    variant = resolve("fiv", market(m, days=days)).variant
    theta0, sigma0 = variant.arrays.prior_mean, variant.arrays.prior_covariance
    f, f_variance = variant.view_signal.mean, np.diag(variant.view_signal.covariance)
    root = np.linalg.cholesky(sigma0)

    def model() -> None:
        standard = dist.Normal().expand([m])
        sd = variant.latent_omega.scale * numpyro.sample(
            "multiplier", dist.HalfCauchy().expand([m])
        )
        theta = theta0 + root @ numpyro.sample("z", standard)
        if feedback:  # q is integrated out, so no gradient needs a factorisation
            numpyro.sample("f", dist.Normal(theta, jnp.sqrt(sd**2 + f_variance)), obs=f)
        else:
            q = f + np.sqrt(f_variance) * numpyro.sample("q_z", standard)
            miss = q - theta - sd * numpyro.sample("error_z", standard)
            factor = jax.scipy.linalg.cho_factor(sigma0 + jnp.diag(sd**2))
            theta += sigma0 @ jax.scipy.linalg.cho_solve(factor, miss)
        numpyro.deterministic("theta", theta)

    settings = {"num_warmup": TUNE, "num_samples": DRAWS, "num_chains": CHAINS}
    mcmc = numpyro.infer.MCMC(numpyro.infer.NUTS(model), progress_bar=False, **settings)

    def run(seed: int) -> np.ndarray:
        mcmc.run(jax.random.key(seed))
        return np.asarray(mcmc.get_samples(group_by_chain=True)["theta"])

    return timed(run)


def report(title: str, own: dict[str, Any], rival: dict[str, Any]) -> bool:
    gap = np.abs(np.subtract(own["mean"], rival["mean"]) / np.hypot(own["mcse"], rival["mcse"]))
    print(f"{title}; means within {gap.max():.1f} Monte Carlo errors")
    for state, name in (("warm", "without"), ("cold", "with")):
        a, b = own[state], rival[state]
        ratio = a["ess"] / a["seconds"] / (b["ess"] / b["seconds"])
        sides = " against ".join(f"{run['ess']:.0f} in {run['seconds']:.2f} s" for run in (a, b))
        print(f"  {name} compilation: {ratio:.2f}×; ESS {sides}", flush=True)
    return bool(gap.max() < -special.ndtri(0.001 / (2 * len(gap))))


def main() -> None:
    agreed, rows = True, sys.argv[1:] or ROWS
    if set(rows) - ROWS.keys():
        sys.exit(f"The rows are {', '.join(ROWS)}.")
    for row in rows:
        own, (_, days, feedback) = on_an_empty_cache(ours, *ROWS[row]), ROWS[row]
        rivals = {f"NumPyro (target {1 if days else 2}×)": with_numpyro}
        rivals |= {} if feedback else {"exact (target 0.33×)": exact}
        for name, rival in rivals.items():
            agreed &= report(f"{row}, against {name}", own, on_an_empty_cache(rival, *ROWS[row]))
    sys.exit(not agreed)


if __name__ == "__main__":
    dispatch(main, ours, exact, with_numpyro)
