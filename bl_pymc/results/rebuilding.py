"""Which runs are drawn by a recipe, and how a saved run leaves out and regains those draws."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bl_pymc.errors import InputError, notify
from bl_pymc.labels import Array
from bl_pymc.lowrank import Covariance, LowRank
from bl_pymc.omega.normal_form import NormalForm
from bl_pymc.reference.closed_forms import before_views, has_other_latents
from bl_pymc.results.recipe import GRID, Nodes, Recipe
from bl_pymc.variant import Variant
from bl_pymc.zoo import Model

MOST_STORED = 500_000  # draws times assets: a smaller run is saved whole, for ArviZ to open
MOST_CONDITION = 1e6  # of the views' correlations, beyond which a solve magnifies rounding
NOTE = "Use bl_pymc.load(path).idata, which rebuilds the draws."  # xarray prints 62 characters
BY_ASSET = ("theta", "theta_mean", "r")


def recipe_of(model: Model, seed: int, shape: tuple[int, int]) -> Recipe | None:
    """Of a large run whose draws are independent: a normal θ, or the cut under a diagonal Ω."""
    variant = model.variant
    if np.prod(shape) * len(variant.arrays.assets) <= MOST_STORED or not model.is_linear_gaussian:
        return None
    if has_other_latents(variant) or variant.sigma_observations or model.approximates:
        return None
    has_latent_q = variant.views is not None and variant.role != "observed"
    theta = before_views(variant) if has_latent_q else model.closed_form()
    views = _latent_views(variant) if has_latent_q else {}
    if theta is None or views is None:
        return None
    parts = {"seed": seed, "shape": shape, "theta.mean": theta.mean} | views
    parts |= _root("theta", theta.covariance) | _root("r", variant.arrays.covariance)
    parts |= {"nu": variant.returns_nu} if variant.returns_nu else {}
    return Recipe({name: np.array(part, order="C") for name, part in parts.items()})


def left_out(draws: xr.Dataset, recipe: Recipe) -> tuple[xr.Dataset, xr.Dataset] | None:
    """The draws without those that the recipe is seen to give, and the group that replaces them."""
    nodes = recipe.draws()
    same = [name for name, x in nodes.items() if name in draws and _agree(draws[name].values, x)]
    if not same:
        return None
    arrays = {**recipe.parts, **{f"check.{name}": _digest(draws[name].values) for name in same}}
    layout = {
        name: {"dims": draws[name].dims, "attrs": draws[name].attrs} if name in same else None
        for name in draws.data_vars
    }
    group = unlabelled(arrays).assign_attrs(nodes=json.dumps(layout, default=lambda x: x.tolist()))
    return draws.drop_vars(same).assign_attrs(rebuilt=NOTE), group


def rebuilt(
    draws: xr.Dataset, group: xr.Dataset, afresh: Callable[[], Recipe | None], path: Path
) -> xr.Dataset:
    """The inverse of `left_out`. If the group is damaged, the run's inputs give a recipe afresh."""
    parts = {str(name): part.values for name, part in group.items()}
    layout = json.loads(group.attrs.get("nodes", "{}"))

    def is_as_saved(nodes: Nodes) -> bool:
        absent = [(f"check.{name}", name) for name, node in layout.items() if node]
        return bool(absent) and all(
            key in parts and name in nodes and _agree(parts[key], _digest(nodes[name]))
            for key, name in absent
        )

    if not is_as_saved(nodes := _followed(parts)):
        if not (nodes := recipe.draws() if (recipe := afresh()) else nodes):
            raise InputError(
                f"{path} is damaged, and its draws cannot be rebuilt. ArviZ still reads the mean "
                "and the covariance from its group `moments`."
            )
        if not is_as_saved(nodes):
            notify(
                f"The draws that were rebuilt for {path} may differ from those that were saved, as "
                "the file is damaged. Intervals and tail risks rest on them. The mean, the "
                "covariance and the weights that follow from those two do not."
            )
    for name in layout or nodes:
        if name in nodes and name not in draws:
            dims = "chain", "draw", "asset" if name in BY_ASSET else "view"
            node = layout.get(name) or {"dims": dims, "attrs": {}}
            draws = draws.assign({name: (node["dims"], nodes[name], node["attrs"])})
    whole = draws[[name for name in layout or draws.data_vars if name in draws]].copy()
    del whole.attrs["rebuilt"]
    return whole


