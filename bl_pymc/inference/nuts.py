"""NUTS, by nutpie."""

from dataclasses import asdict

import nutpie
import pymc as pm
import xarray as xr

from bl_pymc.errors import InputError
from bl_pymc.inference.compiler import target_of
from bl_pymc.inference.density import marginal_form
from bl_pymc.inference.draws import SCAFFOLDING, dataset
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.inference.identity import require_same_density
from bl_pymc.inference.settings import Sampler
from bl_pymc.networks.network import Network
from bl_pymc.threads import ONE_BLAS_THREAD

SAMPLE_STATS = ("diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept")


def run_nuts(
    network: Network | pm.Model, sampler: Sampler, marginalize: bool = True, progress: bool = False
) -> tuple[xr.DataTree, list[str]]:
    """The trace, and the nodes that were integrated out. Of a plain `pm.Model`, none are."""
    net, model = (network, network.model) if isinstance(network, Network) else (None, network)
    with ONE_BLAS_THREAD:
        if net and marginalize and not net.centered:
            target = target_of(model, marginal_form(net))
            require_same_density(net, target)
        else:
            target = target_of(model, "figure" if net else None)
        # A blocking call would swallow Ctrl-C and return an unfinished trace.
        chains = nutpie.sample(
            target.for_nutpie(),
            progress_bar=progress,
            save_warmup=False,
            blocking=False,
            adaptation=net.adaptation if net else "diag",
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
        values = target.expand(trace["posterior"]["point"].values, sampler.seed)

    dims, coords = dict(model.named_vars_to_dims), model.coords
    data = {node.name: node.get_value() for node in model.data_vars}
    seen = [node for node in model.observed_RVs if not net or _is_given(node.name, net)]
    observed = evaluate([model.rvs_to_values[node] for node in seen], {})
    stats = {name: trace["sample_stats"][name].values for name in SAMPLE_STATS}
    scaffolding = []
    if net:
        dims[net.mean_name] = ("asset",)
        scaffolding = [name for name in (*net.own, net.mean_name) if name.endswith(SCAFFOLDING)]
    groups = {
        "posterior": dataset(values, dims, coords, hidden=scaffolding),
        "sample_stats": dataset(stats, {}, {}),
        "observed_data": dataset(
            {node.name: x for node, x in zip(seen, observed, strict=True)}, dims, coords, leading=()
        ),
        "constant_data": dataset(data, dims, coords, leading=()),
    }
    idata = xr.DataTree.from_dict({name: group for name, group in groups.items() if group})
    return idata, [node.name for node in target.code.density.marginalised]


def _is_given(name: str, net: Network) -> bool:
    """Whether an observed node holds data. A learnt forecast observes only that a gap is zero."""
    return name not in net.own or net.model.rvs_to_values[net.model[name]].name in net.data
