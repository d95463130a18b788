"""From a problem to a posterior in one call, by either method."""

from typing import Literal, Unpack

import numpy as np
import xarray as xr

from bl_pymc.errors import keywords_of, require_keywords, require_known
from bl_pymc.inference.draws import dataset
from bl_pymc.inference.settings import CHAINS, DRAWS, TARGET_ACCEPT, TUNE, Sampler
from bl_pymc.problem import Problem
from bl_pymc.reference.mixture import closed_form, draw_variant, moments_of
from bl_pymc.resources import require_affordable
from bl_pymc.results.posterior import Posterior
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
    require_keywords(options, [*keywords_of(fit), *Options.__annotations__], "fit")
    variant = resolve(model, problem, **options)
    sampler = Sampler(seed, draws, tune, chains, target_accept)
    # Before anything is built. Each sampler checks again, and announces a long run.
    require_affordable(variant, sampler.chains * sampler.draws, method, announce=False)
    if method == "exact":
        return _exact(variant, sampler)

    from bl_pymc.inference.sampling import build, run

    return run(build(variant), sampler, progress)


def _exact(variant: Variant, sampler: Sampler) -> Posterior:
    rng, shape = np.random.default_rng(sampler.seed), (sampler.chains, sampler.draws)
    drawn = draw_variant(variant, shape[0] * shape[1], rng)
    # Resampled draws come grouped by ancestor, which ArviZ would read as a stuck chain.
    order = rng.permutation(len(drawn.ancestors)).reshape(shape)
    values = {name: value[order] for name, value in drawn.values.items()}

    dims: dict[str, tuple[str, ...]] = {}
    for name, value in drawn.values.items():
        kind = "view" if name in ("q", "omega", "bias", "slack") else "asset"
        kind = "source" if name.startswith("source") else kind
        dims[name] = (kind, f"{kind}_bis")[: value.ndim - 1]
    views = variant.views.names if variant.views else ()
    coords = {
        "asset": variant.arrays.assets,
        "asset_bis": variant.arrays.assets,
        "view": views,
        "view_bis": views,
        "source": variant.sources,
    }
    settings = {
        "method": "exact",
        "seed": sampler.seed,
        "chains": shape[0],
        "draws": shape[1],
        "effective_size": drawn.effective_size,
    }
    idata = xr.DataTree.from_dict({"posterior": dataset(values, dims, coords)})
    return Posterior(
        idata, settings, variant, closed_form(variant) or moments_of(variant, drawn.values)
    )