def unlabelled(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset(
        {name: ([f"{name}_{i}" for i in range(a.ndim)], a) for name, a in arrays.items()}
    )


def _latent_views(variant: Variant) -> dict[str, Any] | None:
    assert variant.views is not None
    P, latent, fixed = variant.views.P, variant.latent_omega, variant.omega
    if variant.views_move_theta and not variant.is_cut:
        return None
    if latent is not None:
        parts = _tables(latent.normal_form, len(P))
    else:
        parts = {"omega": fixed} if fixed is not None and fixed.ndim == 1 else None
    if parts is None or (signal := variant.view_signal) is None:
        return parts and parts | {"P": P}
    known = P @ before_views(variant).covariance @ P.T
    spread = np.linalg.eigvalsh(_correlation(known)[1])
    if not spread[0] * MOST_CONDITION > spread[-1]:
        return None
    return parts | {"P": P, "forecast.mean": signal.mean} | _root("forecast", signal.covariance)


def _tables(form: NormalForm, k: int) -> Nodes | None:
    """Of a prior under which the views' Ω are independent, and alike but for their scales."""
    if form.size != k or form.weighted or form.draw:
        return None
    parts: Nodes = {}
    for name, values in form.nodes(np.tile(GRID[:, None], k)).items():
        if values.shape != (len(GRID), k) or not (values > 0).all():
            return None
        scale = values[len(GRID) // 2]
        parts |= {f"{name}.scale": scale, f"{name}.log": np.log(values[:, 0] / scale[0])}
    z = np.random.default_rng(0).uniform(-8, 8, (200, k))
    found, wanted = Recipe(parts).tabulated(z), form.nodes(z)
    is_same = all(np.allclose(found[name], x, rtol=1e-9, atol=0) for name, x in wanted.items())
    return parts if is_same else None


def _root(name: str, covariance: Covariance) -> Nodes:
    if isinstance(covariance, LowRank):
        sd, (excess, axes) = np.sqrt(covariance.specific), covariance.spectrum
        values = 1 + excess
    else:
        sd, correlation = _correlation(covariance)
        values, axes = np.linalg.eigh(correlation)
    return {f"{name}.sd": sd, f"{name}.axes": axes, f"{name}.stretch": values.clip(0) ** 0.5 - 1}


def _correlation(covariance: Array) -> tuple[Array, Array]:
    """With the sds. A certain view can leave one of them zero."""
    sd = np.sqrt(covariance.diagonal().clip(0))
    unit = np.where(sd > 0, sd, np.inf)
    return sd, covariance / np.outer(unit, unit)


def _digest(draws: Array) -> Array:
    """The first draw, the last, and the mean of all."""
    return np.array([[draws[0, 0], draws[-1, -1], draws.mean(axis=(0, 1))]])


def _followed(parts: Mapping[str, np.ndarray]) -> Nodes:
    """The draws of a saved recipe, and none if it is beyond use."""
    try:
        with np.errstate(all="ignore"):
            nodes = Recipe(parts).draws()
    except (LookupError, ValueError, MemoryError):
        return {}
    return nodes if all(np.isfinite(x).all() for x in nodes.values()) else {}


def _agree(saved: Array, found: Array) -> bool:
    """To rounding. Scales are medians, since a heavy tail's largest draw would hide a change."""
    if (saved.shape, saved.dtype) != (found.shape, found.dtype):
        return False
    if np.array_equal(saved, found):
        return True
    usual = np.median(np.abs(found[:, :100]), axis=(0, 1))
    floor = 1e-12 * usual.max()  # a certain view of zero leaves nothing but rounding
    return bool((np.abs(saved - found) <= 1e-7 * (np.abs(found) + usual) + floor).all())
