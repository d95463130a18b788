"""Draws that a network of the zoo did not make, brought into the form that results need."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from bl_pymc.errors import InputError, listing, notify, suggest
from bl_pymc.inference.draws import dataset
from bl_pymc.reference.mixture import draw_returns
from bl_pymc.reference.streams import stream
from bl_pymc.results.returns import strays
from bl_pymc.variant import Variant
from bl_pymc.zoo.custom import ADD_THETA, asset_order, remark_on_draws

LEADING = ("chain", "draw")
FEWEST_DRAWS = 4  # in a chain, for ArviZ's diagnostics


def as_tree(draws: Any) -> xr.DataTree:
    """A copy of a DataTree, or one made from its posterior group or from arrays by name."""
    if isinstance(draws, xr.DataTree) and "posterior" in draws.children:
        groups = {name: group.to_dataset() for name, group in draws.children.items()}
    elif isinstance(draws, xr.DataTree | xr.Dataset):
        groups = {"posterior": draws.to_dataset() if isinstance(draws, xr.DataTree) else draws}
    elif isinstance(draws, Mapping):
        sizes = {np.shape(x)[:2] for x in draws.values()}
        if len(sizes) != 1 or np.ndim(draws.get("theta", [[[0]]])) != 3:
            shapes = listing(f"{name} {np.shape(x)}" for name, x in draws.items())
            raise InputError(
                "Every array must start with the same axes (chain, draw), and theta must be "
                f"(chain, draw, asset). These are {shapes}."
            )
        groups = {"posterior": dataset({str(k): np.asarray(x) for k, x in draws.items()}, {}, {})}
    else:
        raise InputError(
            "Expected draws as ArviZ's DataTree, or as a dict of arrays shaped (chain, draw, ...), "
            f"not a {type(draws).__name__}."
        )
    if not all(dim in groups["posterior"].dims for dim in LEADING):
        raise InputError("The draws need a posterior group, with the dimensions chain and draw.")
    if groups["posterior"].sizes["draw"] < FEWEST_DRAWS:
        raise InputError(f"Each chain needs at least {FEWEST_DRAWS} draws.")
    for name, group in groups.items():
        if slashed := [node for node in map(str, group.variables) if "/" in node]:
            raise InputError(f"Draws cannot be kept under a name with a '/': {listing(slashed)}.")
        groups[name] = group = group.copy(deep=True)
        parts: list[xr.Dataset | xr.Variable] = [group, *group.variables.values()]
        for each in parts:  # NetCDF holds only text and numbers
            each.attrs = {k: v for k, v in each.attrs.items() if type(v) in (str, int, float)}
    return xr.DataTree.from_dict(
        {k: v for k, v in groups.items() if k not in ("inputs", "moments")}
    )


def over_assets(idata: xr.DataTree, variant: Variant, seed: int) -> xr.DataTree:
    """With θ and r along the problem's assets. Where there is no r, it is drawn given θ."""
    draws, assets = idata["posterior"].to_dataset(), list(variant.arrays.assets)
    if "theta" not in draws:
        hint = suggest("theta", map(str, draws.data_vars))
        raise InputError(f"The draws have no 'theta', only {listing(draws)}.{hint} {ADD_THETA}")
    drawn = [
        name for name, x in draws.items() if {*LEADING} <= {*x.dims} and x.dtype.kind in "biuf"
    ]
    if others := [name for name in draws if name not in drawn]:
        notify(f"Left out {listing(others)}, which are not numbers by chain and draw.")
    draws = draws[drawn]
    draws, values = draws.transpose(*LEADING, ...), {}
    order: list[int] = []
    for name in filter(draws.__contains__, ("theta", "r")):
        node = draws[name]
        labels = node[node.dims[-1]].values
        own_order = asset_order(name, node.shape[2:], labels, assets)
        if not order or labels.tolist() != list(range(len(assets))):  # a bare r is in θ's order
            order = own_order
        values[name] = np.asarray(node.values[..., order], float)
        if not np.isfinite(values[name]).all():
            raise InputError(f"Some draws of {name!r} are NaN or infinite.")

    rest = draws.drop_vars(list(values))
    rest = rest.drop_dims(
        [dim for dim in rest.dims if not any(dim in x.dims for x in rest.values())]
    )
    if "asset" in rest.dims:  # the other nodes follow, or else keep their axis under another name
        own = [str(label) for label in rest["asset"].values]
        same = sorted(own) == sorted(assets)
        rest = (
            rest.assign_coords(asset=own).sel(asset=assets) if same else rest.rename(asset="asset_")
        )
    theta = values["theta"].reshape(-1, len(assets))
    remark_on_draws(theta, variant)
    if "r" not in values:
        returns = draw_returns(variant, theta, stream(seed, "returns"))["r"]
        values["r"] = returns.reshape(values["theta"].shape)
    elif (astray := strays(theta, values["r"].reshape(theta.shape))).any():
        notify(
            f"The mean of r is not θ's for {listing(compress(assets, astray))}. The posterior's "
            "mean is θ's, while its weights and risks follow the draws of r."
        )
    nodes = {name: ((*LEADING, "asset"), value) for name, value in values.items()}
    coords = {dim: draws[dim].values for dim in LEADING} | {"asset": assets}
    idata["posterior"] = xr.Dataset(nodes, coords, draws.attrs).merge(rest)
    return idata
