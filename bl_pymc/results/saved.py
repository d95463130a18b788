"""Saved runs: an ArviZ DataTree in NetCDF, with all that is needed to rebuild its `Posterior`.

The layout is a promise to users and is set out in docs/saved-runs.md. A change to it raises
FORMAT_VERSION and comes with a migration in `read`.
"""

import json
import os
import warnings
from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bl_pymc import __version__
from bl_pymc.errors import InputError, Notice
from bl_pymc.inference.draws import SCAFFOLDING, hide
from bl_pymc.lowrank import LowRank
from bl_pymc.omega.absent import from_saved
from bl_pymc.options import plain_options, revived_options
from bl_pymc.problem import Problem
from bl_pymc.problem.arrays import Arrays
from bl_pymc.reference.gaussian import Moments
from bl_pymc.results import coordinates, keys, rebuilding
from bl_pymc.results.recipe import Recipe
from bl_pymc.tables.output import atomic_path
from bl_pymc.tables.ownership import note_input
from bl_pymc.threads import ONE_BLAS_THREAD
from bl_pymc.zoo import Model, custom, resolve

FORMAT_VERSION = 3
LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
GZIP, LEAST_COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": False}, 2**16  # bytes
FACTOR_DIMS = {"specific": ("asset",), "loadings": ("asset", "factor"), "scales": ("factor",)}


class SavedRun(NamedTuple):
    idata: xr.DataTree
    settings: Mapping[str, Any]
    model: Model
    moments: Moments


def write(run: SavedRun, path: str | os.PathLike[str]) -> None:
    variant, arrays = run.model.variant, dict[str, np.ndarray]()
    problem = variant.problem
    inputs = {
        "arrays": keys.taken_apart(problem.arrays, arrays),
        "omega": problem.omega and problem.omega.to_dict(),
        "provenance": problem.provenance,
    }
    tree = run.idata.map_over_datasets(coordinates.as_text)
    draws, recipe = tree["posterior"], _recipe(run.model, run.settings)
    if recipe and (parts := rebuilding.left_out(draws.to_dataset(), recipe)):
        draws.dataset, tree["recipe"] = parts
    tree["inputs"] = rebuilding.unlabelled(arrays)
    tree["moments"] = _moments(run.moments, list(problem.assets))
    versions = {"bl-pymc": __version__} | {name: version(name) for name in LIBRARIES}
    tree.attrs = tree.attrs | {
        "format_version": FORMAT_VERSION,
        "model": run.model.name,
        "own_nodes": _json(run.model.own_nodes),
        "seed": run.settings["seed"],
        "time_unit": problem.unit,
        "options": _json(plain_options(variant.options)),
        "settings": _json(run.settings),
        "inputs": _json(inputs),
        "versions": tree.attrs.get("versions", _json(versions)),
    }
    with atomic_path(path) as draft:
        # By way of memory: on a full disk, HDF5 itself fails with no cause, or crashes.
        draft.write_bytes(tree.to_netcdf(engine="h5netcdf", encoding=_compression(tree)))


def read(path: str | os.PathLike[str]) -> SavedRun:
    path = Path(path).expanduser()
    path = path / "posterior.nc" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    note_input(path)
    try:
        # Given a path that is open elsewhere, xarray would read the file that it named then.
        with path.open("rb") as file, xr.open_datatree(file, engine="h5netcdf") as opened:
            recipe = _readable(opened, "recipe")
            tree = opened.drop_nodes("recipe", errors="ignore").load()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not a NetCDF file: {error}") from None
    attrs = tree.attrs
    if "format_version" not in attrs:
        raise InputError(f"{path} is a NetCDF file, but not a run that bl-pymc saved.")
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {attrs['format_version']}, and this bl-pymc reads up to "
            f"{FORMAT_VERSION}. Upgrade bl-pymc to open it."
        )

    if attrs["format_version"] == 1:
        _from_format_1(tree)
    if attrs["format_version"] <= 2:
        attrs["own_nodes"] = "null"  # it had only the models of the zoo

    inputs = json.loads(attrs["inputs"])
    problem = Problem._from_arrays(
        keys.put_together(Arrays, inputs["arrays"], tree["inputs"].to_dataset()),
        inputs["omega"] and from_saved(inputs["omega"]),
        inputs["provenance"],
    )
    model = attrs["model"]
    if (nodes := json.loads(attrs["own_nodes"])) is not None:
        model = Model(model, custom.absent)
        model.nodes = nodes
    with warnings.catch_warnings(action="ignore", category=Notice):  # said when it was fitted
        model = resolve(model, problem, **revived_options(json.loads(attrs["options"]), from_saved))
    settings, draws = _with_sampler(json.loads(attrs["settings"]), model), tree["posterior"]
    if "rebuilt" in draws.attrs:
        afresh = partial(_recipe, model, settings)
        draws.dataset = rebuilding.rebuilt(draws.to_dataset(), recipe, afresh, path)
    saved = tree["moments"].to_dataset()
    is_dense = "covariance" in saved
    covariance = saved["covariance"].values if is_dense else keys.put_together(LowRank, {}, saved)
    idata, moments = (
        tree.drop_nodes(["inputs", "moments"]).map_over_datasets(coordinates.revived),
        Moments(saved["mean"].values, covariance),
    )
    return SavedRun(idata, settings, model, moments)


