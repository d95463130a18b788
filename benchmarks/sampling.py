"""fiv on 30 assets under a half-Cauchy Ω: the default network against the centred one."""

import tempfile
import time
import warnings
from typing import Any

import numpy as np
from problems import dispatch, in_new_process, market

import bl_pymc as bl
from bl_pymc.inference.settings import CHAINS, DRAWS, TARGET_ACCEPT, TUNE

SETTINGS = {"draws": DRAWS, "tune": TUNE, "chains": CHAINS, "target_accept": TARGET_ACCEPT}
SEEDS = (0, 1, 2)
TARGETS = {"cut": 300, "joint": 8}


def measured(idata: Any) -> dict[str, Any]:
    import arviz as az

    summary = az.summary(idata, var_names=["theta"], round_to="none")
    return {
        "ess": summary["ess_bulk"].min(),
        "divergences": int(idata["sample_stats"]["diverging"].sum()),
        "mean": summary["mean"].tolist(),
        "mcse": summary["mcse_mean"].tolist(),
    }


def sampling_only(feedback: bool, centered: bool) -> dict[str, Any]:
    """The run of median efficiency, as the centred network's varies a great deal by seed."""
    from bl_pymc.inference.sampling import run_nuts

    model, runs = bl.networks.fiv(market(30), centered=centered, feedback=feedback), []
    run_nuts(model, seed=0, **SETTINGS | {"draws": 10, "tune": 10})  # compiles
    for seed in SEEDS:
        start = time.perf_counter()
        idata = run_nuts(model, seed=seed, **SETTINGS)
        runs.append({"seconds": time.perf_counter() - start} | measured(idata))
    return sorted(runs, key=lambda run: run["ess"] / run["seconds"])[len(runs) // 2]


def ours(feedback: bool) -> dict[str, Any]:
    return measured(bl.fit(market(30), feedback=feedback, seed=0, progress=False).idata)


def pymc_nuts(feedback: bool) -> dict[str, Any]:
    import pymc as pm

    with bl.networks.fiv(market(30), centered=True, feedback=feedback):
        idata = pm.sample(
            nuts_sampler="pymc", random_seed=0, cores=2, progressbar=False, **SETTINGS
        )
    return measured(idata)


def report(title: str, fast: dict[str, Any], slow: dict[str, Any], target: int) -> None:
    gap = np.subtract(fast["mean"], slow["mean"]) / np.hypot(fast["mcse"], slow["mcse"])
    ratio = fast["ess"] / fast["seconds"] / (slow["ess"] / slow["seconds"])
    print(f"{title}: {ratio:.1f}× (target {target}×); means within {np.abs(gap).max():.1f} MCSE")
    for name, run in (("default", fast), ("centred", slow)):
        print(
            f"  {name}: least bulk ESS {run['ess']:.0f} in {run['seconds']:.2f} s, "
            f"{run['divergences']} divergences",
            flush=True,
        )


def main() -> None:
    warnings.simplefilter("ignore")
    for form, feedback in (("cut", False), ("joint", True)):
        runs = [sampling_only(feedback, centered) for centered in (False, True)]
        report(f"{form}, sampling alone, both by nutpie", *runs, TARGETS[form])
    for form, feedback in (("cut", False), ("joint", True)):
        runs = []
        for worker in (ours, pymc_nuts):
            with tempfile.TemporaryDirectory() as cache:
                flags = f"base_compiledir={cache}"
                runs.append(in_new_process(worker, feedback, PYTENSOR_FLAGS=flags))
        report(f"{form}, whole process on a cold cache, against PyMC's NUTS", *runs, 50)


if __name__ == "__main__":
    dispatch(main, ours, pymc_nuts)
