"""From a problem to a posterior in one call, by either method."""

from typing import Literal, Unpack

import numpy as np
import xarray as xr

from bl_pymc import labels
from bl_pymc.errors import require_known
from bl_pymc.inference.draws import dataset
from bl_pymc.inference.posterior import Posterior
from bl_pymc.inference.settings import CHAINS, DRAWS, TARGET_ACCEPT, TUNE, chosen_seed
from bl_pymc.problem import Problem
from bl_pymc.reference.mixture import closed_form, draw_variant, moments_of
from bl_pymc.variant import Variant, resolve
from bl_pymc.zoo import Options

METHODS = ("nuts", "exact")


def fit(
    problem: Problem,
    model: str = "fiv",
    *,
    method: Literal["nuts", "exact"] = "nuts",
    seed: int | None = None,
    draws: int = DRAWS,
    tune: int = TUNE,
    chains: int = CHAINS,
    target_accept: float = TARGET_ACCEPT,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Posterior:
    """Fit a model of the zoo.

    "nuts" is `sample` on the model's default network. "exact" uses the closed form, or else
    `chains × draws` draws from the exact sampler, and never imports PyMC.
    """
    require_known(method, METHODS, "method")
    variant = resolve(model, problem, **options)
    if method == "exact":
        shape = labels.count(chains, "chains", 1), labels.count(draws, "draws", 10)
        return _exact(variant, chosen_seed(seed), shape)

    from bl_pymc.inference.sampling import build, sample

    return sample(
        build(variant),
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        progress=progress,
    )


def _exact(variant: Variant, seed: int, shape: tuple[int, int]) -> Posterior:
    rng = np.random.default_rng(seed)
    drawn = draw_variant(variant, shape[0] * shape[1], rng)
    # Resampled draws come grouped by ancestor, which ArviZ would read as a stuck chain.
    order = rng.permutation(len(drawn.ancestors)).reshape(shape)
    values = {name: value[order] for name, value in drawn.values.items()}

    dims: dict[str, tuple[str, ...]] = {}
    for name, value in drawn.values.items():
        kind = "view" if name in ("q", "omega", "bias") else "asset"
        kind = "source" if name.startswith("source") else kind
        dims[name] = (kind, f"{kind}_bis")[: value.ndim - 1]
    views = variant.views.names if variant.views else ()
    coords = {
        "asset": variant.arrays.assets,
        "view": views,
        "view_bis": views,
        "source": variant.record.sources if variant.record else (),
    }
    settings = {
        "method": "exact",
        "seed": seed,
        "chains": shape[0],
        "draws": shape[1],
        "effective_size": drawn.effective_size,
    }
    idata = xr.DataTree.from_dict({"posterior": dataset(values, dims, coords)})
    return Posterior(idata, settings, variant, closed_form(variant) or moments_of(drawn))