def _readable(tree: xr.DataTree, group: str) -> xr.Dataset:
    """A group without the arrays that cannot be decompressed, and empty if it is lost."""
    found = tree[group].to_dataset() if group in tree.children else xr.Dataset()
    for name in list(found):
        try:
            found[name].load()
        except OSError:
            del found[name]
    return found


def _recipe(model: Model, settings: Mapping[str, Any]) -> Recipe | None:
    if settings.get("sampler") != "independent":
        return None
    shape = settings["chains"], settings["draws"]
    try:
        with ONE_BLAS_THREAD:  # as in the fit, to repeat its last bits
            return rebuilding.recipe_of(model, settings["seed"], shape)
    except InputError:  # the run was loaded where the code of its prior is absent
        return None


def _compression(tree: xr.DataTree) -> dict[str, Any]:
    """Lossless, and any reader undoes it. For draws it repays its time only if all are equal."""

    def repays(array: xr.DataArray) -> bool:
        if array.dtype.kind != "f" or array.nbytes < LEAST_COMPRESSED:
            return False
        is_drawn = array.dims[:2] == ("chain", "draw")
        return not is_drawn or bool((array.values == array.values[0, 0]).all())

    return {
        group.path: {name: GZIP for name, array in group.data_vars.items() if repays(array)}
        for group in tree.subtree
    }


def _with_sampler(settings: dict[str, Any], model: Model) -> dict[str, Any]:
    """Formats 1 and 2 do not name the sampler of an exact run."""
    if settings["method"] != "exact" or "sampler" in settings:
        return settings
    resampled = settings.get("effective_size") != settings["chains"] * settings["draws"]
    has_chains = model.variant.arrays.record is not None and not model.is_linear_gaussian
    return settings | {
        "sampler": "hmc" if has_chains else "importance" if resampled else "independent"
    }


def _moments(moments: Moments, assets: list[str]) -> xr.Dataset:
    covariance, parts = moments.covariance, dict[str, Any](mean=("asset", moments.mean))
    if isinstance(covariance, LowRank):
        for key, attribute in keys.attributes(LowRank).items():
            parts[key] = FACTOR_DIMS[key], getattr(covariance, attribute)
        return xr.Dataset(parts, {"asset": assets})
    dense = {"covariance": (("asset", "asset_bis"), covariance)}
    return xr.Dataset(parts | dense, {"asset": assets, "asset_bis": assets})


def _from_format_1(tree: xr.DataTree) -> None:
    """It did not mark its scaffolding. The inputs that it lacks have defaults."""
    added, draws = json.loads(tree.attrs["settings"]).get("added_nodes", ()), tree["posterior"]
    own = [name for name in map(str, draws.data_vars) if name not in added]
    draws.dataset = hide(draws.to_dataset(), [name for name in own if name.endswith(SCAFFOLDING)])


def _json(value: Any) -> str:
    def plain(item: Any) -> Any:
        return item.to_dict() if isinstance(item, pd.DataFrame | pd.Series) else item.tolist()

    return json.dumps(value, default=plain)
