"""NUTS, by nutpie."""

import sys
from dataclasses import asdict

import nutpie
import pymc as pm
import xarray as xr

from bl_pymc import labels, networks
from bl_pymc.errors import InputError, checked_keywords, notify
from bl_pymc.inference.compiler import compiled
from bl_pymc.inference.density import form_of
from bl_pymc.inference.draws import SCAFFOLDING, dataset, pooled
from bl_pymc.inference.settings import CHAINS, DRAWS, TARGET_ACCEPT, TUNE, Sampler
from bl_pymc.inference.sources import with_theta
from bl_pymc.networks.network import Network, recall
from bl_pymc.networks.sources import record_alone
from bl_pymc.reference.mixture import moments_of
from bl_pymc.resources import require_affordable
from bl_pymc.results.posterior import Posterior
from bl_pymc.threads import ONE_BLAS_THREAD
from bl_pymc.variant import Variant

SAMPLE_STATS = ("diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept")
# Only returns tell skill from herding, so a log's posterior is a thin ridge. A low-rank metric
# follows it, but with more sources than this it takes longer to adapt than it saves.
FEW_SOURCES = 30


@checked_keywords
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

    Chains run in threads, so a script needs no `__main__` guard. Each kind of model is compiled
    once, and again for a new size only under a matrix prior or in `fiv_t`. Without a `seed`, one is
    drawn and kept in the result's `settings`. By default only a terminal gets a progress bar.
    """
    return run(recall(model), Sampler(seed, draws, tune, chains, target_accept), progress)


def build(variant: Variant, centered: bool = False) -> Network:
    builder = getattr(networks, variant.name.replace("-", "_"))
    return recall(builder(variant.problem, centered=centered, **variant.options))


def run(
    net: Network, sampler: Sampler, progress: bool | None = None, *, whole: bool = False
) -> Posterior:
    """With `whole`, NUTS works on the figure's own densities, and takes no shortcut."""
    labels.count(sampler.chains, "For R-hat to be defined, chains", 2)
    require_affordable(net.variant, sampler.chains * (sampler.draws + sampler.tune), "nuts")
    progress = sys.stderr.isatty() if progress is None else progress
    if net.variant.crowd and not (whole or net.centered or net.added()):
        traits = run_nuts(record_alone(net.variant), sampler, progress)
        idata = with_theta(net.variant, traits, sampler.seed)
    else:
        idata = run_nuts(net, sampler, progress, whole)
    trace = idata["posterior"].to_dataset()
    draws = {name: pooled(trace, name) for name in ("theta", "theta_mean") if name in trace}
    moments = moments_of(net.variant, draws, extended=bool(net.added()))
    about = {"centered": net.centered, "added_nodes": net.added()}
    posterior = Posterior(idata, {"method": "nuts"} | asdict(sampler) | about, net.variant, moments)
    if not posterior.diagnostics.ok:
        notify(f"{posterior.diagnostics.verdict} See the diagnostics for remedies.")
    return posterior


def run_nuts(
    net: Network, sampler: Sampler, progress: bool = False, whole: bool = False
) -> xr.DataTree:
    crowd = net.variant.crowd
    with ONE_BLAS_THREAD:
        code = compiled(net, "whole" if whole else form_of(net))
        # A blocking call would swallow Ctrl-C and return an unfinished trace.
        chains = nutpie.sample(
            code.for_nutpie(),
            progress_bar=progress,
            save_warmup=False,
            blocking=False,
            adaptation="low_rank" if crowd and len(crowd.record.names) <= FEW_SOURCES else "diag",
            **asdict(sampler),
        )
        try:
            trace = chains.wait()
        except KeyboardInterrupt:
            chains.cancel()
            raise
        except RuntimeError as error:
            raise InputError(
                f"NUTS could not run ({str(error).splitlines()[0]}). "
                "Check that the density is finite: model.debug() names the node at fault."
            ) from error
        values = code.expand(trace["posterior"]["point"].values, sampler.seed)

    model = net.model
    dims, coords = {**model.named_vars_to_dims, "theta_mean": ("asset",)}, model.coords
    data = {node.name: node.get_value() for node in model.data_vars}
    observed = {
        node.name: data[value.name]
        for node in model.observed_RVs
        if (value := model.rvs_to_values[node]).name in data
    }
    stats = {name: trace["sample_stats"][name].values for name in SAMPLE_STATS}
    scaffolding = [name for name in net.own if name.endswith(SCAFFOLDING)]
    groups = {
        "posterior": dataset(values, dims, coords, hidden=scaffolding),
        "sample_stats": dataset(stats, {}, {}),
        "observed_data": dataset(observed, dims, coords, leading=()),
        "constant_data": dataset(data, dims, coords, leading=()),
    }
    return xr.DataTree.from_dict({name: group for name, group in groups.items() if group})
