"""Draws as an ArviZ DataTree, and as the flat, named columns that tables are made of."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

import numpy as np
import xarray as xr

from bl_pymc.labels import Array

# How the networks' own helper nodes end. They are kept in the trace, but left out of summaries.
SCAFFOLDING = ("_z", "_multiplier", "_gamma", "_chi2", "_factor", "_outlier", "theta_mean", "slack")


def dataset(
    values: Mapping[str, Array],
    dims: Mapping[str, Sequence[str | None]],
    coords: Mapping[str, Sequence[object] | None],
    leading: tuple[str, ...] = ("chain", "draw"),
    hidden: Iterable[str] = (),
) -> xr.Dataset:
    """Label arrays whose first axes are `leading`. Axes without a dim get ArviZ's default name."""
    variables = {}
    for name, value in values.items():
        own = dims.get(name) or [None] * (value.ndim - len(leading))
        variables[name] = (*leading, *(d or f"{name}_dim_{i}" for i, d in enumerate(own))), value
    bare = xr.Dataset(variables)
    labels = {
        dim: [str(x) if isinstance(x, tuple) else x for x in coords.get(str(dim)) or range(size)]
        for dim, size in bare.sizes.items()
    }
    return hide(bare.assign_coords(labels), hidden)


def hide(draws: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """Mark these as scaffolding. The mark is saved with the draws."""
    for name in {*names} & draws.keys():
        draws[name].attrs["scaffolding"] = 1
    return draws


def columns(posterior: xr.Dataset, names: Sequence[str] | None = None) -> xr.DataArray:
    """(chain, draw, variable), named `theta[AAPL]`. A symmetric matrix gives one triangle."""
    if names is None:
        shown = [str(name) for name in posterior if "scaffolding" not in posterior[name].attrs]
        first = [name for name in ("theta", "q", "omega", "r") if name in shown]
        names = first + [name for name in shown if name not in first]
    labels, blocks = [], []
    for name in names:
        array = posterior[name]
        own = array.dims[2:]
        cells = product(*(map(str, array[dim].values) for dim in own))
        titles = np.array([f"{name}[{', '.join(cell)}]" if own else name for cell in cells])
        kept = np.ones(array.shape[2:], dtype=bool)
        if len(own) == 2 and own[1] == f"{own[0]}_bis":
            kept = np.tril(kept)
        labels += titles[kept.ravel()].tolist()
        blocks.append(array.values.reshape(*array.shape[:2], -1)[..., kept.ravel()])
    return xr.DataArray(
        np.concatenate(blocks, axis=-1),
        {"variable": labels},
        ("chain", "draw", "variable"),
        name="draws",
    )


def pooled_all(posterior: xr.Dataset) -> dict[str, Array]:
    return {str(name): pooled(posterior, str(name)) for name in posterior}


def pooled(posterior: xr.Dataset, name: str) -> Array:
    """A variable's draws, with all chains along the first axis."""
    values = posterior[name].values
    return values.reshape(-1, *values.shape[2:])
