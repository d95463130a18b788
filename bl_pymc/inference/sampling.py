"""NUTS, by nutpie."""

import sys
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from bl_pymc import labels, networks
from bl_pymc.errors import InputError, notify
from bl_pymc.inference import decision
from bl_pymc.inference.compiler import compiled
from bl_pymc.inference.draws import dataset, pooled
from bl_pymc.inference.posterior import Posterior
from bl_pymc.inference.settings import CHAINS, DRAWS, TARGET_ACCEPT, TUNE, chosen_seed
from bl_pymc.networks.origin import recall
from bl_pymc.reference.gaussian import Moments
from bl_pymc.variant import Variant

SAMPLE_STATS = ("diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept")


def sample(
    model: pm.Model,
    *,
    seed: int | None = None,
    draws: int = DRAWS,
    tune: int = TUNE,
    chains: int = CHAINS,
    target_accept: float = TARGET_ACCEPT,
    progress: bool | None = None,
) -> Posterior:
    """Sample a network from `bl_pymc.networks`, and judge the run.

    Chains run in threads, so a script needs no `__main__` guard. A model is compiled once per
    process and shape. Without a `seed`, one is drawn and kept in the result's `settings`.
    By default there is a progress bar only on a terminal.
    """
    origin = recall(model)
    settings: dict[str, Any] = {
        "seed": chosen_seed(seed),
        "draws": labels.count(draws, "draws", 10),
        "tune": labels.count(tune, "tune", 10),
        "chains": labels.count(chains, "For R-hat to be defined, chains", 2),
        "target_accept": decision.probability(target_accept, "target_accept"),
    }
    idata = run_nuts(model, sys.stderr.isatty() if progress is None else progress, **settings)

    trace, added = idata["posterior"].to_dataset(), origin.added_to(model)
    theta = pooled(trace, "theta")
    # `theta_mean` knows nothing of nodes added to the network.
    means = pooled(trace, "theta_mean") if "theta_mean" in trace and not added else theta
    moments = Moments(means.mean(axis=0), np.atleast_2d(np.cov(theta.T)))
    settings = {"method": "nuts", **settings, "centered": origin.centered, "added_nodes": added}
    posterior = Posterior(idata, settings, origin.variant, moments)
    if not posterior.diagnostics.ok:
        notify(f"{posterior.diagnostics.verdict} See the diagnostics for remedies.")
    return posterior


def build(variant: Variant, centered: bool = False) -> pm.Model:
    builder = getattr(networks, variant.name.replace("-", "_"))
    return builder(variant.problem, centered=centered, **variant.options)


def run_nuts(model: pm.Model, progress: bool = False, **settings: Any) -> xr.DataTree:
    code = compiled(model)
    # Chains already fill the cores, and one BLAS thread makes runs repeat to the last bit.
    with threadpool_limits(1):
        # A blocking call would swallow Ctrl-C and return an unfinished trace.
        run = nutpie.sample(
            code.for_nutpie(), progress_bar=progress, save_warmup=False, blocking=False, **settings
        )
        try:
            trace = run.wait()
        except KeyboardInterrupt:
            run.cancel()
            raise
        except RuntimeError as error:
            raise InputError(
                f"NUTS could not run ({str(error).splitlines()[0]}). "
                "Check that the density is finite: model.debug() names the node at fault."
            ) from error
        values = code.expand(trace["posterior"]["point"].values)

    dims, coords = model.named_vars_to_dims, model.coords
    names = [node.name for node in model.unobserved_RVs]
    data = {node.name: node.get_value() for node in model.data_vars}
    observed = {
        node.name: data.pop(value.name)
        for node in model.observed_RVs
        if (value := model.rvs_to_values[node]).name in data
    }
    stats = {name: trace["sample_stats"][name].values for name in SAMPLE_STATS}
    groups = {
        "posterior": dataset({name: values[name] for name in names}, dims, coords),
        "sample_stats": dataset(stats, {}, {}),
        "observed_data": dataset(observed, dims, coords, leading=()),
        "constant_data": dataset(data, dims, coords, leading=()),
    }
    return xr.DataTree.from_dict({name: group for name, group in groups.items() if group})
