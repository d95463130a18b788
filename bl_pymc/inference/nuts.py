"""NUTS: by nutpie, or by PyMC's own where other steps must go in between."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import nutpie
import pyarrow
import pymc as pm
import xarray as xr

from bl_pymc.errors import InputError
from bl_pymc.inference import callbacks
from bl_pymc.inference.compiler import target_of
from bl_pymc.inference.compound import STATS, run_compound
from bl_pymc.inference.density import marginal_form
from bl_pymc.inference.draws import SCAFFOLDING, dataset
from bl_pymc.inference.evaluation import evaluate
from bl_pymc.inference.identity import require_same_density
from bl_pymc.inference.pilot import Pilot, run_pilot
from bl_pymc.inference.settings import Sampler
from bl_pymc.labels import Array
from bl_pymc.networks.network import Network
from bl_pymc.reference.conflicts import Conflict
from bl_pymc.reference.streams import stream
from bl_pymc.threads import ONE_BLAS_THREAD


class Nuts:
    """A network, ready to sample. Of a plain `pm.Model`, no node is integrated out."""

    def __init__(
        self, network: Network | pm.Model, marginalize: bool = True, to_jump: bool = False
    ) -> None:
        self.net = net = network if isinstance(network, Network) else None
        self.model: pm.Model = net.model if net else network
        with ONE_BLAS_THREAD:
            if net and marginalize and not net.centered:
                self.target = target_of(self.model, marginal_form(net, to_jump))
                require_same_density(net, self.target)
            else:
                self.target = target_of(self.model, "figure" if net else None)

    @property
    def marginalised(self) -> list[str]:
        return [node.name for node in self.target.code.density.marginalised]

    def pilot(self, conflicts: Sequence[Conflict], order: list[int], seed: int) -> Pilot | None:
        with ONE_BLAS_THREAD:
            rng = stream(seed, "pilot")
            return run_pilot(self.model, self.target, conflicts, order, rng)

    def run(
        self, sampler: Sampler, progress: bool = False, pilot: Pilot | None = None
    ) -> tuple[xr.DataTree, str]:
        """The trace, and which of `verdicts.SAMPLERS` made it."""
        is_compound = pilot is not None or len(self.target.discrete) > 0
        with ONE_BLAS_THREAD:
            if is_compound:
                points, stats = run_compound(self.target, sampler, pilot, progress)
            else:
                points, stats = self._by_nutpie(sampler, progress)
            values = self.target.expand(points, sampler.seed)
        return self._trace(values, stats), "nuts+metropolis" if is_compound else "nuts"

    def _by_nutpie(self, sampler: Sampler, progress: bool) -> tuple[Array, dict[str, Array]]:
        # A blocking call would swallow Ctrl-C and return an unfinished trace.
        chains = nutpie.sample(
            self.target.for_nutpie(),
            progress_bar=progress,
            save_warmup=False,
            blocking=False,
            return_raw_trace=nutpie.__version__.startswith(callbacks.KNOWN_SERIES),
            adaptation=self.net.adaptation if self.net else "diag",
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
        return _points_and_stats(trace, sampler.draws)

    def _trace(self, values: dict[str, Array], stats: dict[str, Array]) -> xr.DataTree:
        net, model = self.net, self.model
        dims, coords = dict(model.named_vars_to_dims), model.coords
        data = {node.name: node.get_value() for node in model.data_vars}
        seen = [node for node in model.observed_RVs if not net or _is_given(node.name, net)]
        observed = evaluate([model.rvs_to_values[node] for node in seen], {})
        given = {node.name: x for node, x in zip(seen, observed, strict=True)}
        scaffolding = []
        if net:
            dims[net.mean_name] = ("asset",)
            scaffolding = [name for name in (*net.own, net.mean_name) if name.endswith(SCAFFOLDING)]
        groups = {
            "posterior": dataset(values, dims, coords, hidden=scaffolding),
            "sample_stats": dataset(stats, {}, {}),
            "observed_data": dataset(given, dims, coords, leading=()),
            "constant_data": dataset(data, dims, coords, leading=()),
        }
        return xr.DataTree.from_dict({name: group for name, group in groups.items() if group})


def _points_and_stats(trace: Any, draws: int) -> tuple[Array, dict[str, Array]]:
    """Raw tables are quicker than a DataTree, but only one series of nutpie is known to fit."""
    if not hasattr(trace, "get_arrow_trace"):
        stats = {name: trace["sample_stats"][name].values for name in STATS}
        return trace["posterior"]["point"].values, stats

    def column(chains: list[Any], name: str) -> Any:
        return [pyarrow.array(chain.column(name))[-draws:] for chain in chains]

    points, tables = trace.get_arrow_trace()
    flat = np.stack([chain.flatten().to_numpy() for chain in column(points, "point")])
    stats = {name: np.stack([x.to_numpy(False) for x in column(tables, name)]) for name in STATS}
    return flat.reshape(len(points), draws, -1), stats


def _is_given(name: str, net: Network) -> bool:
    """Whether an observed node holds data. A learnt forecast observes only that a gap is zero."""
    return name not in net.own or net.model.rvs_to_values[net.model[name]].name in net.data
