"""A posterior from a model's reference, without PyMC."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from bl_pymc.inference.draws import SCAFFOLDING, dataset
from bl_pymc.inference.settings import Sampler
from bl_pymc.reference.draws import Draws
from bl_pymc.results.posterior import Posterior
from bl_pymc.results.rebuilding import recipe_of
from bl_pymc.zoo import Model

BY_ASSET = ("theta", "theta_mean", "r", "covariance", "forecast", "forecast_asset")


def run_exact(model: Model, sampler: Sampler) -> Posterior:
    shape, variant = (sampler.chains, sampler.draws), model.variant
    count = shape[0] * shape[1]
    if recipe := recipe_of(model, sampler.seed, shape):
        model.require_affordable(count, "exact")
        values = recipe.draws()
        drawn = Draws.independent({name: x.reshape(count, -1) for name, x in values.items()})
    else:
        drawn = model.exact_draws(count, rng := np.random.default_rng(sampler.seed))
        # Draws come grouped by replicate, which ArviZ would read as a stuck chain.
        order = rng.permutation(count).reshape(shape)
        values = {name: value[order] for name, value in drawn.values.items()}
    assets, views = variant.arrays.assets, variant.views.names if variant.views else ()
    coords = {"asset": assets, "view": views, "source": variant.sources}
    dims = {name: _dims(name, value.shape[1:], coords) for name, value in drawn.values.items()}
    coords |= {"asset_bis": assets, "view_bis": views}
    settings = {
        "method": "exact",
        "sampler": drawn.diagnostics.sampler,
        "checks": [asdict(check) for check in drawn.diagnostics.checks],
        "seed": sampler.seed,
        "chains": shape[0],
        "draws": shape[1],
        "effective_size": drawn.effective_size,
        "marginalized": [name for name in ("theta", "q", "r") if name in values],
    }
    own = ("omega_", "tau_", "theta_mean", "slack")
    hidden = [name for name in values if name.startswith(own) and name.endswith(SCAFFOLDING)]
    idata = xr.DataTree.from_dict({"posterior": dataset(values, dims, coords, hidden=hidden)})
    if observed := model.observed():
        by = {name: (dim,) for name, (dim, _) in observed.items()}
        idata["observed_data"] = dataset({k: x for k, (_, x) in observed.items()}, by, coords, ())
    return Posterior(idata, settings, model, model.closed_form() or model.moments_of(drawn.values))


def _dims(
    name: str, shape: tuple[int, ...], coords: Mapping[str, Sequence[str]]
) -> tuple[str, ...]:
    """Of a node of the exact sampler. A prior's own nodes are by view if they are as long."""
    kind = "source" if name.startswith("source_") else "view"
    kind = "asset" if name in BY_ASSET else kind
    size = len(coords[kind])
    return {(size,): (kind,), (size, size): (kind, f"{kind}_bis")}.get(shape, ())
